"""Eqs. (5) and (6): the power balance and the line limits, on every coefficient."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import Solution
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label
from pp_bgm.model.power.ac import AcBlock
from pp_bgm.model.power.dc_lines import add_dc_lines
from pp_bgm.model.power.outages import add_outages
from pp_bgm.model.site import Site
from pp_bgm.numerics.fit import fit_upper

_LAST_RESORT = 0.1  # when explaining, a unit's own limit is named before the balance


class PowerGrid:
    """Only the lines and intervals that the plan watches are in the program."""

    def __init__(self, site: Site) -> None:
        self.ledger = ledger = site.ledger
        self.grid, fixed, time = ledger.case.power.grid, ledger.case.power.fixed, ledger.time
        fitted = ledger.fitted_mw(fixed, "p_mw", fixed.p_mw, fixed.row, "p_mw")
        self.fixed_mw = ledger.model.constant(fitted)
        self.given_mw = np.zeros((self.grid.size, time.size))
        np.add.at(self.given_mw, fixed.row, fitted * fixed.sign[:, None])
        costs.linear(ledger, fixed, fixed.cost_eur_per_h, ledger.model.constant(np.ones(fitted.shape)))
        if ledger.plan.unserved_eur_per_mwh is not None:
            self._add_unserved(site, fitted, ledger.plan.unserved_eur_per_mwh)
        if (dc_lines := ledger.case.power.dc_lines) is not None:
            self.fixed_mw = self.fixed_mw + add_dc_lines(site, dc_lines)
        self.rows, row = np.unique(
            np.concatenate([rows for rows, _ in site.fed]).astype(int), return_inverse=True
        )
        self.steered_mw = concatenate([mw for _, mw in site.fed]).scatter(row, len(self.rows))
        # Other limits on flows, by name: their lines, and the coefficient that each entry is for.
        self.further_limits: dict[str, tuple[Ints, Ints]] = {}
        self.limit_mw = fit_upper(self.grid.lines.limit_mw, time)
        self.ac, net = None, ledger.case.power.ac
        if net is not None and not ledger.prefix:  # a day that turns out otherwise stays on the DC model
            self.ac = AcBlock(site, net, self.rows, self.steered_mw, self.fixed_mw, self.given_mw)
        if self.ac is None or self.ac.lines is None:
            self._add_balance()
        if self.ac is None:
            self._add_lines()
        self.outages = (
            None if net is not None else add_outages(ledger, self.rows, self.steered_mw, self.given_mw)
        )

    def _add_unserved(self, site: Site, fitted: Floats, price: float) -> None:
        ledger, fixed = self.ledger, self.ledger.case.power.fixed
        rows = np.flatnonzero(fixed.of("load") & (fitted.max(axis=1) > 0))
        demand, who = np.maximum(fitted[rows], 0), fixed.some(rows)
        if ledger.prefix and len(rows):  # its costs do not count, so it would shed at will
            shed = ledger.planned("unserved_mw")
        else:
            shed = ledger.variable("unserved_mw", demand.shape, 0, demand, scale=demand.max(axis=1)[:, None])
        site.fed.append((fixed.row[rows], shed))
        self.fixed_mw = self.fixed_mw - shed.scatter(rows, len(fixed))
        costs.unserved(ledger, who, price, shed)
        ledger.report(who, "unserved_mw", shed)

    def _add_balance(self) -> None:
        grid, power = self.grid, self.ledger.case.power
        self._balance_factors = _cleaned(grid.surplus_factors())
        surplus = self.steered_mw.along(0, self._balance_factors[:, self.rows]) + grid.surplus(self.given_mw)
        label = Label(power.slacks, "power shortage", "power surplus", size=_LAST_RESORT)
        self.ledger.limit("power_balance", surplus, (0, 0), label, priced=True)

    def _add_lines(self) -> None:
        plan, time, lines = self.ledger.plan, self.ledger.time, self.grid.lines
        self._watched = np.flatnonzero(plan.watched_lines.any(axis=1))
        self._line_factors = _cleaned(self.grid.shift_factors(self._watched))
        mask = time.spread(plan.watched_lines[self._watched])
        # Shaped by all lines, so that multipliers carry over to a model that watches more of them.
        line, dof = np.nonzero(mask)
        factors = sp.csr_array(self._line_factors[:, self.rows])[line].tocoo()
        where = (
            (self._watched[line] * time.size + dof)[factors.row],
            factors.col * time.size + dof[factors.row],
        )
        operator = sp.csr_array((factors.data, where), (self.limit_mw.size, self.steered_mw.constant.size))
        flows = self.steered_mw.mapped(operator, *self.limit_mw.shape) + self.grid.flows(self.given_mw)
        limit = np.where(time.spread(plan.watched_lines), self.limit_mw, np.inf)
        self.ledger.limit("line_flow", flows, (-limit, limit), self.label(np.arange(len(lines))), priced=True)

    def label(self, rows: Ints) -> Label:
        """Of the limits on some lines' flows."""
        lines, column = self.grid.lines, "max_loading_percent"
        return Label(lines.some(rows), column, column, size=2.0, per=lines.rating_mw[rows, None] / 100)

    def flows(self, lines: Ints) -> Expr:
        factors = _cleaned(self.grid.shift_factors(lines))[:, self.rows]
        return self.steered_mw.along(0, factors) + self.grid.flows(self.given_mw)[lines]

    def quantity(self, fits: Callable[[str, str], bool], index: int) -> Expr | None:
        """The coefficients of a line's flow or of a fixed element's power."""
        lines, fixed = self.grid.lines, self.ledger.case.power.fixed
        for row in np.flatnonzero((lines.index == index) & np.isin(lines.side, ("", "hv"))):
            if fits(lines.table[row], "p_hv_mw" if "trafo" in lines.table[row] else "p_from_mw"):
                return self.flows(np.array([row]))[0]
        rows = [
            row for row in np.flatnonzero(fixed.index == index) if fits(fixed.table[row], fixed.column[row])
        ]
        return self.fixed_mw[rows[0]] if rows else None

    def injection_mw(self, solution: Solution) -> Floats:
        """Coefficients by row of the grid."""
        injection = self.given_mw.copy()
        injection[self.rows] += solution(self.steered_mw)
        return injection

    def marginal_eur(self, solution: Solution) -> Floats:
        """The cost of one more MW on each coefficient of the load, by row of the grid."""
        duals = solution.guess.row_duals
        if "power_balance" not in duals:
            return np.full(self.given_mw.shape, np.nan)
        if self.ac is not None and self.ac.lines is not None:
            marginal = self.ac.lines.marginal_eur(duals)[: self.grid.size].real.copy()
        else:
            marginal = self._balance_factors.T @ duals["power_balance"]
        if "line_flow" in duals:
            marginal += self._line_factors.T @ duals["line_flow"][self._watched]
        for name, (lines, dof) in self.further_limits.items():
            if name in duals:
                np.add.at(marginal.T, dof, duals[name].T @ _cleaned(self.grid.shift_factors(lines)))
        return marginal if self.outages is None else marginal + self.outages.marginal_eur(duals)


def _cleaned(factors: Floats) -> Floats:
    return np.where(abs(factors) < 1e-11, 0, factors)
