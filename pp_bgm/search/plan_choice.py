"""The choice between the plan in force and a new one, and what the result says of it."""

from dataclasses import replace

import numpy as np

from pp_bgm.case.errors import Finding
from pp_bgm.case.problem import Case
from pp_bgm.case.stores import stores_of
from pp_bgm.model.departure import planned_controls
from pp_bgm.results.in_force import InForce
from pp_bgm.results.totals import cost_by_element
from pp_bgm.search.attempt import Attempt
from pp_bgm.search.news import News

REPLANNING = "replanning"  # the key in `stats`
OUTCOMES = ("kept", "mended", "changed", "replaced")
LEAST_GAIN = 5e-4  # of the sum of absolute costs
_MOVED = 1e-3  # of a large move
_NO_WORSE = 1.05


def choose(
    case: Case,
    in_force: InForce,
    kept: Attempt | None,
    free: Attempt | None,
    news: News,
    least_gain_eur: float | None,
) -> Attempt:
    """`kept` is the schedule nearest to the plan, and `free` the best that a search has found."""
    chosen, gain_eur = kept or free, None
    assert chosen is not None
    if least_gain_eur is None:
        least_gain_eur = LEAST_GAIN * float(cost_by_element(chosen.schedule).abs().sum())
    if kept is not None and free is not None:
        gain_eur = _net_cost_eur(case, kept) - _net_cost_eur(case, free)
    if free is not None and (kept is None or _breach(kept) > _NO_WORSE * _breach(free)):
        chosen, outcome, gain_eur = free, "replaced", None
        text = "The previous plan no longer holds, so it is replaced."
    elif (
        free
        and kept
        and gain_eur
        and gain_eur > least_gain_eur
        and _breach(free) <= _NO_WORSE * _breach(kept)
    ):
        chosen, outcome = free, "changed"
        text = f"The previous plan is changed, which gains {_compared(gain_eur, least_gain_eur)}."
    else:
        outcome = "mended" if _has_moved(chosen, in_force) else "kept"
        text = "The previous plan is kept"
        text += ", with its controls moved as far as the limits ask. " if outcome == "mended" else ". "
        if news == News.NONE:
            text += "There is no news, so no other was searched for."
        elif free is None or gain_eur is None or (gain_eur > least_gain_eur):
            text, gain_eur = f"{text}No other that holds was found.", None
        else:
            gain_eur = max(gain_eur, 0.0)
            text += "The news is slight, so only the plant was tried anew. " * (news == News.SLIGHT)
            text += f"A change would gain {_compared(gain_eur, least_gain_eur)}."
    record = {
        "outcome": outcome,
        "gain_eur": gain_eur,
        "least_gain_eur": float(least_gain_eur),
        "searched": free is not None and news == News.REAL,
    }
    note = Finding(text, severity="assumption", kind=f"plan_{outcome}")
    return replace(chosen, notes=[note, *chosen.notes], stats={REPLANNING: record})


def _compared(gain_eur: float, least_eur: float) -> str:
    return f"{gain_eur:,.2f} €, where least_gain_eur is {least_eur:,.2f} €"


def _breach(attempt: Attempt) -> float:
    """In tolerances; 0 if it holds."""
    return float(sum(found.size / max(found.tolerance, 1e-12) for found in attempt.violations))


def _net_cost_eur(case: Case, attempt: Attempt) -> float:
    """Less the worth of what the stores gain, and with the price of what a soft end lacks."""
    schedule, ends_h = attempt.schedule, np.array([0.0, case.horizon.hours])
    worth_eur = sum(
        np.nan_to_num(columns["end_eur_per_mwh"].base) @ np.diff(schedule.column(who, "e_mwh", ends_h))[:, 0]
        for who, columns in stores_of(case)
    )
    solved = attempt.solved
    lacking_mwh = sum(
        mwh.sum() for name, mwh in solved.solution.guess.values.items() if name.endswith("_lacking_mwh")
    )
    return float(cost_by_element(schedule).sum() - worth_eur + lacking_mwh * solved.plan.dearest_eur_per_mwh)


def _has_moved(attempt: Attempt, in_force: InForce) -> bool:
    if (block := attempt.solved.built.heat) is None:
        return False
    planned, controls = planned_controls(block, in_force), block.steering.controls
    return any(
        (abs(values - planned[name]) / controls[name].size > _MOVED)[
            :, in_force.covers(controls[name].t_h)
        ].any()
        for name, values in attempt.solved.controls.items()
    )
