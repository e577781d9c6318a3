"""What to change where a limit of the power grid must give: a branch's loading, a voltage, reactive power."""

from collections.abc import Callable

import numpy as np

from pp_bgm.case.ac import LOADING
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.contingencies import AFTER, LIMIT_AFTER
from pp_bgm.case.outage_flows import grid_after, limit_mw
from pp_bgm.case.power import Grid
from pp_bgm.case.problem import Case
from pp_bgm.search.job import Solved
from pp_bgm.validation.limits import Violation

_AC_ROOM = 1.03  # as what the power flow needs is not linear in what gives
AC_CURES = {
    "min_vm_pu": (
        "Or raise the voltage there: draw less or feed more near this bus, let a unit feed more reactive "
        "power, or set a higher voltage at the slack or a tap changer."
    ),
    "max_vm_pu": (
        "Or lower the voltage there: let the feed-in near this bus be curtailed, let a unit absorb more "
        "reactive power, or set a lower voltage at the slack or a tap changer."
    ),
    "min_q_mvar": "Or let another unit nearby absorb reactive power, or add a shunt reactor.",
    "max_q_mvar": "Or let another unit nearby feed reactive power, or add a shunt capacitor.",
}


def is_of_the_grid(found: Violation) -> bool:
    return found.limit.partition(AFTER)[0] in (LOADING, *AC_CURES)


def column_of(found: Violation) -> str:
    """The user's column that sets the limit."""
    column, after, _ = found.limit.partition(AFTER)
    return LIMIT_AFTER if after and column == LOADING else column


def worst_outages(found: list[Violation]) -> list[Violation]:
    """Of the outages that break one limit only the first, which is the worst: its cure serves for all."""
    kept: dict[object, Violation] = {}
    for place, one in enumerate(found):
        column, after, _ = one.limit.partition(AFTER)
        kept.setdefault((one.table, one.index, column) if after else place, one)
    return list(kept.values())


def grid_cure(
    case: Case, found: Violation, solved: Solved | None, room_mw: float, up: Callable[[float], float]
) -> str:
    """`up` rounds a value outwards."""
    if (column := found.limit.partition(AFTER)[0]) in AC_CURES:
        verb = "Raise" if column.startswith("max_") else "Lower"
        size = f"{up(_AC_ROOM * found.size):g} {found.unit.rstrip('.')}"
        if found.table.endswith(".dcline"):
            return f"Widen the reactive limits at its ends by {size}, or change its vm_from_pu or vm_to_pu."
        return f"{verb} it by {size}. {AC_CURES[column]}"
    grid, outages = case.power.grid, case.power.contingencies
    assert grid.wiring is not None
    rows = np.flatnonzero((grid.lines.table == found.table) & (grid.lines.index == found.index))
    percent, most_mw, name = grid.wiring.limit_percent, grid.lines.limit_mw, "it"
    otherwise = ""
    if AFTER in found.limit and outages is not None:
        outage = [outages.name(number) for number in range(len(outages))].index(
            found.limit.partition(AFTER)[2]
        )
        percent, most_mw = outages.limit_share.scaled(100.0), limit_mw(grid, outages)
        grid, name = grid_after(grid, outages, outage), LIMIT_AFTER
        otherwise = " Or leave that outage out of contingencies."
    if solved is not None:
        fed_mw = solved.built.grid.injection_mw(solved.solution)
        otherwise = f" {_relief(grid, rows, fed_mw, most_mw.least()[rows])}{otherwise}"
    if not np.isfinite(percent.least()[rows]).all():
        return f"Raise its rating by that much.{otherwise}"
    per_mw = (percent.least()[rows] / most_mw.least()[rows]).max()
    by = _AC_ROOM * found.size if found.unit == "%" else (found.size + room_mw) * per_mw
    if rows[0] in percent.signals:
        whose = "its profile" if name == "it" else f"the profile of {name}"
        return f"Raise {whose} by {up(by):g} %.{otherwise}"
    return f"Raise {name} to {up(percent.base[rows[0]] + by):g} %.{otherwise}"


def _relief(grid: Grid, rows: Ints, fed_mw: Floats, most_mw: Floats) -> str:
    """By the side of the branch that is away from the slack: its feed-in overloads it, or its demand."""
    flows_mw = grid.flows(fed_mw)[rows]
    winding, instant = np.unravel_index(np.argmax(abs(flows_mw) - most_mw[:, None]), flows_mw.shape)
    supplied = grid.bus_row >= 0
    loads = np.sign(flows_mw[winding, instant]) * grid.shift_factors(rows[[winding]])[0]
    assert grid.wiring is not None
    own_end = np.isin(grid.bus_row[supplied], grid.wiring.ends[rows])
    loads = loads[grid.bus_row[supplied]]
    far = np.argmax(abs(loads).round(9) + 1e-10 * own_end)
    bus = grid.bus_index[supplied][far]
    if loads[far] > 0:
        return (
            f"Or let the feed-in that overloads it be curtailed, at or beyond bus {bus}, "
            "or add a load or a storage there."
        )
    return f"Or add generation beyond the line, as at bus {bus}, or draw less there."
