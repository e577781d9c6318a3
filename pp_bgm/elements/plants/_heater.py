"""What all units that make or dump heat have in common."""

from math import inf

import numpy as np

from pp_bgm.adapters.tables.frames import listed
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.algebra.expression import Expr
from pp_bgm.case.arrays import Bools, Elements, Floats
from pp_bgm.case.columns.power import AVAILABLE, COMMITMENT
from pp_bgm.case.columns.spec import Column
from pp_bgm.case.outages import starts_with_its_pump
from pp_bgm.case.plant_type import SOURCES, PlantType
from pp_bgm.case.problem import Plants
from pp_bgm.model import costs
from pp_bgm.model.heat.series import give_heat
from pp_bgm.model.ledger import Label
from pp_bgm.model.ramps import add_ramps
from pp_bgm.model.running import Running, add_range, add_running, safe_limits
from pp_bgm.model.site import Site
from pp_bgm.validation.books import check_books, running_costs
from pp_bgm.validation.clock import Pair
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.reserve.limits import check_in_time, check_moved_range, heat_changes_mw
from pp_bgm.validation.running import check_commitment, check_ramps, check_range
from pp_bgm.validation.sampled import SampledPlants

HEAT = (
    Column("min_heat_mw", "MW", "least heat while it runs", 0, least=0),
    Column("max_heat_mw", "MW", "greatest heat", inf, least=0),
    Column("max_heat_ramp_mw_per_h", "MW/h", "fastest change of heat", inf, least=0),
    Column("ch1_eur_per_mw", "€/MWh", "linear cost of heat", 0),
    AVAILABLE,
)
RUNNING = (Column("cp0_eur", "€/h", "cost while it runs", 0), *COMMITMENT)
FUEL = (
    Column("ch2_eur_per_mw2", "€/(MW² h)", "quadratic cost of heat", 0, least=0),
    Column("fuel_eur_per_mwh", "€/MWh", "price of fuel", 0),
    Column("co2_t_per_mwh_fuel", "t/MWh", "emission of fuel", 0, profile=False, least=0),
)


def efficiency(meaning: str, default: float) -> Column:
    return Column("efficiency", "1", meaning, default, profile=False, least=1e-3, most=1.2)


