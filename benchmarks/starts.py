"""How far is the default search from the best of many random starts?

python -m benchmarks.starts [--starts 20] [--days 5 13] [--data DATA_FOLDER] [CASE ...]
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pp_bgm as bgm
from benchmarks import real_inputs
from benchmarks.mixed_days import Day
from pp_bgm.adapters.multinet import read_case
from pp_bgm.algebra.model import Guess
from pp_bgm.model.plan import Plan
from pp_bgm.results.totals import cost_by_element
from pp_bgm.search.dispatch import dispatch
from pp_bgm.search.job import Job
from pp_bgm.search.meter import Meter
from pp_bgm.search.options import Options
from pp_bgm.search.start_state import start_state

_KNOT_H = 4


def _at_random(seed: int, job: Job, plan: Plan) -> tuple[Plan, Guess]:
    """Each control anywhere within its bounds, at knots some hours apart."""
    block, rng, values = job.built(plan).heat, np.random.default_rng(seed), {}
    assert block is not None
    knots_h = np.arange(0, job.case.horizon.hours + _KNOT_H, _KNOT_H)
    for name, control in block.steering.controls.items():
        bounds = block.ledger.model.variables[name]
        shares = [np.interp(control.t_h, knots_h, rng.random(len(knots_h))) for _ in control.size]
        values[name] = bounds.low + (bounds.high - bounds.low) * np.array(shares)
    return plan, Guess(values)


def random_costs(
    mn: Any, count: int, mode: str = "VF-VT", initial_state: str = "cyclic", **given: Any
) -> list[float]:
    """Of the starts that end on a verified schedule."""
    options, costs = Options(**given), []
    case = options.applied(read_case(mn, mode, ac=options.ac))
    state = start_state(case, initial_state, explicit_start=False)
    for seed in range(count):
        with suppress(bgm.DispatchError):
            attempt = dispatch(Job(case, options, Meter()), state, partial(_at_random, seed))
            costs += [] if attempt.violations else [cost_by_element(attempt.schedule).sum()]
    return costs


def _cases(given: argparse.Namespace) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    if given.data is not None:
        nets = real_inputs.cases(given.data)
        yield from ((name, nets[name][0](), {"mode": nets[name][1]}) for name in given.cases or nets)
    elif not given.days:
        yield from ((name, bgm.networks.load(name), {}) for name in given.cases or bgm.networks.names())
    for seed in given.days:
        yield f"day {seed}", Day.drawn(seed).multinet(), Day.drawn(seed).options


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="names of bundled cases, or with --data of public nets")
    parser.add_argument("--starts", type=int, default=20)
    parser.add_argument("--days", type=int, nargs="+", default=[], help="seeds of mixed days")
    parser.add_argument("--data", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", bgm.DispatchWarning)
    print("| case | default | best start | worst start | verified starts | default over best, % | s |")
    for name, mn, options in _cases(given):
        begun = time.process_time()
        result = bgm.run_dispatch(mn, **options)
        seconds, costs = time.process_time() - begun, random_costs(mn, given.starts, **options)
        best, worst = min(costs, default=np.nan), max(costs, default=np.nan)
        gap = 100 * (result.cost_eur - best) / result.costs.abs().sum()
        figures = f"{result.cost_eur:,.1f} | {best:,.1f} | {worst:,.1f} | {len(costs)} | {gap:.2f}"
        print(f"| {name}{' (unverified)' * (not result.verified)} | {figures} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
