"""A storage's losses and a profile's round-off, as SimBench ships them."""

import math

import pandapower as pp
import pandas as pd
import pytest

import pp_bgm as bgm

SHIPPED = {"efficiency_percent": 0.95, "self-discharge_percent_per_day": 0.13}


def grid(profiles, add):
    net = pp.create_empty_network()
    pp.create_poly_cost(net, pp.create_ext_grid(net, pp.create_bus(net, 110)), "ext_grid", 50)
    add(net)
    mn, frame = bgm.create_multinet(power=net), pd.DataFrame(profiles)
    bgm.set_profiles(mn, frame.set_axis(pd.date_range("2024-01-15", periods=len(frame), freq="h")))
    return mn


def battery(prices=(10, 100), **columns):
    own = {"soc_percent": 0, "min_p_mw": -1, "max_p_mw": 1, "controllable": True} | columns
    return grid({"ext_grid.cp1_eur_per_mw.0": prices}, lambda net: pp.create_storage(net, 0, 0, 4, **own))


@pytest.mark.parametrize(
    ("columns", "returned_mw"),
    [
        ({"efficiency_percent": 0.95}, 0.95**2),
        ({"efficiency_percent": 90}, 0.81),
        ({"efficiency_percent": 0.95, "charge_efficiency": 0.8}, 0.8 * 0.95),
    ],
)
def test_the_efficiency_counts_each_way_as_a_share_or_in_percent(columns, returned_mw):
    result = bgm.run_dispatch(battery(**columns))
    assert result.verified
    assert result.mean("res_storage.p_mw", "1h").iloc[:, 0].tolist() == pytest.approx([1, -returned_mw])


@pytest.mark.parametrize("columns", [{"self-discharge_percent_per_day": 12}, {"loss_percent_per_h": 0.5}])
def test_a_store_that_rests_decays_and_the_verdict_knows(columns):
    mn = battery([50] * 24, soc_percent=100, end_soc_percent=0, min_p_mw=0, max_p_mw=0, **columns)
    result = bgm.run_dispatch(mn)
    assert result.verified
    assert result.sample("res_storage.e_mwh", at="24h").iloc[0, 0] == pytest.approx(4 * math.exp(-0.12), 1e-3)
    mn["nets"]["power"].storage[next(iter(columns))] = 0.0
    assert "content" in set(bgm.validate(mn, result, "plants").violations["limit"])


def test_what_is_not_used_is_said():
    result = bgm.run_dispatch(battery(controllable=False, **SHIPPED))
    assert any("efficiency_percent" in str(text) for text in result.assumptions)


def test_an_efficiency_beyond_all_is_refused():
    with pytest.raises(bgm.InputError, match=r"power.storage, index 0: efficiency_percent is 950"):
        bgm.run_dispatch(battery(efficiency_percent=950))


def wind(net):
    pp.create_sgen(net, 0, 200, controllable=True, min_p_mw=0, max_p_mw=200)
    pp.create_poly_cost(net, 0, "sgen", 0)


@pytest.mark.parametrize(
    ("profiles", "fed_mw"),
    [
        ({"sgen.max_p_mw.0": [-9e-6, 3]}, [0, 3]),
        ({"sgen.max_p_mw.0": [-200 * 9.92e-6, 0]}, [0, 0]),
        ({"sgen.available.0": [-9e-6, 1 + 9e-6]}, [0, 200]),
    ],
)
def test_round_off_beyond_a_profiles_range_is_cut_off(profiles, fed_mw):
    result = bgm.run_dispatch(grid(profiles, wind))
    assert result.verified and any("round-off" in str(text) for text in result.assumptions)
    assert result.mean("res_sgen.p_mw", "1h").iloc[:, 0].tolist() == pytest.approx(fed_mw, abs=1e-6)


def test_more_than_round_off_is_still_refused():
    with pytest.raises(bgm.InputError, match="max_p_mw"):
        bgm.run_dispatch(grid({"sgen.max_p_mw.0": [-0.5, 3]}, wind))
