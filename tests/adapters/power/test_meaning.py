"""A net means what it means to pandapower."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pandapower.timeseries import run_timeseries

import pp_bgm as bgm
from tests.adapters.power.grids import line, triangle

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")


def dispatched(net, **options):
    mn = bgm.create_multinet(power=net)
    return mn, bgm.run_dispatch(mn, end="2h", **options)


def slacks(*tables):
    """A ring with a slack at each of its first buses, ever cheaper, and an island with a slack of its own."""
    net = pp.create_empty_network()
    pp.create_buses(net, 6, 110)
    for ends in ((0, 1), (1, 2), (2, 3), (3, 0), (4, 5)):
        line(net, *ends, max_loading_percent=50)
    pp.create_loads(net, [3, 5], [80, 5])
    for bus, table in (*enumerate(tables), (4, "ext_grid")):
        limits = {"min_p_mw": 0, "max_p_mw": 60}
        if table == "gen":
            index = pp.create_gen(net, bus, 0, slack=True, **limits)
        else:
            index = pp.create_ext_grid(net, bus, va_degree=bus, **limits)
        pp.create_poly_cost(net, index, table, 40 / (1 + bus))
    return net


@pytest.mark.parametrize(
    "tables", [("ext_grid",) * 2, ("ext_grid", "gen"), ("gen", "ext_grid"), ("ext_grid", "gen", "ext_grid")]
)
def test_connected_slacks_are_dispatched_as_in_rundcopp(tables):
    net = slacks(*tables)
    pp.rundcopp(theirs := copy.deepcopy(net))

    mn, result = dispatched(net)

    assert result.cost_eur / 2 == pytest.approx(theirs.res_cost)
    for table, column in (("ext_grid", "p_mw"), ("line", "p_from_mw"), ("bus", "va_degree")):
        ours, expected = (own[f"res_{table}"][column].to_numpy() for own in (net, theirs))
        assert ours == pytest.approx(expected, abs=1e-4)
    assert any("slacks" in text and "rundcopp" in text for text in result.assumptions)
    assert bgm.validate(mn, result, "dc", power_step="1h").ok
    assert net.ext_grid.in_service.all() and net.gen.slack.all()


def test_a_time_series_plays_a_second_ext_grid_under_its_own_index():
    mn, result = dispatched(slacks("ext_grid", "ext_grid"))
    series = bgm.to_timeseries(mn, result, step="1h", dc=True)

    run_timeseries(series.nets["power"], verbose=False, **series.arguments["power"])

    played = series.results("power")
    assert "res_gen.p_mw" not in played
    assert played["res_ext_grid.p_mw"].to_numpy() == pytest.approx(np.tile([20, 60, 5], (2, 1)))


def test_the_first_of_connected_slacks_takes_the_ac_losses():
    mn, result = dispatched(slacks("ext_grid", "ext_grid"), ac=True)
    judge = slacks("ext_grid")
    pp.create_gen(judge, 1, 60)
    pp.runpp(judge, numba=False)

    assert result.verified
    first, island = judge.res_ext_grid.p_mw
    assert mn.nets["power"].res_ext_grid.p_mw.tolist() == pytest.approx([first, 60, island], abs=1e-3)


def test_compensators_are_assumed_to_exchange_no_active_power():
    net = triangle()
    pp.rundcopp(theirs := copy.deepcopy(net))
    pp.create_svc(net, 20, 1, -10, 1, 140)
    pp.create_ssc(net, pp.create_bus(net, 110, index=40), 0, 5)
    line(net, 20, 40)

    mn, result = dispatched(net)

    assert result.cost_eur / 2 == pytest.approx(theirs.res_cost)
    assert all(any(f"power.{table}" in text for text in result.assumptions) for table in ("svc", "ssc"))
    assert bgm.validate(mn, result, ["dc", "ac"], power_step="1h").ok


def test_scaling_on_a_ward_is_ignored_with_a_warning():
    net = triangle()
    pp.create_ward(net, 20, 4, 0, 1, 0)
    pp.create_xward(net, 20, 6, 0, 1, 0, 0.1, 5, 1.0)
    net.ward["scaling"] = net.xward["scaling"] = 0.5
    pp.rundcpp(theirs := copy.deepcopy(net))

    _, result = dispatched(net)

    assert net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw.sum() == pytest.approx(
        theirs.res_ext_grid.p_mw.sum() + theirs.res_gen.p_mw.sum()
    )
    assert sum("ward" in text and "scaling" in text for text in result.warnings) == 2


def test_nothing_of_an_earlier_run_stays_beside_a_dispatch():
    net = triangle()
    pp.create_switch(net, 30, 7, "l")
    pp.runpp(net, numba=False)
    switches = net.res_switch.copy()
    pp.rundcopp(net)
    net["res_switch"] = switches
    mn = bgm.create_multinet(power=net)
    bgm.create_market(mn, 30, bus=30, max_buy_mw=5)
    assert "res_cost" in net and net.res_switch.i_ka.notna().all()

    bgm.run_dispatch(mn, end="1h")
    assert "res_cost" not in net and net.res_switch.isna().all(axis=None) and len(mn.res_market)

    mn.market.drop(0, inplace=True)
    bgm.run_dispatch(mn, end="1h")
    assert mn.res_market.empty


@pytest.mark.parametrize("solver", ["highs", None])
@pytest.mark.parametrize("gain_eur_per_mw", [20, 0.01])
def test_an_unbounded_quadratic_program_has_no_optimum(solver, gain_eur_per_mw):
    net = triangle()
    net.ext_grid["min_p_mw"] = np.nan
    pp.create_poly_cost(net, pp.create_gen(net, 10, 0), "gen", 40 - gain_eur_per_mw)
    with pytest.raises(bgm.DispatchError, match="no lower bound"):
        dispatched(net, solver=solver)


def test_curvature_bounds_a_trade_between_units_without_limits():
    net = triangle()
    net.ext_grid["min_p_mw"] = net.gen["max_p_mw"] = np.nan
    net.poly_cost.loc[6, "cp2_eur_per_mw2"] = 0.05
    _, result = dispatched(net, solver="highs")  # the gen rises until 20 + 0.1 P = 40
    assert result.cost_eur / 2 == pytest.approx(4000 + 2000 - 40 * 140)


def test_each_slope_of_a_loads_cost_holds_on_its_own_range():
    net = slacks("ext_grid")
    net.load["p_mw"] = 0.0
    load = pp.create_load(net, 0, 0, controllable=True, min_p_mw=0, max_p_mw=20)
    pp.create_pwl_cost(net, load, "load", [[0, 10, -50], [10, 20, -20]])

    _, result = dispatched(net)  # at 40 €/MWh only the first 10 MW are worth taking

    assert net.res_load.p_mw[load] == pytest.approx(10)
    assert result.cost_eur / 2 == pytest.approx(10 * (40 - 50))


@pytest.mark.parametrize("bus", [1, 2])
def test_a_load_that_is_out_of_scale_for_the_lines_is_named(bus):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, 0)
    line(net, 0, 1, max_loading_percent=100)
    net.line.loc[line(net, 1, 2), "max_loading_percent"] = np.nan
    pp.create_load(net, bus, 1e15, index=4)
    with pytest.raises(bgm.InputError, match="load, index 4: .* out of scale"):
        dispatched(net)


def test_slacks_whose_split_is_open_are_warned_of():
    net = slacks("ext_grid", "ext_grid")
    net.ext_grid[["min_p_mw", "max_p_mw"]] = np.nan
    assert not any("one price" in text for text in dispatched(net)[1].warnings)
    net.poly_cost = net.poly_cost[:0]
    assert any("0, 1 have one price" in text for text in dispatched(net)[1].warnings)
