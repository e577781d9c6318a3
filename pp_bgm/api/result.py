"""What a dispatch returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.algebra.packed import PackedProgram
from pp_bgm.api.cases import case_of
from pp_bgm.api.snapshots import snapshot_of
from pp_bgm.case.arrays import Floats
from pp_bgm.case.clock import clock_step_h
from pp_bgm.case.currency import money
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.grids import steps_in
from pp_bgm.case.state import State, split_key
from pp_bgm.case.time import HOUR, Duration, Instant, Stamp, duration_h
from pp_bgm.results.binding import NOT_RECORDED, Binding, binding_table
from pp_bgm.results.schedule import Schedule
from pp_bgm.results.setpoints import setpoint_table, setting_of
from pp_bgm.results.spliced import raised
from pp_bgm.results.totals import cost_by_element, total_by_element
from pp_bgm.results.trade import bid_table, offer_table
from pp_bgm.results.water_tracks import pipe_temperature
from pp_bgm.search.start_state import state_at
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.table import violation_table
from pp_bgm.writers.tables import fill_tables

NO_VOLTAGES = " in DC, which covers no voltages"
_MOST_VALUES = 500_000_000


@dataclass(frozen=True)
class Account:
    """How a schedule came about, in values that JSON can hold."""

    violations: Sequence[Violation] = ()
    unavoidable: Sequence[bool] = ()  # by violation
    findings: Sequence[Finding] = ()  # assumptions and warnings
    rounds: Sequence[Mapping[str, float]] = ()
    reliability: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    stats: Mapping[str, Any] = field(default_factory=dict)
    binding: Sequence[Binding] = ()
    binding_notes: Sequence[str] = (NOT_RECORDED,)
    program: PackedProgram | None = field(default=None, compare=False, repr=False)  # is not saved


class Result:
    """A schedule in continuous time, and the simulation's verdict on it.

    A key is a result table and a column, such as "res_gen.p_mw"; a net's name may go in front.
    """

    def __init__(self, schedule: Schedule, account: Account) -> None:
        self._schedule, self._account = schedule, account

    def __repr__(self) -> str:
        verdict = ("verified" if self.verified else "not verified") + NO_VOLTAGES * self._schedule.in_dc
        cost = money(self.cost_eur, self.currency)
        return f"<Result {self.mode}, {self._schedule.horizon.hours:g} h, {cost}, {verdict}>"

    @property
    def mode(self) -> str:
        return self._schedule.mode

    @property
    def currency(self) -> str:
        """The ISO 4217 code of every figure that has `eur` in its name."""
        return self._schedule.currency

    @property
    def start(self) -> Stamp:
        return self._schedule.horizon.start

    @property
    def end(self) -> Stamp:
        return self._schedule.horizon.end

    @property
    def cost_eur(self) -> float:
        return float(self.costs.sum())

    @property
    def costs(self) -> pd.Series:
        """€ by table and index."""
        return cost_by_element(self._schedule).rename("cost_eur")

    @property
    def heat_loss_mwh(self) -> pd.Series:
        """By pipe."""
        return total_by_element(self._schedule, "heat_loss_mw").rename("heat_loss_mwh")

    @property
    def curtailment_mwh(self) -> float:
        return float(total_by_element(self._schedule, "curtailed_mw").sum())

    @property
    def unserved_mwh(self) -> float:
        """Heat and power together."""
        return float(total_by_element(self._schedule, "unserved_mw").sum())

    @property
    def co2_t(self) -> float:
        return float(total_by_element(self._schedule, "co2_t_per_h").sum())

    @property
    def verified(self) -> bool:
        return not self._account.violations

    @property
    def violations(self) -> pd.DataFrame:
        """A row for each stretch of time in which the simulation breaks a limit."""
        table = violation_table(self._schedule.horizon, self._account.violations, self.currency)
        return table.assign(unavoidable=np.array(self._account.unavoidable, bool))

    @property
    def binding(self) -> pd.DataFrame:
        """A row for each limit that binds, with what the run would save if it were one unit wider.

        `attrs["notes"]` says what the figures assume.
        """
        table = binding_table(self._schedule.horizon, self._account.binding, self.currency)
        table.attrs["notes"] = list(self._account.binding_notes)
        return table

    @property
    def reliability(self) -> pd.DataFrame:
        """The paper's indices (71) and (72) in the simulation, for supply and return."""
        return pd.DataFrame.from_dict(self._account.reliability, orient="index")

    @property
    def assumptions(self) -> list[str]:
        return [str(own) for own in self._account.findings if own.severity == "assumption"]

    @property
    def warnings(self) -> list[str]:
        return [str(own) for own in self._account.findings if own.severity == "warning"]

    @property
    def route(self) -> str:
        """ "full" or "condensed"."""
        return str(self._account.stats["route"])

    @property
    def rounds(self) -> pd.DataFrame:
        """The search's first point, and each step that it took."""
        return pd.DataFrame(list(self._account.rounds)).rename_axis("round")

    @property
    def stats(self) -> dict[str, Any]:
        """The route, method and solver, the program's size, iterations, and seconds by phase."""
        return dict(self._account.stats)

    def keys(self) -> list[str]:
        return sorted(key for key in self._schedule.tracks if not split_key(key)[1].startswith("_"))

    def sample(
        self, key: str, step: Duration = "5min", *, at: Instant | Iterable[Instant] | None = None
    ) -> pd.DataFrame:
        """Values at instants, both ends included, with a column for each element. `at` names others."""
        track = self._schedule[key]
        t_h = self._steps_h(step, len(track.index)) if at is None else self._instants_h(at)
        return pd.DataFrame(track.at(t_h).T, self._schedule.horizon.stamps(t_h), track.labels)

    def mean(self, key: str, step: Duration = "15min") -> pd.DataFrame:
        """Exact means, each stamped with the start of its step. "1D" is a day of the calendar."""
        track = self._schedule[key]
        edges_h = self._steps_h(step, len(track.index))
        days = (horizon := self._schedule.horizon).days(step)
        starts = horizon.stamps(edges_h[:-1]) if days is None else days
        return pd.DataFrame(track.means(edges_h).T, starts, track.labels)

    def energy(self, key: str, step: Duration = "1h") -> pd.DataFrame:
        """Exact MWh in each market period, for a key in MW or W."""
        if isinstance(key, str) and not key.endswith(("_mw", "qext_w")):
            raise InputError(f"{key!r} is no power in MW or W. Use `mean` for it.")
        hours = np.diff(self._steps_h(step, 1))
        return self.mean(key, step).mul(hours / (1 if key.endswith("_mw") else 1e6), axis=0)

    def bids(self, period: Duration = "15min") -> pd.DataFrame:
        """MWh to buy in each period of the clock, with a column for each market; negative to sell."""
        return bid_table(self._schedule, clock_step_h(period, "period"))

    def offers(self) -> pd.DataFrame:
        """A row for each reserve product and block: what is offered and was sold, the price, and the €."""
        return offer_table(self._schedule)

    def setpoints(self) -> pd.DataFrame:
        """A row for each step, under its stamp. Columns are profile keys, as `simulate` takes them."""
        if (setting := setting_of(self._schedule)) is None:
            raise InputError(
                'This schedule is smooth, and has no set points. Run it with setpoint_step="1h".'
            )
        table = setpoint_table(self._schedule, setting)
        table.attrs["setpoint_step"] = self.stats["options"].get("setpoint_step")  # how long the last row is
        return table

    def coefficients(self, key: str) -> Floats:
        """Bernstein coefficients shaped (elements, intervals, degree + 1), ordered as `sample`'s columns."""
        track = self._schedule[key]
        if track.magnitude:
            raise InputError(
                f"{key!r} is a magnitude, not a polynomial. Take the coefficients of the flow in MW."
            )
        degree = self._schedule["res_bus.lam_p"].curves.degree
        return raised(track.curves.coefficients, degree).copy()

    def edges(self, key: str) -> pd.Index:
        """The instants between which `coefficients` hold."""
        return self._schedule.horizon.stamps(self._schedule[key].curves.edges_h)

    def pipe_temperature(
        self, index: int, step: Duration = "5min", points: int = 21, *, net: str | None = None
    ) -> pd.DataFrame:
        """K along one pipe. Columns run from 0 at its `from_junction` to 1 at its `to_junction`."""
        table = "res_pipe" if net is None else f"{net}.res_pipe"
        key = self._schedule.key(f"{table}.t_to_k")
        if index not in self._schedule[key].index:
            raise InputError(f"{table} has no index {index}. Pick one of the net's pipes.")
        t_h, positions = self._steps_h(step, points), np.linspace(0, 1, points)
        along = pipe_temperature(self._schedule, split_key(key)[0], index, t_h, positions)
        return pd.DataFrame(along, self._schedule.horizon.stamps(t_h), positions)

    def fill_res_tables(self, mn: MultiNet, at: Instant | None = None) -> None:
        """Fills the nets' `res_*` tables, and the multinet's own, for an instant; by default the first."""
        fill_tables(mn, self._schedule, 0.0 if at is None else float(self._instants_h([at])[0]))

    def snapshot(self, mn: MultiNet, at: Instant) -> MultiNet:
        """A copy of the multinet with an instant's set points and loads, ready for `runpp` and `pipeflow`."""
        return snapshot_of(mn, self._schedule, float(self._instants_h([at])[0]))

    def state(self, mn: MultiNet, at: Instant | None = None) -> State:
        """The simulated state at an instant, by default the end, to pass as `initial_state`."""
        t_h = self._schedule.horizon.hours if at is None else float(self._instants_h([at])[0])
        return state_at(case_of(mn, self._schedule).heat, self._schedule, t_h)

    def pyomo_model(self) -> Any:
        """The last program that was solved, as a new Pyomo model whose variables hold this schedule.

        It has every row that the search added, and a callback's. On and off are held. On the condensed
        route so is the heat net: the model is that of plant and grid, for the simulated water.
        """
        if (program := self._account.program) is None:
            raise InputError(
                "This result holds no model. A rolling run has one for each window, a file keeps none, and "
                "a callback's terms must be quadratic at most. Call pyomo_model on what run_dispatch "
                "returns; for a window, give it start, end and initial_state."
            )
        from pp_bgm.algebra.pyomo_export import exported

        return exported(program.unpacked())

    def _steps_h(self, step: Duration, rows: int) -> Floats:
        hours, step_h = self._schedule.horizon.hours, duration_h(step, "step")
        if hours / step_h * max(rows, 1) > _MOST_VALUES:
            raise InputError(f"step {step!r} gives more than {_MOST_VALUES:,} values. Give a longer one.")
        if (days := self._schedule.horizon.days(step)) is not None:
            return np.array([0.0, *(days[1:] - self.start) / HOUR, hours])
        return np.append(np.arange(int(steps_in(hours, step_h))) * step_h, hours)

    def _instants_h(self, instants: Any) -> Floats:
        horizon, instants = (
            self._schedule.horizon,
            instants if pd.api.types.is_list_like(instants) else [instants],
        )
        t_h = np.array([horizon.offset_h(instant) for instant in instants])
        for instant in np.asarray(instants, object)[(t_h < -1e-9) | (t_h > horizon.hours + 1e-9)]:
            raise InputError(
                f"{instant} is outside the result, {horizon.start} to {horizon.end}. Pick an instant within."
            )
        return t_h
