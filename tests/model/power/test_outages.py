"""N-1 in the DC model. The right values are those of pandapower's `run_contingency`, or closed forms."""

import copy
import re

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.contingency import run_contingency

import pp_bgm as bgm
from pp_bgm.cli import main

BRANCHES = ("line", "trafo", "trafo3w")
LINE_MW = np.sqrt(3) * 110 * 0.5


def line(net, a, b, **more):
    return pp.create_line_from_parameters(
        net, a, b, 10, 0.1, 0.4, 0, 0.5, **{"max_loading_percent": 100} | more
    )


def two_lines(load_mw=150.0, gen_mw=200.0):
    """Power costs 20 €/MWh before two equal lines, and 100 behind them."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    line(net, 0, 1), line(net, 0, 1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 20)
    pp.create_poly_cost(net, pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=gen_mw), "gen", 100)
    pp.create_load(net, 1, load_mw)
    return net


def hourly(net, profiles):
    mn, frame = bgm.create_multinet(power=net), pd.DataFrame(profiles)
    bgm.set_profiles(mn, frame.set_axis(pd.date_range("2024-01-15", periods=len(frame), freq="h")))
    return mn


def after_outages(net, result=None, at=None):
    """The greatest loading of each branch in `run_contingency`, by table."""
    net = copy.deepcopy(net)
    for table in ("gen", "sgen", "load") if result else ():
        if len(net[table]):
            net[table]["p_mw"] = result.sample(f"res_{table}.p_mw", at=at).iloc[0]
    cases = {table: {"index": net[table].index} for table in BRANCHES if len(net[table])}
    found = run_contingency(net, cases, contingency_evaluation_function=pp.rundcpp, raise_errors=True)
    return {table: np.nan_to_num(found[table]["max_loading_percent"]) for table in cases}


def secure(net):
    """With limits after an outage that its own set points just keep."""
    for table, percent in after_outages(net).items():
        net[table]["max_loading_percent_nminus1"] = np.maximum(1.05 * percent, 0.3 * percent.max())
    return net


def test_one_line_must_carry_what_two_did_and_the_prices_part():
    result = bgm.run_dispatch(bgm.create_multinet(power=two_lines()), contingencies="all")
    assert result.verified
    assert result.cost_eur == pytest.approx(24 * (20 * LINE_MW + 100 * (150 - LINE_MW)))
    assert result.sample("res_bus.lam_p", at="90min").iloc[0].tolist() == pytest.approx([20, 100])


def test_the_limit_after_an_outage_counts_where_it_is_given_and_follows_its_profile():
    mn = hourly(two_lines(), {"line.max_loading_percent_nminus1.1": [120, 140]})
    result = bgm.run_dispatch(mn, contingencies=[("line", 0)])
    bought_mw = result.mean("res_ext_grid.p_mw", "1h").iloc[:, 0]
    assert result.verified and bought_mw.tolist() == pytest.approx([1.2 * LINE_MW, 1.4 * LINE_MW])


def test_what_an_outage_cuts_off_is_made_up_by_the_slack():
    """Without its gen, the far bus's 70 MW load the slack's line, so the cheap gen cannot relieve it."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    line(net, 0, 1), line(net, 1, 2)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0), "ext_grid", 20)
    for bus, price in ((1, 100), (2, 10)):
        pp.create_poly_cost(net, pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=70), "gen", price)
    pp.create_load(net, 1, 150)
    mn = bgm.create_multinet(power=net)
    result = bgm.run_dispatch(mn, contingencies=[("line", 1)])
    assert result.sample("res_gen.p_mw", at="1h").iloc[0].tolist() == pytest.approx([150 - LINE_MW, 70])
    assert result.sample("res_bus.lam_p", at="90min").iloc[0].tolist() == pytest.approx([20, 100, 20])
    assert any("line 1 cuts buses off" in str(text) for text in result.assumptions)


