"""What one window of a rolling run hands to the next: its solution and all that repair learnt, moved on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.condensed import Grid
from pp_bgm.dispatch.repair import Attempt
from pp_bgm.model.pipes.galerkin import Galerkin
from pp_bgm.model.plan import HeatPlan, Plan
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.curves import locate
from pp_bgm.reduction import Network

_DAY_H = 24.0
_FLAT = ("_slack", "_peak", "_peaks")  # blocks that have no axis of time


@dataclass(frozen=True, eq=False)
class Lesson:
    """Plain arrays, so that a checkpoint holds it exactly."""

    guess: Guess
    plan: Mapping[str, Floats] = field(default_factory=dict)


def lesson_of(attempt: Attempt) -> Lesson:
    plan, heat = attempt.solved.plan, attempt.solved.plan.heat
    arrays = {"edges_h": plan.time.edges_h, "cyclic": plan.start is None, "lines": plan.watched_lines}
    if heat is not None:
        arrays |= {"heat_edges_h": heat.time.edges_h, "margins": heat.margins, "watched": heat.watched}
        arrays |= {"t_k": heat.network.t_k, "mdot": heat.network.mdot, "condensed": heat.condensed}
        if isinstance(heat.pipes, Galerkin):
            arrays |= {own.name: getattr(heat.pipes, own.name) for own in fields(heat.pipes)}
    return Lesson(attempt.solved.solution.guess, {key: np.array(own, float) for key, own in arrays.items()})


def warmed(lesson: Lesson, step_h: float, plan: Plan) -> tuple[Plan, Guess]:
    """A window's first plan and start point, from the window that began `step_h` earlier."""
    old = lesson.plan
    shift = _Shift(step_h, float(old["edges_h"][-1]))
    plan = replace(
        plan,
        watched_lines=plan.watched_lines | (old["lines"][:, shift.intervals(old["edges_h"], plan.time)] > 0),
    )
    before = _clocks(
        TimeBasis(old["edges_h"], plan.time.degree), old.get("heat_edges_h"), bool(old["cyclic"])
    )
    after = _clocks(plan.time, None if plan.heat is None else plan.heat.time.edges_h, False)
    if plan.heat is not None:
        plan = replace(plan, heat=_warmed_heat(old, shift, plan.heat))
    columns = {len(was): shift.nearest(was, now) for was, now in zip(before[::-1], after[::-1], strict=True)}
    blocks = (lesson.guess.values, lesson.guess.bound_duals, lesson.guess.row_duals)
    return plan, Guess(*(_moved(own, columns) for own in blocks))


@dataclass(frozen=True)
class _Shift:
    step_h: float
    hours: float  # of the earlier window

    def earlier(self, t_h: Floats) -> Floats:
        """The same instants in the earlier window. Beyond its end, its last day repeats."""
        period_h, t_h = min(_DAY_H, self.hours), t_h + self.step_h
        return t_h - period_h * np.ceil(np.maximum(t_h - self.hours - 1e-9, 0) / period_h)

    def intervals(self, edges_h: Floats, time: TimeBasis) -> Ints:
        return locate(edges_h, self.earlier(time.edges_h[:-1] + time.dt_h / 2))[0]

    def nearest(self, was_h: Floats, now_h: Floats) -> Ints:
        return np.round(np.interp(self.earlier(now_h), was_h, np.arange(len(was_h)))).astype(int)


def _warmed_heat(old: Mapping[str, Floats], shift: _Shift, heat: HeatPlan) -> HeatPlan:
    heat = replace(heat, network=Network(heat.network.net, old["t_k"], old["mdot"]))
    if heat.condensed != bool(old["condensed"]):
        return heat
    pipes = heat.pipes
    if isinstance(pipes, Galerkin):
        mesh = {name: old[name].astype(int) for name in ("orders", "elements")}
        pipes = replace(pipes, fineness=float(old["fineness"]), **mesh)
    margins = old["margins"][:, shift.intervals(old["heat_edges_h"], heat.time)]
    return replace(heat, pipes=pipes, margins=margins, watched=heat.watched | (old["watched"] > 0))


def _clocks(plant: TimeBasis, heat_edges_h: Floats | None, cyclic: bool) -> list[Floats]:
    """The instants that a block's columns may stand for. A block is known by how many it has."""
    middles_h = plant.edges_h[:-1] + plant.dt_h / 2
    higher = TimeBasis(plant.edges_h, plant.degree + 1)
    clocks = [plant.even_t_h, plant.even_t_h[1:], middles_h, plant.edges_h, higher.even_t_h]
    if heat_edges_h is None:
        return clocks
    heat = TimeBasis(heat_edges_h, plant.degree)
    t_h = heat.even_t_h
    return [*clocks, t_h, t_h[1:], t_h[heat.controls(cyclic)[1]], Grid(heat, cyclic).t_h]


def _moved(blocks: Mapping[str, Floats], columns: Mapping[int, Ints]) -> dict[str, Floats]:
    return {
        name: block[:, columns[block.shape[1]]]
        for name, block in blocks.items()
        if block.ndim > 1 and block.shape[1] in columns and not name.endswith(_FLAT)
    }
