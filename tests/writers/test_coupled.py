"""A lossless loop at 90 °C whose consumer cools its water by 40 K, so the plant follows demand at once."""

import copy

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from pandapipes.multinet.timeseries.run_time_series_multinet import run_timeseries
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.timeseries import DFData

import pp_bgm as bgm
from tests.nets import C, hourly, loop
from tests.simulated import dispatched

HEAT = 2e-3  # pandapipes' mean heat capacity against the integral of it


def town(heat=None):
    """One bus with a load of 1 MW, and 10 MW of heat."""
    power = pp.create_empty_network()
    pp.create_load(power, pp.create_bus(power, 110), 1.0)
    pp.create_poly_cost(power, pp.create_ext_grid(power, 0), "ext_grid", 50)
    mn = bgm.create_multinet(power=power, heat=heat or loop(km=0.1, mdot=None, deltat_k=40))
    bgm.set_profiles(mn, hourly({"load.scaling": [1, 1]}))
    return mn


def run(mn, result=None, demand_mw=None, coupled=True):
    """Demand is as scheduled in the first hour, and `demand_mw` in the second."""
    series = bgm.to_timeseries(mn, result or dispatched(mn, "VF-CT"), "30min", coupled=coupled)
    if demand_mw is not None:
        qext_w = 1e6 * np.array([10.0] * (series.warm_up_steps + 2) + [demand_mw] * 2)
        ConstControl(series.nets["heat"], "heat_consumer", "qext_w", 0, 0, DFData(pd.DataFrame(qext_w)))
    run_timeseries(series.multinet, verbose=False, **series.multinet_arguments)
    return series


def import_mw(series):
    return series.results("power")["res_ext_grid.p_mw"][0].iloc[[0, -1]].tolist()


def test_more_demand_raises_the_import_by_itself_over_the_cop():
    mn = town()
    bgm.create_heat_pump(mn, 0, 20, bus=0, t_source_k=C + 10, carnot_efficiency=0.5)
    cop = 0.5 * (C + 90) / 80

    assert import_mw(run(mn, demand_mw=12)) == pytest.approx([1 + 10 / cop, 1 + 12 / cop], rel=HEAT)
    assert import_mw(run(mn, demand_mw=12, coupled=False)) == pytest.approx([1 + 10 / cop] * 2, rel=HEAT)


def test_demand_that_was_changed_in_the_nets_is_played():
    mn = town()
    bgm.create_heat_pump(mn, 0, 20, bus=0, cop=4)
    result = dispatched(mn, "VF-CT")
    mn.nets["heat"].heat_consumer["qext_w"] = 8e6

    assert import_mw(run(mn, result)) == pytest.approx([3, 3], rel=HEAT)


def test_an_idle_unit_takes_what_the_running_one_cannot_and_the_rest_is_named():
    mn = town()
    bgm.create_heat_pump(mn, 0, 11, bus=0, cop=4)
    bgm.create_electric_boiler(mn, 0, 2, bus=0, efficiency=0.8)
    result = dispatched(mn, "VF-CT")

    series = run(mn, result, 12)
    with pytest.warns(bgm.DispatchWarning, match="circ_pump_pressure, index 0.*more than"):
        short = run(mn, result, 15)

    assert series.results()["res_electric_boiler.heat_mw"][0].iloc[-1] == pytest.approx(1, abs=12 * HEAT)
    assert import_mw(series)[1] == pytest.approx(1 + 11 / 4 + 1 / 0.8, abs=12 * HEAT)
    uncovered_mw = short.results()["heat.res_circ_pump_pressure.uncovered_mw"][0]
    assert uncovered_mw.iloc[[0, -1]].tolist() == pytest.approx([0, 2], abs=15 * HEAT)


