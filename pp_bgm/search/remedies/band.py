"""Forecast error: a check for the repair loop that makes a schedule hold across a band of demand and wind.

Where the flows are set, every temperature moves one way with demand, so the band's two edges are the worst
days. A flow that follows a law moves the delays too, and then no day is known to be the worst: a set of
hard ones is replayed, on a band that is wider by a cushion.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.errors import Finding
from pp_bgm.case.field import HeatField
from pp_bgm.case.heat import HeatNet
from pp_bgm.model.heat.series import ToppedRecourse
from pp_bgm.model.plan import HeatPlan, Plan, Recourse
from pp_bgm.results.heat_tracks import set_points
from pp_bgm.results.schedule import Schedule
from pp_bgm.search.explaining import merged
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.remedies.off_days import OffDay, replay_off_day
from pp_bgm.search.remedies.recourse import Server, farthest, nearest_extremes, top_up_mw
from pp_bgm.search.repair import Check
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.limits import Violation, excess
from pp_bgm.validation.verdict import HEAT_SHARE, Verdict


def band_check(job: Job) -> Check:
    return _BandCheck(job)


def hard_days(net: HeatNet, t_h: Floats, delay_h: float) -> list[Floats]:
    """Errors from -1 to 1, shaped (consumers, instants). The first two are the band's edges."""
    count, rng = len(net.consumers.branch), np.random.default_rng(0)
    ones, delay_h = np.ones((count, len(t_h))), max(min(delay_h, t_h[-1] / 2), TUNING.shortest_switch_h)
    # Water that was sent for a low demand meets a high one, and the other way round.
    switching = [ones * np.where((t_h / delay_h / 2 + shift) % 2 < 1, 1, -1) for shift in (0, 1, 0.5, 1.5)]
    if not net.consumers.laws.sets_flow.any():
        return [ones, -ones, *switching[:2]]
    days = [ones, -ones, *switching, ones / 2, -ones / 2]
    for _ in range(TUNING.random_days // 2):
        step = (t_h / delay_h + rng.random((count, 1))).astype(int)
        signs = np.take_along_axis(rng.choice([-1.0, 1.0], (count, step.max() + 1)), step, axis=1)
        days += [signs, -signs]
    return days


class _BandCheck:
    def __init__(self, job: Job) -> None:
        self.job, self.wind_share = job, 1 - job.options.wind_band
        self.first_eur: float | None = None
        self.rounds = 0
        self.hard: set[int] = set()  # days that the plant once failed to serve

    def __call__(
        self, solved: Solved, schedule: Schedule, verdict: Verdict
    ) -> tuple[list[Violation], Callable[[Plan], Plan]]:
        self.rounds += 1
        self.job.meter.say("replaying the band")
        days = self._days(solved, schedule, verdict)
        nominal = None if verdict.replay is None else verdict.replay.field
        server = Server(self.job.case, schedule, solved.plan.shapes.name, HEAT_SHARE / 2)
        fields: list[HeatField | None] = [day.field for day in days]
        lacks = [server.lacks(field, self.wind_share) for field in fields or [nominal]]
        in_net = merged([found for day in days for found in day.violations])
        in_plant = merged([found for own in lacks for found in own])
        # Once the two edges are provided for, a day that still fails is one that moves too fast.
        if solved.plan.recourse and any(lacks[2:]):
            self.hard.add(2 + int(np.argmax([sum(found.size for found in own) for own in lacks[2:]])))
        solved.built.ledger.notes.extend(self._notes(verdict, in_net + in_plant))

        def mend(plan: Plan) -> Plan:
            far = bool(in_plant) or any(found.size > TUNING.far * found.tolerance for found in in_net)
            if plan.heat is not None and solved.plan.heat is not None and nominal is not None and days:
                heat = self._tightened(plan.heat, solved.plan.heat.margins, nominal, days)
                plan = replace(plan, heat=heat)
            if in_plant or plan.recourse:
                lines: Bools = plan.watched_lines | server.watched_lines[:, :1]
                plan = replace(plan, recourse=self._recourse(plan, nominal, days), watched_lines=lines)
            if far and self.rounds <= 2 * TUNING.fresh_rounds:
                plan = replace(plan, switching={}, heat=plan.heat and replace(plan.heat, around={}))
            return plan

        return in_net + in_plant, mend

    def _days(self, solved: Solved, schedule: Schedule, verdict: Verdict) -> list[OffDay]:
        net, plan, band = self.job.case.heat, solved.plan.heat, self.job.options.heat_band
        if net is None or plan is None or verdict.replay is None or band == 0:
            return []
        if net.consumers.laws.sets_flow.any():
            band *= 1 + TUNING.band_cushion
        points = set_points(net, schedule, verdict.replay.field.t_h)
        days = hard_days(net, points.t_h, plan.network.delays_h().max(initial=0) / 2)
        return [replay_off_day(net, points, schedule.start, np.maximum(band * day, -1)) for day in days]

    def _tightened(self, plan: HeatPlan, earlier: Floats, nominal: HeatField, days: list[OffDay]) -> HeatPlan:
        """Each limit's margin is the model's error, plus how much nearer the worst day comes to it."""
        net = plan.network.net
        worst, tolerance = np.max([excess(net, day.wanted) for day in days], axis=0), net.limits.tolerance
        real = excess(net, nominal)
        spread = plan.time.peaks(nominal.t_h, np.nan_to_num(worst - real, posinf=0, neginf=0))
        # What the forecast day took of the earlier margin is the model's error, unless the limit gave.
        errors = np.clip(earlier + plan.time.peaks(nominal.t_h, real), 0, TUNING.far * tolerance[:, None])
        moved = spread > TUNING.noise * tolerance[:, None]
        margins = spread + errors
        if self.rounds > TUNING.fresh_rounds:
            margins = np.maximum(plan.margins, TUNING.band_growth * margins)
        watched = plan.watched | (moved.any(axis=1) & (worst.max(axis=1) > 0))
        return replace(plan, margins=np.where(moved, margins, plan.margins), watched=watched)

    def _recourse(self, plan: Plan, nominal: HeatField | None, days: list[OffDay]) -> tuple[Recourse, ...]:
        """The most and the least heat of all days, and each hard day itself. More wind can be curtailed."""
        net, time = self.job.case.heat, plan.heat_time
        if net is None or nominal is None or not days:
            return (Recourse(None, self.wind_share),)
        more_mw = np.array([(day.field.heat_w - nominal.heat_w)[net.sources.branch] for day in days]) / 1e6
        more_top_mw = [
            top_up_mw(self.job.case, day.field) - top_up_mw(self.job.case, nominal) for day in days
        ]
        more_mw, count = np.concatenate([more_mw, more_top_mw], axis=1), len(net.sources.branch)
        least, most = nearest_extremes(time, nominal.t_h, more_mw)
        paths = [most.max(axis=0), least.min(axis=0)]
        paths += [farthest(time, nominal.t_h, more_mw[day]) for day in sorted(self.hard)]
        growth = TUNING.band_growth ** max(self.rounds - TUNING.fresh_rounds, 0)
        return tuple(
            ToppedRecourse(
                time.curves(growth * mw[:count]), self.wind_share, time.curves(growth * mw[count:])
            )
            for mw in paths
        )

    def _notes(self, verdict: Verdict, violations: list[Violation]) -> list[Finding]:
        options, eur = self.job.options, float(verdict.scheduled_eur)
        if self.first_eur is None:
            self.first_eur = eur
        bands = {"heat demand": options.heat_band, "wind": options.wind_band}
        band = " and ".join(f"{name} within ±{100 * share:g} %" for name, share in bands.items() if share)
        if violations:
            text = (
                f"The schedule does not hold for all {band}; the breaches listed include those of the worst "
                "days. Narrow the band, or widen the limits."
            )
            return [Finding(text, severity="warning")]
        text = (
            f"The schedule holds for {band}. That safety costs {eur - self.first_eur:,.2f} € on top of the "
            f"{self.first_eur:,.2f} € of round 0, which trusts the forecast."
        )
        return [Finding(text, severity="assumption", kind="band")]
