"""Holds a HeatNet against pandapipes and against its own limits, by the simulation."""

import copy
import warnings
from dataclasses import replace

import numpy as np
import pandapipes as pp

from pp_bgm.case.heat import Quantity
from pp_bgm.network import Network, given_points


def pipeflow(net, **options):
    solved = copy.deepcopy(net)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.pipeflow(solved, **{"mode": "bidirectional", "iter": 100, "use_numba": False} | options)
    return solved


def played(heat, at_h=0.0):
    """The steady state under what is given at one instant."""
    points = given_points(heat, np.array([at_h, at_h]))
    return Network(heat).simulate(replace(points, t_h=np.array([0.0, 1.0]))).field


def assert_agrees(heat, solved, at_h=0.0):
    """0.05 K, 1 % of flow and 2 % of pressure drop, on all that carries water."""
    field, nodes, branches = played(heat, at_h), heat.nodes, heat.branches
    mdot, t_k, p_bar = field.mdot_kg_per_s[:, 0], field.node_t_k[:, 0], field.node_p_bar[:, 0]
    assert mdot.min() >= 0
    for table, rows in branches.tables().items():
        results = solved.get("res_" + table.removeprefix("heat."), ())
        if "mdot_from_kg_per_s" in results:
            results = results.loc[branches.index[rows]]
            flow = branches.sign[rows] * mdot[rows]
            np.testing.assert_allclose(flow, results.mdot_from_kg_per_s, rtol=0.01, atol=1e-4 * mdot.max())
            drop = branches.sign[rows] * (p_bar[branches.tail[rows]] - p_bar[branches.head[rows]])
            np.testing.assert_allclose(drop, results.p_from_bar - results.p_to_bar, rtol=0.02, atol=2e-3)
    rows = nodes.tables()["heat.junction"]
    results = solved.res_junction.loc[nodes.index[rows]]
    wet = np.isin(rows, branches.head[mdot > 0])
    np.testing.assert_allclose(t_k[rows][wet], results.t_k[wet], rtol=0, atol=0.05)
    np.testing.assert_allclose(p_bar[rows], results.p_bar, rtol=0.005, atol=0.02)


def broken(heat, at_h=0.0):
    """The limits that the steady state breaks, as (table, index, column)."""
    field, limits, branches = played(heat, at_h), heat.limits, heat.branches
    drop_bar = field.node_p_bar[branches.tail] - field.node_p_bar[branches.head]
    kg_per_m = branches.area_m2 * heat.fluid.density(branches.t_ref_k)
    values = {
        Quantity.NODE_T: field.node_t_k,
        Quantity.NODE_P: field.node_p_bar,
        Quantity.OUTLET_T: field.outlet_t_k,
        Quantity.FLOW: field.mdot_kg_per_s,
        Quantity.SPEED: field.mdot_kg_per_s / kg_per_m[:, None],
        Quantity.DROP: drop_bar,
        Quantity.LIFT: -drop_bar,
    }
    value = np.array(
        [values[quantity][at, 0] for quantity, at in zip(limits.quantity, limits.at, strict=True)]
    )
    over = limits.sign * (value - limits.bound.at(np.array([at_h]))[:, 0]) > 1e-6
    return {(limits.table[row], limits.index[row], limits.column[row]) for row in np.flatnonzero(over)}
