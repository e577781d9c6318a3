"""An argument of a plausible wrong type is taken, or refused with its cure."""

import pandas as pd
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.nets import hourly, loop

KEY, SENT_K = "circ_pump_pressure.t_flow_k.0", [365.0, 362.0]


@pytest.fixture(scope="module")
def run():
    mn = bgm.create_multinet(heat=loop(km=0.1))
    return mn, bgm.run_dispatch(mn, end="2h")


@pytest.mark.parametrize(
    ("setpoints", "options"),
    [
        ({KEY: SENT_K}, {"setpoint_step": "1h"}),
        ({KEY: hourly({KEY: SENT_K})[KEY]}, {}),
        (hourly({KEY: SENT_K})[KEY], {}),
    ],
    ids=["lists", "a dict of series", "a series"],
)
def test_set_points_may_be_a_dict_or_a_series(setpoints, options):
    result = bgm.simulate(bgm.create_multinet(heat=loop(km=0.1)), setpoints, **options)
    sent = result.sample("res_circ_pump_pressure.t_outlet_k", at=["55min", "115min"])
    assert sent[0].tolist() == approx(SENT_K, abs=0.01)


@pytest.mark.parametrize(
    "setpoints",
    [{KEY: 360}, {KEY: SENT_K}, {KEY: [1], "b": [1, 2]}, {}, SENT_K, 360, pd.Series(SENT_K)],
    ids=repr,
)
def test_what_makes_no_table_of_set_points_is_refused(run, setpoints):
    with pytest.raises(bgm.InputError, match="setpoint"):
        bgm.simulate(run[0], setpoints)


@pytest.mark.parametrize(
    "call",
    [
        lambda mn, result: bgm.simulate(mn, result),
        lambda mn, result: bgm.simulate(mn.nets["heat"], hourly({KEY: SENT_K})),
        lambda mn, result: bgm.to_timeseries(mn.nets["heat"], result),
        lambda mn, result: bgm.incidence("net.json"),
        lambda mn, result: result.sample(["res_junction.t_k", "res_junction.p_bar"]),
        lambda mn, result: result.energy(["res_boiler.heat_mw"]),
    ],
)
def test_a_wrong_type_is_named(run, call):
    with pytest.raises(bgm.InputError, match=r"a (Result|pandapipesNet|str|list)\b"):
        call(*run)
