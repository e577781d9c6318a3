"""How pandapipes' transient nears our simulation as its grid is refined.

python -m benchmarks.pandapipes_convergence [CASE [STEP ...]]
"""

import sys
import time

import pp_bgm as bgm

COLUMNS = ("step_s", "sections", "diffusion_k", "supply_off_replay_k", "return_off_replay_k")


def main(case: str = "utility_plant", *steps: str) -> None:
    mn = bgm.networks.load(case)
    result = bgm.run_dispatch(mn)
    print(*COLUMNS, "cpu_s", sep="\t")
    for step in steps or ("15min", "5min", "2min", "1min"):
        began = time.process_time()
        figures = bgm.validate(mn, result, "pandapipes", heat_step=step).engines.loc["pandapipes"]
        row = (*figures[list(COLUMNS)], time.process_time() - began)
        print(*(f"{value:.3g}" for value in row), sep="\t", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
