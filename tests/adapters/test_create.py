import inspect

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest

import pp_bgm as bgm
from pp_bgm import (
    create_boiler,
    create_chp,
    create_market,
    create_multinet,
    create_pump_drive,
)
from pp_bgm.case.errors import InputError
from pp_bgm.case.plant_type import plant_types
from tests.adapters.plain_case import CORNERS, coupled, loop
from tests.adapters.power.grids import triangle


@pytest.mark.parametrize("table", plant_types())
def test_each_column_is_an_argument_with_its_default_and_its_meaning(table):
    function = getattr(bgm, f"create_{table}")
    parameters = inspect.signature(function).parameters

    for name, column in plant_types()[table].columns.items():
        if parameters[name].default not in (inspect.Parameter.empty, None):  # None takes the column's
            np.testing.assert_equal(float(parameters[name].default), float(column.default), name)
        assert f":param {name}: {column.meaning}" in function.__doc__


def test_a_multinet_holds_its_nets_by_reference():
    power, north, south = triangle(), loop(), loop()
    mn = create_multinet(power, {"north": north, "south": south})

    assert mn.nets["power"] is power and mn.nets["north"] is north and mn.nets["south"] is south
    assert "name" in mn.controller


@pytest.mark.parametrize(
    "nets",
    [dict, lambda: {"power": loop()}, lambda: {"heat": triangle()}, lambda: {"heat": {"a.b": loop()}}],
)
def test_nets_of_the_wrong_kind_are_refused(nets):
    with pytest.raises(InputError):
        create_multinet(**nets())


def test_rows_are_numbered_on_from_the_highest_and_keep_the_users_columns():
    mn = coupled()
    assert create_boiler(mn, 5, 40, index=7, name="peak", ch1_eur_per_mw=55) == 7
    mn.boiler["owner"] = "town"

    assert create_boiler(mn, 5, in_service=False) == 8
    assert mn.boiler.loc[7, ["name", "max_heat_mw", "owner"]].tolist() == ["peak", 40, "town"]
    assert mn.boiler.heat_et.tolist() == ["circ_pump_pressure"] * 2
    assert mn.boiler.in_service.tolist() == [True, False]


def test_the_table_is_inferred_only_where_one_fits():
    mn = coupled()
    ppi.create_heat_exchanger(mn.nets["heat"], 0, 1, qext_w=1e5, inner_diameter_mm=100, index=5)
    create_boiler(mn, 5)
    mn.nets["heat"].heat_exchanger["qext_w"] = -1e5
    create_pump_drive(mn, 5, bus=10)

    with pytest.raises(InputError, match="Give heat_et"):
        create_boiler(mn, 5)
    create_boiler(mn, 5, heat_et="heat_exchanger")
    assert mn.boiler.heat_et.tolist() == ["circ_pump_pressure", "heat_exchanger"]


def test_one_of_several_heat_nets_is_picked_by_name():
    mn = create_multinet(heat={"north": loop(), "south": loop()})

    with pytest.raises(InputError, match="Give heat_net"):
        create_boiler(mn, 5)
    create_boiler(mn, 5, heat_net="south")
    assert mn.boiler.heat_net.tolist() == ["south"]


@pytest.mark.parametrize(
    ("wrong", "column"),
    [
        ({"element": 0}, "element"),
        ({"element": None}, "element"),
        ({"et": "load"}, "et"),
        ({"heat_element": 0}, "heat_element"),
        ({"heat_et": "pipe"}, "heat_et"),
        ({"heat_net": "west"}, "heat_net"),
        ({"corners_mw": [1, 2, 3]}, "corners_mw"),
        ({"corners_mw": None}, "corners_mw"),
        ({"cp1_eur_per_mw": [30, 40]}, "cp1_eur_per_mw"),
        ({"index": 0}, ""),
    ],
)
def test_a_failed_call_names_the_argument_and_changes_nothing(wrong, column):
    mn, right = coupled(), {"element": 8, "heat_element": 5, "corners_mw": CORNERS}
    create_chp(mn, **right)
    before = mn.chp.copy()

    with pytest.raises(InputError) as caught:
        create_chp(mn, **right | wrong)

    assert [(finding.table, finding.column) for finding in caught.value.findings] == [("chp", column)]
    pd.testing.assert_frame_equal(mn.chp, before)


def test_a_bus_is_required_with_a_power_net_and_refused_without():
    with pytest.raises(InputError, match="index of a bus"):
        create_market(coupled(), 30)
    with pytest.raises(InputError, match="no power net"):
        create_market(create_multinet(heat=loop()), 30, bus=0)
