"""Whether the plant and the grid can serve a day that turns out otherwise than forecast.

Units keep their scheduled status and stores their scheduled start. All else is dispatched anew, and may draw
on the reserve.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pp_bgm import solvers
from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import Guess, Solution
from pp_bgm.algebra.program import Program
from pp_bgm.case.arrays import Bools, Elements, Floats
from pp_bgm.case.errors import NotConverged
from pp_bgm.case.grids import resampled
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.power import Units
from pp_bgm.case.problem import Case, Plants
from pp_bgm.case.state import Element, State, result_key
from pp_bgm.model.build import Built, add_plant
from pp_bgm.model.heat.series import stages_of
from pp_bgm.model.ledger import Label, Ledger
from pp_bgm.model.plan import Plan, WayBack
from pp_bgm.model.power.grid import PowerGrid
from pp_bgm.model.recovery import as_scheduled
from pp_bgm.model.site import Site
from pp_bgm.network import Probe, Probes, Trajectory
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.results.heat_tracks import SET_T, source_heat_w
from pp_bgm.results.schedule import Schedule
from pp_bgm.search.explaining import slack_used
from pp_bgm.search.followers import shapes_on
from pp_bgm.search.job import Solved
from pp_bgm.solvers.effort import Effort
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.verdict import HEAT_SHARE

_TOLERANCE = 1e-3  # of a breach, in its own unit: it only weighs one schedule against another


@dataclass(frozen=True, eq=False)
class _FixedHeat:
    """A heat side in which nothing is left to decide: each day pins its variables."""

    heat_mw: Expr
    t_flow_k: Expr
    pumping_mw: Expr
    top_mw: Expr


@dataclass(frozen=True, eq=False)
class Intake:
    """What a run asks of the plant, by sample."""

    t_h: Floats
    heat_mw: Floats  # by source
    pumping_mw: Floats
    top_mw: Floats  # by stage of the units in series: what takes the water on to its source's temperature

    @staticmethod
    def probes(case: Case, net: HeatNet) -> list[Probes]:
        sources = net.sources.branch
        parts = [Probes.of(Probe.GAIN, sources), Probes.of(Probe.PUMPING, case.driven_pumps)]
        return parts + [Probes.of(kind, sources[stages_of(case)[0]]) for kind in (Probe.FLOW, Probe.OUTLET_T)]

    @classmethod
    def of(cls, case: Case, run: Trajectory) -> "Intake":
        t_k, enthalpy = stages_of(case)[1], run.net.fluid.enthalpy
        heat_w, pumping_mw, mdot, sent_k = run.record_each(*cls.probes(case, run.net))
        return cls(
            run.t_h, heat_w / 1e6, pumping_mw, mdot * (enthalpy(sent_k) - enthalpy(t_k[:, None])) / 1e6
        )


def nearest_extremes(time: TimeBasis, t_h: Floats, values: Floats) -> tuple[Floats, Floats]:
    """For each coefficient, the least and the greatest of the samples that lie nearest to it."""
    halfway = (time.even_t_h[1:] + time.even_t_h[:-1]) / 2
    first = np.searchsorted(t_h, np.append(t_h[0], halfway))
    return np.minimum.reduceat(values, first, axis=-1), np.maximum.reduceat(values, first, axis=-1)


def farthest(time: TimeBasis, t_h: Floats, values: Floats) -> Floats:
    """Coefficients that keep the height of every peak. A least-squares fit would ring at a step."""
    least, most = nearest_extremes(time, t_h, values)
    return np.where(most > -least, most, least)


class Server:
    """`share` of each plant's peak heat may go unmatched, as in the verdict on any schedule."""

    def __init__(
        self,
        case: Case,
        schedule: Schedule,
        shape: str,
        share: float = HEAT_SHARE,
        ways_back: Mapping[Element, WayBack] | None = None,
    ) -> None:
        self.case, self.schedule, self.share = case, schedule, share
        curves = schedule["res_bus.lam_p"].curves
        shapes = shapes_on(case, shape, curves.edges_h, curves.edges_h, curves.degree)
        self.time = time = shapes.time
        self.watched_lines: Bools = np.zeros((len(case.power.grid.lines), time.intervals), bool)
        self._plan = Plan(
            shapes,
            time,
            None,
            self._start(),
            self.watched_lines,
            switching=self._status(),
            explain=True,
            ways_back=as_scheduled(case, schedule) if ways_back is None else ways_back,
        )
        self._refine = self._plan.heat_time.onto(time).T
        # A stage's limit is not linear in the heat.
        self._in_series = case.heat is not None and len(stages_of(case)[0]) > 0
        self._model: tuple[bytes, Built, Program] | None = None
        self._guess = Guess()

    def lacks(self, day: Intake | None, usual: Intake | None, wind_share: float | Floats) -> list[Violation]:
        """The limits of the plant and the grid that must give for this heat and this share of the wind."""
        while True:
            solved = self._solve(day, usual, wind_share)
            grid = solved.built.grid
            flows = abs(grid.grid.flows(grid.injection_mw(solved.solution)))
            over = (flows > grid.limit_mw + 1e-6).any(axis=1) & ~self.watched_lines.all(axis=1)
            if not over.any():
                given = [found for found in slack_used(solved) if found.limit != "initial_state"]
                return [replace(found, tolerance=_TOLERANCE) for found in given]
            self.watched_lines[over] = True

    def _scheduled(self, who: Elements, column: str, t_h: Floats) -> Floats:
        values = np.zeros((len(who), len(t_h)))
        for table, rows in who.tables().items():
            if result_key(table, column) in self.schedule.tracks:
                values[rows] = self.schedule.values(table, column, who.index[rows], t_h)
        return values

    def _status(self) -> dict[str, Floats]:
        tables: dict[str, Units | Plants] = {"unit": self.case.power.units, **self.case.plants}
        status = {}
        for name, units in tables.items():
            if "committable" in units.columns:
                who = units.some(units.columns["committable"].base != 0)
                status[f"{name}_on"] = 1.0 * (self._scheduled(who, "on", self.time.middles_h) > 0.25)
        return status

    def _start(self) -> State:
        start, contents = self.schedule.start or State(), {}
        for key, track in self.schedule.tracks.items():
            if key.endswith(".e_mwh"):
                for index, e_mwh in zip(track.labels.tolist(), track.at(np.zeros(1))[:, 0], strict=True):
                    contents[key, index] = float(e_mwh)
        return replace(start, values={**start.values, **contents})

    def _build(self, taken_mw: dict[str, Floats], wind_share: float | Floats) -> Built:
        ledger, net, fixed = Ledger(self.case, self._plan), self.case.heat, self.case.power.fixed
        site = Site(ledger, None, 1.0, wind_share)
        if net is not None and taken_mw:
            heat_mw, pumping_mw, top_mw = (
                ledger.model.constant(mw) if self._in_series else ledger.variable(name, mw.shape)
                for name, mw in taken_mw.items()
            )
            time, sources = self._plan.heat_time, net.branches.some(net.sources.branch)
            t_flow_k = self._scheduled(sources, SET_T, time.t_h) @ time.to_coefficients.T @ self._refine
            site.heat = _FixedHeat(heat_mw, ledger.model.constant(t_flow_k), pumping_mw, top_mw)
            site.scale_mw = max(float(abs(taken_mw["heat_mw"]).sum(axis=0).max()), 1e-4)
        add_plant(site)
        shed_mw = self._scheduled(fixed, "unserved_mw", self.time.t_h) @ self.time.to_coefficients.T
        site.fed.append((fixed.row, ledger.model.constant(shed_mw)))
        grid = PowerGrid(site)
        if net is not None:
            self._add_heat_balance(site, net)
        return Built(ledger, None, site, grid, None)

    def _taken_mw(self, net: HeatNet, day: Intake, usual: Intake) -> dict[str, Floats]:
        time, t_h, source = self._plan.heat_time, day.t_h, stages_of(self.case)[0]
        heat_mw = source_heat_w(net, self.schedule, time.t_h) @ time.to_coefficients.T / 1e6
        top_mw = resampled(usual.top_mw, t_h, time.t_h) @ time.to_coefficients.T
        taken_mw = {
            "heat_mw": heat_mw + farthest(time, t_h, day.heat_mw - usual.heat_mw),
            "pumping_mw": np.mean(nearest_extremes(time, t_h, day.pumping_mw), axis=0),
            "top_mw": top_mw + farthest(time, t_h, day.top_mw - usual.top_mw) - self._free_mw(net)[source],
        }
        return {name: mw @ self._refine for name, mw in taken_mw.items()}

    def _free_mw(self, net: HeatNet) -> Floats:
        peak_w = abs(source_heat_w(net, self.schedule, self.time.t_h)).max(axis=1, keepdims=True)
        return self.share * np.maximum(peak_w, 1e-3 * peak_w.max()) / 1e6

    def _add_heat_balance(self, site: Site, net: HeatNet) -> None:
        rows = np.concatenate([rows for rows, _ in site.heated])
        plant_mw = concatenate([mw for _, mw in site.heated]).scatter(rows, len(net.sources.branch))
        free_mw = self._free_mw(net)
        label = Label(net.branches.some(net.sources.branch), "heat shortage", "heat surplus", size=0.1)
        site.ledger.limit("heat_balance", plant_mw - site.net.heat_mw, (-free_mw, free_mw), label)

    def _solve(self, day: Intake | None, usual: Intake | None, wind_share: float | Floats) -> Solved:
        """Building takes far longer than solving, so days with the same wind share a program and a basis."""
        net, offered = self.case.heat, np.ones((self.case.power.units.wind.sum(), 1)) * wind_share
        taken_mw = {} if net is None or day is None or usual is None else self._taken_mw(net, day, usual)
        key = offered.tobytes() + self.watched_lines.tobytes()
        again = self._model is not None and self._model[0] == key and not self._in_series
        if self._model is None or not again:
            built = self._build(taken_mw, wind_share)
            self._model = key, built, built.ledger.model.compile()
        _, built, program = self._model
        model = built.ledger.model
        for name in taken_mw.keys() & model.variables:
            program = program.fixing(model.positions(name).ravel(), taken_mw[name].ravel())
        outcome = solvers.solve(program, model.start(self._guess), "highs", Effort(condensed=again))
        if outcome.status != "optimal":
            raise NotConverged(f"HiGHS could not tell whether the plant serves a day: {outcome.message}.")
        solution = Solution(model, outcome.point)
        self._guess = solution.guess
        return Solved(built, outcome, solution, "highs")
