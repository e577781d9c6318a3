import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.adapters.power.grids import shipped
from tests.model.cases import dense, gen, plate, run


@pytest.mark.parametrize(
    ("name", "percent"),
    [(name, None) for name in ("case9", "case30", "case39", "case118")]
    + [("case9", 40), ("case39", 70), ("case118", 3)],
)
def test_an_hour_costs_what_rundcopp_finds_at_its_bus_prices(name, percent):
    net = shipped(name)
    if percent:
        net.line["max_loading_percent"] = float(percent)
    result = run(net, {"load.scaling": [1, 1]})
    pp.rundcopp(net)
    assert result.cost_eur / 2 == approx(net.res_cost, rel=1e-6)
    for _, prices in result.sample("res_bus.lam_p", "25min").iterrows():
        assert prices[net.bus.index].to_numpy() == approx(net.res_bus.lam_p.to_numpy(), abs=1e-3)


@pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
@pytest.mark.parametrize("name", ["mv_oberrhein", "example_multivoltage"])
def test_rundcpp_on_the_schedule_gives_its_flows_at_any_instant(name):
    net = shipped(name)
    net.gen["min_p_mw"], net.gen["max_p_mw"] = 0.0, 20.0
    for index in net.ext_grid.index:
        pp.create_poly_cost(net, index, "ext_grid", 30, cp2_eur_per_mw2=0.5)
    for index in net.gen.index:
        pp.create_poly_cost(net, index, "gen", 35, cp2_eur_per_mw2=1)
    result = run(net, {"load.scaling": [0.4, 1, 0.7], f"sgen.p_mw.{net.sgen.index[0]}": [0, 2, 1]}, ac=False)
    flows = {"line": ["p_from_mw"], "trafo": ["p_hv_mw"], "trafo3w": ["p_hv_mw", "p_mv_mw", "p_lv_mw"]}
    for at in ("0h", "47min", "2h31min"):
        for table in ("load", "sgen", "gen"):
            if len(net[table]):
                net[table]["p_mw"] = result.sample(f"res_{table}.p_mw", at=at).iloc[0]
                net[table]["scaling"] = 1.0
        pp.rundcpp(net)
        for table, columns in (flows | {"impedance": ["p_from_mw"], "ext_grid": ["p_mw"]}).items():
            for column in columns if len(net[table]) else ():
                ours = result.sample(f"res_{table}.{column}", at=at).iloc[0][net[table].index]
                assert ours.to_numpy() == approx(net[f"res_{table}"][column].to_numpy(), abs=1e-6)


def congested():
    net = plate(buses=2)
    net.line["max_loading_percent"] = 40.0
    gen(net, 10)
    gen(net, 30, bus=1, cp2=0.1)
    return net


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_a_line_is_filled_and_never_overloaded_at_any_degree(degree):
    result = run(congested(), {"load.p_mw.0": [20, 30, 70, 60]}, degree=degree)
    flow = dense(result, "res_line.p_from_mw")
    assert flow.max() == approx(40, abs=1e-6)
    assert result.energy("res_gen.p_mw").sum().sum() == approx(180)
    assert flow + dense(result, "res_gen.p_mw", 1) == approx(dense(result, "res_load.p_mw"), abs=1e-6)


def test_a_line_limit_may_step():
    result = run(congested(), {"line.max_loading_percent.0": [40, 10, 40]})
    flow = result.sample("res_line.p_from_mw", "1min")[0]
    assert flow.to_numpy() == approx([40] * 60 + [10] * 60 + [40] * 61, abs=1e-6)


def test_a_bus_price_is_what_more_demand_costs_there():
    load = np.array([60.0, 70, 90])
    result, more = (run(congested(), {"load.p_mw.0": load + step}) for step in (0, 0.01))
    prices = result.mean("res_bus.lam_p", "1h")
    assert prices[1].sum() == approx((more.cost_eur - result.cost_eur) / 0.01, rel=1e-4)
    assert prices[1].mean() == approx(30 + 0.2 * (load.mean() - 40), rel=1e-6)
    assert prices[0].to_numpy() == approx(10, abs=1e-5)


def test_unserved_power_is_paid_for_and_warned_of():
    net = plate(130)
    gen(net, 10)
    with pytest.warns(bgm.DispatchWarning, match="30 MWh go unserved"):
        result = run(net, unserved_eur_per_mwh=500)
    assert (result.cost_eur, result.unserved_mwh) == approx((100 * 10 + 30 * 500, 30))
    assert dense(result, "res_bus.lam_p") == approx(500)


@pytest.mark.parametrize("solver", [None, "casadi", "appsi_highs"])
def test_trade_without_end_is_refused(solver):
    mn = bgm.create_multinet(power=plate())
    gen(mn.nets["power"], 10)
    bgm.create_market(mn, 20, bus=0)
    bgm.create_market(mn, 30, bus=0)
    with pytest.raises(bgm.InputError, match="no lower bound"):
        run(mn, {"load.scaling": [1]}, solver=solver)


def test_a_line_alone_may_bound_a_trade():
    net = shipped("case39")
    mn = bgm.create_multinet(power=net)
    bgm.create_market(mn, 5, bus=3)
    bgm.create_market(mn, 60, bus=20)
    result = run(mn, {"load.scaling": [1]})
    assert result.sample("res_line.loading_percent").max().max() == approx(100, abs=1e-4)
