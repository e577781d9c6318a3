import copy
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandapipes
import pandas as pd
import pytest
from pandapower.toolbox import reindex_elements

from pp_bgm.adapters.profiles import resolve_profiles, set_profiles
from pp_bgm.case.errors import InputError

LOAD = ("power.load", "p_mw", 7)


def load(values, index=None):
    return pd.DataFrame({"load.p_mw.7": values}, index)


def at_hours(*hours):
    return load(np.arange(len(hours)), pd.to_timedelta(hours, unit="h"))


def hourly(start, periods, tz=None):
    return load(np.arange(periods), pd.date_range(start, periods=periods, freq="h", tz=tz))


@pytest.mark.parametrize(
    ("header", "key"),
    [
        ("load.p_mw.7", LOAD),  # load 3 is named "7", and the index wins
        ("power.load.p_mw.St. Mary", LOAD),
        (" LOAD.P_MW.st. mary [MW]", LOAD),
        (("load", "p_mw", 7), LOAD),
        ("heat consumer.qext w.12", ("heat.heat_consumer", "qext_w", 12)),
        ("heat_consumer.scaling", ("heat.heat_consumer", "scaling", None)),
        ("ext_grid.cp1_eur_per_mw.0", ("power.ext_grid", "cp1_eur_per_mw", 0)),
        ("ext_grid.max_t_flow_k.0", ("heat.ext_grid", "max_t_flow_k", 0)),
        ("poly_cost.cp1_eur_per_mw.3", ("power.poly_cost", "cp1_eur_per_mw", 3)),
        ("market.price_eur_per_mwh.spot", ("market", "price_eur_per_mwh", 0)),
    ],
)
def test_a_key_finds_its_element(mn, header, key):
    set_profiles(mn, pd.DataFrame({header: [1, 2]}), step="1h")
    assert list(resolve_profiles(mn)[1]) == [key]


@pytest.mark.parametrize(
    ("header", "cure"),
    [
        ("laod.p_mw.7", "Did you mean 'load'"),
        ("load.p_kw.7", "Did you mean 'p_mw'"),
        ("load.p_mw.8", "indices are 7, 3, 4, 5"),
        ("load.p_mw.twin", "indices 4, 5"),
        ("pipe.wall_j_per_mk.0", "cannot vary"),
        ("chp.max_heat_mw.0", "no rows"),
        ("Preis", "columns="),
        ("load.p_mw.7 [°C]", "is in °C, but p_mw is in MW"),
    ],
)
def test_a_bad_key_is_refused_with_its_cure_and_nothing_is_kept(mn, header, cure):
    with pytest.raises(InputError, match=cure):
        set_profiles(mn, pd.DataFrame({"load.p_mw.3": [1], header: [1]}), step="1h")
    assert "profiles" not in mn


def test_a_key_that_fits_two_nets_needs_the_nets_name(mn):
    mn.nets["south"] = copy.deepcopy(mn.nets["heat"])
    with pytest.raises(InputError, match="south.heat_consumer.qext_w.12"):
        set_profiles(mn, {"heat_consumer.qext_w.12": [1]}, step="1h")
    set_profiles(mn, {"south.heat_consumer.qext_w.12": [1]}, step="1h")
    assert list(resolve_profiles(mn)[1]) == [("south.heat_consumer", "qext_w", 12)]


def test_columns_picks_headers_and_the_rest_is_named(mn):
    frame = pd.DataFrame({"Last": [1, 2], "Notiz": ["a", None]})
    set_profiles(mn, frame, {"last": ["load.p_mw.7", "load.p_mw.3"]}, step="1h")
    _, signals, (origin,) = resolve_profiles(mn)
    assert [signal.first.tolist() for signal in signals.values()] == [[1, 2], [1, 2]]
    assert "without 'Notiz'" in origin.message


def test_two_headers_for_one_element_are_refused(mn):
    with pytest.raises(InputError, match="both mean"):
        set_profiles(mn, {"load.p_mw.7": [1], "load.p_mw.St. Mary": [2]}, step="1h")


