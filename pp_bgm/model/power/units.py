"""The power net's own units: capacities, wind, ramps, costs, batteries and reserve."""

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF, Solution
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.errors import Finding
from pp_bgm.case.time import Timed
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label, Ledger, rows_of, whole
from pp_bgm.model.running import add_anchor, add_ramps, add_range, add_running, safe_limits
from pp_bgm.model.site import Site
from pp_bgm.model.store import add_content
from pp_bgm.numerics.curves import Curves
from pp_bgm.numerics.fit import fit_demand, fit_upper


def add_units(site: Site) -> None:
    """Eqs. (7), (8) and (12). The power of a CHP's element is limited in `chp.py`, which knows if it runs."""
    ledger, units = site.ledger, site.ledger.case.power.units
    own = ~np.isin(np.arange(len(units)), getattr(ledger.case.plants.get("chp"), "unit", []))
    least, most = _capacities(site)
    ends = np.nan_to_num(np.array([least.min(axis=1), most.max(axis=1)]), posinf=0, neginf=0)
    size = abs(ends).max(axis=0)
    size = np.where(
        size > 0, np.minimum(size, 10 * site.scale_mw + _load_mw(ledger)), _load_mw(ledger) + site.scale_mw
    )
    start = np.clip(0, least, most)
    site.unit_mw = p_mw = ledger.variable("unit_p_mw", least.shape, start=start, scale=size[:, None])
    site.running = running = add_running(ledger, "unit", units, units.columns)
    site.fed.append((units.row, p_mw * units.sign[:, None]))
    ledger.report(units, "p_mw", p_mw)

    who = rows_of(units, own)
    add_range(
        ledger,
        "unit_capacity",
        p_mw[own],
        (least[own], most[own]),
        running.take(own),
        Label(who, "min_p_mw", "max_p_mw"),
    )
    rates = units.ramp_down_mw_per_h.take(own), units.ramp_up_mw_per_h.take(own)
    label = Label(who, "max_ramp_down_mw_per_h", "max_ramp_up_mw_per_h")
    add_ramps(
        ledger, "unit", p_mw[own], rates, np.maximum(least[own].max(axis=1), 0), running.take(own), label
    )
    ramped = own & np.isfinite(np.minimum(units.ramp_down_mw_per_h.least(), units.ramp_up_mw_per_h.least()))
    add_anchor(ledger, "unit", p_mw[ramped], Label(rows_of(units, ramped), "", ""), "p_mw")
    _add_costs(site, np.array([least.min(axis=1), most.max(axis=1)]))
    _add_curtailment(site, most)
    _add_batteries(site, least, most)
    if not ledger.prefix:  # a forecast error may draw on the reserve
        _add_reserve(site, least, most)


def _load_mw(ledger: Ledger) -> float:
    return float(abs(ledger.case.power.fixed.p_mw.most()).sum())


def _capacities(site: Site) -> tuple[Floats, Floats]:
    ledger, units = site.ledger, site.ledger.case.power.units
    wind, time = units.wind, ledger.time
    plain = Timed(units.max_mw.base, {row: s for row, s in units.max_mw.signals.items() if not wind[row]})
    least, most = safe_limits(ledger, units, units.min_mw, plain, "max_p_mw")
    offered, who = units.max_mw.take(wind), rows_of(units, wind)
    most[wind] = fit_demand(offered, time, first=ledger.started(who, "available_mw"), capped=True)
    raw_mwh = offered.means(time.edges_h) @ time.dt_h
    for row in offered.signals:
        gap_mwh = raw_mwh[row] - most[wind][row] @ time.weights
        if gap_mwh > 1e-5 * raw_mwh[row]:
            message = (
                f"max_p_mw is followed from below where it steps, which leaves {gap_mwh:.4g} MWh unused."
            )
            ledger.notes.append(
                Finding(message, str(who.table[row]), int(who.index[row]), "max_p_mw", "assumption")
            )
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
    costs.emit(ledger, rows_of(units, ~sells), co2.take(~sells), p_mw[~sells])
    costs.imports(
        ledger, "unit", rows_of(units, sells), p_mw[sells], Timed(np.zeros(sells.sum())), co2.take(sells)
    )
    for row, corners in enumerate(units.pieces):
        if len(corners) and not ledger.prefix:
            _add_pieces(site, np.array([row]), corners)


def _add_pieces(site: Site, row: Ints, corners: Floats) -> None:
    ledger, p_mw, status = site.ledger, site.unit_mw[row], site.running.status[row]
    slopes = np.diff(corners[:, 1]) / np.diff(corners[:, 0])
    offsets = corners[:-1, 1] - slopes * corners[:-1, 0]
    name, one = f"unit_{row[0]}_cost", Timed(np.ones(1))
    rate = ledger.variable(f"{name}_eur_per_h", p_mw.shape, scale=max(abs(corners[:, 1]).max(), 1e-6))
    lines = p_mw * slopes[:, None] + status * offsets[:, None]
    ledger.require(f"{name}_pieces", rate - lines, 0)
    exact = costs.sampled(ledger.time, lines, one, lambda values: values.max(axis=0, keepdims=True))
    costs.charge(ledger, rows_of(ledger.case.power.units, row), costs.integral(ledger.time, one, rate), exact)


