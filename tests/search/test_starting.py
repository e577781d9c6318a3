"""Days that begin from a given state."""

import numpy as np
import pytest

import pp_bgm as bgm
from pp_bgm.api.cases import case_of
from pp_bgm.validation.verdict import judge
from tests.api.test_run import delayed_loop
from tests.nets import C, hourly

ROUTES = pytest.mark.parametrize("route", ["full", "condensed"])


@ROUTES
def test_a_steady_start_saves_nothing_by_draining_the_pipes(route):
    mn = delayed_loop()
    bgm.set_profiles(mn, hourly({"boiler.ch1_eur_per_mw.0": [50] * 24}))
    result = bgm.run_dispatch(mn, initial_state="steady", end="8h", route=route)

    assert result.verified
    assert result.sample("res_circ_pump_pressure.t_outlet_k").iloc[0, 0] == pytest.approx(C + 90)
    assert result.cost_eur == pytest.approx(10 * 8 * 50, rel=1e-3)


@ROUTES
def test_a_day_goes_on_from_any_instant_of_an_earlier_one(route):
    mn = delayed_loop()
    earlier = bgm.run_dispatch(mn, route=route)
    later = bgm.run_dispatch(mn, start="10h20min", initial_state=earlier, route=route)

    assert later.verified
    before, after = (
        judge(case_of(mn, own._schedule), own._schedule).readings.run for own in (earlier, later)
    )
    np.testing.assert_allclose(after.field.node_t_k[:, 0], before.field.node_t_k[:, 620], atol=0.02)
    flows = after.points.mdot_kg_per_s[:, 0], before.points.mdot_kg_per_s[:, before.given[620]]
    np.testing.assert_allclose(*flows, rtol=1e-6)
    planned_mwh = np.diff(before.stored_at_j(np.array([620 / 60, before.t_h[-1]])))[0] / 3.6e9
    assert bgm.validate(mn, later, "replay").audit.stored_mwh.iloc[0] > planned_mwh - 0.02


@ROUTES
def test_a_day_from_a_state_ends_with_the_heat_that_it_began_with(route):
    mn = delayed_loop()
    state = bgm.run_dispatch(mn, route=route).state(mn, "10h20min")
    later = bgm.run_dispatch(mn, start="10h20min", initial_state=state, route=route)

    assert bgm.validate(mn, later, "replay").audit.stored_mwh.iloc[0] > -0.02


@ROUTES
def test_cold_water_on_its_way_is_reported_and_the_rest_of_the_day_holds(route):
    """The supply pipe is full at 90 °C, and the plant needs half an hour to reach the 95 °C asked for."""
    mn = delayed_loop(min_t_supply_k=C + 95)
    with pytest.warns(bgm.DispatchWarning, match="No schedule can prevent this"):
        result = bgm.run_dispatch(mn, "CF-VT", initial_state="steady", end="10h", route=route)

    cold = result.violations
    assert cold.unavoidable.all() and set(cold.limit) == {"min_t_supply_k"}
    assert cold["size"].max() == pytest.approx(5, abs=0.01)
    assert cold.end.max().total_seconds() / 3600 == pytest.approx(2.5, abs=0.25)


@ROUTES
def test_a_limit_that_no_start_explains_is_still_infeasible(route):
    with pytest.raises(bgm.Infeasible, match="min_t_supply_k"):
        bgm.run_dispatch(delayed_loop(min_t_supply_k=C + 104), "CF-VT", initial_state="steady", route=route)
