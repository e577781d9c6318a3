"""Offers and costs that are worked out by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import SUPPLY_K, dense, gen, heat_net, mwh, plate, ramps, run, set_hourly, utility
from tests.model.reserve.cases import back_pressure, battery, offered, trading
from tests.nets import C

DEMAND = {"rel": 1e-3}  # the loop's 10 MW, as the model's water carries them


@pytest.mark.parametrize(("price", "mw"), [(19, 0), (21, 10)])
def test_a_generator_holds_back_what_it_reaches_in_time_if_that_pays_more_than_its_margin(price, mw):
    mn, net = trading()
    gen(net, 30, 20, 100, **ramps(120))  # 10 MW in five minutes, at a margin of 20 €/MWh
    bgm.create_reserve(mn, "up", price)
    result = run(mn)
    assert offered(result) == approx([mw])
    assert result.cost_eur == approx(4 * (-20 * (100 - mw) - price * mw))
    assert result.costs["reserve", 0] == approx(-4 * price * mw)


def test_a_block_pays_for_all_of_its_hours():
    mn, net = trading([40, 40, 40, 80, 40, 40, 40, 40])
    gen(net, 30, 0, 100)
    bgm.create_reserve(mn, "up", 15, max_mw=30)  # 60 € a block, against margins of 80 and 40
    assert offered(run(mn)) == approx([0, 30])


def test_a_symmetric_product_takes_room_on_both_sides():
    mn, net = trading()
    gen(net, 45, 20, 100)
    bgm.create_reserve(mn, "both", 10)
    result = run(mn)
    assert (offered(result), result.cost_eur) == (approx([40]), approx(4 * (-5 * 60 - 10 * 40)))


def test_products_share_a_units_ramp_and_its_range():
    mn, net = trading()
    gen(net, 50, 0, 22, **ramps(60))
    bgm.create_reserve(mn, "up", 9)
    bgm.create_reserve(mn, "up", 4, activation="15min")
    bgm.create_reserve(mn, "down", 1, activation="30min")
    result = run(mn)
    assert [offered(result, index)[0] for index in range(3)] == approx([5, 15 - 5, 22 - 15])


def test_a_unit_that_climbs_at_its_limit_has_no_ramp_left_to_offer():
    net = plate()
    gen(net, 10, **ramps(24))
    mn = bgm.create_multinet(power=net)
    bgm.create_reserve(mn, "up", 5, block="1h")
    load = pd.DataFrame({"load.p_mw.0": [20.0, 38, 56]}, pd.timedelta_range(0, periods=3, freq="1h"))
    bgm.set_profiles(mn, load, kind="instants")
    assert offered(run(mn)) == approx([(24 - 18) / 12] * 2, rel=0.01)  # the load is a smooth fit


def test_units_hand_a_block_on_to_each_other():
    mn, net = trading()
    for _ in range(2):
        gen(net, 60, 0, 10)
    bgm.create_reserve(mn, "up", 5)
    result = run(mn, {"gen.available.1": [1, 1, 0, 0], "gen.available.2": [0, 0, 1, 1]})
    assert offered(result) == approx([10])
    assert mwh(result, "res_gen.reserve_0_up_mw", 2) == approx([0, 0, 10, 10])


def test_a_unit_is_started_for_its_reserve_if_that_pays_its_least_load():
    def cost(price):
        mn, net = trading()
        gen(net, 60, 20, 50, committable=True)
        bgm.create_reserve(mn, "up", price)
        return run(mn).cost_eur

    assert (cost(6), cost(7)) == approx((0, 4 * (10 * 20 - 7 * 30)))


def test_wind_offers_its_least_output_of_the_block_and_only_downward():
    mn, net = trading()
    pp.create_sgen(net, 0, 0, min_p_mw=0, max_p_mw=20, controllable=True)
    for direction in ("down", "up"):
        bgm.create_reserve(mn, direction, 99)
    result = run(mn, {"sgen.max_p_mw.0": [12, 7, 9, 15]})
    assert result.offers().p_mw.tolist() == approx([7, 0])


@pytest.mark.parametrize(
    ("direction", "backing", "mw"),
    [
        ("up", "1h", 5 * 0.9),
        ("down", "1h", 5 / 0.9),
        ("up", "2h", 2.5 * 0.9),
        ("both", "15min", 8),
        ("up", "0h", 8),
    ],
)
def test_a_battery_offers_what_its_content_backs(direction, backing, mw):
    mn, net = trading()
    battery(net, efficiency=0.9)
    bgm.create_reserve(mn, direction, 10, backing=backing)
    result = run(mn)
    assert (offered(result), result.cost_eur) == (approx([mw]), approx(-40 * mw))


def test_a_battery_charges_ahead_of_a_dear_block():
    mn, net = trading([50] * 12)
    battery(net, mw=20)
    bgm.create_reserve(mn, "up", 0)
    result = run(mn, {"reserve.price_eur_per_mw_h.0": [0] * 4 + [10] * 4 + [0] * 4})
    assert (offered(result), result.cost_eur) == (approx([0, 10, 0]), approx(-400))


def test_a_battery_that_spares_a_discharge_and_is_then_recharged_does_not_overflow():
    mn, net = trading([50])
    battery(net, efficiency=0.8, soc=70)
    bgm.create_reserve(mn, "down", 0, block="1h", sold_mw=3)
    prices = pd.DataFrame({"market.price_eur_per_mwh.0": [300.0, 300, -90, -90]})
    bgm.set_profiles(mn, prices, step="15min")
    mn.nets["power"].storage["end_soc_percent"] = 0.0
    p_mw = run(mn).mean("res_storage.p_mw")[0].to_numpy()
    assert p_mw[0] < -3 and p_mw[-1] > 0
    called_mw = p_mw + 3
    assert 7 + np.cumsum(np.where(called_mw > 0, 0.8, 1.25) * called_mw / 4).max() <= 10 + 1e-6


def test_a_back_pressure_chp_offers_nothing_if_nothing_makes_up_its_heat():
    mn = back_pressure()
    bgm.create_reserve(mn, "both", 10)
    assert offered(run(mn)) == approx([0], abs=1e-9)


@pytest.mark.parametrize(
    ("direction", "tank", "mw"),
    [
        ("up", {"max_e_mwh": 8}, 4 / 2),  # each MW of power brings two of heat
        ("down", {"max_e_mwh": 8}, 4 / 2),
        ("up", {"max_e_mwh": 80, "max_charge_mw": 6}, 6 / 2),
        ("up", {"max_e_mwh": 80}, 12 - 5),
        ("down", {"max_e_mwh": 80, "max_charge_mw": 0}, 5 - 2),
        ("down", {"max_e_mwh": 80}, 10 - 2),  # it runs harder all along, and fills the tank
    ],
)
def test_a_back_pressure_chp_offers_what_its_tank_makes_up(direction, tank, mw):
    mn = back_pressure()
    bgm.create_tank(mn, 0, soc_percent=50, **tank)
    bgm.create_reserve(mn, direction, 10)
    result = run(mn)
    assert (offered(result), result.cost_eur) == (approx([mw], **DEMAND), approx(-40 * mw, **DEMAND))


def test_a_cooler_takes_the_heat_of_going_up_and_a_boiler_gives_that_of_going_down():
    mn = back_pressure()
    bgm.create_cooler(mn, 0, 3, ch1_eur_per_mw=50)
    bgm.create_boiler(mn, 0, 9, ch1_eur_per_mw=50, max_heat_ramp_mw_per_h=24)  # 2 MW in five minutes
    for direction in ("up", "down"):
        bgm.create_reserve(mn, direction, 10)
    result = run(mn)
    assert result.offers().p_mw.tolist() == approx([1.5, 1])
    assert dense(result, "res_boiler.reserve_1_down_heat_mw") == approx(2)


def test_an_extraction_chp_moves_its_power_within_its_polygon_at_the_same_heat():
    mn = utility([50] * 4)
    bgm.create_chp(mn, heat_element=0, corners_mw=[(4, 0), (8, 20), (16, 20), (20, 0)], cp1_eur_per_mw=50)
    bgm.create_reserve(mn, "both", 10)
    assert offered(run(mn)) == approx([(18 - 6) / 2], **DEMAND)


def test_an_electric_boiler_and_a_chp_make_up_each_others_heat():
    mn = back_pressure()
    bgm.create_electric_boiler(mn, 0, 4, efficiency=1)
    bgm.create_reserve(mn, "down", 1)
    assert offered(run(mn)) == approx([4 + 4 / 2])
    mn.reserve.at[0, "units"] = [("electric_boiler", 0)]
    assert offered(run(mn)) == approx([0], abs=1e-9)


@pytest.mark.parametrize(("pump", "cop"), [({"cop": 4}, 4), ({"t_source_k": C + 10}, 0.5 * SUPPLY_K / 80)])
def test_a_heat_pump_sheds_the_power_whose_heat_a_boiler_can_give(pump, cop):
    mn = utility([50] * 4)
    bgm.create_heat_pump(mn, 0, 20, **pump)
    bgm.create_boiler(mn, 0, 6, ch1_eur_per_mw=90)
    bgm.create_reserve(mn, "up", 10)
    assert offered(run(mn)) == approx([6 / cop], rel=1e-3)


def test_a_heat_pumps_share_is_sure_at_any_supply_temperature():
    mn = utility([50] * 4, heat_net(C + 80, C + 100))
    bgm.create_heat_pump(mn, 0, 20, t_source_k=C + 10)
    bgm.create_boiler(mn, 0, 6, ch1_eur_per_mw=90)
    bgm.create_reserve(mn, "up", 10)
    assert offered(run(mn)) == approx([6 / (0.5 * (C + 80) / 70)], rel=1e-3)


def test_heat_does_not_move_to_a_unit_that_cannot_reach_the_supply_temperature():
    mn = utility([50] * 4)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=10)
    bgm.create_electric_boiler(mn, 0, 20, efficiency=1, max_t_flow_k=C + 70)  # half the way from 50 to 90 °C
    bgm.create_reserve(mn, "down", 10)
    assert offered(run(mn)) == approx([5], rel=0.02)


def test_reserve_sold_earlier_is_held_on_top_of_the_offer_and_earns_nothing():
    mn, net = trading([50] * 8)
    gen(net, 30, 0, 100)
    bgm.create_reserve(mn, "up", 0, max_mw=25)
    result = run(mn, {"reserve.sold_mw.0": [10] * 8, "reserve.price_eur_per_mw_h.0": [5] * 4 + [30] * 4})
    assert offered(result) == approx([0, 15])
    assert mwh(result, "res_gen.p_mw", 1) == approx([90] * 4 + [75] * 4)
    assert result.costs["reserve", 0] == approx(-4 * 30 * 15)


def test_sold_reserve_that_cannot_be_held_is_refused_with_what_can_and_who_was_counted():
    mn = back_pressure()
    bgm.create_tank(mn, 0, 8, soc_percent=50)
    bgm.create_reserve(mn, "up", 0, sold_mw=3)
    with pytest.raises(bgm.Infeasible, match="must give by 1 MW.*and 4:00 h.*counted: chp 0") as refusal:
        run(mn)
    assert [(own.table, own.index, own.column) for own in refusal.value.findings] == [
        ("reserve", 0, "sold_mw")
    ]


def test_a_line_limits_the_offer_and_its_loading_under_activation_is_reported():
    mn, net = trading(buses=2)
    net.line["max_loading_percent"] = 60.0
    gen(net, 30, 0, 100, bus=1)
    bgm.create_reserve(mn, "up", 25, max_mw=40)
    result = run(mn)
    assert (offered(result), mwh(result, "res_gen.p_mw", 1)) == (approx([40]), approx([20] * 4))
    assert dense(result, "res_line.activated_loading_percent") == approx(60)
    assert dense(result, "res_bus.lam_p", 1) == approx(30)
    assert any("under activation, of line 0" in text for text in result.assumptions)


def test_a_product_gets_what_the_spinning_reserve_leaves():
    mn, net = trading()
    gen(net, 60, 0, 50)
    bgm.create_reserve(mn, "up", 5)
    assert offered(run(mn, reserve_up_mw=20)) == approx([30])


@pytest.mark.parametrize(
    ("start", "hours", "lengths"),
    [("2024-03-31", 11, [3, 4, 4]), ("2024-10-27", 13, [5, 4, 4]), ("2024-06-03 09:00", 8, [3, 4, 1])],
)
def test_blocks_lie_on_the_local_clock_whatever_the_intervals(start, hours, lengths):
    mn, net = trading([50] * hours, start=start)
    gen(net, 60, 0, 10)
    bgm.create_reserve(mn, "up", 2)
    offers = run(mn, interval="150min").offers()
    assert ((offers.end - offers.start) / pd.Timedelta("1h")).tolist() == lengths
    assert offers.earned_eur.tolist() == approx([20 * own for own in lengths])


def test_a_rolling_run_keeps_the_offer_of_a_block_that_it_hands_over_in():
    mn, net = trading([40, 40, 70, 70, 70, 70, 70, 70])
    gen(net, 30, 0, 100)
    bgm.create_reserve(mn, "up", 30, max_mw=30)  # it pays over the first block, but not over its second half
    result = bgm.run_rolling(mn, "4h", "2h", progress=False)
    assert result.verified and bgm.validate(mn, result, "plants").ok
    assert mwh(result, "res_reserve.p_mw") == approx([30] * 4 + [0] * 4)


def test_a_window_offers_no_more_than_the_rest_of_its_block_can_hold():
    mn, net = trading([50] * 8)
    gen(net, 60, 0, 10)
    set_hourly(mn, {"gen.max_p_mw.1": [10, 10, 10, 4, 10, 10, 10, 10]})
    bgm.create_reserve(mn, "up", 5)
    result = bgm.run_rolling(mn, "2h", "2h", progress=False)
    assert result.verified and offered(result) == approx([4, 10])


def test_a_new_plan_after_a_trip_says_that_the_running_offer_is_not_kept():
    mn, net = trading(start="2024-06-03")
    gen(net, 60, 0, 10)
    bgm.create_reserve(mn, "up", 5)
    before = run(mn)
    net.gen.loc[1, "max_p_mw"] = 4
    with pytest.warns(bgm.DispatchWarning):
        after = bgm.run_dispatch(mn, start="2024-06-03 02:00", initial_state=before)
    assert after.violations[["limit", "size"]].to_numpy().tolist() == [
        ["offer for the running block", approx(6)]
    ]


def needing():
    net = plate()
    gen(net, 10, 0, 60)
    gen(net, 30, 20, 40, committable=True)
    mn = bgm.create_multinet(power=net)
    set_hourly(mn, {"load.scaling": [1, 1]})
    return mn


def half_hours(*mw):
    return pd.Series(mw, pd.timedelta_range(0, periods=len(mw), freq="30min"))


def test_spinning_reserve_may_vary_in_time_also_in_a_rolling_run_and_a_saved_result(tmp_path):
    mn, wanted = needing(), half_hours(5, 5, 5, 30)
    for result in (
        run(mn, reserve_up_mw=wanted),
        bgm.run_rolling(mn, "1h", "1h", reserve_up_mw=wanted, progress=False),
    ):
        assert result.cost_eur == approx(2 * 500 + 0.5 * 20 * 20)  # the dear unit runs for the last half hour
        bgm.to_json(result, tmp_path / "result.json")
        assert bgm.validate(mn, bgm.from_json(tmp_path / "result.json"), "plants").ok


def test_spinning_reserve_that_cannot_be_met_says_when_and_which_units_were_counted():
    mn = needing()
    battery(mn.nets["power"])
    mn.nets["power"].storage[["min_p_mw", "max_p_mw"]] = 0.0
    with pytest.raises(bgm.Infeasible, match=r"by 5 MW at 1:30 h.*counted: gen 0, gen 1\. "):
        run(mn, reserve_up_mw=half_hours(5, 5, 5, 55))


@pytest.mark.parametrize(
    ("wanted", "words"),
    [
        (half_hours(5, 5), "Extend it"),
        (half_hours(5, np.nan, 5, 5), "in every row"),
        ([5, 5], "is a list"),
        (pd.Series([5, 5], pd.date_range("2024-01-01", periods=2, freq="h")), "has dates"),
    ],
)
def test_a_series_of_spinning_reserve_that_does_not_fit_is_refused(wanted, words):
    with pytest.raises(bgm.InputError, match=words):
        run(needing(), reserve_down_mw=wanted)
