"""The user's own controllers in `validate`, `to_timeseries` and `snapshot`. Right values are pandapower's."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapipes.multinet.timeseries.run_time_series_multinet import run_timeseries as run_multinet
from pandapipes.timeseries import run_timeseries as run_pipes
from pandapower.control import ConstControl, DERController, DiscreteTapControl
from pandapower.control.basic_controller import Controller
from pandapower.control.controller.DERController import QModelQVCurve, QVCurve
from pandapower.timeseries import DFData, run_timeseries as run_power

import pp_bgm as bgm
from tests.nets import C, hourly, loop
from tests.simulated import dispatched, found, wave


def substation(**bus):
    net = pp.create_empty_network()
    pp.create_bus(net, 110), pp.create_bus(net, 20, **bus)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 50)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV"), pp.create_load(net, 1, 18, 9)
    return net


def with_profiles(net, profiles):
    mn = bgm.create_multinet(power=net)
    bgm.set_profiles(mn, hourly(profiles), kind="instants")
    return mn


def fresh_flow(net, table, column, value):
    net = copy.deepcopy(net)
    net[table][column] = value
    pp.runpp(net, run_control=True, numba=False)
    return net


def played(mn, result, step="1h"):
    series = bgm.to_timeseries(mn, result, step)
    run_power(series.nets["power"], verbose=False, **series.arguments["power"])
    return series.results("power")


class Sets(Controller):
    """Writes a cell once a flow has run, and so asks for a second flow in each step."""

    def __init__(self, holder, table, column, value, net=None):
        super().__init__(holder)
        self.table, self.column, self.value, self.name, self.done = table, column, value, net, False

    def get_all_net_names(self):
        return [self.name]

    def time_step(self, net, time):
        self.done = False

    def is_converged(self, net):
        return self.done

    def control_step(self, net):
        (net["nets"][self.name] if self.name else net)[self.table].at[0, self.column] = self.value
        self.done = True


def test_a_tap_changer_keeps_the_voltage_in_validate():
    net = substation(min_vm_pu=0.97, max_vm_pu=1.03)
    DiscreteTapControl(net, 0, 0.99, 1.01)
    mn = with_profiles(net, {"load.scaling.0": [1, 1]})
    result = dispatched(mn, ac=False)

    assert bgm.validate(mn, result, "ac").ok
    assert net.trafo.tap_pos[0] == 0
    net.controller["in_service"] = False
    assert found(bgm.validate(mn, result, "ac"), "ac") == {"min_vm_pu"}


def test_each_instant_of_validate_starts_from_the_tables_tap():
    """The tap that full load needs would stay within the wide band at no load, and give over 1.01 p.u."""
    net = substation(min_vm_pu=0.9, max_vm_pu=1.01)
    DiscreteTapControl(net, 0, 0.97, 1.06)
    mn = with_profiles(net, {"load.scaling.0": [1, 0]})
    result = dispatched(mn, ac=False)

    assert bgm.validate(mn, result, "ac").ok
    assert played(mn, result, "15min")["res_bus.vm_pu"][1].iloc[-1] > 1.01  # a time series keeps its taps


@pytest.mark.parametrize("scaling", [1.0, 0.5])
def test_q_of_u_acts_on_the_scheduled_power(scaling):
    net = substation()
    pp.create_sgen(net, 1, 1, sn_mva=10, scaling=scaling)
    DERController(net, 0, q_model=QModelQVCurve(QVCurve([0.9, 1.1], [0.4, -0.4])))
    mn = with_profiles(net, {"sgen.p_mw.0": [2, 4, 6]})
    result = dispatched(mn, ac=False)

    logged = played(mn, result)

    for row, p_mw in enumerate(result.sample("res_sgen.p_mw", at=["1h", "2h"])[0] / scaling):
        theirs = fresh_flow(net, "sgen", "p_mw", p_mw)
        for column in ("p_mw", "q_mvar"):
            assert logged[f"res_sgen.{column}"][0].iloc[row] == pytest.approx(
                theirs.res_sgen[column][0], abs=1e-4
            )
    net.bus["min_vm_pu"] = 0.99
    lowest_pu = fresh_flow(net, "sgen", "p_mw", 2.0).res_bus.vm_pu[1]
    sizes = bgm.validate(mn, result, "ac", power_step="1h").violations["size"]
    assert sizes.max() == pytest.approx(0.99 - lowest_pu, abs=1e-6)


def test_a_const_control_that_is_no_profile_is_played_at_its_own_times_and_named_by_validate():
    mn = with_profiles(net := substation(), {"load.scaling.0": [1, 1, 1]})
    result = dispatched(mn, ac=False)
    ConstControl(net, "ext_grid", "va_degree", 0, "va", DFData(hourly({"va": [10, 20]})))

    assert played(mn, result, "40min")["res_bus.va_degree"][0].tolist() == pytest.approx([10, 20, 20])
    assert "power.controller, index 0" in bgm.validate(mn, result, "ac").remarks[0]


def test_controllers_that_cannot_act_are_named():
    mn = with_profiles(net := substation(), {"load.scaling.0": [1, 1]})
    result = dispatched(mn, ac=False)
    ConstControl(net, "ext_grid", "va_degree", 0, "va", DFData(pd.DataFrame({"va": [10.0, 20]})))
    DiscreteTapControl(net, 0, 0.99, 1.01)

    with pytest.warns(bgm.DispatchWarning):
        series = bgm.to_timeseries(mn, result, dc=True)

    assert [text.partition(":")[0] for text in series.warnings] == [
        f"power.controller, index {index}" for index in (0, 1)
    ]


@pytest.fixture(scope="module")
def warm_day():
    mn = bgm.create_multinet(heat=loop(km=0.5))
    wave(mn, "circ_pump_pressure.t_flow_k.0", C + 90, 2, hours=2)
    return mn, dispatched(mn, "VF-CT", interval="30min")


def heat_run(mn, result, change=None):
    series = bgm.to_timeseries(mn, result, "10min")
    if change:
        change(series.nets["heat"], series.warm_up_steps)
    run_pipes(series.nets["heat"], verbose=False, **series.arguments["heat"])
    return series.results("heat")


def test_a_controller_that_asks_for_a_second_flow_does_not_speed_the_water_up(warm_day):
    mn = copy.deepcopy(warm_day[0])
    Sets(mn.nets["heat"], "junction", "name", "the same water")

    with_it, without = (heat_run(net, warm_day[1])["res_junction.t_k"] for net in (mn, warm_day[0]))

    assert np.ptp(without[1]) > 2
    assert with_it.to_numpy() == pytest.approx(without.to_numpy(), abs=1e-3)


@pytest.mark.parametrize("on_the_multinet", [False, True])
def test_a_controller_sets_the_plants_temperature(warm_day, on_the_multinet):
    mn = copy.deepcopy(warm_day[0])
    holder = mn if on_the_multinet else mn.nets["heat"]
    Sets(holder, "circ_pump_pressure", "t_flow_k", C + 95, "heat" if on_the_multinet else None)
    series = bgm.to_timeseries(mn, warm_day[1], "10min")

    run_multinet(series.multinet, verbose=False, **series.multinet_arguments)

    assert series.results("heat")["res_junction.t_k"][0].to_numpy() == pytest.approx(C + 95, abs=1e-3)


def test_a_const_control_added_to_the_copy_sets_the_plants_temperature(warm_day):
    def ramp(net, first):
        data = DFData(pd.DataFrame({"t": C + 80.0 + np.arange(-first, 12)}))
        ConstControl(net, "circ_pump_pressure", "t_flow_k", 0, "t", data)

    sent_k = heat_run(*warm_day, ramp)["res_junction.t_k"][0]

    assert sent_k.to_numpy() == pytest.approx(C + 80 + np.arange(12), abs=1e-3)


def test_a_column_that_pandapipes_reads_once_is_named(warm_day):
    def frost(net, first):
        ConstControl(net, "pipe", "text_k", 1, "t", DFData(pd.DataFrame({"t": C - np.arange(first + 12.0)})))

    with pytest.warns(bgm.DispatchWarning, match="heat.pipe, index 1: text_k"):
        heat_run(*warm_day, frost)


def test_a_profile_of_a_temperature_that_the_dispatch_decides_is_named():
    mn = bgm.create_multinet(heat=loop(km=0.5, plant={"min_t_flow_k": C + 80, "max_t_flow_k": C + 100}))
    data = DFData(hourly({"t": [C + 90, C + 95]}))
    ConstControl(mn.nets["heat"], "circ_pump_pressure", "t_flow_k", 0, "t", data)

    with pytest.warns(bgm.DispatchWarning, match="heat.controller, index 0.*t_flow_k"):
        bgm.to_timeseries(mn, dispatched(mn, "CF-VT"))
    assert not bgm.to_timeseries(mn, dispatched(mn, "VF-CT")).warnings


def test_a_snapshot_has_the_taps_where_the_controller_puts_them():
    net = substation()
    DiscreteTapControl(net, 0, 0.99, 1.01)
    mn = with_profiles(net, {"load.scaling.0": [0.2, 1]})

    ours = dispatched(mn, ac=False).snapshot(mn, "30min").nets["power"]
    pp.runpp(ours, numba=False)

    assert ours.res_bus.vm_pu[1] == pytest.approx(fresh_flow(net, "load", "scaling", 0.6).res_bus.vm_pu[1])
    assert ours.trafo.tap_pos[0] < 0 == net.trafo.tap_pos[0]
    assert [type(controller) for controller in ours.controller.object] == [DiscreteTapControl]
