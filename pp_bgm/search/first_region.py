"""Where the condensed route's first step starts."""

from dataclasses import replace

import numpy as np

from pp_bgm import solvers
from pp_bgm.algebra.model import Guess
from pp_bgm.algebra.program import Point
from pp_bgm.model.heat.steering import SteeredFlows
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.plan import Plan
from pp_bgm.search.job import Job
from pp_bgm.search.trust_region import Region
from pp_bgm.search.tuning import TUNING
from pp_bgm.solvers.effort import Effort


def first_region(job: Job, plan: Plan, guess: Guess) -> Region:
    """Round the nearest controls to the guess, or else to what the nets give, that keep their own rates."""
    assert plan.heat is not None
    ledger = Ledger(job.case, replace(plan, explain=False))
    controls, model = SteeredFlows(ledger, plan.heat).controls, ledger.model
    x, model.objective = (
        np.clip(model.start(guess).x, model.column("low"), model.column("high")),
        model.constant(0.0),
    )
    for name, own in controls.items():
        away = (own.unknowns - x[model.positions(name)]) / own.size
        model.minimise(away * away)
    program = model.compile()
    rows = program.rows(x)
    if (np.maximum(program.row_low - rows, rows - program.row_high) > 1e-6).any():
        nearest = solvers.solve(program, Point(x), solvers.PIQP, Effort())
        x = nearest.point.x if nearest.status == "optimal" else x
    return {
        name: (x[model.positions(name)], TUNING.first_reach * own.size * (4 if name == "lift_bar" else 1))
        for name, own in controls.items()
    }
