"""What one window of a rolling run hands to the next: its controls and the lines that bound, moved on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats
from pp_bgm.model.plan import Plan
from pp_bgm.numerics.curves import locate
from pp_bgm.search.attempt import Attempt
from pp_bgm.search.job import Job

_DAY_H = 24.0


@dataclass(frozen=True, eq=False)
class Lesson:
    """Plain arrays, so that a checkpoint holds it exactly."""

    values: Mapping[str, Floats]  # by control
    plan: Mapping[str, Floats]


def lesson_of(attempt: Attempt) -> Lesson:
    plan, block = attempt.solved.plan, attempt.solved.built.heat
    arrays = {"edges_h": plan.time.edges_h, "lines": 1.0 * plan.watched_lines}
    if block is not None:
        arrays |= {f"{name}_h": control.t_h for name, control in block.steering.controls.items()}
    return Lesson(attempt.solved.controls, arrays)


def warmed(lesson: Lesson, step_h: float, job: Job, plan: Plan) -> tuple[Plan, Guess]:
    """A window's first plan and start point, from the window that began `step_h` earlier.

    What does not fit this model, as in a lesson that another release saved, begins afresh.
    """
    edges_h, lines = lesson.plan.get("edges_h", np.zeros(1)), lesson.plan.get("lines", np.zeros(0))
    if lines.shape != (len(plan.watched_lines), len(edges_h) - 1):
        return plan, Guess()

    def earlier(t_h: Floats) -> Floats:
        """The same instants in the earlier window. Beyond its end, its last day repeats."""
        period_h, t_h = min(_DAY_H, edges_h[-1]), t_h + step_h
        return t_h - period_h * np.ceil(np.maximum(t_h - edges_h[-1] - 1e-9, 0) / period_h)

    plan = replace(
        plan,
        watched_lines=plan.watched_lines | (lines[:, locate(edges_h, earlier(plan.time.middles_h))[0]] > 0),
    )
    if plan.heat is None or not plan.heat.condensed or (block := job.built(plan).heat) is None:
        return plan, Guess()
    values = {}
    for name, control in block.steering.controls.items():
        was_h, known = lesson.plan.get(f"{name}_h"), lesson.values.get(name)
        if was_h is not None and known is not None and known.shape == (len(control.size), len(was_h)):
            values[name] = np.array([np.interp(earlier(control.t_h), was_h, row) for row in known])
    return plan, Guess(values)
