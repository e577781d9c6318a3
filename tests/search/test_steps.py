"""Data that comes in steps is scheduled as those steps."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import dense, gen, mwh, plate, ramps, run, set_hourly, utility
from tests.search.stepped_days import UNSERVED, draw, multinet, optimum


def kinds(result, words):
    return [text for text in result.assumptions if words in text]


def by_minutes(net, minutes, profiles, start=None):
    mn, frame = bgm.create_multinet(power=net), pd.DataFrame(profiles, dtype=float)
    if start is not None:
        frame.index = pd.date_range(start, periods=len(frame), freq=f"{minutes}min")
    bgm.set_profiles(mn, frame, **({"step": f"{minutes}min"} if start is None else {}))
    return mn


@pytest.mark.filterwarnings("ignore:.*go unserved")
@pytest.mark.parametrize("seed", range(30))
def test_a_random_day_in_steps_costs_what_an_independent_milp_says(seed):
    day = draw(seed)
    # A callback keeps the polynomials, where otherwise one number an interval would serve.
    polynomials = {"callback": lambda model: None} if seed % 5 == 0 else {}
    result = run(multinet(day), unserved_eur_per_mwh=UNSERVED, **polynomials)

    content = result.sample("res_storage.e_mwh")[0]
    worth_eur = np.nan_to_num(day.worth) * (content.iloc[-1] - content.iloc[0])
    assert result.cost_eur - worth_eur == approx(optimum(day), rel=1e-4)


def test_a_50_mw_unit_serves_45_mw_and_a_sample_at_the_step_is_the_value_after_it():
    net = plate()
    gen(net, 10, most=50)
    result = run(net, {"load.p_mw.0": [5, 5, 45, 45]})

    assert result.cost_eur == approx(1000)
    assert result.sample("res_gen.p_mw", "1h")[0].tolist() == approx([5, 5, 45, 45, 45])
    assert kinds(result, "taken as their steps")


@pytest.mark.parametrize("interval", [None, "15min", "30min"])
@pytest.mark.parametrize("committable", [False, True])
def test_after_an_outage_a_unit_steps_to_its_least_output_and_ramps_from_there(interval, committable):
    net = plate(100)
    gen(net, 90)
    gen(net, 20, least=40, committable=committable, **ramps(4))
    result = run(net, {"gen.available.1": [1, 1, 0, 1, 1]}, interval=interval)

    assert result.sample("res_gen.p_mw", "30min")[1].tolist() == approx(
        [48, 46, 44, 42, 0, 0, 40, 42, 44, 46, 48]
    )


def test_a_ramp_holds_across_a_handover_and_a_start_may_fall_on_one():
    net = plate(100)
    gen(net, 90)
    gen(net, 20, least=40, **ramps(4))
    mn = bgm.create_multinet(power=net)
    set_hourly(mn, {"gen.available.1": [1, 1, 0, 0, 1, 1, 1, 1]})
    result = bgm.run_rolling(mn, "4h", "2h", progress=False)

    assert mwh(result, "res_gen.p_mw", 1) == approx([46, 42, 0, 0, 42, 46, 50, 54])
    assert result.verified and not result.warnings


def test_a_chp_steps_onto_its_minimum_load_and_ramps_from_there():
    mn = utility([100] * 3)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=40)
    bgm.create_chp(mn, heat_element=0, corners_mw=[(2, 3), (6, 9)], max_heat_ramp_mw_per_h=3, **ramps(1))
    result = run(mn, {"chp.available.0": [0, 1, 1]})

    assert result.sample("res_chp.p_mw", "1h")[0].tolist() == approx([0, 2, 3, 4])


def test_the_power_side_gets_an_edge_wherever_its_data_steps():
    net = plate()
    gen(net, 10, most=30)
    gen(net, 50)
    result = run(by_minutes(net, 15, {"load.p_mw.0": [10, 50, 50, 10, 10, 10, 10, 10]}))

    assert result.edges("res_gen.p_mw").total_seconds().tolist() == [0, 900, 2700, 3600, 7200]
    assert result.cost_eur == approx((6 * 100 + 2 * 1300) / 4)
    assert not kinds(result, "averaged")


def test_finer_data_is_averaged_over_the_quarter_hours_of_the_clock_and_the_result_says_so():
    net = plate()
    gen(net, 10, cp2=1)
    result = run(by_minutes(net, 5, {"load.p_mw.0": [3, 9, 10, 20, 30, 7, 8, 9]}, "2025-01-01 09:20"))

    assert [f"{edge:%M}" for edge in result.edges("res_gen.p_mw")] == ["20", "30", "45", "00"]
    assert result.cost_eur == approx((60 + 36) / 6 + (200 + 400) / 4 + (80 + 64) / 4)
    assert "power.load: p_mw" in kinds(result, "averaged")[0]


def test_named_intervals_are_kept():
    net = plate()
    gen(net, 10, cp2=1)
    result = run(by_minutes(net, 30, {"load.p_mw.0": [10, 30]}), interval="1h")

    assert result.cost_eur == approx(200 + 400) and kinds(result, "averaged")


def test_where_means_have_no_schedule_the_rows_themselves_are_tried():
    net = plate()
    gen(net, 10)
    mn = by_minutes(net, 5, {"load.p_mw.0": [90, 10, 10] * 2, "gen.max_p_mw.0": [90, 20, 20] * 2})

    assert run(mn).cost_eur == approx(10 * 220 / 12)


def test_each_island_takes_the_shape_that_it_can_follow():
    net = plate(buses=2)
    net.line.in_service = False
    pp.create_load(net, 0, 0)
    gen(net, 10)
    gen(net, 10, bus=1, **ramps(60))
    net.gen.slack = True
    result = run(net, {"load.p_mw.0": [20, 20, 40, 40], "load.p_mw.1": [20, 20, 40, 40]})

    assert abs(np.diff(dense(result, "res_gen.p_mw", 0))).max() == approx(20)
    assert abs(np.diff(dense(result, "res_gen.p_mw", 1))).max() <= 60 / 180 + 1e-6
    assert result.cost_eur == approx(2400) and kinds(result, "fitted smoothly at bus 1")


def slow_and_small():
    net = plate()
    gen(net, 10, **ramps(80))
    gen(net, 90, most=1)
    return net


def test_steps_that_the_ramp_limits_cannot_follow_are_fitted_smoothly_unless_they_were_asked_for():
    load = {"load.p_mw.0": [20, 20, 40, 40]}
    result = run(slow_and_small(), load)

    assert result.cost_eur == approx(1200) and kinds(result, "cannot follow the steps")
    with pytest.raises(bgm.Infeasible, match="sudden change.* 19 MW at 2:00"):
        run(slow_and_small(), load, profile_shape="steps")


def test_a_smooth_fit_does_not_hide_a_peak_that_no_unit_can_give():
    with pytest.raises(bgm.Infeasible, match="max_p_mw"):
        run(slow_and_small(), {"load.p_mw.0": [90, 90, 102, 90, 90]})


def test_smooth_keeps_every_trajectory_continuous():
    net = plate()
    gen(net, 10, most=30)
    gen(net, 50)
    result = run(net, {"load.p_mw.0": [10, 50, 50, 10]}, profile_shape="smooth")

    ends = result.coefficients("res_gen.p_mw")
    assert ends[:, 1:, 0] == approx(ends[:, :-1, -1]) and result.energy("res_load.p_mw")[0].sum() == approx(
        120
    )


def test_the_result_gives_the_most_that_a_smooth_fit_moves():
    net = plate()
    gen(net, 10, most=45)
    result = run(net, {"load.p_mw.0": [5] * 3 + [45] * 3}, profile_shape="smooth")

    most_mwh = abs(mwh(result, "res_load.p_mw") - ([5] * 3 + [45] * 3)).max()
    assert most_mwh > 1 and f"at most {most_mwh:.3g} MWh" in kinds(result, "moves")[0]


def test_where_nothing_can_follow_a_jump_a_start_takes_one_interval():
    net = plate(50)
    gen(net, 90, **ramps(100))
    gen(net, 20, least=20, **ramps(4))
    result = run(net, {"gen.available.1": [0, 1, 1]})

    assert result.sample("res_gen.p_mw", "30min")[1].tolist() == approx([0, 0, 0, 10, 20, 22, 24])
    assert "power.gen 1" in kinds(result, "takes one interval")[0]


def test_a_gradual_unit_pays_no_start_for_one_interval_between_outages():
    net = plate(50)
    gen(net, 10), gen(net, 20, committable=True, must_run=True, start_eur=700)
    result = run(net, {"gen.available.1": [0, 0, 1, 0, 0]}, profile_shape="smooth")
    assert result.cost_eur == approx(5 * 500)


def test_an_unknown_shape_is_refused():
    with pytest.raises(bgm.InputError, match="profile_shape.*auto, steps, smooth"):
        run(plate(), profile_shape="stepped")
