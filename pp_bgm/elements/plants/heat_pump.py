"""Heat pumps. Their `p_mw` is taken."""

from math import inf

import numpy as np
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.rows import add_row, documented
from pp_bgm.case.columns.spec import Column, by_name
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.problem import Plants
from pp_bgm.elements.plants._heater import HEAT, RUNNING, Heater
from pp_bgm.model.site import Site
from pp_bgm.numerics.fit import fit_demand
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import (
    SampledPlants,
    check_taken,
)


class HeatPump(Heater):
    table, order, power_signs = "heat_pump", 40, {"p_mw": -1}
    columns = by_name(
        *HEAT,
        *RUNNING,
        Column("t_source_k", "K", "temperature of the heat that it lifts", 283.15, least=200),
        Column("carnot_efficiency", "0 to 1", "COP as a share of Carnot's", 0.5, False, 1e-3, 1),
    )

    def build(self, site: Site, plants: Plants) -> None:
        """COP = η·T_flow / (T_flow - T_source), so P·η·T_flow = H·(T_flow - T_source) at Radau points."""
        ledger, time, net = site.ledger, site.ledger.time, site.ledger.case.heat
        heat_mw, _ = self.add_heat(site, plants)
        assert net is not None
        warmest_k, coldest_k = plants.columns["t_source_k"].most(), net.sources.min_t_k.least()[plants.source]
        for row in np.flatnonzero(warmest_k >= coldest_k):
            message = (
                f"t_source_k reaches {warmest_k[row]:g}, and the plant may send {coldest_k[row]:g} K, so "
                "there is nothing to lift. Raise min_t_flow_k, or enter this heat with create_waste_heat."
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
        site.take(plants, p_mw.along(1, time.to_coefficients))

    def judge(self, rows: SampledPlants) -> list[Violation]:
        t_flow_k, t_source_k = rows.t_flow_k, rows.columns["t_source_k"].at(rows.t_h)
        cop = rows.base("carnot_efficiency") * t_flow_k / (t_flow_k - t_source_k)
        return super().judge(rows) + check_taken(rows, rows["heat_mw"] / cop, "carnot_efficiency")


@documented(HeatPump)
def create_heat_pump(
    mn: MultiNet, heat_element: int, max_heat_mw: float = inf, bus: int | None = None, *,
    min_heat_mw: float = 0.0, max_heat_ramp_mw_per_h: float = inf, ch1_eur_per_mw: float = 0.0,
    available: float = 1.0, cp0_eur: float = 0.0, committable: bool = False, start_eur: float = 0.0,
    min_up_h: float = 0.0, min_down_h: float = 0.0, must_run: float = 0.0, t_source_k: float = 283.15,
    carnot_efficiency: float = 0.5, heat_et: str | None = None, heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Adds a heat pump, whose COP follows the supply temperature and `t_source_k`."""
    return add_row("heat_pump", locals())
