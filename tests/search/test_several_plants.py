"""Plants that stop, water that turns round, consumers that feed in, and a net that stands."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandapipes as ppi
import pytest

import pp_bgm as bgm
from pp_bgm import solvers
from pp_bgm.search import meter
from tests.nets import C
from tests.search.several_plants import (
    BETWEEN,
    BORE_M,
    BRANCH,
    GROUND_K,
    LOSS_W_PER_MK,
    PUMP,
    one_consumer,
    steady,
    two_consumers,
    two_plants,
    with_boiler,
)

OUTAGE = {"boiler.available.1": [1, 1, 0, 0, 1, 1]}
FLOW = "res_pipe.mdot_from_kg_per_s"


@cache
def outage():
    """The second plant is the cheaper, and can serve more than its own consumer.

    Water that turns has stood for a moment, and is colder than the default limits allow.
    """
    mn = two_plants(OUTAGE)
    mn.nets["heat"].heat_consumer[["min_t_supply_k", "min_t_return_k"]] = 343.15, 303.15
    return mn, bgm.run_dispatch(mn, "VF-CT")


def test_a_dear_peak_boiler_stays_off_and_the_net_costs_what_it_would_without_that_plant():
    mn = two_plants(ch1_eur_per_mw=200, min_heat_mw=0.2, committable=True)
    result = bgm.run_dispatch(mn, "VF-CT", end="3h")

    alone = steady(two_consumers()).res_circ_pump_pressure.iloc[0]
    heat_mw = alone.mdot_from_kg_per_s * 4190 * (alone.t_outlet_k - alone.t_from_k) / 1e6
    assert result.verified and result.cost_eur == pytest.approx(3 * 40 * heat_mw, rel=2e-3)
    assert result.sample(PUMP).abs().max().max() < 1e-4


def test_a_pump_stands_through_its_plants_outage_and_the_water_between_the_plants_turns():
    result = outage()[1]
    pump, between = result.sample(PUMP, "30min")[0].to_numpy(), result.sample(FLOW, "30min")[BETWEEN]

    assert result.verified
    assert abs(pump[4:9]).max() < 1e-5 and pump[[1, 11]].min() > 3
    assert between.iloc[1] < 0 < between.iloc[6]


def test_the_water_in_an_idle_branch_cools_as_newton_says():
    mn, result = outage()
    kept = np.exp(-LOSS_W_PER_MK * 7200 / (965.5 * 4204 * np.pi / 4 * BORE_M**2))
    along = result.pipe_temperature(BRANCH, "1h")[0.5]
    states = [np.interp(0.5, *result.state(mn, at).pipes["heat.pipe", BRANCH]) for at in ("2h", "4h")]

    for before_k, after_k in (along.iloc[[2, 4]], states):
        assert after_k == pytest.approx(GROUND_K + (before_k - GROUND_K) * kept, abs=0.1)


@pytest.mark.parametrize("at", ["1h", "3.5h"])
def test_a_pipes_temperature_is_that_of_the_replayed_state_whichever_way_its_water_runs(at):
    mn, result = outage()
    along = result.pipe_temperature(BETWEEN, "30min", points=3).loc[at]
    replayed = np.interp(along.index, *result.state(mn, at).pipes["heat.pipe", BETWEEN])

    assert np.ptp(replayed) > 1
    np.testing.assert_allclose(along, replayed, atol=0.5)


def test_pandapipes_confirms_a_day_with_an_outage():
    report = bgm.validate(*outage(), ["replay", "pandapipes"], heat_step="5min")

    assert report.ok
    assert report.engines.cost_eur["pandapipes"] == pytest.approx(outage()[1].cost_eur, rel=5e-3)


def test_a_limit_of_the_users_holds_against_the_cold_plug():
    least_k = C + 86
    mn = two_plants(OUTAGE, law={"treturn_k": C + 50, "min_t_supply_k": least_k})
    result = bgm.run_dispatch(mn)
    arriving = result.sample("res_heat_consumer.t_from_k", "1min")

    assert outage()[1].sample("res_heat_consumer.t_from_k", "1min").min().min() < least_k - 0.5
    assert result.verified and arriving.min().min() > least_k - 0.5


@cache
def whole_and_rolled():
    mn, cyclic = outage()
    options = {"mode": "VF-CT", "initial_state": cyclic.state(mn, "0h")}
    whole = bgm.run_dispatch(mn, **options)
    return whole, bgm.run_rolling(mn, "3h", "2h", progress=False, **options)


@pytest.mark.xfail(strict=True, reason="the one dispatch ends in a local optimum that is 2.4 % dearer")
def test_one_dispatch_through_an_outage_costs_what_a_rolling_run_does():
    whole, rolled = whole_and_rolled()

    assert rolled.verified and rolled.cost_eur == pytest.approx(whole.cost_eur, rel=0.01)


def test_a_rolling_run_hands_over_standing_and_turned_water():
    cyclic, (whole, rolled) = outage()[1], whole_and_rolled()

    # From its own start, the cycle is a schedule that ends with the heat it began with.
    assert rolled.verified and rolled.cost_eur == pytest.approx(cyclic.cost_eur, rel=0.01)
    assert rolled.cost_eur < 1.01 * whole.cost_eur
    assert abs(rolled.sample(PUMP, "1h")[0].iloc[2:5]).max() < 1e-5


def test_set_points_stop_the_pump_and_simulating_them_gives_the_same_day():
    mn = two_plants(OUTAGE)
    result = bgm.run_dispatch(mn, "VF-CT", setpoint_step="1h")
    plan = result.setpoints()
    again = bgm.simulate(mn, plan, mode="VF-CT")

    assert result.verified and again.verified
    assert plan["circ_pump_mass.mdot_flow_kg_per_s.0"].iloc[2:4].abs().max() < 1e-5
    assert again.cost_eur == pytest.approx(result.cost_eur, rel=1e-3)


def test_a_schedule_that_is_cut_short_by_the_time_limit_has_its_stop_and_an_honest_verdict(monkeypatch):
    now, solve = [0.0], solvers.solve

    def slow(*given):
        now[0] += 10
        return solve(*given)

    monkeypatch.setattr(meter, "working_s", lambda: now[0])
    monkeypatch.setattr(solvers, "solve", slow)
    with pytest.warns(bgm.DispatchWarning) as warned:
        result = bgm.run_dispatch(mn := two_plants(OUTAGE), "VF-CT", time_limit="65s")

    assert now[0] <= 80 and any("time limit ran out" in str(own.message) for own in warned)
    assert abs(result.sample(PUMP, "1h")[0].iloc[2:5]).max() < 1e-5
    assert result.verified == bgm.validate(mn, result, ["replay", "plants"]).ok


def test_the_plots_draw_water_that_stands_and_turns():
    mn, result = outage()
    surface = bgm.plot.pipe_surface(mn, result, BETWEEN)
    drawn = bgm.plot.temperatures(mn, result).lines
    lines = [own.get_ydata() for own in drawn if "circ_pump_mass" not in own.get_label()]  # it stops

    assert surface.has_data() and lines and all(np.isfinite(own).all() for own in lines)
    plt.close("all")


def test_given_flows_turn_the_water_as_the_balance_of_mass_says():
    profiles = {
        "heat_consumer.qext_w.1": [5e5] * 3 + [1e5] * 3,
        "circ_pump_mass.mdot_flow_kg_per_s.0": [2] * 6,
    }
    result = bgm.run_dispatch(two_plants(profiles), "VF-CT")
    between = result.mean(FLOW, "1h")[BETWEEN].iloc[[1, 4]]
    cooling_k = result.mean("res_heat_consumer.t_from_k", "1h")[1].iloc[[1, 4]] - (C + 50)

    assert result.verified and between.iloc[0] > 0 > between.iloc[1]
    np.testing.assert_allclose(between, np.array([5e5, 1e5]) / (4190 * cooling_k) - 2, atol=0.02)


def test_the_plant_that_holds_the_pressure_is_told_how_it_could_stop():
    with pytest.raises(bgm.Infeasible, match="between 2:00 h and 4:00 h.*circ_pump_mass") as refusal:
        bgm.run_dispatch(two_plants({"boiler.available.0": OUTAGE["boiler.available.1"]}))

    assert [(own.table, own.index) for own in refusal.value.findings] == [("heat.circ_pump_pressure", 0)]


def test_the_plant_that_holds_the_pressure_stands_where_the_other_can_carry_all_flows():
    profiles = {"boiler.available.0": [1, 0, 0, 1]}
    mn = two_plants(profiles, law={"controlled_mdot_kg_per_s": 3.0}, pump={"max_mdot_kg_per_s": 10.0})
    result = bgm.run_dispatch(mn, "VF-CT")

    assert result.verified
    assert abs(result.sample("res_circ_pump_pressure.mdot_from_kg_per_s", "30min")[0].iloc[2:7]).max() < 0.01


def test_a_least_flow_of_the_users_is_named_where_it_forbids_the_stop():
    with pytest.raises(bgm.Infeasible) as refusal:
        bgm.run_dispatch(two_plants(OUTAGE, pump={"min_mdot_kg_per_s": 0.5}))

    assert [(own.table, own.column) for own in refusal.value.findings] == [
        ("heat.circ_pump_mass", "min_mdot_kg_per_s")
    ]


def test_a_consumer_feeds_in_as_in_pandapipes():
    net = one_consumer()
    ppi.create_heat_consumer(net, 2, 1, qext_w=-1e5, controlled_mdot_kg_per_s=0.6)
    result = bgm.run_dispatch(bgm.create_multinet(heat=net), "VF-CT", end="2h")

    np.testing.assert_allclose(
        result.sample("res_junction.t_k", "1h").iloc[1], steady(net).res_junction.t_k, atol=0.05
    )


@pytest.mark.parametrize("law", [{"controlled_mdot_kg_per_s": 0.8}, {"deltat_k": 30}])
def test_what_a_consumer_feeds_in_for_half_the_time_makes_up_for_what_it_takes(law):
    net = one_consumer()
    ppi.create_heat_consumer(net, 1, 2, qext_w=1e5, **law)
    heat_w = 1e5 * np.array([1, 0.5, -0.5, -1, -0.5, 0.5])
    result = bgm.run_dispatch(with_boiler(net, {"heat_consumer.qext_w.1": heat_w}), "VF-CT")

    assert result.verified
    np.testing.assert_allclose(result.mean("res_heat_consumer.qext_w", "1h")[1], heat_w, atol=2e3)
    assert result.cost_eur == pytest.approx(40 * (3 + result.heat_loss_mwh.sum()), rel=2e-3)


NIGHT = {"heat_consumer.scaling": [1, 1, 0, 0, 0, 0, 1, 1]}


def test_a_second_plants_pump_stands_with_the_whole_net():
    result = bgm.run_dispatch(two_plants(NIGHT), "VF-CT")

    assert result.verified and abs(result.sample(PUMP, "1h")[0].iloc[2:7]).max() < 1e-4
    assert result.sample("res_circ_pump_pressure.mdot_from_kg_per_s", "5min").min().min() > -0.05


@pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
@pytest.mark.parametrize("own", [{}, {"min_dp_bar": 0.0}])
def test_valves_that_flush_out_a_plug_use_up_the_differential_pressure_and_no_more(own):
    net, long_night = (
        one_consumer(treturn_k=C + 50, **own),
        {"heat_consumer.scaling": [1] * 2 + [0] * 8 + [1] * 2},
    )
    net.pipe["u_w_per_m2k"] *= 3
    net.circ_pump_pressure[["plift_bar", "min_t_flow_k", "max_t_flow_k"]] = 0.6, C + 90, C + 90
    bgm.create_boiler(mn := with_boiler(net, long_night), 0, 10, ch1_eur_per_mw=60)  # to heat what is flushed
    result = bgm.run_dispatch(mn)

    before, after = (result.sample(f"res_heat_consumer.p_{side}_bar", "1min")[0] for side in ("from", "to"))
    assert result.verified and (before - after).min() == pytest.approx(0, abs=0.02)
    assert any("Water stood while it drew none" in text for text in result.warnings)


def test_a_net_that_stands_at_night_has_a_verified_day():
    heat_w = 5e5 * np.array([1, 1, 0, 0, 0, 0, 1, 1])
    result = bgm.run_dispatch(with_boiler(one_consumer(), {"heat_consumer.qext_w.0": heat_w}))

    assert result.verified and abs(result.mean(FLOW, "1h").iloc[3:5]).max().max() < 1e-3
    assert result.cost_eur == pytest.approx(40 * (2 + result.heat_loss_mwh.sum()), rel=5e-3)
