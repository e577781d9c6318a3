"""A case that goes on from a longer plan."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Elements
from pp_bgm.case.problem import Case
from pp_bgm.case.state import Element, result_key
from pp_bgm.case.time import Horizon, Signal, Timed
from pp_bgm.case.window import window_of

INHERITED = "_inherited_"  # before a result column: by how much it is off its own fit, to follow the plan's
_END_RULES = ("end_soc_percent", "end_eur_per_mwh")


def cut_to(case: Case, horizon: Horizon) -> Case:
    """A window of the case, which keeps its defaults."""
    if case.horizon == horizon:
        return case
    first_h = case.horizon.offset_h(horizon.start)
    return replace(window_of(case, first_h, first_h + horizon.hours), horizon=horizon)


def without_end_rules(case: Case) -> Case:
    """Each store then ends with what its start state owes."""

    def blank(columns: Mapping[str, Timed]) -> dict[str, Timed]:
        rules = (name for name in _END_RULES if name in columns)
        return {**columns, **{name: Timed(np.full(len(columns[name]), np.nan)) for name in rules}}

    units = replace(case.power.units, columns=blank(case.power.units.columns))
    plants = {table: replace(rows, columns=blank(rows.columns)) for table, rows in case.plants.items()}
    return replace(case, power=replace(case.power, units=units), plants=plants)


def fitted_data(case: Case) -> dict[Element, Signal]:
    """The profiles that a model may fit smoothly, by the result column that shows the fit."""
    return {
        (result_key(str(who.table[row]), name), int(who.index[row])): signal
        for who, name, column in _fitted_columns(case)
        for row, signal in column.signals.items()
    }


def _fitted_columns(case: Case) -> Iterator[tuple[Elements, str, Timed]]:
    fixed, units = case.power.fixed, case.power.units
    plain = ~fixed.of("ward", "xward")  # their results include a shunt
    yield fixed.some(plain), "p_mw", fixed.p_mw.take(plain)
    yield units.some(units.wind), "available_mw", units.max_mw.take(units.wind)
    if (markets := case.plants.get("market")) is not None:
        yield markets, "sold_mw", markets.columns["sold_mw"]
    if (net := case.heat) is not None:
        consumers, who = net.consumers, net.branches.some(net.consumers.branch)
        yield who, "_qext_w", consumers.heat_w
        yield who, "_treturn_k", consumers.treturn_k
        yield who, "_deltat_k", consumers.deltat_k
