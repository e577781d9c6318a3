"""Units that take power: electric boilers, heat pumps and pump drives. Their `p_mw` is taken."""

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.case.arrays import Elements
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.problem import Plants
from pp_bgm.model.plants.heater import add_heat
from pp_bgm.model.site import Site
from pp_bgm.numerics.fit import fit_demand


def _take(site: Site, who: Elements, plants: Plants, p_mw: Expr) -> None:
    site.fed.append((plants.bus, -p_mw))
    site.ledger.report(who, "p_mw", p_mw)


def add_electric_boilers(site: Site, plants: Plants) -> None:
    heat_mw, running = add_heat(site, "electric_boiler", plants)
    _take(site, running.who, plants, heat_mw / plants.columns["efficiency"].base[:, None])


def add_heat_pumps(site: Site, plants: Plants) -> None:
    """COP = η·T_flow / (T_flow - T_source), so P·η·T_flow = H·(T_flow - T_source) at the Radau points."""
    ledger, time, net = site.ledger, site.ledger.time, site.ledger.case.heat
    heat_mw, running = add_heat(site, "heat_pump", plants)
    assert net is not None
    warmest_k, coldest_k = plants.columns["t_source_k"].most(), net.sources.min_t_k.least()[plants.source]
    for row in np.flatnonzero(warmest_k >= coldest_k):
        message = (
            f"t_source_k reaches {warmest_k[row]:g}, and the plant may send {coldest_k[row]:g} K, so there "
            "is nothing to lift. Raise min_t_flow_k, or enter this heat with create_waste_heat."
        )
        raise InputError(Finding(message, "heat_pump", int(plants.index[row]), "t_source_k"))
    t_source_k = fit_demand(plants.columns["t_source_k"], time) @ time.to_values.T
    t_flow_k, heat = (
        site.net.t_flow_k[plants.source].along(1, time.to_values),
        heat_mw.along(1, time.to_values),
    )
    size = np.minimum(plants.columns["max_heat_mw"].most(), site.scale_mw)[:, None] / 3 + 1e-6
    p_mw = ledger.variable("heat_pump_p_mw", heat.shape, start=size / 2, scale=size)
    efficiency = plants.columns["carnot_efficiency"].base[:, None]
    ledger.equate("heat_pump_cop", p_mw * efficiency * t_flow_k - heat * (t_flow_k - t_source_k))
    _take(site, running.who, plants, p_mw.along(1, time.to_coefficients))


def add_pump_drives(site: Site, plants: Plants) -> None:
    """Eq. (17)."""
    _take(site, plants, plants, site.net.pumping_mw / plants.columns["efficiency"].base[:, None])
