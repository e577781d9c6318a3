"""What all engines made of a schedule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pp_bgm.case.currency import labelled, money
from pp_bgm.case.problem import Case
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.table import violation_table

_FIGURES = ("deviation_k", "deviation_mw", "unserved_mwh", "cost_eur")
_AUDIT = ("produced_mwh", "delivered_mwh", "lost_mwh", "stored_mwh", "gap_percent")
_INDICES = ("max_under_k", "under_percent", "under_percent_005k")
_MOST_SHOWN = 8
_DEVIATIONS = """
deviation_k is the largest gap between a junction's temperature in the result and in that engine. It peaks
where a sharp front passes, and does not count: limits are judged on each engine's own water. deviation_mw
is the largest gap in a plant's heat, or in a power flow. The replay allows 2 % of the plant's peak, or a
minute of that peak in each interval. pandapipes is allowed its own blur besides, and raw does not count."""
NOT_CONVERGED = "no convergence"


@dataclass(frozen=True, eq=False)
class EngineReport:
    """One engine's part. `violations` count against the schedule, and `notices` do not."""

    violations: Sequence[Violation] = ()
    notices: Sequence[Violation] = ()
    figures: Mapping[str, float] = field(default_factory=dict)
    reliability: pd.DataFrame | None = None
    audit: Mapping[str, float] | None = None
    converged: bool = True
    remarks: Sequence[str] = ()


def failure(table: str, t_h: float, hours: float, cause: str) -> EngineReport:
    """An engine that gave up has confirmed nothing."""
    found = Violation(table, -1, NOT_CONVERGED, t_h, hours, t_h, 1.0, "", 0.5)
    return EngineReport([found], converged=False, remarks=[f"It stopped with {cause}."])


class Report:
    """The verdict of every engine that ran. `print` it for a summary."""

    def __init__(self, case: Case, scheduled_eur: float, outcomes: Mapping[str, EngineReport]) -> None:
        self._horizon, self._names, self._currency = case.horizon, case.names, case.currency
        self._outcomes, self.scheduled_eur = outcomes, scheduled_eur

    @property
    def ok(self) -> bool:
        """Every engine converged, and none found a limit broken."""
        return not any(outcome.violations for outcome in self._outcomes.values())

    @property
    def violations(self) -> pd.DataFrame:
        """A row for each engine, limit and stretch of time in which that is broken."""
        return self._table({name: outcome.violations for name, outcome in self._outcomes.items()})

    @property
    def notices(self) -> pd.DataFrame:
        """The same for what `ok` does not count: the raw profile, and a slack that losses push too far."""
        return self._table({name: outcome.notices for name, outcome in self._outcomes.items()})

    @property
    def engines(self) -> pd.DataFrame:
        """A row an engine: its verdict, its largest deviation from the schedule, and its other figures."""
        rows = {
            name: {"ok": not own.violations, "converged": own.converged, "violations": len(own.violations)}
            | dict.fromkeys(_FIGURES, np.nan)
            | dict(own.figures)
            for name, own in self._outcomes.items()
        }
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="engine"))

    @property
    def reliability(self) -> pd.DataFrame:
        """The paper's indices (71) and (72), the latter at 0 and 0.05 K, by engine and side."""
        parts = {name: own.reliability for name, own in self._outcomes.items() if own.reliability is not None}
        return pd.concat(parts, names=["engine", "side"]) if parts else pd.DataFrame(columns=list(_INDICES))

    @property
    def audit(self) -> pd.DataFrame:
        """Heat produced against heat delivered, lost and stored, by engine."""
        rows = {name: own.audit for name, own in self._outcomes.items() if own.audit is not None}
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="engine"), list(_AUDIT))

    @property
    def remarks(self) -> list[str]:
        texts = (f"{name}: {text}" for name, outcome in self._outcomes.items() for text in outcome.remarks)
        return list(map(self._names.text, texts))

    def _table(self, found: Mapping[str, Sequence[Violation]]) -> pd.DataFrame:
        table = violation_table(
            self._horizon, [each for own in found.values() for each in own], self._currency
        )
        table.insert(0, "engine", np.array([name for name, own in found.items() for _ in own], object))
        return table

    def __repr__(self) -> str:
        verdict = "ok" if self.ok else f"not ok, {len(self.violations)} violations"
        return f"<Report of {', '.join(self._outcomes)}: {verdict}>"

    def __str__(self) -> str:
        failed = [name for name, own in self._outcomes.items() if own.violations]
        verdict = f"does not hold in: {', '.join(failed)}" if failed else "holds in every engine that ran"
        shown = ["ok", "converged", "violations", "mean_deviation_k", *_FIGURES]
        engines = self.engines.reindex(columns=shown).dropna(axis=1, how="all")
        engines = engines.rename(columns=lambda column: labelled(column, self._currency))
        parts = [
            f"The schedule {verdict}. It costs {money(self.scheduled_eur, self._currency)} as scheduled.",
            _text(engines) + _DEVIATIONS * ("deviation_k" in engines),
        ]
        for title, text in (
            ("Broken limits", self._names.text(_worst(self.violations))),
            ("Not counted", self._names.text(_worst(self.notices))),
            (
                "Water colder than its limit: by how much at most, and for what share of places and time",
                _text(self.reliability),
            ),
            ("Energy audit", _text(self.audit)),
            ("Remarks", "\n".join(self.remarks)),
        ):
            if text:
                parts.append(f"{title}:\n{text}")
        return "\n\n".join(parts)


def _text(frame: pd.DataFrame) -> str:
    if frame.empty:
        return ""
    return frame.rename_axis([None] * frame.index.nlevels).to_string(
        na_rep="-", float_format=lambda value: f"{round(value, 3) + 0.0:,.3f}"
    )


def _worst(table: pd.DataFrame) -> str:
    """Each limit once, at its worst, and a few of each engine's."""
    table = table.sort_values("size", ascending=False, kind="stable")
    table, lines = table.drop_duplicates(["engine", "table", "index", "limit"]), []
    for engine, rows in table.sort_index().groupby("engine", sort=False):
        for row in rows.nlargest(_MOST_SHOWN, "size").to_dict("records"):
            place = f"{row['table']}, index {row['index']}: " if row["index"] >= 0 else ""
            size = f" by {row['size']:.3g} {row['unit']}" if row["unit"] else ""
            lines.append(f"  {engine}: {place}{row['limit']}{size} at {row['worst']}")
        if len(rows) > _MOST_SHOWN:
            lines.append(f"  {engine}: and {len(rows) - _MOST_SHOWN} more")
    return "\n".join(lines)
