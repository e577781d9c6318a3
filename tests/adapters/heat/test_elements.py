"""Every element means what it means in pandapipes."""

import copy
from functools import partial

import networkx as nx
import numpy as np
import pandapipes as pp
import pandapipes.networks
import pandas as pd
import pytest

from pp_bgm.adapters.heat import incidence, read_heat, reference
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.heat import Law
from tests.adapters.heat import nets
from tests.adapters.heat.judge import assert_agrees, broken, pipeflow, played
from tests.adapters.heat.nets import find, read, steps
from tests.network.plain_nets import Demand

CLOSED = {
    build.__name__: build
    for build in (
        nets.street,
        nets.law_street,
        nets.odd_pipes,
        nets.hills,
        nets.valves,
        nets.booster,
        nets.pressure_control,
        nets.station,
        nets.bare_exchanger,
        nets.bypass,
        nets.ring,
        nets.second_mass_pump,
        nets.second_pressure_pump,
        nets.pump_behind_control,
        nets.mass_pump_alone,
        nets.pump_without_temperature,
    )
} | {
    "idle_pressure_control": partial(nets.pressure_control, False),
    "idle_flow_control": partial(nets.bypass, False),
    "holder_on_the_supply": partial(nets.holder, 10, 8),
    "heat_and_cooling": partial(nets.street, qext_w=3e5, deltat_k=30),
    "flow_and_cooling": partial(nets.street, controlled_mdot_kg_per_s=2, deltat_k=30),
    "flow_and_return": partial(nets.street, controlled_mdot_kg_per_s=2, treturn_k=320),
}
SHIPPED = [name for name in dir(pandapipes.networks) if name.startswith("heat_transfer_")]
OTHERS = {
    build.__name__: build
    for build in (nets.heating_exchanger, nets.mass_pump_and_holder, nets.open_net, nets.split_ext_grid)
} | {name: getattr(pandapipes.networks, name) for name in (*SHIPPED, "schutterwald_heat")}
# pandapipes solves these only without its connectivity check.
UNCHECKED = {"two_ext_grids": nets.two_ext_grids, "holder_alone": nets.holder_alone}
ALL = CLOSED | OTHERS | UNCHECKED


@pytest.mark.parametrize("name", ALL)
def test_the_net_as_it_stands_gives_pandapipes_steady_state_and_keeps_its_default_limits(name):
    net = ALL[name]()
    heat, _ = read(net)

    assert_agrees(heat, pipeflow(net, check_connectivity=name not in UNCHECKED))
    assert not broken(heat)
    branches = heat.branches
    kept = branches.mixes & ~np.isin(np.arange(len(branches)), heat.sources.branch)
    assert nx.is_directed_acyclic_graph(
        nx.DiGraph(list(zip(branches.tail[kept], branches.head[kept], strict=True)))
    )
    joined = nx.Graph(list(np.c_[branches.tail, branches.head][branches.law != Law.FLOW]))
    for part in map(list, nx.connected_components(joined)):
        free = np.isin(branches.tail[branches.law == Law.FREE], part).sum()
        assert np.isfinite(heat.nodes.fixed_bar[part]).sum() == 1 + free


@pytest.mark.parametrize(
    "name", ["odd_pipes", "booster", "pressure_control", "bare_exchanger", "pump_behind_control"]
)
def test_a_profile_gives_what_pandapipes_gives_with_that_value_in_the_table(name):
    net = CLOSED[name]()
    heat, _ = read(net, heat_consumer__controlled_mdot_kg_per_s__3=steps(3.5))

    net.heat_consumer.loc[3, "controlled_mdot_kg_per_s"] = 3.5
    assert_agrees(heat, pipeflow(net))


def test_an_ext_grid_that_repeats_the_pumps_return_pressure_changes_nothing():
    assert_agrees(read(nets.holder())[0], pipeflow(nets.street()))


def test_of_three_values_heat_and_return_temperature_count():
    net = nets.street()
    net.heat_consumer["treturn_k"] = 330.0
    heat, findings = read(net)

    assert set(heat.consumers.demand) == {Demand.HEAT_RETURN}
    assert_agrees(heat, pipeflow(net))
    assert [finding.table for finding in findings if finding.severity == "warning"] == ["heat.heat_consumer"]


def test_the_reference_state_is_found_at_a_load_too_low_for_pandapipes_own_search():
    net = nets.street(qext_w=300, treturn_k=320)
    heat, _ = read(net)

    # With those flows given, pandapipes must return the water at 320 K.
    rows = [find(heat.branches, "heat_consumer", index) for index in net.heat_consumer.index]
    net.heat_consumer["controlled_mdot_kg_per_s"], net.heat_consumer["treturn_k"] = (
        heat.branches.mdot_ref[rows],
        np.nan,
    )
    np.testing.assert_allclose(pipeflow(net).res_heat_consumer.t_outlet_k, 320, atol=0.01)


