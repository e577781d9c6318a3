"""Sensitivities against closed forms and against differences of whole runs."""

from dataclasses import replace

import numpy as np
import pytest

from pp_bgm.case.state import State
from pp_bgm.network import Network, Probe, Probes, sensitivities as module
from pp_bgm.network.records import UNIT_J_PER_KG
from pp_bgm.network.sensitivities import sensitivities
from tests.network.plain_nets import CP, MINUTES_H, SOURCE_K, Demand, consumer, pipe, plain_net, points

INSTANTS, COUNT = np.arange(0, 1441, 5), len(MINUTES_H)
NODES = Probes.of(Probe.NODE_T, [1, 2, 5])
SENT, FLOW = 0, 1  # rows of the inputs


def hat(at_h, width_h=2.0):
    """Round the clock."""
    return np.maximum(1 - abs((MINUTES_H - at_h + 12) % 24 - 12) / width_h, 0)


def direction(row, shape):
    return row * COUNT + np.flatnonzero(shape), shape[shape != 0]


def street():
    pipes = [
        pipe(0, 1, 60_000, 500),
        pipe(1, 2, 30_000, 400),
        pipe(3, 4, 30_000, 400),
        pipe(4, 5, 60_000, 500),
    ]
    valve = consumer(2, 3, Demand.HEAT_RETURN, treturn_k=320.0, open=30.0)
    net = plain_net(pipes, [consumer(1, 4), valve])
    return net, points(net, t_flow_k=SOURCE_K + 5 * np.sin(np.pi * MINUTES_H / 6))


def answers(found, probe, t_h):
    return found.at(np.full(len(t_h), probe), t_h).toarray().T


@pytest.mark.parametrize("delay_h", [1, 30])
def test_a_change_at_the_source_arrives_late_and_faded_even_in_a_later_period(delay_h):
    net = plain_net([pipe(0, 1, 36_000 * delay_h, 4000)], [consumer(1, 2)])
    run, at_h = Network(net).simulate(points(net)), [6, 23]
    found = sensitivities(run, NODES[:1], INSTANTS, [direction(SENT, hat(own)) for own in at_h], np.ones(2))
    wanted = np.array([hat(own + delay_h) for own in at_h]) * np.exp(-4000 / (CP * 10))
    assert answers(found, 0, MINUTES_H) == pytest.approx(wanted, abs=2e-3)


@pytest.mark.parametrize("cyclic", [True, False])
@pytest.mark.parametrize(("row", "name"), [(SENT, "t_flow_k"), (FLOW, "mdot_kg_per_s")])
def test_they_are_the_differences_of_whole_runs(row, name, cyclic):
    net, given = street()
    network, shapes = Network(net), [hat(1), hat(11), hat(21.5)]
    start = None if cyclic else State(network.steady_state(given))
    run = network.simulate(given, start, NODES)
    found = sensitivities(run, NODES, INSTANTS, [direction(row, own) for own in shapes], np.full(3, 0.2))

    for number, shape in enumerate(shapes):
        other = network.simulate(replace(given, **{name: getattr(given, name) + 0.2 * shape}), start, NODES)
        wanted = (other.samples - run.samples) / 0.2
        got = np.array([answers(found, probe, run.t_h)[number] for probe in range(3)])
        assert abs(wanted).max() > 0.5
        assert np.quantile(abs(got - wanted), 0.99) < 0.03 * abs(wanted).max()


def test_heat_that_is_sent_at_the_end_is_still_in_the_pipe():
    net = plain_net([pipe(0, 1, 200_000)], [consumer(1, 2)])
    network, given = Network(net), points(net)
    run = network.simulate(given, State(network.steady_state(given)))
    found = sensitivities(
        run, NODES[:1], INSTANTS, [direction(SENT, hat(at_h)) for at_h in (6, 21)], np.ones(2)
    )
    assert found.stored[:, 0] * UNIT_J_PER_KG == pytest.approx([0, 10 * 7200 * CP], rel=1e-4)


def test_a_direction_owes_nothing_to_the_others_nor_to_the_room_at_hand(monkeypatch):
    """The flow all but stops, so that the pipes run out of room for their parcels on the way."""
    net, given = street()
    slow = 1 - 0.999 * np.minimum(2 * hat(14, 7), 1)
    run = Network(net).simulate(replace(given, mdot_kg_per_s=10 * slow[None], heat_w=given.heat_w * slow))
    directions = [direction(row, hat(at_h)) for at_h in (20, 3, 12) for row in (SENT, FLOW)]
    directions.append(direction(SENT, np.zeros(COUNT)))
    alone = [
        answers(sensitivities(run, NODES, INSTANTS, [own], np.ones(1)), 1, run.t_h)[0] for own in directions
    ]
    monkeypatch.setattr(module, "_FIRST_ROOM", 1)
    monkeypatch.setattr(module, "_WORK", 1)
    together = answers(sensitivities(run, NODES, INSTANTS, directions, np.ones(7)), 1, run.t_h)
    assert together == pytest.approx(np.array(alone), abs=1e-6)
    assert together[0].any() and not together[-1].any()
