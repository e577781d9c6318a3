"""How far is the default from the best optimum that ten random starts find?

python -m benchmarks.starts [NAME ...] [--starts 10]
"""

import argparse
import warnings
from functools import partial

import numpy as np

import pp_bgm as bgm
from benchmarks.speed import header, row
from pp_bgm.adapters.multinet import read_case
from pp_bgm.algebra.model import Guess
from pp_bgm.model.heat.steering import SteeredFlows
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.plan import Plan
from pp_bgm.search.dispatch import dispatch
from pp_bgm.search.job import Job
from pp_bgm.search.meter import Meter
from pp_bgm.search.options import Options

_KNOTS = 7  # of a random control: one every 4 h of a day


def random_start(seed: int, job: Job, plan: Plan) -> tuple[Plan, Guess]:
    """Each control runs through points that are drawn evenly from its whole range."""
    assert plan.heat is not None
    ledger, rng, values = Ledger(job.case, plan), np.random.default_rng(seed), {}
    for name in SteeredFlows(ledger, plan.heat).controls:
        block = ledger.model.variables[name]
        at = np.linspace(0, _KNOTS - 1, block.low.shape[1])
        shares = [np.interp(at, range(_KNOTS), rng.random(_KNOTS), period=_KNOTS - 1) for _ in block.low]
        values[name] = block.low + np.array(shares) * (block.high - block.low)
    return plan, Guess(values)


def cost_from(name: str, seed: int) -> float:
    """NaN unless it is verified. The routes take turns, and every flow is steered on its own."""
    mn = bgm.networks.load(name)
    case, route = read_case(mn, "VF-VT", None, None), ("full", "condensed")[seed % 2]
    job = Job(case, Options(route=route, flow_groups=1000), Meter())
    try:
        attempt = dispatch(job, None, partial(random_start, seed))
    except bgm.DispatchError:
        return np.nan
    return np.nan if attempt.violations else attempt.verdict.scheduled_eur


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--starts", type=int, default=10)
    given = parser.parse_args()
    warnings.simplefilter("ignore", bgm.DispatchWarning)
    header("case", "default, €", "verified starts", "best, €", "default above it, %", "worst above it, %")
    for name in given.names or bgm.networks.names():
        default = bgm.run_dispatch(bgm.networks.load(name)).cost_eur
        costs = np.array([cost_from(name, seed) for seed in range(given.starts)])
        best = float(np.nanmin(costs))
        above = (f"{100 * (eur - best) / abs(best):.3f}" for eur in (default, np.nanmax(costs)))
        row(name, default, np.isfinite(costs).sum(), best, *above)


if __name__ == "__main__":
    main()
