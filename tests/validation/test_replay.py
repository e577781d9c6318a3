"""What is verified passes the replay, also where fronts meet. All nets are synthetic."""

import numpy as np
import pandapipes as ppi
import pytest
from pytest import approx

import pp_bgm as bgm
from pp_bgm.api.validating import study_of
from pp_bgm.network import Probe, Probes
from pp_bgm.validation.replay import replayed
from tests.nets import loop
from tests.search.several_plants import two_plants, with_boiler

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
ROLLING = {"window": "8h", "step": "4h", "progress": False}


def restarting(km, out=(2, 7), phase=0.0):
    """The second plant is out for some hours, and then sends the water that stood in its spur."""
    available = [not out[0] <= hour < out[1] for hour in range(16)]
    demand = 0.8 + 0.2 * np.sin(np.arange(16) / 2 + phase)
    mn = two_plants({"boiler.available.1": available, "heat_consumer.scaling": demand})
    mn.nets["heat"].pipe.loc[[4, 5], "length_km"] = km
    return mn


@pytest.mark.parametrize(("km", "step"), [(0.2, None), (0.5, "1h"), (1.0, None)])
def test_a_verified_rolling_run_passes_the_replay_also_from_its_file(km, step, tmp_path):
    result = bgm.run_rolling(restarting(km), setpoint_step=step, **ROLLING)
    bgm.to_json(result, tmp_path / "run.json")

    assert result.verified
    assert bgm.validate(restarting(km), bgm.from_json(tmp_path / "run.json"), "replay").ok


def test_the_demand_that_a_cyclic_first_window_moved_does_not_delay_the_water_under_way():
    assert bgm.run_rolling(restarting(0.95, (2, 8), 4.41), **ROLLING).verified


def test_a_window_that_cannot_mend_a_slug_goes_back_to_the_plan_that_held():
    assert bgm.run_rolling(restarting(0.85, (2, 8), 1.9), setpoint_step="1h", **ROLLING).verified


@pytest.mark.parametrize("km", [0.5, 1.0])
def test_the_full_route_is_judged_as_the_replay_judges_it(km):
    result = bgm.run_dispatch(restarting(km), route="full", end="10h")

    assert result.verified and bgm.validate(restarting(km), result, "replay").ok


def test_a_front_crosses_a_handover_and_arrives_one_residence_time_after_it_left():
    net = loop(km=2.0, mdot=30.0, heat_mw=3.0, plant={"max_t_rate_k_per_h": np.inf})
    mn = with_boiler(net, {"heat_consumer.scaling": [1] * 3 + [0.5] * 13})
    result = bgm.run_rolling(mn, mode="VF-CT", profile_shape="steps", initial_state="steady", **ROLLING)
    study = study_of(mn, result)
    run = replayed(study.case, study.schedule).run
    pipes = run.network.piped
    sent_k, arriving_k = run.record(Probes.of(Probe.NODE_T, run.net.branches.tail[pipes[[1, 1]]] + [0, 1]))
    passed_kg = np.cumsum(run.record(Probes.of(Probe.FLOW, pipes[1:]))[0] * np.gradient(run.t_h)) * 3600

    left, arrived = (abs(np.diff(t_k)).argmax() for t_k in (sent_k, arriving_k))
    pipe_kg = np.pi / 4 * 0.3**2 * 2000 * ppi.get_fluid(net).get_density(sent_k.mean())
    assert run.t_h[left] == approx(3, abs=0.01) and run.t_h[arrived] > 4
    assert passed_kg[arrived] - passed_kg[left] == approx(pipe_kg, rel=0.01)
    assert abs(bgm.validate(mn, result, "replay").audit.gap_percent.iloc[0]) < 0.01
