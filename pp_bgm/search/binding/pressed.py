"""A limit's multipliers over time, and their sum for each of the user's columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.contingencies import AFTER
from pp_bgm.case.grids import TINY_H
from pp_bgm.case.problem import Case
from pp_bgm.results.binding import Binding, Span, merged_spans
from pp_bgm.search.grid_advice import column_of
from pp_bgm.validation.limits import Violation


@dataclass(frozen=True, eq=False)
class Pressed:
    """One side of one row of a block of limits. Each entry stands for a stretch of time, or an instant."""

    table: str
    index: int
    column: str
    unit: str
    start_h: Floats
    end_h: Floats
    saving_eur: Floats  # for one unit of widening; NaN where that is a penalty
    binds: Bools
    size: float  # a typical move, in the unit
    detail: str = ""
    block: str = ""
    bound: Floats | None = None


def summed(
    case: Case, pressed: Sequence[Pressed], hours: float, violations: Sequence[Violation], least_eur: float
) -> list[Binding]:
    """Over the first hours. What lies at their end belongs to the hours after them, if there are any."""
    alike: dict[tuple[str, int, str, str], list[Pressed]] = {}
    for part in pressed:
        alike.setdefault((part.table, part.index, part.column, part.unit), []).append(part)
    broken = {
        (one.table, one.index, column_of(one) if AFTER in one.limit else one.limit) for one in violations
    }
    last_h, found = hours + (TINY_H if hours >= case.horizon.hours - TINY_H else -TINY_H), []
    for (table, index, column, unit), parts in alike.items():
        eur, spans, details = 0.0, list[Span](), list[str]()
        for part in parts:
            kept, lasts_h = part.start_h < last_h, part.end_h - part.start_h
            share = np.where(lasts_h > 0, (hours - part.start_h) / lasts_h.clip(TINY_H), 1).clip(0, 1)
            eur += (saved := float(part.saving_eur[kept] @ share[kept]))
            binds = kept & part.binds
            spans += zip(part.start_h[binds].tolist(), part.end_h[binds].clip(0, hours).tolist(), strict=True)
            details += [case.names.text(part.detail, table)] * (bool(part.detail) and saved != 0)
        if spans and not abs(eur) * max(part.size for part in parts) <= least_eur:
            worth = None if np.isnan(eur) or (table, index, column) in broken else eur
            name, told = case.names.of(table, index), tuple(dict.fromkeys(details))
            found.append(Binding(table, index, name, column, merged_spans(spans), worth, unit, told))
    return found
