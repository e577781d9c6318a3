"""Heat pumps. Their `p_mw` is taken."""

from math import inf, nan

import numpy as np
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.reading import Reading
from pp_bgm.adapters.plants.rows import add_row, documented
from pp_bgm.adapters.tables.timed import given
from pp_bgm.algebra.expression import Expr
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.columns.spec import Column, by_name
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.problem import COS_PHI, Plants
from pp_bgm.case.series import HOT_MW, REACH, REACH_K
from pp_bgm.elements.plants._heater import HEAT, RUNNING, Heater
from pp_bgm.model.heat.series import add_hot_heat, given_k
from pp_bgm.model.room import varies
from pp_bgm.model.site import Site
from pp_bgm.validation.given import taken_as
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.reserve.limits import check_power_taken
from pp_bgm.validation.sampled import SampledPlants, check_product
from pp_bgm.validation.series import charged_k, may_give_k

_COP_SHARE = 0.003  # the model's heat capacity is constant


class HeatPump(Heater):
    table, order, power_signs = "heat_pump", 40, {"p_mw": -1}
    offers_reserve = True
    columns = by_name(
        *HEAT,
        *RUNNING,
        Column("t_source_k", "K", "temperature of the heat that it lifts", 283.15, least=200),
        Column("carnot_efficiency", "0 to 1", "COP as a share of Carnot's", 0.5, False, 1e-3, 1),
        Column("cop", "1", "heat per power, in place of the two above", least=1, default_text="by Carnot"),
        REACH,
        COS_PHI,
    )

    def read(self, plants: Plants, reading: Reading) -> Plants:
        if reading.heat is None:
            return plants
        warmest_k = np.where(given(plants.columns["cop"]), 0, plants.columns["t_source_k"].most())
        coldest_k = np.append(reading.heat.sources.min_t_k.least(), inf)[plants.source]
        coldest_k = np.minimum(coldest_k, plants.columns[REACH_K].base)
        for row in np.flatnonzero((warmest_k >= coldest_k) & (coldest_k > ZERO_C)):
            message = (
                f"t_source_k reaches {warmest_k[row]:g}, and it may give {coldest_k[row]:g} K, so "
                "there is nothing to lift. Raise the plant's min_t_flow_k or its own max_t_flow_k, or enter "
                "this heat with create_waste_heat."
            )
            reading.reader.note(self.table, plants.index[row], "t_source_k", message)
        return plants

    def build(self, site: Site, plants: Plants) -> None:
        """What it gives to a tank that is hotter than the net has a COP of its own."""
        time, every = site.ledger.time, np.arange(len(plants))
        heat_mw = self.add_heat(site, plants)[0]
        rows, hot_mw, hot_k = add_hot_heat(site, plants, heat_mw)
        rest_mw = heat_mw.along(1, time.to_values) - hot_mw.scatter(rows, len(plants))
        t_k = given_k(site, "heat_pump", plants.source, plants.columns[REACH_K].base)
        p_mw = _add_power(site, plants, every, "heat_pump", rest_mw, t_k)
        p_mw += _add_power(site, plants, rows, "heat_pump_hot", hot_mw, hot_k).scatter(rows, len(plants))
        site.take(plants, p_mw.along(1, time.to_coefficients))

    def judge(self, rows: SampledPlants) -> list[Violation]:
        own, found = given(rows.columns["cop"]), super().judge(rows)
        cop, t_source_k = (taken_as(rows, name, rows.terms.power_stepped) for name in ("cop", "t_source_k"))
        usual, hot = (
            (1 - t_source_k[::-1] / t_k) / rows.base("carnot_efficiency")
            for t_k in (may_give_k(rows), may_give_k(rows, charged_k(rows)))
        )
        hot_share = (rows.get(HOT_MW) / np.maximum(rows["heat_mw"], 1e-9)).clip(0, 1)
        by_carnot = usual + hot_share * (hot - usual)
        for name, some, per_heat in (("cop", own, 1 / cop), ("carnot_efficiency", ~own, by_carnot)):
            if some.any():
                part = rows.take(some)
                found += check_product(
                    part, part["p_mw"], part["heat_mw"], per_heat[:, some], _COP_SHARE, name
                )
        return found

    def heat_per_power(self, site: Site, plants: Plants) -> Floats:
        """The COP at the coldest supply that the plant may send, so that a share is sure at any other."""
        ledger, columns, net = site.ledger, plants.columns, site.ledger.case.heat
        assert net is not None
        sent_k, sources = site.net.t_flow_k[plants.source], net.branches.some(plants.branch)
        coldest_k = np.fmin(net.sources.min_t_k.least()[plants.source], ledger.started(sources, "t_outlet_k"))
        t_k = np.minimum(
            np.where(varies(sent_k), coldest_k[:, None], sent_k.constant), columns[REACH_K].base[:, None]
        )
        cop, t_source_k = (ledger.fitted(columns[name], plants.bus) for name in ("cop", "t_source_k"))
        carnot = columns["carnot_efficiency"].base[:, None] * t_k / np.maximum(t_k - t_source_k, 1e-3)
        return np.where(given(columns["cop"])[:, None], cop, carnot)[:, ledger.time.dof].max(axis=2)

    def judge_activated(self, rows: SampledPlants) -> list[Violation]:
        cop, t_source_k = (
            taken_as(rows, name, rows.terms.power_stepped)[0] for name in ("cop", "t_source_k")
        )
        by_carnot = (1 - t_source_k / may_give_k(rows)[1]) / rows.base("carnot_efficiency")
        per_heat = np.where(given(rows.columns["cop"])[:, None], 1 / cop, by_carnot)
        return super().judge_activated(rows) + check_power_taken(rows, per_heat, _COP_SHARE, "cop")


