"""Whether a case has no schedule, and which limits are the cause."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.heat import limit_columns
from pp_bgm.case.errors import DispatchError, Infeasible, InputError, NotConverged
from pp_bgm.case.state import END_HEAT
from pp_bgm.model.plan import Plan
from pp_bgm.optimize.trust_region import Budget, OutOfTime, Status, trust_region
from pp_bgm.search.advice import CALLBACK, advice, callback_advice
from pp_bgm.search.bypass import trickles
from pp_bgm.search.explaining import slack_used
from pp_bgm.search.first_plan import start_window_h
from pp_bgm.search.formulations.base import Formulation, Unsolved
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.starts import Start
from pp_bgm.search.stopping_advice import refuse_endless_pumping, refuse_idle_holder
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.limits import UNSERVED, Violation

_BY_NO_HEAT = ("heat surplus", "min_heat_mw")  # where it falls to zero, its fit may dip below a unit's least
_AT_THE_ENDS = ("initial_state", END_HEAT)
_DRAWS = 0.01  # of a consumer's peak
_SOONER_H, _LATER_H = 0.25, 1.0  # than a flush: the water behind it has cooled too, as it crept
_MENDABLE = 0.75  # of what gives: if the model promises to mend so much, the search has only lost its way


def refuse_at_a_glance(job: Job, plan: Plan) -> None:
    """What needs no search. A trickle counts only in a cycle of steady draw."""
    case, net = job.case, job.case.heat
    refuse_endless_pumping(case)
    if net is None or case.prescribed or plan.unserved_eur_per_mwh:
        return
    refuse_idle_holder(case)
    stands = (net.consumers.heat_w.least() <= 0) & (net.consumers.heat_w.most() > 0)
    if plan.start is None and not stands.any() and (found := trickles(net, case.horizon.hours)):
        raise Infeasible(advice(case, found, margin_k=job.options.margin_k))


class Excuses:
    """What a start state or standing water brings makes no day infeasible. It is reported as broken."""

    def __init__(self, point: Iterate) -> None:
        self.until_h, self._pauses, self._water = -1.0, False, point.water
        if (heat := point.plan.heat) is not None:
            self._pauses = bool(heat.network.net.consumers.pauses.any())
            self.until_h = -1.0 if point.plan.start is None else start_window_h(heat)

    def by_a_pause(self, found: Violation) -> bool:
        """Water that stood may be felt anywhere later. Valves open wide on it only after their restart."""
        cold = [bound.name for bound in limit_columns() if bound.cold_plug]
        if not self._pauses or self._water is None or found.limit not in (UNSERVED, *_BY_NO_HEAT, *cold):
            return False
        if found.unit == "K" or found.limit in _BY_NO_HEAT:
            return True
        run = self._water.readings.run
        since_h = np.linspace(found.start_h, found.end_h, 25)[:, None] + _SOONER_H - self._flushing_h
        since_h = since_h % run.t_h[-1] if run.cyclic else np.where(since_h < 0, np.inf, since_h)
        return bool((since_h.min(axis=1, initial=np.inf) <= _SOONER_H + _LATER_H).all())

    @cached_property
    def _flushing_h(self) -> Floats:
        """When some consumer restarts, or draws water that stood."""
        assert self._water is not None
        run, stood = self._water.readings.run, self._water.readings.stood
        demand_w, pauses = abs(run.demand_w), run.net.consumers.pauses[:, None]
        draws = demand_w > _DRAWS * demand_w.max(axis=1, keepdims=True)
        restarts = ~np.roll(draws, 1, axis=1)
        return run.points.t_h[(pauses & draws & (stood[:, ::2] | restarts)).any(axis=0)]

    def __call__(self, found: Violation) -> bool:
        return found.end_h <= self.until_h or found.limit in _AT_THE_ENDS or self.by_a_pause(found)


def _given(point: Iterate, excusing: bool, noise: float = 1.0) -> list[Violation]:
    """The limits that give: in the model, and on the condensed route in the simulation."""
    found = slack_used(point.solved, noise)
    excused = Excuses(point) if excusing else lambda own: own.limit in _AT_THE_ENDS
    if point.water is not None and point.plan.heat is not None and point.plan.heat.condensed:
        breaches = point.water.breaches()  # a lesser one may be only the price of easing an excused one
        eased = max((own.size / own.tolerance for own in breaches if excused(own)), default=0)
        found += [own for own in breaches if own.size / own.tolerance > eased]
    return [violation for violation in found if not excused(violation)]


def is_in_doubt(job: Job, point: Iterate) -> bool:
    """Soft limits hide an infeasible case from the solver."""
    return not (point.kept or job.case.prescribed) and bool(_given(point, excusing=True))


def explained(problem: Formulation, plan: Plan, guess: Guess, *, excusing: bool = False) -> Iterate | None:
    """Lets every limit give, and as little as can be. Raises if one must.

    It is `excusing` where there is a schedule to fall back on. That is not given up for want of time.
    """
    try:
        with _callback_first(problem, plan, guess, excusing):
            point = _explained(problem, plan, guess, excusing)
        if point is None and not excusing and problem.job.options.callback is not None:
            return _explained(_yielding(problem), plan, guess, excusing)
        return point
    except OutOfTime:
        if not excusing:
            raise
        return None


def _yielding(problem: Formulation) -> Formulation:
    return type(problem)(replace(problem.job, yielding=True))


@contextmanager
def _callback_first(problem: Formulation, plan: Plan, guess: Guess, excusing: bool = False) -> Iterator[None]:
    """Where a callback's constraints are what makes our limits give, the refusal names them instead."""
    try:
        yield
    except Infeasible:
        if problem.job.options.callback is not None:
            try:
                point = _explained(other := _yielding(problem), plan, guess, excusing)
                if point is not None and point.solved.built.ledger.binaries:
                    _raise_where_given(other.job, other.whole(point), excusing)
            except Infeasible as refusal:
                if any(found.table == CALLBACK for found in refusal.findings):
                    raise refusal from None
            except (OutOfTime, NotConverged):
                pass
        raise


