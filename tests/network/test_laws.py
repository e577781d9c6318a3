"""Consumers whose flow follows from the water that they get."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from pp_bgm.case.grids import with_moments_before
from pp_bgm.case.state import State
from pp_bgm.network import Probe, Probes
from tests.network import plain_nets as plain
from tests.network.plain_nets import AMBIENT_K, CP, MINUTES_H, SOURCE_K, Demand

RETURN_K = 320.0
LAW = {"demand": Demand.HEAT_RETURN, "treturn_k": RETURN_K}
TAKER = 2  # the consumer's branch in a loop


def marched(kg, loss_w_per_k, sent_k, heat_w, most, start_k):
    """One pipe and its consumer, in steps of a second: the mass drawn and the arrival at each minute."""
    t_s = np.arange(86_401.0)
    sent_k, heat_w = (np.interp(t_s, MINUTES_H * 3600, values).tolist() for values in (sent_k, heat_w))
    drawn_kg, arrival_k, entry = [0.0], [], 0
    for now in range(len(t_s)):
        label_kg = drawn_kg[now] - kg
        while drawn_kg[entry] < label_kg:
            entry += 1
        excess_k = (sent_k[entry] if label_kg > 0 else start_k) - AMBIENT_K
        arrival_k.append(AMBIENT_K + excess_k * np.exp(-loss_w_per_k * (now - entry) / (kg * CP)))
        drawn_kg.append(drawn_kg[now] + min(heat_w[now] / (CP * max(arrival_k[now] - RETURN_K, 1e-9)), most))
    return np.array(drawn_kg[:-1:60]), np.array(arrival_k[::60])


def played(sent_k, heat_w, loss_w_per_k):
    net = plain.loop(60_000, loss_w_per_k, open=30.0, **LAW)
    start = State({("heat.pipe", i): ([0, 1], [350, 350]) for i in range(2)})
    result = plain.simulated(net, plain.points(net, t_flow_k=sent_k, heat_w=heat_w), start)
    mdot = result.field.mdot_kg_per_s[TAKER]
    drawn_kg = np.concatenate([[0], np.cumsum(30 * (mdot[1:] + mdot[:-1]))])
    return result, drawn_kg, *marched(60_000, loss_w_per_k, sent_k, heat_w, 30.0, 350)


@pytest.mark.parametrize("delay_h", [1, 72])
def test_the_flow_settles_where_the_pipe_takes_twenty_times_what_the_consumer_does(delay_h):
    def missing_w(mdot):
        return 8400 - mdot * CP * (AMBIENT_K + 80 * np.exp(-2700 / (CP * mdot)) - RETURN_K)

    net = plain.loop(3600 * delay_h, 2700, heat_w=8400.0, open=5.0, **LAW)
    mdot = brentq(missing_w, 0.1, 5)
    result = plain.simulated(net, plain.points(net))
    assert result.settled
    assert result.field.node_t_k[1] == pytest.approx(RETURN_K + 8400 / (CP * mdot), abs=0.01)
    assert result.field.mdot_kg_per_s[TAKER].mean() == pytest.approx(mdot, rel=1e-4)
    assert not result.unserved_w.any()


def test_a_swinging_supply_gives_the_flow_of_a_march_in_seconds():
    sent_k = 350 + 15 * np.sin(np.pi * MINUTES_H / 8) ** 2
    result, drawn_kg, marched_kg, arrival_k = played(sent_k, 1e6 + 3e5 * np.sin(MINUTES_H), 1000)
    assert result.settled
    assert drawn_kg == pytest.approx(marched_kg, rel=2e-4)
    assert result.field.node_t_k[1] == pytest.approx(arrival_k, abs=0.01)
    assert result.field.outlet_t_k[TAKER] == pytest.approx(RETURN_K)


def test_after_hours_without_demand_the_valve_opens_wide_until_the_cold_plug_has_passed():
    heat_w = 1e6 * ((MINUTES_H < 4) | (MINUTES_H > 16))
    result, drawn_kg, marched_kg, arrival_k = played(np.full(1441, SOURCE_K), heat_w, 5000)
    flushing = slice(16 * 60 + 2, 16 * 60 + 33)  # 60 t at 30 kg/s take 33 minutes
    assert result.settled
    assert result.field.mdot_kg_per_s[TAKER, flushing] == pytest.approx(30, rel=1e-3)
    assert result.unserved_w[0, flushing] == pytest.approx(1e6)
    assert result.record(Probes.of(Probe.STOOD, [TAKER]))[0, ::2][flushing].all()
    # The valve opens at once, but flows are linear between instants: half a minute of it is missed.
    assert drawn_kg == pytest.approx(marched_kg, abs=30 * 30)
    assert np.percentile(np.abs(result.field.node_t_k[1] - arrival_k), 99) < 0.1
    assert plain.imbalance(result) < 1e-4


@pytest.mark.parametrize("law", [LAW, {"demand": Demand.HEAT_DELTA, "deltat_k": 40.0}])
@pytest.mark.parametrize(
    ("heat_w", "mdot", "cooling_k", "unserved_w"),
    [(0, 1, 0, 0), (10 * CP, 1, 10, 0), (120 * CP, 3, 40, 0), (300 * CP, 5, 40, 100 * CP)],
)
def test_the_flow_stays_between_the_bypass_and_the_open_valve(law, heat_w, mdot, cooling_k, unserved_w):
    net = plain.loop(loss_w_per_k=0, heat_w=float(heat_w), bypass=1.0, open=5.0, **law)
    result = plain.simulated(net, plain.points(net))
    assert result.field.mdot_kg_per_s[TAKER] == pytest.approx(mdot)
    assert result.field.outlet_t_k[TAKER] == pytest.approx(SOURCE_K - cooling_k)
    assert result.unserved_w == pytest.approx(unserved_w)


def test_water_colder_than_the_return_passes_through_an_open_valve_unchanged():
    net = plain.loop(loss_w_per_k=0, open=5.0, **LAW)
    result = plain.simulated(net, plain.points(net, t_flow_k=310))
    assert result.field.mdot_kg_per_s[TAKER] == pytest.approx(5)
    assert result.field.node_t_k == pytest.approx(310)
    assert result.unserved_w == pytest.approx(1e6)


def summer_street(seed, count=6):
    """Consumers along one main, each off for seven hours of its own."""
    random = np.random.default_rng(seed)
    mains = [plain.pipe(i, i + 1, random.uniform(500, 2000) * (count - i), 300) for i in range(count)]
    net = plain.plain_net(mains, [plain.consumer(i + 1, count + 1, open=6.0, **LAW) for i in range(count)])
    off_h = random.uniform(0, 16, (count, 1))
    heat_w = 1.5e5 * (np.abs(MINUTES_H - off_h - 3.5) > 3.5)
    return net, plain.points(net, heat_w=heat_w, t_flow_k=SOURCE_K + 10 * np.sin(np.pi * MINUTES_H / 4))


@pytest.mark.parametrize("seed", range(4))
def test_a_street_that_switches_off_settles_and_closes_its_audit(seed):
    result = plain.simulated(*summer_street(seed))
    assert result.settled
    assert plain.imbalance(result) < 1e-4
    assert result.field.mdot_kg_per_s.min() == 0 and result.field.heat_w.min() == 0
    assert np.isfinite(result.field.node_t_k).all()


def test_the_round_off_of_a_fitted_demand_opens_no_valve():
    net, off = plain.loop(loss_w_per_k=5000, open=30.0, **LAW), (MINUTES_H > 4) & (MINUTES_H < 16)
    points = plain.points(net, heat_w=np.where(off, 1e-4, 1e6))
    result = plain.simulated(net, replace(points, corners_h=MINUTES_H))
    assert not result.field.mdot_kg_per_s[TAKER, off].any()
    assert not result.unserved_w[0, off].any()


def test_a_sliver_of_cold_water_at_a_jump_draws_no_more_than_the_water_round_it_asks_for():
    """It passes within seconds. Read at an instant, it would open the valve for a whole step."""
    mdot, kg = 1e6 / (CP * (SOURCE_K - RETURN_K)), 60_000
    net = plain.loop(kg, 0, open=300.0, **LAW)
    places = np.concatenate([[0], 1 - mdot * (3600 + np.array([3, 2, -2, -3])) / kg, [1]])
    sliver = places, SOURCE_K - 39.5 * np.array([0, 0, 1, 1, 0, 0])
    start = State({("heat.pipe", 0): sliver, ("heat.pipe", 1): ([0, 1], [RETURN_K] * 2)})
    result = plain.simulated(net, plain.points(net, with_moments_before(MINUTES_H, np.array([1.0]))), start)

    assert result.settled
    assert 1.02 * mdot < result.field.mdot_kg_per_s[TAKER].max() < mdot / (1 - 5 / 60)
