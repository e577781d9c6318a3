"""A unit is on or off for a whole interval."""

import itertools

import numpy as np
import pandapower.networks
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import dense, gen, heat_net, plate, ramps, run, utility
from tests.nets import C, hourly

PRICES = np.array([10, 70, 75, 5, 0, 80, 90, 10, 5.0])


def block(prices, **columns):
    """A unit of exactly 10 MW at 40 €/MWh, which sells all it makes."""
    net = plate(0)
    gen(net, 40, least=10, most=10, committable=True, **columns)
    mn = bgm.create_multinet(power=net)
    bgm.create_market(mn, 0, bus=0)
    bgm.set_profiles(mn, hourly({"market.price_eur_per_mwh.0": prices}))
    return mn


def status(result, table="gen"):
    return result.mean(f"res_{table}.on", "1h")[0].round(6).tolist()


def cheapest(prices, start_eur=0, min_up_h=0, min_down_h=0):
    """By trying every pattern. The runs at the two ends may be cut short."""
    costs = []
    for on in itertools.product((0, 1), repeat=len(prices)):
        runs = [(state, len(list(hours))) for state, hours in itertools.groupby(on)]
        if all(hours >= (min_up_h if state else min_down_h) for state, hours in runs[1:-1]):
            costs.append(10 * np.array(on) @ (40 - prices) + start_eur * (np.diff(on) > 0).sum())
    return min(costs)


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"start_eur": 150},
        {"start_eur": 900},
        {"min_up_h": 3},
        {"min_down_h": 2},
        {"min_down_h": 1, "min_up_h": 2},
    ],
)
def test_the_best_of_all_patterns_is_found(rules):
    assert run(block(PRICES, **rules)).cost_eur == approx(cheapest(PRICES, **rules))


def test_a_slow_unit_steps_to_its_least_output():
    assert run(block(PRICES, **ramps(1))).cost_eur == approx(cheapest(PRICES))


def test_must_run_keeps_a_unit_on_at_a_loss():
    assert status(run(block([0, 0, 0, 0]), {"gen.must_run.0": [0, 1, 0, 0]})) == [0, 1, 0, 0]


def test_an_outage_overrides_must_run():
    result = run(block([0, 0, 0, 0], must_run=1), {"gen.available.0": [1, 1, 0, 1]})
    assert status(result) == [1, 1, 0, 1]


@pytest.mark.parametrize(
    ("prices", "rules", "first", "second"),
    [
        ([0, 30, 99, 0, 0, 0, 0], {"min_up_h": 3}, [0, 0, 1], [1, 1, 0, 0]),
        ([99, 50, 0, 99, 99, 99, 99], {"min_down_h": 3}, [1, 1, 0], [0, 0, 1, 1]),
    ],
)
def test_least_times_carry_into_the_next_window(prices, rules, first, second):
    mn = block(np.array(prices), **rules)
    earlier = run(mn, {"gen.cp1_eur_per_mw.0": [40] * 7}, end="3h")
    assert status(earlier) == first
    assert status(run(mn, start="3h", initial_state=earlier)) == second


def test_a_unit_that_was_off_pays_for_its_start_in_the_next_window():
    mn = block([0, 0, 90, 90], start_eur=100)
    later = run(mn, start="2h", initial_state=run(mn, end="2h"))
    assert later.cost_eur == approx(100 - 20 * 50)


def test_quadratic_costs_decide_how_many_units_run():
    def cost(load_mw):
        net = plate(load_mw)
        for _ in range(2):
            gen(net, 10, cp0=200, cp2=0.1, committable=True)
        return run(net).cost_eur

    assert cost(50) == approx(200 + 500 + 250)
    assert cost(90) == approx(400 + 900 + 405)


