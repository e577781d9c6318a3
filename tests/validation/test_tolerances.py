"""How far a pressure, and a plant's heat, may be off on a day that holds."""

import numpy as np
import pandapipes as ppi
import pytest
from pytest import approx

import pp_bgm as bgm
from pp_bgm.validation.verdict import plant_misses
from tests.nets import C, hourly, loop
from tests.network import plain_nets

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
T_H, PEAK_MW = np.arange(4 * 360 + 1) / 360, 10.0


@pytest.mark.parametrize(("beyond_bar", "holds"), [(0.012, True), (0.028, False)])
@pytest.mark.parametrize("column", ["min_dp_bar", "min_p_bar", "max_p_bar"])
def test_a_pressure_holds_to_two_hundredths_of_a_bar_however_great_it_is(column, beyond_bar, holds):
    ppi.pipeflow(net := loop(km=0.05), mode="sequential", use_numba=False)
    p_bar = net.res_junction.p_bar
    if column == "min_dp_bar":
        net.heat_consumer[column] = p_bar[1] - p_bar[2] + beyond_bar
    else:
        net.junction.loc[1, column] = p_bar[1] + (beyond_bar if column == "min_p_bar" else -beyond_bar)
    plan = {"circ_pump_pressure.t_flow_k.0": [C + 90] * 2}

    result = bgm.simulate(bgm.create_multinet(heat=net), hourly(plan))

    assert result.verified == holds
    assert result.violations["size"].tolist() == ([] if holds else [approx(beyond_bar, abs=0.002)])


def misses(*pulses, interval_h=1.0):
    """Each pulse takes a share of the peak more than was scheduled, from one minute of the day to another."""
    scheduled = np.full((1, len(T_H)), PEAK_MW)
    more = sum(share * ((first <= 60 * T_H) & (end > 60 * T_H)) for share, first, end in pulses)
    return plant_misses(
        plain_nets.loop(), T_H, scheduled * (1 + more), scheduled, np.arange(0, 4.1, interval_h)
    )


@pytest.mark.parametrize(
    "pulses",
    [
        [(0.019, 0, 240)],  # 1.14 minutes of the peak in each hour, but within 2 % at every instant
        [(0.3, 70, 73)],
        [(-0.3, 70, 73)],
        [(0.3, 10, 13), (0.3, 70, 73), (0.3, 130, 133)],
        [(0.3, 70, 73), (-0.3, 80, 86)],
    ],
)
def test_a_plants_own_water_takes_up_less_than_a_minute_of_its_peak_in_each_interval(pulses):
    assert misses(*pulses) == []


@pytest.mark.parametrize(
    "pulses",
    [
        [(0.021, 60, 120)],
        [(0.3, 70, 74)],
        [(-0.3, 70, 74)],
        [(0.3, 70, 74), (-0.3, 80, 84)],  # it ends at nothing, but ran up to 1.2 minutes
        [(0.3, 70, 72), (0.3, 100, 102)],
    ],
)
def test_a_miss_that_runs_up_to_more_is_a_violation_of_its_own_size(pulses):
    found = misses(*pulses)

    assert [(60 * miss.start_h, miss.size) for miss in found] == [
        approx((first, abs(share) * PEAK_MW), abs=0.2) for share, first, _ in pulses
    ]


def test_a_great_miss_in_one_interval_spoils_no_other():
    assert [round(60 * miss.start_h) for miss in misses((0.3, 10, 13), (0.3, 70, 80))] == [70]
