"""Draws docs/columns.md from the column specs and the `create_*` functions: `python docs/columns.py`."""

import inspect
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import pp_bgm as bgm
from pp_bgm.case.columns import POWER_TABLES, heat_tables
from pp_bgm.case.columns.spec import Column
from pp_bgm.case.plant_type import plant_types

PAGE = Path(__file__).with_suffix(".md")
COMMON = ("name", "index", "in_service")
REFERENCE_DEFAULTS = {
    "element": "required with a power net",
    "bus": "required with a power net",
    "et": '`"gen"`',
    "heat_element": "required",
    "heat_et": "inferred",
    "heat_net": "inferred",
    "corners_mw": "required",
    "period": "the rows of its prices",
    "direction": "required",
    "block": '`"4h"`',
    "activation": '`"5min"`',
    "backing": '`"1h"`',
    "units": "all that can",
}

INTRODUCTION = """\
# Tables and columns

`python docs/columns.py` draws this page from `pp_bgm/case/columns` and `pp_bgm/elements`.

A missing column or NaN takes the default. Defaults that are worked out from the net are listed in
`result.assumptions` and by `bgm.diagnose`. A column with "yes" under *profile* may vary in time, under the
[key](profiles.md#keys) `table.column.index`. A value outside a stated range is refused."""
POWER = """\
## The power net

These go on pandapower's own tables. Impedances, ratings, taps, switches, `in_service`, `controllable` and
`pwl_cost` mean what they mean in `rundcpp` and `rundcopp`. An element's costs stand in `poly_cost`; they are
listed with the element too, since a profile may be keyed by either.

A `pwl_cost` of several pieces on a `load` or `storage` differs. Here each slope holds on its own range of
`p_mw`, as written. `rundcopp` mirrors the cost but not the ranges, and can miss the optimum."""
HEAT = """\
## The heat net

These go on pandapipes' own tables. Geometry, heat loss, friction, valves and pump curves mean what they mean
in `pipeflow`. A dash marks one of pandapipes' own columns, which is listed because it may have a profile."""
PLANT = """\
## The plant and the markets

These tables stand on the multinet, such as `mn.chp`. `bgm.create_<table>` adds a row, takes each column as an
argument and returns the index. Each also takes `name`, `index` and `in_service`. [The plant](plant.md),
[markets](markets.md) and [reserve](reserve.md) give the equations.

`heat_et` is `circ_pump_pressure`, `circ_pump_mass`, `heat_exchanger` or `ext_grid`; a pump drive takes `pump`
in place of `heat_exchanger`. A row that points into a net also has a `fingerprint`, by which a run notices
that the net was renumbered. Clear that cell to accept the reference as it stands."""


def default_of(column: Column) -> str:
    if column.default_text:
        return column.default_text
    if column.unit == "bool":
        return str(bool(column.default))
    if math.isfinite(column.default):
        return f"{column.default:g}"
    if column.name.startswith(("min_", "max_")):
        return "no limit"
    return "–" if column.numeric else "none"


def range_of(column: Column) -> str:
    if math.isfinite(column.most):
        return f"{column.least:g} to {column.most:g}"
    return f"≥ {column.least:g}" if math.isfinite(column.least) else ""


def row(column: Column, default: str | None = None) -> str:
    unit = "1" if column.unit == "0 to 1" else column.unit  # the range has its own cell
    profile = "yes" if column.profile else "no"
    cells = f"`{column.name}`", unit, default or default_of(column), range_of(column), profile, column.meaning
    return f"| {' | '.join(cells)} |"


def section(tables: Iterable[str], rows: Iterable[str], summary: str = "") -> str:
    title = "### " + ", ".join(f"`{table}`" for table in tables)
    head = "| column | unit | default | range | profile | meaning |", "|---|---|---|---|---|---|"
    return "\n\n".join(filter(None, (title, summary, "\n".join((*head, *rows)))))


def net_sections(tables: Mapping[str, Mapping[str, Column]]) -> Iterator[str]:
    """Tables with the same columns share a section."""
    sharing: dict[tuple[str, ...], list[str]] = {}
    for table, columns in tables.items():
        sharing.setdefault(tuple(map(row, columns.values())), []).append(table)
    return (section(names, rows) for rows, names in sharing.items())


def plant_section(table: str) -> str:
    """The references come first. They are the arguments of `create_<table>` that have no spec."""
    create, columns = getattr(bgm, f"create_{table}"), plant_types()[table].columns
    parameters = inspect.signature(create).parameters
    meanings = dict(re.findall(r"^:param (\w+): (.*)$", create.__doc__, re.MULTILINE))
    references = [
        row(
            Column(name, "MW" if name.endswith("_mw") else "", meanings[name], profile=False),
            REFERENCE_DEFAULTS[name],
        )
        for name in parameters
        if name not in ("mn", *COMMON, *columns)
    ]
    values = [
        row(column, "required" if parameters[name].default is inspect.Parameter.empty else None)
        for name, column in columns.items()
    ]
    return section([table], references + values, f"`bgm.{create.__name__}`. {create.__doc__.splitlines()[0]}")


def page() -> str:
    nets = POWER, *net_sections(POWER_TABLES), HEAT, *net_sections(heat_tables())
    return "\n\n".join((INTRODUCTION, *nets, PLANT, *map(plant_section, plant_types()))) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
