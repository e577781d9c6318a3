"""The simulation's dynamics against closed forms."""

import numpy as np
import pytest

from pp_bgm.case.errors import InputError
from pp_bgm.case.state import State
from pp_bgm.network import Network, Probe, Probes
from tests.network.plain_nets import (
    AMBIENT_K,
    CP,
    MINUTES_H,
    SOURCE_K,
    Demand,
    consumer,
    imbalance,
    loop,
    pipe,
    plain_net,
    points,
    simulated,
)

DAY = 2 * np.pi / 24
SUPPLY, RETURN = ("heat.pipe", 0), ("heat.pipe", 1)


def wave(t_h):
    return SOURCE_K + 10 * np.sin(4 * DAY * t_h)


def swing(t_h):
    return 20 + 8 * np.sin(3 * DAY * t_h)


def swing_kg(t_h):
    return 3600 * (20 * t_h - 8 * np.cos(3 * DAY * t_h) / (3 * DAY))


def cooled(t_k, age_h, kg=72_000, loss_w_per_k=400):
    return AMBIENT_K + (t_k - AMBIENT_K) * np.exp(-loss_w_per_k * age_h * 3600 / (kg * CP))


def swung_outlet(kg, loss_w_per_k):
    fine_h = np.linspace(-120, 24, 200_001)
    entered_h = np.interp(swing_kg(MINUTES_H) - kg, swing_kg(fine_h), fine_h)
    return cooled(wave(entered_h), MINUTES_H - entered_h, kg, loss_w_per_k)


def filled(net, t_k):
    pipes = np.flatnonzero(net.branches.table == "heat.pipe")
    return State({("heat.pipe", int(i)): (np.array([0.0, 1.0]), np.full(2, t_k)) for i in pipes})


def test_a_step_arrives_one_residence_time_later_and_cooled():
    net, t_h = loop(mdot=20), np.array([0, 3599, 3601, 4000]) / 3600
    outlet_k = simulated(net, points(net, t_h), filled(net, 330)).field.node_t_k[1]
    assert outlet_k == pytest.approx([330, cooled(330, t_h[1]), cooled(360, 1), cooled(360, 1)], abs=1e-4)


@pytest.mark.parametrize(
    ("kg", "pieces"), [(100, 1), (90_000, 1), (90_000, 130), (1_728_000, 1), (5_500_000, 1), (5_500_000, 130)]
)
def test_a_wave_in_a_swinging_flow_keeps_its_shape_for_any_delay_and_number_of_pipes(kg, pieces):
    net = loop(kg, 4000 * min(kg / 90_000, 1), pieces)
    run = simulated(net, points(net, t_flow_k=wave(MINUTES_H), mdot_kg_per_s=swing(MINUTES_H)))
    assert run.field.node_t_k[pieces] == pytest.approx(swung_outlet(kg, 4000 * min(kg / 90_000, 1)), abs=2e-3)
    assert imbalance(run) < 1e-4


def test_a_front_stays_sharp_along_130_pipes_with_a_tap_after_each():
    count = 130
    pipes = [pipe(i, i + 1, 500) for i in range(count)]
    net = plain_net(pipes, [consumer(i + 1, count + 1, mdot=0.3, heat_w=1e4) for i in range(count)])
    sent_k = np.where((MINUTES_H > 6) & (MINUTES_H < 12), 380.0, 350.0)
    delay_h = np.sum(500 / (0.3 * np.arange(1, count + 1))) / 3600
    run = simulated(net, points(net, t_flow_k=sent_k))
    assert run.field.node_t_k[count] == pytest.approx(
        np.interp(MINUTES_H - delay_h, MINUTES_H, sent_k), abs=1e-3
    )


def test_a_faint_dye_in_water_at_ambient_does_not_overshoot():
    net = loop(9000, 0, 7, heat_w=0.0)
    sent_k = AMBIENT_K + 1e-3 * ((MINUTES_H > 6) & (MINUTES_H < 12))
    dye = (simulated(net, points(net, t_flow_k=sent_k)).field.node_t_k[7] - AMBIENT_K) / 1e-3
    assert (dye.min(), dye.max()) == pytest.approx((0, 1), abs=1e-3)


def test_the_wall_delays_a_front_by_its_heat_capacity_and_leaves_the_steady_loss():
    net = plain_net([pipe(0, 1, 72_000, 400, wall_j_per_k=36_000 * CP)], [consumer(1, 2, mdot=20)])
    outlet_k = simulated(net, points(net, t_flow_k=wave(MINUTES_H))).field.node_t_k[1]
    assert outlet_k == pytest.approx(cooled(wave(MINUTES_H - 1.5), 1), abs=1e-6)


def test_streams_with_their_own_delays_mix_by_their_flows():
    pipes = [pipe(1, 3, 10_000), pipe(2, 3, 50_000), pipe(3, 4, 20_000)]
    taking = {"demand": Demand.FLOW_DELTA, "heat_w": np.nan}
    net = plain_net(
        pipes, [consumer(0, 1, mdot=7, deltat_k=20, **taking), consumer(0, 2, mdot=4, deltat_k=45, **taking)]
    )
    field = simulated(net, points(net, t_flow_k=wave(MINUTES_H))).field
    t_h = MINUTES_H - 20_000 / 11 / 3600
    mixed_k = (7 * (wave(t_h - 10_000 / 7 / 3600) - 20) + 4 * (wave(t_h - 50_000 / 4 / 3600) - 45)) / 11
    assert field.node_t_k[4] == pytest.approx(mixed_k, abs=2e-3)
    assert field.heat_w[3] == pytest.approx(7 * CP * 20)


