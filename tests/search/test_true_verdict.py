"""A verified day keeps its limits, the defaults too, in water that could flow. All nets are synthetic."""

from functools import cache

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.nets import C, hourly, loop
from tests.search.several_plants import (
    BETWEEN,
    GROUND_K,
    PUMP,
    add_pipe,
    one_consumer,
    steady,
    two_consumers,
    two_plants,
    with_boiler,
)

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
SPUR = [4, 5]  # the pipes to and from the second plant
LIFT, SENT = "circ_pump_pressure.plift_bar.0", "circ_pump_pressure.t_flow_k.0"
FAR = {
    "1.5 km at given flows": (1.5, ("controlled_mdot_kg_per_s", 3.0), 2),
    "3 km at given flows": (3, ("controlled_mdot_kg_per_s", 3.0), 2),
    "5 km at a given cooling": (5, ("deltat_k", 35.0), 4),
}


def far_plant(km, law, lift_bar):
    """The second plant's heat costs twice the first's for 16 hours, and then an eighth."""
    mn = two_plants({"boiler.ch1_eur_per_mw.1": [80] * 16 + [5] * 8}, law=dict([law]))
    mn.nets["heat"].pipe.loc[SPUR, "length_km"] = km
    mn.nets["heat"].circ_pump_pressure["plift_bar"] = lift_bar
    return mn


@cache
def far_day(*given):
    return bgm.run_dispatch(far_plant(*given))


def plants_mw(net):
    """By pandapipes, of the first plant and of the second if there is one."""
    pumps = pd.concat(net[key] for key in ("res_circ_pump_pressure", "res_circ_pump_mass") if key in net)
    return (pumps.mdot_from_kg_per_s * 4190 * (pumps.t_outlet_k - pumps.t_from_k)).to_numpy() / 1e6


def dp_bar(result):
    before, after = (result.sample(f"res_heat_consumer.p_{side}_bar", "1min") for side in ("from", "to"))
    return before - after


@pytest.mark.parametrize("far", FAR.values(), ids=FAR)
def test_default_limits_hold_where_a_far_plant_is_dear_for_most_of_the_day(far):
    """They are 5 K below the steady supply, and 10 K below the steady return."""
    usual, result = steady(far_plant(*far).nets["heat"]).res_heat_consumer, far_day(*far)

    assert result.verified
    for column, below_k in (("t_from_k", 5), ("t_outlet_k", 10)):
        coldest_k = result.sample(f"res_heat_consumer.{column}", "1min").min()
        assert (coldest_k > usual[column] - below_k - 0.1).all(), column


@pytest.mark.parametrize("far", FAR.values(), ids=FAR)
def test_a_far_plant_is_turned_down_while_it_is_dear_and_up_once_it_is_cheap(far):
    """That beats the first plant alone. Where the spur is flushed in a few hours, it also beats going
    over at 16:00, at no cost, to both plants as the net has them."""
    alone_mw = plants_mw(steady(two_consumers(**dict([far[1]]))))[0]
    both_mw = plants_mw(steady(far_plant(*far).nets["heat"]))
    result = far_day(*far)

    assert result.cost_eur < 24 * 40 * alone_mw
    assert far[0] > 3 or result.cost_eur < 16 * 40 * alone_mw + 8 * both_mw @ [40, 5]
    assert result.sample("res_pipe.mdot_from_kg_per_s", "1h")[BETWEEN].iloc[16:].min() < 0


def test_a_default_limit_costs_what_it_would_if_it_were_typed_in():
    far = FAR["3 km at given flows"]
    mn, usual = far_plant(*far), steady(far_plant(*far).nets["heat"]).res_heat_consumer
    mn.nets["heat"].heat_consumer["min_t_supply_k"] = usual.t_from_k - 5
    mn.nets["heat"].heat_consumer["min_t_return_k"] = usual.t_outlet_k - 10

    assert far_day(*far).cost_eur < 1.003 * bgm.run_dispatch(mn).cost_eur


