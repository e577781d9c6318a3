"""Schedules of earlier format versions, as today's."""

from dataclasses import replace

from pp_bgm.case.state import result_key, split_key
from pp_bgm.numerics.curves import Curves
from pp_bgm.results.heat_tracks import SET_FLOW, SET_HEAT, SET_LIFT, SET_T
from pp_bgm.results.schedule import Schedule


def migrated(schedule: Schedule, version: int) -> Schedule:
    return _with_set_points(schedule) if version < 2 else schedule


def _with_set_points(schedule: Schedule) -> Schedule:
    """In version 1 the water's columns were polynomials, and doubled as the set points."""
    tracks = dict(schedule.tracks)
    for key, outlet in schedule.tracks.items():
        table, column = split_key(key)
        if column != "t_outlet_k" or table.endswith((".pipe", ".valve")):
            continue
        before, after = (tracks[result_key(table, f"p_{side}_bar")].curves for side in ("from", "to"))
        rise = Curves(after.edges_h, after.coefficients - before.coefficients)
        tracks[result_key(table, SET_LIFT)] = replace(outlet, curves=rise)
        for new, old in ((SET_T, "t_outlet_k"), (SET_FLOW, "mdot_from_kg_per_s"), (SET_HEAT, "qext_w")):
            if result_key(table, old) in tracks:
                tracks[result_key(table, new)] = tracks[result_key(table, old)]
    return replace(schedule, tracks=tracks)
