"""A utility's day on public data, whose sales cancel most of its cost."""

import pandas as pd
import pytest

import pp_bgm as bgm
from benchmarks.planner import logged_state, planner
from tests.shared_data import folder

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")


def test_simulating_quarter_hourly_set_points_gives_their_net_cost():
    mn, day = planner(folder("radial_nets").parent), pd.Timestamp("2024-11-05", tz="Europe/Berlin")
    state = logged_state(mn, day)
    plan = bgm.run_dispatch(
        mn, setpoint_step="15min", start=day, end=day + pd.Timedelta("24h"), initial_state=state
    )
    again = bgm.simulate(mn, plan.setpoints(), initial_state=state)

    assert plan.verified and again.verified and abs(plan.cost_eur) < 0.05 * plan.costs.abs().sum()
    assert again.cost_eur == pytest.approx(plan.cost_eur, rel=1e-3)
