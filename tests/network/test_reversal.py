"""Water that turns round, against closed forms and a march of single parcels."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from pp_bgm.case.heat import Law, Sources
from pp_bgm.case.state import State
from pp_bgm.case.time import Timed
from tests.network.plain_nets import (
    AMBIENT_K,
    CP,
    MINUTES_H,
    consumer,
    imbalance,
    pipe,
    plain_net,
    points,
    simulated,
)

DAY_S, DRAWN, LOSS_W_PER_K = 86_400.0, 20.0, 300.0
WEST_K, EAST_K = 360.0, 345.0


def between_plants(kg, pieces=1, loss_w_per_k=LOSS_W_PER_K):
    """A plant and a consumer at each end of a pair of pipes. The eastern plant's flow is set."""
    west, east, back = 0, pieces, 2 * pieces + 1
    pipes = [pipe(i, i + 1, kg / pieces, loss_w_per_k / pieces) for i in range(pieces)]
    pipes += [pipe(east + 1 + i, east + 2 + i, kg / pieces, loss_w_per_k / pieces) for i in range(pieces)]
    ends = (west, back), (east, east + 1), (east + 1, east)
    net = plain_net(pipes, [consumer(*own, mdot=DRAWN, heat_w=2e6) for own in ends], plant=back)
    second, two = net.consumers.branch[-1], np.arange(2)
    kept = {name: own.take(two) for name, own in vars(net.consumers).items() if hasattr(own, "take")}
    sent = Timed(np.array([WEST_K, EAST_K]))
    sources = Sources(np.array([second + 1, second]), sent, sent, sent, np.full(2, np.inf))
    assert net.branches.law[second] == Law.FLOW
    return replace(net, consumers=replace(net.consumers, **kept), sources=sources)


def run(net, eastward, t_h=MINUTES_H, start=None, **more):
    drawn = np.full(len(t_h), DRAWN)
    return simulated(net, points(net, t_h, mdot_kg_per_s=[drawn, drawn, drawn - eastward], **more), start)


def level(net, t_k):
    pipes = range(int(net.branches.of("pipe").sum()))
    return State({("heat.pipe", index): (np.array([0.0, 1.0]), np.full(2, t_k)) for index in pipes})


def cooled(t_k, age_s, kg):
    return AMBIENT_K + (t_k - AMBIENT_K) * np.exp(-LOSS_W_PER_K * age_s / (kg * CP))


def test_what_went_in_last_comes_out_first():
    """The flow falls in a straight line through zero at 4 h, so what entered at 4 h - τ leaves at 4 h + τ."""
    kg, t_h = 200_000.0, np.arange(480) / 60
    net, west_k = between_plants(kg), WEST_K + 2 * t_h
    sent = [west_k, np.full(len(t_h), EAST_K)]
    field = run(net, 2.5 * (4 - t_h), t_h, level(net, 330.0), t_flow_k=sent).field

    earlier, later = t_h < 4, t_h > 4
    wanted = cooled(WEST_K + 2 * (8 - t_h), 7200 * (t_h - 4), kg)
    np.testing.assert_allclose(field.outlet_t_k[0, later], wanted[later], atol=1e-3)
    np.testing.assert_allclose(field.outlet_t_k[0, earlier], cooled(330, 3600 * t_h[earlier], kg), atol=1e-3)
    back = 2.5 * (t_h - 4)
    mixed = (back * wanted + (DRAWN - back) * west_k) / DRAWN
    np.testing.assert_allclose(field.node_t_k[0, later], mixed[later], atol=1e-3)