@pytest.mark.parametrize("pieces", [1, 20])
def test_standing_water_cools_and_comes_out_as_a_cold_plug(pieces):
    net = loop(pieces=pieces)
    on = (MINUTES_H < 8) | (MINUTES_H > 14)  # the ramps at its ends make the stop a minute longer
    run = simulated(net, points(net, mdot_kg_per_s=20 * on, heat_w=1e6 * on))
    outlet_k, standing = (
        run.field.node_t_k[pieces],
        run.record(Probes.of(Probe.STOOD, net.consumers.branch))[0, ::2],
    )
    assert outlet_k[12 * 60] == pytest.approx(cooled(SOURCE_K, 5 + 1 / 120), abs=1e-4)
    assert outlet_k[14 * 60 + 31] == pytest.approx(cooled(SOURCE_K, 7 + 1 / 60), abs=1e-3)
    assert outlet_k[15 * 60 + 2] == pytest.approx(cooled(SOURCE_K, 1), abs=1e-4)
    assert standing[8 * 60 + 5 : 15 * 60].all()
    assert not standing[: 8 * 60].any() and not standing[15 * 60 + 10 :].any()
    assert imbalance(run) < 1e-4


def test_a_net_that_never_flows_is_at_ambient_and_leaves_its_demand_unserved():
    net = loop(mdot=0)
    run = simulated(net, points(net))
    assert run.field.node_t_k[1:] == pytest.approx(AMBIENT_K)
    assert not run.field.heat_w.any()
    assert run.unserved_w == pytest.approx(1e6)


def test_what_a_still_net_loses_comes_out_of_its_store():
    net = loop(mdot=0)
    run = simulated(net, points(net), filled(net, 350))
    lost_j = 72_000 * CP * (350 - cooled(350, 24))
    assert 3600 * run.totals(run.record(Probes.of(Probe.LOSS, [0, 1]))) == pytest.approx(lost_j, rel=1e-6)
    assert run.stored_at_j(np.array([0, 24])) == pytest.approx(
        144_000 * CP * (cooled(350, np.array([0, 24])) - 273.15)
    )
    assert run.audit()["stored_mwh"] == pytest.approx(-2 * lost_j / 3.6e9)


def test_a_trickle_is_cooled_no_further_than_freezing():
    net = loop(loss_w_per_k=0, mdot=1)
    run = simulated(net, points(net))
    assert run.field.outlet_t_k[2] == pytest.approx(273.15)
    assert run.unserved_w == pytest.approx(1e6 - CP * (SOURCE_K - 273.15))


def test_a_consumer_never_heats_its_water():
    net = loop(demand=Demand.FLOW_RETURN, heat_w=np.nan, treturn_k=SOURCE_K + 5)
    field = simulated(net, points(net)).field
    assert field.outlet_t_k[2] == pytest.approx(field.node_t_k[1])
    assert not field.heat_w[2].any()


def test_a_cycle_whose_set_points_end_elsewhere_carries_the_jump():
    net = loop(loss_w_per_k=0, mdot=8)
    run = simulated(net, points(net, np.array([0, 2.49, 2.51, 24]), t_flow_k=[340, 342.49, 342.51, 364]))
    assert run.field.node_t_k[1] == pytest.approx([361.5, 363.99, 340.01, 361.5], abs=1e-5)
    assert imbalance(run) < 1e-5


@pytest.mark.parametrize("kg", [90_000, 4_000_000])
def test_a_run_continues_from_its_own_pipes(kg):
    net = plain_net([pipe(0, 1, kg, 4000, sign=-1.0), pipe(2, 3, kg, 400)], [consumer(1, 2)])

    def since(first_h):
        t_h = MINUTES_H[first_h * 60 :]
        return points(net, t_h - first_h, t_flow_k=wave(t_h), mdot_kg_per_s=swing(t_h))

    whole = simulated(net, since(0))
    rest = simulated(net, since(7), whole.state_at(7))
    assert rest.field.node_t_k == pytest.approx(whole.field.node_t_k[:, 7 * 60 :], abs=0.01)
    assert imbalance(rest) < 1e-4


def test_the_steady_state_is_the_exponential_along_the_pipe_as_it_is_drawn():
    net = plain_net([pipe(0, 1, 72_000, 9000, sign=-1.0), pipe(2, 3, 50, 0.1)], [consumer(1, 2, mdot=20)])
    pipes = Network(net).steady_state(points(net, t_flow_k=wave(MINUTES_H)))
    x = np.linspace(0, 1, 50)
    assert np.interp(x, *pipes[SUPPLY]) == pytest.approx(cooled(SOURCE_K, 1 - x, loss_w_per_k=9000), abs=3e-3)
    assert len(pipes[RETURN][0]) == 2


@pytest.mark.parametrize("profile", [None, ([0, 1], [300, np.nan]), ([1, 0], [300, 310]), ([0, 1], [300])])
def test_a_pipe_with_no_usable_start_is_named(profile):
    net = loop()
    pipes = {SUPPLY: ([0, 1], [300, 310])} | ({} if profile is None else {RETURN: profile})
    with pytest.raises(InputError) as raised:
        simulated(net, points(net), State(pipes))
    assert [(finding.table, finding.index) for finding in raised.value.findings] == [RETURN]


@pytest.mark.parametrize("t_h", [[0], [1, 2], [0, 2, 1]])
def test_instants_that_do_not_rise_from_zero_are_refused(t_h):
    net = loop()
    with pytest.raises(InputError, match="rise from 0"):
        simulated(net, points(net, np.array(t_h, float)))


def test_a_set_point_that_is_no_number_is_refused_by_its_element():
    net = loop()
    with pytest.raises(InputError, match="heat.circ_pump_pressure, index 0: its set point t_flow_k"):
        simulated(net, points(net, t_flow_k=np.where(MINUTES_H == 3, np.nan, SOURCE_K)))