@pytest.mark.parametrize("cell", [np.nan, None, "1,5", np.inf])
def test_a_row_with_no_number_is_refused(mn, cell):
    with pytest.raises(InputError) as raised:
        set_profiles(mn, load([1, cell]), step="1h")
    (finding,) = raised.value.findings
    assert (finding.table, finding.column, finding.index) == LOAD


@pytest.mark.parametrize("kind", ["means", "instants"])
@pytest.mark.parametrize("missing", [[1], [5], [10], [4, 5, 6], [4, 6], [2, 8]])
def test_missing_rows_never_pass_as_a_long_step(mn, missing, kind):
    with pytest.raises(InputError, match="gap"):
        set_profiles(mn, at_hours(*np.delete(np.arange(12), missing)), kind=kind)


def test_quarter_hours_may_give_way_to_hours(mn):
    set_profiles(mn, at_hours(0, 0.25, 0.5, 0.75, 1, 2, 3, 4))
    assert resolve_profiles(mn)[1][LOAD].edges_h.tolist() == [0, 0.25, 0.5, 0.75, 1, 2, 3, 4, 5]


def test_uneven_rows_hold_until_the_next_when_asked(mn):
    set_profiles(mn, at_hours(0, 1, 6, 8), step="uneven")
    assert resolve_profiles(mn)[1][LOAD].edges_h.tolist() == [0, 1, 6, 8, 10]


@pytest.mark.parametrize(
    ("frame", "options", "cure"),
    [
        (at_hours(0, 1, 1, 2), {}, "twice"),
        (at_hours(0, 1, 2), {"step": "15min"}, "leave step out"),
        (at_hours(0), {}, "single row"),
        (load([1, 2]), {}, "step="),
        (load([1, 2, 3], [0, 1, 3]), {"step": "1h"}, "jump from 1 to 3"),
        (load([1, 2]), {"step": 15}, "unit"),
        (load([]), {"step": "1h"}, "empty"),
        (hourly("2024-03-31", 5), {"tz": "Europe/Berlin"}, "does not exist"),
        (hourly("2024-03-31", 5), {"tz": "Berlin"}, "no time zone"),
        (hourly("2024-03-31", 5), {"shift_to": 3}, "shift_to"),
    ],
)
def test_unclear_times_are_refused(mn, frame, options, cure):
    with pytest.raises(InputError, match=cure):
        set_profiles(mn, frame, **options)


@pytest.mark.parametrize(("day", "next_day", "hours"), [("03-31", "04-01", 23), ("10-27", "10-28", 25)])
def test_a_clock_change_day_has_its_true_length(mn, day, next_day, hours):
    set_profiles(mn, hourly(f"2024-{day}", 48, "Europe/Berlin").tz_localize(None), tz="Europe/Berlin")
    horizon, signals, _ = resolve_profiles(mn, end=f"2024-{next_day}")
    assert horizon.hours == hours
    assert signals[LOAD].first.tolist() == list(range(hours))


def test_naive_and_zoned_stamps_do_not_mix(mn):
    set_profiles(mn, hourly("2024-01-15", 3))
    before = copy.deepcopy(mn["profiles"])
    with pytest.raises(InputError, match="tz="):
        set_profiles(mn, hourly("2024-01-15", 3, "UTC"))
    assert mn["profiles"] == before


def test_a_later_call_wins_only_where_times_overlap(mn):
    set_profiles(mn, hourly("2024-01-15", 3, "Europe/Berlin"))
    set_profiles(mn, load([10, 20]), step="15min", shift_to="2024-01-15 00:15Z")
    signal = resolve_profiles(mn)[1][LOAD]
    assert signal.edges_h.tolist() == [0, 1, 1.25, 1.5, 1.75, 2, 3]
    assert signal.first.tolist() == [0, 1, 10, 20, 1, 2]