def test_the_other_plants_water_arrives_once_it_has_filled_the_pipe():
    """Back from 4 h, W falls by 4,500·τ² kg in τ hours."""
    kg, t_h = 18_000.0, np.arange(481) / 60
    net = between_plants(kg)
    field = run(net, 2.5 * (4 - t_h), t_h, level(net, 330.0)).field

    since_h = t_h[t_h > 6.6] - 4
    age_h = since_h - np.sqrt(since_h**2 - kg / 4500)
    east_k = EAST_K  # no water comes from the west while the flow is westward
    np.testing.assert_allclose(field.outlet_t_k[0, t_h > 6.6], cooled(east_k, 3600 * age_h, kg), atol=1e-3)
    assert field.outlet_t_k[0, 359] == pytest.approx(cooled(WEST_K, 7200 * (t_h[359] - 4), kg), abs=1e-3)


def marched(kg, eastward, days, parcel_kg=50.0, step_s=20.0):
    """Both ends of the supply pipe on the last day, from a queue of parcels with their times of entry."""
    queue, owed_kg, ends = deque([(AMBIENT_K, 0.0)] * int(kg / parcel_kg)), 0.0, []
    for t_s in np.arange(0, days * DAY_S, step_s):
        ends.append([cooled(t_k, t_s - entered_s, kg) for t_k, entered_s in (queue[0], queue[-1])])
        owed_kg += eastward((t_s + step_s / 2) / 3600) * step_s
        while abs(owed_kg) >= parcel_kg:
            if owed_kg > 0:
                queue.appendleft((WEST_K, t_s)), queue.pop()
            else:
                queue.append((EAST_K, t_s)), queue.popleft()
            owed_kg -= np.copysign(parcel_kg, owed_kg)
    return np.array(ends[-int(DAY_S / step_s) :: int(60 / step_s)]).T


@pytest.mark.parametrize(("kg", "drift", "days"), [(30_000, 1, 2), (300_000, 1, 5), (300_000, -1.5, 4)])
def test_a_day_that_repeats_is_what_many_days_in_a_row_come_to(kg, drift, days):
    def eastward(t_h):
        return drift + 6 * np.sin(2 * np.pi * t_h / 8 + 1)

    field = run(between_plants(kg), eastward(MINUTES_H)).field

    west_k, east_k = marched(kg, eastward, days)
    off_k = abs(field.outlet_t_k[0, :-1] - np.where(eastward(MINUTES_H[:-1]) < 0, west_k, east_k))
    assert np.quantile(off_k, 0.97) < 0.05  # the rest is where a parcel's width moves a front


@pytest.mark.parametrize("cyclic", [True, False])
@pytest.mark.parametrize(("kg", "pieces"), [(5_000, 1), (60_000, 1), (60_000, 5), (400_000, 3)])
def test_the_audit_closes_through_reversals_and_standstills(kg, pieces, cyclic):
    net, wave = between_plants(kg, pieces), np.sin(2 * np.pi * MINUTES_H / 8)
    eastward = np.sign(wave + 0.1) * np.maximum(12 * abs(wave + 0.1) - 3, 0)
    sent = [WEST_K + 8 * np.sin(2 * np.pi * MINUTES_H / 6), EAST_K + 5 * np.cos(2 * np.pi * MINUTES_H / 3)]
    found = run(net, eastward, start=None if cyclic else level(net, 330.0), t_flow_k=sent)

    assert found.settled and imbalance(found) < 1e-4


def test_a_pipe_in_pieces_carries_its_water_as_the_whole_does():
    eastward = 1 + 8 * np.sin(2 * np.pi * MINUTES_H / 6)
    whole, cut = (run(between_plants(50_000, pieces), eastward).field for pieces in (1, 6))

    np.testing.assert_allclose(cut.node_t_k[[0, 6]], whole.node_t_k[[0, 1]], atol=2e-3)


def test_a_run_goes_on_from_the_state_of_water_that_has_turned():
    net, eastward = between_plants(80_000), 1 + 8 * np.sin(2 * np.pi * MINUTES_H / 6)
    whole = run(net, eastward, start=level(net, 330.0))
    rest = run(net, eastward[300:], MINUTES_H[:-300], whole.state_at(5.0))

    np.testing.assert_allclose(rest.field.node_t_k, whole.field.node_t_k[:, 300:], atol=5e-3)
