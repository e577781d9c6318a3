"""A mistake is named by its table, index and column, with the value and the cure."""

import numpy as np
import pandapipes as pp
import pandapipes.networks
import pytest

from pp_bgm.adapters.heat import read_heat
from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.case.errors import InputError
from tests.adapters.heat import nets
from tests.adapters.heat.nets import read, refusal, steps


def places(findings, severity="error"):
    return {(f.table.removeprefix("heat."), f.index, f.column) for f in findings if f.severity == severity}


@pytest.mark.parametrize(
    ("build", "table", "index", "column", "value", "says"),
    [
        (nets.street, "circ_pump_pressure", 1, "t_flow_k", 90.0, "363.15"),
        (nets.street, "circ_pump_pressure", 1, "t_flow_k", np.nan, "temperature"),
        (nets.street, "circ_pump_pressure", 1, "max_t_flow_k", 110.0, "383.15"),
        (nets.street, "circ_pump_pressure", 1, "plift_bar", -3.0, "-3"),
        (nets.street, "circ_pump_pressure", 1, "p_flow_bar", np.nan, "pressure"),
        (nets.street, "circ_pump_pressure", 1, "type", "tp", "'tp'"),
        (nets.street, "heat_consumer", 3, "min_t_supply_k", 65.0, "338.15"),
        (nets.street, "heat_consumer", 3, "min_t_supply_k", "hot", "'hot'"),
        (nets.street, "heat_consumer", 3, "qext_w", -3e6, "heats its"),
        (nets.street, "heat_consumer", 3, "qext_w", np.nan, "Give"),
        (nets.street, "heat_consumer", 3, "qext_w", 3e6, "Raise the flow"),
        (nets.street, "heat_consumer", 3, "to_junction", 99, "99"),
        (nets.street, "junction", 12, "max_t_k", 95.0, "368.15"),
        (nets.street, "pipe", 2, "text_k", 0.0, "standard type"),
        (nets.street, "pipe", 2, "text_k", 10.0, "283.15"),
        (nets.street, "pipe", 2, "u_w_per_m2k", np.nan, "0 for none"),
        (nets.street, "pipe", 2, "length_km", -1.0, "-1"),
        (nets.street, "pipe", 2, "inner_diameter_mm", 0.0, "above 0"),
        (nets.law_street, "heat_consumer", 3, "treturn_k", 45.0, "318.15"),
        (nets.law_street, "heat_consumer", 3, "treturn_k", 370.0, "360"),
        (nets.street, "heat_consumer", 3, "qext_w", np.inf, "finite"),
        (nets.street, "junction", 12, "height_m", np.inf, "finite"),
        (nets.street, "pipe", 2, "outer_diameter_mm", -1.0, "0 or more"),
        (nets.mass_pump_and_holder, "circ_pump_mass", 0, "mdot_flow_kg_per_s", 5.0, "add up to 4"),
        (nets.valves, "valve", 0, "element", 77, "77"),
        (nets.valves, "valve", 0, "junction", 22, "no end"),
        (nets.booster, "pump", 0, "std_type", "P9", "P1"),
        (nets.open_net, "ext_grid", 0, "t_k", 80.0, "353.15"),
        (nets.open_net, "sink", 0, "mdot_kg_per_s", -1.0, "source"),
        (nets.pump_behind_control, "flow_control", 0, "controlled_mdot_kg_per_s", 2.0, "same flow"),
        (nets.second_mass_pump, "circ_pump_mass", 0, "mdot_flow_kg_per_s", np.nan, "flow"),
    ],
)
@pytest.mark.filterwarnings("ignore:Setting an item of incompatible dtype")
def test_a_wrong_value_is_refused_where_it_stands(build, table, index, column, value, says):
    net = build()
    net[table].loc[index, column] = value

    (finding,) = refusal(net)
    assert places([finding]) == {(table, index, column)}
    assert says in finding.message


def test_a_profile_in_celsius_is_refused():
    findings = refusal(nets.street(), circ_pump_pressure__t_flow_k__1=steps(80, 90))
    assert places(findings) == {("circ_pump_pressure", 1, "t_flow_k")}


def test_a_least_value_above_the_greatest_is_refused_only_if_they_meet():
    least = {"heat_consumer__min_mdot_kg_per_s__3": steps(1, 3)}
    read(nets.street(), **least, heat_consumer__max_mdot_kg_per_s__3=steps(2, 4))
    findings = refusal(nets.street(), **least, heat_consumer__max_mdot_kg_per_s__3=steps(4, 2))
    assert places(findings) == {("heat_consumer", 3, "min_mdot_kg_per_s")}


def test_constant_temperature_outside_the_plants_range_is_refused():
    net = nets.street()
    net.circ_pump_pressure["max_t_flow_k"] = 350.0
    assert places(refusal(net, "VF-CT")) == {("circ_pump_pressure", 1, "t_flow_k")}


@pytest.mark.parametrize(
    ("build", "table", "index", "columns"),
    [
        (nets.street, "circ_pump_pressure", 1, ["flow_junction", "return_junction"]),
        (nets.street, "heat_consumer", 3, ["from_junction", "to_junction"]),
    ],
)
def test_an_element_the_wrong_way_round_is_refused(build, table, index, columns):
    net = build()
    net[table].loc[index, columns] = net[table].loc[index, columns[::-1]].to_numpy(np.uint32)
    assert places(refusal(net)) == {(table, index, columns[0])}


