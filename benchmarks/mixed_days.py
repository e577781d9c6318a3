"""Seeded ordinary days that mix the product's features, on generously sized plant. All data is synthetic."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd

import pp_bgm as bgm

C = 273.15
# fmt: off
DEMAND_PERCENT = {
    "winter": [88, 90, 92, 94, 97, 100, 100, 97, 91, 84, 78, 73,
               70, 69, 70, 73, 78, 83, 87, 89, 89, 88, 87, 87],
    "morning": [55, 55, 55, 56, 60, 80, 100, 95, 80, 70, 65, 60,
                58, 58, 58, 60, 66, 74, 78, 76, 70, 64, 58, 55],
    "setback": [*[45] * 5, 100, 95, *[80] * 15, 45, 45],
    "summer": [10, 9, 9, 9, 10, 14, 20, 20, 16, 13, 12, 12, 12, 11, 11, 12, 13, 16, 18, 18, 16, 14, 12, 10],
    "flat": [80] * 24,
}
PRICE_EUR_PER_MWH = [52, 44, 38, 35, 39, 55, 88, 124, 138, 116, 94, 81,
                     72, 68, 74, 89, 118, 152, 164, 141, 108, 86, 71, 59]
# fmt: on
# Drawn in this order: a tuple is a choice, a number the odds of a yes, and a range an integer.
DRAWS: dict[str, Any] = {
    "consumers": range(3, 16),
    "ring": 0.3,
    "second_plant": (False, False, True),
    "law": ("flow", "flow", "treturn", "deltat"),
    "hours": (6, 8, 12, 24),
    "first_hour": range(12),
    "interval": ("1h", "1h", "1h", "15min"),
    "power_interval": (None, None, "15min"),
    "mode": ("VF-VT", "VF-VT", "CF-VT", "VF-CT"),
    "demand": ("winter", "morning", "setback", "summer"),
    "pause": 0.2,
    "outage": 0.25,
    "chp": 0.75,
    "heat_pump": 0.5,
    "electric_boiler": 0.4,
    "tank": 0.5,
    "grid": 0.5,
    "battery": 0.6,
    "negative_prices": 0.4,
    "spread_eur_per_mwh": (0, 0, 8),
    "commitment": 0.3,
    "ramps": 0.4,
    "quarter_prices": 0.3,
    "start": ("cyclic", "cyclic", "steady"),
    "duty": ("base", "outage", "dear", "peak"),
    "far": 0.6,
}


@dataclass(frozen=True)
class Day:
    """By default three consumers with a flat demand, and one boiler."""

    seed: int = 0
    consumers: int = 3
    ring: bool = False
    second_plant: bool = False
    law: str = "flow"
    hours: int = 6
    first_hour: int = 4
    interval: str = "1h"
    power_interval: str | None = None
    mode: str = "VF-VT"
    demand: str = "flat"
    pause: bool = False  # the last consumer takes nothing for some hours
    outage: bool = False
    chp: bool = False
    heat_pump: bool = False
    electric_boiler: bool = False
    tank: bool = False
    grid: bool = False
    battery: bool = False
    negative_prices: bool = False
    spread_eur_per_mwh: float = 0
    commitment: bool = False
    ramps: bool = False
    quarter_prices: bool = False
    start: str = "cyclic"
    duty: str = "base"  # of the second plant: it always runs, or for a third of the day is out or dear
    far: bool = False  # it is larger, and at the end of a line of its own, so that water turns as it stops

    @classmethod
    def drawn(cls, seed: int) -> "Day":
        rng, day = np.random.default_rng(seed), {}
        for name, draw in DRAWS.items():
            day[name] = (
                bool(rng.random() < draw) if isinstance(draw, float) else draw[rng.integers(len(draw))]
            )
        if day["interval"] == "15min":
            day |= {"hours": min(day["hours"], 8), "power_interval": None}
        return cls(seed, **day | ({"first_hour": 0} if day["hours"] == 24 else {}))

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("mode", "interval", "power_interval")} | {
            "initial_state": self.start
        }

    def multinet(self) -> Any:
        rng = np.random.default_rng([self.seed, 1])
        peaks_mw = rng.uniform(0.3, 2, 16).round(2)[: self.consumers]
        heat = _heat_net(self, peaks_mw, rng.uniform(0.15, 0.9, 17).round(2), rng.random(16))
        mn = bgm.create_multinet(heat=heat, **{"power": _grid(self, peaks_mw.sum())} if self.grid else {})
        _add_plant(self, mn, peaks_mw.sum())
        _set_demand(self, mn, peaks_mw)
        _set_prices(self, mn)
        return mn

    @property
    def clock(self) -> Any:
        return (self.first_hour + np.arange(self.hours)) % 24

    @property
    def stops(self) -> bool:
        return self.second_plant and self.duty != "base"

    @property
    def second_share(self) -> float:
        """Of the design flow."""
        return 0.3 if self.stops and self.far else 0.2

    @property
    def second_node(self) -> int:
        if self.ring:
            return (self.consumers + 1) // 2
        return self.consumers if self.stops and self.far else 1


def _trenches(day: Day, design_kg_per_s: Any, km: Any, reach: Any) -> list[tuple[int, int, float, float]]:
    """From, to, length, and the flow that it is sized for. Node 0 is the plant's."""
    count = day.consumers
    if day.ring:
        return [(i, (i + 1) % (count + 1), km[i if i < count else -1], 0.6 * design_kg_per_s.sum())
                for i in range(count + 1)]  # fmt: skip
    parents = [int(max(i - 2, 0) + reach[i] * min(i + 1, 3)) for i in range(count)]
    carried = np.append(0, design_kg_per_s)
    for i in reversed(range(count)):
        carried[parents[i]] += carried[i + 1]
    node = day.second_node * (day.stops and day.far)
    while node:
        carried[node], node = max(carried[node], day.second_share * design_kg_per_s.sum()), parents[node - 1]
    return [(parents[i], i + 1, km[i], carried[i + 1]) for i in range(count)]


