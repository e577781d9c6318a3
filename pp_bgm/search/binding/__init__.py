"""Which limits bind at the end of a search, and what one more unit of each is worth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pp_bgm.algebra.multipliers import sides_of
from pp_bgm.case.problem import Case
from pp_bgm.results.binding import Binding
from pp_bgm.search.back_end import cost_unit
from pp_bgm.search.binding.columns import in_columns
from pp_bgm.search.binding.marks import Marks
from pp_bgm.search.binding.net_limits import WIDE_OPEN, net_limits
from pp_bgm.search.binding.pressed import Pressed, summed
from pp_bgm.search.binding.pricing import at_higher_penalties, free_step, with_multipliers
from pp_bgm.search.binding.worst_points import of_regulated_pumps
from pp_bgm.search.formulations.base import Formulation
from pp_bgm.search.iterate import Iterate
from pp_bgm.validation.limits import Violation

_LEAST = 1e-4  # of the unit of cost, for a typical move: a limit that is worth less does not count
_HELD = "On and off, and whether a battery charges, are held as scheduled. A wider limit may change them."
_LINEAR = "The heat net is taken as linear around this schedule, so each worth is an estimate."
_FIXED_NET = (
    "The heat net's controls are held, as no step with free controls was solved. Its limits are left out."
)
_PENALTY = "A limit has no worth where it is broken, or where its multiplier is the penalty on a broken one."
_KINKED = "The worth of a valve that is wide open is not known, and that of the net's other limits is rough."
_UNKNOWN = "The limits that bind are not known, as no multipliers could be had for the last program."


@dataclass(frozen=True, eq=False)
class Multipliers:
    pressed: Sequence[Pressed] = ()
    notes: Sequence[str] = ()
    least_eur: float = 0.0

    def binding(self, case: Case, hours: float, violations: Sequence[Violation]) -> list[Binding]:
        """Within the first hours."""
        return summed(case, self.pressed, hours, violations, self.least_eur)


def multipliers_at(problem: Formulation, point: Iterate) -> Multipliers:
    """Whatever this solves on top, the schedule stands as the search left it."""
    meter = problem.job.meter
    before = meter.hurried, meter.solver_limit
    try:
        return _multipliers_at(problem, point)
    finally:
        meter.hurried, meter.solver_limit = before


def _multipliers_at(problem: Formulation, point: Iterate) -> Multipliers:
    job, block = problem.job, point.solved.built.heat
    steered = block is not None and block.plan.condensed and bool(block.steering.controls)
    step = free_step(problem, point) if steered else None
    solved = step or point.solved
    if (found := with_multipliers(job, solved)) is None:
        return Multipliers(notes=[_UNKNOWN])
    (program, solution), unit_eur = found, cost_unit(solved.built)
    dearer = at_higher_penalties(job, solved, program, solution)
    with job.meter.phase("results"):
        marks = Marks(solved, program, controls=step is not None or not steered)
        sides = sides_of(program, solution, marks.limiting, unit_eur)
        if dearer is not None:
            other, found_there = dearer
            again = (
                np.nan
                if found_there is None
                else sides_of(other, found_there, marks.limiting, unit_eur).saving
            )
            steady = abs(again - sides.saving) <= 0.2 * sides.saving + _LEAST * unit_eur / sides.size
            sides = replace(sides, saving=np.where(steady | ~sides.binds, sides.saving, np.nan))
        pressed = list(in_columns(point, solved, sides, marks.pressed(sides)))
        pressed += [] if step is None else net_limits(point, step, sides)
        pressed += list(of_regulated_pumps(point, solved, pressed))
    notes = [_HELD] * (bool(point.plan.switching) or bool(solved.stated and solved.stated[0].integer.any()))
    notes += [_FIXED_NET if step is None else _LINEAR] * steered
    notes += [_PENALTY] * (dearer is not None or not point.kept)
    notes += [_KINKED] * any(part.detail == WIDE_OPEN for part in pressed)
    return Multipliers(pressed, notes, _LEAST * unit_eur)
