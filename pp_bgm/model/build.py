"""The whole model, and its solution as a Schedule."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import Solution
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.problem import Case
from pp_bgm.case.state import result_key
from pp_bgm.model.departure import add_departure
from pp_bgm.model.heat.block import HeatBlock, ReducedBlock
from pp_bgm.model.heat.full import FullBlock
from pp_bgm.model.heat.lumped import LumpedNet
from pp_bgm.model.ledger import Label, Ledger
from pp_bgm.model.plan import Plan
from pp_bgm.model.power.grid import PowerGrid
from pp_bgm.model.power.units import add_units
from pp_bgm.model.reserve import add_products
from pp_bgm.model.site import Site
from pp_bgm.numerics.curves import Curves
from pp_bgm.results.heat_tracks import SET_HEAT, branch_tracks, filled, heat_signs
from pp_bgm.results.power_tracks import power_tracks
from pp_bgm.results.schedule import Schedule, Track
from pp_bgm.results.setpoints import setpoint_tracks

HEAT_PRICE, PLANT_WATER = "lam_heat_eur_per_mwh", "plant_water_mw"


@dataclass(frozen=True, eq=False)
class Built:
    ledger: Ledger
    heat: HeatBlock | None
    site: Site
    grid: PowerGrid
    plant_mw: Expr | None  # by source

    def schedule(self, solution: Solution, demand_prices: Floats | None = None) -> Schedule:
        """All but the water, which is the simulation's. `demand_prices` are by consumer and interval."""
        case, time = self.ledger.case, self.ledger.time
        parts: dict[tuple[str, str], list[tuple[Ints, Curves]]] = defaultdict(list)
        for report in self.ledger.reports:
            if len(report.who):
                curves = report.curves(solution)
                for table, rows in report.who.tables().items():
                    parts[table, report.column].append((report.who.index[rows], curves.take(rows)))
        tracks = {
            result_key(table, column): filled(
                case.indices.get(table, found[0][0]), found, np.nan if column in ("on", "vm_pu") else 0.0
            )
            for (table, column), found in parts.items()
        }
        powers = solution(self.site.unit_mw), solution(self.grid.fixed_mw), self.grid.injection_mw(solution)
        tracks |= power_tracks(case.power, case.indices, *(time.curves(mw) for mw in powers))
        tracks |= self._power_prices(solution)
        if self.heat is not None and self.plant_mw is not None:
            net = self.heat.net
            source_w = time.curves(solution(self.plant_mw) * 1e6).scaled(heat_signs(net))
            columns = [(SET_HEAT, net.sources.branch, source_w), *self.heat.steering.columns(solution)]
            tracks |= branch_tracks(
                net, case.indices, columns + self._heat_prices(self.heat, solution, demand_prices)
            )
        if solution.extra_cost:
            rate = np.full((1, time.intervals), solution.extra_cost / case.horizon.hours)
            tracks["res_callback.cost_eur_per_h"] = Track(np.zeros(1, int), time.steps(rate))
        schedule = Schedule(case.horizon, case.mode, tracks, self.ledger.plan.start, currency=case.currency)
        if case.heat is not None and case.setting is not None:
            tracks |= setpoint_tracks(case.heat, case.setting, schedule)
        return schedule

    def _power_prices(self, solution: Solution) -> dict[str, Track]:
        power = self.ledger.case.power
        marginal = np.vstack([self.grid.marginal_eur(solution), np.full(self.ledger.time.size, np.nan)])
        if not power.name:
            return {"res_bus.lam_p": Track(np.zeros(1, int), self.ledger.time.density(marginal[:1]))}
        prices = self.ledger.time.density(marginal[power.grid.bus_row])
        return {f"{power.name}.res_bus.lam_p": Track(power.grid.bus_index, prices)}

    def _heat_prices(
        self, heat: HeatBlock, solution: Solution, demand_prices: Floats | None
    ) -> list[tuple[str, Ints, Curves]]:
        net, time = heat.net, self.ledger.time
        unknown = np.full((len(net.sources.branch), time.size), np.nan)
        at_sources = time.density(solution.guess.row_duals.get("heat_balance", unknown))
        if isinstance(heat, FullBlock):
            at_consumers = heat.time.density(heat.demand_duals(solution))
        else:
            unknown = np.full((len(net.consumers.branch), heat.time.intervals), np.nan)
            at_consumers = heat.time.steps(unknown if demand_prices is None else demand_prices)
        return [
            (HEAT_PRICE, net.sources.branch, at_sources),
            (HEAT_PRICE, net.consumers.branch, at_consumers),
        ]


