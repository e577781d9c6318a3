"""A key with no element stands for each row of its table."""

from copy import deepcopy

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import pp_bgm as bgm
from pp_bgm.adapters.multinet import read_case
from pp_bgm.adapters.profiles import resolve_profiles
from pp_bgm.adapters.profiles.keys import tables_of
from tests.nets import C, hourly, loop
from tests.simulated import congested

LEAST = "heat_consumer.min_t_supply_k"


def street():
    net = loop(heat_mw=5, mdot=30, u=2.0)
    ppi.create_heat_consumer(net, 1, 2, qext_w=3e6, controlled_mdot_kg_per_s=20, index=7)
    ppi.create_heat_consumer(net, 1, 2, qext_w=3e6, controlled_mdot_kg_per_s=20, index=9, in_service=False)
    return bgm.create_multinet(heat=net)


def test_one_key_gives_the_schedule_of_a_key_for_each_consumer(tmp_path):
    whole, each, least_k = street(), street(), C + np.array([80, 80, 88, 88])
    bgm.set_profiles(whole, hourly({LEAST: least_k}))
    bgm.set_profiles(each, hourly({f"{LEAST}.0": least_k, f"{LEAST}.7": least_k}))
    bgm.to_json(whole, tmp_path / "case.json")

    ours, theirs = (bgm.run_dispatch(mn, "CF-VT") for mn in (bgm.from_json(tmp_path / "case.json"), each))

    assert ours.verified and not ours.warnings and ours.cost_eur == pytest.approx(theirs.cost_eur)
    assert ours.sample("res_heat_consumer.t_from_k", step="1h")[7].iloc[3] > C + 87.95


def test_every_column_that_may_vary_takes_a_key_for_its_table():
    mn = bgm.networks.load("utility_plant")
    del mn["profiles"]
    tables = [table for table in tables_of(mn).values() if len(table.frame)]
    keys = [(table, column) for table in tables for column in table.columns if table.varies(column)]
    keys = [(table, column) for table, column in keys if column != "scaling"]
    bgm.set_profiles(mn, hourly({f"{table.label}.{column}": [1, 2] for table, column in keys}))

    signals = resolve_profiles(mn)[1]

    assert set(signals) == {(table.label, column, i) for table, column in keys for i in table.frame.index}


@pytest.mark.parametrize("order", [1, -1])
def test_a_rows_own_key_goes_before_the_tables_for_as_long_as_it_lasts(order):
    mn = street()
    for frame in [hourly({LEAST: [350] * 4}), hourly({f"{LEAST}.7": [355] * 2})][::order]:
        bgm.set_profiles(mn, frame)

    _, signals, findings = resolve_profiles(mn)

    at = {key[2]: list(signal.at(np.array([0.5, 3.5]))) for key, signal in signals.items()}
    assert at == {0: [350, 350], 7: [355, 350], 9: [350, 350]}
    assert any("At index 7, a row's own profile" in found.message for found in findings)


def test_a_tables_key_goes_before_a_controller_and_reaches_a_row_that_is_added_later():
    mn = congested()
    net = mn.nets["power"]
    ConstControl(net, "load", "p_mw", 4, "load", DFData(hourly({"load": [1, 1, 1]})))
    bgm.set_profiles(mn, hourly({"load.p_mw": [10, 20, 30], "load.scaling": [1, 1, 0.5]}))
    pp.create_load(net, 3, 0, index=6)

    p_mw = bgm.run_dispatch(mn).mean("res_load.p_mw", "1h")

    assert p_mw.to_numpy() == pytest.approx(np.array([[10, 10], [20, 20], [15, 15]]))


def test_a_tables_key_is_refused_if_no_row_reads_it_and_warned_of_if_some_do_not():
    none = congested()
    bgm.set_profiles(none, hourly({"sgen.p_mw": [1, 2, 3]}))
    some = deepcopy(none)
    pp.create_sgen(some.nets["power"], 3, 0, controllable=False)

    with pytest.raises(bgm.InputError, match="The profile on p_mw has no effect: the sgen is dispatched"):
        read_case(none)
    warned = [found for found in read_case(some).findings if "has no effect" in found.message]
    assert [(found.index, found.severity) for found in warned] == [(0, "warning")]


def test_a_tables_key_sets_every_plant_in_simulate():
    result = bgm.simulate(street(), hourly({"circ_pump_pressure.t_flow_k": [C + 92] * 2}))

    assert result.sample("res_circ_pump_pressure.t_outlet_k").to_numpy() == pytest.approx(C + 92)
