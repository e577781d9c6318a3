"""Profiles that come with the nets, judged by the libraries that made them."""

import numpy as np
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData

from pp_bgm.adapters.profiles import resolve_profiles, set_profiles
from pp_bgm.case.errors import InputError

DATA = pd.DataFrame({"a": [1.0, 2, 3], "b": [10, 20, 30]})


def test_controllers_give_what_pandapower_plays(mn):
    net, data = mn.nets["power"], DFData(DATA)
    ConstControl(net, "load", "p_mw", [7, 3], ["b", "a"], data, scale_factor=0.5)
    ConstControl(net, "load", "p_mw", [4, 5], "a", data)
    ConstControl(net, "load", "p_mw", 5, "b", data, scale_factor=3)
    ConstControl(net, "load", "p_mw", 7, "a", data, in_service=False)
    set_profiles(mn, "controllers", step="15min", shift_to="2024-01-15", tz="Europe/Berlin")

    horizon, signals, _ = resolve_profiles(mn)

    assert (horizon.start, horizon.hours) == (pd.Timestamp("2024-01-14 23:00Z"), 0.75)
    for step in range(3):
        for controller in net.controller.object[net.controller.in_service]:
            controller.time_step(net, step)
        assert [
            signals["power.load", "p_mw", i].first[step] for i in net.load.index
        ] == net.load.p_mw.tolist()


def test_a_controller_with_stamps_needs_no_step(mn):
    data = DATA.set_axis(pd.date_range("2024-01-15", periods=3, freq="2h"))
    ConstControl(mn.nets["heat"], "heat_consumer", "qext_w", 12, "b", DFData(data))
    signal = resolve_profiles(mn, start="2024-01-15 03:00")[1]["heat.heat_consumer", "qext_w", 12]
    assert (signal.edges_h.tolist(), signal.first.tolist()) == ([0, 1, 3], [20, 30])


def test_an_unknown_step_is_refused_unless_set_profiles_takes_over(mn):
    ConstControl(mn.nets["power"], "load", "p_mw", 7, "a", DFData(DATA))
    with pytest.raises(InputError, match='"controllers", step='):
        resolve_profiles(mn)
    set_profiles(mn, {"load.p_mw.7": [9]}, step="1h")
    assert resolve_profiles(mn)[1]["power.load", "p_mw", 7].first.tolist() == [9]


def test_a_hole_in_a_controllers_data_is_refused(mn):
    ConstControl(mn.nets["power"], "load", "p_mw", 7, "a", DFData(DATA.replace(2, np.nan)))
    set_profiles(mn, "controllers", step="1h")
    with pytest.raises(InputError, match="no number at 0 days 01:00"):
        resolve_profiles(mn)


def test_controllers_that_are_not_read_warn(mn):
    Controller(mn.nets["power"])
    ConstControl(mn.nets["power"], "ext_grid", "va_degree", 0, "a", DFData(DATA))
    _, signals, findings = resolve_profiles(mn)
    assert not signals
    assert {(f.table, f.index, f.severity) for f in findings} == {
        ("power.controller", i, "warning") for i in (0, 1)
    }


def test_a_steered_sgen_is_capped_by_its_simbench_profile(mn):
    net = mn.nets["power"]
    net["profiles"] = {
        "renewables": pd.DataFrame({"time": ["27.03.2016 01:45", "27.03.2016 03:00"], "WP": [0.25, 0.5]})
    }
    net.sgen[["profile", "controllable", "p_mw"]] = "WP", True, 8.0
    set_profiles(mn, "simbench", shift_to="2024-01-15")
    horizon, signals, _ = resolve_profiles(mn)
    assert (horizon.start, horizon.hours) == (pd.Timestamp("2024-01-14 23:00Z"), 0.5)
    assert signals["power.sgen", "max_p_mw", 0].first.tolist() == [2, 4]


@pytest.mark.filterwarnings("ignore::FutureWarning:simbench")
def test_a_simbench_year_has_simbenchs_own_absolute_values(mn):
    simbench = pytest.importorskip("simbench")
    net = mn.nets["power"] = simbench.get_simbench_net("1-LV-rural1--2-sw")
    expected = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    for _ in ("from net.profiles", "from the controllers that SimBench makes of them"):
        horizon, signals, _ = resolve_profiles(mn)
        assert horizon.hours == 366 * 24
        assert len(signals) == sum(frame.shape[1] for frame in expected.values())
        for (table, column), frame in expected.items():
            for index, values in frame.items():
                assert np.array_equal(signals[f"power.{table}", column, index].first, values)
        simbench.apply_const_controllers(net, expected)
