"""What each mode steers, the user's limits, and the defaults."""

import numpy as np
import pytest

from pp_bgm.case.heat import Quantity
from tests.adapters.heat import nets
from tests.adapters.heat.judge import broken, pipeflow
from tests.adapters.heat.nets import find, read, steps
from tests.network.plain_nets import Demand


def steered(heat):
    rows = heat.flows.branch[heat.flows.group >= 0]
    return {(heat.branches.table[row].removeprefix("heat."), heat.branches.index[row]) for row in rows}


def limit(heat, table, index, column):
    limits = heat.limits
    (row,) = np.flatnonzero(
        (limits.table == f"heat.{table}") & (limits.index == index) & (limits.column == column)
    )
    return row


def bound(heat, table, index, column):
    return heat.limits.bound[limit(heat, table, index, column)]


@pytest.mark.parametrize(
    ("build", "more", "feeds"),
    [
        (nets.bypass, set(), 0),
        (nets.station, {("flow_control", 8)}, 0),
        (nets.heating_exchanger, {("flow_control", 8)}, 1),
        (nets.second_mass_pump, {("circ_pump_mass", 0)}, 1),
        (nets.pump_behind_control, {("circ_pump_mass", 0)}, 1),
    ],
)
def test_variable_flow_steers_consumers_stations_and_plants_but_no_bypass(build, more, feeds):
    heat, _ = read(build())

    assert steered(heat) == {("heat_consumer", 3), ("heat_consumer", 5)} | more
    assert heat.flows.feeds.sum() == feeds
    assert not steered(read(build(), "CF-VT")[0])


def test_a_flow_with_a_profile_is_prescribed():
    heat, _ = read(nets.street(), heat_consumer__controlled_mdot_kg_per_s__3=steps(2, 3))
    assert steered(heat) == {("heat_consumer", 5)}


def test_a_profile_on_the_flow_control_of_a_mass_pump_sets_the_pumps_flow():
    heat, _ = read(nets.pump_behind_control(), flow_control__controlled_mdot_kg_per_s__0=steps(0.5, 1.5))
    assert heat.flows.given_kg_per_s.take(heat.flows.feeds).at(np.array([1.0, 23.0])).tolist() == [[0.5, 1.5]]


def test_a_flow_group_joins_consumers_and_exchangers():
    net = nets.station()
    net.heat_consumer["flow_group"], net.heat_exchanger["flow_group"] = [1, np.nan], 1
    heat, _ = read(net)

    group = dict(zip(heat.branches.index[heat.flows.branch], heat.flows.group, strict=True))
    assert group[5] == group[8] != group[3]


def test_constant_flow_holds_law_consumers_at_pandapipes_flows_and_says_so():
    heat, findings = read(nets.law_street(), "CF-VT")

    assert set(heat.consumers.demand) == {Demand.HEAT}
    expected = pipeflow(nets.law_street()).res_heat_consumer.mdot_from_kg_per_s
    np.testing.assert_allclose(heat.flows.given_kg_per_s.base, expected, rtol=1e-4)
    assert any(finding.column == "controlled_mdot_kg_per_s" for finding in findings)


def test_constant_temperature_pins_each_source_to_its_profile():
    sources = read(nets.street(), "VF-CT", circ_pump_pressure__t_flow_k__1=steps(350, 365))[0].sources
    for values in (sources.min_t_k, sources.max_t_k):
        assert values.at(np.array([1.0, 23.0])).tolist() == [[350, 365]]


def test_a_law_consumer_has_a_bypass_and_flow_limits_only_where_given():
    net = nets.law_street()
    net.heat_consumer["min_mdot_kg_per_s"], net.heat_consumer["max_mdot_kg_per_s"] = (
        [0.1, np.nan],
        [4, np.nan],
    )
    heat, _ = read(net)

    assert heat.consumers.bypass_kg_per_s.tolist() == [0.1, 0]
    peak = pipeflow(net).res_heat_consumer.mdot_from_kg_per_s[3]
    np.testing.assert_allclose(heat.consumers.open_kg_per_s, [4, 5 * peak], rtol=1e-3)
    assert set(heat.limits.index[heat.limits.quantity == Quantity.FLOW]) == {5}


