"""Accuracy against time for each method, and where the time and the memory go."""

import time
from dataclasses import replace
from typing import Any

import pandas as pd

import pp_bgm as bgm
from benchmarks.study.output import COLOUR, Output, label, legend, panels
from benchmarks.study.runs import LARGE, SMALL, Bench, Run, Setting, load
from pp_bgm.api.result import Result

_GAPS_PERCENT = (0.5, 0.1)
_RIVAL_INTERVALS = ("4h", "3h", "2h", "1h", "30min", "15min", "5min")
_BGM_INTERVALS = {2: ("4h", "3h", "2h", "1h"), 3: ("4h", "3h", "2h", "1h", "30min")}
_PANDAPIPES_STEPS, _PANDAPIPES_K = ("15min", "5min", "2min", "1min", "30s", "15s"), 0.2


def _ladder(case: str, quick: bool) -> list[Setting]:
    settings = [
        Setting(case, "bgm", interval, degree) for degree, own in _BGM_INTERVALS.items() for interval in own
    ]
    settings += [
        Setting(case, name, interval)
        for name in ("finite_difference", "node")
        for interval in _RIVAL_INTERVALS
    ]
    settings += [Setting(case, "steady", interval) for interval in ("2h", "1h", "15min")]
    if quick:
        return [each for each in settings if each.interval == "4h" and each.degree == 3]
    return [*settings, Setting(case, route="condensed")]


def cheapest(table: pd.DataFrame, gap_percent: float) -> pd.DataFrame:
    """Each method's fastest verified run within a gap of the best verified cost. NaN where it has none."""
    held = table[table.verified]
    held = held.assign(gap_percent=100 * (held.cost_eur / held.cost_eur.min() - 1))
    fastest = held[held.gap_percent <= gap_percent].sort_values("cpu_s").drop_duplicates("method")
    fastest = fastest.set_index("method").reindex(table.method.unique())
    fastest["times_bgm"] = fastest.cpu_s / fastest.cpu_s["BGM"]
    return fastest[["degree", "interval", "gap_percent", "deviation_k", "cpu_s", "times_bgm"]].reset_index()


def compare_methods(out: Output, bench: Bench, quick: bool) -> None:
    cases = (SMALL,) if quick else (SMALL, LARGE)
    table = pd.DataFrame([bench.run(each).row() for case in cases for each in _ladder(case, quick)])
    out.table("resolutions", table)
    chosen = {
        (case, gap): cheapest(table[table.case == case], gap) for case in cases for gap in _GAPS_PERCENT
    }
    out.table("cheapest", pd.concat(chosen, names=["case", "within_percent"]).reset_index(level=[0, 1]))
    figure, axes = panels(2, len(cases), sharex="col")
    for (above, below), case in zip(axes.T, cases, strict=True):
        own = table[(table.case == case) & ~table.method.str.endswith("condensed")]
        own = own.assign(gap=100 * (own.cost_eur / own.cost_eur[own.verified].min() - 1))
        for (name, degree), line in own.groupby(["method", "degree"], sort=False):
            style = {"color": COLOUR[name], "linestyle": "--" if degree == 2 else "-", "markersize": 4}
            for ax, column in ((above, "deviation_k"), (below, "gap")):
                ax.plot(
                    line.cpu_s,
                    line[column],
                    marker="o",
                    label=f"{name}, degree {degree}" if degree > 1 else name,
                    **style,
                )
                ax.plot(line.cpu_s[~line.verified], line[column][~line.verified], "kx")
        above.set(xscale="log", yscale="log")
        below.set_yscale("symlog", linthresh=0.1)
        below.set_ylim(bottom=-0.01)
        for axis in (above.yaxis, below.yaxis, below.xaxis):
            axis.set_major_formatter("{x:g}")
        label(above, case, "", "largest error (K)")
        label(below, "", "CPU time to the judged result (s)", "cost above the best (%)")
    legend(figure, axes[0, 0])
    out.figure("study_accuracy", figure)


def _phases(run: Run) -> dict[str, Any]:
    row = run.row() | {"days": run.setting.days, "through_pyomo": run.setting.through_pyomo}
    if run.result is None:
        return row
    seconds = run.result.stats["seconds"]
    share = 100 * (seconds["build"] + seconds["compile"]) / run.cpu_s
    return (
        row
        | {f"{phase}_s": own for phase, own in seconds.items()}
        | {"building_percent": share, "peak_mb": run.peak_mb}
    )


def _simulate(case: str, result: Result, step: str) -> dict[str, Any]:
    """`day_cpu_s` leaves out the steps that warm pandapipes' pipes up."""
    mn, began = load(case), time.process_time()
    figures = bgm.validate(mn, result, "pandapipes", heat_step=step).engines.loc["pandapipes"]
    cpu_s, steps = time.process_time() - began, 86400 / figures.step_s
    return {
        "step": step,
        "sections": figures.sections,
        "off_replay_k": max(
            figures.get(f"{side}_off_replay_k", float("inf")) for side in ("supply", "return")
        ),
        "cpu_s": cpu_s,
        "day_cpu_s": cpu_s * steps / (steps + figures.warm_up_steps),
    }


def _day(quick: bool) -> Setting:
    return Setting(SMALL, interval="4h") if quick else Setting(LARGE)


def measure_phases(out: Output, bench: Bench, quick: bool) -> None:
    day = _day(quick)
    settings = [day, replace(day, through_pyomo=True), replace(day, days=2 if quick else 7)]
    settings += [] if quick else [replace(each, case=SMALL) for each in settings]
    runs = [bench.run(each) if quick else bench.alone(each) for each in settings]
    out.table("phases", pd.DataFrame(map(_phases, runs)))


def refine_pandapipes(out: Output, bench: Bench, quick: bool) -> None:
    """Until it is within 0.2 K of our simulation, or takes too long."""
    day, rows = bench.run(_day(quick)), []
    for step in ("2h",) if quick else _PANDAPIPES_STEPS:
        row = bench.call(_simulate, day.setting.case, day.result, step)
        rows.append((row or {"step": step}) | {"dispatch_cpu_s": day.cpu_s})
        if row is None or row["off_replay_k"] <= _PANDAPIPES_K:
            break
    out.table("pandapipes", pd.DataFrame(rows))
