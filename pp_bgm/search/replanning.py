"""Planning again: the plan in force stands, unless it no longer holds or a change gains enough."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import Finding, Infeasible, InputError, NotConverged
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.problem import Case
from pp_bgm.case.span import without_end_rules
from pp_bgm.case.state import WEIGHED, Element, State, result_key, values_in
from pp_bgm.case.stores import stores_of
from pp_bgm.model.plan import Plan
from pp_bgm.network import Network, Trajectory
from pp_bgm.numerics.curves import locate
from pp_bgm.results.heat_tracks import heat_edges_h, set_points
from pp_bgm.results.in_force import SAME_H, Hold, InForce
from pp_bgm.results.schedule import Schedule
from pp_bgm.results.setpoints import setting_of
from pp_bgm.search.attempt import Attempt
from pp_bgm.search.dispatch import Warm, dispatch
from pp_bgm.search.formulations.base import Unsolved
from pp_bgm.search.job import Job
from pp_bgm.search.keeping import from_the_plan, keep
from pp_bgm.search.news import News, news_in_state
from pp_bgm.search.plan_choice import choose
from pp_bgm.search.start_state import state_at
from pp_bgm.validation.instants import instants

OUT_OF_REACH = "end_out_of_reach"  # the kind of a finding
_ON_EDGES = ("interval", "power_interval", "setpoint_step", "setpoint_ramp")
_LACKING_MWH, _ROUND_OFF_MWH, _SHORTEST_RAMP_H = 1e-4, 1e-7, 1 / 3600


@dataclass(frozen=True, eq=False)
class Previous:
    """The plan in force, with what the caller says of it."""

    schedule: Schedule
    stats: Mapping[str, Any]
    net: HeatNet | None
    news: News  # in the tables, the profiles and the options
    least_gain_eur: float | None = None
    _states: dict[float, State] = field(default_factory=dict, init=False)

    @cached_property
    def _run(self) -> Trajectory | None:
        if self.net is None:
            return None
        points = set_points(self.net, self.schedule, instants(self.schedule))
        return Network(self.net).simulate(points, self.schedule.start)

    def state(self, t_h: float) -> State:
        if t_h not in self._states:
            self._states[t_h] = state_at(self.net, self.schedule, t_h, self._run)
        return self._states[t_h]

    @property
    def weighed(self) -> dict[Element, float]:
        """With other masses in the pipes, a front would arrive seconds off the plan, and break a limit."""
        if (run := self._run) is None:
            return {}
        pipes = zip(run.net.branches.some(run.network.piped).members, run.pipe_t_k.tolist(), strict=True)
        return {(result_key(table, WEIGHED), index): t_k for (table, index), t_k in pipes}

    def seen_from(self, case: Case) -> InForce:
        return InForce(self.schedule, self.schedule.horizon.offset_h(case.horizon.start))

    def owed(self, case: Case) -> State:
        """The state at the case's end. A store's loss is on an interval's mean content, so to cut one of the
        plan's intervals moves the end a little, which a store at full power could not make good."""
        cuts_h = self.seen_from(case).offset_h + np.array([0.0, case.horizon.hours])
        state, edges_h = self.state(cuts_h[1]), self.schedule["res_bus.lam_p"].curves.edges_h
        cut, values = locate(edges_h, cuts_h)[0], dict(state.values)
        share = (cuts_h - edges_h[cut]) / np.diff(edges_h)[cut]
        for who, columns in stores_of(case):
            ends = (InForce(self.schedule, 0.0).at(who, "e_mwh", edges_h[cut + side]) for side in (0, 1))
            moved_mwh_h = abs(np.subtract(*ends)) @ (share * (1 - share) * np.diff(edges_h)[cut])
            slack_mwh = moved_mwh_h * columns["loss_percent_per_h"].base / 100 + _ROUND_OFF_MWH
            for (table, index), mwh in zip(who.members, slack_mwh.tolist(), strict=True):
                if (key := (result_key(table, "e_mwh"), index)) in values:
                    values[key] -= mwh
        return replace(state, values=values)

    def reaches(self, case: Case) -> bool:
        return self.seen_from(case).left_h > SAME_H

    def ends_early(self, case: Case) -> bool:
        """The case ends within the plan, and before the stores' own end rules are due."""
        beyond_h, premises = self.seen_from(case).left_h - case.horizon.hours, self.schedule.premises
        return beyond_h > SAME_H or (beyond_h > -SAME_H and premises is not None and premises.ends_early)


def replan(job: Job, state: State | None, previous: Previous | None, warm: Warm | None = None) -> Attempt:
    """A plain dispatch where no plan is in force. `warm` is applied first."""
    if previous is None or not previous.reaches(job.case):
        return dispatch(job, state, warm)
    in_force = previous.seen_from(job.case)
    hours, news, case = job.case.horizon.hours, previous.news, job.case
    if state is not None:
        news = max(news, news_in_state(previous.state(in_force.offset_h), state))
        if in_force.covers(np.array(hours)):
            owed = previous.owed(case)
            state = replace(state, values={**state.values, **previous.weighed}, owed=owed)
            case = without_end_rules(case) if previous.ends_early(case) else case
    job = _on_its_intervals(replace(job, case=case), previous, in_force)
    replanning = _Replanning(job, state, in_force, warm)
    try:
        return replanning.best(news, previous.least_gain_eur)
    except Infeasible as refusal:
        if not (
            replanning.whole
            and state
            and any(found.column == "end_soc_percent" for found in refusal.findings)
        ):
            raise
        free = _owing_less(case, replace(replanning, soft_ends=True).free(), refusal)
        return choose(case, in_force, None, free, News.REAL, previous.least_gain_eur)


