"""pandapower's `storage`. Its power is positive while it charges."""

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF
from pp_bgm.case.arrays import Floats
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.site import Site
from pp_bgm.model.store import add_content

_CHARGING = "storage_charging"


def add_batteries(site: Site, least: Floats, most: Floats) -> None:
    """`least` and `most` are the limits of all units."""
    ledger, units, time = site.ledger, site.ledger.case.power.units, site.ledger.time
    stores = units.of("storage")
    rows = np.flatnonzero(stores & np.isfinite(units.columns["max_e_mwh"].most()))
    if len(rows) == 0:
        return
    columns = {name: column.take(rows) for name, column in units.columns.items()}
    kept, drawn = columns["charge_efficiency"].base, 1 / columns["discharge_efficiency"].base
    p_mw, lossy = site.unit_mw[rows], np.flatnonzero(kept < drawn)
    inflow = p_mw * drawn[:, None]
    if len(lossy):
        # No coefficient can exceed what fills the store on its own, which bounds a unit without limits.
        fastest = (columns["max_e_mwh"].most() / kept * (time.degree + 1) / time.dt_h.min())[lossy, None]
        up, down = (np.clip(limit[rows[lossy]], 0, fastest) for limit in (most, -least))
        charge = _add_charging(ledger, p_mw[lossy], up, down)
        inflow = inflow - (charge * (drawn - kept)[lossy, None]).scatter(lossy, len(rows))
    fastest_mw = np.maximum(most[rows], -least[rows]).max(axis=1) * drawn
    draws = {"per_power": -drawn[:, None]}, {"per_power": kept[:, None]}
    loss_per_h = columns["loss_percent_per_h"].base / 100
    add_content(ledger, "storage", units.some(rows), columns, inflow, loss_per_h, fastest_mw, draws)


def _add_charging(ledger: Ledger, p_mw: Expr, up: Floats, down: Floats) -> Expr:
    """The part of the power that charges. In any one interval a store only charges or only discharges."""
    time = ledger.time
    if _CHARGING in ledger.plan.switching:
        # As bounds: two rows that pin a flow to zero leave IPOPT no interior, and it stalls.
        decided = ledger.plan.switching[_CHARGING]
        charges, discharges = time.spread(decided) > 0, time.spread(1 - decided) > 0
        ledger.require("storage_way", p_mw, np.where(charges, 0, -INF), np.where(discharges, 0, INF))
        return p_mw * charges
    charge = ledger.variable("storage_charge_mw", p_mw.shape, 0, scale=up.max() + 1e-6)
    discharge, either = charge - p_mw, np.ones((len(p_mw), time.intervals))
    charging, dof = ledger.binary(_CHARGING, 0 * either, either)[..., None], time.dof
    ledger.signs[_CHARGING] = p_mw[:, dof].sum(2)
    ledger.require("storage_discharge", discharge, 0)
    ledger.require("storage_charges_alone", charge[:, dof] - charging * up[:, dof], high=0)
    ledger.require("storage_discharges_alone", discharge[:, dof] - (1 - charging) * down[:, dof], high=0)
    return charge
