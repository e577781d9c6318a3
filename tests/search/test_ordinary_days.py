"""Generously sized days that mix features are verified. `benchmarks/mixed.py` runs many more."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import pp_bgm as bgm
from benchmarks.mixed_days import Day
from pp_bgm.adapters.multinet import read_case
from pp_bgm.results.heat_tracks import set_points
from tests.model.cases import heat_net, run, utility
from tests.nets import C
from tests.oracle import replay

DAYS = {
    "a pause at a given cooling": Day(law="deltat", pause=True, mode="VF-CT"),
    "a pause at a given return": Day(seed=11, consumers=4, law="treturn", pause=True, hours=12),
    "a morning peak from a steady start": Day(mode="VF-CT", start="steady", demand="morning", first_hour=0),
    **{f"seed {seed}": Day.drawn(seed) for seed in (6, 11, 12, 16, 21)},
}


@pytest.mark.parametrize("day", DAYS.values(), ids=DAYS)
def test_an_ordinary_day_is_verified(day):
    assert bgm.run_dispatch(day.multinet(), **day.options).verified


@pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
def test_a_day_whose_start_has_cold_water_that_an_outage_flushes_out_is_called_unavoidable():
    """The flows are given, so no supply is warmer than with both plants heating up as fast as they may."""
    day = Day.drawn(9)
    result = bgm.run_dispatch(mn := day.multinet(), **day.options)
    net, t_h = read_case(mn, day.mode, None, None).heat, np.linspace(0, 8, 481)
    points = set_points(net, result._schedule, t_h)
    hottest = replace(points, t_flow_k=np.minimum(points.t_flow_k[:, :1] + 10 * t_h, C + 110))
    arriving_k = replay(net, hottest, result._schedule.start).field.node_t_k[net.nodes.supply]

    assert list(result.violations.limit) == ["min_t_supply_k"] and result.violations.unavoidable.all()
    assert C + 60 - arriving_k.min() == approx(result.violations["size"][0], abs=0.3)
    assert arriving_k.min() < C + 55


@pytest.mark.parametrize("route", ["full", "condensed"])
def test_a_net_that_no_control_can_keep_warm_ends_as_it_would_unsteered(route):
    mn = utility([40] * 6)
    bgm.create_electric_boiler(mn, 0, efficiency=1)
    rising = {"heat_consumer.qext_w.0": [5e6] * 2 + [1e7] * 4}
    result = run(mn, rising, initial_state="steady", route=route)

    colder_k = 5e6 / (60 * 4190) / 2  # the return pipe holds half of the water
    said_k = re.search(r"ends ([\d.]+) K colder", " ".join(result.assumptions))[1]
    assert float(said_k) == approx(colder_k, rel=0.02)
    assert result.cost_eur == approx(40 * (50 - 5 * 988 * np.pi * 0.15**2 * 1000 / 60 / 3600), rel=2e-3)


def test_a_net_that_can_be_kept_warm_ends_with_the_heat_that_it_began_with():
    mn = utility([40] * 6, heat_net(C + 70, C + 110))
    bgm.create_electric_boiler(mn, 0, efficiency=1)
    result = run(mn, {"heat_consumer.qext_w.0": [5e6] * 2 + [1e7] * 4}, initial_state="steady")

    assert result.cost_eur == approx(40 * 50, rel=1e-3)
    assert not any("colder" in text for text in result.assumptions)
