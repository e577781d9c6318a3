"""Small synthetic cases with schedules, and ways to spoil a schedule."""

import warnings
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd

import pp_bgm as bgm
from pp_bgm.api.result import Result
from pp_bgm.numerics.curves import Curves
from tests.nets import hourly


def dispatched(mn, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bgm.DispatchWarning)
        return bgm.run_dispatch(mn, *arguments, **options)


def wave(mn, key, mean, height, hours):
    """One period of a sine as a profile."""
    t_h = np.linspace(0, hours, 12 * hours + 1)
    values = {key: mean + height * np.sin(2 * np.pi * t_h / hours)}
    bgm.set_profiles(
        mn, pd.DataFrame(values, pd.to_timedelta(t_h * 60, unit="min").round("s")), kind="instants"
    )


def spoiled(result, key, index, by):
    """The result with a constant added to one element's trajectory."""
    schedule = result._schedule
    key, track = schedule.key(key), schedule[key]
    coefficients = track.curves.coefficients + by * (track.index == index)[:, None, None]
    changed = replace(track, curves=Curves(track.curves.edges_h, coefficients))
    return Result(replace(schedule, tracks={**schedule.tracks, key: changed}), result._account)


def congested():
    """Cheap power behind a line of 57 MW, and dear power at a load that draws reactive power too."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, vn_kv=110, index=[7, 3])
    pp.create_ext_grid(net, 7, min_p_mw=0, max_p_mw=200)
    pp.create_line_from_parameters(net, 7, 3, 30, 0.1, 0.35, 0, 0.3, max_loading_percent=100, index=5)
    pp.create_load(net, 3, 80, q_mvar=15, index=4)
    pp.create_sgen(net, 3, 0, min_p_mw=0, max_p_mw=100, controllable=True)
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=20)
    pp.create_poly_cost(net, 0, "sgen", cp1_eur_per_mw=60)
    mn = bgm.create_multinet(power=net)
    bgm.set_profiles(mn, hourly({"load.scaling": [0.6, 0.9, 1.0]}))
    return mn


def found(report, engine):
    rows = report.violations
    return set(rows.loc[rows["engine"] == engine, "limit"])
