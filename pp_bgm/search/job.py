"""One model, built and solved once, by whichever route the options ask for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from pp_bgm import solvers
from pp_bgm.algebra.model import Guess, Solution
from pp_bgm.algebra.program import Outcome, Point, Program
from pp_bgm.case.arrays import Floats
from pp_bgm.case.deadline import watched
from pp_bgm.case.errors import NotConverged
from pp_bgm.case.problem import Case
from pp_bgm.model.build import Built, build
from pp_bgm.model.costs import COST
from pp_bgm.model.plan import Plan
from pp_bgm.optimize.trust_region import OutOfTime
from pp_bgm.powerflow import PowerFlow
from pp_bgm.search.back_end import back_end, cost_unit, suits_piqp
from pp_bgm.search.meter import Meter
from pp_bgm.search.options import Options
from pp_bgm.search.tuning import TUNING
from pp_bgm.solvers.effort import Effort, interruptibly

if TYPE_CHECKING:  # Pyomo is imported only by a run that needs it
    from pp_bgm.algebra.pyomo_form import PyomoForm

Change = Callable[[Built, Program, Point], Program]
_LONG_WINDOW_H = 72
_MANY_PIVOTS = 0.5  # for each variable
_YIELDING = 0.1  # of the unit of cost: less than any limit of ours costs to break


@dataclass(frozen=True, eq=False)
class Solved:
    built: Built
    outcome: Outcome
    solution: Solution
    solver: str
    priced: "Solved | None" = None  # the solve whose multipliers are the prices, where that is another
    program: Program | None = None  # as the solver got it; None if a named solver read `form`
    form: "PyomoForm | None" = None

    @property
    def plan(self) -> Plan:
        return self.built.ledger.plan

    @property
    def optimal(self) -> bool:
        return self.outcome.status == "optimal"

    @cached_property
    def _costs_eur(self) -> Floats:
        costs = (rows for rows in self.built.ledger.reports if rows.column == COST and len(rows.who))
        return np.concatenate(
            [[self.solution.extra_cost], *(rows.curves(self.solution).integral() for rows in costs)]
        )

    @property
    def cost_eur(self) -> float:
        """As it is booked."""
        return float(self._costs_eur.sum())

    @property
    def turnover_eur(self) -> float:
        """The sum of absolute costs, as sales can cancel purchases."""
        return float(abs(self._costs_eur).sum())

    @property
    def objective_eur(self) -> float:
        return float(self.solution(self.built.ledger.model.objective)) + self.solution.extra_cost

    @property
    def penalty_eur(self) -> float:
        return float(self.solution(self.built.ledger.penalty))

    @property
    def slack_k(self) -> float:
        """The most by which the model itself lets a temperature give."""
        slacks = (slack for slack in self.built.ledger.slacks if np.any(np.asarray(slack.label.unit) == "K"))
        return max((float(self.solution(slack.amount).max(initial=0)) for slack in slacks), default=0.0)

    @property
    def controls(self) -> dict[str, Floats]:
        names = () if self.built.heat is None else self.built.heat.steering.controls
        return {name: self.solution.guess.values[name] for name in names}

    @cached_property
    def stated(self) -> tuple[Program, Point] | None:
        """The program and its solution. None if a named solver took terms that no Program can hold."""
        if self.program is not None:
            return self.program, self.outcome.point
        return None if self.form is None else self.form.as_solved()

    @property
    def prices_from(self) -> "Solved":
        return self.priced or self

    def priced_as(self, other: "Solved") -> "Solved":
        solution = copy(self.solution)
        solution.guess = replace(solution.guess, row_duals=other.solution.guess.row_duals)
        return replace(self, solution=solution, priced=other)

    def around(self, reach: float | dict[str, float]) -> dict[str, tuple[Floats, Floats]]:
        """A trust region round the controls, with its reach as a share of a large move."""
        controls = {} if self.built.heat is None else self.built.heat.steering.controls
        shares = reach if isinstance(reach, dict) else dict.fromkeys(controls, reach)
        return {
            name: (self.solution(own.unknowns), own.size * shares[name])
            for name, own in controls.items()
            if name in shares
        }


@dataclass(eq=False)
class Job:
    case: Case
    options: Options
    meter: Meter
    kept_h: float | None = None  # of a rolling run's window
    yielding: bool = False  # when explaining, the callback's constraints are the first to give
    planned_edges_h: tuple[Floats, Floats] | None = None  # the plant's and the net's, in a plan in force
    _frames: list[Built] = field(default_factory=list, init=False)  # a job made by `replace` begins afresh
    _pivots_long: bool = field(default=False, init=False)  # a step's simplex gained little from its start

    @cached_property
    def power_flow(self) -> PowerFlow:
        return PowerFlow(self.case)

    @contextmanager
    def in_time(self) -> Iterator[None]:
        """Round a whole search, which leaves with a public error if it has no schedule in time."""
        try:
            with watched(self.meter.check_overdue):
                yield
        except OutOfTime as error:
            rolls = (
                self.case.horizon.hours > _LONG_WINDOW_H and self.kept_h is None and not self.case.prescribed
            )
            raise NotConverged(f"{error}{' Or use run_rolling, for a day at a time.' * rolls}") from None

    def built(self, plan: Plan) -> Built:
        """The last few are kept, as each step on the condensed route only adds rows to one."""
        for frame in self._frames:
            if frame.ledger.plan is plan:
                return frame
        self.meter.check()
        with self.meter.phase("build"):
            frame = build(self.case, plan)
        if plan.heat is not None and plan.heat.condensed:
            self._frames = [frame, *self._frames[:2]]
        return frame

    def solve(self, plan: Plan, guess: Guess, change: Change | None = None, *, wide: bool = False) -> Solved:
        """Our own binary variables are relaxed, unless `change` makes a mixed-integer program of it."""
        return self.solve_built(self.built(plan), guess, change)

    def solve_built(self, built: Built, guess: Guess, change: Change | None = None) -> Solved:
        """On the condensed route, products with a control are taken as their tangents at the guess."""
        self.meter.check()
        options, meter, model = self.options, self.meter, built.ledger.model
        named = options.solver is not None and options.solver not in solvers.BACK_ENDS
        start, form, program = model.start(guess), None, None
        with meter.phase("compile"):
            if named or options.callback is not None:
                form = self._pyomo_form(built, start)
        if named and form is not None and change is None:
            outcome, name = self._by_name(built, form), str(options.solver)
            cost_eur = form.objective()() if outcome.status == "optimal" else 0.0
        else:
            with meter.phase("compile"):
                program = whole = model.compile() if form is None else form.compile()
                start = _padded(start, program, None if form is None else form.values())
                if change is None:
                    ours = np.pad(model.column("binary") > 0, (0, len(start.x) - model.size))
                    program = replace(program, integer=program.integer & ~ours)
                else:
                    program = change(built, program, start)
                if self._steps_freely(built, program) and _all_steered(built, program):
                    program = _at_tangents(program, start)
                if built.ledger.plan.heat is not None and built.ledger.plan.heat.condensed:
                    program = _without_settled(program, built)
            outcome, name = self._run(built, program, start, form, forced=change is not None)
            cost_eur = whole.cost(outcome.point.x)[0]
        solution = Solution(model, outcome.point)
        if form is not None and outcome.status == "optimal":
            solution.extra_cost = float(cost_eur - solution(model.objective))
        return Solved(built, outcome, solution, name, program=program, form=form)

    def solve_program(self, built: Built, program: Program, start: Point) -> Outcome:
        """A variant of a program that was solved, by whichever of our back ends suits it."""
        return self._run(built, program, start, None, forced=True)[0]

    def _effort(self, built: Built) -> Effort:
        heat, meter = built.ledger.plan.heat, self.meter
        branching_s = TUNING.branching_share * meter.left_s
        if heat is None and not (self.case.power.ac or self.options.wind_band):  # nothing will commit anew
            branching_s = max(branching_s, meter.spare_s)
        return Effort(
            condensed=heat is not None and heat.condensed,
            cost_unit=cost_unit(built),
            options=self.options.solver_options or {},
            on_iterations=meter.tick,
            check=meter.check,
            left_s=lambda: meter.left_s,
            branching_s=branching_s,
        )

    def _by_name(self, built: Built, form: "PyomoForm") -> Outcome:
        from pp_bgm.solvers import named

        with self.meter.phase("solve"):
            name, effort = str(self.options.solver), self._effort(built)
            effort = replace(effort, options=solvers.own_options(effort.options, name))
            run = partial(named.solve, form, name)
            outcome = (
                run(effort) if self.options.time_limit is None else interruptibly(run, effort, foreign=True)
            )
        if outcome.status == "stopped":  # perhaps by its own time limit
            self.meter.check()
        self.meter.solves += 1
        return outcome

    def _steps_freely(self, built: Built, program: Program) -> bool:
        """A condensed step, for which the user has named no solver."""
        heat, options = built.ledger.plan.heat, self.options
        asked = options.solver is not None or program.integer.any()
        return heat is not None and heat.condensed and not asked

    def _run(
        self, built: Built, program: Program, start: Point, form: "PyomoForm | None", *, forced: bool = False
    ) -> tuple[Outcome, str]:
        meter, effort = self.meter, self._effort(built)
        names = [back_end(built, program, form, None if forced else self.options.solver)]
        convex = program.rows.products.nnz == 0 and not effort.condensed
        effort = replace(effort, tolerance=TUNING.convex_tolerance if convex else TUNING.nonconvex_tolerance)
        with meter.phase("solve"):
            in_ac = (
                self.case.power.ac is not None and self.options.solver is None and not program.integer.any()
            )
            if (
                (in_ac or self._steps_freely(built, program))
                and (self._pivots_long or not program.is_linear)
                and suits_piqp(program)
            ):
                names.insert(0, solvers.PIQP)
            for name in names:
                outcome = solvers.solve(program, start, name, effort)
                meter.iterations += outcome.iterations
                if outcome.status != "stopped":
                    break
                meter.check()  # it may have stopped at its own time limit
        self._pivots_long |= (
            name == "highs" and start.basis is not None and outcome.iterations > _MANY_PIVOTS * len(start.x)
        )
        if outcome.at_limit:
            meter.solver_limit = outcome.message
        else:
            meter.hurried |= outcome.rough and name == "highs"  # it has no other cause to settle for less
        meter.solves += 1
        return outcome, name

    def _pyomo_form(self, built: Built, start: Point) -> "PyomoForm":
        from pp_bgm.algebra.pyomo_form import PyomoForm
        from pp_bgm.search.callback import Extension

        form = PyomoForm(built.ledger.model, start)
        form.pyomo.bgm = Extension(built, form)
        if self.options.callback is not None:
            self.options.callback(form.pyomo)
        if not built.ledger.plan.counts_costs:
            form.drop_added_costs()
        if self.yielding:
            form.relax_added_rows(_YIELDING * cost_unit(built), built.ledger.time.size)
        return form


def _all_steered(built: Built, program: Program) -> bool:
    """Whether there are products, each with a factor of the heat net's, which the trust region holds."""
    used = np.unique(program.rows.products.indices)
    return bool(len(used) and (program.rows.second[used] < built.site.net_variables).all())


def _at_tangents(program: Program, start: Point) -> Program:
    return replace(program, rows=program.rows.tangent(np.clip(start.x, program.low, program.high)))


def _without_settled(program: Program, built: Built) -> Program:
    """The rows of held controls alone were kept to a solver's tolerance, and would now seem broken."""
    assert built.heat is not None
    rows = built.heat.controls_alone.row_count
    settled = np.zeros(len(program.row_low), bool)
    settled[:rows] = abs(program.rows.linear[:rows]) @ (program.low < program.high) == 0
    return replace(
        program,
        row_low=np.where(settled, -np.inf, program.row_low),
        row_high=np.where(settled, np.inf, program.row_high),
    )


def _padded(start: Point, program: Program, values: np.ndarray | None) -> Point:
    """With room for a callback's variables and rows."""
    if values is None:
        return start
    if start.row_duals is None or start.bound_duals is None:
        return Point(values)
    row_duals = np.pad(start.row_duals, (0, len(program.row_low) - len(start.row_duals)))
    return Point(values, row_duals, np.pad(start.bound_duals, (0, len(values) - len(start.x))))