def test_each_limit_is_broken_exactly_when_pandapipes_result_lies_beyond_it():
    solved = pipeflow(nets.street())
    consumer, pump = solved.res_heat_consumer.loc[3], solved.res_circ_pump_pressure.loc[1]
    values = {
        ("heat_consumer", 3, "min_t_supply_k"): consumer.t_from_k,
        ("heat_consumer", 3, "min_t_return_k"): consumer.t_outlet_k,
        ("heat_consumer", 5, "max_t_return_k"): solved.res_heat_consumer.t_outlet_k[5],
        ("heat_consumer", 3, "min_dp_bar"): consumer.p_from_bar - consumer.p_to_bar,
        ("heat_consumer", 3, "min_mdot_kg_per_s"): 2.0,
        ("circ_pump_pressure", 1, "max_mdot_kg_per_s"): pump.mdot_from_kg_per_s,
        ("circ_pump_pressure", 1, "max_t_flow_k"): 360.0,
        ("circ_pump_pressure", 1, "max_plift_bar"): 3.0,
        ("junction", 21, "min_t_k"): solved.res_junction.t_k[21],
        ("junction", 12, "max_p_bar"): solved.res_junction.p_bar[12],
        ("pipe", 2, "max_v_m_per_s"): -solved.res_pipe.v_mean_m_per_s[2],
    }
    for inside in (0.1, -0.1):
        net = nets.street()
        for (table, index, column), value in values.items():
            net[table].loc[index, column] = value + (inside if column.startswith("max") else -inside)
        expected = (
            set() if inside > 0 else {(f"heat.{table}", index, column) for table, index, column in values}
        )
        assert broken(read(net)[0]) == expected


def test_a_stations_flow_keeps_the_limits_of_both_its_exchanger_and_its_control():
    net = nets.station()
    net.flow_control["max_mdot_kg_per_s"], net.heat_exchanger["min_mdot_kg_per_s"] = 2.0, 1.2
    heat, _ = read(net, heat_exchanger__max_mdot_kg_per_s__6=steps(1.8, 3))

    control = find(heat.branches, "flow_control", 8)
    row = heat.flows.branch == control
    assert heat.flows.min_kg_per_s.base[row] == 1.2
    assert heat.flows.max_kg_per_s.take(row).at(np.array([1.0, 23.0])).tolist() == [[1.8, 2.0]]
    assert heat.limits.at[limit(heat, "heat_exchanger", 6, "min_dp_bar")] == control


@pytest.mark.parametrize("mode", ["VF-VT", "CF-VT", "VF-CT"])
@pytest.mark.parametrize("build", [nets.street, nets.law_street])
def test_defaults_let_an_unchanged_net_pass_a_tenth_of_its_load_and_a_peak(build, mode):
    net = build()
    net.pipe["u_w_per_m2k"] = 4.0
    heat, _ = read(net, mode, heat_consumer__scaling=steps(0.1, 1.5))

    assert not broken(heat, 6.0) and not broken(heat, 18.0)


def test_the_least_supply_of_a_law_consumer_stays_above_its_return():
    heat, _ = read(nets.law_street(), heat_consumer__scaling=steps(0.001, 1))
    assert bound(heat, "heat_consumer", 3, "min_t_supply_k") > 320


def test_defaults_give_way_to_the_users_limits():
    net = nets.street()
    net.heat_consumer["min_t_supply_k"], net.heat_consumer["min_mdot_kg_per_s"] = 385.0, [np.nan, 4.0]
    heat, _ = read(net)
    assert bound(heat, "circ_pump_pressure", 1, "max_t_flow_k") > 390
    assert bound(heat, "heat_consumer", 3, "max_mdot_kg_per_s") > 4

    net = nets.street()
    net.circ_pump_pressure["max_t_flow_k"], net.circ_pump_pressure["max_mdot_kg_per_s"] = 335.0, 1.9
    heat, _ = read(net)
    assert bound(heat, "circ_pump_pressure", 1, "min_t_flow_k") < 335
    assert bound(heat, "heat_consumer", 3, "min_t_supply_k") < 330
    assert heat.flows.min_kg_per_s.base.sum() < 1.9


def test_defaults_are_listed_once_for_each_table_and_column():
    heat, findings = read(nets.station())

    listed = [(finding.table, finding.column) for finding in findings if finding.severity == "assumption"]
    assert len(listed) == len(set(listed))
    assert set(
        zip(heat.limits.table[heat.limits.default], heat.limits.column[heat.limits.default], strict=True)
    ) <= set(listed)


@pytest.mark.parametrize(
    ("build", "pipes", "pumps"),
    [
        (nets.station, set(), set()),
        (nets.ring, {7, 2, 9, 4, 10, 11}, set()),
        (nets.second_mass_pump, {7, 2, 9, 4}, {1}),
    ],
)
def test_only_flows_that_could_turn_have_their_direction_held(build, pipes, pumps):
    limits = read(build())[0].limits

    held = limits.column == "flow_direction"
    assert set(limits.index[held & (limits.table == "heat.pipe")]) == pipes
    assert set(limits.index[held & (limits.table == "heat.circ_pump_pressure")]) == pumps