def test_a_day_on_which_a_far_plant_restarts_also_holds_in_finer_steps():
    far = FAR["1.5 km at given flows"]
    result = far_day(*far)
    pump = result.sample(PUMP, "1h")[0]

    assert pump.iloc[:16].min() < 0.01 and pump.iloc[16:].max() > 2
    assert result.verified and bgm.validate(far_plant(*far), result, "replay").ok


def test_a_valve_gets_only_the_flow_that_the_pressure_gives():
    """A small consumer restarts on cold water, for which it would open beyond what 6 bar push through."""
    net = one_consumer()
    net.pipe["length_km"], net.heat_consumer["qext_w"] = 1.5, 1.5e6
    net.circ_pump_pressure[["p_flow_bar", "plift_bar"]] = 14, 6
    far, back = ppi.create_junctions(net, 2, 5, C + 90)
    add_pipe(net, 1, far, 0.8, bore_m=0.05), add_pipe(net, back, 2, 0.8, bore_m=0.05)
    ppi.create_heat_consumer(net, far, back, qext_w=1e5, treturn_k=C + 50)

    least_bar = dp_bar(
        bgm.run_dispatch(with_boiler(net, {"heat_consumer.qext_w.1": [0] * 8 + [1e5] * 16}))
    ).min()

    assert least_bar[1] == approx(0, abs=0.03) and least_bar[0] > 0


def test_a_day_that_breaks_a_typed_least_pressure_still_shows_no_flow_against_the_pressure():
    net = loop(mm=200, mdot=None, treturn_k=C + 50, min_dp_bar=0.2)
    net.circ_pump_pressure["plift_bar"] = 1.0
    net.heat_consumer["qext_w"] = 2e6
    mn = bgm.create_multinet(heat=net)
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": [5, 1, 1, 1, 1, 1, 1]}))

    with pytest.warns(bgm.DispatchWarning):
        result = bgm.run_dispatch(mn, "VF-CT", initial_state="steady")

    assert not result.verified and dp_bar(result).min().min() == approx(0, abs=0.02)


@pytest.mark.parametrize("build", [one_consumer, lambda: two_plants().nets["heat"]])
def test_a_rate_for_a_flow_that_follows_from_others_is_refused(build):
    net = build()
    net.circ_pump_pressure["max_mdot_rate_percent_per_h"] = 15.0

    with pytest.raises(bgm.InputError) as refusal:
        bgm.run_dispatch(bgm.create_multinet(heat=net), "VF-CT", end="1h")

    found = [(own.table, own.index, own.column) for own in refusal.value.findings]
    assert found == [("heat.circ_pump_pressure", 0, "max_mdot_rate_percent_per_h")]


def short_of_lift(scaling):
    """The far consumer's 0.5 MW at a cooling of 30 K need more than the pump's 0.3 bar."""
    net = two_consumers(deltat_k=30.0)
    net.pipe.loc[[2, 3], "inner_diameter_mm"] = 80.0
    net.circ_pump_pressure["plift_bar"] = 3.0
    lift_bar = 3.0 - (steady(net).res_heat_consumer.p_from_bar - net.res_heat_consumer.p_to_bar)[1]
    net.circ_pump_pressure["plift_bar"] = lift_bar - 0.3
    return with_boiler(net, {"heat_consumer.scaling.1": scaling})


@pytest.mark.parametrize("start", ["cyclic", "steady"])
def test_too_little_lift_is_refused_also_where_a_consumer_pauses(start):
    """By pandapipes, 0.3 bar are lacking at full load."""
    with pytest.raises(bgm.Infeasible, match=r"index 1: min_dp_bar.* must give by 0\.(29|3[01])"):
        bgm.run_dispatch(
            short_of_lift([0.5, 0, 0] + [0.5] * 9 + [1] * 8 + [0.5] * 4), "VF-CT", initial_state=start
        )


