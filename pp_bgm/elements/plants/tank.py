"""Hot-water tanks at a heat source. `heat_mw` is what they give, and is negative while they charge."""

from math import inf, nan

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.reading import Reading
from pp_bgm.adapters.plants.rows import add_row, documented
from pp_bgm.adapters.stores import note_free_starts
from pp_bgm.case.columns.power import ENDS
from pp_bgm.case.columns.spec import Column, by_name
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.plant_type import SOURCES, PlantType
from pp_bgm.case.problem import Plants
from pp_bgm.case.series import REACH, REACH_K
from pp_bgm.model.heat.series import give_heat
from pp_bgm.model.ledger import Label
from pp_bgm.model.room import Room, by_interval
from pp_bgm.model.site import Site
from pp_bgm.model.store import add_content
from pp_bgm.numerics.fit import fit_upper
from pp_bgm.validation.books import check_books
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.reserve.limits import at_worst, check_backing, heat_changes_mw
from pp_bgm.validation.sampled import SampledPlants, check_within
from pp_bgm.validation.stores import check_store

_FAR_BEYOND = 100  # times the net's peak: no tank moves heat so fast


class Tank(PlantType):
    table, order, heat_tables, heat_sign, required = "tank", 70, SOURCES, 1, ("max_e_mwh",)
    columns = by_name(
        Column("max_e_mwh", "MWh", "greatest content", least=0),
        Column("min_e_mwh", "MWh", "least content", 0, least=0),
        Column("max_charge_mw", "MW", "fastest charging", inf, least=0),
        Column("max_discharge_mw", "MW", "fastest discharging", inf, least=0),
        Column("loss_percent_per_h", "%/h", "share of the content lost", 0, False, 0, 100),
        *ENDS,
        REACH,
    )

    def read(self, plants: Plants, reading: Reading) -> Plants:
        note_free_starts(reading.reader, self.table, pd.Index(plants.index), plants.columns)
        if (net := reading.heat) is not None:
            return_k, own_k = (
                net.nodes.t_ref_k[net.branches.tail[plants.branch]],
                plants.columns[REACH_K].base,
            )
            for row in np.flatnonzero((plants.branch >= 0) & (own_k > ZERO_C) & (own_k <= return_k)):
                message = (
                    f"max_t_flow_k is {own_k[row]:g}, and the water returns at {return_k[row]:.5g} K, so the "
                    "tank could give no heat. Enter the temperature of its hot water."
                )
                reading.reader.note(self.table, plants.index[row], REACH_K, message)
        return plants

    def build(self, site: Site, plants: Plants) -> None:
        ledger, columns = site.ledger, plants.columns
        charge, discharge = (
            fit_upper(columns[f"max_{way}_mw"], ledger.time) for way in ("charge", "discharge")
        )
        size = np.clip(discharge.max(axis=1, keepdims=True), site.scale_mw / 100, site.scale_mw)
        heat_mw = ledger.variable("tank_heat_mw", charge.shape, scale=size)
        ledger.limit(
            "tank_rate", heat_mw, (-charge, discharge), Label(plants, "max_charge_mw", "max_discharge_mw")
        )
        fastest_mw = np.minimum(np.maximum(charge, discharge).max(axis=1), _FAR_BEYOND * site.scale_mw)
        loss_per_h = columns["loss_percent_per_h"].base / 100
        add_content(
            ledger,
            "tank",
            plants,
            columns,
            -heat_mw,
            loss_per_h,
            fastest_mw,
            ({"per_heat": 1}, {"per_heat": -1}),
        )
        for way, sign, rate in (("charge", -1, charge), ("discharge", 1, discharge)) * ledger.has_reserve:
            left, dof = np.nan_to_num(rate, posinf=0) - sign * heat_mw, by_interval(ledger.time)
            ledger.rooms.append(
                Room(
                    f"tank_{way}",
                    f"max_{way}_mw",
                    plants,
                    left[:, dof],
                    np.isfinite(rate)[:, dof],
                    per_heat=sign,
                )
            )
        give_heat(site, plants, heat_mw)
        ledger.report(plants, "heat_mw", heat_mw)

    def judge(self, rows: SampledPlants) -> list[Violation]:
        found = check_within(rows, rows["heat_mw"], "max_charge_mw", "max_discharge_mw") + check_books(
            rows, []
        )
        return found + check_store(rows, -rows["heat_mw"], rows.base("loss_percent_per_h") / 100)

    def judge_activated(self, rows: SampledPlants) -> list[Violation]:
        heat_mw, changes = rows["heat_mw"], heat_changes_mw(rows)
        found = check_backing(rows, changes, np.negative, heat_mw)
        for name, sign in (("max_charge_mw", -1), ("max_discharge_mw", 1)):
            moved_mw = sign * heat_mw + at_worst(sign * changes)
            found += rows.beyond(moved_mw - rows.given(name), rows.tolerance(moved_mw), name)
        return found


@documented(Tank)
def create_tank(
    mn: MultiNet, heat_element: int, max_e_mwh: float, *,
    min_e_mwh: float = 0.0, max_charge_mw: float = inf, max_discharge_mw: float = inf,
    loss_percent_per_h: float = 0.0, soc_percent: float = nan, end_soc_percent: float = nan,
    end_eur_per_mwh: float = nan, max_t_flow_k: float = inf, heat_et: str | None = None,
    heat_net: str | None = None, name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Adds a hot-water tank at a heat source."""
    return add_row("tank", locals())