def test_instants_are_joined_by_lines_and_cut_between_them(mn):
    set_profiles(mn, load([0, 12, 0], pd.to_timedelta([0, 6, 24], unit="h")), kind="instants")
    horizon, signals, _ = resolve_profiles(mn, "3h", "15h")
    assert (horizon.start, horizon.hours) == (pd.Timedelta("3h"), 12)
    assert signals[LOAD].at(np.array([0, 3, 12])) == pytest.approx([6, 12, 6])


@pytest.mark.parametrize("width", [1, 2, 3])
def test_every_window_holds_its_own_rows(mn, width):
    values = np.random.default_rng(0).random((6, width))
    set_profiles(mn, pd.DataFrame(values, columns=[f"load.p_mw.{i}" for i in (3, 4, 5)[:width]]), step="1h")
    for first in range(6):
        for stop in range(first + 1, 7):
            signals = resolve_profiles(mn, f"{first}h", f"{stop}h")[1]
            assert np.array_equal([s.first for s in signals.values()], values[first:stop].T)


def test_a_profile_that_does_not_cover_the_window_is_refused(mn):
    set_profiles(mn, load([1, 2, 3]), step="1h")
    set_profiles(mn, {"load.p_mw.3": [1, 2]}, step="1h")
    with pytest.raises(InputError) as raised:
        resolve_profiles(mn)
    assert [finding.index for finding in raised.value.findings] == [3]
    assert resolve_profiles(mn, end="2h")[0].hours == 2


@pytest.mark.parametrize(
    ("start", "end", "begins", "hours"),
    [
        (None, None, pd.Timedelta(0), 24),
        (None, "6h", pd.Timedelta(0), 6),
        ("2h", "6h", pd.Timedelta("2h"), 4),
        ("2024-01-15", None, pd.Timestamp("2024-01-15"), 24),
        ("2024-01-15", "6h", pd.Timestamp("2024-01-15"), 6),
        ("2024-01-15", "2024-01-17", pd.Timestamp("2024-01-15"), 48),
    ],
)
def test_with_no_profiles_the_window_is_a_day_or_as_given(mn, start, end, begins, hours):
    horizon = resolve_profiles(mn, start, end)[0]
    assert (horizon.start, horizon.hours) == (begins, hours)


@pytest.mark.parametrize(
    ("start", "end", "cause"),
    [
        ("2h", "1h", "a start before the end"),
        (0, 6, "start is 0"),
        ("6", None, "start is '6'"),
        ("2024-01-15", None, "no dates"),
        ("x", None, "start is 'x'"),
    ],
)
def test_a_bad_window_is_refused(mn, start, end, cause):
    set_profiles(mn, load([1, 2, 3]), step="1h")
    with pytest.raises(InputError, match=cause):
        resolve_profiles(mn, start, end)


@pytest.mark.parametrize("tz", [None, "Europe/Berlin", "UTC-03:30", ZoneInfo("Europe/Berlin")])
def test_profiles_survive_copies_exactly(mn, tz):
    index = pd.date_range("2024-10-27 01:00", periods=3, freq="h", tz=tz)
    values = [1.234567890123456e-19, np.inf, 1 / 3]
    set_profiles(mn, pd.DataFrame({"sgen.max_p_mw.0": values}, index))
    for twin in (
        copy.deepcopy(mn),
        pickle.loads(pickle.dumps(mn)),
        pandapipes.from_json_string(pandapipes.to_json(mn)),
    ):
        horizon, signals, _ = resolve_profiles(twin)
        assert str(horizon.start) == str(index[0])
        assert signals["power.sgen", "max_p_mw", 0].first.tolist() == values


def test_a_dropped_or_renumbered_element_is_noticed(mn):
    set_profiles(mn, load([1]), step="1h")
    reindex_elements(mn.nets["power"], "load", lookup={7: 3, 3: 7})
    with pytest.raises(InputError, match="now has the index 3"):
        resolve_profiles(mn)
    mn.nets["power"].load.drop(7, inplace=True)
    with pytest.raises(InputError, match="gone"):
        resolve_profiles(mn)
