"""pandapower's grids with synthetic units at their weakest bus, and runpp as the judge of a result."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_bgm as bgm
from tests.adapters.power.grids import shipped
from tests.nets import hourly, loop

DISTRIBUTION = (
    *("case33bw", "create_cigre_network_mv", "create_cigre_network_lv"),
    *("create_kerber_dorfnetz", "mv_oberrhein"),
)
SIMBENCH = "1-MV-rural--0-sw"
PRICES = [30, 25, 90, 140, -5, 60]


def feeder(**limits):
    """10 km at 20 kV, behind a grid at 50 €/MWh."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, **limits)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 50)
    pp.create_line_from_parameters(net, 0, 1, 10, 0.6, 0.15, 200, 0.15, max_loading_percent=80)
    return net


def simbench_net():
    """Without its year of profiles. runpp diverges on the NaN that it has for voltage-dependent loads."""
    net = pytest.importorskip("simbench").get_simbench_net(SIMBENCH)
    net.load[net.load.filter(regex="^const_").columns] = 0.0
    net.ext_grid["controllable"] = False
    del net["profiles"]
    return net


def with_pv(name):
    """Limits a little outside its own load flow, and PV of its whole load at its weakest bus."""
    net = simbench_net() if name == SIMBENCH else shipped(name)
    pp.runpp(net, numba=False)
    vm_pu, size = net.res_bus.vm_pu, net.res_load.p_mw.sum() / 2
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = min(vm_pu.min() - 0.01, 0.95), max(vm_pu.max() + 0.01, 1.05)
    for table in ("line", "trafo"):
        net[table]["max_loading_percent"] = np.fmax(100, 1.1 * net[f"res_{table}"].loading_percent.max())
    net.ext_grid[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = -1e3, 1e3, -1e3, 1e3
    for index in () if len(net.poly_cost) else net.ext_grid.index:
        pp.create_poly_cost(net, index, "ext_grid", 50)
    net.load["controllable"] = net.sgen["controllable"] = False
    limits = {"min_p_mw": 0, "max_p_mw": 2 * size, "min_q_mvar": -size / 3, "max_q_mvar": size / 3}
    pp.create_poly_cost(net, pp.create_sgen(net, vm_pu.idxmin(), 0, controllable=True, **limits), "sgen", 1)
    return net


def with_pv_battery_and_heat_pump(name):
    net = with_pv(name)
    pv = net.sgen.index[-1]
    bus, size = net.sgen.bus[pv], net.sgen.max_p_mw[pv] / 2
    pp.create_storage(net, bus, 0, 2 * size, controllable=True, min_p_mw=-size, max_p_mw=size, soc_percent=50)
    mn = bgm.create_multinet(power=net, heat=loop(mm=100, heat_mw=1.0, mdot=6.0))
    bgm.create_heat_pump(mn, 0, 1.5, bus, cos_phi=0.9)
    bgm.create_boiler(mn, 0, 2, ch1_eur_per_mw=60)
    profiles = {f"ext_grid.cp1_eur_per_mw.{index}": PRICES for index in net.ext_grid.index}
    profiles |= {
        "load.scaling": [0.6, 0.7, 1, 0.9, 0.5, 0.8],
        f"sgen.max_p_mw.{pv}": size * np.array([0, 0, 0.5, 2, 2, 1]),
    }
    bgm.set_profiles(mn, hourly(profiles))
    return mn


def over_time(net, **profiles):
    mn = bgm.create_multinet(power=net)
    bgm.set_profiles(mn, hourly({key.replace("__", "."): values for key, values in profiles.items()}))
    return mn


def at(result, key, hours):
    found = result.sample(key, at=pd.Timedelta(hours=hours))
    return found.iloc[0] if found.ndim > 1 else found


def by_runpp(mn, result, hours, **options):
    """Only the powers and the voltage set points are the result's. Loads keep their power factors."""
    net = copy.deepcopy(mn.nets["power"])
    for table in ("load", "sgen", "storage", "gen"):
        if len(frame := net[table]):
            p_mw = at(result, f"res_{table}.p_mw", hours)
            if table == "load":
                frame["q_mvar"] *= (p_mw / frame.p_mw).fillna(1)
            else:
                column = "vm_pu" if table == "gen" else "q_mvar"
                frame[column] = at(result, f"res_{table}.{column}", hours).fillna(frame[column])
            frame["p_mw"], frame["scaling"] = p_mw, 1.0
    net.ext_grid["vm_pu"] = at(result, "res_ext_grid.vm_pu", hours)
    for index, pump in mn.heat_pump.iterrows():
        p_mw = at(result, "res_heat_pump.p_mw", hours)[index]
        pp.create_load(net, pump.bus, p_mw, p_mw * np.sqrt(1 / pump.cos_phi**2 - 1))
    pp.runpp(net, numba=False, **options)
    return net


def breaches(net):
    """Of voltages in p.u., and of loadings in points."""
    vm_pu = net.res_bus.vm_pu
    loadings = [
        net[f"res_{table}"].loading_percent - net[table].max_loading_percent
        for table in ("line", "trafo")
        if len(net[table])
    ]
    return max((net.bus.min_vm_pu - vm_pu).max(), (vm_pu - net.bus.max_vm_pu).max()), pd.concat(
        loadings
    ).max()
