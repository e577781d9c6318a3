"""The power net's own units: generators, wind, external grids, loads and batteries."""

from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Elements
from pp_bgm.case.power import Units
from pp_bgm.case.requirement import required_mw
from pp_bgm.case.time import Timed, value_at
from pp_bgm.validation.books import check_books, piecewise, positive, running_costs
from pp_bgm.validation.given import check_given, taken_as
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.reserve.limits import at_worst, fed_mw
from pp_bgm.validation.running import (
    POWER_RAMPS,
    POWER_RANGE,
    check_commitment,
    check_ramps,
    check_range,
    scaled,
)
from pp_bgm.validation.sampled import Sampled, outside
from pp_bgm.validation.stores import check_store

_PENALTY = "curtailment_eur_per_mwh"


def unit_columns(units: Units) -> dict[str, Timed]:
    """Under the user's names."""
    limits = (units.min_mw, units.max_mw, units.ramp_down_mw_per_h, units.ramp_up_mw_per_h)
    prices = {"cp0_eur": units.c0, "cp1_eur_per_mw": units.c1, "cp2_eur_per_mw2": units.c2}
    named = dict(zip((*POWER_RANGE, *POWER_RAMPS), limits, strict=True))
    return {**units.columns, **named, **prices, _PENALTY: units.curtailment_eur_per_mwh}


def check_units(rows: Sampled) -> list[Violation]:
    """`rows` are all the units. A plant that takes one over checks its limits itself."""
    units = rows.case.power.units
    plain, batteries = ~units.wind & ~rows.case.taken_units, units.of("storage")
    batteries &= np.isfinite(rows.columns["max_e_mwh"].most())
    found = check_commitment(rows) + _check_costs(rows) + _check_reserve(rows.take(units.reserve))
    for some, check in ((plain, _check_limits), (units.wind, _check_wind), (batteries, _check_battery)):
        found += check(rows.take(some)) if some.any() else []
    return found


def _check_limits(rows: Sampled) -> list[Violation]:
    bounds = rows.given("min_p_mw"), rows.given("max_p_mw")
    return check_range(rows, rows["p_mw"], POWER_RANGE) + check_ramps(rows, "p_mw", POWER_RAMPS, bounds)


def _check_wind(rows: Sampled) -> list[Violation]:
    """Its offer is taken like a demand, and what it leaves of that is curtailed."""
    clock, stepped, offered_mw, p_mw = (
        rows.clock,
        rows.terms.power_stepped,
        rows["available_mw"],
        rows["p_mw"],
    )
    found = check_given(rows, offered_mw, "max_p_mw", "available_mw", stepped=stepped)
    least_mw = taken_as(rows, "max_p_mw", stepped, rows.started("available_mw"))[0].clip(min=0)
    found += check_range(rows, p_mw, POWER_RANGE, (least_mw * rows.terms.whole, offered_mw))
    found += check_ramps(rows, "p_mw", POWER_RAMPS, (rows.given("min_p_mw"), offered_mw))
    room = clock.swing(offered_mw) * (clock.swing(rows.status[1]) + np.ptp(rows.status, axis=0))
    left_mw = offered_mw * rows.status - p_mw
    astray = outside(rows["curtailed_mw"], (left_mw[0] - room, left_mw[1] + room))
    return found + rows.beyond(astray, rows.tolerance(offered_mw), "curtailed_mw")


def _check_battery(rows: Sampled) -> list[Violation]:
    """Charging and discharging at once would lose more than this, and so show."""
    p_mw = rows["p_mw"]
    kept = np.where(p_mw > 0, rows.base("charge_efficiency"), 1 / rows.base("discharge_efficiency"))
    return check_store(rows, p_mw * kept, rows.base("loss_percent_per_h") / 100)


def _check_costs(rows: Sampled) -> list[Violation]:
    p_mw = rows["p_mw"]
    terms = [
        *running_costs(rows),
        rows.given("cp1_eur_per_mw") * p_mw,
        rows.given("cp2_eur_per_mw2") * p_mw**2,
    ]
    terms += [np.nan_to_num(rows.given(_PENALTY)) * rows.get("curtailed_mw")]
    terms.append(piecewise(rows, rows.case.power.units.pieces, p_mw))
    sells = rows.columns["min_p_mw"].least()[:, None] < 0
    return check_books(rows, terms, rows.given("co2_t_per_mwh") * np.where(sells, positive(rows, p_mw), p_mw))


def _check_reserve(rows: Sampled) -> list[Violation]:
    """Each running unit holds what it can reach in time, up to its limit, beside its shares of products."""
    found: list[Violation] = []
    everyone = replace(rows, who=Elements(np.array([""]), np.array([-1])))
    for side, sign, limit, ramp in zip(("down", "up"), (-1, 1), POWER_RANGE, POWER_RAMPS, strict=True):
        name = f"reserve_{side}_mw"
        wanted_mw = value_at(required_mw(rows.terms.reserve_mw[side], rows.case.horizon, name), rows.t_h)[
            None
        ]
        if wanted_mw.any():
            bound = rows.given(limit)
            if side == "down":
                bound = np.minimum(bound, rows.eased(rows.given("max_p_mw")))
            room_mw = scaled(sign * bound, rows.status).max(axis=0) - sign * rows["p_mw"]
            held_mw = np.minimum(room_mw, rows.given(ramp) * rows.terms.reserve_time_h)
            held_mw = (held_mw - at_worst(sign * fed_mw(rows))).clip(min=0).sum(axis=0)
            found += everyone.beyond(wanted_mw - held_mw, rows.tolerance(wanted_mw), name)
    return found