def test_a_back_pressure_chp_feeds_more_with_more_heat():
    mn = town()
    sgen = pp.create_sgen(mn.nets["power"], 0, 0, min_p_mw=0, max_p_mw=10, controllable=True)
    bgm.create_chp(mn, sgen, "sgen", 0, corners_mw=[(0, 0), (10, 20)], ch1_eur_per_mw=30)

    assert import_mw(run(mn, demand_mw=12)) == pytest.approx([1 - 5, 1 - 6], abs=6 * HEAT)


def test_a_pump_drive_follows_the_flow():
    mn = town(loop(km=0.001, mdot=None, deltat_k=40, min_dp_bar=8))
    bgm.create_boiler(mn, 0, 20, fuel_eur_per_mwh=30)
    bgm.create_pump_drive(mn, 0, bus=0, efficiency=0.8)

    m3_per_s = np.array([10e6, 12e6]) / (4190 * 40) / 977.8
    assert np.subtract(import_mw(run(mn, demand_mw=12)), 1) == pytest.approx(m3_per_s * 0.8 / 0.8, rel=3e-3)


def test_a_tap_changer_answers_the_heat_pump_in_the_same_step():
    mn = town()
    net = mn.nets["power"]
    pp.create_transformer(net, 0, pp.create_bus(net, 20), "25 MVA 110/20 kV")
    pp.create_line(net, 1, pp.create_bus(net, 20), 0.1, "NA2XS2Y 1x240 RM/25 12/20 kV")
    DiscreteTapControl(net, 0, 0.995, 1.015)
    bgm.create_electric_boiler(mn, 0, 30, bus=2, efficiency=1)
    theirs = copy.deepcopy(net)
    pp.create_load(theirs, 2, 24)
    pp.runpp(theirs, run_control=True, numba=False)

    vm_pu = run(mn, dispatched(mn, "VF-CT", ac=False), 24).results("power")["res_bus.vm_pu"][1]

    assert theirs.trafo.tap_pos[0] < 0
    assert vm_pu.iloc[2] == pytest.approx(theirs.res_bus.vm_pu[1], abs=1e-4)


def test_a_case_without_both_nets_is_refused():
    mn = bgm.create_multinet(heat=loop())
    with pytest.raises(bgm.InputError, match="coupled=True needs a power net"):
        bgm.to_timeseries(mn, dispatched(mn, "VF-CT", end="1h"), coupled=True)


def test_a_snapshot_runs_in_both_libraries_and_leaves_the_nets_alone(tmp_path):
    mn = town()
    bgm.create_heat_pump(mn, 0, 20, bus=0, cop=4)
    ramps = {"heat_consumer.qext_w.0": [8e6, 10e6, 12e6], "circ_pump_pressure.t_flow_k.0": [C + 85] * 3}
    bgm.set_profiles(mn, hourly(ramps), kind="instants")
    day = bgm.run_rolling(mn, "1h", "1h", mode="VF-CT")
    bgm.to_json(day, tmp_path / "day.json")
    before = ppi.to_json(mn)

    snapshot = bgm.from_json(tmp_path / "day.json").snapshot(mn, "90min")
    power, heat = snapshot.nets["power"], snapshot.nets["heat"]
    pp.runpp(power, numba=False), ppi.pipeflow(heat)

    demand_w = day.sample("res_heat_consumer.qext_w", at="90min").iloc[0, 0]  # the fit of the ramp
    assert 10.5e6 < demand_w < 11.5e6
    assert power.res_ext_grid.p_mw[0] == pytest.approx(1 + demand_w / 4e6, rel=HEAT)
    assert heat.res_junction.t_k.tolist() == pytest.approx(C + np.array([85, 85, 45, 45]), abs=0.01)
    assert heat.res_circ_pump_pressure.qext_w[0] == pytest.approx(demand_w, rel=HEAT)
    assert len(heat.junction) == 4 and not len(heat.controller) and not len(power.controller)
    assert ppi.to_json(mn) == before
    with pytest.raises(bgm.InputError, match="outside the result"):
        day.snapshot(mn, "3h")