def test_a_second_slack_takes_over_the_island_that_an_outage_leaves_it():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    line(net, 0, 1), line(net, 1, 2)
    for bus, price in ((0, 20), (2, 30)):
        pp.create_poly_cost(net, pp.create_ext_grid(net, bus, min_p_mw=0), "ext_grid", price)
    pp.create_poly_cost(net, pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=200), "gen", 100)
    pp.create_load(net, 1, 150)
    mn = bgm.create_multinet(power=net)
    result = bgm.run_dispatch(mn, contingencies=[("line", 0)])
    assert result.sample("res_gen.p_mw", at="1h").iloc[0, 0] == pytest.approx(150 - LINE_MW)
    assert result.verified and bgm.validate(mn, result, "dc", power_step="12h").ok
    net.line["max_loading_percent_nminus1"] = 90.0
    assert bgm.validate(mn, result, "dc", power_step="12h").violations["index"].tolist() == [1]


@pytest.mark.parametrize("case", [pn.case39, pn.case118])
def test_all_outages_hold_in_run_contingency(case):
    net = secure(case())
    mn = hourly(net, {"load.scaling": [1.0, 0.99, 0.98]})
    plain, result = bgm.run_dispatch(mn), bgm.run_dispatch(mn, contingencies="all")
    assert result.verified and result.cost_eur > plain.cost_eur * (1 + 1e-5)
    loadings = after_outages(net, result, "30min")
    beyond = np.concatenate([loadings[t] - net[t]["max_loading_percent_nminus1"] for t in loadings])
    assert beyond.max() == pytest.approx(0, abs=1e-5)
    assert bgm.validate(mn, result, ["plants", "dc"], power_step="1h").ok


def test_a_nodal_price_is_the_cost_of_one_more_mw():
    net = secure(pn.case39())
    result = bgm.run_dispatch(bgm.create_multinet(power=net), end="1h", contingencies="all")
    prices = result.sample("res_bus.lam_p", at="30min").iloc[0]
    assert np.ptp(prices) > 0.1
    for bus in (prices.idxmin(), prices.idxmax()):
        pp.create_load(more := copy.deepcopy(net), bus, 0.01)
        dearer = bgm.run_dispatch(bgm.create_multinet(power=more), end="1h", contingencies="all")
        assert (dearer.cost_eur - result.cost_eur) / 0.01 == pytest.approx(prices[bus], rel=1e-3)


def test_the_verdict_and_pandapower_find_the_same_overloads_with_every_kind_of_branch():
    """Three windings, phase shifts, open switches, an impedance and wards, against limits of 1 %."""
    net = pn.example_multivoltage()
    net.gen["controllable"] = False
    pp.create_transformer_from_parameters(
        net, *net.trafo.loc[0, ["hv_bus", "lv_bus"]], 300, 380, 110, 0.1, 12, 0, 0, 2
    )
    for table in BRANCHES:
        net[table]["max_loading_percent_nminus1"] = 1e6
    mn = bgm.create_multinet(power=net)
    result = bgm.run_dispatch(mn, end="1h", contingencies="all", ac=False)
    theirs = after_outages(net)
    for table, percent in theirs.items():
        net[table]["max_loading_percent_nminus1"] = np.maximum(1.001 * percent, 0.01)
    assert bgm.run_dispatch(mn, end="1h", contingencies="all", ac=False).verified
    for table, percent in theirs.items():
        net[table]["max_loading_percent_nminus1"] = np.maximum(0.99 * percent, 0.01)
    loaded = {(f"power.{t}", i) for t in theirs for i in net[t].index[theirs[t] > 1]}
    found = bgm.validate(mn, result, "plants").violations
    assert set(zip(found["table"], found["index"], strict=True)) >= loaded
    with pytest.raises(bgm.Infeasible) as refusal:
        bgm.run_dispatch(mn, end="1h", contingencies="all", ac=False)
    for finding in refusal.value.findings:
        table = finding.table.removeprefix("power.")
        advised = float(re.search(r"nminus1 to ([\d.]+) %", finding.message)[1])
        needed = theirs[table][net[table].index.get_loc(finding.index)]
        assert needed - 1e-6 <= advised and (table == "trafo3w" or advised <= 1.002 * needed)


