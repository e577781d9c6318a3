"""What all units that make or dump heat have in common."""

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.case.arrays import Elements, Floats
from pp_bgm.case.problem import Plants
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label
from pp_bgm.model.running import Running, add_anchor, add_ramps, add_range, add_running, safe_limits
from pp_bgm.model.site import Site


def add_heat(
    site: Site, name: str, plants: Plants, *, sign: float = 1.0, span: Floats | None = None
) -> tuple[Expr, Running]:
    """A unit's heat H, within its range and ramps, at cp0 + ch1·H + ch2·H² an hour.

    `span` is the (least, most) heat that something else confines it to.
    """
    ledger, columns = site.ledger, plants.columns
    who = Elements(np.full(len(plants), name), plants.index)
    running = add_running(ledger, name, who, columns)
    least, most = safe_limits(ledger, who, columns["min_heat_mw"], columns["max_heat_mw"], "max_heat_mw")
    if span is not None:  # so that a committable unit has a finite size
        most = np.where(np.isfinite(most), most, 2 * span[1][:, None] + 1)
    reach = (
        np.array([least.min(axis=1), np.minimum(most.max(axis=1), 2 * site.scale_mw)])
        if span is None
        else span
    )
    size = np.clip(reach[1], site.scale_mw / 100, site.scale_mw)[:, None]
    heat_mw = ledger.variable(f"{name}_heat_mw", least.shape, ledger.floor(least), start=size / 2, scale=size)
    add_range(
        ledger,
        f"{name}_heat_range",
        heat_mw,
        (least, most),
        running,
        Label(who, "min_heat_mw", "max_heat_mw"),
    )
    ramp = columns["max_heat_ramp_mw_per_h"]
    label = Label(who, "max_heat_ramp_mw_per_h", "max_heat_ramp_mw_per_h")
    add_ramps(
        ledger, f"{name}_heat", heat_mw, (ramp, ramp), np.maximum(least.max(axis=1), reach[0]), running, label
    )
    ramped = np.isfinite(ramp.least())
    add_anchor(ledger, f"{name}_heat", heat_mw[ramped], Label(running.take(ramped).who, "", ""), "heat_mw")
    costs.linear(ledger, who, columns["ch1_eur_per_mw"], heat_mw)
    if "cp0_eur" in columns:
        running.charge(ledger, columns["cp0_eur"])
    if "ch2_eur_per_mw2" in columns:
        costs.product(
            ledger,
            f"{name}_heat",
            who,
            columns["ch2_eur_per_mw2"],
            heat_mw,
            heat_mw,
            np.array([reach, reach]),
        )
    site.heated.append((plants.source, sign * heat_mw))
    ledger.report(who, "heat_mw", heat_mw)
    return heat_mw, running


def burn(site: Site, who: Elements, plants: Plants, fuel_mw: Expr) -> None:
    costs.linear(site.ledger, who, plants.columns["fuel_eur_per_mwh"], fuel_mw)
    costs.emit(site.ledger, who, plants.columns["co2_t_per_mwh_fuel"], fuel_mw)
    site.ledger.report(who, "fuel_mw", fuel_mw)
