"""What can be fitted, and what each parameter does to a heat net. At 0, it changes nothing."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.time import Timed

LOSS, DELAY, OFFSET = "loss", "delay", "offset"
LEVEL, PER_SUPPLY, PER_LOAD = RETURN_KINDS = "return", "return per supply", "return per load"
# How far a table may well be off: the logarithms of two factors, then K, K/K, K at the mean load, and K.
WIDTHS = {LOSS: 0.5, DELAY: 0.5, LEVEL: 8.0, PER_SUPPLY: 0.3, PER_LOAD: 20.0, OFFSET: 2.0}
# The log tells a parameter whose standard error is at most this, in the same units.
LIMITS = {LOSS: 0.15, DELAY: 0.15, LEVEL: 1.5, PER_SUPPLY: 0.09, PER_LOAD: 5.0, OFFSET: 0.6}
MOST_FACTOR = 10.0
STEEPEST = 0.9  # K/K; at 1, a valve has no say in its heat


@dataclass(frozen=True, eq=False)
class Parameter:
    kind: str
    of: str
    rows: Ints = field(default_factory=lambda: np.zeros(0, int))  # branches, or rows of Consumers
    least: float = -np.inf
    most: float = np.inf
    size: float = 1.0  # a factor on its kind's width
    hidden: bool = False  # by what the model lacks: it is never told, but its doubt counts for the others

    @property
    def width(self) -> float:
        return WIDTHS[self.kind] * self.size

    @property
    def limit(self) -> float:
        """A slope must hold up to the table's load too, since the return is written for that."""
        return LIMITS[self.kind] * min(self.size, 1) * (not self.hidden)


@dataclass(frozen=True, eq=False)
class Pivots:
    """By consumer, the log's mean state. A slope turns about it, and so leaves the mean return as it is."""

    supply_k: Floats
    load: Floats  # as a share of `table_w`
    table_w: Floats  # NaN where the return cannot follow the load


def water_j_per_k(net: HeatNet) -> Floats:
    t_k = net.branches.t_ref_k
    return net.branches.volume_m3 * net.fluid.density(t_k) * net.fluid.cp(t_k)


def changed(net: HeatNet, pivots: Pivots, values: Iterable[tuple[Parameter, float]]) -> HeatNet:
    branches, consumers = net.branches, net.consumers
    by = {kind: np.zeros(len(branches)) for kind in (LOSS, DELAY)}
    by |= {kind: np.zeros(len(consumers.branch)) for kind in RETURN_KINDS}
    for parameter, value in values:
        if parameter.kind in by:
            by[parameter.kind][parameter.rows] = value
    added_j_per_k = np.expm1(by[DELAY]) * (water_j_per_k(net) + branches.wall_j_per_k)
    branches = replace(
        branches,
        loss_w_per_k=branches.loss_w_per_k * np.exp(by[LOSS]),
        wall_j_per_k=np.maximum(branches.wall_j_per_k + added_j_per_k, 0),
    )
    ref_k = consumers.t_supply_ref_k
    ref_k = np.where(np.isnan(ref_k) & (by[PER_SUPPLY] != 0), pivots.supply_k, ref_k)
    turned_k = np.nan_to_num(by[PER_SUPPLY] * (pivots.supply_k - ref_k))
    turned_k += np.nan_to_num(by[PER_LOAD] * (pivots.load - 1))
    consumers = replace(
        consumers,
        treturn_k=Timed(consumers.treturn_k.base + by[LEVEL] - turned_k, consumers.treturn_k.signals),
        treturn_per_supply=consumers.treturn_per_supply + by[PER_SUPPLY],
        t_supply_ref_k=ref_k,
        treturn_per_load_k=consumers.treturn_per_load_k + by[PER_LOAD],
        qext_ref_w=np.where(by[PER_LOAD] != 0, pivots.table_w, consumers.qext_ref_w),
    )
    return replace(net, branches=branches, consumers=consumers)


def return_parameters(net: HeatNet, pivots: Pivots, rows: Ints, of: str) -> list[Parameter]:
    slopes, loaded = net.consumers.treturn_per_supply[rows], rows[pivots.load[rows] > 0]
    bounds = min(-STEEPEST - slopes.min(), 0), max(STEEPEST - slopes.max(), 0)
    found = [Parameter(LEVEL, of, rows), Parameter(PER_SUPPLY, of, rows, *bounds)]
    if len(loaded):
        found.append(Parameter(PER_LOAD, of, loaded, size=1 / float(pivots.load[loaded].mean())))
    return found


def return_terms(pivots: Pivots, row: int, supply_k: Floats, heat_w: Floats) -> dict[str, Floats]:
    """How one consumer's return changes with each of its parameters."""
    return {
        LEVEL: np.ones(len(supply_k)),
        PER_SUPPLY: supply_k - pivots.supply_k[row],
        PER_LOAD: heat_w / pivots.table_w[row] - pivots.load[row],
    }
