"""The plant alone on a coarse grid, with each heat net lumped into one balance."""

from dataclasses import replace

import numpy as np

from pp_bgm.algebra.model import Guess
from pp_bgm.case.arrays import Floats
from pp_bgm.case.grids import merge_edges
from pp_bgm.case.problem import Case
from pp_bgm.case.reserve import block_edges_h
from pp_bgm.case.state import State
from pp_bgm.model.build import build_lumped
from pp_bgm.model.plan import Plan
from pp_bgm.numerics.broken_basis import BrokenBasis, FlatBasis
from pp_bgm.search.first_plan import first_plan
from pp_bgm.search.followers import has_ramps, shapes_on
from pp_bgm.search.job import Change, Job, Solved
from pp_bgm.search.meter import Meter
from pp_bgm.search.optimum import optimum
from pp_bgm.search.options import Options

_GAP = 2e-4


def coarse(
    case: Case, options: Options, meter: Meter, start: State | None, edges_h: Floats
) -> tuple[Job, Plan]:
    """In straight lines between the edges, or in steps where nothing ramps. Power may go unserved."""
    edges_h = merge_edges(edges_h, *block_edges_h(case))
    if has_ramps(case):
        shapes = replace(shapes_on(case, "auto", edges_h, edges_h, 1), time=BrokenBasis(edges_h, 1))
    else:
        shapes = shapes_on(case, "steps", edges_h, edges_h, 1)
        sudden = {table: np.zeros(len(rows), bool) for table, rows in shapes.gradual.items()}
        shapes = replace(shapes, time=FlatBasis(edges_h, 1), gradual=sudden)
    options = replace(options, callback=None, solver=None, solver_options={"mip_rel_gap": _GAP})
    plan = first_plan(replace(case, heat=None), options, shapes, start)[1]
    shedding = plan.unserved_eur_per_mwh or plan.penalty_eur_per_mwh / 3
    return Job(case, options, meter), replace(plan, unserved_eur_per_mwh=shedding, linear_costs=True)


def lumped_optimum(job: Job, plan: Plan, *, commits: bool) -> Solved:
    """An AC grid counts as one bus on each island."""

    def solve(plan: Plan, guess: Guess, change: Change | None = None, *, wide: bool = False) -> Solved:
        with job.meter.phase("build"):
            built = build_lumped(job.case, plan)
        return job.solve_built(built, guess, change)

    return optimum(job, solve, plan, Guess(), commits=commits, lossless=True)
