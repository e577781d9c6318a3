"""The power net's own units: capacities, wind, ramps and costs."""

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.time import Timed
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label, Ledger
from pp_bgm.model.power.batteries import add_batteries
from pp_bgm.model.power.reserve import add_reserve
from pp_bgm.model.ramps import add_ramps
from pp_bgm.model.running import add_range, add_running, safe_limits
from pp_bgm.model.site import Site
from pp_bgm.numerics.fit import fit_upper

POWER_RAMP_COLUMNS = ("max_ramp_down_mw_per_h", "max_ramp_up_mw_per_h", "p_mw")

_WIND_LAST = 0.5  # MW of wind that weigh as much as one of another unit: nobody can widen the weather


def add_units(site: Site) -> None:
    ledger, units = site.ledger, site.ledger.case.power.units
    least, most = _capacities(site)
    span = np.array([least.min(axis=1), most.max(axis=1)])
    size, load_mw = abs(np.nan_to_num(span, posinf=0, neginf=0)).max(axis=0), _load_mw(ledger)
    size = np.where(size > 0, np.minimum(size, 10 * site.scale_mw + load_mw), load_mw + site.scale_mw)
    start = np.clip(0, least, most)
    site.unit_mw = p_mw = ledger.variable(
        "unit_p_mw", least.shape, ledger.floor(least), start=start, scale=size[:, None]
    )
    site.running = add_running(ledger, "unit", units, units.columns)
    site.unit_status = site.running.status
    site.fed.append((units.row, p_mw * units.sign[:, None]))
    ledger.report(units, "p_mw", p_mw)
    _add_limits(site, least, most)
    _add_costs(site, span)
    _add_curtailment(site, most)
    add_batteries(site, least, most)
    if not ledger.prefix:  # a forecast error may draw on the reserve
        add_reserve(site, least, most)


def _add_limits(site: Site, least: Floats, most: Floats) -> None:
    """Eqs. (7), (8) and (12). A unit that a plant takes over is limited there, where its status is known."""
    ledger, units = site.ledger, site.ledger.case.power.units
    own = ~ledger.case.taken_units
    p_mw, running = site.unit_mw[own], site.running.take(own)
    label = Label(running.who, "min_p_mw", "max_p_mw", size=np.where(units.wind[own], _WIND_LAST, 1.0))
    add_range(ledger, "unit_capacity", p_mw, (least[own], most[own]), running, label)
    rates = units.ramp_down_mw_per_h.take(own), units.ramp_up_mw_per_h.take(own)
    add_ramps(ledger, "unit", p_mw, rates, (least[own], most[own]), running, POWER_RAMP_COLUMNS)


def _load_mw(ledger: Ledger) -> float:
    return float(abs(ledger.case.power.fixed.p_mw.most()).sum())


def _capacities(site: Site) -> tuple[Floats, Floats]:
    ledger, units = site.ledger, site.ledger.case.power.units
    wind, time = units.wind, ledger.time
    plain = Timed(units.max_mw.base, {row: s for row, s in units.max_mw.signals.items() if not wind[row]})
    least, most = safe_limits(ledger, units, units.min_mw, plain, "max_p_mw")
    offered, who = units.max_mw.take(wind), units.some(wind)
    most[wind] = ledger.fitted_mw(who, "max_p_mw", offered, units.row[wind], "available_mw")
    most[wind] *= site.wind_share
    least[wind] = np.minimum(-fit_upper(units.min_mw.take(wind).scaled(-1.0), time), most[wind])
    return least, most


def _add_costs(site: Site, span: Floats) -> None:
    """Eq. (2), and pandapower's piecewise-linear costs."""
    ledger, units, p_mw = site.ledger, site.ledger.case.power.units, site.unit_mw
    site.running.charge(ledger, units.c0)
    costs.linear(ledger, units, units.c1, p_mw)
    likely = np.where(np.isfinite(span), span, np.sign(span) * (_load_mw(ledger) + 2 * site.scale_mw))
    costs.product(ledger, "unit_p", units, units.c2, p_mw, p_mw, np.array([likely, likely]))
    co2, sells = units.columns["co2_t_per_mwh"], span[0] < 0
    costs.emit(ledger, units.some(~sells), co2.take(~sells), p_mw[~sells])
    costs.imports(
        ledger, "unit", units.some(sells), p_mw[sells], Timed(np.zeros(sells.sum())), co2.take(sells)
    )
    for row, corners in enumerate(units.pieces):
        if len(corners) and not ledger.prefix:
            at, name = np.array([row]), f"unit_{row}_cost"
            costs.piecewise(ledger, name, units.some(at), corners, p_mw[at], site.running.status[at])


def _add_curtailment(site: Site, most: Floats) -> None:
    """Eq. (3)."""
    ledger, units = site.ledger, site.ledger.case.power.units
    wind = units.wind & np.isfinite(most).all(axis=1)
    who, offered = units.some(wind), site.running.status[wind] * most[wind]
    curtailed = offered - site.unit_mw[wind]
    price = units.curtailment_eur_per_mwh.take(wind)
    costs.linear(ledger, who, Timed(np.nan_to_num(price.base), price.signals), curtailed)
    ledger.report(who, "available_mw", ledger.model.constant(most[wind]))
    ledger.report(who, "curtailed_mw", curtailed)
