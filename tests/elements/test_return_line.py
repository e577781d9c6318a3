"""A return that follows the supply and the load, against steady states worked out by hand."""

from copy import deepcopy

import numpy as np
import pytest
from pytest import approx

import pp_bgm as bgm
from pp_bgm.adapters.multinet import read_case
from pp_bgm.network import Network, given_points
from pp_bgm.network.records import FLUSHING_VALVES
from pp_bgm.search.checks.band import off_day
from pp_bgm.validation.gauges import Gauges
from tests.nets import C, hourly, loop
from tests.simulated import dispatched

ROUTES = ("full", "condensed")
LINE = {"treturn_k": C + 50, "treturn_per_supply": 0.2, "treturn_per_load_k": 14.0, "t_supply_ref_k": C + 80}
DAY = [0.6, 0.7, 1.0, 1.1, 0.9, 0.7]


def multinet(scaling=(0.5,) * 4, net=None, **columns):
    mn = bgm.create_multinet(heat=net or loop(mdot=None, **(LINE | columns)))
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": scaling}))
    return mn


def priced_day(**columns):
    mn = multinet(DAY, u=2.0, km=2.0, plant={"min_t_flow_k": C + 75, "max_t_flow_k": C + 100}, **columns)
    bgm.create_boiler(mn, 0)
    bgm.set_profiles(mn, hourly({"boiler.ch1_eur_per_mw.0": [30, 30, 60, 60, 40, 30]}))
    return mn


def sampled(result, *columns):
    return [result.sample(f"res_heat_consumer.{own}", step="10min").to_numpy()[:, 0] for own in columns]


def assert_on_the_line(result):
    """The load alone moves the return by 7 K. A result's curves round off the corners of a ramp."""
    supply_k, return_k, heat_w = sampled(result, "t_from_k", "t_outlet_k", "qext_w")
    assert return_k == approx(C + 50 + 0.2 * (supply_k - C - 80) + 14 * (heat_w / 10e6 - 1), abs=0.1)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("columns", "return_c"),
    [
        ({}, 50 + 0.2 * 10 - 7),
        ({"t_supply_ref_k": np.nan}, 50 - 7),
        ({"treturn_per_supply": -0.3, "treturn_per_load_k": 0}, 50 - 3),
        ({"treturn_per_supply": 0}, 50 - 7),
        ({"treturn_per_supply": 1}, 50 + 10 - 7),
    ],
)
def test_half_load_at_90_degrees_has_the_return_and_the_flow_worked_out_by_hand(route, columns, return_c):
    result = bgm.run_dispatch(multinet(**columns), "VF-CT", route=route)

    return_k, mdot = sampled(result, "t_outlet_k", "mdot_from_kg_per_s")
    assert result.verified
    assert return_k == approx(C + return_c, abs=0.01)
    assert mdot == approx(5000 / (4.189 * (90 - return_c)), rel=2e-3)


@pytest.mark.parametrize("route", ROUTES)
def test_a_given_flow_takes_the_heat_that_its_line_leaves(route):
    net = loop(treturn_k=C + 50, heat_mw=1, mdot=None, treturn_per_supply=0.4, t_supply_ref_k=C + 70)
    net.heat_consumer[["qext_w", "controlled_mdot_kg_per_s"]] = np.nan, 20.0

    result = bgm.run_dispatch(multinet([1] * 4, net), "VF-CT", route=route)

    assert result.verified
    assert sampled(result, "qext_w")[0] == approx(20 * 4193 * (90 - 58), rel=2e-3)


@pytest.mark.parametrize("slope", [-0.2, 0.3, 0.8])
def test_the_steady_state_of_a_pipe_that_loses_heat_lies_on_the_line(slope):
    net = read_case(multinet(km=5, u=6.0, heat_mw=3, treturn_per_supply=slope)).heat
    branch = net.consumers.branch[0]
    supply_k, mdot = net.nodes.t_ref_k[net.branches.tail[branch]], net.branches.mdot_ref[branch]
    return_k = net.nodes.t_ref_k[net.branches.head[branch]]

    assert supply_k == approx(C + 10 + 80 * np.exp(-6 * np.pi * 0.3 * 5000 / (4195 * mdot)), abs=0.1)
    assert return_k == approx(C + 50 + slope * (supply_k - C - 80), abs=0.005)
    assert mdot * 4187 * (supply_k - return_k) == approx(3e6, rel=2e-3)


