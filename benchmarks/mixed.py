"""Is every one of many ordinary days verified? The days are those of `mixed_days.py`.

python -m benchmarks.mixed [--first 0] [--seeds 200] [--only 7 12] [--profile-shape auto] [--most-s 60]
"""

import argparse
import signal
import time
import warnings

import pandas as pd

import pp_bgm as bgm
from benchmarks.mixed_days import Day


def _give_up(*_: object) -> None:
    raise TimeoutError


def dispatched(seed: int, profile_shape: str, most_s: float) -> dict[str, object]:
    day = Day.drawn(seed)
    mn, begun = day.multinet(), time.process_time()
    signal.signal(signal.SIGPROF, _give_up)
    signal.setitimer(signal.ITIMER_PROF, most_s)
    try:
        result = bgm.run_dispatch(mn, profile_shape=profile_shape, progress=False, **day.options)
    except (bgm.DispatchError, TimeoutError) as error:
        return {"verified": False, "s": time.process_time() - begun, "fault": repr(error)[:200]}
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    broken = {row.limit + " (unavoidable)" * row.unavoidable for row in result.violations.itertuples()}
    return {
        "verified": result.verified,
        "s": time.process_time() - begun,
        "route": result.route,
        "rounds": len(result.rounds) - 1,
        "cost_eur": result.cost_eur,
        "fault": ", ".join(sorted(broken)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--only", type=int, nargs="+")
    parser.add_argument("--profile-shape", default="auto")
    parser.add_argument("--most-s", type=float, default=60, help="CPU seconds, after which a day is given up")
    given, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", bgm.DispatchWarning)
    for seed in given.only or range(given.first, given.first + given.seeds):
        rows.append(dispatched(seed, given.profile_shape, given.most_s))
        print(seed, *(f"{v:.2f}" if isinstance(v, float) else v for v in rows[-1].values()), flush=True)
    table = pd.DataFrame(rows)
    print(f"{table.verified.sum()} of {len(table)} verified")
    print(table.filter(["rounds", "s"]).describe(percentiles=[0.5, 0.9]).round(1).to_string())


if __name__ == "__main__":
    main()
