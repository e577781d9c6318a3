"""Each unit's own limits and balance, checked on sampled results."""

from collections.abc import Iterator

import numpy as np

from pp_bgm.results.heat_tracks import scheduled_field
from pp_bgm.validation.belonging import changed_demand
from pp_bgm.validation.limits import Violation, stretches
from pp_bgm.validation.report import EngineReport
from pp_bgm.validation.sampled import (
    POWER_RAMPS,
    PRODUCT_SHARE,
    ROUND_OFF,
    Sampled,
    SampledPlants,
    check_commitment,
    check_ramps,
    check_range,
    check_store,
    size_of,
)
from pp_bgm.validation.verdict import instants
from pp_bgm.writers.playing import Study

_POWER = ("min_p_mw", "max_p_mw")


def plant_outcome(study: Study) -> EngineReport:
    return EngineReport(changed_demand(study.case, study.schedule) + PlantChecks(study).violations())


class PlantChecks:
    def __init__(self, study: Study) -> None:
        self._case, self._schedule, self._t_h = study.case, study.schedule, instants(study.schedule)
        case, schedule, t_h = self._case, self._schedule, self._t_h
        self._water = None if case.heat is None else scheduled_field(case.heat, schedule, t_h)
        self._plants = {
            kind: SampledPlants(schedule, kind.table, own.index, own.columns, t_h, own, case, self._water)
            for kind, own in case.typed_plants
        }

    def violations(self) -> list[Violation]:
        found = [*self._power_units(), *self._heat_balance(), *self._single_bus()]
        return found + [violation for kind, rows in self._plants.items() for violation in kind.judge(rows)]

    def _power_units(self) -> Iterator[Violation]:
        units = self._case.power.units
        limits = (units.min_mw, units.max_mw, units.ramp_down_mw_per_h, units.ramp_up_mw_per_h)
        columns = {**units.columns, **dict(zip((*_POWER, *POWER_RAMPS), limits, strict=True))}
        for table, places in units.tables().items():
            rows = Sampled(self._schedule, table, units.index, columns, self._t_h).take(places)
            status = tuple(share.copy() for share in rows.status)
            for owner in self._plants.values():
                if (coupled := np.isin(owner.plants.unit, places)).any():
                    for share, theirs in zip(status, owner.status, strict=True):
                        share[np.searchsorted(places, owner.plants.unit[coupled])] = theirs[coupled]
            p_mw, wind = rows["p_mw"], units.wind[places]
            shares = status[0][~wind], status[1][~wind]
            yield from check_range(rows.take(~wind), p_mw[~wind], _POWER, shares) if not wind.all() else ()
            yield from self._wind(rows.take(wind)) if wind.any() else ()
            yield from check_ramps(rows, p_mw, POWER_RAMPS, (status[0], status[1])) + check_commitment(rows)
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
            *rows.beyond(rows.means(p_mw) - given_mw, PRODUCT_SHARE * size, "max_p_mw"),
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
        if (net := self._case.heat) is None or self._water is None:
            return []
        branch = net.sources.branch
        sent_mw, made_mw = self._water.heat_w[branch] / 1e6, np.zeros((len(branch), len(self._t_h)))
        for kind, rows in self._plants.items():
            if kind.heat_sign:
                np.add.at(made_mw, rows.plants.source, kind.heat_sign * rows["heat_mw"])
        who = net.branches.table[branch], net.branches.index[branch]
        return stretches(
            abs(made_mw - sent_mw), ROUND_OFF * size_of(sent_mw), self._t_h, *who, "heat balance", "MW"
        )

    def _single_bus(self) -> list[Violation]:
        """With a power net, the DC power flow checks this."""
        terms = [
            sign * rows[key] for kind, rows in self._plants.items() for key, sign in kind.power_signs.items()
        ]
        if self._case.power.name or not terms:
            return []
        fed_mw = np.vstack(terms)
        tolerance = ROUND_OFF * size_of(fed_mw).max()
        return stretches(abs(fed_mw.sum(axis=0))[None], tolerance, self._t_h, "", [-1], "power balance", "MW")