def test_only_the_consumer_that_lacks_pressure_goes_short():
    result = bgm.run_dispatch(short_of_lift([1] * 4), "VF-CT", unserved_eur_per_mwh=1000)
    near_mw, far_mw = result.mean("res_heat_consumer.unserved_mw", "4h").iloc[0]

    net = short_of_lift([1] * 4).nets["heat"]
    net.heat_consumer.loc[1, "qext_w"] -= 1e6 * far_mw
    left_bar = (steady(net).res_heat_consumer.p_from_bar - net.res_heat_consumer.p_to_bar)[1]
    assert result.verified and near_mw == approx(0, abs=1e-4) and left_bar == approx(0, abs=0.03)


def pushing(share):
    """Set points in which the second plant sends a share of all that the consumers draw, by pandapipes."""
    mn = two_plants(law={"deltat_k": 30.0, "min_t_supply_k": C + 20, "min_t_return_k": C + 1})
    mn.nets["heat"].circ_pump_mass["max_mdot_kg_per_s"] = 10.0
    drawn = steady(two_consumers(deltat_k=30.0)).res_heat_consumer.mdot_from_kg_per_s.sum()
    table = hourly({"circ_pump_mass.mdot_flow_kg_per_s.0": [2, share * drawn, 2, 2]})
    return bgm.simulate(mn, table)


def test_a_hundredth_of_the_flow_backwards_through_a_plant_is_a_breach():
    assert "flow_direction" in set(pushing(1.01).violations.limit)
    assert "flow_direction" not in set(pushing(0.99).violations.limit)


def test_a_pump_that_may_stop_is_not_said_to_have_a_least_flow_or_a_rate():
    result = pushing(0.0)

    assumed = [text for text in result.assumptions if "circ_pump_mass" in text and "is taken as" in text]
    assert result.sample(PUMP, at="1h30min").squeeze() == 0
    assert not set(result.violations.limit) & {"min_mdot_kg_per_s", "max_mdot_rate_percent_per_h"}
    assert not [text for text in assumed if "min_mdot" in text or "mdot_rate" in text]


def test_the_plant_that_holds_the_pressure_runs_forwards_where_a_cheap_one_could_send_all():
    mn = two_plants({"heat_consumer.scaling": [0.25, 0.25, 0.3, 0.4, 0.4, 0.3]}, law={"deltat_k": 35.0})
    result = bgm.run_dispatch(mn, "VF-CT")

    assert result.verified
    assert result.sample("res_circ_pump_pressure.mdot_from_kg_per_s", "20s").min().min() > 0


def test_a_limit_that_only_eases_a_cold_start_is_not_blamed():
    """The plant can keep the junction's limit by sending the 90 °C that it starts with."""
    mn = with_boiler(one_consumer(deltat_k=30.0, min_t_supply_k=C + 80), {"heat_consumer.scaling": [1] * 8})
    mn.nets["heat"].junction["max_t_k"] = C + 91
    log = pd.DataFrame(
        {"res_circ_pump_pressure.t_outlet_k.0": C + 90}, pd.timedelta_range("-15min", "0h", freq="5min")
    )
    state = bgm.state_from_log(mn, log, pipes={0: [C + 40] * 2, 1: [C + 40] * 2})
    result = bgm.run_dispatch(mn, initial_state=state)

    cold = result.violations.query("limit == 'min_t_supply_k'")
    assert len(cold) == 1 and cold.unavoidable.all() and "max_t_k" not in set(result.violations.limit)


def test_set_points_are_simulated_in_a_window_that_all_profiles_cover():
    mn = with_boiler(loop(heat_mw=2.0, mdot=15.0), {"heat_consumer.scaling": [1] * 8})
    bgm.set_profiles(mn, hourly({"boiler.ch1_eur_per_mw.0": [30] * 4}))

    result = bgm.simulate(mn, hourly({SENT: [C + 90] * 8}), start="1h", end="4h")

    assert result.cost_eur == approx(3 * 2.0 * 30, rel=1e-3)


def worst_point(scaling, least_bar=1.0):
    """A narrow loop whose lift is a decision, and whose pump's power is bought."""
    net = one_consumer(treturn_k=C + 50, min_dp_bar=least_bar)
    net.pipe["inner_diameter_mm"] = 65.0
    net.pipe["u_w_per_m2k"] *= 100 / 65
    net.circ_pump_pressure[["plift_bar", "max_plift_bar", "p_flow_bar"]] = 4.2, 6.0, 8.0
    mn = with_boiler(net, {"heat_consumer.scaling": scaling})
    bgm.create_market(mn, 100), bgm.create_pump_drive(mn, 0)
    return mn