def _add_curtailment(site: Site, most: Floats) -> None:
    """Eq. (3)."""
    ledger, units = site.ledger, site.ledger.case.power.units
    wind = units.wind & np.isfinite(most).all(axis=1)
    who, offered = rows_of(units, wind), site.running.status[wind] * most[wind]
    curtailed = offered - site.unit_mw[wind]
    price = units.curtailment_eur_per_mwh.take(wind)
    costs.linear(ledger, who, Timed(np.nan_to_num(price.base), price.signals), curtailed)
    ledger.report(who, "available_mw", ledger.model.constant(most[wind]))
    ledger.report(who, "curtailed_mw", curtailed)


def _add_batteries(site: Site, least: Floats, most: Floats) -> None:
    """Power taken is charging less discharging, and in any one interval a lossy store does only one."""
    ledger, units, time = site.ledger, site.ledger.case.power.units, site.ledger.time
    rows = np.flatnonzero(np.char.endswith(units.table.astype(str), ".storage"))
    rows = rows[np.isfinite(units.columns["max_e_mwh"].most()[rows])]
    if len(rows) == 0:
        return
    columns = {name: column.take(rows) for name, column in units.columns.items()}
    kept, drawn = columns["charge_efficiency"].base, 1 / columns["discharge_efficiency"].base
    p_mw, lossy = site.unit_mw[rows], np.flatnonzero(kept < drawn)
    inflow = p_mw * drawn[:, None]
    if len(lossy) and "storage_charging" in ledger.plan.switching:
        # As bounds: two rows that pin a flow to zero leave IPOPT no interior, and it stalls.
        decided = ledger.plan.switching["storage_charging"]
        charges, discharges = time.spread(decided) > 0, time.spread(1 - decided) > 0
        ledger.require("storage_way", p_mw[lossy], np.where(charges, 0, -INF), np.where(discharges, 0, INF))
        inflow = inflow - (p_mw[lossy] * charges * (drawn - kept)[lossy, None]).scatter(lossy, len(rows))
    elif len(lossy):
        fastest = (columns["max_e_mwh"].most() / kept * (time.degree + 1) / time.dt_h.min())[
            lossy, None, None
        ]
        up = np.clip(most[rows[lossy]][:, time.dof], 0, fastest)
        down = np.clip(-least[rows[lossy]][:, time.dof], 0, fastest)
        charge = ledger.variable("storage_charge_mw", (len(lossy), time.size), 0, scale=up.max() + 1e-6)
        modes = np.ones((len(lossy), time.intervals))
        charging = ledger.binary("storage_charging", 0 * modes, modes)[..., None]
        if not charging.is_constant:
            ledger.signs["storage_charging"] = p_mw[lossy][:, time.dof].sum(2)
        discharge = charge - p_mw[lossy]
        ledger.require("storage_discharge", discharge, 0)
        ledger.require("storage_charges_alone", charge[:, time.dof] - charging * up, high=0)
        ledger.require("storage_discharges_alone", discharge[:, time.dof] - (1 - charging) * down, high=0)
        inflow = inflow - (charge * (drawn - kept)[lossy, None]).scatter(lossy, len(rows))
    add_content(ledger, "storage", rows_of(units, rows), columns, inflow, np.zeros(len(rows)))


def _add_reserve(site: Site, least: Floats, most: Floats) -> None:
    """Eqs. (9)-(11): a unit holds what it can reach within the reserve time, up to its capacity."""
    ledger, units, plan = site.ledger, site.ledger.case.power.units, site.ledger.plan
    rows: Bools = units.reserve
    sides = (
        ("up", plan.reserve_up_mw, units.ramp_up_mw_per_h, most, 1),
        ("down", plan.reserve_down_mw, units.ramp_down_mw_per_h, least, -1),
    )
    for side, wanted_mw, ramp, bound, sign in sides:
        reach = fit_upper(ramp.take(rows), ledger.time) * plan.reserve_time_h
        bounded, status = np.isfinite(bound[rows]), site.running.status[rows]
        room = sign * (status * np.where(bounded, bound[rows], 0) - site.unit_mw[rows])
        _report_reserve(ledger, side, room, reach, bounded)
        if wanted_mw > 0:
            held = ledger.variable(
                f"reserve_{side}_mw", room.shape, 0, np.minimum(reach, 2 * wanted_mw), scale=wanted_mw
            )
            spare = room + status * np.where(bounded, 0, 1e3 * wanted_mw) - room * ~bounded
            ledger.require(f"reserve_{side}_capacity", spare - held, 0)
            label = Label(whole(), f"reserve_{side}_mw", "")
            ledger.limit(f"reserve_{side}", held.sum(0)[None], (wanted_mw, INF), label)


def _report_reserve(ledger: Ledger, side: str, room: Expr, reach: Floats, bounded: Bools) -> None:
    def curves(solution: Solution) -> Curves:
        held = np.minimum(reach, np.where(bounded, np.maximum(solution(room), 0), INF))
        return ledger.time.curves(np.where(np.isfinite(held), held, np.nan))

    units = ledger.case.power.units
    ledger.report_later(rows_of(units, units.reserve), f"reserve_{side}_mw", curves)
