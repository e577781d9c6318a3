"""What changes between two rounds of repair, given how the replay differs from the model."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.field import HeatField
from pp_bgm.case.grids import JUST_H, TINY_H, merge_edges, sample_means
from pp_bgm.case.state import END_HEAT
from pp_bgm.model.heat.block import HeatBlock
from pp_bgm.model.heat.full import FullBlock, pipes_of
from pp_bgm.model.heat.town import TownBlock
from pp_bgm.model.plan import HeatPlan, Plan
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.broken_basis import BrokenBasis
from pp_bgm.numerics.curves import Curves, locate
from pp_bgm.reduction import Network
from pp_bgm.results.heat_tracks import scheduled_field
from pp_bgm.results.schedule import Schedule
from pp_bgm.search.explaining import slack_used
from pp_bgm.search.job import Solved
from pp_bgm.search.remedies.fronts import Fronts
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.end_heat import END_K, EndHeat
from pp_bgm.validation.instants import distance
from pp_bgm.validation.limits import HEAT_SHARE, excess

_STANDS = 1e-3  # tolerances of heat, below which a plant stands still


class ReplayGap:
    """One solution beside its replay. Each method gives the next plan, or None if it changes nothing."""

    def __init__(self, solved: Solved, block: HeatBlock, schedule: Schedule, field: HeatField) -> None:
        self.solved, self.block, self.field = solved, block, field
        self.plan, self.heat, limits = solved.plan, block.plan, block.net.limits
        self._tolerance, self._turning = (
            limits.tolerance[:, None],
            limits.turning & ~(block.net.waived & block.plan.free),
        )
        self.errors, self.nearness = self._compare(schedule)
        self._wanted_mw = wanted_mw = field.heat_w[block.net.sources.branch] / 1e6
        peak_mw = abs(wanted_mw).max(axis=1, keepdims=True)
        self._allowed_mw = HEAT_SHARE * np.maximum(peak_mw, 1e-3 * peak_mw.max() + 1e-9)
        least_mw = TUNING.split_miss * self._allowed_mw
        fronts = Fronts(field.t_h, wanted_mw, least_mw)
        met = self.heat.time.jumps or (len(fronts) > 0 and self.plan.shapes.name != "smooth")
        self._fronts = fronts if met else None

    def _compare(self, schedule: Schedule) -> tuple[Floats, Floats]:
        """By limit and interval, how much nearer the replay comes to it than the model, and how near."""
        block, heat, t_h = self.block, self.heat, self.field.t_h
        real, at_margin = excess(block.net, self.field), -heat.margins[:, locate(heat.time.edges_h, t_h)[0]]
        if isinstance(block, TownBlock):  # it limits samples, so only the gaps between them are in error
            sampled = block.limits.excess(block.simulate(self.solved.solution)) * self._tolerance
            given = heat.time.peaks(block.grid.t_h, sampled) - heat.margins
            believed = np.where(np.isfinite(given), np.minimum(given, -heat.margins), -heat.margins)
            errors = np.maximum(heat.time.peaks(t_h, real) - believed, self._unseen(block, sampled, real))
        else:
            believed = excess(block.net, scheduled_field(block.net, schedule, t_h))
            errors = heat.time.peaks(t_h, real - np.where(np.isfinite(believed), believed, at_margin))
            given = heat.time.peaks(t_h, believed)
        # A limit that the model itself could not keep is not helped by a margin.
        useful = (errors > TUNING.noise * self._tolerance) & ~(given > self._tolerance)
        return np.where(useful, errors, 0), heat.time.peaks(t_h, real)

    def _unseen(self, block: TownBlock, sampled: Floats, real: Floats) -> Floats:
        """By how much a breach passes the samples beside it, which need not be the ones that bind."""
        heat, t_h, rows = self.heat, self.field.t_h, np.flatnonzero((real > self._tolerance).any(axis=1))
        own = sampled[rows] - heat.margins[rows][:, locate(heat.time.edges_h, block.grid.t_h)[0]]
        beside = np.maximum(own[:, :-1], own[:, 1:])[:, locate(block.grid.t_h, t_h)[0]]
        broken = (real[rows] > self._tolerance[rows]) & np.isfinite(beside)
        found = np.zeros(heat.margins.shape)
        found[rows] = heat.time.peaks(t_h, np.where(broken, real[rows] - beside, 0))
        return found

    def _afresh(self, heat: HeatPlan, margins: Floats | float = 0.0) -> Plan:
        """Another model errs elsewhere, so most of what was learnt of this one is dropped."""
        margins = np.where(self._turning[:, None], heat.margins, margins)
        return replace(self.plan, heat=replace(heat, margins=margins, shift_mw=None, around={}))

    def at_real_temperatures(self) -> None:
        if off_temperature(self.heat, self.field):
            mdot = abs(self.field.mdot_kg_per_s).mean(axis=1)
            network = Network(self.block.net, mean_temperatures(self.heat.network, self.field), mdot)
            self.heat = replace(self.heat, network=network)

    def steadier(self) -> Plan | None:
        """Water that crept into a pipe for hours and rushes out in minutes makes a sharp front."""
        if self.heat.free:  # its fronts are followed, not avoided
            return None
        mdot = np.maximum(self.field.mdot_kg_per_s, 0)
        sent = mdot[self.block.net.sources.branch].sum(axis=0)
        flows = mdot[self.block.net.limits.at[self._turning]]
        usual = flows.mean(axis=1, keepdims=True) * sent / max(sent.mean(), 1e-12)
        least = -TUNING.least_flow * self.heat.time.peaks(self.field.t_h, -usual)
        margins = self.heat.margins.copy()
        slow = (flows < TUNING.least_flow / 2 * usual).any(axis=1)
        creeping = (slow & (least > 2 * margins[self._turning]).any(axis=1))[:, None]
        if not creeping.any():
            return None
        margins[self._turning] = np.maximum(margins[self._turning], TUNING.creeping_margin * least * creeping)
        return self._afresh(replace(self.heat, margins=margins))

    def finer(self, patience: float) -> Plan | None:
        """A finer mesh, if the error is more than `patience` times what margins and the plant can take."""
        block, heat = self.block, self.heat
        if not isinstance(block, FullBlock) or heat.pipes is None:
            return self._denser(patience)
        near = block.net.limits.thermal[:, None] & (self.nearness > -TUNING.coarse_near_k)
        error_k = self.errors.max(initial=0, where=near)
        if max(error_k / TUNING.coarse_k, self._rest(self._following(self.plan)).max()) <= patience:
            return None
        pipes = heat.pipes.refined(pipes_of(heat), self.solved.solution(block.pipe_mdot))
        if pipes is heat.pipes:
            return None
        margins = np.minimum(self.errors / 2, TUNING.remeshed_margin * self._tolerance)
        return self._afresh(replace(heat, pipes=pipes), margins)

    def _denser(self, patience: float) -> Plan | None:
        """More instants where a plug of water that crept or turned slips between them, and breaks a limit."""
        heat, net = self.heat, self.block.net
        coarse = patience * TUNING.missed_plug * self._tolerance
        missed = (np.minimum(self.errors, self.nearness) > coarse).any(axis=0)
        if not (heat.free and net.waived.any() and (missed > heat.dense).any()):
            return None
        return self._afresh(
            replace(heat, dense=np.asarray(missed | heat.dense)),
            np.where(missed, self.errors / 3, self.errors),
        )

    def calmer(self) -> Plan | None:
        """Slower changes of the source temperature make gentler fronts."""
        present = min(self.heat.rate_k_per_h, self.block.net.sources.rate_k_per_h.max())
        slower = [rate for rate in TUNING.calm_k_per_h if rate < present]
        if not slower or "source_enthalpy" not in self.block.steering.controls:
            return None
        return self._afresh(replace(self.heat, rate_k_per_h=slower[0]))

    def tighter(self, end: EndHeat | None, *, split: bool, age: int = 0) -> Plan:
        """Each limit by the model's error, and the plant's heat by the projection of its miss.

        An error that still grows after `age` rounds is likely to go on, so its cushion doubles with each.
        """
        plan, heat = self._finer_plant() if split or self._fronts else self.plan, self.heat
        broken = (self.nearness > TUNING.noise * self._tolerance).any(axis=1)
        broken &= not self.solved.built.ledger.case.prescribed
        cushion = TUNING.margin_cushion * 2 ** min(age, TUNING.patience + 1) * (self.errors - heat.margins)
        heat = replace(
            heat,
            watched=heat.watched | broken & ~self._turning,
            margins=np.maximum(heat.margins, self.errors + cushion),
            shift_mw=self._shift_mw(self._following(plan)),
            end_margin_k=self._end_margin_k(end),
        )
        return replace(plan, heat=heat)

    def _end_margin_k(self, end: EndHeat | None) -> float:
        margin_k = self.heat.end_margin_k
        if end is None:
            return margin_k
        if out_of_reach(self.solved, end):
            return end.unsteered_k
        return margin_k + (end.short_k if end.short_k > END_K / 2 else 0)

    def _following(self, plan: Plan) -> TimeBasis:
        """In which the plant's heat follows the net's. It jumps where there are fronts."""
        return plan.heat_time if self._fronts is None else BrokenBasis(plan.time.edges_h, plan.time.degree)

    def _wanted_on(self, time: TimeBasis) -> Floats:
        """The coefficients that come nearest to the heat that the net takes in the replay."""
        fronts = self._fronts
        wanted = time.project(self.field.t_h, self._wanted_mw) if fronts is None else fronts.projected(time)
        stands = abs(self._wanted_mw) < _STANDS * self._allowed_mw
        rows = np.flatnonzero((self._wanted_mw > -_STANDS * self._allowed_mw).all(axis=1))  # it never cools
        wanted[rows] = wanted[rows].clip(0) * self._running(time, stands[rows])
        return wanted

    def _running(self, time: TimeBasis, stands: Bools) -> Bools:
        """By coefficient. A plant gives nothing in an interval, or at an edge, where it stands."""
        t_h = self.field.t_h
        running = ~time.spread(~time.peaks(t_h, ~stands))
        for end, near_h in ((0, time.edges_h[:-1]), (-1, time.edges_h[1:] - JUST_H)):
            running[:, time.dof[:, end]] &= ~stands[:, np.searchsorted(t_h, near_h - TINY_H)]
        return running

    def _shift_mw(self, time: TimeBasis) -> Curves:
        wanted = self._wanted_on(time)
        wanted = self._with_its_energy(time, wanted) if time.jumps else wanted
        return time.curves(wanted - self.block.heat_on(time, self.solved.solution))

    def _with_its_energy(self, time: TimeBasis, wanted: Floats) -> Floats:
        """Moving a front onto an edge adds or loses heat. The net's interval round it makes that up."""
        coarse = self.heat.time
        real = sample_means(self._wanted_mw, self.field.t_h, coarse.edges_h)
        own = locate(coarse.edges_h, time.middles_h)[0][time.interval_of]
        hours = sp.csr_array((time.weights, (np.arange(time.size), own)))
        room = np.minimum(abs(wanted), self._allowed_mw / 2)
        share = (real * coarse.dt_h - wanted @ hours) / (room @ hours + 1e-12)
        return wanted + room * share.clip(-1, 1)[:, own]

    def _rest(self, time: TimeBasis) -> Floats:
        """For each interval, what a shift of the plant's heat cannot take of the miss, in tolerances."""
        t_h = self.field.t_h
        rest_mw = distance(self._wanted_mw, time.curves(self._wanted_on(time)).at(t_h), t_h)
        return time.peaks(t_h, rest_mw / self._allowed_mw).max(axis=0)

    def _finer_plant(self) -> Plan:
        """Halves the plant's intervals where the net's heat changes faster than they can follow."""
        plan, time, coarse = self.plan, self._following(self.plan), self.heat.time
        if self._fronts is not None:
            time = type(time)(self._fronts.edges_h(time.edges_h), time.degree)
        while True:
            middles = time.middles_h
            long = time.dt_h > 1.5 * TUNING.finest_share * coarse.dt_h[locate(coarse.edges_h, middles)[0]]
            sampled = np.diff(np.searchsorted(self.field.t_h, time.edges_h)) >= 2 * time.degree + 1
            split = (self._rest(time) > TUNING.split_miss) & long & sampled
            if not split.any():
                break
            time = type(time)(merge_edges(time.edges_h, middles[split]), time.degree)
        if time.intervals == plan.time.intervals and time.jumps <= plan.time.jumps:
            return plan
        time = time if time.jumps else type(plan.time)(time.edges_h, time.degree)
        old = locate(plan.time.edges_h, middles)[0]
        margins = None if plan.line_margin_mw is None else plan.line_margin_mw[:, old]
        switching = {
            name: own[:, old]
            for name, own in plan.switching.items()
            if own.shape[1:] == (plan.time.intervals,)
        }
        lines = plan.watched_lines[:, old]
        return replace(plan, time=time, watched_lines=lines, line_margin_mw=margins, switching=switching)


def out_of_reach(solved: Solved, end: EndHeat | None) -> bool:
    """The controls strain in vain for the heat that the net owes at the end, where less would do."""
    heat = solved.plan.heat
    if end is None or heat is None or not any(found.limit == END_HEAT for found in slack_used(solved)):
        return False
    return end.unsteered_k < min(heat.end_margin_k, 0) - END_K


def mean_temperatures(network: Network, field: HeatField) -> Floats:
    return (field.node_t_k.mean(axis=1)[network.net.branches.tail] + field.outlet_t_k.mean(axis=1)) / 2


def off_temperature(plan: HeatPlan, field: HeatField) -> bool:
    """Whether the water is so far from its expected temperature that density and friction are off."""
    network = plan.network
    moving = network.hydraulics.stream >= 0
    return bool((abs(mean_temperatures(network, field) - network.t_k)[moving] > TUNING.warmer_k).any())
