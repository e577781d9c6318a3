import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import dense, gen, mwh, plate, ramps, run


def test_piecewise_linear_costs_match_rundcopp():
    net = plate(70)
    gen(net, 25)
    pp.create_gen(net, 0, 0, min_p_mw=0, max_p_mw=100)
    pp.create_pwl_cost(net, 1, "gen", [[0, 20, 10], [20, 50, 20], [50, 100, 40]])
    result = run(net)
    pp.rundcopp(net)
    assert result.cost_eur == approx(20 * 10 + 30 * 20 + 20 * 25)
    assert result.cost_eur == approx(net.res_cost, rel=1e-6)


def test_a_controllable_load_takes_power_while_it_is_worth_more_than_it_costs():
    net = plate(10)
    gen(net, 10, cp2=0.25)
    pp.create_load(net, 0, 0, controllable=True, min_p_mw=0, max_p_mw=80)
    pp.create_poly_cost(net, 1, "load", cp1_eur_per_mw=-30)
    result = run(net)
    pp.rundcopp(net)
    assert dense(result, "res_load.p_mw", 1) == approx(30, abs=1e-5)  # 10 + 0.5·(10 + 30) = 30 €/MWh
    assert result.cost_eur == approx(net.res_cost, rel=1e-6)


def windy(penalty):
    net = plate(50)
    gen(net, 20, least=30)
    pp.create_sgen(net, 0, 0, controllable=True, min_p_mw=0, max_p_mw=45, curtailment_eur_per_mwh=penalty)
    return net


def test_wind_that_has_no_room_is_curtailed_at_its_penalty():
    result = run(windy(7))
    assert (result.curtailment_mwh, result.cost_eur) == approx((25, 30 * 20 + 25 * 7))
    assert dense(result, "res_bus.lam_p") == approx(-7)


def test_wind_keeps_its_energy_and_stays_within_what_is_on_offer():
    offered = [10, 25, 40, 30, 12]
    result = run(windy(7), {"sgen.max_p_mw.0": offered})
    assert mwh(result, "res_sgen.p_mw").sum() + result.curtailment_mwh == approx(sum(offered), rel=1e-5)
    assert (dense(result, "res_sgen.p_mw") <= dense(result, "res_sgen.available_mw") + 1e-7).all()
    assert dense(result, "res_gen.p_mw").min() == approx(30)


@pytest.mark.parametrize(("time", "cheap_mw"), [("1h", 90), ("30min", 80)])
def test_up_reserve_that_a_slow_unit_cannot_hold_falls_to_the_cheap_one(time, cheap_mw):
    net = plate(110)
    gen(net, 10)
    gen(net, 30, **ramps(20))
    result = run(net, reserve_up_mw=30, reserve_time=time)
    assert result.cost_eur == approx(10 * cheap_mw + 30 * (110 - cheap_mw))
    assert result.sample("res_gen.reserve_up_mw").sum(axis=1).to_numpy() == approx(30)


def test_down_reserve_keeps_a_dear_unit_above_its_least_output():
    net = plate(60)
    gen(net, 10, **ramps(5))
    gen(net, 30, least=10)
    assert run(net, reserve_down_mw=20).cost_eur == approx(10 * 35 + 30 * 25)


def test_a_unit_that_is_off_holds_no_reserve():
    net = plate(90)
    gen(net, 10)
    gen(net, 30, least=20, committable=True)
    assert run(net).cost_eur == approx(900)
    assert run(net, reserve_up_mw=30).cost_eur == approx(700 + 600)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_a_unit_ramps_at_its_limit_and_never_faster(degree):
    net = plate(100)
    gen(net, 20)
    gen(net, 0, max_ramp_up_mw_per_h=10, max_ramp_down_mw_per_h=25)
    result = run(net, {"gen.max_p_mw.1": [100, 100, 0, 100, 100]}, degree=degree)
    t_h = np.linspace(0, 5, 901)
    assert dense(result, "res_gen.p_mw", 1) == approx(np.interp(t_h, [0, 2, 3, 5], [50, 0, 0, 20]), abs=1e-6)


