"""N-1 in the DC model: the line limits after each outage, on every coefficient, with no redispatch."""

from collections.abc import Iterator, Mapping

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.expression import Expr
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.contingencies import Contingencies
from pp_bgm.case.outage_flows import limit_mw, outage_factors
from pp_bgm.model.ledger import Label, Ledger
from pp_bgm.model.plan import WatchedOutages
from pp_bgm.numerics.fit import fit_upper

_NAME = "line_flow_after_outage"
_FIRST_TO_GIVE = 100.0  # when explaining, an outage is named before the limits of the intact grid
_ROUND_OFF_MW = 1e-7


class OutageLimits:
    """Only the outages, lines and intervals that the plan watches are in the program."""

    def __init__(self, ledger: Ledger, outages: Contingencies) -> None:
        self._ledger, self._outages, self._grid = ledger, outages, ledger.case.power.grid
        self._factors = outage_factors(self._grid, outages)
        self._limit_mw = fit_upper(limit_mw(self._grid, outages), ledger.time)
        self._shift = np.zeros((0, self._grid.size))  # d flow after the outage / d injection, by watched pair

    def add(self, rows: Ints, steered_mw: Expr, given_mw: Floats) -> None:
        """`steered_mw` is fed at some `rows` of the grid, and `given_mw` at all of them."""
        ledger, grid, time = self._ledger, self._grid, self._ledger.time
        if not (watched := ledger.plan.watched_outages):
            return
        outage, line = np.array(list(watched)).T
        after = self._factors.of(outage, line)
        used = np.unique(after.indices)
        shift = after[:, used] @ grid.shift_factors(used)
        self._shift = np.where(abs(shift) < 1e-11, 0, shift)
        mask = time.spread(np.array(list(watched.values())))
        pair, dof = np.nonzero(mask)
        factors = sp.csr_array(self._shift[:, rows])[pair].tocoo()
        where = (pair * time.size + dof)[factors.row], factors.col * time.size + dof[factors.row]
        operator = sp.csr_array((factors.data, where), (mask.size, steered_mw.constant.size))
        flows = steered_mw.mapped(operator, *mask.shape) + after @ grid.flows(given_mw)
        limit = np.where(mask, self._limit_mw[line], np.inf)
        names = np.array([self._outages.limit_name(number) for number in outage])
        per = grid.lines.rating_mw[line, None] / 100
        label = Label(grid.lines.some(line), names, names, size=_FIRST_TO_GIVE, per=per)
        ledger.limit(_NAME, flows, (-limit, limit), label, priced=True)

    def marginal_eur(self, duals: Mapping[str, Floats]) -> Floats | float:
        """Their part in the cost of one more MW of load, by row of the grid and coefficient."""
        return self._shift.T @ duals[_NAME] if _NAME in duals else 0.0

    def needed(self, flows_mw: Floats, near: float) -> WatchedOutages:
        """What to watch, given the intact grid's flows; the plan's own if they break nothing else.

        Of the outages that overload a line in an interval only the worst is added, as it mostly covers the
        others. It is added too wherever it loads that line beyond the share `near` of its limit.
        """
        watched, dof = self._ledger.plan.watched_outages, self._ledger.time.dof
        worst_mw, known_mw = np.zeros((2, len(flows_mw), len(dof)))
        cause = np.full(worst_mw.shape, -1)
        for outage, lines, after_mw in self._suspects(flows_mw):
            over_mw = (after_mw - self._limit_mw[lines])[:, dof].max(axis=2)
            for row in np.flatnonzero((over_mw > 0).any(axis=1)):
                line = int(lines[row])
                known = watched.get((outage, line), np.False_)
                known_mw[line] = np.maximum(known_mw[line], np.where(known, over_mw[row], 0))
                worse = over_mw[row] > worst_mw[line]
                worst_mw[line, worse], cause[line, worse] = over_mw[row, worse], outage
        cause[worst_mw <= known_mw + _ROUND_OFF_MW] = -1  # a limit that gives does so for lesser outages too
        if (cause < 0).all():
            return watched
        needed = dict(watched)  # in their order, so that a basis carries over
        for line in np.flatnonzero((cause >= 0).any(axis=1)).tolist():
            for outage in np.unique(cause[line][cause[line] >= 0]).tolist():
                after_mw = abs(self._factors.of(np.array([outage]), np.array([line])) @ flows_mw)[0]
                close = (after_mw > near * self._limit_mw[line])[dof].any(axis=1)
                needed[outage, line] = close | watched.get((outage, line), False)
        return needed

    def _suspects(self, flows_mw: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        """Each outage, the lines that it may overload, and the size of their flows."""
        factors, peak_mw, least_mw = self._factors, abs(flows_mw).max(axis=1), self._limit_mw.min(axis=1)
        for outage in range(len(self._outages)):
            if len(lines := factors.may_pass(outage, peak_mw, least_mw)):
                yield outage, lines, abs(factors.after(outage, flows_mw, lines))

    def bounding(self) -> WatchedOutages:
        """With enough more to bound the flow of each line that has a limit only after an outage."""
        watched, factors = self._ledger.plan.watched_outages, self._factors
        only = np.isinf(self._grid.lines.limit_mw.most()) & np.isfinite(self._limit_mw).any(axis=1)
        always, more = np.ones(self._ledger.time.intervals, bool), {}
        for line in np.flatnonzero(only).tolist():
            outages = np.flatnonzero(factors.carrying[:, line])
            order = np.argsort(np.add.reduceat(abs(factors.shares[:, line]), factors.first[:-1])[outages])
            for outage in outages[np.append(order[:1], order[-1:])].tolist():  # the least and the most felt
                if not np.all(watched.get((outage, line), False)):
                    more[outage, line] = always
        return {**watched, **more} if more else watched


def add_outages(ledger: Ledger, rows: Ints, steered_mw: Expr, given_mw: Floats) -> OutageLimits | None:
    """They hold for the schedule itself, and not for a day that turns out otherwise."""
    if (outages := ledger.case.power.contingencies) is None or ledger.prefix:
        return None
    limits = OutageLimits(ledger, outages)
    limits.add(rows, steered_mw, given_mw)
    return limits