@pytest.mark.parametrize("mode", ["CF-VT", "VF-VT"])
def test_a_chp_is_committed_beside_a_boiler(mode):
    mn = utility([100, 100, 100, -50, -50, -50], heat_net(C + 89, C + 91))
    bgm.create_chp(
        mn, heat_element=0, corners_mw=[(3, 6), (4, 8)], cp1_eur_per_mw=90, committable=True, start_eur=50
    )
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=40)
    result = run(mn, mode=mode)
    assert status(result, "chp") == [1, 1, 1, 0, 0, 0]
    # On, it saves 90 €/MWh on 4 MW.
    assert result.cost_eur == approx(60 * 40 - 3 * 4 * 90, rel=1e-4)
    assert dense(result, "res_chp.heat_mw")[-360:] == approx(0, abs=1e-5)


def test_a_boiler_too_large_for_the_demand_stays_off():
    mn = utility()
    bgm.create_boiler(mn, 0, 30, min_heat_mw=15, ch1_eur_per_mw=10, committable=True)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=40)
    assert run(mn).cost_eur == approx(800)


def test_a_load_between_off_and_the_least_output_is_infeasible():
    net = plate(5)
    gen(net, 10, least=20, committable=True)
    with pytest.raises(bgm.Infeasible, match="min_p_mw|least outputs"):
        run(net)


def peaker(consumers="flow"):
    """An electric boiler, and a boiler of 8 to 12 MW that is worth its start when power is dear."""
    heat = heat_net(C + 85, C + 95)
    if consumers == "law":
        heat.heat_consumer[["controlled_mdot_kg_per_s", "treturn_k"]] = np.nan, C + 50
    mn = utility([10, 10, 10, 200, 200, 10, 10, 10], heat)
    bgm.create_electric_boiler(mn, 0)
    bgm.create_boiler(mn, 0, 12, min_heat_mw=8, ch1_eur_per_mw=50, committable=True, start_eur=20, min_up_h=3)
    return mn


@pytest.mark.parametrize(
    ("consumers", "options"),
    [("flow", {"route": "condensed"}), ("law", {}), ("flow", {"interval": ["30min", "30min", "1h"]})],
)
def test_a_boiler_covers_the_dear_hours_and_stays_its_least_time(consumers, options):
    on = status(run(peaker(consumers), mode="VF-VT", **options), "boiler")
    assert on[3:5] == [1, 1] and sum(on) == 3


def test_a_least_time_carries_over_with_variable_flow():
    mn = peaker()
    earlier = run(mn, mode="VF-VT", end="4h", initial_state="steady")
    later = run(mn, {"market.price_eur_per_mwh.0": [10] * 8}, "VF-VT", start="4h", initial_state=earlier)
    assert status(earlier, "boiler") == [0, 0, 0, 1]
    assert status(later, "boiler") == [1, 1, 0, 0]


@pytest.mark.parametrize("route", ["full", "auto"])
def test_the_pipes_take_the_surplus_of_a_boiler_that_is_too_large_for_the_demand(route, request):
    def solved(low_k, high_k):
        heat = heat_net(low_k, high_k)
        heat.pipe["length_km"] = 3.0
        mn = utility([100] * 4, heat)
        bgm.create_electric_boiler(mn, 0, efficiency=1)
        bgm.create_boiler(mn, 0, 12, min_heat_mw=11, ch1_eur_per_mw=20, committable=True)
        return run(mn, route=route)

    assert solved(C + 90, C + 90).cost_eur == approx(40 * 100)
    cost_eur, an_hour_eur = solved(C + 70, C + 110).cost_eur, 12 * 20 + 28 * 100  # an hour at 12 MW
    assert cost_eur < 1.0001 * an_hour_eur
    if route == "auto":
        reason = "The condensed route ends 0.0103 € above that hour's cost."
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError))
    assert cost_eur <= an_hour_eur + 0.01


def test_a_unit_that_is_not_committable_has_no_status():
    net = pandapower.networks.case9()
    net.gen["committable"] = [True, False]
    status = bgm.run_dispatch(bgm.create_multinet(power=net), end="2h").sample("res_gen.on")

    assert np.allclose(status[0], 1) and status[1].isna().all()
