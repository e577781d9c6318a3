import json

import numpy as np
import pandapipes
import pandapipes.networks
import pandapower
import pandapower.networks
import pandas as pd
import pytest
from pandapipes.multinet.create_multinet import create_empty_multinet
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pp_bgm.adapters.files.cases import case_from_body, case_to_body, foreign_case
from pp_bgm.adapters.profiles import resolve_profiles, set_profiles
from pp_bgm.case.errors import InputError
from tests import shared_data

HOURS = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Berlin")


@pytest.fixture(scope="module")
def case():
    mn = create_empty_multinet()
    mn.nets.update(grid=pandapower.networks.case9(), north=pandapipes.networks.heat_transfer_delta())
    mn.nets["grid"].gen["max_ramp_up_mw_per_h"] = [np.inf, 1.234567890123e-19]
    mn["chp"] = pd.DataFrame(
        {
            "name": ["a", None],
            "corners_mw": [[(15, 0), (10, 1 / 3)], [[0, 0], [np.inf, 1e-300]]],
            "max_heat_mw": [np.inf, np.nan],
            "element": pd.array([2, None], "Int64"),
            "kind": pd.Categorical(["x", "y"]),
            "built": pd.to_datetime(["2020-01-01", None]),
            "in_service": [True, False],
        },
        index=[7, 2],
    )
    data = DFData(pd.DataFrame({"a": np.arange(25) / 7}, HOURS))
    for load in (0, 1):
        ConstControl(mn.nets["grid"], "load", "p_mw", load, "a", data)
    set_profiles(mn, pd.DataFrame({"load.p_mw.2": np.arange(25) / 3e12}, HOURS))
    return mn


@pytest.fixture(scope="module")
def reopened(case):
    return case_from_body(json.loads(json.dumps(case_to_body(case), allow_nan=False)))


def test_every_table_comes_back_exactly(case, reopened):
    for before, after in [(case, reopened), *zip(case.nets.values(), reopened.nets.values(), strict=True)]:
        assert type(after) is type(before)
        for name, table in before.items():
            if isinstance(table, pd.DataFrame) and name != "controller" and not name.startswith("_"):
                pd.testing.assert_frame_equal(after[name], table, check_exact=True, check_index_type=True)
    assert reopened["chp"].corners_mw.tolist() == [[(15, 0), (10, 1 / 3)], [[0, 0], [np.inf, 1e-300]]]


def test_profiles_and_controllers_keep_their_zone_and_every_digit(reopened):
    horizon, signals, _ = resolve_profiles(reopened)
    assert (horizon.start, str(horizon.start.tz), horizon.hours) == (HOURS[0], "Europe/Berlin", 25)
    assert signals["grid.load", "p_mw", 1].first.tolist() == (np.arange(25) / 7).tolist()
    assert signals["grid.load", "p_mw", 2].first.tolist() == (np.arange(25) / 3e12).tolist()
    first, second = reopened.nets["grid"].controller.object
    assert first.data_source is second.data_source


def test_reopened_nets_solve_as_before(case, reopened):
    results = []
    for mn in (case.deepcopy(), reopened.deepcopy()):
        pandapower.runpp(mn.nets["grid"], numba=False)
        pandapipes.pipeflow(mn.nets["north"], mode="sequential", use_numba=False)
        results.append([*mn.nets["grid"].res_bus.vm_pu, *mn.nets["north"].res_junction.t_k])
    assert results[0] == results[1]


def test_a_damaged_body_is_refused():
    with pytest.raises(InputError, match="cannot be opened"):
        case_from_body({"multinet": {"$": "frame", "value": 3}})


def test_a_file_cannot_have_a_module_imported(capsys):
    with pytest.raises(InputError, match="import or define"):
        case_from_body({"multinet": {"$": "object", "value": {}, "module": "this", "name": "s"}})
    assert capsys.readouterr().out == ""  # `import this` prints


def test_the_libraries_own_files_open_as_a_case(case, tmp_path):
    (tmp_path / "grid.json").write_text(pandapower.to_json(case.nets["grid"]), "utf-16")
    assert foreign_case(tmp_path / "grid.json").nets["power"].load.p_mw.tolist() == [90, 100, 125]
    assert len(foreign_case(pandapipes.to_json(case.nets["north"])).nets["heat"].pipe) == 3
    whole = create_empty_multinet()
    whole.nets.update(case.nets)
    assert list(foreign_case(json.loads(pandapipes.to_json(whole))).nets) == ["grid", "north"]


def test_an_old_pandapipes_file_opens_in_silence_and_saves(caplog):
    mn = foreign_case(shared_data.folder("pandapipes_nets") / "old_versions" / "example_0.8.0_water.json")
    pipes = case_from_body(case_to_body(mn)).nets["heat"].pipe
    pd.testing.assert_frame_equal(pipes, mn.nets["heat"].pipe)
    assert "inner_diameter_mm" in pipes
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"a": 1}', "no case and no net"),
        ('{"_class": "pandapipesNet", "_module": "x", "_object": 3}', "cannot be opened.*module named 'x'"),
        ('{"_cl', "cut short"),
    ],
)
def test_other_json_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        foreign_case(text)
