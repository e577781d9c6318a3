import pickle

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pp_bgm import create_boiler, create_chp, create_multinet
from pp_bgm.adapters.multinet import check_case, read_case
from pp_bgm.case.errors import InputError
from tests.adapters.plain_case import CORNERS, coupled, play
from tests.adapters.power.grids import found, triangle


def test_a_case_without_profiles_is_a_day_with_every_index():
    mn = coupled()
    create_boiler(mn, 5, index=4, in_service=False)
    case = pickle.loads(pickle.dumps(read_case(mn, "CF-VT")))

    assert (case.horizon.hours, case.mode) == (24, "CF-VT")
    assert case.indices["power.line"].tolist() == [7, 2, 5]
    assert case.indices["heat.circ_pump_pressure"].tolist() == [5]
    assert case.indices["boiler"].tolist() == [4]


def test_errors_of_all_parts_come_together():
    mn = coupled()
    create_chp(mn, 8, heat_element=5, corners_mw=[*CORNERS, (30, 20)])
    mn.nets["power"].line.loc[2, "length_km"] = 0
    mn.nets["heat"].circ_pump_pressure["t_flow_k"] = 90

    with pytest.raises(InputError) as caught:
        read_case(mn, "VFVT")

    assert {f.table for f in caught.value.findings} == {"", "power.line", "heat.circ_pump_pressure", "chp"}
    assert found(check_case(mn, "VFVT"), "error") == found(caught.value.findings, "error")


def with_nets(**nets):
    mn = create_multinet(triangle())
    mn["nets"] = nets
    return mn


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (triangle, r"create_multinet\(power=net\)"),
        (lambda: None, "multinet is needed"),
        (with_nets, "no nets"),
        (lambda: with_nets(a=triangle(), b=triangle()), "2 power nets"),
    ],
)
def test_what_is_no_case_is_said_plainly(make, words):
    with pytest.raises(InputError, match=words) as caught:
        read_case(make())
    assert check_case(make()) == list(caught.value.findings)


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ("sgen.max_p_mw.0", "not controllable"),
        ("gen.p_mw.8", "is dispatched"),
        ("gen.cp1_eur_per_mw.8", "belongs to a CHP"),
        ("poly_cost.cp1_eur_per_mw.6", "belongs to a CHP"),
        ("gen.scaling", "no gen in service has a given value"),
    ],
)
def test_a_profile_that_cannot_act_is_an_error_with_its_cause(key, cause):
    mn = coupled()
    pp.create_sgen(mn.nets["power"], 10, 1)
    create_chp(mn, 8, heat_element=5, corners_mw=CORNERS)
    play(mn, key, 1, 2)

    with pytest.raises(InputError, match=cause):
        read_case(mn)


def test_profiles_of_idle_elements_and_controllers_only_warn():
    mn = create_multinet(net := triangle())
    net.load["in_service"] = False
    data = DFData(pd.DataFrame({"p": [1.0, 2.0]}, pd.to_timedelta(["0h", "12h"])))
    ConstControl(net, "gen", "p_mw", 8, "p", data)
    play(mn, "load.p_mw.3", 1, 2)
    play(mn, "load.q_mvar.3", 1, 2)

    assert found(read_case(mn).findings, "warning") == {("power.load", 3, "p_mw"), ("power.gen", 8, "p_mw")}
