"""The pipes' losses on generated trees, some of whose branches carry nothing."""

import numpy as np
import pandapipes as ppi
import pytest

import pp_bgm as bgm
from pp_bgm.adapters.multinet import read_case
from pp_bgm.results.heat_tracks import set_points
from tests.adapters.heat.nets import junction, pipe, street
from tests.nets import hourly
from tests.oracle import replay

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
IDLE = ("dead end", "shut valve", "consumer out of service", "consumer with no demand", "dead ring")


def town(seed):
    """A street that has grown at random, and the pipes of it that carry no water."""
    rng, net, pairs, idle = np.random.default_rng(seed), street(), [(11, 21), (12, 22)], []

    def laid(start, end):
        ends = (start, end) if rng.random() < 0.5 else (end, start)
        return pipe(net, *ends, rng.uniform(0.1, 0.6), text_k=rng.choice([278.0, 283.0]))

    for kind in rng.permutation(["live", "live", *IDLE]):
        (supply, back), ends = pairs[rng.integers(len(pairs))], (junction(net), junction(net))
        pipes = [laid(supply, ends[0]), laid(ends[1], back)]
        if kind == "live":
            ppi.create_heat_consumer(net, *ends, qext_w=2e5, controlled_mdot_kg_per_s=1.5)
            pairs.append(ends)
            continue
        if kind == "dead end":
            pipes.append(laid(ends[0], junction(net)))
        elif kind == "dead ring":
            pipes.append(laid(ends[0], supply))
        elif kind == "shut valve":
            ppi.create_valve(net, *ends, "ju", 50, opened=False)
        else:
            ppi.create_heat_consumer(net, *ends, qext_w=0, treturn_k=320, in_service="demand" in kind)
        idle += pipes
    return net, idle


@pytest.mark.parametrize(("seed", "route"), [(0, "full"), (1, "condensed"), (2, "auto")])
def test_the_pipes_losses_add_up_to_the_audits(seed, route):
    net, idle = town(seed)
    mn = bgm.create_multinet(heat=net)
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": [1, 0.9, 0.8, 0.9]}))

    result = bgm.run_dispatch(mn, mode="CF-VT", route=route)

    heat = read_case(mn, "CF-VT").heat
    audit = replay(heat, set_points(heat, result._schedule, np.linspace(0, 4, 241))).audit()
    assert result.heat_loss_mwh.sum() == pytest.approx(audit["lost_mwh"], rel=2e-3)  # by the heat capacity
    assert abs(result.heat_loss_mwh["heat.pipe"][idle]).max() < 1e-6


def test_a_dead_end_is_as_cold_as_its_ground():
    net = street()
    first = pipe(net, 11, middle := junction(net))
    second = pipe(net, junction(net), middle)

    result = bgm.run_dispatch(bgm.create_multinet(heat=net), end="2h", mode="VF-CT")

    for column in ("t_to_k", "t_outlet_k"):
        assert net.res_pipe.loc[[first, second], column].to_numpy() == pytest.approx(283, abs=0.05)
    assert result.pipe_temperature(first, "1h").to_numpy() == pytest.approx(283)


def test_warm_water_in_a_dead_end_loses_what_it_cools_by():
    net = street()
    dead = pipe(net, 11, junction(net))
    mn = bgm.create_multinet(heat=net)
    log = hourly({"res_circ_pump_pressure.t_outlet_k.1": [360] * 4})
    state = bgm.state_from_log(mn, log, pipes={dead: [353, 353]})

    result = bgm.run_dispatch(mn, end="4h", mode="CF-VT", initial_state=state)

    j_per_k, w_per_k = 4190 * 975 * np.pi / 4 * 0.1**2 * 500, 1.5 * np.pi * 0.1 * 500
    lost_j = j_per_k * 70 * (1 - np.exp(-4 * 3600 * w_per_k / j_per_k))
    assert result.heat_loss_mwh["heat.pipe", dead] == pytest.approx(lost_j / 3.6e9, rel=5e-3)


@pytest.mark.parametrize(("cross_km", "longer_km"), [(20, 0), (3, 0), (20, 0.005)])
def test_a_cross_pipe_between_equal_feeders_loses_no_more_than_its_trickle_brings(cross_km, longer_km):
    net = ppi.create_empty_network(fluid="water")
    plant, left, right, joined, back = (junction(net) for _ in range(5))
    ppi.create_circ_pump_const_pressure(net, back, plant, 6, 3, 360, min_t_flow_k=360, max_t_flow_k=360)
    for house, length_km in ((left, 0.5), (right, 0.5 + longer_km)):
        pipe(net, plant, house, length_km)
        ppi.create_heat_consumer(net, house, joined, qext_w=5e5, controlled_mdot_kg_per_s=5)
    pipe(net, joined, back)
    cross = pipe(net, left, right, cross_km)

    result = bgm.run_dispatch(bgm.create_multinet(heat=net), end="3h")

    brought_mwh = abs(net.res_pipe.mdot_from_kg_per_s[cross]) * 4190 * (360 - 283) * 3 / 1e6
    assert result.heat_loss_mwh["heat.pipe", cross] == pytest.approx(brought_mwh, rel=0.05, abs=1e-4)
