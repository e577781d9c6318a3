"""Forecast error: a check that makes a schedule hold across a band of demand and wind.

Where the flows are set, every temperature moves one way with demand, so the band's two edges are the worst
days. A flow that follows a law moves the delays too, and then no day is known to be the worst: a set of
hard ones is simulated, on a band that is wider by a cushion.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.errors import Finding
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.problem import Case
from pp_bgm.case.state import State
from pp_bgm.model.heat.series import ToppedRecourse
from pp_bgm.model.plan import HeatPlan, Plan, Recourse
from pp_bgm.model.recovery import ways_back
from pp_bgm.network import Probe, Probes
from pp_bgm.network.records import FLUSHING_VALVES
from pp_bgm.search.checks.recourse import Intake, Server, farthest, nearest_extremes
from pp_bgm.search.explaining import merged
from pp_bgm.search.formulations.base import Check, Mend
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Job
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.gauges import Readings
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.verdict import HEAT_SHARE, unsettled

_BAND = "band"
_RANDOM_DAYS = 4  # among the hard ones, for errors that differ between consumers
_SHORTEST_SWITCH_H = 0.25  # between the band's edges on a hard day
_FRESH_ROUNDS = 2  # in which margins are measured anew; after them they only grow


def band_check(job: Job) -> Check:
    return _BandCheck(job)


def hard_days(net: HeatNet, t_h: Floats, delay_h: float) -> list[Floats]:
    """Errors from -1 to 1, shaped (consumers, instants). The first two are the band's edges."""
    count, rng = len(net.consumers.branch), np.random.default_rng(0)
    ones, delay_h = np.ones((count, len(t_h))), max(min(delay_h, t_h[-1] / 2), _SHORTEST_SWITCH_H)
    # Water that was sent for a low demand meets a high one, and the other way round.
    switching = [ones * np.where((t_h / delay_h / 2 + shift) % 2 < 1, 1, -1) for shift in (0, 1, 0.5, 1.5)]
    if not net.consumers.laws.sets_flow.any():
        return [ones, -ones, *switching[:2]]
    days = [ones, -ones, *switching, ones / 2, -ones / 2]
    for _ in range(_RANDOM_DAYS // 2):
        step = (t_h / delay_h + rng.random((count, 1))).astype(int)
        signs = np.take_along_axis(rng.choice([-1.0, 1.0], (count, step.max() + 1)), step, axis=1)
        days += [signs, -signs]
    return days


def off_day(case: Case, usual: Readings, start: State | None, errors: Floats, throttles: int) -> Readings:
    """The same set points under other demand. `errors` are shares of each consumer's heat, by instant."""
    run, gauges = usual.run, usual.gauges
    points = replace(run.points, heat_w=run.points.heat_w * (1 + errors))
    taken = Probes.of(Probe.GAIN, run.net.consumers.branch)
    probes = Probes.joined(gauges.probes, taken, *Intake.probes(case, run.net))
    return gauges.read(run.network.simulate(points, start, probes, throttles=throttles))


class _BandCheck:
    def __init__(self, job: Job) -> None:
        self.job, self.wind_share = job, 1 - job.options.wind_band
        self.first_eur: float | None = None
        self.rounds = 0
        self.hard: set[int] = set()  # days that the plant once failed to serve

    def __call__(self, point: Iterate) -> tuple[list[Violation], Mend]:
        self.rounds += 1
        self.job.meter.say("simulating the band")
        solved, days = point.solved, self._days(point)
        nominal = None if point.water is None else point.water.readings
        plan, schedule = solved.plan, solved.built.schedule(solved.solution)
        ways = ways_back(solved.built.ledger, solved.solution) if plan.recovering else plan.ways_back
        server = Server(self.job.case, schedule, plan.shapes.name, HEAT_SHARE / 2, ways)
        usual = None if nominal is None else Intake.of(self.job.case, nominal.run)
        intakes = [Intake.of(self.job.case, day.run) for day in days]
        served: list[Intake | None] = [*intakes] or [usual]
        lacks = [server.lacks(intake, usual, self.wind_share) for intake in served]
        in_net = merged([found for day in days for found in day.violations() + unsettled(day.run)])
        in_plant = merged([found for own in lacks for found in own])
        # Once the two edges are provided for, a day that still fails is one that moves too fast.
        if solved.plan.recourse and any(lacks[2:]):
            self.hard.add(2 + int(np.argmax([sum(found.size for found in own) for own in lacks[2:]])))
        notes = solved.built.ledger.notes
        notes[:] = [note for note in notes if note.kind != _BAND] + self._notes(
            solved.cost_eur, in_net + in_plant
        )

        def mend(plan: Plan) -> Plan:
            if plan.heat is not None and nominal is not None and days:
                plan = replace(plan, heat=self._tightened(plan.heat, nominal, days))
            if in_plant or plan.recourse:
                lines: Bools = plan.watched_lines | server.watched_lines[:, :1]
                plan = replace(plan, recourse=self._recourse(plan, usual, intakes), watched_lines=lines)
            return replace(plan, switching={}) if in_plant and self.rounds <= 2 * _FRESH_ROUNDS else plan

        return in_net + in_plant, mend

    def _days(self, point: Iterate) -> list[Readings]:
        plan, band = point.plan.heat, self.job.options.heat_band
        if plan is None or point.water is None or band == 0:
            return []
        usual, run = point.water.readings, point.water.readings.run
        if run.net.consumers.laws.sets_flow.any():
            band *= 1 + TUNING.band_cushion
        days = hard_days(run.net, run.points.t_h, plan.network.delays_h().max(initial=0) / 2)
        return [
            off_day(self.job.case, usual, point.plan.start, np.maximum(band * day, -1), FLUSHING_VALVES)
            for day in days
        ]

    def _tightened(self, plan: HeatPlan, nominal: Readings, days: list[Readings]) -> HeatPlan:
        """A limit's margin is how much nearer the worst day comes to it, plus the full program's error."""
        t_h, tolerance, count = nominal.run.t_h, nominal.gauges.tolerance[:, None], len(plan.watched)
        worst = plan.time.peaks(t_h, reduce(np.maximum, (day.excess for day in days)))
        real = plan.time.peaks(t_h, nominal.excess)
        spread = np.nan_to_num(worst - real, posinf=0, neginf=0)
        # What the forecast day took of the earlier margin is the model's error, unless the limit gave.
        margins = spread + (0 if plan.condensed else np.clip(plan.margins + real, 0, 10 * tolerance))
        if self.rounds > _FRESH_ROUNDS:
            margins = np.maximum(plan.margins, TUNING.band_growth * margins)
        moved = spread > 0.1 * tolerance
        watched = plan.watched | (moved.any(axis=1) & (worst.max(axis=1) > 0))[:count]
        return replace(plan, margins=np.where(moved, margins, plan.margins), watched=watched)

    def _recourse(self, plan: Plan, usual: Intake | None, days: list[Intake]) -> tuple[Recourse, ...]:
        """The most and the least heat of all days, and each hard day itself. More wind can be curtailed."""
        time = plan.heat_time
        if usual is None or not days:
            return (Recourse(None, self.wind_share),)
        more_mw = np.array(
            [np.vstack([day.heat_mw - usual.heat_mw, day.top_mw - usual.top_mw]) for day in days]
        )
        least, most = nearest_extremes(time, usual.t_h, more_mw)
        count = len(usual.heat_mw)
        paths = [most.max(axis=0), least.min(axis=0)]
        paths += [farthest(time, usual.t_h, more_mw[day]) for day in sorted(self.hard)]
        growth = TUNING.band_growth ** max(self.rounds - _FRESH_ROUNDS, 0)
        return tuple(
            ToppedRecourse(
                time.curves(growth * mw[:count]), self.wind_share, time.curves(growth * mw[count:])
            )
            for mw in paths
        )

    def _notes(self, eur: float, violations: list[Violation]) -> list[Finding]:
        options = self.job.options
        if self.first_eur is None:
            self.first_eur = eur
        bands = {"heat demand": options.heat_band, "wind": options.wind_band}
        band = " and ".join(f"{name} within ±{100 * share:g} %" for name, share in bands.items() if share)
        if violations:
            text = (
                f"The schedule does not hold for all {band}; the breaches listed include those of the worst "
                "days. Narrow the band, or widen the limits."
            )
            return [Finding(text, severity="warning", kind=_BAND)]
        text = (
            f"The schedule holds for {band}. That safety costs {eur - self.first_eur:,.2f} € on top of the "
            f"{self.first_eur:,.2f} € of a schedule that trusts the forecast."
        )
        return [Finding(text, severity="assumption", kind=_BAND)]
