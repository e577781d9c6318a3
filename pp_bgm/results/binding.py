"""The limits that bind, as records and as the frame that users see."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.case.currency import in_currency
from pp_bgm.case.state import END_HEAT
from pp_bgm.case.time import Horizon

NOT_RECORDED = "This result was saved without the limits that bind. Run it again to see them."
_TOUCHING_H, _MOST_DETAILS = 1e-3, 6
_OF_THE_END = ("end_soc_percent", END_HEAT)
Span = tuple[float, float]


@dataclass(frozen=True)
class Binding:
    """One column of one element."""

    table: str
    index: int
    name: str
    column: str
    spans_h: tuple[Span, ...]
    worth_eur: float | None  # of one unit more room throughout; None where it is not known
    unit: str  # the column's; "" for a callback's constraint
    details: tuple[str, ...] = ()

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Binding":
        found = cls(**stored)
        return replace(found, spans_h=merged_spans(found.spans_h), details=tuple(found.details))


def merged_spans(spans: Iterable[Span]) -> tuple[Span, ...]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1] + _TOUCHING_H:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return tuple(merged)


def joined_binding(parts: Sequence[Sequence[Binding]], offsets_h: Sequence[float]) -> list[Binding]:
    """Of results that follow each other. Only the last one's end is the end of the whole."""
    found: dict[tuple[str, int, str, str], list[Binding]] = {}
    for number, (part, at_h) in enumerate(zip(parts, offsets_h, strict=False), 1):
        for one in (one for one in part if number == len(parts) or one.column not in _OF_THE_END):
            later = replace(one, spans_h=tuple((start + at_h, end + at_h) for start, end in one.spans_h))
            found.setdefault((one.table, one.index, one.column, one.unit), []).append(later)
    return [_summed(alike) for alike in found.values()]


def _summed(alike: list[Binding]) -> Binding:
    known = [one.worth_eur for one in alike if one.worth_eur is not None]
    return replace(
        alike[0],
        spans_h=merged_spans(span for one in alike for span in one.spans_h),
        worth_eur=sum(known) if len(known) == len(alike) else None,
        details=tuple(dict.fromkeys(detail for one in alike for detail in one.details)),
    )


def _listed(details: Sequence[str]) -> str:
    more = len(details) - _MOST_DETAILS
    return "; ".join(details[:_MOST_DETAILS]) + f"; and {more} more" * (more > 0)


def binding_table(horizon: Horizon, binding: Sequence[Binding], currency: str) -> pd.DataFrame:
    """Those of unknown worth first, and then the dearest."""
    rows = sorted(binding, key=lambda one: -np.inf if one.worth_eur is None else -one.worth_eur)

    def stamps(t_h: list[float]) -> pd.Index:
        return horizon.stamps(np.round(np.array(t_h, float) * 3600) / 3600)

    units = [f"€/({one.unit})" if "/" in one.unit else f"€/{one.unit or 'unit'}" for one in rows]
    return pd.DataFrame(
        {
            "table": np.array([one.table for one in rows], object),
            "index": np.array([one.index for one in rows], int),
            "name": np.array([one.name for one in rows], object),
            "column": np.array([one.column for one in rows], object),
            "start": stamps([one.spans_h[0][0] for one in rows]),
            "end": stamps([one.spans_h[-1][1] for one in rows]),
            "hours": np.array([sum(end - start for start, end in one.spans_h) for one in rows], float).round(
                4
            ),
            "worth_eur": np.array([one.worth_eur for one in rows], float),
            "unit": np.array([in_currency(unit, currency) for unit in units], object),
            "detail": np.array([_listed(one.details) for one in rows], object),
        }
    )
