"""A valve passes only the flow that the pressure gives."""

from dataclasses import replace

import numpy as np
import pytest

from pp_bgm.case.heat import Quantity
from pp_bgm.network import Probe, Probes
from pp_bgm.network.records import FLUSHING_VALVES
from tests.network.plain_nets import (
    CP,
    DENSITY,
    MINUTES_H,
    Demand,
    consumer,
    imbalance,
    limit,
    pipe,
    plain_net,
    points,
    simulated,
)

ZETA, FAR, NEAR = 2000.0, 1, 2  # the narrow fitting, and the branches of the consumers behind and before it
LIFT_BAR = 3 + 2.5 * np.cos(np.pi * MINUTES_H / 12)
LAW = {"demand": Demand.HEAT_RETURN, "treturn_k": 320.0, "heat_w": 20 * 40 * CP}  # asks for 20 kg/s
MOST = np.pi * 0.1**2 * np.sqrt(2 * DENSITY * 1e5 * LIFT_BAR / ZETA)  # with all the lift lost in the fitting


def day(far, **options):
    floors = [limit(Quantity.DROP, branch, -1.0, 0.7) for branch in (FAR, NEAR)]
    net = plain_net([pipe(0, 1, 0, zeta=ZETA)], [consumer(1, 2, **far), consumer(0, 2, **LAW)], limits=floors)
    return simulated(net, replace(points(net, lift_bar=LIFT_BAR), corners_h=MINUTES_H), **options)


def test_the_consumer_behind_a_narrow_fitting_goes_short_and_its_neighbour_does_not():
    run = day(LAW)
    mdot = np.minimum(MOST, 20)
    assert mdot.min() < 8 and mdot.max() == 20
    assert run.settled and run.throttled and imbalance(run) < 1e-4
    assert run.field.mdot_kg_per_s[FAR] == pytest.approx(mdot, rel=1e-3)
    assert (run.field.node_p_bar[1] - run.field.node_p_bar[2]).min() > -1e-3
    assert run.unserved_w[0] == pytest.approx((20 - mdot) * 40 * CP, abs=1e-3 * LAW["heat_w"])
    assert run.field.mdot_kg_per_s[NEAR] == pytest.approx(20)
    assert not run.unserved_w[1].any()


def test_a_set_flow_is_cut_too_and_says_by_how_much():
    run = day({"mdot": 20.0})
    short = run.record(Probes.of(Probe.THROTTLED, [FAR]))[0, ::2]
    assert short == pytest.approx(np.maximum(20 - MOST, 0), abs=0.01)
    assert run.field.outlet_t_k[FAR] == pytest.approx(360 - 1e6 / (CP * np.minimum(MOST, 20)), abs=0.03)


def test_a_search_may_let_the_flow_pass_to_learn_how_much_pressure_is_lacking():
    run = day(LAW, throttles=FLUSHING_VALVES)
    lost_bar = ZETA * (20 / (np.pi * 0.1**2)) ** 2 / (2e5 * DENSITY)
    assert not run.throttled
    assert run.field.node_p_bar[1] - run.field.node_p_bar[2] == pytest.approx(LIFT_BAR - lost_bar, abs=1e-6)
