import logging
import pickle
import warnings

import numpy as np
import pandapower as pp
import pytest

from pp_bgm.adapters.power import shift_factors, single_bus
from pp_bgm.case.errors import InputError
from tests.adapters.power.grids import everything, found, line, read, row_of, steps, triangle

LINE_MW = np.sqrt(3) * 110 * 0.5


def test_a_triangle_splits_a_feed_two_to_one():
    factors = shift_factors(triangle())

    assert list(factors.index) == [("line", 7), ("line", 2), ("line", 5)]
    assert list(factors.columns) == [30, 10, 20]
    assert factors.to_numpy() == pytest.approx(np.array([[0, -2, -1], [0, 1, -1], [0, -1, -2]]) / 3)


def test_shift_factors_are_the_change_that_rundcpp_shows():
    net = everything()
    factors = shift_factors(net)
    columns = {
        "line": ("res_line", "p_from_mw", 1),
        "impedance": ("res_impedance", "p_from_mw", 1),
        "switch": ("res_switch", "p_from_mw", 1),
        "trafo": ("res_trafo", "p_hv_mw", 1),
        "trafo3w_hv": ("res_trafo3w", "p_hv_mw", 1),
        "trafo3w_mv": ("res_trafo3w", "p_mv_mw", -1),
        "trafo3w_lv": ("res_trafo3w", "p_lv_mw", -1),
    }

    def flows():
        pp.rundcpp(net)
        return np.array([net[columns[t][0]].at[i, columns[t][1]] * columns[t][2] for t, i in factors.index])

    assert set(factors.index.get_level_values("table")) == set(columns)
    for bus in (net.trafo3w.mv_bus[0], net.trafo3w.lv_bus[0], net.motor.bus[0]):
        before = flows()
        pp.create_sgen(net, bus, 1)
        assert factors[bus].to_numpy() == pytest.approx(flows() - before, abs=1e-9)
    assert list(factors.columns[factors.isna().all()]) == list(net.bus.index[net.res_bus.va_degree.isna()])


def test_an_index_may_be_huge_or_negative():
    net = triangle()
    lookup = {30: 4_000_000_000, 10: -7, 20: 0}
    net.bus = net.bus.rename(index=lookup)
    for table, end in (
        ("line", "from_bus"),
        ("line", "to_bus"),
        ("gen", "bus"),
        ("load", "bus"),
        ("ext_grid", "bus"),
    ):
        net[table][end] = net[table][end].map(lookup)

    assert shift_factors(net).loc[("line", 2), [-7, 0]].tolist() == pytest.approx([1 / 3, -1 / 3])


def test_reading_is_silent_and_leaves_the_net_as_it_was(caplog):
    net = everything()
    before = pp.to_json(net), set(net), pickle.dumps(net._pd2ppc_lookups)
    caplog.clear()

    with warnings.catch_warnings(), caplog.at_level(logging.INFO):
        warnings.simplefilter("error")
        read(net)

    assert not caplog.records
    assert (pp.to_json(net), set(net), pickle.dumps(net._pd2ppc_lookups)) == before


def test_branch_limits_are_those_of_rundcopp():
    net = everything()
    for table, percent in (("line", 70), ("trafo", 80), ("trafo3w", 90)):
        net[table]["max_loading_percent"] = percent
    net.line.loc[0, ["df", "parallel"]] = 0.8, 2
    lines = read(net)[0].grid.lines

    pp.rundcpp(net)

    # pandapower's own RATE_A, which rundcopp holds each branch to
    rate_a, live = net._ppc["branch"][:, 5].real, net._ppc["internal"]["branch_is"]
    for table in ("line", "trafo", "trafo3w", "impedance"):
        span = slice(*net._pd2ppc_lookups["branch"][table])
        assert lines.limit_mw.base[lines.table == f"power.{table}"] == pytest.approx(rate_a[span][live[span]])


def test_a_limit_may_vary_and_zero_or_nan_is_none():
    net = triangle()
    net.line["max_loading_percent"] = [0, np.nan, 100]
    power, reader = read(net, {("power.line", "max_loading_percent", 5): steps(50, 0)})

    limits = power.grid.lines.limit_mw.at(np.array([1.0, 20.0]))

    assert limits == pytest.approx(np.array([[np.inf, np.inf], [np.inf, np.inf], [LINE_MW / 2, np.inf]]))
    assert found(reader.findings, "assumption") == {("power.line", None, "max_loading_percent")}


def test_a_load_on_an_unsupplied_bus_is_left_out_with_a_warning():
    net = triangle()
    pp.create_load(net, pp.create_bus(net, 110), 5, index=9)
    power, reader = read(net)

    assert list(power.fixed.index) == [3]
    assert found(reader.findings, "warning") == {("power.load", 9, "bus")}


def test_a_dc_line_keeps_its_set_point_and_says_so():
    net = triangle()
    pp.create_dcline(net, 10, 20, 10, 2, 0.5, 1, 1, index=2)
    power, reader = read(net)

    assert power.fixed.p_mw.base[power.fixed.table == "power.dcline"] == pytest.approx([10, -9.3])
    assert ("power.dcline", None, "p_mw") in found(reader.findings, "assumption")


@pytest.mark.parametrize(
    ("spoil", "place"),
    [
        (lambda net: pp.create_tcsc(net, 10, 20, 1, -10, 5, 140, index=4), ("power.tcsc", 4)),
        (lambda net: pp.create_bus_dc(net, 320, index=4), ("power.bus_dc", 4)),
        (lambda net: line(net, 10, 20, x_ohm=0, index=4), ("power.line", 4)),
        (lambda net: line(net, 10, 20, x_ohm=np.nan, index=4), ("power.line", 4)),
        (lambda net: net.line.pop("to_bus"), ("power.line", None)),
        (lambda net: net.bus.replace(110.0, "110 kV", inplace=True), ("power.bus", 10)),
        (lambda net: net.bus.drop(20, inplace=True), ("power.load", 3)),
        (lambda net: net.line.rename(index={2: 7}, inplace=True), ("power.line", 7)),
        (lambda net: net.ext_grid.drop(4, inplace=True), ("power.ext_grid", None)),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_table_and_index(spoil, place):
    net = triangle()
    spoil(net)

    with pytest.raises(InputError) as caught:
        read(net)[1].raise_errors()

    assert place in {(finding.table, finding.index) for finding in caught.value.findings}


def test_an_unhandled_element_out_of_service_does_no_harm():
    net = triangle()
    pp.create_tcsc(net, 10, 20, 1, -10, 5, 140, in_service=False)
    power, reader = read(net)

    assert not found(reader.findings, "error")
    assert power.grid.lines.rating_mw[row_of(power.grid.lines, "line", 2)] == pytest.approx(LINE_MW)


def test_the_single_bus_only_sums_what_is_fed():
    grid = single_bus().grid

    assert grid.surplus(np.array([[3.0, -2.0]])).tolist() == [[3, -2]]
    assert grid.surplus_factors().tolist() == [[1]]
    assert grid.flows(np.ones((1, 2))).shape == (0, 2)