def _add_power(site: Site, plants: Plants, rows: Ints, name: str, heat_mw: Expr, t_k: Expr) -> Expr:
    """P·COP = H at the Radau points. Without a `cop` of its own, COP = η·T / (T - T_source)."""
    ledger, columns = site.ledger, {name: own.take(rows) for name, own in plants.columns.items()}
    carnot = ~given(columns["cop"])[:, None]
    cop, t_source_k = (
        ledger.fitted(columns[name], plants.bus[rows]) @ ledger.time.to_values.T
        for name in ("cop", "t_source_k")
    )
    per_power = t_k * (carnot * columns["carnot_efficiency"].base[:, None]) + np.nan_to_num(cop)
    per_heat = (t_k - t_source_k) * carnot + ~carnot
    size = np.minimum(columns["max_heat_mw"].most(), site.scale_mw)[:, None] / 3 + 1e-6
    p_mw = ledger.variable(f"{name}_p_mw", heat_mw.shape, start=size / 2, scale=size)
    ledger.equate(f"{name}_cop", p_mw * per_power - heat_mw * per_heat)
    return p_mw


@documented(HeatPump)
def create_heat_pump(
    mn: MultiNet, heat_element: int, max_heat_mw: float = inf, bus: int | None = None, *,
    min_heat_mw: float = 0.0, max_heat_ramp_mw_per_h: float = inf, ch1_eur_per_mw: float = 0.0,
    available: float = 1.0, cp0_eur: float = 0.0, committable: bool = False, start_eur: float = 0.0,
    min_up_h: float = 0.0, min_down_h: float = 0.0, must_run: float = 0.0, t_source_k: float = 283.15,
    carnot_efficiency: float = 0.5, cop: float = nan, max_t_flow_k: float = inf, cos_phi: float = 1.0,
    heat_et: str | None = None, heat_net: str | None = None,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Adds a heat pump, whose COP is `cop`, or else follows its outlet's temperature and `t_source_k`."""
    return add_row("heat_pump", locals())
