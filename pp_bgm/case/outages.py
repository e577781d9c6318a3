"""When a plant has no heat to give."""

from collections.abc import Iterator

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.grids import merge_edges
from pp_bgm.case.problem import Case, Plants
from pp_bgm.case.time import Signal, Timed, common_edges, value_at

_ROOM = ("available", "max_heat_mw", "max_discharge_mw")  # a unit gives nothing while one of them is 0


def givers(case: Case) -> Iterator[tuple[str, Plants]]:
    """The tables of the units and tanks that can heat a source's water."""
    return ((kind.table, plants) for kind, plants in case.typed_plants if kind.heat_sign > 0)


def able(case: Case) -> Timed:
    """By source, 1 while any of its units or tanks could give heat, and else 0."""
    assert case.heat is not None
    units: list[list[list[float | Signal]]] = [[] for _ in case.heat.sources.branch]
    for _, plants in givers(case):
        for row, source in enumerate(plants.source):
            units[source].append([plants.columns[name][row] for name in _ROOM if name in plants.columns])
    return Timed.of(_any_able(own) for own in units)


def _any_able(units: list[list[float | Signal]]) -> float | Signal:
    edges_h = common_edges(*(column for unit in units for column in unit))
    middles_h = (edges_h[:-1] + edges_h[1:]) / 2
    each = [np.all([value_at(column, middles_h) != 0 for column in unit], axis=0) for unit in units]
    found = np.any([np.zeros(len(middles_h), bool), *each], axis=0)
    return float(found[0]) if (found == found[0]).all() else Signal.steps(edges_h, 1.0 * found)


def outage_edges_h(case: Case) -> Floats:
    """Where an outage of a plant whose pump stops with it begins or ends."""
    ends_h = np.array([0.0, case.horizon.hours])
    if case.heat is None or case.prescribed or not case.heat.may_stop.any():
        return ends_h
    own = able(case).take(case.heat.fed_source[case.heat.may_stop])
    return merge_edges(ends_h, *(signal.jumps_h for signal in own.signals.values()))


def starts_with_its_pump(case: Case, plants: Plants) -> Bools:
    """Units with a least heat, at a plant whose pump may stop. Their heat can only rise with its flow."""
    if case.heat is None or "min_heat_mw" not in plants.columns:
        return np.zeros(len(plants), bool)
    least = plants.columns["min_heat_mw"].most() > 0
    least |= np.array([len(own) > 0 and np.min(np.array(own)[:, 1]) > 0 for own in plants.corners], bool)
    return least & np.isin(plants.source, case.heat.fed_source[case.heat.may_stop])