def _heat_net(day: Day, peaks_mw: Any, km: Any, reach: Any) -> Any:
    net, back = ppi.create_empty_network(fluid="water"), day.consumers + 1
    ppi.create_junctions(net, 2 * back, pn_bar=10, tfluid_k=np.repeat([C + 90, C + 55], back))
    design, season = peaks_mw * 1e6 / (4200 * 35), max(DEMAND_PERCENT[day.demand]) / 100
    for a, b, length_km, mdot in _trenches(day, design, km, reach):
        _add_pipes(net, [a, back + b], [b, back + a], length_km, mdot)
    supply = {"t_flow_k": C + 90, "min_t_flow_k": C + 75, "max_t_flow_k": C + 110}
    ppi.create_circ_pump_const_pressure(net, back, 0, p_flow_bar=20, plift_bar=12, **supply)
    if day.second_plant:
        _add_second_plant(day, net, day.second_share * season * design.sum(), supply)
    for node, (peak_mw, mdot) in enumerate(zip(peaks_mw, design, strict=True), 1):
        if day.law == "flow":
            mdot *= max(season, 0.35)
            law = {"controlled_mdot_kg_per_s": mdot, **_steered(mdot, 0.3)}
        else:
            law = {"treturn_k": C + 50} if day.law == "treturn" else {"deltat_k": 30}
            law["min_mdot_kg_per_s"] = 0.08 * mdot
        law |= {"min_t_supply_k": C + 60, "min_t_return_k": C + 25}
        ppi.create_heat_consumer(net, node, back + node, qext_w=peak_mw * 1e6 * season, **law)
    return net


def _add_pipes(net: Any, starts: list[int], ends: list[int], length_km: float, mdot: float) -> None:
    mm = round(1000 * np.sqrt(4 * mdot / (970 * np.pi * 0.9)) + 5)
    size = {"inner_diameter_mm": mm, "k_mm": 0.1, "u_w_per_m2k": (150 + mm) / (np.pi * mm)}
    ppi.create_pipes_from_parameters(net, starts, ends, length_km, text_k=C + 8, **size)


def _add_second_plant(day: Day, net: Any, mdot: float, supply: dict[str, float]) -> None:
    """One that stops has no least flow."""
    outlet, inlet = day.second_node, day.consumers + 1 + day.second_node
    if day.stops and day.far:
        own = ppi.create_junctions(net, 2, pn_bar=10, tfluid_k=[C + 90, C + 55])
        _add_pipes(net, [own[0], inlet], [outlet, own[1]], 0.3, 1.5 * mdot)
        outlet, inlet = own
    flows = {"max_mdot_kg_per_s": 1.5 * mdot} if day.stops else _steered(mdot, 0.1)
    ppi.create_circ_pump_const_mass_flow(net, inlet, outlet, None, mdot, type="t", **supply, **flows)


def _steered(mdot: float, least: float) -> dict[str, float]:
    return {"min_mdot_kg_per_s": least * mdot, "max_mdot_kg_per_s": 1.5 * mdot}


def _grid(day: Day, mw: float) -> Any:
    net = pp.create_empty_network()
    pp.create_buses(net, 2, vn_kv=30)
    pp.create_line_from_parameters(net, 0, 1, 3, 0.06, 0.11, 300, 3, max_loading_percent=100)
    pp.create_poly_cost(net, pp.create_gen(net, 0, 0, min_p_mw=0, max_p_mw=0, slack=True), "gen", 0)
    pp.create_load(net, 1, 0.4 * mw)
    if day.chp:
        pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=mw)
    if day.battery:
        rating = {"min_p_mw": -0.2 * mw, "max_p_mw": 0.2 * mw, "controllable": True}
        losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
        pp.create_storage(net, 1, 0, max_e_mwh=0.4 * mw, soc_percent=50, **rating, **losses)
    return net


