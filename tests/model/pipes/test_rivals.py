"""Each rival against a closed form, and as a method of `run_dispatch`."""

import numpy as np
import pytest

import pp_bgm as bgm
from benchmarks.study.driving import drive
from benchmarks.study.single_pipe import MINUTES_H, Wave, by_method, characteristics, one_velocity
from pp_bgm.model.pipes import METHODS
from pp_bgm.model.pipes.galerkin import FiniteDifference
from tests.nets import C, loop


def outlet(name, pipe, inlet, mdot):
    return drive(METHODS[name].expecting(pipe, mdot[None]), pipe, inlet, mdot)[0]


def worst_k(solved, wave, every_min=1):
    return abs(solved[0] - wave.outlet_c(MINUTES_H))[::every_min].max()


def test_implicit_upwind_has_the_gain_of_its_cells_in_series():
    wave, cells, swing = Wave(7.2, swing=0, cooling_per_h=0), 5, 2 * np.pi / 6
    pipe = wave.pipe(0.5, 1)
    t_h, method = pipe.time.t_h, FiniteDifference(np.array([0]), np.array([cells]))
    gain = (1 + 2 / cells * (1 - np.exp(-0.5j * swing)) / 0.5) ** -cells  # 2 h of delay, in steps of 0.5 h

    found, _ = drive(method, pipe, wave.inlet_c(t_h), np.ones(len(t_h)))
    assert found == pytest.approx(100 + 10 * (gain * np.exp(1j * swing * t_h)).imag, abs=1e-9)


@pytest.mark.parametrize("delay_h", [0.25, 2.0, 2.25, 30.5])
def test_the_node_method_blends_the_two_slugs_that_the_delay_lies_between(delay_h):
    pipe, inlet = Wave(3.6 * delay_h).pipe(1, 1), np.random.default_rng(0).uniform(70, 110, 24)
    whole, part = int(delay_h), delay_h % 1
    blend = (1 - part) * np.roll(inlet, whole) + part * np.roll(inlet, whole + 1)

    found = outlet("node", pipe, np.append(inlet[-1], inlet), np.ones(25))
    assert found[1:] == pytest.approx(10 + (blend - 10) * np.exp(-0.005 * delay_h), abs=1e-9)


@pytest.mark.parametrize("name", ["node", "bgm"])
def test_a_pipe_without_loss_gives_back_the_heat_that_it_took(name):
    wave = Wave(10, cooling_per_h=0)
    pipe = wave.pipe(1, 1)
    inlet, mdot = wave.inlet_c(pipe.time.t_h) + np.cos(np.pi * pipe.time.t_h / 4), wave.m_per_s(pipe.time.t_h)
    assert (mdot * outlet(name, pipe, inlet, mdot))[1:].sum() == pytest.approx((mdot * inlet)[1:].sum())


def test_the_steady_model_cools_the_inlet_at_once():
    wave = Wave(10, cooling_per_h=0.1)
    pipe = wave.pipe(1, 1)
    inlet, mdot = wave.inlet_c(pipe.time.t_h), wave.m_per_s(pipe.time.t_h)
    expected = 10 + (inlet - 10) * np.exp(-0.1 * 10 / (3.6 * mdot))
    assert outlet("steady", pipe, inlet, mdot) == pytest.approx(expected, abs=1e-3)


def test_characteristics_are_exact_where_water_moves_one_cell_a_step():
    wave = Wave(10.8, swing=0)
    assert worst_k(characteristics(wave, 1.0), wave, 60) < 1e-9


def test_one_velocity_an_interval_is_right_only_at_constant_velocity():
    constant, swinging = Wave(3.6, swing=0), Wave(3.6)
    assert worst_k(one_velocity(constant, 1.0), constant) < 0.05
    assert worst_k(one_velocity(swinging, 1.0), swinging) > 0.5


@pytest.mark.parametrize("name", ["node", "finite_difference", "characteristics"])
def test_a_rival_nears_the_exact_delay_under_variable_flow(name):
    wave = Wave(3.6)
    solve = characteristics if name == "characteristics" else lambda *given: by_method(name, *given)
    coarse, fine = (worst_k(solve(wave, minutes / 60), wave) for minutes in (8, 2))
    assert fine < coarse / 3


@pytest.mark.parametrize("name", METHODS)
def test_a_flat_day_costs_its_demand_and_the_steady_loss(name):
    mn = bgm.create_multinet(heat=loop(km=3, u=1.0))
    bgm.create_boiler(mn, heat_element=0, max_heat_mw=40, ch1_eur_per_mw=50)
    mn.nets["heat"].circ_pump_pressure[["min_t_flow_k", "max_t_flow_k"]] = C + 90
    w_per_k = 60 * 4190
    kept = np.exp(-np.pi * 0.3 * 3000 / w_per_k)
    back_k = (80 * kept - 10e6 / w_per_k) * kept  # above the ground, as the 80 K sent are

    result = bgm.run_dispatch(mn, "CF-VT", interval="4h", method=name)
    assert result.verified
    assert result.costs.filter(like="boiler").sum() == pytest.approx(
        24 * 50 * w_per_k * (80 - back_k) / 1e6, rel=3e-4
    )


def test_the_node_method_is_settled_only_while_its_flows_cut_the_same_slugs():
    pipe, mdot = Wave(9).pipe(1, 1), np.ones((1, 25))  # 2.5 steps of delay
    method = METHODS["node"].expecting(pipe, mdot)

    assert method.settled(pipe, 1.1 * mdot)
    assert not method.settled(pipe, 2 * mdot)
    assert method.refined(pipe, 2 * mdot).settled(pipe, 2 * mdot)
