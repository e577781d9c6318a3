"""The Galerkin pipe against the exact delay of a wave."""

import numpy as np
import pytest

from benchmarks.study.driving import drive, sampled
from benchmarks.study.single_pipe import MINUTES_H, Wave
from pp_bgm.model.pipes.galerkin import Galerkin


def errors(wave, step_h, degree, order, elements):
    """The largest at any minute, and at the ends of the intervals."""
    pipe = wave.pipe(step_h, degree)
    time, method = pipe.time, Galerkin(np.array([order]), np.array([elements]))
    outlet, _ = drive(method, pipe, wave.inlet_c(time.t_h), wave.m_per_s(time.t_h))
    anywhere = sampled(time, outlet, MINUTES_H) - wave.outlet_c(MINUTES_H)
    return abs(anywhere).max(), abs(outlet[::degree] - wave.outlet_c(time.edges_h)).max()


def test_the_reference_is_a_plain_delay_at_constant_velocity():
    expected = 10 + (90 + 10 * np.sin(2 * np.pi * (MINUTES_H - 2) / 6)) * np.exp(-0.005 * 2)
    assert Wave(7.2, swing=0).outlet_c(MINUTES_H) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("degree", "step_h"), [(1, 1 / 16), (2, 1 / 4), (3, 1 / 4)])
def test_it_converges_in_time_at_the_orders_of_radau_collocation(degree, step_h):
    coarse, fine = (np.array(errors(Wave(3.6), step, degree, 5, 4)) for step in (step_h, step_h / 2))
    anywhere, at_ends = np.log2(coarse / fine)

    assert at_ends == pytest.approx(2 * degree - 1, abs=0.3)
    assert anywhere == pytest.approx(min(degree + 1, 2 * degree - 1), abs=0.4)


@pytest.mark.parametrize(("order", "elements"), [(0, 32), (1, 8), (2, 12), (3, 12)])
def test_the_outlet_converges_in_space_at_twice_the_degree_plus_one(order, elements):
    coarse, fine = (errors(Wave(7.2), 1 / 8, 5, order, count)[1] for count in (elements, 2 * elements))
    assert np.log2(coarse / fine) == pytest.approx(2 * order + 1, abs=0.3)


def test_water_that_starts_in_the_pipe_leaves_in_order():
    pipe = Wave(7.2, cooling_per_h=0).pipe(0.25, 3)
    t_h = pipe.time.t_h
    method, mdot = Galerkin(np.array([2]), np.array([3])), np.ones(len(t_h))
    outlet, _ = drive(method, pipe, 80 + 3 * t_h, mdot, start=np.array([80.0, 74.0]))
    assert outlet == pytest.approx(80 + 3 * (t_h - 2), abs=1e-9)
