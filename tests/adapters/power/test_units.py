import numpy as np
import pandapower as pp
import pytest
from scipy.optimize import LinearConstraint, minimize

from pp_bgm.case.columns.power import UNIT_COLUMNS
from pp_bgm.case.time import Signal
from tests.adapters.power.grids import (
    found,
    injections,
    read,
    row_of,
    shipped,
    solved_powers,
    steps,
    triangle,
)

NOON = np.array([6.0, 18.0])


def hourly_cost(power, p_mw):
    units = power.units
    pieces = sum(
        np.interp(p, *corners.T) for p, corners in zip(p_mw, units.pieces, strict=True) if len(corners)
    )
    polynomial = units.c0.base + units.c1.base * p_mw + units.c2.base * p_mw**2
    return polynomial.sum() + pieces + power.fixed.cost_eur_per_h.base.sum()


def least_cost(power):
    grid, units, idle = power.grid, power.units, injections(power, 0)
    limit, base = grid.lines.limit_mw.base, grid.flows(idle)[:, 0]
    factors = grid.shift_factors(np.arange(len(limit)))[:, units.row] * units.sign
    short = -grid.surplus(idle)[:, 0]
    return minimize(
        lambda p: hourly_cost(power, p),
        units.min_mw.base,
        jac=lambda p: units.c1.base + 2 * units.c2.base * p,
        method="SLSQP",
        bounds=list(zip(units.min_mw.base, units.max_mw.base, strict=True)),
        constraints=[
            LinearConstraint(factors, -limit - base, limit - base),
            LinearConstraint(grid.surplus_factors()[:, units.row] * units.sign, short, short),
        ],
        options={"ftol": 1e-10, "maxiter": 500},
    ).fun


@pytest.mark.parametrize(
    ("name", "percent"), [("case9", 100), ("case9", 40), ("case30", 100), ("case39", 70)]
)
def test_the_least_cost_is_that_of_rundcopp(name, percent):
    net = shipped(name)
    net.line["max_loading_percent"] = percent
    power, _ = read(net)

    pp.rundcopp(net)

    assert least_cost(power) == pytest.approx(net.res_cost, rel=1e-6)


def with_consumers(net):
    pp.create_load(net, 10, 0, controllable=True, min_p_mw=0, max_p_mw=30, index=1)
    pp.create_storage(net, 20, 0, 50, controllable=True, min_p_mw=-20, max_p_mw=20, index=2)
    pp.create_poly_cost(net, 1, "load", -50, cp0_eur=7, cp2_eur_per_mw2=-0.5)
    pp.create_poly_cost(net, 2, "storage", -30, cp0_eur=3, cp2_eur_per_mw2=-0.4)


def with_a_fixed_gen(net):
    pp.create_gen(net, 20, 12, controllable=False, min_p_mw=0, max_p_mw=5, index=9)
    pp.create_poly_cost(net, 9, "gen", 90, cp0_eur=100, cp2_eur_per_mw2=2)


def with_pieces(net):
    net.poly_cost = net.poly_cost.drop(6).assign(cp0_eur=55.0)
    pp.create_pwl_cost(net, 8, "gen", [[10, 25, 15], [25, 45, 30], [45, 50, 60]])


def with_a_piece_on_a_load(net):
    with_pieces(net)
    pp.create_load(net, 10, 0, controllable=True, min_p_mw=0, max_p_mw=30, index=1)
    pp.create_pwl_cost(net, 1, "load", [[0, 30, -70]])


def without_costs(net):
    with_consumers(net)
    with_a_fixed_gen(net)
    net.poly_cost = net.poly_cost.iloc[:0]


@pytest.mark.parametrize(
    "change", [with_consumers, with_a_fixed_gen, with_pieces, with_a_piece_on_a_load, without_costs]
)
def test_the_optimum_of_rundcopp_costs_what_it_says(change):
    net = triangle()
    change(net)
    power, reader = read(net)

    pp.rundcopp(net)

    assert not found(reader.findings, "error")
    assert hourly_cost(power, solved_powers(power, net)) == pytest.approx(net.res_cost, rel=1e-5)


def test_the_cost_of_a_gen_out_of_service_lands_on_no_other():
    net = shipped("case9")
    net.gen.loc[0, "in_service"] = False
    units = read(net)[0].units
    stated = net.poly_cost.set_index(["et", "element"]).cp1_eur_per_mw

    assert units.c1.base.tolist() == [stated["gen", 1], stated["ext_grid", 0]]


def test_default_costs_give_way_to_a_price_outside_the_net():
    net = triangle()
    net.poly_cost = net.poly_cost.iloc[:0]

    assert ("power.poly_cost", None, "cp1_eur_per_mw") in found(read(net)[1].findings, "assumption")
    power, reader = read(net, priced=True)
    assert power.units.c1.base.tolist() == [0, 0]
    assert ("power.ext_grid", None, "cp1_eur_per_mw") in found(reader.findings, "warning")


def test_a_cost_profile_is_keyed_by_element_or_by_row():
    signals = {
        ("power.ext_grid", "cp1_eur_per_mw", 4): steps(-5, 70),
        ("power.poly_cost", "cp1_eur_per_mw", 6): steps(1, 2),
    }
    power, reader = read(triangle(), signals)

    assert power.units.c1.at(NOON).tolist() == [[1, 2], [-5, 70]]
    assert set(signals) <= reader.read
    signals["power.gen", "cp1_eur_per_mw", 8] = steps(3, 4)
    assert found(read(triangle(), signals)[1].findings, "error") == {("power.gen", 8, "cp1_eur_per_mw")}


