import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

from pp_bgm.case.time import Signal, Timed
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.fit import fit_demand, fit_lower, fit_upper

seeded = settings(derandomize=True, max_examples=80, deadline=None, database=None)
profiles = st.lists(st.one_of(st.just(0.0), st.floats(1e-3, 100)), min_size=2, max_size=12).map(np.array)
degrees = st.integers(2, 5)


def steps(values, step_h=1.0):
    return Timed.of([Signal.steps(step_h * np.arange(len(values) + 1), values)])


def basis(hours, degree):
    return TimeBasis(np.arange(hours + 1.0), degree)


@seeded
@given(profiles, degrees, st.booleans())
def test_a_demand_keeps_each_hours_energy_and_is_never_negative(values, degree, cyclic):
    time = basis(len(values), degree)
    fitted = fit_demand(steps(values), time, cyclic=cyclic)
    assert fitted.min() >= 0
    assert time.curves(fitted).means(time.edges_h)[0] == approx(values, abs=1e-5 * values.max())
    assert not cyclic or fitted[0, 0] == fitted[0, -1]


@seeded
@given(profiles, st.integers(1, 5), st.sampled_from([0.25, 0.4, 3.0]), st.booleans())
def test_rows_of_any_length_keep_the_whole_energy(values, degree, step_h, cyclic):
    time = TimeBasis(np.linspace(0, step_h * len(values), 6), degree)
    fitted = fit_demand(steps(values, step_h), time, cyclic=cyclic)
    assert fitted.min() >= 0
    assert fitted[0] @ time.weights == approx(values.sum() * step_h, rel=1e-4)


@seeded
@given(profiles, degrees, st.floats(0.5, 1.4))
def test_a_fit_begins_at_its_anchor_with_the_same_energy(values, degree, share):
    time = basis(len(values), degree)
    fitted = fit_demand(steps(values), time, first=share * values[:1])
    assert fitted[0, 0] == approx(share * values[0])
    assert time.curves(fitted).means(time.edges_h)[0] == approx(values, abs=1e-5 * values.max())


@seeded
@given(profiles, degrees)
def test_what_is_on_offer_gains_neither_peak_nor_energy(values, degree):
    time = basis(len(values), degree)
    fitted = fit_demand(steps(values), time, capped=True)
    assert fitted.min() >= 0 and fitted.max() <= values.max() * (1 + 1e-12)
    assert (time.curves(fitted).means(time.edges_h)[0] <= values + 1e-5 * values.max()).all()


@seeded
@given(profiles, st.integers(1, 5), st.integers(1, 9), st.booleans())
def test_limits_stay_on_the_safe_side_at_every_instant(values, degree, intervals, stepped):
    column = steps(values) if stepped else Timed.of([Signal.instants(np.arange(len(values)), values)])
    time = TimeBasis(np.linspace(0, len(values) - (not stepped), intervals + 1), degree)
    t_h = np.linspace(0, time.edges_h[-1], 997)
    assert (time.curves(fit_upper(column, time)).at(t_h) <= column.at(t_h) + 1e-6).all()
    assert (time.curves(fit_lower(column, time)).at(t_h) >= column.at(t_h) - 1e-6).all()


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_a_straight_line_is_kept(degree):
    line, time = Timed.of([Signal.instants(np.arange(4.0), np.array([-10.0, 0, 10, 20]))]), basis(3, degree)
    assert time.curves(fit_demand(line, time)).at(time.t_h)[0] == approx(10 * time.t_h - 10, abs=0.01)
    assert fit_upper(line, time)[0] == approx(10 * time.even_t_h - 10)


def test_hourly_means_of_a_wave_give_back_the_wave():
    time, t_h = basis(24, 3), np.linspace(0, 24, 200)
    means = 5 + np.diff(np.sin(time.edges_h * np.pi / 12)) * 12 / np.pi
    fitted = time.curves(fit_demand(steps(means), time, cyclic=True))
    assert fitted.at(t_h)[0] == approx(5 + np.cos(t_h * np.pi / 12), abs=1e-3)
