"""Slack for a callback's constraints, so that those which make a case infeasible can be named."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn


def relaxed(
    model: Any, rows: list[Any], scale: Mapping[int, float], terms: int
) -> tuple[Any, list[tuple[Any, Any, float]]]:
    """Adds slack to each row. Returns its weighed sum, and each row with its two slacks and their unit.

    `scale` has variables' typical sizes by `id`. The entry of a Constraint that gives most counts on top,
    so that all give alike: that says by how much their common bound must be widened.
    """
    block, cost, slacks = pyo.Block(), 0.0, []
    model.add_component("bgm_giving", block)
    block.slack, block.peaks = pyo.VarList(bounds=(0, None), initialize=0.0), pyo.ConstraintList()
    components: dict[int, list[Any]] = {}
    for row in rows:
        components.setdefault(id(row.parent_component()), []).append(row)
    for entries in components.values():
        effects = [_effects(row.body, scale) for row in entries]
        size = max((effect for some in effects for effect in some), default=0.0) or 1.0
        weight, peak = max(1, terms / max(sum(map(len, effects)), 1)), block.slack.add()
        for row in entries:
            down, up = block.slack.add(), block.slack.add()
            body = row.body + size * (down - up)
            row.set_value(body == row.upper if row.equality else (row.lower, body, row.upper))
            block.peaks.add(down + up <= peak)
            cost += weight * (down + up + peak)
            slacks.append((row, (down, up), size))
    return cost, slacks


def _effects(body: Any, scale: Mapping[int, float]) -> list[float]:
    """By term, how far a typical move of its variables moves the expression."""
    form = generate_standard_repn(body, quadratic=True)
    terms = [(variable,) for variable in form.linear_vars] + list(form.quadratic_vars)
    factors = [*form.linear_coefs, *form.quadratic_coefs]
    return [
        abs(factor) * pyo.prod(scale.get(id(variable), 1.0) for variable in term)
        for factor, term in zip(factors, terms, strict=True)
    ]
