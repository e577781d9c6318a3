"""Each unit's own limits and balance, checked on sampled results."""

from collections.abc import Callable, Iterator

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.field import HeatField
from pp_bgm.case.problem import Plants
from pp_bgm.results.heat_tracks import scheduled_field
from pp_bgm.validation.belonging import changed_demand
from pp_bgm.validation.limits import Violation, stretches
from pp_bgm.validation.report import EngineReport
from pp_bgm.validation.sampled import (
    ROUND_OFF,
    Sampled,
    check_commitment,
    check_ramps,
    check_range,
    check_store,
    size_of,
)
from pp_bgm.validation.verdict import instants
from pp_bgm.writers.playing import Study

_PRODUCT_SHARE = 0.02  # of its peak: a product of two trajectories is only approximately a polynomial
_POWER, _RAMPS = ("min_p_mw", "max_p_mw"), ("max_ramp_down_mw_per_h", "max_ramp_up_mw_per_h")
_HEAT_RAMPS = ("max_heat_ramp_mw_per_h", "max_heat_ramp_mw_per_h")
_HEAT_SIGNS = dict.fromkeys(("chp", "boiler", "electric_boiler", "heat_pump", "waste_heat", "tank"), 1)
_HEAT_SIGNS["cooler"] = -1
_POWER_SIGNS = {"chp": 1, "market": 1, "electric_boiler": -1, "heat_pump": -1, "pump_drive": -1}


def plant_outcome(study: Study) -> EngineReport:
    return EngineReport(changed_demand(study.case, study.schedule) + PlantChecks(study).violations())


