"""Remakes every table and figure of docs/study.md and docs/measured.md."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from benchmarks.study import cases, destest, flow_gain, measured, single_pipe, speed
from benchmarks.study.output import Output
from benchmarks.study.runs import Bench

NEEDING_DATA = {"measured": measured.run, "destest": destest.run}
DISPATCHING = {
    "cases": cases.run,
    "methods": speed.compare_methods,
    "phases": speed.measure_phases,
    "pandapipes": speed.refine_pandapipes,
}
PARTS = ("pipe", "flow", *NEEDING_DATA, *DISPATCHING)


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.study", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"some of {', '.join(PARTS)}; by default all"
    )
    parser.add_argument("--data", type=Path, help="the folder with liege_pipe, ait_pongau and destest")
    parser.add_argument("--out", type=Path, default=Path("out/study"), help="where CSV and PNG files go")
    parser.add_argument("--quick", action="store_true", help="a few coarse runs, to see that all works")
    given = parser.parse_args(words)
    for part in given.parts:
        if part not in PARTS:
            parser.error(f"there is no part {part!r}. Choose from {', '.join(PARTS)}.")
        if part in NEEDING_DATA and given.data is None:
            parser.error(f"the part {part!r} needs --data.")
    if given.data is not None and not given.data.is_dir():
        parser.error(f"--data is {given.data}, which is no folder.")
    given.out.mkdir(parents=True, exist_ok=True)
    out = Output(given.out)
    with Bench(repeats=1 if given.quick else 3) as bench:
        for part in given.parts or PARTS:
            if part == "pipe":
                single_pipe.run(out, given.quick)
            elif part == "flow":
                flow_gain.run(out, given.quick)
            elif part in DISPATCHING:
                DISPATCHING[part](out, bench, given.quick)
            elif given.data is None:
                print(f"\n{part} is left out: it needs --data.")
            else:
                NEEDING_DATA[part](out, given.data, given.quick)


if __name__ == "__main__":
    main()
