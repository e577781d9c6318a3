"""Combined heat and power: eq. (18), the cost (4), and the power lost to a hotter supply."""

from dataclasses import replace

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF
from pp_bgm.case.arrays import Floats
from pp_bgm.case.problem import Plants
from pp_bgm.case.time import Timed
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label, some_of
from pp_bgm.model.plants.heater import add_heat, burn
from pp_bgm.model.running import Running, add_anchor, add_ramps, add_range
from pp_bgm.model.site import Site
from pp_bgm.numerics.fit import fit_lower, fit_upper


def add_chps(site: Site, plants: Plants) -> None:
    """The polygon, the fuel and the costs are on the power that the unit would give at `t_ref_k`."""
    plants = _with_element_outages(site, plants)
    ledger, columns = site.ledger, plants.columns
    span = np.array([[corners.min(axis=0), corners.max(axis=0)] for corners in plants.corners]).T
    heat_mw, running = add_heat(site, "chp", plants, span=span[1])
    who = running.who
    p_mw = _add_power(site, plants, running, span[0])
    rated_mw = p_mw + _add_power_loss(site, plants, running)
    _add_polygon(site, plants, running, rated_mw, heat_mw)
    costs.linear(ledger, who, columns["cp1_eur_per_mw"], rated_mw)
    costs.product(ledger, "chp_p", who, columns["cp2_eur_per_mw2"], rated_mw, rated_mw, span[[0, 0]])
    costs.product(ledger, "chp_ph", who, columns["cph_eur_per_mw2"], rated_mw, heat_mw, span)
    fuel_mw = (
        rated_mw * columns["fuel_per_power"].base[:, None] + heat_mw * columns["fuel_per_heat"].base[:, None]
    )
    burn(site, who, plants, fuel_mw)
    ledger.report(who, "p_mw", p_mw)


def _with_element_outages(site: Site, plants: Plants) -> Plants:
    power = site.ledger.case.power
    if not power.name:
        return plants
    available = plants.columns["available"].scaled(power.units.columns["available"].take(plants.unit))
    return replace(plants, columns={**plants.columns, "available": available})


def _add_power(site: Site, plants: Plants, running: Running, span: Floats) -> Expr:
    """The power of its element, within that element's limits too; or its own, where there is no power net."""
    ledger, time, units = site.ledger, site.ledger.time, site.ledger.case.power.units
    rates = [plants.columns[f"max_ramp_{side}_mw_per_h"] for side in ("down", "up")]
    label, least = Label(running.who, "max_ramp_down_mw_per_h", "max_ramp_up_mw_per_h"), span[0]
    ramped = np.isfinite(np.minimum(rates[0].least(), rates[1].least()))
    if ledger.case.power.name:
        rows, who = plants.unit, some_of(units, plants.unit)
        p_mw, most = site.unit_mw[rows], fit_upper(units.max_mw.take(rows), time)
        low = np.minimum(fit_lower(units.min_mw.take(rows), time), most)
        add_range(ledger, "chp_capacity", p_mw, (low, most), running, Label(who, "min_p_mw", "max_p_mw"))
        least = np.maximum(least, low.max(axis=1))
        own = units.ramp_down_mw_per_h.take(rows), units.ramp_up_mw_per_h.take(rows)
        add_ramps(ledger, "chp_element", p_mw, own, least, running, Label(who, label.low, label.high))
        ramped |= np.isfinite(np.minimum(own[0].least(), own[1].least()))
    else:
        size = np.maximum(span[1], site.scale_mw / 100)[:, None]
        p_mw = ledger.variable("chp_p_mw", running.status.shape, start=size / 2, scale=size)
        site.fed.append((plants.bus, p_mw))
    add_ramps(ledger, "chp", p_mw, (rates[0], rates[1]), least, running, label)
    add_anchor(ledger, "chp", p_mw[ramped], Label(running.take(ramped).who, "", ""), "p_mw")
    return p_mw


def _add_power_loss(site: Site, plants: Plants, running: Running) -> Expr:
    ledger, time = site.ledger, site.ledger.time
    per_k = plants.columns["power_loss_mw_per_k"].base
    rows = np.flatnonzero(per_k)
    t_ref_k: Timed = plants.columns["t_ref_k"].take(rows)
    above_k = (site.net.t_flow_k[plants.source[rows]] - t_ref_k.base[:, None]).along(1, time.to_values)
    status = running.status[rows].along(1, time.to_values)
    lost_mw = (above_k * status * per_k[rows, None]).along(1, time.to_coefficients)
    if not lost_mw.is_linear:
        product, lost_mw = (
            lost_mw,
            ledger.variable("chp_lost_mw", lost_mw.shape, scale=10 * per_k[rows, None]),
        )
        ledger.equate("chp_power_loss", lost_mw - product)
    return lost_mw.scatter(rows, len(plants))


def _add_polygon(site: Site, plants: Plants, running: Running, p_mw: Expr, heat_mw: Expr) -> None:
    """Each pair of coefficients lies within every edge, so the whole path does."""
    edges = [_edges(corners) for corners in plants.corners]
    row = np.repeat(np.arange(len(plants)), [len(own) for own in edges])
    per_power, per_heat, low, high = np.concatenate(edges).T[:, :, None]
    body = p_mw[row] * per_power + heat_mw[row] * per_heat - running.status[row] * high
    bounds = np.where(np.isfinite(low), 0, -INF), 0
    site.ledger.limit(
        "chp_polygon", body, bounds, Label(some_of(running.who, row), "corners_mw", "corners_mw")
    )


def _edges(corners: Floats) -> Floats:
    """Rows (a, b, low, high) with low <= a·P + b·H <= high; low is -inf, or equal to high."""
    if len(corners) == 1:
        return np.column_stack([np.eye(2), corners[0], corners[0]])
    along = np.roll(corners, -1, axis=0) - corners
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    outward = np.column_stack([along[:, 1], -along[:, 0]])
    if len(corners) == 2:  # back-pressure: on the line, and between its ends
        across = outward[0] @ corners[0]
        ends = np.column_stack([-along, [-INF, -INF], (-along * corners).sum(axis=1)])
        return np.vstack([[*outward[0], across, across], ends])
    return np.column_stack([outward, np.full(len(corners), -INF), (outward * corners).sum(axis=1)])
