"""Robust least squares that is drawn towards 0, and that leaves at 0 what the readings cannot tell."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp
from scipy.optimize import least_squares

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.studies.calibrating.parameters import DELAY, LOSS, PER_LOAD, PER_SUPPLY, Parameter

_HUBER = 3.0  # scatters, beyond which an error counts by its size and not by its square
_FINEST_K = 0.02  # no thermometer is trusted further
_BLOCKS = 12  # stretches of the log whose errors are taken as independent
_FEWEST = 6  # independent readings that a sensor is worth, however its errors persist
_MOST_TRIES = 12


@dataclass(frozen=True, eq=False)
class Problem:
    """Residuals are in K. Each sensor's stand together, in order of time."""

    parameters: list[Parameter]
    residual: Callable[[Floats], Floats]
    jacobian: Callable[[Floats], Floats]
    telling: Callable[[Floats], Floats]  # the same without the readings' noise
    sensor: Ints
    row: Ints  # of the log


@dataclass(frozen=True, eq=False)
class Weights:
    """By residual."""

    scatter_k: Floats  # of its sensor
    worth: Floats  # as a share of an independent reading: errors that persist tell less

    @classmethod
    def of(cls, residual: Floats, sensor: Ints) -> "Weights":
        scatter_k, worth = np.ones((2, len(residual)))
        for rows in np.split(np.arange(len(sensor)), np.flatnonzero(np.diff(sensor)) + 1):
            own_k = max(np.quantile(abs(residual[rows]), 0.8) / 1.28, _FINEST_K)
            errors = np.clip(residual[rows], -_HUBER * own_k, _HUBER * own_k)
            kept = max(errors[1:] @ errors[:-1], 0) / max(errors @ errors, len(rows) * _FINEST_K**2)
            scatter_k[rows], worth[rows] = own_k, max((1 - kept) / (1 + kept), min(_FEWEST / len(rows), 1))
        return cls(scatter_k, worth)

    def loss(self, squares: Floats) -> Floats:
        """Huber's, for SciPy, of the residuals and then the priors. Without curvature it reweights."""
        rho, own = np.array([squares, np.ones(len(squares)), np.zeros(len(squares))]), slice(len(self.worth))
        size = np.maximum(np.sqrt(squares[own]), _HUBER)
        rho[0, own] = np.where(size > _HUBER, _HUBER * (2 * size - _HUBER), squares[own]) * self.worth
        rho[1, own] = _HUBER / size * self.worth
        return rho

    def costs(self, residual: Floats) -> Floats:
        return self.loss((residual / self.scatter_k) ** 2)[0]


@dataclass(frozen=True, eq=False)
class Estimate:
    """By parameter. One that is not told has the value 0."""

    parameters: list[Parameter]
    values: Floats
    errors: Floats
    told: Bools
    notes: dict[int, str] = field(default_factory=dict)


def fitted(problem: Problem, start: Floats) -> tuple[Floats, Weights]:
    """With every parameter free. Errors that persist at the start are to be removed, so count in full."""
    free, weights = np.eye(len(start)), Weights.of(problem.residual(start), problem.sensor)
    values = _solved(problem, replace(weights, worth=np.ones(len(weights.worth))), free, start)
    values = _solved(problem, Weights.of(problem.residual(values), problem.sensor), free, values)
    return values, Weights.of(problem.residual(values), problem.sensor)


def decided(problem: Problem, values: Floats, weights: Weights) -> Estimate:
    """Those that are told are fitted again without the rest, whose doubt stays in the standard errors."""
    parameters, notes = problem.parameters, dict[int, str]()
    kinds, limits = np.array([own.kind for own in parameters]), np.array([own.limit for own in parameters])
    spread, ties = _Spread(problem, values, weights), np.eye(len(parameters))
    errors = spread.errors(ties)
    weak = errors > limits
    for kind in (LOSS, DELAY):
        if (pool := weak & (kinds == kind) & (spread.alone <= limits)).sum() > 1:
            pooled = np.column_stack([ties[:, ~ties[pool].any(axis=0)], pool])
            if (found := spread.errors(pooled))[pool][0] <= limits[pool][0]:
                ties, errors = pooled, found
                text = "told only together with " + ", ".join(
                    parameters[row].of for row in np.flatnonzero(pool)
                )
                notes |= dict.fromkeys(np.flatnonzero(pool).tolist(), text)
    # Under a heating curve the supply follows the load, and then one slope does the work of both.
    held = weak & (kinds == PER_SUPPLY)
    if held.any() and (weak & (kinds == PER_LOAD)).any():
        errors = np.where(held, errors, spread.errors(ties[:, ~ties[held].any(axis=0)]))
        freed = np.flatnonzero(weak & (kinds == PER_LOAD) & (errors <= limits)).tolist()
        notes |= dict.fromkeys(freed, "includes the supply's effect, which moved with the load")
    told = (errors <= limits) & ~held
    for row in np.flatnonzero(~told).tolist():
        faint = spread.alone[row] > limits[row] and not parameters[row].hidden
        notes[row] = "the log hardly sees it" if faint else "others can stand in for it"
    ties = ties[:, ties[told].any(axis=0)]
    values = _solved(problem, weights, ties, values) if told.any() else np.zeros(len(told))
    return Estimate(parameters, values, errors, told, notes)