def test_a_fixed_gen_on_a_ramp_costs_the_exact_integral():
    net = triangle()
    net.gen["controllable"] = False
    power, _ = read(net, {("power.gen", "p_mw", 8): Signal.instants([0, 24], [0, 60])})

    mean = power.fixed.cost_eur_per_h.means(np.array([0.0, 24]))[row_of(power.fixed, "gen", 8), 0]

    assert mean == pytest.approx(20 * 30 + 0.25 * 60**2 / 3)


def test_a_whole_tables_scaling_multiplies_the_present_demand():
    net = triangle()
    pp.create_load(net, 10, 10, scaling=0.5, index=1)
    signals = {("power.load", "scaling", None): steps(1, 2), ("power.load", "p_mw", 3): steps(30, 40)}

    assert read(net, signals)[0].fixed.p_mw.at(NOON).tolist() == [[30, 80], [5, 10]]


def test_wind_is_a_controllable_sgen_with_a_profile_or_a_penalty():
    net = triangle()
    for index, controllable in enumerate([True, True, True, False]):
        pp.create_sgen(net, 20, 1, controllable=controllable, max_p_mw=9, index=index)
    net.sgen["curtailment_eur_per_mwh"] = [np.nan, 25, np.nan, np.nan]
    signals = {("power.sgen", "max_p_mw", index): steps(3, 8) for index in (0, 3)}
    power, reader = read(net, signals)
    units, sgens = power.units, power.units.table == "power.sgen"

    assert units.wind[sgens].tolist() == [True, True, False]
    assert units.min_mw.base[sgens].tolist() == [0, 0, -np.inf]
    assert units.curtailment_eur_per_mwh.base[sgens].tolist() == [0, 25, 0]
    assert units.reserve.tolist() == [True, False, False, True, True]
    assert set(signals) - reader.read == {("power.sgen", "max_p_mw", 3)}
    assert ("power.sgen", None, "min_p_mw") in found(reader.findings, "warning")


def test_every_unit_has_every_column():
    net = triangle()
    with_consumers(net)
    net.gen["committable"], net.storage["charge_efficiency"] = True, 0.9
    units = read(net)[0].units

    assert {name: len(column) for name, column in units.columns.items()} == dict.fromkeys(UNIT_COLUMNS, 4)
    assert units.columns["committable"].base.tolist() == [1, 0, 0, 0]
    assert units.columns["charge_efficiency"].base.tolist() == [1, 1, 1, 0.9]
    assert units.sign.tolist() == [1, 1, -1, -1]
    assert units.reserve.tolist() == [True, True, False, False]


def test_a_chps_element_is_dispatched_without_a_cost_or_role_of_its_own():
    net = triangle()
    net.gen["controllable"], net.gen["committable"] = False, True
    power, reader = read(net, chp_elements=[("gen", 8)])
    units, row = power.units, row_of(power.units, "gen", 8)

    assert (units.c1[row], units.c2[row], units.max_mw[row]) == (0, 0, 80)
    assert not units.reserve[row] and not units.columns["committable"][row]
    assert ("power.gen", None, "cost") in found(reader.findings, "assumption")


def test_the_cost_of_a_fixed_sgen_is_left_out_and_said():
    net = triangle()
    pp.create_poly_cost(net, pp.create_sgen(net, 10, 5), "sgen", 99)
    power, reader = read(net)

    assert not power.fixed.cost_eur_per_h.base.any()
    assert ("power.sgen", None, "cost") in found(reader.findings, "assumption")


def put(table, **values):
    return lambda net: net.update({table: net[table].assign(**values)})


def pieces(points):
    def change(net):
        net.poly_cost = net.poly_cost.drop(6)
        pp.create_pwl_cost(net, 8, "gen", points, index=1)

    return change


@pytest.mark.parametrize(
    ("spoil", "place"),
    [
        (put("poly_cost", cp2_eur_per_mw2=[0, -1]), ("power.poly_cost", 6, "cp2_eur_per_mw2")),
        (
            lambda net: pp.create_poly_cost(net, 8, "gen", 1, index=1, check=False),
            ("power.poly_cost", 1, "element"),
        ),
        (pieces([[0, 10, 30], [10, 20, 5]]), ("power.pwl_cost", 1, "points")),
        (pieces([[0, 10, 5], [12, 20, 30]]), ("power.pwl_cost", 1, "points")),
        (pieces([[0, 10], [10, 20]]), ("power.pwl_cost", 1, "points")),
        (put("gen", min_p_mw=90), ("power.gen", 8, "min_p_mw")),
        (put("gen", max_p_mw="80 MW"), ("power.gen", 8, "max_p_mw")),
        (put("gen", max_p_mw=np.nan, committable=True), ("power.gen", 8, "max_p_mw")),
        (put("load", p_mw=np.nan), ("power.load", 3, "p_mw")),
    ],
)
def test_a_fault_is_named_by_table_index_and_column(spoil, place):
    net = triangle()
    spoil(net)

    assert found(read(net)[1].findings, "error") == {place}


def test_limits_that_vary_are_compared_instant_by_instant():
    def errors(least, most):
        signals = {("power.gen", "min_p_mw", 8): least, ("power.gen", "max_p_mw", 8): most}
        return found(read(triangle(), signals)[1].findings, "error")

    assert not errors(steps(10, 50), steps(10, 50))
    assert errors(steps(10, 50), steps(60, 20, 60)) == {("power.gen", 8, "min_p_mw")}