@pytest.mark.parametrize("build", [nets.street, nets.ring, nets.booster])
@pytest.mark.parametrize("idle", [[3], [3, 5]])
def test_pipes_that_carry_nothing_point_as_they_will_when_their_consumer_draws(build, idle):
    net = build()
    busy = pipeflow(net).res_pipe.mdot_from_kg_per_s
    net.heat_consumer.loc[idle, ["qext_w", "controlled_mdot_kg_per_s"]] = 0.0
    branches = read(net)[0].branches

    for index in (7, 4) if build is nets.ring else busy.index:
        assert branches.sign[find(branches, "pipe", index)] == np.sign(busy[index])


def test_a_dead_end_points_away_from_the_net():
    net = nets.street()
    near, far = nets.junction(net), nets.junction(net)
    pipes = nets.pipe(net, near, 21), nets.pipe(net, near, far)
    branches = read(net)[0].branches

    assert [branches.sign[find(branches, "pipe", index)] for index in pipes] == [-1, 1]


def test_a_demand_that_only_a_profile_gives_enters_the_reference_with_its_mean():
    net = nets.law_street()
    expected = pipeflow(net).res_heat_consumer.mdot_from_kg_per_s
    net.heat_consumer["qext_w"] = 0.0, np.nan
    profile = steps(2e5, 4e5)
    branches = read(net, heat_consumer__qext_w__3=profile, heat_consumer__qext_w__5=profile)[0].branches

    for index, mdot in expected.items():
        assert branches.mdot_ref[find(branches, "heat_consumer", index)] == pytest.approx(mdot, rel=1e-4)


def test_scaling_multiplies_the_heat_where_that_is_given_and_else_the_flow():
    net = nets.street()
    net.heat_consumer.loc[3, ["qext_w", "deltat_k"]] = np.nan, 30.0
    heat, _ = read(net, heat_consumer__scaling=steps(1, 0.5), heat_consumer__scaling__5=steps(0.2))

    t_h = np.array([6.0, 18.0])
    np.testing.assert_allclose(heat.consumers.heat_w.at(t_h), [[6e4, 3e4], [np.nan, np.nan]])
    np.testing.assert_allclose(heat.flows.given_kg_per_s.at(t_h), [[2, 2], [2, 1]])


def test_supply_nodes_lie_before_the_consumers_even_with_a_bypass():
    nodes = read(nets.bypass())[0].nodes
    assert set(nodes.index[nodes.supply]) == {10, 11, 12, 23}


def test_several_nets_are_components_that_behave_as_they_do_alone():
    both = {"north": nets.open_net(), "south": nets.second_mass_pump(), "west": nets.station()}
    heat = read_heat(both, "VF-VT", Reader())

    t_k = played(heat).node_t_k[:, 0]
    for name, net in both.items():
        rows = heat.nodes.tables()[f"{name}.junction"]
        rows = rows[np.isin(rows, heat.branches.head[heat.branches.mdot_ref > 0])]
        np.testing.assert_allclose(
            t_k[rows], pipeflow(net).res_junction.t_k[heat.nodes.index[rows]], atol=0.05
        )
    assert not broken(heat)
    assert sorted(heat.flows.group[heat.flows.group >= 0]) == list(range(6))


def test_incidence_is_signed_by_the_flow_and_labelled_by_the_users_indices():
    matrix = incidence(nets.street())

    assert matrix["pipe", 2][lambda column: column != 0].to_dict() == {11: 1, 12: -1}
    assert matrix["circ_pump_pressure", 1][lambda column: column != 0].to_dict() == {20: 1, 10: -1}
    solved = pipeflow(nets.street())
    mdot = [abs(solved[f"res_{table}"].mdot_from_kg_per_s[index]) for table, index in matrix.columns]
    np.testing.assert_allclose(matrix @ np.array(mdot), 0, atol=1e-9)


def test_the_users_net_is_left_as_it_was_and_nothing_is_printed(caplog, capsys, recwarn):
    net = nets.valves()
    before = copy.deepcopy(net)
    net.pipe.loc[7, "length_km"] = before.pipe.loc[7, "length_km"] = 0.4321  # not yet solved by another test
    caplog.clear(), recwarn.clear()
    read(net)

    assert not caplog.records and not recwarn.list and capsys.readouterr() == ("", "")
    assert set(net) == set(before)
    for name, table in before.items():
        if isinstance(table, pd.DataFrame):
            pd.testing.assert_frame_equal(net[name], table)


def test_a_net_is_solved_again_only_when_its_steady_state_changes(monkeypatch):
    net, solves = nets.street(), []
    read(net)
    execute = reference.execute_pipeflow
    monkeypatch.setattr(reference, "execute_pipeflow", lambda twin: solves.append(execute(twin)))

    read(net, "CF-VT", heat_consumer__scaling=steps(0.5, 1))
    assert not solves
    net.pipe.loc[7, "u_w_per_m2k"] = 1.2345
    read(net)
    assert len(solves) == 1


def test_a_source_with_an_ext_grid_of_type_t_feeds_at_that_temperature():
    net = nets.open_net()
    end = nets.junction(net)
    nets.pipe(net, end, 1)
    net.source["junction"] = end
    pp.create_ext_grid(net, end, t_k=330, type="t")

    assert_agrees(read(net)[0], pipeflow(net))
