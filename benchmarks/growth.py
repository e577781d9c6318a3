"""How time and memory grow with consumers, buses and horizon, and towns against pandapipes.

python -m benchmarks.growth [towns] [consumers] [buses] [horizon] [groups]

Each dispatch runs in a process of its own. Time is CPU time from nets to verified result, and memory is the
process's peak, libraries included.
"""

import argparse
import multiprocessing
import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandapower.networks
from pp_bgm.networks._parts import HEAT, POWER, hourly

import pp_bgm as bgm
from benchmarks.real_inputs import on_a_grid, pegase
from benchmarks.speed import pandapipes_s
from benchmarks.towns import PRICES, schutterwald, town_case


def town(mm: float | None = 100, consumers: str = "flow", copies: int = 1, days: int = 1) -> Any:
    mn = town_case(schutterwald(mm, consumers, copies), copies * (0.4 if mm else 1.2))
    prices = {f"ext_grid.cp1_eur_per_mw.{index}": PRICES for index in mn.nets["power"].ext_grid.index}
    day = {"load.scaling": POWER, "heat_consumer.scaling": HEAT, **prices}
    bgm.set_profiles(mn, hourly({key: np.tile(values, days) for key, values in day.items()}))
    return mn


def _grid(name: str) -> Any:
    return on_a_grid(getattr(pandapower.networks, name)())


def _dispatch(build: Callable[[], Any], options: dict[str, Any]) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    mn, begun = build(), time.process_time()
    result = bgm.run_dispatch(mn, **options)
    return {
        "route": result.route,
        "verified": result.verified,
        "cost, €": f"{result.cost_eur:,.0f}",
        "s": round(time.process_time() - begun, 1),
        "MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }


def _simulate(mm: float | None, consumers: str) -> float:
    warnings.simplefilter("ignore")
    return round(pandapipes_s(schutterwald(mm, consumers)), 1)


def _alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _table(title: str, cases: dict[str, tuple[Callable[[], Any], dict[str, Any]]]) -> None:
    print(f"\n| {title} | route | verified | cost, € | s | MB |\n|" + "---|" * 6)
    for name, (build, options) in cases.items():
        print("|", " | ".join(map(str, [name, *_alone(_dispatch, build, options).values()])), "|", flush=True)


def towns() -> None:
    kinds = [(mm, consumers) for mm in (None, 100) for consumers in ("flow", "return")]
    _table(
        "pipes, consumers", {f"{mm or 800} mm, {kind}": (partial(town, mm, kind), {}) for mm, kind in kinds}
    )
    for mm, kind in kinds:
        print(f"pandapipes, {mm or 800} mm, {kind}: {_alone(_simulate, mm, kind)} s", flush=True)


def groups() -> None:
    build = partial(bgm.networks.load, "ieee39_twenty_node")
    routes = [(route, count) for count in (1, 3, 11) for route in ("full", "condensed")]
    _table(
        "flow groups", {f"{n}, {route}": (build, {"route": route, "flow_groups": n}) for route, n in routes}
    )


def consumers() -> None:
    sizes = [(kind, copies) for kind in ("flow", "return") for copies in (1, 3, 10)]
    _table("consumers", {f"{44 * n}, {kind}": (partial(town, 100, kind, n), {}) for kind, n in sizes})


def buses() -> None:
    grids = {name: (partial(_grid, name), {}) for name in ("case39", "case118", "case300")}
    _table("grid", grids | {"case1354pegase": (pegase, {})})


def horizon() -> None:
    _table("days", {str(days): (partial(town, days=days), {}) for days in (1, 3, 7)})


if __name__ == "__main__":
    parts = {part.__name__: part for part in (towns, consumers, buses, horizon, groups)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    for name in parser.parse_args().parts or parts:
        parts[name]()
