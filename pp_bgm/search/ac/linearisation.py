"""From the power flows at a solution to the next program's rows, its Hessian, and its prices."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model.plan import AcLines
from pp_bgm.model.power.ac import AC_LIMITS, P_BALANCE, Q_BALANCE
from pp_bgm.powerflow import Flow, PowerFlow
from pp_bgm.search.ac.operating_points import OperatingPoints

_NEAR, _STILL_NEAR = 300, 20  # tolerances within which a limit may get a row, and within which it keeps it
_FEWEST_ROWS = 4  # of each kind at each point
_LEAST_PRICE, _LEAST_CURVATURE = 0.02, 1e-6  # of a typical price: where power is free, the plan stays calm
Duals = Mapping[str, Floats]


def linearised(points: OperatingPoints, damping: float) -> AcLines:
    flow, solver, options = points.flow, points.job.power_flow, points.job.options
    keys, size = _working_set(points), len(points.inputs) + 1
    state, limit, point = where = np.unravel_index(keys, points.excess.shape)
    states, slopes = np.unique(state[state > 0]), np.zeros((len(keys), size))
    for number, own in zip([0, *states], _flows(solver, flow, states), strict=True):
        rows, response = state == number, own.response(*points.changes) if number else points.response
        slopes[rows] = (own.of_limits(point[rows], limit[rows]) @ response.reshape(-1, size)).real
    gradient = flow.of_surplus(points.rows, points.turn)
    fed = (points.turn[:, None] * points.changes[0][:, points.rows]).real.transpose(1, 0, 2)
    balance = np.nan_to_num((gradient @ points.response.reshape(-1, size)).real) + fed.reshape(-1, size)
    named = (options.solver or "ipopt").lower()
    return AcLines(
        centre=points.inputs,
        balances=points.surplus(flow) + points.shift + balance[:, -1].reshape(points.shift.shape),
        balance_slopes=balance[:, :-1],
        keys=keys,
        excess=points.excess.flat[keys] + slopes[:, -1],
        slopes=slopes[:, :-1],
        hessian=_hessian(points, damping),
        linear=options.callback is not None or not ("ipopt" in named or named == "casadi"),
        strictness=1.0 if points.old is None else points.old.strictness,
        margins=points.margins,
        shift=points.shift,
        damping=damping,
        error=np.inf,
        flow=flow,
        marginal_eur=partial(_marginal_eur, solver, flow, keys, where, gradient),
    )


def _flows(solver: PowerFlow, intact: Flow, states: Ints) -> Iterator[Flow]:
    yield intact
    yield from solver.after_outages(intact, states - 1)


def _multipliers(keys: Ints, count: int, duals: Duals) -> Floats:
    """By key, positive where it binds. `count` is that of the points."""
    row = np.unique(keys // count, return_inverse=True)[1]
    return -duals[AC_LIMITS][row, keys % count] if AC_LIMITS in duals else np.zeros(len(keys))


def _working_set(points: OperatingPoints) -> Ints:
    """At each point the nearest few of each kind, the worst that had no row, and those that bind."""
    limits, time, count = points.net.limits, points.time, max(_FEWEST_ROWS, len(points.inputs) // 2)
    nearness = points.excess / limits.tolerance[:, None]
    before = np.zeros(0, int) if points.old is None else points.old.keys
    keys, overlooked = np.arange(nearness.size).reshape(nearness.shape), nearness.copy()
    overlooked.flat[before] = -np.inf
    noise_eur = 1e-6 * points.solved.plan.price_eur_per_mwh * time.weights.min()
    binds = _multipliers(before, time.size, points.solved.solution.guess.row_duals) > noise_eur
    found = [before[binds | (nearness.flat[before] > -_STILL_NEAR)]]
    for column, states in product(np.unique(limits.column), (slice(1), slice(1, None))):
        kind = states, limits.column == column
        for values, most, least in ((nearness, count, -_NEAR), (overlooked, 2 * count, 0)):
            own, near = (part[kind].reshape(-1, time.size) for part in (keys, values))
            own, near = (part[(near > least).any(axis=1)] for part in (own, near))
            if len(own) > most:
                own = np.take_along_axis(own, np.argpartition(-near, most, axis=0)[:most], 0)
            found.append(own[values.flat[own] > least])
    chosen = np.unique(np.concatenate(found))
    return chosen[np.isfinite(nearness.flat[chosen])]


def _hessian(points: OperatingPoints, damping: float) -> Floats:
    """Of each branch's losses at the prices of its own buses, and of the loadings that bind."""
    ends, limits, old, time, block = points.net.ends, points.net.limits, points.old, points.time, points.block
    duals, typical_eur = (
        points.solved.solution.guess.row_duals,
        points.solved.plan.price_eur_per_mwh * time.weights,
    )
    eur, on_limits = np.outer(typical_eur, np.ones(len(ends))), np.zeros(points.margins.shape)
    pull = np.zeros((time.size, len(points.inputs)))  # of all rows on each input: damping must match it
    if old is not None and P_BALANCE in duals:
        eur, binding = old.marginal_eur(duals)[ends.row].T, _multipliers(old.keys, time.size, duals).clip(0)
        np.add.at(on_limits.reshape(-1), old.keys % max(on_limits.size, 1), binding)
        on_balances = np.vstack([duals[P_BALANCE], duals[Q_BALANCE]]).reshape(-1, 1)
        pull += abs(on_balances * old.balance_slopes).reshape(-1, *pull.shape).sum(axis=0) / 10
        np.add.at(pull, old.keys % time.size, abs(binding[:, None] * old.slopes))
    least = np.outer(_LEAST_PRICE * typical_eur, ends.impedance.real.clip(0))
    weights = np.maximum(np.nan_to_num(eur * ends.impedance.conj()).real, least) / 2
    loaded = limits.on_loading
    per_mva, percent = ends.percent_per_mva[limits.at[loaded]], points.bound[:, loaded].clip(1e-3, 1e3)
    weights[:, limits.at[loaded]] += on_limits[loaded].T * per_mva**2 / (2 * percent)
    hessian = np.nan_to_num(points.flow.curvature(points.response[..., :-1], weights))
    every = np.arange(len(points.inputs))
    diagonal, unit = hessian[:, every, every], np.outer(typical_eur * block.scale_mva, 1 / block.sizes**2)
    damped = diagonal + (diagonal > 0) * pull / block.sizes / 10
    hessian[:, every, every] += _LEAST_CURVATURE * unit + damping * damped
    return hessian


def _marginal_eur(
    solver: PowerFlow, flow: Flow, keys: Ints, where: tuple[Ints, ...], of_surplus: sp.csr_array, duals: Duals
) -> Floats:
    """The cost of one more MW + j·Mvar of load, by row and point."""
    (state, limit, point), binding = where, _multipliers(keys, len(flow.given), duals)
    marginal = flow.by_injection(np.vstack([duals[P_BALANCE], duals[Q_BALANCE]]).ravel() @ of_surplus).T
    marginal[solver.power.grid.ref] += duals[P_BALANCE]
    marginal[flow.net.held_rows] += 1j * duals[Q_BALANCE]
    states = np.unique(state[(state > 0) & (binding > 1e-9)])
    for number, own in zip([0, *states], _flows(solver, flow, states), strict=True):
        rows = state == number
        marginal -= own.by_injection(binding[rows] @ own.of_limits(point[rows], limit[rows])).T
    return marginal
