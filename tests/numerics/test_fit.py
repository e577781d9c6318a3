import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st
from pytest import approx
from scipy.optimize import linprog

from pp_bgm.case.time import Signal, Timed
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.fit import fit_demand, fit_lower, fit_upper, moved

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
profiles = st.lists(st.one_of(st.just(0.0), st.floats(1e-3, 100)), min_size=2, max_size=12).map(np.array)
degrees = st.integers(1, 5)


def steps(values, step_h=1.0):
    return Timed.of([Signal.steps(step_h * np.arange(len(values) + 1), values)])


def basis(hours, degree):
    return TimeBasis(np.arange(hours + 1.0), degree)


@st.composite
def cases(draw):
    """A profile of any sign, in steps or instants, on intervals that need not match its rows."""
    level = st.one_of(
        st.sampled_from([0.0, 0.0, 5.0, 45.0]), st.integers(-10_000, 10_000).map(lambda v: v / 100)
    )
    values = np.array(draw(st.lists(level, min_size=2, max_size=14)))
    values = draw(st.sampled_from([values, abs(values), 1e6 * abs(values), 300 + values / 100]))
    t_h = np.arange(len(values) + 1.0)
    signal = Signal.steps(t_h, values) if draw(st.integers(0, 3)) else Signal.instants(t_h[:-1], values)
    hours = signal.edges_h[-1]
    even = st.sampled_from([1, 1, 2, 4]).map(lambda parts: [1] * int(parts * hours))
    lengths = draw(st.one_of(even, st.lists(st.sampled_from([1, 1, 2, 7]), min_size=1, max_size=20)))
    edges_h = np.append(0, np.cumsum(lengths)) * hours / sum(lengths)
    return signal, TimeBasis(edges_h, draw(st.integers(1, 5))), draw(st.booleans())


def rows_round(signal, begin_h, end_h, cyclic):
    """The values of the hourly rows that a span covers, and of one more on either side."""
    rows = np.arange(int(begin_h + 1e-7) - 1, int(end_h - 1e-7) + 2)
    mode = "wrap" if cyclic else "clip"
    return np.append(signal.first.take(rows, mode=mode), signal.last.take(rows, mode=mode))


def least_carried(values, parts, degree, cyclic):
    """The least energy that must cross the edges of hourly rows, by a linear programme."""
    count, each = len(values), parts * degree
    energy, bounds = np.zeros((count, count * each + 1)), np.tile([-np.inf, np.inf], (count * each + 1, 1))
    for row in range(count):
        near = values.take([row - 1, row, row + 1], mode="wrap" if cyclic else "clip")
        for at in range(row * each, (row + 1) * each, degree):
            own = slice(at, at + degree + 1)
            energy[row, own] += 1 / parts / (degree + 1)
            bounds[own] = np.clip(bounds[own], near.min(), near.max())
    carry = (np.eye(count) - np.roll(np.eye(count), 1, axis=0))[:, : None if cyclic else -1]
    rows = np.vstack([np.hstack([energy, carry, -carry]), np.zeros(len(bounds) + 2 * carry.shape[1])])
    rows[-1, [0, len(bounds) - 1]] = cyclic, -int(cyclic)
    flows = [(0, None)] * 2 * carry.shape[1]
    cost = np.append(np.zeros(len(bounds)), np.ones(len(flows)))
    return linprog(cost, A_eq=rows, b_eq=np.append(values, 0), bounds=[*bounds, *flows]).fun


def hourly_means(time, fitted):
    return time.curves(fitted).means(np.arange(round(time.edges_h[-1]) + 1.0))[0]


@seeded
@given(cases())
def test_a_fit_keeps_the_total_and_closes_its_cycle(case):
    signal, time, cyclic = case
    fitted = fit_demand(Timed.of([signal]), time, cyclic=cyclic)[0]
    total = (signal.first + signal.last).sum() / 2
    assert fitted @ time.weights == approx(total, rel=1e-12, abs=1e-12 * abs(signal.first).sum())
    assert not cyclic or fitted[0] == fitted[-1]


@seeded
@given(cases())
def test_a_fit_stays_in_the_range_of_the_rows_round_it(case):
    signal, time, cyclic = case
    spans = np.column_stack([time.edges_h[:-1], time.edges_h[1:]])
    near = [rows_round(signal, *span, cyclic) for span in spans]
    if time.dt_h.max() > 1 or len(np.unique(time.dt_h.round(9))) > 1:  # the range may not hold the total
        for sign in (-1, 1):
            most = np.full(time.size, np.inf)
            np.minimum.at(most, time.dof, np.array([[(sign * values).max()] for values in near]))
            most[[0, -1]] = most[[0, -1]].min() if cyclic else most[[0, -1]]
            assume(most @ time.weights >= sign * (signal.first + signal.last).sum() / 2)
    curves = time.curves(fit_demand(Timed.of([signal]), time, cyclic=cyclic))
    for (begin_h, end_h), values in zip(spans, near, strict=True):
        for t_h in np.linspace(begin_h + 1e-6, end_h - 1e-6, 7):
            there = values if end_h - begin_h > 1 else rows_round(signal, t_h, t_h, cyclic)
            value, round_off = curves.at(np.array([t_h]))[0, 0], 1e-13 * abs(there).max()
            assert there.min() - round_off <= value <= there.max() + round_off


@seeded
@given(profiles, st.sampled_from([1, 1, 3]), degrees, st.booleans(), st.sampled_from([0.5, -200]))
def test_no_more_energy_is_carried_between_rows_than_must_be(values, parts, degree, cyclic, offset):
    values = values + offset
    time = TimeBasis(np.linspace(0, len(values), parts * len(values) + 1), degree)
    carried = np.cumsum(hourly_means(time, fit_demand(steps(values), time, cyclic=cyclic)) - values)
    carried -= np.median(carried) * cyclic
    least = least_carried(values, parts, degree, cyclic)
    assert abs(carried).sum() == approx(least, abs=1e-6 * max(np.ptp(values), 1))


