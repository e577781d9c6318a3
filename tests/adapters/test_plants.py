import numpy as np
import pandapipes as ppi
import pandapower as pp
import pytest

import pp_bgm as bgm
from pp_bgm import create_boiler, create_chp, create_market, create_multinet
from pp_bgm.adapters.multinet import check_case, read_case
from pp_bgm.numerics.polygon import convex_polygon
from tests.adapters.plain_case import CORNERS, coupled, loop, play
from tests.adapters.power.grids import found


def chp(mn, **more):
    return create_chp(mn, **{"element": 8, "heat_element": 5, "corners_mw": CORNERS} | more)


def test_references_become_positions():
    mn = coupled()
    chp(mn, index=3)
    bgm.create_heat_pump(mn, 5, 4, bus=20)
    create_boiler(mn, 5, in_service=False)
    case = read_case(mn)
    unit, pump, bus_row = case.plants["chp"], case.plants["heat_pump"], case.power.grid.bus_row

    assert list(case.plants) == ["chp", "heat_pump"]
    assert (case.power.units.table[unit.unit[0]], case.power.units.index[unit.unit[0]]) == ("power.gen", 8)
    assert case.heat.branches.table[unit.branch[0]] == "heat.circ_pump_pressure"
    assert (unit.index[0], unit.source[0], unit.bus[0]) == (3, 0, bus_row[1])
    assert (pump.bus[0], pump.unit[0]) == (bus_row[2], -1)
    assert unit.columns["t_ref_k"][0] == 365


def test_without_a_grid_all_trade_at_one_bus_and_sell_at_the_buying_price():
    mn = create_multinet(heat=loop())
    chp(mn, element=None)
    assert found(check_case(mn), "error") == {("chp", 0, "")}
    create_market(mn, np.nan)
    play(mn, "market.price_eur_per_mwh.0", -10, 80)
    plants = read_case(mn).plants

    assert (plants["chp"].bus[0], plants["chp"].unit[0], plants["market"].bus[0]) == (0, -1, 0)
    assert plants["market"].columns["sell_price_eur_per_mwh"].at(np.array([1, 20])).tolist() == [[-10, 80]]


def test_a_source_without_a_unit_is_a_boiler_and_warns_beside_one_with():
    mn = create_multinet(heat={"north": loop(), "south": loop()})
    case = read_case(mn)
    assert case.plants["boiler"].index.tolist() == [-1, -2]
    assert case.plants["boiler"].columns["ch1_eur_per_mw"].base.tolist() == [50, 50]
    assert not found(case.findings, "warning")

    create_boiler(mn, 5, heat_net="south", ch1_eur_per_mw=30)
    bgm.create_tank(mn, 5, 10, heat_net="north")
    case = read_case(mn)
    boilers = case.plants["boiler"]
    assert (boilers.table.tolist(), boilers.index.tolist()) == (["boiler", ""], [0, -1])
    assert case.heat.branches.table[boilers.branch[1]] == "north.circ_pump_pressure"
    assert found(case.findings, "warning") == {("north.circ_pump_pressure", 5, "")}


def test_corners_come_in_any_order_with_repeats_and_points_on_an_edge():
    corners = convex_polygon([(45, 50), (15, 0), (30, 0), (10, 30), (60, 0), (15, 0)]).tolist()
    first = corners.index([15, 0])

    assert corners[first:] + corners[:first] == [[15, 0], [60, 0], [45, 50], [10, 30]]
    assert convex_polygon([(40, 80), (10, 20), (20, 40)]).tolist() == [[10, 20], [40, 80]]
    assert convex_polygon([(10, 20), (10, 20)]).tolist() == [[10, 20]]


def switch_off(net, table):
    def spoil(mn):
        chp(mn)
        mn.nets[net][table]["in_service"] = False

    return spoil


