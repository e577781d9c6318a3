import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from pandapipes.multinet.timeseries.run_time_series_multinet import run_timeseries as run_multinet
from pandapipes.timeseries import run_timeseries as run_pipes
from pandapower.control import ConstControl
from pandapower.timeseries import run_timeseries as run_power

import pp_bgm as bgm
from tests.nets import C, hourly, loop
from tests.simulated import congested, dispatched, wave


@pytest.fixture(scope="module")
def coupled():
    heat = loop(km=0.5, u=1.0, plant={"max_plift_bar": 8}, min_dp_bar=1.0)
    mn = bgm.create_multinet(power=congested().nets["power"], heat=heat)
    bgm.create_heat_pump(mn, 0, max_heat_mw=6, bus=3)
    bgm.create_electric_boiler(mn, 0, bus=3)
    bgm.create_pump_drive(mn, 0, bus=7)
    bgm.create_market(mn, 40, 5, 5, bus=3, sold_mw=2)
    bgm.set_profiles(mn, hourly({"load.scaling": [0.6, 0.9], "load.q_mvar.4": [10, 20]}))
    wave(mn, "circ_pump_pressure.t_flow_k.0", C + 90, 2, hours=2)
    return mn, dispatched(mn, "VF-CT", interval="30min")


def assert_follows(series, result, net, key, tolerance):
    played = series.results(net)[key]
    scheduled = result.sample(key, at=played.index)
    assert played[scheduled.columns].to_numpy() == pytest.approx(scheduled.to_numpy(), abs=tolerance)


def test_a_dc_time_series_gives_the_scheduled_flows_with_our_plants_in_the_net(coupled):
    series = bgm.to_timeseries(*coupled, step="15min", dc=True)

    run_power(series.nets["power"], verbose=False, **series.arguments["power"])

    for key in ("res_line.p_from_mw", "res_ext_grid.p_mw"):
        assert_follows(series, coupled[1], "power", key, 1e-5)


def test_the_multinet_plays_the_plants_temperature_lift_and_reactive_power(coupled):
    series, result = bgm.to_timeseries(*coupled, step="2min"), coupled[1]

    run_multinet(series.multinet, verbose=False, **series.multinet_arguments)

    assert series.warm_up_steps > 0
    assert {type(own) for net in series.nets.values() for own in net.controller.object} == {ConstControl}
    assert_follows(series, result, "heat", "res_circ_pump_pressure.t_outlet_k", 1e-3)
    assert_follows(series, result, "heat", "res_circ_pump_pressure.qext_w", 0.2e6)
    assert_follows(series, result, "heat", "res_junction.p_bar", 0.02)
    assert list(series.results("heat")["res_junction.t_k"]) == [0, 1, 2, 3]
    assert series.results("power")["res_load.q_mvar"][4].iloc[[0, -1]].tolist() == pytest.approx([6, 18])


def test_a_given_start_is_in_the_pipes_from_the_first_step():
    net = loop(km=3.0, heat_mw=5)
    net.pipe.loc[0, ["from_junction", "to_junction"]] = 1, 0
    mn = bgm.create_multinet(heat=net)
    log = hourly({"res_circ_pump_pressure.t_outlet_k.0": [C + 90] * 4})
    state = bgm.state_from_log(mn, log, pipes={0: [C + 80, C + 90]})
    series = bgm.to_timeseries(mn, dispatched(mn, "CF-VT", end="2h", initial_state=state), step="1min")

    run_pipes(series.nets["heat"], verbose=False, **series.arguments["heat"] | {"time_steps": range(20)})

    stays_min = 968 * np.pi / 4 * 0.3**2 * 3000 / 60 / 60
    arriving_k = series.results("heat")["res_pipe.t_from_k"][0].iloc[:20]
    assert series.warm_up_steps == 0
    assert arriving_k.to_numpy() == pytest.approx(C + 80 + 10 * np.arange(1, 21) / stays_min, abs=0.03)


def test_the_users_nets_stay_as_they_were(coupled):
    mn = coupled[0]
    before = pp.to_json(mn.nets["power"]), ppi.to_json(mn.nets["heat"])

    bgm.validate(*coupled, heat_step="30min", power_step="1h")

    assert (pp.to_json(mn.nets["power"]), ppi.to_json(mn.nets["heat"])) == before


def test_the_users_own_controllers_do_not_overwrite_the_schedule():
    mn = congested()
    result = dispatched(mn)
    ConstControl(mn.nets["power"], "sgen", "p_mw", [0], level=5)

    series = bgm.to_timeseries(mn, result, "1h", dc=True)
    run_power(series.nets["power"], verbose=False, **series.arguments["power"])

    assert list(series.times) == list(pd.to_timedelta([1, 2, 3], unit="h"))
    assert_follows(series, result, "power", "res_sgen.p_mw", 1e-9)
    assert len(mn.nets["power"].controller) == 1


def test_results_before_a_run_and_a_step_beyond_the_horizon_are_refused(coupled):
    with pytest.raises(bgm.InputError, match="run_timeseries first"):
        bgm.to_timeseries(*coupled).results("heat")
    with pytest.raises(bgm.InputError, match="0 steps"):
        bgm.to_timeseries(*coupled, step="3h")


def test_a_multinet_with_only_a_power_net_is_played():
    mn = congested()
    result = dispatched(mn)
    series = bgm.to_timeseries(mn, result, "1h", dc=True)

    run_multinet(series.multinet, verbose=False, **series.multinet_arguments)

    assert_follows(series, result, "power", "res_line.p_from_mw", 1e-6)
