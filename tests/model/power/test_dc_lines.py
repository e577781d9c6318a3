"""A dispatched `dcline`. The right values are `rundcopp`'s, or closed forms."""

import copy
import re

import pandapower as pp
import pandas as pd
import pytest

import pp_bgm as bgm

REACTIVE = {f"{end}_q_{side}_mvar": q for end, q in (("min", -99), ("max", 99)) for side in ("from", "to")}


def link(p_mw=0.1, loss_percent=0.0, loss_mw=0.0, max_p_mw=300.0, ends=(0, 1), gen_mw=1000, costs=True):
    """Cheap power at bus 0, a load at bus 1, and a weak line beside the DC line."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 380)
    pp.create_line_from_parameters(net, 0, 1, 100, 0.03, 0.3, 0, 0.15, max_loading_percent=100)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=1000)
    pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=gen_mw)
    if costs:
        pp.create_poly_cost(net, 0, "ext_grid", 20), pp.create_poly_cost(net, 0, "gen", 100)
    pp.create_load(net, 1, 500, controllable=False)
    pp.create_dcline(net, *ends, p_mw, loss_percent, loss_mw, 1, 1, max_p_mw=max_p_mw, index=4, **REACTIVE)
    return net


def priced(net, **costs):
    pp.create_poly_cost(net, 4, "dcline", **costs)
    return net


def ends_mw(result, at="30min"):
    return [result.sample(f"res_dcline.p_{end}_mw", at=at).iloc[0, 0] for end in ("from", "to")]


@pytest.mark.parametrize(
    "net",
    [
        link(),
        link(loss_percent=3, loss_mw=2),
        link(loss_percent=3, loss_mw=2, max_p_mw=600),
        link(p_mw=0),
        link(p_mw=-5, loss_mw=2, ends=(1, 0)),
        priced(link(loss_percent=2), cp1_eur_per_mw=7, cp0_eur=11),
        priced(link(loss_percent=2), cp1_eur_per_mw=7, cp2_eur_per_mw2=-0.2),
        priced(link(p_mw=-1, ends=(1, 0)), cp1_eur_per_mw=-7),
    ],
)
def test_cost_flows_and_prices_are_rundcopps(net):
    pp.rundcopp(theirs := copy.deepcopy(net))
    result = bgm.run_dispatch(mn := bgm.create_multinet(power=net), end="1h")
    assert result.verified and result.cost_eur == pytest.approx(theirs.res_cost, rel=1e-6)
    for column in ("p_from_mw", "p_to_mw", "pl_mw"):
        assert net.res_dcline[column][4] == pytest.approx(theirs.res_dcline[column][4], abs=1e-3)
    prices = result.sample("res_bus.lam_p", at="30min").iloc[0]
    assert prices.tolist() == pytest.approx(theirs.res_bus.lam_p.tolist(), abs=1e-3)
    assert bgm.validate(mn, result, ["replay", "plants", "dc"]).ok


def test_without_any_costs_it_costs_what_it_does_in_rundcopp():
    pp.rundcopp(theirs := link(loss_percent=3, loss_mw=2, costs=False))
    mn = bgm.create_multinet(power=link(loss_percent=3, loss_mw=2, costs=False))
    assert bgm.run_dispatch(mn, end="1h").cost_eur == pytest.approx(theirs.res_cost, rel=1e-6)


def test_it_loses_power_backwards_too_where_rundcopp_gains_some():
    result = bgm.run_dispatch(bgm.create_multinet(power=link(-1, 3, 2, ends=(1, 0))), end="1h")
    assert result.verified and ends_mw(result) == pytest.approx([-298 / 1.03, 300])


def test_it_carries_power_up_to_the_piece_that_is_too_dear():
    pp.create_pwl_cost(net := link(), 4, "dcline", [[0, 120, 5], [120, 300, 90]])
    result = bgm.run_dispatch(bgm.create_multinet(power=net), end="1h")
    assert result.verified and ends_mw(result) == pytest.approx([120, -120])


@pytest.mark.parametrize("columns", [{"controllable": False}, {"max_p_mw": float("nan")}])
def test_it_can_be_held_at_its_set_point(columns):
    net = link(50, 2, 1)
    net.dcline = net.dcline.assign(**columns)
    pp.rundcpp(theirs := copy.deepcopy(net))
    result = bgm.run_dispatch(bgm.create_multinet(power=net), end="1h")
    assert ends_mw(result) == pytest.approx(theirs.res_dcline.loc[4, ["p_from_mw", "p_to_mw"]].tolist())


def test_a_saved_rolling_run_follows_its_profile_and_the_ac_flow_follows_that(tmp_path):
    mn, stamps = bgm.create_multinet(power=link(1, 3, 2)), pd.date_range("2024-01-15", periods=3, freq="h")
    bgm.set_profiles(mn, pd.DataFrame({"dcline.max_p_mw.4": [300, 100, 200]}, stamps))
    bgm.to_json(bgm.run_rolling(mn, window="2h", step="1h"), tmp_path / "result.json")
    result = bgm.from_json(tmp_path / "result.json")
    assert result.verified and bgm.validate(mn, result, ["plants", "dc"]).ok
    series = bgm.to_timeseries(mn, result, "30min")
    pp.timeseries.run_timeseries(series.nets["power"], **series.arguments["power"])
    arrived_mw = -series.results("power")["res_dcline.p_to_mw"][4].iloc[::2]
    assert arrived_mw.tolist() == pytest.approx([298 / 1.03, 98 / 1.03, 198 / 1.03])


@pytest.mark.parametrize(
    ("column", "value", "limit"),
    [("max_p_mw", 250, "max_p_mw"), ("loss_mw", 3, "pl_mw"), ("p_mw", -1, "direction")],
)
def test_the_verdict_holds_it_to_its_row(column, value, limit):
    mn = bgm.create_multinet(power=(net := link()))
    result = bgm.run_dispatch(mn, end="1h")
    net.dcline[column] = float(value)
    assert limit in set(bgm.validate(mn, result, "plants").violations["limit"])


def test_one_that_feeds_an_island_and_is_too_small_is_named():
    net = link(gen_mw=0)
    net.line["in_service"], net.gen["slack"] = False, True
    net.gen["max_p_mw"] = net.gen["available"] = 0.0
    mn = bgm.create_multinet(power=net)
    with pytest.raises(bgm.Infeasible) as refusal:
        bgm.run_dispatch(mn, end="1h")
    (finding,) = refusal.value.findings
    assert (finding.table, finding.index, finding.column) == ("power.dcline", 4, "max_p_mw")
    assert float(re.search(r"to ([\d.]+) MW", finding.message)[1]) == 500


@pytest.mark.parametrize(("column", "value"), [("max_p_mw", -5), ("loss_percent", -1), ("loss_mw", 400)])
def test_bad_data_is_refused_by_its_row(column, value):
    with pytest.raises(bgm.InputError, match=f"power.dcline, index 4: .*{column}"):
        bgm.run_dispatch(bgm.create_multinet(power=link(**{column: value})))
