"""Whether a schedule was made for these nets, and for this demand."""

from collections.abc import Iterator

import numpy as np

from pp_bgm.case.arrays import Elements
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.problem import Case
from pp_bgm.case.state import result_key, split_key
from pp_bgm.case.time import Timed
from pp_bgm.results.schedule import Schedule
from pp_bgm.validation.limits import Violation

_CURE = "Pass the multinet that the result was made for, or run the dispatch again."
_ENERGY_SHARE = 0.01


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
            if track is not None and not track.magnitude:  # what was out of service is NaN
                known = known[np.isfinite(track.curves.coefficients).all(axis=(1, 2))]
            for index in np.setdiff1d(who.index[rows], known)[:3].tolist():
                yield Finding(f"It is in service, but not in the result. {_CURE}", table, index)


def _left_over(case: Case, schedule: Schedule) -> Iterator[Finding]:
    """Elements that the schedule uses, and that the nets no longer have in service."""
    live: dict[str, set[int]] = {}
    for who, _ in _live(case):
        for table, rows in who.tables().items():
            live.setdefault(table, set()).update(who.index[rows].tolist())
    for key, track in schedule.tracks.items():
        table, column = split_key(key)
        if column in ("p_mw", "heat_mw", "mdot_from_kg_per_s") and not table.endswith(
            (".bus", "shunt", "ward")
        ):
            used = np.nan_to_num(abs(track.curves.coefficients)).max(axis=(1, 2)) > 1e-9
            for index in sorted(set(track.index[used].tolist()) - live.get(table, set()))[:3]:
                yield Finding(
                    f"The result uses it, but it is missing or out of service. {_CURE}", table, index
                )


def changed_demand(case: Case, schedule: Schedule) -> list[Violation]:
    """Fitting keeps a profile's energy, so a schedule that serves another amount was made for other data.

    A ward's result includes its shunt, so wards are left to the DC power flow.
    """
    fixed = case.power.fixed
    rows = np.flatnonzero((fixed.column == "p_mw") & ~fixed.of("ward", "xward"))
    found = _gaps(schedule, fixed.some(rows), "p_mw", fixed.p_mw.take(rows), 1.0)
    if case.heat is not None:
        consumers, branches = case.heat.consumers, case.heat.branches
        branch = consumers.branch[consumers.laws.heat_given]
        who = branches.some(branch)
        found += _gaps(schedule, who, "qext_w", consumers.heat_w.take(consumers.laws.heat_given), 1e-6)
    return found


def _gaps(schedule: Schedule, who: Elements, column: str, given: Timed, to_mw: float) -> list[Violation]:
    hours, found = schedule.horizon.hours, []
    given_mwh = given.means(np.array([0, hours]))[:, 0] * hours * to_mw
    tolerance = _ENERGY_SHARE * np.maximum(abs(given.most()), abs(given.least())) * hours * to_mw + 1e-6
    for table, rows in who.tables().items():
        gap_mwh = given_mwh[rows]
        for name, unit in ((column, to_mw), ("unserved_mw", 1.0)):
            if (track := schedule.tracks.get(result_key(table, name))) is not None:
                place = track.rows(who.index[rows])
                gap_mwh = gap_mwh - np.where(place >= 0, track.curves.integral()[place], 0) * unit
        found += [
            Violation(
                table,
                int(who.index[row]),
                f"scheduled {column}",
                0,
                hours,
                0,
                abs(gap),
                "MWh",
                tolerance[row],
            )
            for row, gap in zip(rows, gap_mwh.tolist(), strict=True)
            if abs(gap) > tolerance[row]
        ]
    return found
