"""The shift plan as a table of the page."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import pandas as pd

from pp_bgm.report.colours import colours
from pp_bgm.report.markup import tag
from pp_bgm.report.shift_plan import SET_POINTS, Column, ShiftPlan

_MOST_ROWS = 100  # the quarter hours of the longest day
_MOST_OF_A_GROUP = 12
_TIE = 1e-3  # of units that do not change, the larger one is shown
CSS = """
.plan { overflow-x: auto; font-size: .78rem; line-height: 1.25; overflow-wrap: normal;
        margin-inline: min(0rem, 50% - 50vw + 1.5rem); }
.plan table { margin: 0 auto; width: min(100%, 60rem); }
.plan :is(th, td) { padding: .2rem .35rem; text-align: right; }
.plan td { font-variant-numeric: tabular-nums; white-space: nowrap; }
.plan thead th { vertical-align: bottom; font-weight: 400; }
.plan thead th[colspan] { text-align: center; font-weight: 600; border-bottom: 3px solid #ddd; }
.plan .who th { max-width: 9em; overflow: hidden; text-overflow: ellipsis; }
.plan tr > :first-child { text-align: left; white-space: nowrap;
                          position: sticky; left: 0; background: #fff; }
.plan .first { border-left: 1px solid #bbb; }
.plan .set { background: #f1f5fa; font-weight: 600; }
.plan tbody tr:hover > * { background: #fff6d9; }
.plan tfoot { font-weight: 600; }
@page { size: landscape; }
@media print { .plan { overflow: visible; font-size: .6rem; margin: 0; } }
"""


def plan_table(plan: ShiftPlan) -> Iterator[str]:
    groups = {name: _telling(list(own)) for name, own in groupby(plan.columns, lambda own: own.group)}
    columns = [column for own in groups.values() for column in own]
    marks = [
        f' class="{"first" * (column is own[0])}{" set" * (name == SET_POINTS)}"'
        for name, own in groups.items()
        for column in own
    ]
    decimals = [_decimals(column, groups[column.group]) for column in columns]

    def row(head: str, values: list[float | None]) -> str:
        texts = (
            "" if x is None else _number(x, n, own.blank)
            for x, n, own in zip(values, decimals, columns, strict=True)
        )
        return f"<tr>{tag('td', head)}{''.join(map(tag, ['td'] * len(marks), texts, marks))}</tr>"

    yield tag("h2", "Shift plan")
    yield '<div class="plan" tabindex="0"><table><thead><tr><th></th>'
    yield from (tag("th", name, f' colspan="{len(own)}" class="first"') for name, own in groups.items())
    yield '</tr><tr class="who"><th></th>'
    yield from _owners(plan, groups)
    yield f"</tr><tr>{tag('th', 'step')}"
    for column, mark in zip(columns, marks, strict=True):
        alike = len({own.what for own in groups[column.group]}) == 1  # the group's name says it
        yield tag("th", column.unit if alike else f"{column.what}, {column.unit}", mark)
    yield "</tr></thead><tbody>"
    for number, (day, step) in enumerate(_steps(plan.edges[: _MOST_ROWS + 1])):
        if day:
            yield f'<tr>{tag("th", day)}<td colspan="{len(columns)}"></td></tr>'
        yield row(step, [own.values[number] for own in columns])
    yield f"</tbody><tfoot>{row('whole plan', [own.values.sum() if own.summed else None for own in columns])}"
    yield "</tfoot></table></div>"
    steps, notes = len(plan.edges) - 1, plan.notes
    if steps > _MOST_ROWS:
        notes.append(f"These are the first {_MOST_ROWS} of {steps:,} steps.")
    if hidden := len(plan.columns) - len(columns):
        notes.append(f"The {hidden:,} columns that change least are left out.")
    yield tag("p", " ".join([*notes, "shift_plan.csv and shift_plan.xlsx have the whole plan."]))


def _telling(columns: list[Column]) -> list[Column]:
    """Of many units, those that change most. No set point and no total is left out."""
    change: dict[object, float] = {}
    for own in columns:
        if not isinstance(own.who, str) and own.group != SET_POINTS:
            values = np.nan_to_num(own.values)
            change.setdefault(own.who, np.ptp(values) + _TIE * abs(values).max())
    hidden = set(sorted(change, key=lambda who: -change[who])[_MOST_OF_A_GROUP:])
    return [own for own in columns if own.who not in hidden]


def _owners(plan: ShiftPlan, groups: dict[str, list[Column]]) -> Iterator[str]:
    """A unit is underlined in its colour of the pictures."""
    colour: dict[object, str] = dict(colours(plan.scene).items())
    for columns in groups.values():
        for number, (who, run) in enumerate(groupby(columns, lambda own: own.who)):
            own, line = list(run), f' style="border-bottom-color: {colour[who]}"' if who in colour else ""
            table, space, rest = plan.name(own[0]).partition(" ")
            name = table.replace("_", " ") + space + rest  # so that it can wrap
            yield tag("th", name, f' colspan="{len(own)}" class="{"first" * (not number)}"{line}')


def _decimals(column: Column, group: list[Column]) -> int:
    """Three digits for the largest value of its group and unit, and at least tenths of a MW."""
    if column.decimals is not None:
        return column.decimals
    largest = max(np.nan_to_num(abs(own.values)).max() for own in group if own.unit == column.unit)
    fewest = int(column.unit.startswith("MW"))
    return int(np.clip(2 - np.floor(np.log10(largest)), fewest, 6)) if largest > 1e-5 else fewest


def _number(value: float, decimals: int, blank: str) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}" if np.isfinite(value) else blank


def _steps(edges: pd.Index) -> Iterator[tuple[str, str]]:
    """Each step's day, where that is new, and its times. Zones are named where the clocks change."""
    if not isinstance(edges, pd.DatetimeIndex):
        times = ["{}:{:02}".format(*divmod(round(own.total_seconds() / 60), 60)) for own in edges]
        days = [""] * len(edges)
    else:
        times = list(edges.strftime("%H:%M %Z" if len(set(edges.strftime("%z"))) > 1 else "%H:%M"))
        days = list(edges.strftime("%Y-%m-%d"))
    for number in range(len(edges) - 1):
        new = number == 0 or days[number] != days[number - 1]
        yield days[number] * new, f"{times[number]} – {times[number + 1]}"