def test_costs_that_step_within_an_interval_are_integrated_exactly():
    net = plate(50)
    gen(net, 0)
    costs = {
        "gen.cp0_eur.0": [1, 2, 3],
        "gen.cp1_eur_per_mw.0": [10, -5, 40],
        "gen.cp2_eur_per_mw2.0": [0, 1, 2],
    }
    assert run(net, costs, interval="3h").cost_eur == approx(6 + 45 * 50 + 3 * 2500)


def test_quadratic_costs_share_a_load_at_every_instant():
    net = plate()
    gen(net, 10, cp2=0.1)
    gen(net, 10, cp2=0.3)
    result = run(net, {"load.p_mw.0": [40, 90, 60]})
    assert dense(result, "res_gen.p_mw") == approx(0.75 * dense(result, "res_load.p_mw"), abs=1e-4)


def test_an_outage_stops_a_unit_with_a_least_output_and_a_slow_ramp():
    net = plate(50)
    gen(net, 30)
    gen(net, 10, least=20, cp0=8, **ramps(5))
    result = run(net, {"gen.available.1": [1, 1, 0, 1]})
    assert mwh(result, "res_gen.p_mw", 1) == approx([27.5, 22.5, 0, 22.5])
    assert result.costs["power.gen", 1] == approx(725 + 3 * 8)


def test_co2_changes_the_merit_order():
    net = plate(50)
    gen(net, 20, co2_t_per_mwh=1.0)
    gen(net, 40, co2_t_per_mwh=0.4)
    mn = bgm.create_multinet(power=net)
    bgm.create_co2(mn, 50)
    result = run(mn, {"load.scaling": [1]})
    assert (result.co2_t, result.cost_eur) == approx((20, 50 * 40 + 20 * 50))


def battery(prices, efficiency=0.9, soc_percent=0, **options):
    net = plate(0)
    gen(net, 0, most=0)
    pp.create_storage(
        net, 0, 0, 4.5, soc_percent=soc_percent, controllable=True, min_p_mw=-10, max_p_mw=10,
        charge_efficiency=efficiency, discharge_efficiency=efficiency,
    )  # fmt: skip
    mn = bgm.create_multinet(power=net)
    bgm.create_market(mn, 0, bus=0)
    return run(mn, {"market.price_eur_per_mwh.0": prices}, **options)


def test_a_battery_earns_the_spread_less_its_losses():
    result = battery([20, 100])
    assert mwh(result, "res_storage.p_mw") == approx([5, -4.05])
    assert result.cost_eur == approx(5 * 20 - 4.05 * 100)


def test_a_battery_rests_where_the_spread_does_not_pay_its_losses():
    assert dense(battery([85, 100]), "res_storage.p_mw") == approx(0, abs=1e-7)


@pytest.mark.parametrize("solver", [None, "casadi"])
def test_a_battery_burns_no_power_by_charging_and_discharging_at_once(solver):
    result = battery([-50, -50, -50], solver=solver)
    p_mw, e_mwh = dense(result, "res_storage.p_mw"), dense(result, "res_storage.e_mwh")
    stored_mw = np.where(p_mw > 0, 0.9 * p_mw, p_mw / 0.9)
    within = np.arange(1, len(p_mw)) % 180 > 0  # the power may jump as an hour ends
    assert np.diff(e_mwh)[within] * 180 == approx((stored_mw[1:] + stored_mw[:-1])[within] / 2, abs=1e-2)
    assert abs(np.diff(e_mwh)).max() * 180 <= 5 / 0.9 + 1e-6
    assert e_mwh.min() >= -1e-6 and e_mwh.max() <= 4.5 + 1e-6
    assert result.cost_eur == approx(-50 * (5 - 4.05 + 5), rel=1e-5)  # it fills, empties and fills


def test_a_battery_ends_no_emptier_than_it_began():
    assert battery([100, 100], soc_percent=100).cost_eur == approx(0, abs=1e-6)
