"""A schedule tried on days that are drawn at random from a band round the forecast."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet
from threadpoolctl import threadpool_limits
from tqdm import trange

from pp_bgm.api.cases import case_of
from pp_bgm.api.result import Result
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError
from pp_bgm.network import Probe, Probes
from pp_bgm.network.records import ALL_VALVES
from pp_bgm.search.checks.band import off_day
from pp_bgm.search.checks.recourse import Intake, Server
from pp_bgm.search.options import Options
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.verdict import simulated, unsettled

_HOLD_H = (0.25, 8.0)  # how long an error lasts, at the least and at the most


def replay_samples(
    mn: MultiNet,
    result: Result,
    heat_band: float,
    wind_band: float = 0.0,
    days: int = 200,
    seed: int = 0,
    *,
    progress: bool = False,
) -> pd.DataFrame:
    """Simulates a result's set points on sampled days, and asks whether plant and grid can serve each.

    The frame has a row a day: `ok`, which needs both `net_ok` and `plant_ok`; the heat taken, `heat_mwh`;
    and the `table`, `index`, `limit`, `time`, `size` and `unit` of the worst breach, the net's first.

    :param heat_band: the share by which each consumer's heat may be off; `wind_band` likewise
    :param days: how many to draw
    :param seed: the same seed draws the same days
    :param progress: shows a progress bar on standard error
    """
    _check(result, heat_band, wind_band, days, seed)
    case, schedule = case_of(mn, result._schedule), result._schedule
    rows = []
    usual = None if case.heat is None else simulated(case.heat, schedule)
    usual_intake = None if usual is None else Intake.of(case, usual.run)
    server = Server(case, schedule, result.stats.get("profile_shape", "smooth"))
    farms = int(case.power.units.wind.sum())
    with threadpool_limits(1), np.errstate(all="ignore"):
        for number in trange(days, disable=not progress, leave=False):
            rng, intake, in_net, heat_mwh = np.random.default_rng([seed, number]), None, [], 0.0
            if usual is not None:
                errors = heat_band * sample_errors(rng, len(usual.run.demand_w), usual.run.points.t_h)
                day = off_day(case, usual, schedule.start, errors, ALL_VALVES)
                intake, in_net = Intake.of(case, day.run), day.violations() + unsettled(day.run)
                taken_w = day.run.record(Probes.of(Probe.GAIN, day.run.net.consumers.branch))
                heat_mwh = -float(day.run.totals(taken_w).sum()) / 1e6
            wind_share = 1 + wind_band * sample_errors(rng, farms, server.time.even_t_h)
            in_plant = server.lacks(intake, usual_intake, wind_share)
            verdicts = {"ok": not (in_net or in_plant), "net_ok": not in_net, "plant_ok": not in_plant}
            rows.append(verdicts | {"heat_mwh": heat_mwh} | _worst(result, in_net or in_plant))
    return pd.DataFrame(rows).astype({"index": "Int64"}).rename_axis("day")


def sample_errors(rng: np.random.Generator, count: int, t_h: Floats) -> Floats:
    """From -1 to 1, shaped (count, instants): a part that all rows share, as the weather is, and their own.

    The sum is cut off at the band, so that its edges are often reached.
    """
    shared, weight = _path(rng, t_h), rng.random()
    own = np.reshape([_path(rng, t_h) for _ in range(count)], (count, len(t_h)))
    return np.clip(1.5 * (weight * shared + (1 - weight) * own), -1, 1)


def _path(rng: np.random.Generator, t_h: Floats) -> Floats:
    """Random levels at random instants: either steps, or smooth moves between them."""
    hold_h = np.exp(rng.uniform(*np.log(_HOLD_H)))
    knots_h = np.cumsum(hold_h * rng.uniform(0.5, 1.5, int(2 * t_h[-1] / hold_h) + 5)) - 1.5 * hold_h
    levels = rng.uniform(-1, 1, len(knots_h) + 1)
    knot, part = np.divmod(np.interp(t_h, knots_h, np.arange(len(knots_h))), 1)
    before, after = levels[knot.astype(int)], levels[knot.astype(int) + 1]
    return before if rng.random() < 0.5 else before + (after - before) * np.sin(np.pi / 2 * part) ** 2


def _worst(result: Result, violations: list[Violation]) -> dict[str, Any]:
    if not violations:
        return {"table": "", "index": None, "limit": "", "time": pd.NaT, "size": 0.0, "unit": ""}
    found = max(violations, key=lambda found: found.size / found.tolerance)
    where = {"table": found.table, "index": found.index if found.table else None, "limit": found.limit}
    time = result._schedule.horizon.stamp(found.worst_h)
    return where | {"time": time, "size": found.size, "unit": found.unit}


def _check(result: Result, heat_band: float, wind_band: float, days: int, seed: int) -> None:
    if not isinstance(result, Result):
        raise InputError(f"result is a {type(result).__name__}. Give what run_dispatch returned.")
    Options(heat_band=heat_band, wind_band=wind_band)
    for name, value, least in (("days", days, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