def test_a_booster_the_wrong_way_round_warns_and_lifts_nothing():
    net = nets.booster()
    net.pump[["from_junction", "to_junction"]] = net.pump[["to_junction", "from_junction"]].to_numpy()
    heat, findings = read(net)

    assert places(findings, "warning") == {("pump", 0, "from_junction")}
    assert not heat.branches.curve.any()


def test_a_plant_that_another_drives_backwards_is_refused():
    net = nets.second_mass_pump()
    net.circ_pump_mass["mdot_flow_kg_per_s"] = 5.0
    assert ("circ_pump_pressure", 1, "flow_junction") in places(refusal(net))


def test_a_cut_off_consumer_is_refused_unless_it_wants_nothing():
    net = nets.street()
    net.pipe.loc[2, "in_service"] = False
    assert places(refusal(net)) == {("heat_consumer", 3, "")}

    net.heat_consumer.loc[3, "qext_w"] = 0.0
    assert places(read(net)[1], "warning") == {("heat_consumer", 3, "")}


def test_heat_without_flow_is_refused():
    net = nets.station()
    net.flow_control["controlled_mdot_kg_per_s"] = 0.0
    assert places(refusal(net)) == {("heat_exchanger", 6, "qext_w")}


def test_water_that_circles_past_no_plant_is_refused():
    net = nets.street()
    pp.create_flow_control(net, 22, 12, 0.5, index=4)
    (finding,) = refusal(net)
    assert "flow_control 4" in finding.message and "heat_consumer 3" in finding.message


def test_a_second_plant_that_sets_the_pressure_too_is_refused():
    net = nets.street()
    pp.create_circ_pump_const_pressure(net, 22, 12, 8, 3, 350, index=2)
    assert places(refusal(net)) == {("circ_pump_pressure", 2, "type")}


def test_a_mass_pump_that_meets_only_set_flows_is_refused():
    net = nets.street(plant=False)
    pp.create_circ_pump_const_mass_flow(net, 20, 10, 8, 4.0, 360)
    assert places(refusal(net)) == {("circ_pump_mass", 0, "")}


def test_a_pipe_from_a_junction_to_itself_is_refused():
    net = nets.street()
    index = nets.pipe(net, 11, 11)
    assert places(refusal(net)) == {("pipe", index, "")}


def test_an_open_net_that_only_drains_through_its_plant_is_refused():
    net = nets.open_net()
    net.sink["in_service"] = False
    assert "No plant feeds" in refusal(net)[0].message


def test_water_that_enters_at_no_temperature_is_refused():
    net = nets.open_net()
    net.pipe.loc[1, "to_junction"] = 0  # the source's water now flows towards the ext_grid
    assert places(refusal(net)) == {("source", 0, "junction")}


def test_a_plant_without_flow_warns():
    net = nets.second_mass_pump()
    net.circ_pump_mass["mdot_flow_kg_per_s"] = 0.0
    assert places(read(net)[1], "warning") == {("circ_pump_mass", 0, "")}


def test_a_loop_without_resistance_is_refused():
    net = nets.street()
    net.pipe.loc[7, "length_km"] = 0.0
    pp.create_valve(net, 10, 11, "ju", 100, index=3)
    assert places(refusal(net)) == {("valve", 3, "")}


def test_unhandled_elements_are_refused_unless_out_of_service():
    net = nets.street()
    pp.create_mass_storage(net, 12, 0.1, index=4)
    pp.create_compressor(net, 11, 12, 1.1, index=2)
    assert places(refusal(net)) == {("mass_storage", 4, ""), ("compressor", 2, "")}

    net.mass_storage["in_service"] = net.compressor["in_service"] = False
    read(net)


def test_gas_a_net_without_plant_and_differing_fluids_are_refused():
    assert refusal(pp.create_empty_network(fluid="lgas"))[0].column == "fluid"
    assert "no plant" in refusal(nets.street(plant=False))[0].message
    other = nets.street()
    other.fluid = pp.create_constant_fluid(
        "brine", "liquid", density=1100, heat_capacity=3500, viscosity=1e-3
    )
    with pytest.raises(InputError, match="south: Its fluid, 'brine'"):
        read_heat({"north": nets.street(), "south": other}, "VF-VT", Reader())


def test_a_net_that_pandapipes_cannot_solve_is_refused():
    net = nets.open_net()
    end = nets.junction(net)
    nets.pipe(net, end, 1)
    net.source["junction"] = end  # its water has no temperature
    assert "no steady state" in refusal(net)[0].message


@pytest.mark.parametrize("build", [nets.street, nets.law_street])
def test_kilowatts_typed_as_watts_warn(build):
    findings = read(build(), heat_consumer__qext_w__3=steps(200, 300))[1]
    assert places(findings, "warning") == {("heat_consumer", 3, "qext_w")}


def test_a_negative_differential_pressure_warns():
    net = nets.street()
    net.circ_pump_pressure["plift_bar"] = 0.3
    assert places(read(net)[1], "warning") == {("heat_consumer", 3, "min_dp_bar")}


def test_schutterwald_warns_of_its_ignored_diameter_and_its_slow_water_until_that_is_cured():
    net = pandapipes.networks.schutterwald_heat()
    warned = {(table, column) for table, _, column in places(read(net)[1], "warning")}
    assert warned == {("pipe", "diameter_m"), ("heat_consumer", "")}

    net.pipe["inner_diameter_mm"] = 100.0
    assert not places(read(net)[1], "warning")