@seeded
@given(profiles, degrees, st.booleans())
def test_every_row_keeps_its_energy_where_the_range_allows(values, degree, cyclic):
    values = np.interp(np.arange(0, len(values) - 0.9, 0.5), np.arange(len(values)), values)
    assume(least_carried(values, 1, degree, cyclic) < 1e-9)
    time = basis(len(values), degree)
    fitted = fit_demand(steps(values), time, cyclic=cyclic)
    assert hourly_means(time, fitted) == approx(values, abs=1e-6 * values.max())


@seeded
@given(profiles, degrees, st.floats(-50, 150))
def test_a_fit_begins_at_its_start_value_and_keeps_what_it_can_of_the_total(values, degree, start):
    assume(start != approx(values[0], rel=2e-6))
    time, signal = basis(len(values), degree), steps(values)[0]
    fitted = fit_demand(steps(values), time, first=np.array([start]))[0]
    assert fitted[0] == start
    low, high = np.full(time.size, -np.inf), np.full(time.size, np.inf)
    for hour, own in enumerate(time.dof):
        near = np.append(rows_round(signal, hour, hour + 1, False), [start] * (hour == 0))
        low[own], high[own] = np.maximum(low[own], near.min()), np.minimum(high[own], near.max())
    low[0] = high[0] = start
    assert (low <= fitted).all() and (fitted <= high).all()
    within_reach = np.clip(values.sum(), low @ time.weights, high @ time.weights)
    assert fitted @ time.weights == approx(within_reach, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("cyclic", [False, True])
def test_the_two_rows_at_a_step_trade_energy(cyclic):
    column, time = steps([5] * 6 + [45] * 18), basis(24, 3)
    fitted = fit_demand(column, time, cyclic=cyclic)
    # The cubics meet at 25, and that coefficient is a quarter of each one's mean.
    means = [5 + 5 * cyclic, 5, 5, 5, 5, 10, 40] + [45] * 16 + [45 - 5 * cyclic]
    assert hourly_means(time, fitted) == approx(means)
    assert moved(column, time, fitted) == approx([5])


def test_each_peak_spills_into_its_own_neighbours_and_zeros_beyond_stay_zero():
    time = basis(11, 3)
    fitted = fit_demand(steps([0, 0, 8, 0, 0, 0, 0, 0, 80, 0, 0]), time)
    assert hourly_means(time, fitted) == approx([0, 1, 6, 1, 0, 0, 0, 10, 60, 10, 0])
    assert (fitted[0, time.dof[[0, 4, 5, 6, 10]]] == 0).all()


@pytest.mark.parametrize("values", [[9, 5, 0, 5, 9], [1, 5, 0, 5, 1]])
def test_a_row_of_zero_stays_zero_where_other_rows_have_room(values):
    time = basis(5, 3)
    assert (fit_demand(steps(values), time)[0, time.dof[2]] == 0).all()


def test_a_peak_that_fills_an_interval_of_fine_rows_is_shared_with_the_next_intervals_alone():
    time = basis(5, 1)
    fitted = fit_demand(steps([0] * 9 + [6, 6] + [0] * 9, 0.25), time)
    assert fitted[0] == approx([0, 0, 1.5, 1.5, 0, 0])


def test_profiles_are_fitted_together_as_they_are_alone():
    values, time = np.random.default_rng(0).uniform(0, 9, (3, 6)), basis(6, 3)
    rows = [steps(v)[0] for v in (*values, 7 * values[0], values[0] - values[0].min())] + [4.0]
    alone = [fit_demand(Timed.of([row]), time)[0] for row in rows]
    assert fit_demand(Timed.of(rows), time) == approx(np.array(alone), abs=1e-6)


def test_what_is_moved_is_taken_by_row_or_by_interval_whichever_is_longer():
    column = Timed.of([steps([1, 5], 2)[0], 7.0, steps([0, 2, 2, 4, 3, 3, 3, 5], 0.5)[0]])
    assert moved(column, basis(4, 2), np.full((3, 9), 3.0)) == approx([4, 0, 2])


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


def test_hourly_means_of_a_wave_give_back_the_wave_but_for_its_crests():
    time, t_h = basis(24, 3), np.linspace(0, 24, 200)
    means = 5 + np.diff(np.sin(time.edges_h * np.pi / 12)) * 12 / np.pi
    fitted = time.curves(fit_demand(steps(means), time, cyclic=True))
    wave, flanks = 5 + np.cos(t_h * np.pi / 12), abs(t_h % 12 - 6) < 2
    assert fitted.at(t_h)[0, flanks] == approx(wave[flanks], abs=1e-3)
    # The crest's row is flat at its mean, so the fit is as far off as the wave is from that within the row.
    assert fitted.at(t_h)[0] == approx(wave, abs=means[0] - 5 - np.cos(np.pi / 12) + 1e-6)


def test_a_fit_that_is_taken_up_at_a_row_goes_on_as_it_was_also_on_intervals_shorter_than_the_rows():
    def cut(hours):
        return TimeBasis(np.union1d(np.arange(hours + 1.0), np.arange(hours) + 0.25), 3)

    values, t_h = 80 + 20 * np.sin(np.arange(12) / 2), np.linspace(0, 6, 73)
    whole = cut(12).curves(fit_demand(steps(values), cut(12))).at(6 + t_h)
    rest = cut(6).curves(fit_demand(steps(values[6:]), cut(6), first=whole[:, 0])).at(t_h)
    assert rest == approx(whole, abs=0.01)
