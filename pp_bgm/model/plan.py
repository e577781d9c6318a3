"""Everything about a model that is not the case: the user's options, and what the search adjusts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.state import Element, State
from pp_bgm.case.time import Signal
from pp_bgm.model.pipes import PipeMethod
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.broken_basis import BrokenBasis
from pp_bgm.numerics.curves import Curves, locate
from pp_bgm.reduction import Network
from pp_bgm.results.in_force import InForce

WatchedOutages = Mapping[tuple[int, int], Bools]  # by outage and line, the intervals


@dataclass(frozen=True, eq=False)
class HeatPlan:
    network: Network
    time: TimeBasis
    pipes: PipeMethod | None  # None on the condensed route, which has the simulation in their place
    margins: Floats  # by how much each limit, and then each consumer's heat, is tightened in each interval
    watched: Bools  # the limits that are in the program; the others are only checked
    groups: Ints  # the group of each row of Flows
    apart: Ints | None = None  # the same, once consumers' flows no longer scale together
    tried_apart: bool = False
    end_target_k: Floats | float = 0.0  # by net, above what it owes at the end
    rate_k_per_h: float = float("inf")  # a cap on the sources' own rates
    soft_until_h: float = 0.0  # until then the limits may give, at a high price
    stopping: Bools | bool = False  # by row of Flows: the pumps that may stop
    standing: Bools | bool = False  # by source and interval: its pump is stopped by choice
    sent_kg_per_s: Floats | float = float("inf")  # by coefficient: what all plants are expected to send
    # The full program's own
    shift_mw: Curves | None = None  # added to each source's heat: what the model misses of it
    end_margin_k: float = 0.0  # and of the heat at the end
    around: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)  # by control: centre, radius

    @property
    def condensed(self) -> bool:
        return self.pipes is None


@dataclass(frozen=True, eq=False)
class AcLines:
    """The AC power flow at each coefficient, as straight lines in the inputs of an `AcBlock`."""

    centre: Floats  # (inputs, points)
    balances: Floats  # (balances, points): MW left over at each slack, then Mvar at each held voltage
    balance_slopes: Floats  # (flattened balances, inputs)
    keys: Ints  # the working set of limits, by outage, then limit, then point
    excess: Floats  # by key
    slopes: Floats  # (keys, inputs)
    hessian: Floats  # (points, inputs, inputs), in €
    linear: bool  # the solver may take no quadratic cost
    strictness: float  # a factor on the price of a broken limit
    margins: Floats  # (limits, points), and
    shift: Floats  # as `balances`: what the instants between the coefficients ask for on top
    damping: float
    error: float  # that of the lines before
    flow: Any  # that they were made from
    marginal_eur: Callable[[Mapping[str, Floats]], Floats]  # from the multipliers, by row and point

    def predicted(self, inputs: Floats) -> Floats:
        """The excess, by key."""
        return self.excess + (self.slopes * (inputs - self.centre).T[self.keys % inputs.shape[1]]).sum(axis=1)

    def predicted_balances(self, inputs: Floats) -> Floats:
        slopes = self.balance_slopes.reshape(*self.balances.shape, -1)
        return self.balances + (slopes * (inputs - self.centre).T).sum(axis=2)

    def margin_of(self, keys: Ints) -> Floats:
        return np.append(self.margins, 0)[np.minimum(keys, self.margins.size)]


@dataclass(frozen=True, eq=False)
class Recourse:
    """A case that plant and grid must also be able to serve, with the same set points and switching."""

    heat_mw: Curves | None  # on top of each source's heat
    wind_share: float  # of the wind on offer


@dataclass(frozen=True, eq=False)
class WayBack:
    """How far a store is still outside its limits at each edge, until the one by which it is back."""

    edges_h: Floats = field(default_factory=lambda: np.zeros(0))
    gap_mwh: Floats = field(default_factory=lambda: np.zeros(0))
    back_h: float = float("inf")


class StoreTarget(NamedTuple):
    """Takes the place of a store's end rule, in a window that is not a run's last."""

    first_mwh: float  # where its start would be free; NaN leaves it so
    last_mwh: float  # NaN asks for what it began with


@dataclass(frozen=True, eq=False)
class Shapes:
    """Where the data is taken as its steps, and where it is fitted smoothly."""

    name: str  # a `profile_shape`
    time: TimeBasis  # the plant's, before the search cuts any
    heat_edges_h: Floats
    stepped: Bools  # by row of the grid
    gradual: Mapping[str, Bools]  # by "unit" or a plant's table: nothing could follow its start at an edge
    heat_stepped: bool  # the heat net's data is in steps, and is taken so

    @property
    def heat_time(self) -> TimeBasis:
        """The heat net's intervals. Its controls are continuous even if its flows and temperatures jump."""
        return (BrokenBasis if self.heat_stepped else TimeBasis)(self.heat_edges_h, self.time.degree)


@dataclass(frozen=True, eq=False)
class Plan:
    shapes: Shapes
    time: TimeBasis  # of the plant and the grid; every edge of the heat net's is one of its edges
    heat: HeatPlan | None
    start: State | None
    watched_lines: Bools  # (lines, intervals)
    reserve_up_mw: float | Signal = 0.0
    reserve_down_mw: float | Signal = 0.0
    reserve_time_h: float = 1.0
    unserved_eur_per_mwh: float | None = None
    calm: float = 1.0  # a factor on the price of moving a set point
    price_eur_per_mwh: float = 50.0  # typical of the case
    peak_eur_per_mwh: float = 50.0  # the most that heat is worth at any time
    dearest_eur_per_mwh: float = 50.0  # of any unit, used or not
    penalty_eur_per_mwh: float = 2500.0  # what a soft limit costs to break, for each MW that it is worth
    ac: AcLines | None = None  # without them, an AC grid is one lossless bus on each island
    recourse: tuple[Recourse, ...] = ()
    switching: Mapping[str, Floats] = field(default_factory=dict)  # binary blocks that are decided
    committed: Mapping[Element, Signal] = field(default_factory=dict)  # on and off, as a start chose
    added: frozenset[str] = frozenset()  # limits that are left out until a solution breaks them
    watched_outages: WatchedOutages = field(default_factory=dict)
    linear_costs: bool = False  # quadratic costs as tangents, for a mixed-integer solve
    explain: bool = False  # every limit may give, and the objective is how much they do
    recovering: bool = False  # the objective is how far stores stay outside the limits that they start beyond
    ways_back: Mapping[Element, WayBack] = field(default_factory=dict)  # what that has found
    store_targets: Mapping[Element, StoreTarget] = field(default_factory=dict)
    in_force: InForce | None = None  # the plan that this one goes on from
    soft_ends: bool = False  # a store may end with less than is due, at a price below that of shedding

    @property
    def counts_costs(self) -> bool:
        return not (self.explain or self.recovering)

    @property
    def heat_time(self) -> TimeBasis:
        """The plant's intervals, for what the net asks of it: that jumps only if the net's demand does."""
        return self.time if self.shapes.heat_stepped else self.time.continuous

    def on(self, finer: TimeBasis) -> "Plan":
        """With shorter intervals for the plant."""
        old = locate(self.time.edges_h, finer.middles_h)[0]
        switching = {
            name: values[:, old]
            for name, values in self.switching.items()
            if values.shape[1:] == (self.time.intervals,)
        }
        return replace(
            self,
            time=finer,
            watched_lines=self.watched_lines[:, old],
            ac=None,
            switching=switching,
            watched_outages={pair: when[old] for pair, when in self.watched_outages.items()},
        )