@pytest.mark.parametrize(
    ("spoil", "place"),
    [
        (lambda mn: chp(mn, corners_mw=[*CORNERS, (30, 20)]), ("chp", 0, "corners_mw")),
        (lambda mn: chp(mn, corners_mw=[(90, 10), (120, 40)]), ("chp", 0, "corners_mw")),
        (lambda mn: chp(mn, corners_mw=[(40, 0), (120, 40)], min_heat_mw=21), ("chp", 0, "corners_mw")),
        (
            lambda mn: chp(mn, cp2_eur_per_mw2=1, ch2_eur_per_mw2=4, cph_eur_per_mw2=-4.1),
            ("chp", 0, "cph_eur_per_mw2"),
        ),
        (lambda mn: chp(mn, t_ref_k=90), ("chp", 0, "t_ref_k")),
        (lambda mn: (chp(mn), chp(mn)), ("chp", 1, "element")),
        (switch_off("power", "gen"), ("chp", 0, "element")),
        (lambda mn: create_boiler(mn, 5, committable=True), ("boiler", 0, "max_heat_mw")),
        (lambda mn: create_boiler(mn, 5, 3, min_heat_mw=4), ("boiler", 0, "min_heat_mw")),
        (lambda mn: create_boiler(mn, 5, efficiency=92), ("boiler", 0, "efficiency")),
        (lambda mn: bgm.create_tank(mn, 5, np.inf), ("tank", 0, "max_e_mwh")),
        (
            lambda mn: create_market(mn, 30, bus=10, sell_price_eur_per_mwh=31),
            ("market", 0, "sell_price_eur_per_mwh"),
        ),
        (lambda mn: create_market(mn, np.nan, bus=10), ("market", 0, "price_eur_per_mwh")),
        (lambda mn: [bgm.create_co2(mn, price) for price in (70, 80)], ("co2", 1, "")),
        (
            lambda mn: [bgm.create_pump_drive(mn, 5, bus) for bus in (10, 20)],
            ("pump_drive", 1, "heat_element"),
        ),
    ],
)
def test_a_fault_is_named_by_table_index_and_column(spoil, place):
    mn = coupled()
    spoil(mn)

    assert found(check_case(mn), "error") == {place}


def test_an_outage_of_its_element_suits_only_a_chp_that_may_stop():
    mn = coupled()
    chp(mn)
    play(mn, "gen.max_p_mw.8", 80, 0)
    assert found(check_case(mn), "error") == {("chp", 0, "corners_mw")}

    mn.chp["committable"] = True
    assert not found(check_case(mn), "error")


def two_gens(names):
    mn = coupled()
    net = mn.nets["power"]
    pp.create_gen(net, 20, 0, min_p_mw=0, max_p_mw=80, index=9)
    pp.create_poly_cost(net, 9, "gen", 30)
    net.gen["name"] = names
    chp(mn)
    create_market(mn, 30, 1, 1, bus=10)
    return mn, net


@pytest.mark.parametrize(("names", "severity"), [(["a", "b"], "error"), ([None, None], "warning")])
def test_a_swap_of_indices_is_noticed_and_cured_by_pointing_anew(names, severity):
    mn, net = two_gens(names)
    pp.reindex_elements(net, "gen", lookup={8: 9, 9: 8})
    assert found(check_case(mn), severity) == {("chp", 0, "element")}

    mn.chp["element"] = 9
    assert not found(read_case(mn).findings, "warning")


def test_renumbered_buses_are_noticed_only_by_what_points_at_a_bus():
    mn, net = two_gens([None, None])
    pp.reindex_buses(net, {10: 20, 20: 10})

    assert found(read_case(mn).findings, "warning") == {("market", 0, "bus")}


def test_a_net_that_grows_or_is_renamed_raises_no_alarm():
    mn, net = two_gens(["a", "b"])
    net.gen["name"] = ["c", "d"]
    pp.create_line(net, 10, pp.create_bus(net, 110), 1, "149-AL1/24-ST1A 110.0")

    assert not found(read_case(mn).findings, "warning")


def test_a_heat_source_that_is_gone_is_an_error():
    mn = coupled()
    create_boiler(mn, 5)
    mn.nets["heat"].circ_pump_pressure.index = [0]

    assert found(check_case(mn), "error") == {("boiler", 0, "heat_element")}


def test_plants_read_the_same_after_json():
    mn = coupled()
    chp(mn, cp1_eur_per_mw=30)
    bgm.create_electric_boiler(mn, 5, bus=20)
    before, after = read_case(mn), read_case(ppi.from_json_string(ppi.to_json(mn)))

    assert after.findings == before.findings
    assert after.plants["chp"].corners[0].tolist() == before.plants["chp"].corners[0].tolist()
    assert after.plants["electric_boiler"].columns["max_heat_mw"][0] == np.inf
