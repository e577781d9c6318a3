"""Whether a schedule was made for these nets, and has numbers for all of them."""

from collections.abc import Iterator

import numpy as np

from pp_bgm.case.arrays import Elements
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.problem import Case
from pp_bgm.case.state import result_key, split_key
from pp_bgm.results.schedule import Schedule
from pp_bgm.validation.limits import Violation, stretches

_CURE = "Pass the multinet that the result was made for, or run the dispatch again."
NO_NUMBER = "is no number"
_MAY_BE_OPEN = ("on", "reserve_up_mw", "reserve_down_mw", "lam_heat_eur_per_mwh", "loading_percent")


def require_same_elements(case: Case, schedule: Schedule) -> None:
    findings = list(dict.fromkeys([*_missing(case, schedule), *_left_over(case, schedule)]))
    if findings:
        raise InputError(findings)


def _live(case: Case) -> Iterator[tuple[Elements, str]]:
    """Each kind of element in service, and a result column that it must have."""
    yield case.power.units, "p_mw"
    fixed, lines = case.power.fixed, case.power.grid.lines
    yield fixed.some(fixed.column == "p_mw"), "p_mw"
    yield lines.some(lines.of("line", "trafo", "trafo3w")), "loading_percent"
    if case.heat is not None:
        yield case.heat.nodes, "t_k"
        yield case.heat.branches, "t_outlet_k"
    for kind, plants in case.typed_plants:
        for column in kind.outputs[:1]:
            yield Elements(np.full(len(plants), kind.table), plants.index), column


def _missing(case: Case, schedule: Schedule) -> Iterator[Finding]:
    for who, column in _live(case):
        for table, rows in who.tables().items():
            track = schedule.tracks.get(result_key(table, column))
            known = np.zeros(0, int) if track is None else track.labels
            if track is not None and column != "loading_percent":  # what was out of service is NaN
                known = known[np.isfinite(track.curves.sizes)]
            for index in np.setdiff1d(who.index[rows], known)[:3].tolist():
                yield Finding(f"It is in service, but not in the result. {_CURE}", table, index)


def _by_table(case: Case) -> dict[str, set[int]]:
    live: dict[str, set[int]] = {}
    for who, _ in _live(case):
        for table, rows in who.tables().items():
            live.setdefault(table, set()).update(who.index[rows].tolist())
    return live


def _left_over(case: Case, schedule: Schedule) -> Iterator[Finding]:
    """Elements that the schedule uses, and that the nets do not have in service."""
    live = _by_table(case)
    for key, track in schedule.tracks.items():
        table, column = split_key(key)
        if column in ("p_mw", "heat_mw", "mdot_from_kg_per_s") and not table.endswith(
            (".bus", "shunt", "ward")
        ):
            used = track.curves.sizes > 1e-9
            for index in sorted(set(track.index[used].tolist()) - live.get(table, set()))[:3]:
                yield Finding(
                    f"The result uses it, but it is missing or out of service. {_CURE}", table, index
                )


def unknown(case: Case, schedule: Schedule) -> list[Violation]:
    """The results that are no numbers, of the elements in service. Nothing else can be judged then."""
    live, found = _by_table(case), []
    for key, track in schedule.tracks.items():
        table, column = split_key(key)
        if column in _MAY_BE_OPEN or column.startswith("_") or np.isfinite(sizes := track.curves.sizes).all():
            continue
        if case.power.ac is not None and table in case.power.grid.lines.table:
            continue  # the power flow diverges, which its own check says
        counted = np.isin(track.index, list(live.get(table, ()))) | (column == "cost_eur_per_h")
        if len(rows := np.flatnonzero(counted & ~np.isfinite(sizes))):
            curves = track.curves.take(rows)
            lacking = np.where(np.isfinite(curves.coefficients).all(axis=2), 0.0, 1.0)
            name = f"{column} {NO_NUMBER}"
            found += stretches(lacking, 0.5, curves.edges_h[:-1], table, track.index[rows], name, "")
    return found
