"""What consumers do to their water, and the flow that their valves ask for: eq. (20).

Every substation model is a straight line, return = offset + slope·supply, so a new one needs no code here.
"""

from typing import Any

from pp_bgm.network.compiling import inner
from pp_bgm.network.properties import T_K, enthalpy_at, property_at
from pp_bgm.network.records import FLOATING, OPEN, UNIT_J_PER_KG, VALVE

_FREEZING_K = 273.15
_HOTTEST = 400.0  # that a consumer who feeds in can make of a trickle
_BLUR_S = 120.0  # for which a step's lines spread the end of water that stood


@inner
def runs_back(consumer: Any) -> bool:
    return consumer.turns and consumer.heat * consumer.way < 0


@inner
def _aim(consumer: Any, table: Any, inlet: float) -> float:
    """The enthalpy that its model would return."""
    return_k = (-consumer.offset if runs_back(consumer) else consumer.offset) + consumer.per_w * consumer.heat
    if consumer.slope != 0:
        return_k += consumer.slope * property_at(table, inlet, T_K)
    return enthalpy_at(table, max(return_k, _FREEZING_K))


@inner
def _cooling(consumer: Any, table: Any, inlet: float) -> float:
    """What it takes from its water, or gives where it feeds in; negative if the water is too cold."""
    cooling = inlet - _aim(consumer, table, inlet)
    return cooling * (-1.0 if consumer.heat < 0 else 1.0)


@inner
def wanted_flow(consumer: Any, table: Any, inlet: float, dt_s: float) -> float:
    """That serves the demand from this water, between the bypass and the valve wide open."""
    demand, least = abs(consumer.heat) / UNIT_J_PER_KG, 0.0 if runs_back(consumer) else consumer.least
    if dt_s > 0:
        demand += min(max(consumer.debt / dt_s, -demand / 2), demand / 2)
    flow = demand / max(_cooling(consumer, table, inlet), 1e-9)
    consumer.bypassed = flow <= least
    flow = min(max(flow, least), consumer.most)
    return -flow if runs_back(consumer) else flow


@inner
def steadier_flow(consumer: Any, table: Any, inlet: float, flow: float, hottest: float) -> float:
    """A Newton step towards the steady state, in which more flow also brings water that has cooled less."""
    wanted = wanted_flow(consumer, table, inlet, 0.0)
    if consumer.heat == 0 or flow * wanted <= 0:
        return wanted
    cooling, flow = _cooling(consumer, table, inlet), abs(flow)
    slope = max(cooling, 1e-9) + (1 - consumer.slope) * abs(hottest - inlet)
    more = (abs(consumer.heat) / UNIT_J_PER_KG - flow * cooling) / slope
    flow = min(flow + min(max(more, -flow / 2), flow), consumer.most)
    return -flow if wanted < 0 else max(flow, consumer.least)


@inner
def serve(
    consumer: Any, table: Any, flow: float, flow_rise: float, mean: float, rise: float, ambient: float
) -> tuple[float, float]:
    """The line that leaves. No consumer cools water below freezing; the rest of its demand goes unserved."""
    if flow < 0 and not runs_back(consumer):
        return mean, rise
    flow = abs(flow)
    if flow > 0 and (consumer.law == FLOATING or (consumer.law == VALVE and consumer.bypassed)):
        cooling = consumer.heat / UNIT_J_PER_KG / flow
        outlet = min(max(mean - cooling, 0.0), _HOTTEST)
        faster = (consumer.heat_rise / UNIT_J_PER_KG - cooling * flow_rise) / flow
        faster = min(max(faster, -abs(cooling)), abs(cooling))
        outlet_rise = rise - faster if outlet == mean - cooling else 0.0
        if consumer.law == VALVE and consumer.heat > 0:  # a bypass that lacks pressure cannot float colder
            outlet = max(outlet, _aim(consumer, table, mean))
    elif consumer.law == FLOATING:
        outlet, outlet_rise = mean if consumer.heat == 0 else ambient, 0.0
    else:
        outlet = _aim(consumer, table, mean)
        outlet_rise = consumer.slope * rise + consumer.per_w * consumer.heat_rise
    if flow == 0:
        outlet = max(outlet, ambient)
    return (outlet, outlet_rise) if consumer.feeds_in or outlet < mean else (mean, rise)


@inner
def end_step(consumer: Any, table: Any, branch: Any, valves: Any, inlet: Any, dt_s: float) -> None:
    """What it could have taken, what it still owes, and the water that it expects next."""
    flow, demand = abs(branch.flow), abs(consumer.heat) / UNIT_J_PER_KG
    consumer.arriving = inlet.mean + inlet.rise / 2
    if dt_s > 0:
        consumer.trend = inlet.rise / dt_s
    if consumer.law == FLOATING:
        consumer.capacity = flow * (inlet.mean if consumer.heat >= 0 else _HOTTEST - inlet.mean)
    elif consumer.law == VALVE:
        cooling, free = _cooling(consumer, table, inlet.mean), valves[consumer.valve].state == OPEN
        consumer.capacity = (consumer.most if free else flow) * cooling
        if not (free and flow < consumer.most and cooling > 0) or consumer.bypassed:
            consumer.debt = 0.0
        elif dt_s > 0:
            owed = consumer.debt + (demand - flow * cooling) * dt_s
            consumer.debt = min(max(owed, -demand * dt_s), demand * dt_s)
    if (flow == 0 and consumer.heat == 0) or (consumer.paused and inlet.stood > 0):
        consumer.paused, consumer.grace_s = 1, _BLUR_S * (inlet.stood > 0)
    elif consumer.grace_s > 0:
        consumer.grace_s -= dt_s
    else:
        consumer.paused = 0
