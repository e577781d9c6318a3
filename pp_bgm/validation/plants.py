"""Everything but the water, recomputed from the results and the user's rows: units, demand and balances."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Elements, Floats
from pp_bgm.case.outages import starts_with_its_pump
from pp_bgm.case.problem import Case
from pp_bgm.case.profiled import plant_profiles
from pp_bgm.case.sites import SitedNet
from pp_bgm.case.state import result_key
from pp_bgm.case.time import Timed
from pp_bgm.results.heat_tracks import SET_HEAT, heat_edges_h, source_heat_w
from pp_bgm.results.power_tracks import LOSSES
from pp_bgm.results.schedule import Schedule
from pp_bgm.validation.books import check_books
from pp_bgm.validation.clock import Clock
from pp_bgm.validation.dc_lines import check_dc_lines
from pp_bgm.validation.given import check_given
from pp_bgm.validation.limits import HEAT_SHARE, Violation
from pp_bgm.validation.outages import outage_overloads
from pp_bgm.validation.power_units import check_units, unit_columns
from pp_bgm.validation.reserve.delivery import check_delivery
from pp_bgm.validation.sampled import Sampled, SampledPlants, check_equal
from pp_bgm.validation.series import check_series
from pp_bgm.validation.terms import Terms

_SMALLEST = 0.01  # of the plant's size: no unit's round-off is taken to be that of a smaller one


def check_plant(case: Case, schedule: Schedule, terms: Terms) -> list[Violation]:
    return list(_Plant(case, schedule, terms).violations())


class _Plant:
    def __init__(self, case: Case, schedule: Schedule, terms: Terms) -> None:
        self.case, self.schedule, units = case, schedule, case.power.units
        edges_h = schedule["res_bus.lam_p"].curves.edges_h
        self.breaks_h = [own.signal.edges_h for own in plant_profiles(case)]
        clock = Clock(edges_h, *self.breaks_h)
        self.sent_mw = (
            np.zeros((0, 0)) if case.heat is None else source_heat_w(case.heat, schedule, clock.t_h) / 1e6
        )
        heat_mw = float(abs(self.sent_mw).sum(axis=0).max(initial=0))
        shared = case, schedule, terms, clock

        def sizes(table: str, size_mw: float) -> tuple[bool, float, float]:
            return (
                terms.released or table in terms.gradual,
                max(_SMALLEST * size_mw, 1e-3),
                HEAT_SHARE * heat_mw,
            )

        self.unit_mw = schedule.column(units, "p_mw", clock.t_h)
        power_mw = max(abs(self.unit_mw).max(initial=0), heat_mw)
        self.units = Sampled(*shared, units, unit_columns(units), *sizes("unit", power_mw))
        self.plants = {
            kind: SampledPlants(
                *shared,
                Elements(np.full(len(own), kind.table), own.index),
                own.columns,
                *sizes(kind.table, heat_mw if kind.heat_tables else power_mw),
                start_h=terms.heat_interval_h * starts_with_its_pump(case, own).any(),
                plants=own,
            )
            for kind, own in case.typed_plants
        }

    def violations(self) -> Iterator[Violation]:
        yield from check_units(self.units) if len(self.units.who) else ()
        for kind, rows in self.plants.items():
            yield from kind.judge(rows)
        yield from check_series(self.plants)
        yield from check_delivery(self.units, self.plants)
        yield from self._loads()
        yield from self._grid() if self.case.power.ac is None else ()  # the AC power flow has its own check
        yield from self._heat()

    def _rows(self, who: Elements, **columns: Timed) -> Sampled:
        return replace(self.units, who=who, columns=columns)

    def _fixed_mw(self, t_h: Floats) -> Floats:
        """A ward's result includes its shunt."""
        power = self.case.power
        fixed, p_mw = power.fixed, np.zeros((len(power.fixed), len(t_h)))
        for column in np.unique(fixed.column):
            p_mw[fixed.column == column] = self.schedule.column(
                fixed.some(fixed.column == column), column, t_h
            )
        if isinstance(power, SitedNet):
            for table, index, shunt_mw in zip(
                power.shunts.table, power.shunts.index, power.shunts.p_mw, strict=True
            ):
                p_mw[(fixed.table == table) & (fixed.index == index)] -= shunt_mw
        return p_mw

    def _loads(self) -> Iterator[Violation]:
        fixed, terms = self.case.power.fixed, self.units.terms
        given = np.ones(len(fixed), bool)
        if (dc_lines := self.case.power.dc_lines) is not None:
            given[dc_lines.ends] = False
            yield from check_dc_lines(self.units, dc_lines)
        if given.any():
            rows = self._rows(fixed, p_mw=fixed.p_mw, cp0_eur=fixed.cost_eur_per_h).take(given)
            rows = replace(rows, clock=_coarse(rows.clock.edges_h, self.breaks_h))
            served_mw, shed_mw = self._fixed_mw(rows.t_h)[given], rows.get("unserved_mw")
            yield from check_given(rows, served_mw + shed_mw, "p_mw", "p_mw", stepped=terms.power_stepped)
            yield from _check_shed(rows, served_mw, shed_mw, [rows.given("cp0_eur")])

    def _grid(self) -> Iterator[Violation]:
        """What is fed and drawn balances on each island, and gives the flows that are reported."""
        power, t_h = self.case.power, self.units.t_h
        grid, fed_mw = power.grid, np.zeros((power.grid.size, len(t_h)))
        parts = [(power.units.row, power.units.sign[:, None] * self.unit_mw)]
        parts.append((power.fixed.row, power.fixed.sign[:, None] * self._fixed_mw(t_h)))
        for kind, rows in self.plants.items():
            if not (kind.takes_generator and power.name):
                parts += [(rows.plants.bus, sign * rows[key]) for key, sign in kind.power_signs.items()]
        if (losses := self.schedule.tracks.get(result_key(f"{power.name}.bus", LOSSES))) is not None:
            parts.append((grid.bus_row, -losses.at(t_h)))
        for row, mw in parts:
            np.add.at(fed_mw, row, mw)
        tolerance = self.units.tolerance(np.array([[abs(mw).max(initial=0) for _, mw in parts]]))[0] / 10
        yield from self._rows(power.slacks).beyond(abs(grid.surplus(fed_mw)), tolerance, "power balance")
        flows_mw = grid.flows(fed_mw)
        for _, _, column, some in grid.lines.windings():
            lines = self._rows(grid.lines.some(some))
            yield from lines.beyond(
                abs(abs(lines[column]) - abs(flows_mw[some])), tolerance, "scheduled flow"
            )
        yield from outage_overloads(power, fed_mw, t_h)

    def _heat(self) -> Iterator[Violation]:
        if (net := self.case.heat) is None:
            return
        made_mw = np.zeros(self.sent_mw.shape)
        for kind, plants in self.plants.items():
            if kind.heat_sign:
                np.add.at(made_mw, plants.plants.source, kind.heat_sign * plants["heat_mw"])
        yield from check_equal(
            self._rows(net.branches.some(net.sources.branch)), made_mw, self.sent_mw, "heat balance"
        )
        given = net.consumers.laws.heat_given
        if given.any():
            demand_w = net.consumers.heat_w.take(given)
            rows = self._rows(net.branches.some(net.consumers.branch[given]), qext_w=demand_w)
            if (shed_mw := rows.get("unserved_mw")).any() or rows.get("cost_eur_per_h").any():
                yield from _check_shed(rows, rows[SET_HEAT] / 1e6, shed_mw, [])
            edges_h = heat_edges_h(self.schedule)
            rows = replace(rows, clock=_coarse(edges_h, [own.edges_h for own in demand_w.signals.values()]))
            asked_w = rows[SET_HEAT] + 1e6 * rows.get("unserved_mw")
            yield from check_given(
                rows, asked_w, "qext_w", "qext_w", stepped=rows.terms.heat_stepped, per_mw=1e6
            )


def _coarse(edges_h: Floats, breaks_h: list[Floats]) -> Clock:
    """Loads and consumers come in thousands, and so few instants still give their energy exactly."""
    return Clock(edges_h, *breaks_h, points=4, longest_h=np.inf)


def _check_shed(rows: Sampled, served_mw: Floats, shed_mw: Floats, costs: list[Floats]) -> list[Violation]:
    """Demand goes unserved only at the price that was given for that, and never more than all of it."""
    price = rows.terms.unserved_eur_per_mwh
    astray = abs(shed_mw) if price is None else np.maximum(-shed_mw, np.minimum(shed_mw, -served_mw))
    found = rows.beyond(astray, rows.tolerance(served_mw + shed_mw), "unserved_mw")
    return found + check_books(rows, [*costs, (price or 0.0) * shed_mw])