def _on_its_intervals(job: Job, previous: Previous, in_force: InForce) -> Job:
    """With the plan's edges and its shape of the data, unless the options ask for others."""
    was, now, schedule = previous.stats.get("options", {}), job.options.stated(), previous.schedule
    if "profile_shape" not in was | now and previous.stats.get("profile_shape", "auto") != "auto":
        job = replace(job, options=replace(job.options, profile_shape=previous.stats["profile_shape"]))
    if any(was.get(name) != now.get(name) for name in _ON_EDGES):
        return job
    job = replace(job, case=_on_its_ramp(job.case, in_force))
    plant_h = schedule["res_bus.lam_p"].curves.edges_h
    heat_h = plant_h if job.case.heat is None else heat_edges_h(schedule)
    return replace(job, planned_edges_h=(plant_h - in_force.offset_h, heat_h - in_force.offset_h))


def _on_its_ramp(case: Case, in_force: InForce) -> Case:
    """Set points that are under way as the window begins arrive when the plan has them arrive."""
    if (setting := case.setting) is None or (planned := setting_of(in_force.schedule)) is None:
        return case
    row = locate(planned.edges_h, np.array([in_force.offset_h]))[0][0]
    left_h = planned.reached_h[row] - in_force.offset_h
    if not _SHORTEST_RAMP_H < left_h < setting.reached_h[0] - SAME_H:
        return case
    return replace(case, setting=setting.with_first_ramp(left_h))


@dataclass(frozen=True, eq=False)
class _Replanning:
    job: Job
    state: State | None
    in_force: InForce
    warm: Warm | None
    soft_ends: bool = False

    @property
    def whole(self) -> bool:
        """The plan covers the window."""
        return bool(self.in_force.covers(np.array(self.job.case.horizon.hours)))

    def best(self, news: News, least_gain_eur: float | None) -> Attempt:
        """The search is local, and run again it may end elsewhere by chance. So it needs a cause."""
        kept, free = self._kept(), None
        sound = kept is not None and not kept.violations and self.whole and least_gain_eur is None
        if sound and news == News.NONE:
            return choose(self.job.case, self.in_force, kept, None, news, None)
        try:
            if kept is not None and sound and news == News.SLIGHT and kept.solved.plan.heat is not None:
                free = self._with_the_same_water(kept)
            else:
                news, free = News.REAL, self.free()
        except (Infeasible, NotConverged):
            if kept is None or (kept.violations and self.job.meter.left_s > 0):
                raise
        return choose(self.job.case, self.in_force, kept, free, news, least_gain_eur)

    def free(self) -> Attempt:
        return dispatch(self.job, self.state, partial(self._warm, Hold.TIE))

    def _warm(self, hold: Hold, job: Job, plan: Plan) -> tuple[Plan, Guess]:
        plan = plan if self.warm is None else self.warm(job, plan)[0]
        if self.whole and self.state is not None:
            plan = replace(plan, store_targets={}, soft_ends=plan.soft_ends or self.soft_ends)
        return from_the_plan(replace(self.in_force, hold=hold), job, plan)

    def _kept(self) -> Attempt | None:
        """Only the condensed route can hold the controls and judge them as they are."""
        job, warm = self.job, partial(self._warm, Hold.FIRM)
        with suppress(Unsolved, NotConverged):
            if job.case.heat is None:
                return dispatch(job, self.state, warm, keep)
            if self.whole:
                with suppress(InputError):  # a callback on the water needs the full program
                    return dispatch(_condensed(job), self.state, warm, keep)
            return dispatch(job, self.state, warm)
        return None

    def _with_the_same_water(self, kept: Attempt) -> Attempt | None:
        """The plant at its best, with the controls and the commitment as they are."""
        plan = replace(kept.solved.plan, in_force=replace(self.in_force, hold=Hold.TIE))
        if plan.heat is None or not plan.heat.condensed:
            return None
        job = _condensed(replace(self.job, case=kept.solved.built.ledger.case))
        guess = Guess(kept.solved.controls)
        with suppress(Unsolved):
            return dispatch(job, self.state, None, lambda *_: keep(job, plan, guess, mends=False))
        return None


def _condensed(job: Job) -> Job:
    options = replace(job.options, route="condensed", method="bgm", degree=job.options.time_degree)
    return replace(job, options=options)


def _owing_less(case: Case, attempt: Attempt, refusal: Infeasible) -> Attempt:
    """News has put the plan's contents at the end out of reach. A store's own rule does not give."""
    schedule, end_h = attempt.schedule, np.array([case.horizon.hours])
    assert schedule.start is not None and (owed := schedule.start.owed) is not None
    values, notes = dict(owed.values), []
    if len(attempt.violations) > len(attempt.unavoidable):
        raise refusal
    for who, columns in stores_of(case):
        reached: Floats = schedule.column(who, "e_mwh", end_h)[:, 0]
        if (
            reached < columns["end_soc_percent"].base / 100 * columns["max_e_mwh"].most() - _LACKING_MWH
        ).any():
            raise refusal
        for (table, index), mwh, due in zip(who.members, reached, values_in(owed, who, "e_mwh"), strict=True):
            if not mwh >= due - _LACKING_MWH:
                values[result_key(table, "e_mwh"), index] = float(mwh)
            if mwh < due - _LACKING_MWH:
                text = f"It ends with {mwh:.4g} MWh, as the previous plan's {due:.4g} MWh are out of reach."
                notes.append(Finding(text, table, index, "e_mwh", "warning", OUT_OF_REACH))
    start = replace(schedule.start, owed=replace(owed, values=values))
    return replace(attempt, schedule=replace(schedule, start=start), notes=[*attempt.notes, *notes])