def test_a_line_that_a_hundred_outages_overload_is_named_once():
    net = secure(pn.case118())
    net.line["max_loading_percent_nminus1"] *= 0.2
    with pytest.raises(bgm.Infeasible, match="after the outage of") as refusal:
        bgm.run_dispatch(mn := bgm.create_multinet(power=net), end="1h", contingencies="all")
    findings = refusal.value.findings
    assert len({(finding.table, finding.index) for finding in findings}) == len(findings)
    for finding in findings:
        advised = float(re.search(r"nminus1 to ([\d.]+) %", finding.message)[1])
        net[finding.table.removeprefix("power.")].loc[finding.index, finding.column] = advised
    assert bgm.run_dispatch(mn, end="1h", contingencies="all").verified


def test_a_refusal_names_the_outage_and_the_line_and_its_advice_is_enough():
    net = two_lines(gen_mw=10)
    mn = bgm.create_multinet(power=net)
    with pytest.raises(bgm.Infeasible, match="after the outage of line 0") as refusal:
        bgm.run_dispatch(mn, contingencies=[("line", 0)])
    (finding,) = refusal.value.findings
    assert (finding.table, finding.index, finding.column) == ("power.line", 1, "max_loading_percent_nminus1")
    net.line[finding.column] = percent = float(re.search(r"to ([\d.]+) %", finding.message)[1])
    assert percent == pytest.approx(100 * 140 / LINE_MW, abs=0.1)
    assert bgm.run_dispatch(mn, contingencies=[("line", 0)]).verified


def test_a_limit_after_an_outage_alone_bounds_a_trade():
    net = two_lines()
    net.line["max_loading_percent"], net.line["max_loading_percent_nminus1"] = np.nan, 100.0
    pp.create_poly_cost(net, pp.create_ext_grid(net, 1), "ext_grid", 30)
    result = bgm.run_dispatch(bgm.create_multinet(power=net), contingencies="all")
    assert result.sample("res_ext_grid.p_mw", at="1h").iloc[0, 0] == pytest.approx(LINE_MW)


def test_a_saved_rolling_run_keeps_its_outages(tmp_path):
    net = two_lines()
    mn = hourly(net, {"load.p_mw.0": [150, 80, 120, 150]})
    rolling = {"window": "2h", "step": "1h", "checkpoint": tmp_path / "run"}
    bgm.to_json(
        bgm.run_rolling(mn, contingencies=[("line", np.int64(1))], **rolling), tmp_path / "result.json"
    )
    result = bgm.from_json(tmp_path / "result.json")
    assert result.mean("res_ext_grid.p_mw", "1h").iloc[:, 0].tolist() == pytest.approx(
        [LINE_MW, 80, LINE_MW, LINE_MW]
    )
    with pytest.raises(bgm.InputError, match="contingencies"):
        bgm.run_rolling(mn, contingencies="all", **rolling)
    net.line["max_loading_percent_nminus1"] = 90.0
    found = bgm.validate(mn, result, ["plants", "dc"]).violations
    assert set(found["engine"]) == {"plants", "dc"}
    assert set(found["limit"]) == {"max_loading_percent after the outage of line 1"}
    assert found["size"].tolist() == pytest.approx([0.1 * LINE_MW] * len(found))


def test_the_command_line_takes_outages(tmp_path):
    bgm.to_json(bgm.create_multinet(power=two_lines(gen_mw=10)), path := tmp_path / "case.json")
    assert main(["run", str(path), "-q"]) == 0
    assert main(["run", str(path), "-q", "--contingencies", "line:0,line:1"]) == 1


@pytest.mark.parametrize(
    "given",
    ["every", True, ("line", 0), [("line", 0.5)], [("gen", 0)], [("line", 7)], [("trafo", 0)], {"line": 1}],
)
def test_what_names_no_branch_is_refused(given):
    with pytest.raises(bgm.InputError, match="contingencies"):
        bgm.run_dispatch(bgm.create_multinet(power=two_lines()), contingencies=given)


def test_a_branch_that_is_out_already_is_named():
    line(net := two_lines(), 0, 1, in_service=False)
    with pytest.warns(bgm.DispatchWarning, match="index 2: contingencies names it"):
        bgm.run_dispatch(bgm.create_multinet(power=net), contingencies=[("line", 2)])
