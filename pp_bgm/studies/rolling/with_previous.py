"""A rolling run that goes on from a plan in force. Each window keeps or changes its own part of it."""

from dataclasses import replace

import numpy as np

from pp_bgm.api.previous import Request
from pp_bgm.api.result import Result
from pp_bgm.case.state import result_key, values_in
from pp_bgm.case.stores import stores_of
from pp_bgm.search.plan_choice import OUTCOMES, REPLANNING
from pp_bgm.search.replanning import OUT_OF_REACH, Previous


def marks_of_previous(previous: Previous | None) -> dict[str, object]:
    """What a checkpoint knows the plan by."""
    if previous is None:
        return {}
    schedule = previous.schedule
    integrals = {
        key: track.curves.integral() for key, track in schedule.tracks.items() if key.endswith("_mw")
    }
    return {"previous": (schedule.horizon, integrals), "least_gain_eur": previous.least_gain_eur}


def recorded_run(asked: Request, result: Result) -> Result:
    """With one record for all windows, and what the last of them owed."""
    records = [window[REPLANNING] for window in result.stats["windows"] if REPLANNING in window]
    if (previous := asked.previous) is None or not records:
        return asked.recorded(result)
    gains = [record["gain_eur"] for record in records if record["gain_eur"] is not None]
    record = {
        "outcome": max((record["outcome"] for record in records), key=OUTCOMES.index),
        "gain_eur": sum(gains) if gains else None,
        "least_gain_eur": max(record["least_gain_eur"] for record in records),
        "searched": all(record["searched"] for record in records),
    }
    schedule, in_force, end_h = result._schedule, previous.seen_from(asked.case), asked.horizon.hours
    if schedule.start is not None and in_force.covers(np.array(end_h)):
        owed = previous.owed(asked.case)
        values = dict(owed.values)
        if any(found.kind == OUT_OF_REACH for found in result._account.findings):
            for who, _ in stores_of(asked.case):
                reached = np.fmin(
                    schedule.column(who, "e_mwh", np.array([end_h]))[:, 0], values_in(owed, who, "e_mwh")
                )
                values |= {
                    (result_key(t, "e_mwh"), i): mwh
                    for (t, i), mwh in zip(who.members, reached.tolist(), strict=True)
                }
        schedule = replace(schedule, start=replace(schedule.start, owed=replace(owed, values=values)))
    account = replace(result._account, stats={**result.stats, REPLANNING: record})
    return asked.recorded(Result(schedule, account))