def friction_bar(load):
    """Of that loop's two pipes, by pandapipes."""
    net = worst_point([1, 1]).nets["heat"]
    net.heat_consumer["qext_w"] *= load
    return 4.2 - (steady(net).res_heat_consumer.p_from_bar - net.res_heat_consumer.p_to_bar)[0]


def test_a_tenth_of_a_bar_under_a_limit_of_0_7_is_a_breach():
    mn = worst_point([1.0] * 4, least_bar=0.7)
    searched = bgm.run_dispatch(mn, setpoint_step="1h")
    enough, short = (
        bgm.simulate(mn, hourly({LIFT: [friction_bar(1.0) + left_bar] * 4, SENT: [C + 90] * 4}))
        for left_bar in (0.7, 0.6)
    )

    assert searched.verified and dp_bar(searched).min().min() > 0.67
    assert enough.verified and set(short.violations.limit) == {"min_dp_bar"}


def test_the_lift_is_no_more_than_the_worst_consumer_needs():
    result = bgm.run_dispatch(worst_point([1.0] * 6 + [0.5] * 6 + [1.0] * 6), "VF-CT", setpoint_step="1h")

    assert result.setpoints()[LIFT].iloc[8] == approx(friction_bar(0.5) + 1.0, abs=0.2)


def test_a_pump_drive_through_hours_of_standby_breaks_no_rule():
    result = bgm.run_dispatch(worst_point([1.0] * 6 + [0.5] * 6 + [0] * 4 + [1.0] * 8), "VF-CT")

    assert "pump_drive" not in set(result.violations["table"])


def test_a_peak_plant_restarts_behind_a_cold_spur():
    """The first plant has 0.8 MW for 1.06 MW from 7:00 to 10:00. The spur's 12 t have stood for days.

    At 0.5 kg/s they are flushed by then, and take 11 K off the 3 kg/s of the consumer next to it.
    """
    law = {"treturn_k": C + 50, "min_t_supply_k": C + 70}
    profiles = {"boiler.max_heat_mw.0": [3] * 7 + [0.8] * 3 + [3] * 2}
    mn = two_plants(profiles, law=law, ch1_eur_per_mw=60, min_heat_mw=0.02, committable=True)
    mn.nets["heat"].pipe.loc[SPUR, "length_km"] = 1.5
    stood = {"res_circ_pump_pressure.t_outlet_k.0": C + 90, f"{PUMP}.0": 0.0}
    log = pd.DataFrame(stood, pd.timedelta_range("-12h", "0h", freq="15min"))
    state = bgm.state_from_log(mn, log, pipes=dict.fromkeys(SPUR, [GROUND_K + 15] * 2))

    result = bgm.run_dispatch(mn, initial_state=state, setpoint_step="1h")

    assert result.verified
    assert result.sample("res_heat_consumer.t_from_k", "1min").min().min() > C + 70 - 0.1
    assert result.mean("res_boiler.heat_mw", "1h")[1].iloc[7:10].min() > 0.02


def test_a_cooling_net_is_kept_within_2_k_of_its_steady_supply_by_default():
    """The cheap hours pay for storing cold, so the supply swings as far as it may."""
    net = loop(mm=250, heat_mw=-1.2, mdot=48, t_flow_k=C + 6, u=0.4)
    mn = bgm.create_multinet(heat=net)
    bgm.create_cooler(mn, 0, max_heat_mw=3)
    bgm.set_profiles(mn, hourly({"cooler.ch1_eur_per_mw.0": [10] * 8 + [40] * 12 + [10] * 4}))
    result = bgm.run_dispatch(mn)
    arriving_k = result.sample("res_heat_consumer.t_from_k", "1min")[0]

    assert result.verified and np.ptp(arriving_k) > 1
    assert abs(arriving_k - (C + 6)).max() < 2 + 0.1