def build(case: Case, plan: Plan) -> Built:
    ledger, heat = Ledger(case, plan), None
    if plan.heat is not None:  # (13)-(17), (19)-(21)
        heat = ReducedBlock(ledger, plan.heat) if plan.heat.condensed else FullBlock(ledger, plan.heat)
    built = _add_plant_and_grid(ledger, heat, None, 1.0)
    for number, recourse in enumerate(plan.recourse):
        other = Ledger(case, plan, ledger.model, f"recourse_{number}_")
        other.binaries, other.slacks, other.limits = ledger.binaries, ledger.slacks, ledger.limits
        _add_plant_and_grid(other, heat, recourse.heat_mw, recourse.wind_share)
    add_departure(ledger, heat)
    return built


def build_lumped(case: Case, plan: Plan) -> Built:
    """The plant and the grid, with each heat net as one balance. The plan has no `heat`."""
    ledger = Ledger(case, plan)
    if case.heat is None:
        return _add_plant_and_grid(ledger, None, None, 1.0)
    net = LumpedNet(ledger, case.heat)
    site = Site(ledger, net, net.scale_mw)
    site.net_variables = 0  # a commitment may move heat from plant to plant
    grid = _add_site(site)
    plant_mw = _plant_mw(site, len(case.heat.sources.branch))
    label = Label(case.heat.branches.some(case.heat.sources.branch), "heat shortage", "heat surplus")
    ledger.limit("heat_balance", plant_mw - net.heat_mw, (0, 0), label, soft=True)
    return Built(ledger, None, site, grid, plant_mw)


def add_plant(site: Site) -> None:
    """The power net's units, eqs. (2), (3) and (7)-(12); then ours, eqs. (4), (17) and (18)."""
    add_units(site)
    for kind, plants in site.ledger.case.typed_plants:
        kind.build(site, plants)


def _add_plant_and_grid(
    ledger: Ledger, heat: HeatBlock | None, more_mw: Curves | None, wind_share: float
) -> Built:
    site = Site(ledger, heat, heat.scale_mw if heat else 1.0, wind_share)
    grid = _add_site(site)
    return Built(ledger, heat, site, grid, _add_heat_balance(site, heat, more_mw) if heat else None)


def _add_site(site: Site) -> PowerGrid:
    add_plant(site)
    grid = PowerGrid(site)  # (5), (6)
    add_products(site, grid)
    return grid


def _plant_mw(site: Site, sources: int) -> Expr:
    rows = np.concatenate([rows for rows, _ in site.heated])
    return concatenate([mw for _, mw in site.heated]).scatter(rows, sources)


def _add_heat_balance(site: Site, heat: HeatBlock, more_mw: Curves | None) -> Expr:
    """The units at each source give what the net takes there."""
    ledger, time, sources = site.ledger, site.ledger.time, heat.net.sources.branch
    plant_mw = _plant_mw(site, len(sources))
    extra_mw = sum(
        mw.at(time.t_h) @ time.to_coefficients.T for mw in (heat.plan.shift_mw, more_mw) if mw is not None
    )
    label = Label(
        heat.net.branches.some(sources),
        "heat shortage",
        "heat surplus",
        size=0.1 if ledger.plan.explain else 1.0,
    )
    soft = time.even_t_h < heat.plan.soft_until_h
    taken_mw = heat.heat_mw
    fronts = np.any(heat.plan.stopping) or heat.net.consumers.pauses.any() or heat.net.shares_its_net.any()
    if heat.plan.condensed and not ledger.prefix and (fronts or heat.time.jumps):
        taken_mw += _add_plant_water(ledger, heat)
    before = ledger.penalty
    ledger.limit("heat_balance", plant_mw - taken_mw, (extra_mw, extra_mw), label, soft=soft, priced=True)
    ledger.imbalance += ledger.penalty - before
    return plant_mw


def _add_plant_water(ledger: Ledger, heat: HeatBlock) -> Expr:
    """A ripple with no energy in any interval, which the plant's own water takes up.

    At a front, or where a pump starts, the net's polynomial overshoots what the units can give. The ripple
    has a price, so that it serves for nothing else.
    """
    time = ledger.time
    parts = ledger.variable(PLANT_WATER, (2, *heat.heat_mw.shape), 0, 0, scale=heat.scale_mw / 10)
    ripple_mw = parts[0] - parts[1]
    ledger.equate("plant_water", ripple_mw[:, time.dof].sum(2))
    ledger.model.minimise(parts * (time.weights * ledger.plan.peak_eur_per_mwh / 2))
    return ripple_mw