def _add_plant(day: Day, mn: Any, mw: float) -> None:
    """`mw` is the peak demand, which the boiler alone covers three times."""
    main: dict[str, Any] = {"heat_element": 0, "heat_et": "circ_pump_pressure"}
    wired = main | ({"bus": 1} if day.grid else {})
    bgm.create_boiler(mn, max_heat_mw=3 * mw, efficiency=0.9, fuel_eur_per_mwh=45, **main)
    if day.second_plant:
        second: dict[str, Any] = {"heat_et": "circ_pump_mass", "efficiency": 0.9, "fuel_eur_per_mwh": 40}
        if day.duty == "peak":
            least_mw = 0.05 * mw * max(DEMAND_PERCENT[day.demand]) / 100
            second |= {"committable": True, "min_heat_mw": least_mw, "start_eur": least_mw}
        bgm.create_boiler(mn, 0, 2 * mw, **second)
    if day.chp:
        chp = main | {"fuel_eur_per_mwh": 38, "fuel_per_power": 2.2, "fuel_per_heat": 0.4}
        chp |= {"element": 1, "et": "gen"} if day.grid else {}
        corners = [*([(0.2, 0), (0.15, 0.2)] if day.commitment else [(0, 0)]), (0.55, 0.7), (0.7, 0)]
        if day.commitment:
            chp |= {
                "committable": True,
                "start_eur": 15 * mw,
                "cp0_eur": 2 * mw,
                "min_up_h": 2,
                "min_down_h": 2,
            }
        if day.ramps:
            chp |= dict.fromkeys(("max_ramp_up_mw_per_h", "max_ramp_down_mw_per_h"), 0.4 * mw)
        bgm.create_chp(mn, corners_mw=(mw * np.array(corners)).tolist(), **chp)
    if day.heat_pump:
        pump = wired | ({"max_heat_ramp_mw_per_h": 0.4 * mw} if day.ramps else {})
        pump |= {"committable": True, "min_heat_mw": 0.08 * mw, "start_eur": 2 * mw} if day.commitment else {}
        bgm.create_heat_pump(mn, max_heat_mw=0.4 * mw, t_source_k=C + 10, ch1_eur_per_mw=2, **pump)
    if day.electric_boiler:
        bgm.create_electric_boiler(mn, max_heat_mw=0.5 * mw, ch1_eur_per_mw=1, **wired)
    if day.tank:
        rates = dict.fromkeys(("max_charge_mw", "max_discharge_mw"), 0.5 * mw)
        bgm.create_tank(mn, max_e_mwh=2 * mw, loss_percent_per_h=0.1, soc_percent=50, **rates, **main)
    bgm.create_market(mn, 80, bus=0 if day.grid else None, max_buy_mw=3 * mw, max_sell_mw=3 * mw)


def _set_demand(day: Day, mn: Any, peaks_mw: Any) -> None:
    hours = day.hours
    heat_w = np.outer(np.array(DEMAND_PERCENT[day.demand])[day.clock] * 1e4, peaks_mw)
    if day.pause:
        heat_w[hours // 3 :][: max(2, hours // 4), -1] = 0
    frame = pd.DataFrame(heat_w).add_prefix("heat_consumer.qext_w.")
    if day.outage and (day.chp or day.heat_pump):
        out = np.isin(np.arange(hours) - hours // 2, (0, 1))
        frame[f"{'chp' if day.chp else 'heat_pump'}.available.0"] = 1.0 - out
    if day.stops:
        idle = np.arange(hours) * 3 // hours == 1
        column, usual, then = ("available", 1, 0) if day.duty == "outage" else ("fuel_eur_per_mwh", 25, 150)
        frame[f"boiler.{column}.1"] = np.where(idle, then, usual)
    if day.grid:
        frame["load.p_mw.0"] = peaks_mw.sum() * (0.4 + 0.1 * np.sin(day.clock * np.pi / 12 - 2))
    _set(mn, frame, "h")


def _set_prices(day: Day, mn: Any) -> None:
    rng, hours = np.random.default_rng([day.seed, 2]), day.hours
    price = np.array(PRICE_EUR_PER_MWH)[day.clock] + rng.normal(0, 8, 24)[:hours]
    if day.negative_prices:
        price[hours // 4 :][: max(2, hours // 6)] = -rng.uniform(5, 60)
    if day.quarter_prices:
        price = price.repeat(4) + np.random.default_rng([day.seed, 3]).normal(0, 12, 4 * hours)
    frame = pd.DataFrame({"market.price_eur_per_mwh.0": price.round(1)})
    if day.spread_eur_per_mwh:
        frame["market.sell_price_eur_per_mwh.0"] = price.round(1) - day.spread_eur_per_mwh
    _set(mn, frame, "15min" if day.quarter_prices else "h")


def _set(mn: Any, frame: pd.DataFrame, step: str) -> None:
    bgm.set_profiles(mn, frame.set_axis(pd.date_range("2025-01-15", periods=len(frame), freq=step)))
