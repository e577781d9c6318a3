import copy

import pandapower as pp
import pytest

import pp_bgm as bgm
from pp_bgm.results.heat_tracks import SET_T
from tests.adapters.power import grids
from tests.nets import C, hourly, loop
from tests.simulated import congested, dispatched, found, spoiled


@pytest.fixture(scope="module")
def heated():
    """Heat loss makes the coldest supply that is allowed the cheapest."""
    mn = bgm.create_multinet(
        heat=loop(km=0.5, u=2.0, heat_mw=5, min_t_supply_k=C + 85, min_t_return_k=C + 40)
    )
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": [1.0, 0.9, 1.0]}))
    return mn, dispatched(mn, "CF-VT")


@pytest.fixture(scope="module")
def powered():
    mn = congested()
    return mn, dispatched(mn)


def test_a_good_schedule_holds_and_its_audit_closes(heated):
    report = bgm.validate(*heated, heat_step="5min")

    assert report.ok and report.violations.empty
    assert list(report.engines.index) == ["replay", "raw", "plants", "pandapipes"]
    assert report.engines["cost_eur"].dropna().to_numpy() == pytest.approx(heated[1].cost_eur, rel=2e-3)
    assert report.audit.loc["replay", "delivered_mwh"] == pytest.approx(14.5, rel=1e-3)
    assert abs(report.audit["gap_percent"]).max() < 0.2
    assert "holds in every engine" in str(report)


def test_a_source_5_k_colder_is_caught_by_both_heat_engines(heated):
    mn, result = heated

    report = bgm.validate(mn, spoiled(result, f"res_circ_pump_pressure.{SET_T}", 0, -5), heat_step="5min")

    assert not report.ok and "min_t_supply_k" in str(report)
    for engine in ("replay", "pandapipes"):
        assert "min_t_supply_k" in found(report, engine)
        assert report.reliability.loc[(engine, "supply"), "max_under_k"] == pytest.approx(5, abs=0.2)


def test_steps_in_the_raw_profile_are_reported_but_not_counted():
    mn = bgm.create_multinet(heat=loop(km=0.5, u=2.0, min_t_supply_k=C + 60, min_t_return_k=C + 50))
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": [1.0, 0.9, 0.9, 1.0]}))

    report = bgm.validate(mn, dispatched(mn, "CF-VT"), ["replay", "raw"])

    assert report.ok
    assert set(report.notices["limit"]) == {"min_t_return_k"}


def test_an_overloaded_line_is_caught_by_dc_and_ac(powered):
    mn, result = powered

    report = bgm.validate(mn, spoiled(spoiled(result, "res_sgen.p_mw", 0, -10), "res_ext_grid.p_mw", 0, 10))

    rows = report.violations.query("limit == 'max_loading_percent'").groupby("engine")
    assert rows["index"].first().to_dict() == {"ac": 5, "dc": 5}
    assert rows["size"].max()["dc"] == pytest.approx(10, abs=1e-4)


def test_a_limit_lowered_after_the_dispatch_is_caught_by_every_engine_that_sees_lines(powered):
    mn = copy.deepcopy(powered[0])
    mn.nets["power"].line["max_loading_percent"] = 80.0

    report = bgm.validate(mn, powered[1])

    assert all("max_loading_percent" in found(report, engine) for engine in ("replay", "dc", "ac"))


def test_ac_losses_cost_what_the_slack_asks(powered):
    engines = bgm.validate(*powered, ["dc", "ac"]).engines

    assert engines.loc["dc", "ok"] and engines.loc["dc", "deviation_mw"] < 1e-6
    assert engines.loc["ac", "loss_mwh"] == pytest.approx(3 * 3 * 0.3**2 * 3, rel=0.15)  # 3·I²·R for 3 h
    extra_eur = engines.loc["ac", "cost_eur"] - powered[1].cost_eur
    assert extra_eur == pytest.approx(20 * engines.loc["ac", "loss_mwh"], rel=1e-4)


def test_a_low_voltage_is_reported_with_its_bus(powered):
    mn = copy.deepcopy(powered[0])
    mn.nets["power"].bus["min_vm_pu"] = 0.99

    rows = bgm.validate(mn, powered[1], "ac").violations.query("limit == 'min_vm_pu'")

    assert rows[["table", "index", "unit"]].to_numpy().tolist() == [["power.bus", 3, "p.u."]]


def test_an_ac_flow_that_diverges_is_a_finding(powered):
    mn = copy.deepcopy(powered[0])
    mn.nets["power"].load["q_mvar"] = 2000.0

    report = bgm.validate(mn, powered[1], "ac", power_step="1h")

    assert found(report, "ac") == {"no convergence"} and not report.engines.loc["ac", "converged"]


def test_the_dc_flow_confirms_a_net_with_every_element():
    mn = bgm.create_multinet(power=grids.scrambled(grids.everything()))
    bgm.set_profiles(mn, hourly({"load.scaling": [0.9, 1.0]}))

    report = bgm.validate(mn, dispatched(mn, ac=False), ["plants", "dc"], power_step="30min")

    assert report.ok, str(report)


def test_demand_that_changed_since_the_dispatch_is_a_finding(powered):
    mn = copy.deepcopy(powered[0])
    mn.nets["power"].load["p_mw"] *= 1.1

    assert found(bgm.validate(mn, powered[1], "plants"), "plants") == {"scheduled p_mw"}


@pytest.mark.parametrize("change", ["added", "dropped"])
def test_a_result_for_other_nets_is_refused(powered, change):
    mn = copy.deepcopy(powered[0])
    if change == "added":
        pp.create_load(mn.nets["power"], 3, 1.0, index=9)
    else:
        mn.nets["power"].sgen["in_service"] = False

    for function in (bgm.validate, bgm.to_timeseries):
        with pytest.raises(bgm.InputError) as caught:
            function(mn, powered[1])
        place = caught.value.findings[0].table, caught.value.findings[0].index
        assert place == (("power.load", 9) if change == "added" else ("power.sgen", 0))


@pytest.mark.parametrize(
    "options",
    [
        {"engines": "pandapipes"},
        {"engines": ["acc"]},
        {"engines": []},
        {"sections": 0},
        {"diffusion_k": 0},
        {"power_step": 5},
    ],
)
def test_bad_options_are_named(powered, options):
    with pytest.raises(bgm.InputError, match=next(iter(options))):
        bgm.validate(*powered, **options)