class Heater(PlantType):
    """A type with the columns `HEAT`, and perhaps `RUNNING` and `FUEL`."""

    heat_tables, heat_sign = SOURCES, 1

    def build(self, site: Site, plants: Plants) -> None:
        self.add_heat(site, plants)

    def add_heat(
        self, site: Site, plants: Plants, span: Floats | None = None, start_mw: Floats | float = 0.0
    ) -> tuple[Expr, Running]:
        """A unit's heat H, within its range and ramps, at cp0 + ch1·H + ch2·H² an hour.

        `span` is the (least, most) heat that something else confines it to, and `start_mw` what it
        may then step to as it starts.
        """
        ledger, columns, name = site.ledger, plants.columns, self.table
        who = Elements(np.full(len(plants), name), plants.index)
        running = add_running(ledger, name, who, columns, starts_with_its_pump(ledger.case, plants))
        least, most = safe_limits(ledger, who, columns["min_heat_mw"], columns["max_heat_mw"], "max_heat_mw")
        if span is not None:  # so that a committable unit has a finite size
            most = np.where(np.isfinite(most), most, 2 * span[1][:, None] + 1)
        reach = (
            np.array([least.min(axis=1), np.minimum(most.max(axis=1), 2 * site.scale_mw)])
            if span is None
            else span
        )
        size = np.clip(reach[1], site.scale_mw / 100, site.scale_mw)[:, None]
        heat_mw = ledger.variable(
            f"{name}_heat_mw", least.shape, ledger.floor(least), start=size / 2, scale=size
        )
        label = Label(who, "min_heat_mw", "max_heat_mw")
        add_range(ledger, f"{name}_heat_range", heat_mw, (least, most), running, label)
        ramp = columns["max_heat_ramp_mw_per_h"]
        bounds = (
            (least, most)
            if span is None
            else (np.maximum(least, start_mw), np.minimum(most, span[1][:, None]))
        )
        names = "max_heat_ramp_mw_per_h", "max_heat_ramp_mw_per_h", "heat_mw"
        add_ramps(ledger, f"{name}_heat", heat_mw, (ramp, ramp), bounds, running, names)
        costs.linear(ledger, who, columns["ch1_eur_per_mw"], heat_mw)
        if "cp0_eur" in columns:
            running.charge(ledger, columns["cp0_eur"])
        if "ch2_eur_per_mw2" in columns:
            price = columns["ch2_eur_per_mw2"]
            costs.product(ledger, f"{name}_heat", who, price, heat_mw, heat_mw, np.array([reach, reach]))
        give_heat(site, plants, self.heat_sign * heat_mw)
        ledger.report(who, "heat_mw", heat_mw)
        return heat_mw, running

    def judge(self, rows: SampledPlants) -> list[Violation]:
        return self.check_heat(rows, (rows.given("min_heat_mw"), rows.given("max_heat_mw")))

    def judge_activated(self, rows: SampledPlants) -> list[Violation]:
        heat_mw, changes = rows["heat_mw"], heat_changes_mw(rows)
        found = check_moved_range(rows, heat_mw, changes, ("min_heat_mw", "max_heat_mw"))
        if self.power_signs and not self.offers_reserve:  # its power would move too
            found += rows.beyond(abs(changes).max(axis=0), rows.tolerance(heat_mw), "p_mw")
        return found + check_in_time(rows, heat_mw, changes, ("max_heat_ramp_mw_per_h",) * 2)

    def check_heat(self, rows: SampledPlants, bounds: Pair) -> list[Violation]:
        """`bounds` are the heat that it may step to as it starts, and its greatest."""
        found = check_range(rows, rows["heat_mw"], ("min_heat_mw", "max_heat_mw")) + check_commitment(rows)
        found += check_ramps(rows, "heat_mw", ("max_heat_ramp_mw_per_h", "max_heat_ramp_mw_per_h"), bounds)
        if "fuel_eur_per_mwh" not in rows.columns:
            return found + check_books(rows, self.cost_terms(rows))
        fuel_mw = rows["fuel_mw"]
        terms = [*self.cost_terms(rows), rows.given("fuel_eur_per_mwh") * fuel_mw]
        return found + check_books(rows, terms, rows.base("co2_t_per_mwh_fuel") * fuel_mw)

    def cost_terms(self, rows: SampledPlants) -> list[Floats]:
        """What it must be charged an hour, but for fuel. A type whose `build` charges more adds that here."""
        heat_mw = rows["heat_mw"]
        terms = [rows.given("ch1_eur_per_mw") * heat_mw]
        if "ch2_eur_per_mw2" in rows.columns:
            terms.append(rows.given("ch2_eur_per_mw2") * heat_mw**2)
        return terms + (running_costs(rows) if "cp0_eur" in rows.columns else [])


def warn_of_free_heat(reader: Reader, plants: Plants, burns: Bools | bool = True) -> None:
    prices = [plants.columns[name] for name in ("ch1_eur_per_mw", "ch2_eur_per_mw2", "fuel_eur_per_mwh")]
    if (free := burns & np.all([(own.least() == 0) & (own.most() == 0) for own in prices], axis=0)).any():
        message = (
            f"No fuel_eur_per_mwh at index {listed(plants.index[free])}, so its heat is free. "
            "Enter the price of its fuel, or its cost as ch1_eur_per_mw."
        )
        reader.note(str(plants.table[0]), None, "fuel_eur_per_mwh", message, "warning")


def burn(site: Site, who: Elements, plants: Plants, fuel_mw: Expr) -> None:
    costs.linear(site.ledger, who, plants.columns["fuel_eur_per_mwh"], fuel_mw)
    costs.emit(site.ledger, who, plants.columns["co2_t_per_mwh_fuel"], fuel_mw)
    site.ledger.report(who, "fuel_mw", fuel_mw)
