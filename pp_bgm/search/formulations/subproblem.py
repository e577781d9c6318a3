"""The condensed route's programs: the plant for given water, and the plant with the net as straight lines."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pp_bgm import solvers
from pp_bgm.algebra.model import Guess
from pp_bgm.algebra.program import Point
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.model.build import PLANT_WATER, Built
from pp_bgm.model.heat.block import HeatBlock, ReducedBlock
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.plan import Plan
from pp_bgm.search.formulations.linearisation import Linearisation
from pp_bgm.search.iterate import PEAK_SHARE, Iterate, heat_price
from pp_bgm.search.job import Change, Job, Solved
from pp_bgm.search.simulator import Water
from pp_bgm.solvers.effort import Effort
from pp_bgm.validation.verdict import PLANT_WATER_H

NET_TAKES, NET_LIMITS, NET_END = "net_takes", "net_limit", "end_heat"
_BREACH, LACKING = "net_breach_mw", "end_short_k"
_FURTHER, _MOVING_H = 0.2, 0.3  # when mending; the second is what a large move costs, in hours of peak heat
_SLOTS_A_ROW = 6  # of a broken limit that is not its group's worst
_AT_A_BOUND = 1e-5  # of a large move
_RIPPLE = 1.5  # a ripple of this size times an interval's length adds up to under half of the plant's water


def allowed_controls(block: HeatBlock, guess: Guess) -> dict[str, Floats]:
    """The nearest to the guess, or else to what the nets give, that keep their own bounds and rates."""
    model, controls = block.controls_alone.fork(), block.steering.controls
    low, high = model.column("low"), model.column("high")
    x = np.clip(model.start(guess).x, low, high)
    if model.constraints:
        model.objective = model.constant(0.0)
        values = model.terms.values(x)
        rows = ((own.body.value(values), own) for own in model.constraints.values())
        if any(np.maximum(own.low - value, value - own.high).max() > 1e-6 for value, own in rows):
            for name, control in controls.items():
                away = (control.unknowns - x[model.positions(name)]) / control.size
                model.minimise(away * away)
            nearest = solvers.solve(model.compile(), Point(x), solvers.PIQP, Effort())
            x = nearest.point.x if nearest.status == "optimal" else x
    for bound in (low, high):  # an interior-point method leaves a trickle where it means none
        x = np.where(abs(x - bound) < _AT_A_BOUND * model.column("scale") * (bound == 0), bound, x)
    return {name: x[model.positions(name)] for name in controls}


def _forked(frame: Built, water: Water, penalty: float, around: dict[str, tuple[Floats, Floats]]) -> Ledger:
    ledger = frame.ledger.fork(frame.ledger.plan)
    model, sources = ledger.model, len(water.readings.heat_mw)
    for name, (centre, radius) in around.items():
        model.narrow(name, centre, radius)
    if (share := heat_price(ledger.plan, penalty) / ledger.plan.penalty_eur_per_mwh) < 1:
        model.minimise(discount := ledger.imbalance * (share - 1))
        ledger.penalty += discount
    model.start_at("net_takes_mw", water.taken_mw)
    if PLANT_WATER in model.variables:
        time, peak_mw = ledger.time, abs(water.taken_mw[:sources]).max(axis=1)[:, None]
        most = _RIPPLE * PLANT_WATER_H * peak_mw / time.spread(time.dt_h)
        most[:, time.spread(time.dt_h) < 4 * PLANT_WATER_H] = np.inf  # there the right energy is enough
        block = model.variables[PLANT_WATER]
        model.variables[PLANT_WATER] = replace(block, high=np.broadcast_to(most, block.high.shape))
    return ledger


def _at_centre(guess: Guess, water: Water, controls: dict[str, Floats]) -> Guess:
    return replace(guess, values={**guess.values, **controls, "net_takes_mw": water.taken_mw})


def roughness_at(block: ReducedBlock, controls: dict[str, Floats]) -> float:
    if block.roughness_eur.is_constant:
        return 0.0
    model = block.controls_alone
    return float(block.roughness_eur.value(model.terms.values(model.start(Guess(controls)).x)))


def solve_plant(
    job: Job,
    water: Water,
    controls: dict[str, Floats],
    penalty: float,
    plan: Plan,
    guess: Guess,
    change: Change | None = None,
) -> Solved:
    """With the controls held."""
    frame = job.built(plan)
    assert isinstance(frame.heat, ReducedBlock)
    ledger = _forked(frame, water, penalty, {name: (values, 0 * values) for name, values in controls.items()})
    ledger.equate(NET_TAKES, frame.heat.taken_mw, water.taken_mw, priced=True)
    ledger.model.minimise(ledger.model.constant(roughness_at(frame.heat, controls)))  # so it stays linear
    return job.solve_built(replace(frame, ledger=ledger), _at_centre(guess, water, controls), change)


@dataclass(eq=False)
class Subproblem:
    """Only a working set of the limits is in the program. It grows until the solution breaks no other."""

    job: Job
    point: Iterate
    lines: Linearisation
    radius: Floats
    binding: Ints  # the keys of the rows that bound in the step before
    calm: bool = True  # without it, rough set points cost nothing

    def __post_init__(self) -> None:
        lines = self.lines
        self.excess_mw, self.group = (
            self.point.excess_mw[lines.gauge, lines.slot],
            self.point.groups[lines.gauge],
        )
        if self.point.mending:  # a peak that is shorter than a step is seen as more or less deep, by chance
            self.excess_mw *= np.where(self.excess_mw > 0, 1 + _FURTHER * self.point.mending, 1)
        self.excess_mw += lines.missed_mw
        pairs = np.flatnonzero(self._worst(self.excess_mw) | np.isin(lines.keys, self.binding))
        reach_mw = abs(lines.rows(pairs)) @ (self.radius * lines.sizes)
        self.chosen = np.zeros(len(lines.keys), bool)
        self.chosen[pairs] = self.excess_mw[pairs] + reach_mw > 0

    def _worst(self, excess_mw: Floats, place: Ints | None = None) -> Bools:
        """Of each group in each slot, unless places are given."""
        place = (
            self.group * (self.lines.slot.max(initial=0) + 1) + self.lines.slot if place is None else place
        )
        greatest = np.full(place.max(initial=0) + 1, -np.inf)
        np.maximum.at(greatest, place, excess_mw)
        ties, worst = np.flatnonzero(excess_mw == greatest[place]), np.zeros(len(place), bool)
        worst[ties[np.unique(place[ties], return_index=True)[1]]] = True
        return worst

    def widened(self, solved: Solved, allowed_eur: float) -> bool:
        """By the limits that a solution breaks, if it overlooked more than is allowed."""
        lines, hours = self.lines, self.lines.water.simulator.slots[self.point.sharp].hours
        excess_mw = self.excess_mw + lines.change_mw(self.move(solved))
        more = self._worst(excess_mw) & ~self.chosen & (excess_mw > 0)
        overlooked_mw = (
            excess_mw[more] - solved.solution.guess.values[_BREACH][self.group[more], lines.slot[more]]
        )
        self.chosen = (
            self.chosen | more | self._worst(excess_mw, lines.keys // _SLOTS_A_ROW) & (excess_mw > 0)
        )
        return bool(
            (self.point.prices[self.group[more]] * overlooked_mw.clip(0)) @ hours[lines.slot[more]]
            > allowed_eur
        )

    def saving_eur(self, solved: Solved) -> float:
        """What a step saves, beside what it costs to mend the breaches."""
        point, duals = self.point, solved.solution.guess.row_duals
        keys, on_limits = binding_keys(solved)
        mending_eur = -on_limits @ self.excess_mw[self.lines.keys.searchsorted(keys)].clip(0)
        short_k = self.lines.water.end_short_k(point.plan).clip(0)
        mending_eur += duals.get(NET_END, 0 * short_k) @ short_k
        return (
            point.cost
            - point.solved.penalty_eur
            - (self.cost_eur(solved) - solved.penalty_eur)
            + float(mending_eur)
        )

    def cost_eur(self, solved: Solved) -> float:
        return solved.objective_eur - float(solved.solution(self._penalty))

    def move(self, solved: Solved) -> Floats:
        assert solved.built.heat is not None
        return solved.solution(solved.built.heat.steering.unknowns) - self.lines.centre

    def solve(self, plan: Plan, guess: Guess, change: Change | None = None, *, wide: bool = False) -> Solved:
        point, lines, frame = self.point, self.lines, self.job.built(plan)
        water, block = lines.water, frame.heat
        assert isinstance(block, ReducedBlock)
        with self.job.meter.phase("build"):
            radii = block.steering.by_control(self.radius * lines.sizes)
            ledger = _forked(
                frame, water, point.penalty, {name: (point.controls[name], radii[name]) for name in radii}
            )
            model, move = ledger.model, block.steering.unknowns - lines.centre
            taken = move.mapped(lines.responses.taken, *water.taken_mw.shape)
            ledger.equate(NET_TAKES, block.taken_mw - taken, water.taken_mw, priced=True)

            hours, count = water.simulator.slots[point.sharp].hours, point.groups.max() + 1
            short_k = water.end_short_k(point.plan)
            breach = model.variable(_BREACH, (count, len(hours)), 0, scale=block.mw_per_k)
            lacking = model.variable(LACKING, short_k.shape, 0)
            penalty = (breach * (point.prices[:, None] * hours)).sum() + (
                lacking * (point.end_price * water.end_mwh_per_k)
            ).sum()
            if plan.explain:
                peak = model.variable("net_peak_mw", (count, 1), 0, scale=block.mw_per_k)
                ledger.require("net_peaks", peak - breach, 0)
                penalty += (peak * point.prices[:, None]).sum() * (PEAK_SHARE * hours.sum())
            if point.mending:
                away = model.variable("moved", move.shape, 0, scale=0.1)
                model.require("moving", away - move / lines.sizes, 0)
                penalty += (2 * away - move / lines.sizes).sum() * (
                    _MOVING_H / point.mending**2 * block.scale_mw * plan.peak_eur_per_mwh
                )
            model.minimise(penalty + block.roughness_eur * self.calm)
            self._penalty = penalty
            rows = np.flatnonzero(self.chosen)
            excess = move.mapped(lines.rows(rows), len(rows)) - breach[self.group[rows], lines.slot[rows]]
            model.require(NET_LIMITS, excess, high=-self.excess_mw[rows], priced=True, keys=lines.keys[rows])
            gained = move.mapped(sp.csr_array(lines.responses.end), len(short_k))
            ledger.require(NET_END, gained + lacking, short_k, priced=True)
        return self.job.solve_built(
            replace(frame, ledger=ledger), _at_centre(guess, water, point.controls), change
        )


def binding_keys(solved: Solved) -> tuple[Ints, Floats]:
    """Of the limits that bind in a step, with their multipliers. A key is gauge times slots plus slot."""
    if (duals := solved.solution.guess.row_duals.get(NET_LIMITS)) is None:
        return np.zeros(0, int), np.zeros(0)
    binds = abs(duals) > 1e-6 * abs(duals).max()
    return solved.built.ledger.model.constraints[NET_LIMITS].keys[binds], duals[binds]