def _solved(problem: Problem, weights: Weights, ties: Floats, start: Floats) -> Floats:
    """`ties` is (parameters, unknowns): each parameter is one of the unknowns, or stays at 0."""
    members = [[problem.parameters[row] for row in np.flatnonzero(column)] for column in ties.T]
    widths = np.array([own[0].width for own in members])
    least = np.array([max(each.least for each in own) for own in members]) / widths
    most = np.array([min(each.most for each in own) for own in members]) / widths
    scaled = ties * widths
    unknowns = np.clip(start @ ties / ties.sum(axis=0) / widths, least, most)
    for _ in range(len(unknowns)):
        free = np.minimum(unknowns - least, most - unknowns) > 0
        unknowns, bound = _descended(problem, weights, scaled, unknowns, (least, most))
        if not (free & bound).any():  # a step that a bound cut short passes for convergence
            break
    return np.asarray(scaled @ unknowns)


def _descended(
    problem: Problem, weights: Weights, scaled: Floats, first: Floats, bounds: tuple[Floats, Floats]
) -> tuple[Floats, Bools]:
    """The unknowns, in widths of their priors, and which of them end at a bound."""

    # SciPy's first step is no longer than its start is far from 0, unless that is 0 itself.
    def residual(move: Floats) -> Floats:
        return np.append(problem.residual(scaled @ (first + move)) / weights.scatter_k, first + move)

    def jacobian(move: Floats) -> Floats:
        by_unknown = problem.jacobian(scaled @ (first + move)) @ scaled
        return np.vstack([by_unknown / weights.scatter_k[:, None], np.eye(len(move))])

    size = max(weights.costs(problem.residual(scaled @ first)).sum(), 1.0)
    found = least_squares(
        residual,
        np.zeros(len(first)),
        jacobian,
        (bounds[0] - first, bounds[1] - first),
        method="dogbox",
        loss=weights.loss,
        ftol=min(0.5 / size, 1e-3),  # half a standard error's worth of cost
        xtol=1e-2,
        max_nfev=_MOST_TRIES,
    )
    side = found.active_mask
    return np.select([side < 0, side > 0], bounds, first + found.x), side != 0


class _Spread:
    """Standard errors: the greatest of what the scatter implies, and of how stretches or sensors differ."""

    def __init__(self, problem: Problem, values: Floats, weights: Weights) -> None:
        self._widths = np.array([own.width for own in problem.parameters])
        residual = problem.residual(values) / weights.scatter_k
        slopes = problem.telling(values) / weights.scatter_k[:, None] * self._widths
        weighed = slopes * weights.loss(residual**2)[1][:, None]
        self._information = weighed.T @ slopes
        rank = np.unique(problem.row, return_inverse=True)[1]
        block = rank * _BLOCKS // (rank.max() + 1)
        self._pulls = [
            sp.csr_array((residual, (part, np.arange(len(part))))) @ weighed
            for part in (block, problem.sensor)
        ]
        self.alone: Floats = self._widths / np.sqrt(self._information.diagonal() + 1)  # were the others known

    def errors(self, ties: Floats) -> Floats:
        covariance = np.linalg.inv(ties.T @ self._information @ ties + np.eye(ties.shape[1]))
        variances = [
            ((pulls @ ties @ covariance) ** 2).sum(axis=0) * len(pulls) / (len(pulls) - 1)
            for pulls in self._pulls
            if len(pulls) > 1
        ]
        return np.asarray(ties @ np.sqrt(np.max([covariance.diagonal(), *variances], axis=0)) * self._widths)
