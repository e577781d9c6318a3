"""How a tank or a battery ends, and stores of any size."""

import pandapower as pp
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import dense, gen, plate, run, set_hourly, utility


def tank(size_mwh=20, **columns):
    """10 MW of demand for two hours, from a boiler at 40 €/MWh and then at 60."""
    mn = utility()
    bgm.create_boiler(mn, 0, 30, ch1_eur_per_mw=40)
    bgm.create_tank(mn, 0, size_mwh, **columns)
    set_hourly(mn, {"boiler.ch1_eur_per_mw.0": [40, 60]})
    return mn


def battery(size_mwh, **columns):
    net = plate(10)
    gen(net, 0)
    pp.create_storage(net, 0, 0, size_mwh, min_p_mw=-5, max_p_mw=5, controllable=True, **columns)
    mn = bgm.create_multinet(power=net)
    set_hourly(mn, {"gen.cp1_eur_per_mw.0": [40, 60]})
    return mn


@pytest.mark.parametrize(
    ("columns", "cost_eur", "end_mwh"),
    [
        ({"soc_percent": 100}, 1000, 20),
        ({"soc_percent": 100, "end_soc_percent": 25}, 5 * 40, 5),
        ({"soc_percent": 0, "end_soc_percent": 50}, 30 * 40, 10),
        ({"soc_percent": 100, "end_eur_per_mwh": 0}, 0, 0),
        ({"soc_percent": 100, "end_eur_per_mwh": 50}, 10 * 40, 10),
        ({"soc_percent": 0, "end_eur_per_mwh": 70}, 30 * 40 + 10 * 60, 20),
        ({"soc_percent": 100, "end_eur_per_mwh": 0, "end_soc_percent": 25}, 5 * 40, 5),
    ],
)
def test_a_tank_ends_as_the_user_says_and_its_worth_is_not_booked(columns, cost_eur, end_mwh):
    result = run(tank(**columns))

    assert result.cost_eur == approx(cost_eur, abs=0.05)
    assert dense(result, "res_tank.e_mwh")[-1] == approx(end_mwh, abs=1e-3)


@pytest.mark.parametrize("columns", [{"end_soc_percent": 0}, {"end_eur_per_mwh": 50}])
def test_a_free_start_is_no_gift(columns):
    result = run(tank(**columns))

    content = dense(result, "res_tank.e_mwh")
    assert result.cost_eur - 50 * (content[-1] - content[0]) == approx(
        700 if "end_eur_per_mwh" in columns else 800, abs=0.05
    )


def test_a_tank_bridges_an_outage_at_the_end():
    mn = tank(soc_percent=100, end_soc_percent=0)

    assert run(mn, {"boiler.available.0": [1, 0]}).cost_eur == approx(0, abs=0.05)


def test_a_rolling_run_ends_as_the_user_says():
    mn = battery(10, soc_percent=100, end_soc_percent=50)
    result = bgm.run_rolling(mn, "1h", "1h", progress=False)

    assert (
        result.cost_eur == approx(10 * 40 + 5 * 60) and result.verified
    )  # it gives its 5 MWh in the dear hour


@pytest.mark.parametrize("soc_percent", [50, float("nan")])
@pytest.mark.parametrize("size_mwh", [1e3, 1e6, 1e12])
def test_a_store_may_have_any_size(size_mwh, soc_percent):
    assert run(battery(size_mwh, soc_percent=soc_percent)).cost_eur == approx(15 * 40 + 5 * 60)
    for mode in ("CF-VT", "VF-VT"):
        assert run(tank(size_mwh, soc_percent=soc_percent), mode=mode).cost_eur == approx(800, rel=1e-3)


def test_a_store_that_cannot_end_as_full_as_it_began_names_the_column_that_frees_it():
    with pytest.raises(bgm.Infeasible, match=r"end_soc_percent.* 5 MWh"):
        run(battery(10, soc_percent=100), {"storage.max_e_mwh.0": [10, 5]})
