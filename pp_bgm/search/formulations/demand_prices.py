"""What one more MWh at each consumer would cost: its effect in the simulation, at the step's multipliers."""

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.grids import TINY_H
from pp_bgm.model.heat.block import HeatBlock
from pp_bgm.network.inputs import heat_rows
from pp_bgm.search.formulations.linearisation import Responses
from pp_bgm.search.formulations.subproblem import NET_END, NET_TAKES, binding_keys
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.tuning import TUNING

_AFFORDED, _FEWEST = 200, 1  # groups of consumers that are priced apart, times the net's branches
_NUDGE = 0.01  # of a group's peak


def demand_prices(point: Iterate) -> Floats | None:
    """€/MWh by consumer and interval of the net. In a large net, those with like delays share a price."""
    block, water, solved = point.solved.built.heat, point.water, point.solved.prices_from
    assert block is not None and water is not None
    duals, simulator = solved.solution.guess.row_duals, water.simulator
    if NET_TAKES not in duals:
        return None
    group, peak_mw = _groups(block), np.maximum(simulator.gauges.peak_mw, 1e-6 * block.scale_mw)
    t_h, edges_h = simulator.t_h, block.time.edges_h
    first_row = heat_rows(block.net).start
    directions, nudges = [], []
    for number in range(group.max(initial=-1) + 1):
        rows = np.flatnonzero(group == number)
        for begin_h, end_h in zip(edges_h[:-1], edges_h[1:], strict=True):
            inside = np.arange(*t_h.searchsorted([begin_h - TINY_H, end_h - TINY_H]))
            shape = (x := (t_h[inside] - begin_h) / (end_h - begin_h)) * (1 - x)
            shape /= np.trapezoid(np.append(shape, 0), t_h[inside[0] : inside[-1] + 2])
            moves_w = np.outer(1e6 * peak_mw[rows] / peak_mw[rows].sum(), shape)  # one MWh in all
            directions.append((np.add.outer((first_row + rows) * len(t_h), inside).ravel(), moves_w.ravel()))
            nudges.append(_NUDGE * peak_mw[rows].sum() * (end_h - begin_h))
    keys, on_limits = binding_keys(solved)
    gauge, slot = np.divmod(keys, len(simulator.slots[point.sharp].hours))
    gauges, rows = np.unique(gauge, return_inverse=True)
    responses = Responses(water, gauges, TUNING.jacobian_steps_h[0], directions, np.array(nudges))
    prices = (
        duals[NET_TAKES].ravel() @ responses.taken
        - duals.get(NET_END, np.zeros(len(responses.end))) @ responses.end
    )
    prices -= on_limits @ responses.of_gauges(
        rows, simulator.slots[point.sharp].middles_h[slot], np.zeros(len(rows), bool)
    )
    return np.vstack([prices.reshape(-1, len(edges_h) - 1), np.full(len(edges_h) - 1, np.nan)])[group]


def _groups(block: HeatBlock) -> Ints:
    """By consumer; -1 where its heat is not given."""
    consumers, network = block.net.consumers, block.plan.network
    rows, group = np.flatnonzero(consumers.laws.heat_given), np.full(len(consumers.branch), -1)
    count = min(max(_AFFORDED // len(block.net.branches), _FEWEST), len(rows))
    if 1 < count < len(rows):
        rows = rows[
            np.argsort(network.delays_h()[network.thermal.inlet(consumers.branch[rows])], kind="stable")
        ]
    group[rows] = np.arange(len(rows)) * count // max(len(rows), 1)
    return group
