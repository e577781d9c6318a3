"""What one window of a rolling run hands to the next: its solution and all that repair learnt, moved on.

The gain is in solves that are spared: the model's errors are known beforehand, so that repair seldom needs a
round, and a battery's way is decided at once. Multipliers are not handed on. The new hours are far from any
earlier optimum, and IPOPT takes more steps from old multipliers than from none.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.algebra.program import Point, Program
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.problem import Case
from pp_bgm.model.build import Built
from pp_bgm.model.heat.motion import motion
from pp_bgm.model.pipes.galerkin import Galerkin
from pp_bgm.model.plan import HeatPlan, Plan
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.curves import locate
from pp_bgm.reduction import Network
from pp_bgm.search.job import Job
from pp_bgm.search.remedies.commitment import at_fixed_heat, binaries_of, leaning_of
from pp_bgm.search.remedies.margins import ReplayGap, mean_temperatures
from pp_bgm.search.repair import Attempt
from pp_bgm.search.tuning import TUNING

_DAY_H = 24.0


@dataclass(frozen=True, eq=False)
class Lesson:
    """Plain arrays, so that a checkpoint holds it exactly."""

    values: Mapping[str, Floats]  # by block of variables
    plan: Mapping[str, Floats]


def lesson_of(attempt: Attempt) -> Lesson:
    plan, heat, replayed = attempt.solved.plan, attempt.solved.plan.heat, attempt.verdict.replay
    arrays = {"edges_h": plan.time.edges_h, "cyclic": plan.start is None, "lines": plan.watched_lines}
    arrays["batteries_alone"] = set(plan.switching) == {"storage_charging"}
    if heat is not None and replayed is not None and (block := attempt.solved.built.heat) is not None:
        seen = ReplayGap(attempt.solved, block, attempt.schedule, replayed.field)
        thermal, binding = heat.network.net.limits.thermal[:, None], seen.nearness > -TUNING.binding_k
        errors = np.where(thermal, seen.errors.clip(0, TUNING.most_foreseen_k), 0)
        arrays |= {
            "heat_edges_h": heat.time.edges_h,
            "condensed": heat.condensed,
            "controls_h": _controls_h(attempt.solved.built.ledger.case, plan, heat),
            "watched": heat.watched,
            "margins": heat.margins,
            "errors": errors,
            "floor": errors.max(axis=1, initial=0, where=binding).clip(0, TUNING.most_floor_k),
            "t_k": mean_temperatures(heat.network, replayed.field),
            "mdot": abs(replayed.field.mdot_kg_per_s).mean(axis=1),
        }
        if isinstance(heat.pipes, Galerkin):
            arrays |= {own.name: getattr(heat.pipes, own.name) for own in fields(heat.pipes)}
    values = {name: own for name, own in attempt.solved.solution.guess.values.items() if own.ndim == 2}
    return Lesson(values, {key: np.array(own, float) for key, own in arrays.items()})


def warmed(job: Job, lesson: Lesson, step_h: float, plan: Plan) -> tuple[Plan, Guess]:
    """A window's first plan and start point, from the window that began `step_h` earlier.

    A lesson that another release saved may not fit this model, and then the window starts cold.
    """
    old = lesson.plan
    if not _fits(old, plan):
        return plan, Guess()
    shift = _Shift(step_h, float(old["edges_h"][-1]))
    lines = old["lines"][:, shift.intervals(old["edges_h"], plan.time)] > 0
    heat = None if plan.heat is None else _warmed_heat(old, shift, plan.heat)
    plan = replace(plan, heat=heat, watched_lines=plan.watched_lines | lines)
    guess = _moved(lesson, shift, job.case, plan)
    if old["batteries_alone"] and heat is not None and not heat.condensed:
        plan = _with_batteries_decided(job, plan, guess)
    return plan, guess


def _fits(old: Mapping[str, Floats], plan: Plan) -> bool:
    """Whether each array that is taken over is there, in this model's shape."""

    def intervals(edges: str) -> int:
        return np.size(old.get(edges, ())) - 1

    count = intervals("edges_h")
    shapes: dict[str, tuple[int, ...]] = {"cyclic": (), "batteries_alone": ()}
    shapes |= {"edges_h": (count + 1,), "lines": (len(plan.watched_lines), count)}
    if (heat := plan.heat) is not None:
        limits, count = len(heat.margins), intervals("heat_edges_h")
        shapes |= {"condensed": (), "heat_edges_h": (count + 1,)}
        shapes |= {"t_k": heat.network.t_k.shape, "mdot": heat.network.mdot.shape}
        shapes |= {"margins": (limits, count), "errors": (limits, count)}
        shapes |= {"floor": (limits,), "watched": heat.watched.shape}
        if isinstance(heat.pipes, Galerkin) and not np.any(old.get("condensed")):
            shapes |= {own.name: np.shape(getattr(heat.pipes, own.name)) for own in fields(heat.pipes)}
    return all(name in old and old[name].shape == shape for name, shape in shapes.items())


