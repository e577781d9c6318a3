"""The paper's V.B and V.C on our two synthetic cases, with every method at hourly intervals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.study.output import COLOUR, NAMES, Output, label, legend, panels
from benchmarks.study.runs import LARGE, SMALL, Bench, Run, Setting, load
from pp_bgm.api.result import Result
from pp_bgm.case.fluid import ZERO_C

_INDICES = ("max_under_k", "under_percent", "under_percent_005k")
_PLANT_K = "res_circ_pump_pressure.t_outlet_k"
# Title, key, the elements to add up (None for all), and unit.
Panel = tuple[str, str, list[int] | None, str]
_RESERVE: Panel = ("Upward reserve", "res_gen.reserve_up_mw", None, "MW")
_CURTAILED: Panel = ("Wind curtailed", "res_sgen.curtailed_mw", None, "MW")
_CHP: Panel = ("CHP power", "res_chp.p_mw", None, "MW")
_SENT: Panel = ("Supply temperature at the plant", _PLANT_K, None, "°C")
_FLOW: Panel = ("Flow at the plant", "res_circ_pump_pressure.mdot_from_kg_per_s", None, "kg/s")
_DISPATCH: dict[str, list[Panel]] = {
    SMALL: [("G1", "res_gen.p_mw", [0], "MW"), ("G2", "res_gen.p_mw", [1], "MW")],
    LARGE: [("CHP heat", "res_chp.heat_mw", None, "MW"), ("Wind", "res_sgen.p_mw", None, "MW")],
}


def run(out: Output, bench: Bench, quick: bool) -> None:
    interval, operation, indices = "4h" if quick else "1h", [], []
    for case in (SMALL,) if quick else (SMALL, LARGE):
        runs = [bench.run(Setting(case, method, interval)) for method in NAMES]
        constant = bench.run(Setting(case, interval=interval, mode="CF-VT"))
        operation += [_operation(each) for each in (*runs, constant)]
        indices += [row for each in runs for row in _reliability(each)]
        results = {NAMES[each.setting.method]: each.result for each in runs if each.result is not None}
        size = "small" if case == SMALL else "large"
        out.figure(
            f"study_{size}_dispatch", _lines(results, [*_DISPATCH[case], _CHP, _SENT, _RESERVE, _CURTAILED])
        )
        if case == SMALL and constant.result is not None:
            modes = {"VF-VT": results["BGM"], "CF-VT": constant.result}
            out.figure("study_modes", _lines(modes, [_CHP, _SENT, _FLOW]))
            out.figure("study_temperatures", _temperatures(runs))
            out.figure("study_surfaces", _surfaces(results["BGM"]))
    out.table("operation", pd.DataFrame(operation))
    out.table("reliability", pd.DataFrame(indices))


def _operation(run: Run) -> dict[str, Any]:
    row = run.row() | {"mode": run.setting.mode}
    if (result := run.result) is None:
        return row
    return row | {
        "first_cost_eur": result.rounds.cost_eur.iloc[0],
        "reserve_mwh": result.energy("res_gen.reserve_up_mw").sum().sum(),
        "curtailed_mwh": result.curtailment_mwh,
        "chp_mwh": result.energy("res_chp.p_mw").sum().sum(),
        "supply_c": result.mean(_PLANT_K).mean().mean() - ZERO_C,
    }


def _reliability(run: Run) -> list[dict[str, Any]]:
    """(71) and (72) of the first schedule, and of the one that is returned."""
    if (result := run.result) is None:
        return []
    after = {
        f"{side}_{name}": result.reliability.loc[side, name]
        for side in ("supply", "return")
        for name in _INDICES
    }
    before = result.rounds.iloc[0][list(after)].to_dict()
    return [
        run.setting.row() | {"repair": when} | row for when, row in (("before", before), ("after", after))
    ]


def _hours(frame: pd.DataFrame) -> Any:
    return frame.index / pd.Timedelta(hours=1)


def _lines(results: dict[str, Result], wanted: list[Panel]) -> Figure:
    figure, axes = panels(len(wanted) // 3, 3, sharex=True)
    for ax, (title, key, elements, unit) in zip(axes.flat, wanted, strict=True):
        for name, result in results.items():
            frame = result.sample(key)
            values = frame[elements or frame.columns].sum(axis=1).round(3) - ZERO_C * (unit == "°C")
            ax.plot(_hours(frame), values, color=COLOUR[name], label=name, zorder=2 + (name == "BGM"))
        label(ax, title, "time (h)", unit)
    legend(figure, axes[0, 0])
    return figure


def _temperatures(runs: list[Run]) -> Figure:
    """At each consumer: broad lines are the method's own, and thin ones the simulation's."""
    found = {NAMES[each.setting.method]: each.temperatures for each in runs if each.temperatures}
    figure, axes = panels(len(found), 2, sharex=True, sharey="col")
    for row, (name, water) in zip(axes, found.items(), strict=True):
        for ax, (side, places) in zip(row, water.consumers.items(), strict=True):
            ax.plot(water.t_h, water.model_k[places].T - ZERO_C, color=COLOUR[name], linewidth=4, alpha=0.3)
            ax.plot(water.t_h, water.simulated_k[places].T - ZERO_C, color=COLOUR[name], linewidth=1)
            label(ax, f"{name}: {side}", "time (h)" * (name == list(found)[-1]), "°C")
    return figure


def _surfaces(result: Result) -> Figure:
    figure, names = Figure((10, 4), layout="constrained"), load(SMALL).nets["heat"].pipe.name
    for place, index in enumerate((1, 2), start=1):
        frame = result.pipe_temperature(index, "10min")
        ax = figure.add_subplot(1, 2, place, projection="3d")
        t_h, share = np.meshgrid(_hours(frame), frame.columns, indexing="ij")
        ax.plot_surface(t_h, share, frame.to_numpy() - ZERO_C, cmap="coolwarm", rcount=145, antialiased=False)
        ax.set(title=names[index], xlabel="time (h)", ylabel="share of the length", zlabel="°C")
        ax.set(xticks=range(0, 25, 6), yticks=(0, 0.5, 1), zticks=range(90, 121, 10))
        ax.set_box_aspect((1.6, 1, 0.7), zoom=0.95)
    return figure