class PlantChecks:
    def __init__(self, study: Study) -> None:
        self._case, self._schedule, self._t_h = study.case, study.schedule, instants(study.schedule)
        self._rows = {
            table: Sampled(self._schedule, table, plants.index, plants.columns, self._t_h)
            for table, plants in self._case.plants.items()
        }
        heat = self._case.heat
        self._field = None if heat is None else scheduled_field(heat, self._schedule, self._t_h)

    @property
    def _water(self) -> HeatField:
        assert self._field is not None
        return self._field

    def violations(self) -> list[Violation]:
        own: dict[str, Callable[[Sampled, Plants], list[Violation]]] = {
            "chp": self._chp,
            "electric_boiler": self._electric_boiler,
            "heat_pump": self._heat_pump,
            "tank": self._tank,
            "pump_drive": self._pump_drive,
            "market": self._market,
        }
        found = [*self._power_units(), *self._heat_balance(), *self._single_bus()]
        for table, rows in self._rows.items():
            if "max_heat_mw" in rows.columns:
                found += check_range(rows, rows["heat_mw"], ("min_heat_mw", "max_heat_mw"), rows.status)
                found += check_ramps(rows, rows["heat_mw"], _HEAT_RAMPS, rows.status) + check_commitment(rows)
            if table in own:
                found += own[table](rows, self._case.plants[table])
        return found

    def _power_units(self) -> Iterator[Violation]:
        units, chp = self._case.power.units, self._case.plants.get("chp")
        limits = (units.min_mw, units.max_mw, units.ramp_down_mw_per_h, units.ramp_up_mw_per_h)
        columns = {**units.columns, **dict(zip((*_POWER, *_RAMPS), limits, strict=True))}
        for table, places in units.tables().items():
            rows = Sampled(self._schedule, table, units.index, columns, self._t_h).take(places)
            status = tuple(share.copy() for share in rows.status)
            if chp is not None and (coupled := np.isin(chp.unit, places)).any():
                for share, theirs in zip(status, self._rows["chp"].status, strict=True):
                    share[np.searchsorted(places, chp.unit[coupled])] = theirs[coupled]
            p_mw, wind = rows["p_mw"], units.wind[places]
            shares = status[0][~wind], status[1][~wind]
            yield from check_range(rows.take(~wind), p_mw[~wind], _POWER, shares) if not wind.all() else ()
            yield from self._wind(rows.take(wind)) if wind.any() else ()
            yield from check_ramps(rows, p_mw, _RAMPS, (status[0], status[1])) + check_commitment(rows)
            if table.endswith(".storage") and (sized := np.isfinite(rows.columns["max_e_mwh"].most())).any():
                yield from self._battery(rows.take(sized))

    def _wind(self, rows: Sampled) -> list[Violation]:
        """Its offer is fitted like demand, so each interval's energy is held to the profile's."""
        p_mw, edges_h = rows["p_mw"], self._t_h[rows.edges]
        offered_mw, size = rows["available_mw"] * rows.status[1], size_of(rows["available_mw"])
        given_mw = np.repeat(
            rows.columns["max_p_mw"].means(edges_h), np.diff([*rows.edges[:-1], len(self._t_h)]), 1
        )
        low_mw = np.minimum(rows.least("min_p_mw"), rows.eased(offered_mw)) * rows.status[0]
        return [
            *rows.beyond(p_mw - offered_mw, ROUND_OFF * size, "max_p_mw"),
            *rows.beyond(rows.means(p_mw) - given_mw, _PRODUCT_SHARE * size, "max_p_mw"),
            *rows.beyond(low_mw - p_mw, ROUND_OFF * size, "min_p_mw"),
        ]

    def _battery(self, rows: Sampled) -> list[Violation]:
        """Charging and discharging at once would lose more than this, and so show."""
        p_mw = rows["p_mw"]
        inflow_mw = p_mw * np.where(
            p_mw > 0, rows.base("charge_efficiency"), 1 / rows.base("discharge_efficiency")
        )
        return check_store(rows, inflow_mw, np.zeros(len(rows.index)))

    def _heat_balance(self) -> list[Violation]:
        if (net := self._case.heat) is None:
            return []
        branch = net.sources.branch
        sent_mw, made_mw = self._water.heat_w[branch] / 1e6, np.zeros((len(branch), len(self._t_h)))
        for table, sign in _HEAT_SIGNS.items():
            if table in self._rows:
                np.add.at(made_mw, self._case.plants[table].source, sign * self._rows[table]["heat_mw"])
        who = net.branches.table[branch], net.branches.index[branch]
        return stretches(
            abs(made_mw - sent_mw), ROUND_OFF * size_of(sent_mw), self._t_h, *who, "heat balance", "MW"
        )

    def _single_bus(self) -> list[Violation]:
        """With a power net, the DC power flow checks this."""
        terms = [
            sign * self._rows[table]["p_mw"] for table, sign in _POWER_SIGNS.items() if table in self._rows
        ]
        if self._case.power.name or not terms:
            return []
        fed_mw = np.vstack(terms + ([-self._rows["market"]["sold_mw"]] if "market" in self._rows else []))
        tolerance = ROUND_OFF * size_of(fed_mw).max()
        return stretches(abs(fed_mw.sum(axis=0))[None], tolerance, self._t_h, "", [-1], "power balance", "MW")

    def _chp(self, rows: Sampled, plants: Plants) -> list[Violation]:
        p_mw, heat_mw, status = rows["p_mw"], rows["heat_mw"], rows.status[1]
        above_k = self._water.outlet_t_k[plants.branch] - rows.base("t_ref_k")
        lost_mw = rows.base("power_loss_mw_per_k") * above_k * status
        outside_mw = np.array(list(map(_outside, plants.corners, p_mw + lost_mw, heat_mw, status)))
        outside_mw[status - rows.status[0] > 1e-9] = 0  # it is on its way into or out of an outage
        size = np.array([abs(corners).max() for corners in plants.corners])
        tolerance = ROUND_OFF * size + _PRODUCT_SHARE * abs(lost_mw).max(axis=1)
        tolerance += 0.1 * rows.columns["power_loss_mw_per_k"].base  # the model's heat capacity is constant
        found = rows.beyond(outside_mw, tolerance, "corners_mw") + check_ramps(
            rows, p_mw, _RAMPS, rows.status
        )
        if self._case.power.name:
            units = self._case.power.units
            fed_mw = np.vstack(
                [
                    self._schedule.values(units.table[u], "p_mw", units.index[[u]], self._t_h)
                    for u in plants.unit
                ]
            )
            found += rows.beyond(abs(fed_mw - p_mw), ROUND_OFF * size, "power of its element")
        return found

    def _electric_boiler(self, rows: Sampled, _: Plants) -> list[Violation]:
        miss_mw = abs(rows["p_mw"] * rows.base("efficiency") - rows["heat_mw"])
        return rows.beyond(miss_mw, ROUND_OFF * size_of(rows["heat_mw"]), "efficiency")

    def _heat_pump(self, rows: Sampled, plants: Plants) -> list[Violation]:
        t_flow_k = self._water.outlet_t_k[plants.branch]
        cop = (
            rows.base("carnot_efficiency") * t_flow_k / (t_flow_k - rows.columns["t_source_k"].at(self._t_h))
        )
        return _takes(rows, rows["heat_mw"] / cop, "carnot_efficiency")

    def _pump_drive(self, rows: Sampled, plants: Plants) -> list[Violation]:
        net, water = self._case.heat, self._water
        assert net is not None
        tail, head = net.branches.tail[plants.branch], net.branches.head[plants.branch]
        density = net.fluid.density((water.node_t_k[tail] + water.outlet_t_k[plants.branch]) / 2)
        lift_bar = water.node_p_bar[head] - water.node_p_bar[tail]
        pumping_mw = water.mdot_kg_per_s[plants.branch] / density * lift_bar / 10
        return _takes(rows, pumping_mw / rows.base("efficiency"), "efficiency")

    def _tank(self, rows: Sampled, _: Plants) -> list[Violation]:
        given_mw = rows["heat_mw"]
        found = _within(rows, given_mw, "max_charge_mw", "max_discharge_mw")
        return found + check_store(rows, -given_mw, rows.columns["loss_percent_per_h"].base / 100)

    def _market(self, rows: Sampled, _: Plants) -> list[Violation]:
        return _within(rows, rows["p_mw"], "max_sell_mw", "max_buy_mw")


def _within(rows: Sampled, x: Floats, negative: str, positive: str) -> list[Violation]:
    tolerance = ROUND_OFF * size_of(x)
    found = rows.beyond(-x - rows.most(negative), tolerance, negative)
    return found + rows.beyond(x - rows.most(positive), tolerance, positive)


def _takes(rows: Sampled, needed_mw: Floats, name: str) -> list[Violation]:
    """The power that a unit takes, against what it needs, as means over each interval."""
    miss_mw = abs(rows.means(rows["p_mw"] - needed_mw))
    return rows.beyond(miss_mw, _PRODUCT_SHARE * size_of(needed_mw), name)


def _outside(corners: Floats, p_mw: Floats, heat_mw: Floats, status: Floats) -> Floats:
    """How far each instant is from a convex polygon, a line or a point, shrunk to the unit's status."""
    point = np.stack([p_mw, heat_mw], axis=1)[None]
    start = corners[:, None, :] * status[None, :, None]
    edge = np.roll(start, -1, axis=0) - start
    offset = point - start
    along = ((offset * edge).sum(axis=2) / np.maximum((edge**2).sum(axis=2), 1e-30)).clip(0, 1)
    distance = np.linalg.norm(offset - along[..., None] * edge, axis=2).min(axis=0)
    inside = (edge[..., 0] * offset[..., 1] - edge[..., 1] * offset[..., 0] > 0).all(axis=0)
    return np.where(inside, 0, distance)