def _with_batteries_decided(job: Job, plan: Plan, guess: Guess) -> Plan:
    """Their way hardly depends on the heat, so the earlier window's heat stands in for a relaxed solve."""
    assert plan.heat is not None
    soft = replace(plan.heat, soft_until_h=np.inf)  # that heat may be more than this window's plant can give
    trial = replace(plan, heat=soft, linear_costs=True)
    solved = job.solve(trial, guess, _relaxed_at_fixed_heat)
    if solved.optimal and np.nanmin(solved.built.grid.marginal_eur(solved.solution)) > 0:
        return replace(plan, switching=leaning_of(solved))
    # Only where power is worth nothing does a relaxed battery charge and discharge at once.
    solved = job.solve(trial, guess, at_fixed_heat)
    if not solved.optimal:
        return plan
    return replace(plan, switching={name: np.round(values) for name, values in binaries_of(solved).items()})


def _relaxed_at_fixed_heat(built: Built, program: Program, start: Point) -> Program:
    return at_fixed_heat(built, replace(program, integer=np.zeros_like(program.integer)), start)


@dataclass(frozen=True)
class _Shift:
    step_h: float
    hours: float  # of the earlier window

    def earlier(self, t_h: Floats) -> Floats:
        """The same instants in the earlier window. Beyond its end, its last day repeats."""
        period_h, t_h = min(_DAY_H, self.hours), t_h + self.step_h
        return t_h - period_h * np.ceil(np.maximum(t_h - self.hours - 1e-9, 0) / period_h)

    def intervals(self, edges_h: Floats, time: TimeBasis) -> Ints:
        return locate(edges_h, self.earlier(time.middles_h))[0]

    def nearest(self, was_h: Floats, now_h: Floats) -> Ints:
        return np.round(np.interp(self.earlier(now_h), was_h, np.arange(len(was_h)))).astype(int)


def _warmed_heat(old: Mapping[str, Floats], shift: _Shift, heat: HeatPlan) -> HeatPlan:
    heat = replace(
        heat, network=Network(heat.network.net, old["t_k"], old["mdot"]), end_margin_k=TUNING.end_margin_k
    )
    if heat.condensed != bool(old["condensed"]):
        return heat
    pipes = heat.pipes
    if isinstance(pipes, Galerkin):
        mesh = {name: old[name].astype(int) for name in ("orders", "elements")}
        pipes = replace(pipes, fineness=float(old["fineness"]), **mesh)
    margins = np.where(heat.network.net.limits.thermal[:, None], _margins(old, shift, heat), heat.margins)
    return replace(heat, pipes=pipes, margins=margins, watched=heat.watched | (old["watched"] > 0))


def _margins(old: Mapping[str, Floats], shift: _Shift, heat: HeatPlan) -> Floats:
    """The errors last seen. Margins only grow in repair, so handing those on would pile them up over weeks.

    Supply water that is under way keeps the margins that it was sent with. The mesh blurs that water, though,
    so return limits, which the flows can still mend, get more than the worst error until it has arrived.
    """
    limits, begins_h = heat.network.net.limits, heat.time.edges_h[:-1]
    earlier = shift.intervals(old["heat_edges_h"], heat.time)
    foreseen = np.maximum(old["errors"][:, earlier], old["floor"][:, None])
    under_way = begins_h < heat.network.delays_h().max(initial=0)
    sent = old["margins"][:, earlier] * (begins_h + shift.step_h < shift.hours)
    worst = TUNING.blurred_errors * old["errors"].max(axis=1, keepdims=True)
    blurred = np.where(begins_h > 0, np.minimum(worst, TUNING.most_foreseen_k), sent)
    mendable = np.isin(limits.column, ("min_t_return_k", "max_t_return_k"))[:, None]
    return np.where(under_way, np.where(mendable, blurred, sent), foreseen)


def _moved(lesson: Lesson, shift: _Shift, case: Case, plan: Plan) -> Guess:
    """A block is known by how many columns it has. Those with no axis of time begin afresh."""
    old = lesson.plan
    was = type(plan.time)(old["edges_h"], plan.time.degree)
    before = _clocks(was, old.get("heat_edges_h"), bool(old["cyclic"]))
    after = _clocks(plan.time, None if plan.heat is None else plan.heat.time.edges_h, False)
    if plan.heat is not None and "controls_h" in old:
        before["controls"], after["controls"] = old["controls_h"], _controls_h(case, plan, plan.heat)
    values = {}
    for name, block in lesson.values.items():
        for clock, was_h in before.items():
            if (
                block.shape[1:] == was_h.shape
                and len(was_h) > 1
                and _may_keep(name, clock, bool(old["cyclic"]))
            ):
                values[name] = block[:, shift.nearest(was_h, after[clock])]
                break
    return Guess(values)


def _controls_h(case: Case, plan: Plan, heat: HeatPlan) -> Floats:
    time = heat.time.continuous
    return time.even_t_h[motion(time, plan.start is None, case.setting).own]


def _clocks(plant: TimeBasis, heat_edges_h: Floats | None, cyclic: bool) -> dict[str, Floats]:
    """The instants that a block's columns may stand for."""
    clocks = {"plant": plant.even_t_h, "stores": TimeBasis(plant.edges_h, plant.degree + 1).even_t_h}
    if heat_edges_h is None:
        return clocks
    heat = TimeBasis(heat_edges_h, plant.degree)
    t_h = heat.even_t_h
    return clocks | {"pipes": t_h[1:], "net": t_h[int(cyclic) :], "controls": t_h[heat.controls(cyclic)[1]]}


def _may_keep(name: str, clock: str, cyclic: bool) -> bool:
    """On a cycle all the net's blocks lack their first instant. From a start state only the pipes' own do."""
    return not cyclic or clock != "pipes" or name == "pipe_enthalpy"
