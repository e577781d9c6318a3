"""Line limits under activation. The slack of each island takes the power, as in a power flow."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF, Solution
from pp_bgm.case.arrays import Bools, Elements, Floats, Ints
from pp_bgm.case.errors import Finding
from pp_bgm.case.reserve import ACTIVATED_LOADING, in_words, keys_of
from pp_bgm.model.power.grid import PowerGrid
from pp_bgm.model.reserve.moves import Moves
from pp_bgm.model.room import by_interval, varies
from pp_bgm.numerics.curves import Curves

_NEAR = 0.9  # of its limit: a line that joins the program when another is overloaded


def add_lines(grid: PowerGrid, moves: Moves) -> None:
    """A line joins the program once a solution overloads it."""
    ledger, lines = grid.ledger, grid.grid.lines
    if not len(lines):
        return
    units = np.flatnonzero(varies(moves.share_mw).any(axis=(0, 2)))
    fed = 1.0 * (np.arange(grid.grid.size)[:, None] == moves.bus[units])
    factors = (grid.grid.flows(fed) - grid.grid.flows(0 * fed)).round(11)
    fed_mw, dof = moves.share_mw[:, units] * moves.sign[:, None, None], ledger.time.dof

    @lru_cache(1)
    def worst_mw(solution: Solution) -> Floats:
        flows = (grid.grid.flows(grid.injection_mw(solution)) + _more_in_ac_mw(grid))[..., dof]
        moved = factors @ solution(fed_mw)
        ahead, back = (np.maximum(sign * moved, 0).sum(axis=0)[..., None] for sign in (1, -1))
        return np.maximum(flows[0] + ahead, back - flows[1])

    limited = np.asarray(factors.any(axis=1) & np.isfinite(grid.limit_mw).any(axis=1))
    names = {line: f"reserve_line_{line}" for line in np.flatnonzero(limited).tolist()}
    watched = np.array([line for line, name in names.items() if name in ledger.plan.added], int)
    limited[watched] = False

    @lru_cache(1)
    def needed(solution: Solution) -> Bools:
        mw, limit_mw = worst_mw(solution), grid.limit_mw[:, dof]
        return np.asarray((mw > _NEAR * limit_mw).any(axis=(1, 2))) & (mw > limit_mw + 1e-7)[limited].any()

    def is_needed(line: int, solution: Solution) -> bool:
        return bool(needed(solution)[line])

    ledger.omitted |= {names[line]: partial(is_needed, line) for line in np.flatnonzero(limited).tolist()}
    if len(watched):
        _limit(grid, moves, watched, fed_mw.along(1, factors[watched]))
    _report(grid, worst_mw)


def _more_in_ac_mw(grid: PowerGrid) -> Floats:
    """The AC flow beyond the DC model's, at the end that sends: ahead and back, by line and coefficient."""
    if grid.ac is None or grid.ac.lines is None:
        return np.zeros((2, *grid.limit_mw.shape))
    flow, lines = grid.ac.lines.flow, grid.grid.lines
    near, far = (end[: len(lines)] for end in np.split(flow.power_mva.real.T, 2))
    return np.nan_to_num(np.array([near, -far]) - grid.grid.flows(flow.given.mva.real.T[: grid.grid.size]))


def _limit(grid: PowerGrid, moves: Moves, lines: Ints, moved_mw: Expr) -> None:
    ledger, dof, who = grid.ledger, by_interval(grid.ledger.time), grid.grid.lines.some(lines)
    flows, label = grid.flows(lines), replace(grid.label(lines), detail="with reserve activated")
    ways = ("reserve_line_ahead", 1), ("reserve_line_back", -1)
    for (name, sign), more_mw in zip(ways, _more_in_ac_mw(grid), strict=True):
        taken = moves.positive(name, sign * moved_mw).sum(0)[..., None]
        limit = np.where(varies(taken), grid.limit_mw[lines][:, dof], INF).reshape(len(lines), -1)
        body = ((flows + more_mw[lines])[:, dof] + sign * taken).reshape(*limit.shape)
        bounds = (-INF, limit) if sign > 0 else (-limit, INF)
        ledger.limit(name, body, bounds, label, ledger.time.even_t_h[dof].ravel(), priced=True)
        grid.further_limits[name] = lines, dof.ravel()
    text = f"The offers of reserve keep to the limit, under activation, of {in_words(keys_of(who))}."
    ledger.notes.append(Finding(text, severity="assumption", kind="reserve_lines"))


def _report(grid: PowerGrid, worst_mw: Callable[[Solution], Floats]) -> None:
    """Of a transformer with three windings, the one that is loaded most."""
    lines = grid.grid.lines
    rows = np.flatnonzero(lines.of("line", "trafo", "trafo3w") & (lines.rating_mw > 0))
    number = {key: place for place, key in enumerate(dict.fromkeys(keys_of(lines.some(rows))))}
    place = np.array([number[key] for key in keys_of(lines.some(rows))], int)
    who: Elements = lines.some(rows[np.unique(place, return_index=True)[1]])

    def curves(solution: Solution) -> Curves:
        percent = 100 * worst_mw(solution)[rows] / lines.rating_mw[rows, None, None]
        most = np.zeros((len(who), *percent.shape[1:]))
        np.maximum.at(most, place, percent)
        return Curves(grid.ledger.time.edges_h, most)

    grid.ledger.report_later(who, ACTIVATED_LOADING, curves)