def _explained(problem: Formulation, plan: Plan, guess: Guess, excusing: bool) -> Iterate | None:
    job = problem.job
    job.meter.say("looking for the limit that must give")
    heat = plan.heat and replace(plan.heat, margins=0 * plan.heat.margins, around={})
    plan = replace(plan, heat=heat, explain=True, linear_costs=False, switching={})
    condensed = heat is not None and heat.condensed
    # A search that strained against a limit leaves ripples, which the nets' own settings have not.
    guesses = [Guess(guess.values), *[Guess()] * (condensed and bool(guess.values))]
    try:
        firsts = (problem.first(plan, own, TUNING.mending_penalty) for own in guesses)
        point = min(firsts, key=lambda first: first.merit)
    except Unsolved:
        return None
    result = trust_region(problem, point, Budget(TUNING.most_steps // 2, job.meter.check))
    job.meter.check()
    point = result.point
    if excusing and condensed and _given(point, excusing) and _proves_nothing(problem, point, result.status):
        return point
    gives = _given(point, excusing) or callback_advice(point.solved)
    if point.solved.built.ledger.binaries and gives:  # whole units may need more
        _raise_where_given(job, problem.whole(point), excusing)
    _raise_where_given(job, point, excusing)
    return point


def _proves_nothing(problem: Formulation, point: Iterate, status: Status) -> bool:
    """The search stopped short, or its trust region closed on a kink, such as where water turns round."""
    if status in (Status.OUT_OF_STEPS, Status.FAILED):
        return True
    step = problem.step(point, problem.radius(point, None))
    return not isinstance(step, Status) and step.reduction > _MENDABLE * point.merit


def _raise_where_given(job: Job, point: Iterate | None, excusing: bool = False, noise: float = 1.0) -> None:
    if point is None:
        return
    given, added = _given(point, excusing, noise), callback_advice(point.solved)
    if given or added:
        raise Infeasible(added + advice(job.case, given, point, job.options.margin_k))


def restart_after(problem: Formulation, failed: Solved) -> Start:
    """Where only margins or the solver's path were in the way. Else it raises with the cause."""
    if failed.outcome.status in ("infeasible", "stopped"):
        point = explained(problem, failed.plan, Guess())
        if point is not None and failed.outcome.status == "infeasible" and not _may_soften(failed.plan):
            with _callback_first(problem, failed.plan, Guess()):
                whole = problem.whole(point) if point.solved.built.ledger.binaries else point
                _raise_where_given(problem.job, whole)
                if whole is not None and whole.solved.solver == "highs":  # its slack is exact, however small
                    _raise_where_given(problem.job, whole, noise=1e-4)
                if not _was_held_against_a_callback(failed):
                    raise refusal_of(problem.job, failed)
        if point is not None and failed.plan.heat is not None:
            return Start.at(point, failed.plan)
    raise refusal_of(problem.job, failed)


def _was_held_against_a_callback(failed: Solved) -> bool:
    """The condensed route holds its first controls, and those need not keep a callback's constraints."""
    heat = failed.plan.heat
    return heat is not None and heat.condensed and failed.form is not None and bool(failed.form.added_rows())


def _may_soften(plan: Plan) -> bool:
    return plan.heat is not None and np.isfinite(plan.heat.soft_until_h)


def refusal_of(job: Job, failed: Solved) -> DispatchError:
    if failed.outcome.status == "unbounded":
        return InputError(
            "The cost has no lower bound: power can be bought cheaply and sold dearly without end. "
            "Give each gen, ext_grid and market finite limits, and each reserve product a max_mw."
        )
    if failed.outcome.status == "stopped":
        return NotConverged(
            f"{failed.solver} stopped without an optimum: {failed.outcome.message}. Try another "
            "interval or degree, or raise its limits in solver_options."
        )
    cause = "the callback's constraints" if job.options.callback else "least outputs and up and down times"
    return Infeasible(f"No schedule keeps every limit, and no single limit is the cause. Check {cause}.")
