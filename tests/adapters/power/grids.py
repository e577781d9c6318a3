"""Synthetic grids, and ways to put a PowerNet beside pandapower's own solvers."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as pn

from pp_bgm.adapters.power import read_power
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.time import Signal


@cache
def _shipped(name):
    return getattr(pn, name)()


def shipped(name):
    return copy.deepcopy(_shipped(name))


def line(net, start, end, x_ohm=10.0, **more):
    return pp.create_line_from_parameters(net, start, end, 1, 0.1, x_ohm, 0, 0.5, **more)


@cache
def _triangle():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, index=[30, 10, 20])
    for index, ends in {7: (30, 10), 2: (10, 20), 5: (30, 20)}.items():
        line(net, *ends, index=index)
    pp.create_ext_grid(net, 30, min_p_mw=0, max_p_mw=200, index=4)
    del net.ext_grid["controllable"]  # with it, rundcopp takes the ext_grid's index for a position
    pp.create_gen(net, 10, 20, min_p_mw=0, max_p_mw=80, controllable=True, index=8)
    pp.create_load(net, 20, 60, index=3)
    pp.create_poly_cost(net, 4, "ext_grid", 40, index=11)
    pp.create_poly_cost(net, 8, "gen", 20, cp2_eur_per_mw2=0.25, index=6)
    return net


def triangle():
    """Three equal lines: ext_grid 4 at bus 30, gen 8 at bus 10 and load 3, of 60 MW, at bus 20."""
    return copy.deepcopy(_triangle())


def everything():
    """Each element that the DC model knows, alive and dead, on two islands and an unsupplied one."""
    net = shipped("example_multivoltage")
    a, b, c, d, lost, off, fused = pp.create_buses(net, 7, 110)
    net.bus.loc[off, "in_service"] = False
    for ends in ((a, b), (b, c), (a, c), (c, off)):
        line(net, *ends)
    line(net, a, b, in_service=False)
    line(net, a, lost, in_service=False)
    pp.create_switch(net, b, line(net, a, b), "l", closed=False)
    pp.create_switch(net, c, d, "b", z_ohm=3)
    pp.create_switch(net, b, fused, "b")
    pp.create_transformer_from_parameters(net, a, d, 40, 110, 110, 0.3, 12, 0, 0, shift_degree=4, df=0.9)
    pp.create_ext_grid(net, a, va_degree=2)
    pp.create_gen(net, c, 5, vm_pu=1.04, slack=True)
    pp.create_gen(net, b, 7, scaling=0.5, controllable=False)
    for bus in (d, lost, off, fused):
        pp.create_load(net, bus, 9, scaling=1.2)
    pp.create_load(net, d, 50, in_service=False)
    pp.create_storage(net, b, 2, 10, scaling=0.5)
    pp.create_motor(net, d, 1.5, 0.9, efficiency_percent=92, loading_percent=80, scaling=0.7)
    pp.create_asymmetric_load(net, d, 0.1, 0.2, 0.4, scaling=2)
    pp.create_asymmetric_sgen(net, b, 0.3, 0.1, 0.1)
    pp.create_shunt(net, d, 1, p_mw=0.4, vn_kv=100, step=2, max_step=3)
    pp.create_ward(net, d, 1.1, 0, 0.6, 0)
    pp.create_dcline(net, b, net.load.bus.iloc[0], 6, 2, 0.1, 1.0, 1.0)
    pp.create_dcline(net, d, b, -3, 1, 0.2, 1.0, 1.0)
    net.trafo.loc[0, "tap_pos"] = 2
    net.trafo3w["tap_pos"] = -3
    return net


def scrambled(net, seed=0):
    """The same net with every index unsorted and with gaps."""
    rng = np.random.default_rng(seed)
    for table in ("bus", "line", "trafo", "load", "sgen", "gen", "ext_grid", "impedance", "switch", "shunt"):
        lookup = dict(zip(net[table].index, 500 + 3 * rng.permutation(len(net[table])), strict=True))
        if table == "bus":
            pp.reindex_buses(net, lookup)
        elif lookup:
            pp.reindex_elements(net, table, lookup=lookup)
    return net


def steps(*values):
    return Signal.steps(np.linspace(0, 24, len(values) + 1), np.array(values))


def read(net, signals=None, **options):
    reader = Reader(signals=signals or {})
    return read_power("power", net, reader, **options), reader


def found(findings, severity):
    return {(f.table, f.index, f.column) for f in findings if f.severity == severity}


def row_of(elements, table, index):
    (row,) = np.flatnonzero((elements.table == f"power.{table}") & (elements.index == index))
    return row


def solved_powers(power, net):
    """What pandapower's last run gave for each unit."""
    pairs = zip(power.units.table, power.units.index, strict=True)
    return np.array([net[table.replace("power.", "res_")].p_mw[index] for table, index in pairs])


def injections(power, unit_mw):
    fed = np.zeros(power.grid.size)
    np.add.at(fed, power.units.row, power.units.sign * unit_mw)
    np.add.at(fed, power.fixed.row, power.fixed.sign * power.fixed.p_mw.base)
    return fed[:, None]