@pytest.mark.parametrize("route", ROUTES)
def test_a_slope_of_one_is_a_given_cooling(route):
    line = priced_day(treturn_per_supply=1, treturn_per_load_k=0, min_t_supply_k=C + 75)
    cooling = deepcopy(line)
    cooling.nets["heat"].heat_consumer[["treturn_k", "treturn_per_supply", "deltat_k"]] = np.nan, 0, 30

    ours, theirs = (bgm.run_dispatch(mn, route=route) for mn in (line, cooling))

    assert ours.verified and ours.cost_eur == approx(theirs.cost_eur, rel=1e-4)


@pytest.mark.parametrize("route", ROUTES)
def test_set_points_keep_the_line_and_simulate_at_their_own_cost(route):
    mn = priced_day()

    result = bgm.run_dispatch(mn, setpoint_step="1h", route=route)

    assert result.verified and np.ptp(result.setpoints()["circ_pump_pressure.t_flow_k.0"]) > 1
    assert_on_the_line(result)
    assert bgm.simulate(mn, result.setpoints()).cost_eur == approx(result.cost_eur, rel=1e-3)


def test_pandapipes_confirms_a_day_on_the_line():
    mn = priced_day()
    result = bgm.run_dispatch(mn)

    report = bgm.validate(mn, result, "pandapipes", heat_step="10min", sections=4)

    assert report.ok
    assert report.engines.loc["pandapipes", "unexplained_k"] < 0.3


@pytest.mark.parametrize("route", ROUTES)
def test_the_price_of_heat_counts_the_warmer_return_of_a_greater_load(route):
    def solved(share):
        mn = multinet([share] * 4, km=5, u=8.0, treturn_per_load_k=20)
        bgm.create_boiler(mn, 0, ch1_eur_per_mw=50)
        return bgm.run_dispatch(mn, "VF-CT", route=route)

    by_difference = (solved(0.81).cost_eur - solved(0.79).cost_eur) / (0.2 * 4)

    assert by_difference > 54
    assert sampled(solved(0.8), "lam_heat_eur_per_mwh")[0].mean() == approx(by_difference, rel=5e-3)


@pytest.mark.parametrize("route", ROUTES)
def test_heat_that_goes_unserved_is_no_load(route):
    mn = multinet([1] * 4)
    bgm.create_boiler(mn, 0, max_heat_mw=7, ch1_eur_per_mw=50)

    result = dispatched(mn, "VF-CT", route=route, unserved_eur_per_mwh=500)

    assert result.unserved_mwh == approx(12, rel=1e-2)
    assert sampled(result, "t_outlet_k")[0] == approx(C + 50 + 2 - 14 * 0.3, abs=0.05)


def test_the_return_of_a_day_that_is_off_the_forecast_follows_that_days_load():
    net = (case := read_case(multinet())).heat
    run = Network(net).simulate(given_points(net, np.linspace(0, 4, 9)), None)

    day = off_day(case, Gauges(net).read(run), None, np.full((1, 1), 0.2), FLUSHING_VALVES).run

    assert day.field.outlet_t_k[net.consumers.branch[0]] == approx(C + 50 + 2 + 14 * (0.6 - 1), abs=1e-3)


def test_a_rolling_run_keeps_the_line_and_its_checkpoint_knows_the_slopes(tmp_path):
    mn = priced_day()
    options = {"window": "4h", "step": "2h", "checkpoint": tmp_path}

    result = bgm.run_rolling(mn, **options)

    assert result.verified
    assert_on_the_line(result)
    mn.nets["heat"].heat_consumer["treturn_per_load_k"] = 13.0
    with pytest.raises(bgm.InputError, match="treturn_per_load_k"):
        bgm.run_rolling(mn, **options)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"treturn_per_supply": 1.2}, "treturn_per_supply is 1.2. Enter 1 or less"),
        ({"t_supply_ref_k": 80}, "If you meant °C, enter 353.15"),
        ({"treturn_per_load_k": 140}, "below freezing"),
        ({"treturn_per_supply": 1, "t_supply_ref_k": C + 40}, "gives a return of 373.15 K"),
    ],
)
def test_a_line_that_cannot_be_is_refused(columns, words):
    with pytest.raises(bgm.InputError, match=words):
        read_case(multinet(**columns))


def test_a_slope_with_the_load_needs_the_tables_heat():
    mn = multinet()
    mn.nets["heat"].heat_consumer["qext_w"] = 0.0
    bgm.set_profiles(mn, hourly({"heat_consumer.qext_w.0": [5e6] * 4}))

    with pytest.raises(bgm.InputError, match="share of the table's qext_w, which is 0"):
        read_case(mn)


def test_a_slope_without_a_given_return_is_not_passed_over_in_silence():
    findings = read_case(multinet(net=loop(treturn_per_load_k=14.0))).findings

    assert [own.severity for own in findings if own.column == "treturn_per_load_k"] == ["warning"]
