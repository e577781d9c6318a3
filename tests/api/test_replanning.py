"""Planning again keeps the plan in force, unless news breaks it or makes a change pay."""

from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_bgm as bgm
from pp_bgm.cli import main
from tests.nets import C, hourly, loop

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")

PRICE, LOAD = "market.price_eur_per_mwh.0", "heat_consumer.scaling"
PRICES = [50, 50, 20, 21, 60, 90, 91, 60]
LOADS = [0.7, 0.75, 0.9, 1.0, 0.95, 0.85, 0.9, 1.0]
SET = {"setpoint_step": "1h"}


def site(prices=PRICES, **columns):
    """1 MW of load, and a lossless battery of 1 MW and 1 MWh that begins empty."""
    net = pp.create_empty_network()
    pp.create_bus(net, 20)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=0)
    pp.create_load(net, 0, 1)
    pp.create_storage(net, 0, 0, 1, soc_percent=0, controllable=True, min_p_mw=-1, max_p_mw=1)
    for name, value in columns.items():
        net.storage[name] = value
    mn = bgm.create_multinet(power=net)
    bgm.create_market(mn, 50, bus=0)
    bgm.set_profiles(mn, hourly({PRICE: prices}))
    return mn


def plant(prices=PRICES, loads=LOADS, **more):
    pump = {"min_t_flow_k": C + 75, "max_t_flow_k": C + 110}
    mn = bgm.create_multinet(heat=loop(km=3, u=1.0, plant=pump, min_t_supply_k=C + 72))
    bgm.create_market(mn, 50)
    bgm.create_boiler(mn, 0, max_heat_mw=15, ch1_eur_per_mw=55)
    bgm.create_electric_boiler(mn, 0, max_heat_mw=8, min_heat_mw=2, committable=True, start_eur=5)
    bgm.create_tank(mn, 0, 4, soc_percent=50, max_charge_mw=2, max_discharge_mw=2)
    bgm.set_profiles(mn, hourly({PRICE: prices, LOAD: loads, **more}))
    return mn


@cache
def plan(**options):
    return bgm.run_dispatch(plant(), **options)


def replaced(values, **hours):
    return [hours.get(f"h{hour}", value) for hour, value in enumerate(values)]


def outcome(result):
    return result.stats["replanning"]["outcome"]


def moved(new, old, key):
    at = new.sample(key, "10min").index[:-1]
    at = at[at < old.end]
    return (new.sample(key, at=at) - old.sample(key, at=at)).abs().max().max()


def assert_same(mn, new, old):
    assert outcome(new) == "kept" and new.verified
    assert moved(new, old, "res_circ_pump_pressure.t_outlet_k") < 1e-3
    assert moved(new, old, "res_market.p_mw") < 0.01
    assert bgm.validate(mn, new, ["replay", "plants"]).ok


@pytest.mark.parametrize("options", [SET, {}, {"mode": "CF-VT", "route": "full"}], ids=str)
def test_with_no_news_each_plan_is_the_first(options):
    mn, last = plant(), plan(**options)
    for start in ("1h", "2h 5min", "6h 55min"):
        last = bgm.run_dispatch(mn, start=start, initial_state=last, **options)
        assert_same(mn, last, plan(**options))
        assert not last.stats["replanning"]["searched"]


def test_a_cycle_that_is_planned_again_stays_one():
    new = bgm.run_dispatch(mn := plant(), previous=plan(**SET), **SET)
    assert_same(mn, new, plan(**SET))
    assert any("cyclic" in text for text in new.assumptions)


def test_a_saved_plan_is_kept_and_its_successor_validates_from_a_file(tmp_path):
    bgm.to_json(plan(**SET), path := tmp_path / "plan.json")
    for start in ("2h", "4h"):
        new = bgm.run_dispatch(mn := plant(), start=start, end="6h", previous=bgm.from_json(path), **SET)
        bgm.to_json(new, path)
        assert_same(mn, bgm.from_json(path), plan(**SET))
        assert "no news" in " ".join(new.assumptions)


def test_slight_news_leaves_the_set_points():
    mn = plant(np.add(PRICES, 0.04), np.multiply(LOADS, 1.001))
    new, old = bgm.run_dispatch(mn, start="2h", previous=plan(**SET), **SET), plan(**SET)
    assert new.verified and bgm.validate(mn, new, ["replay", "plants"]).ok
    assert (new.setpoints() - old.setpoints()).abs().max().max() < 0.1
    assert (new.bids("1h") - old.bids("1h")).abs().sum().sum() < 0.06  # the further demand is 0.056 MWh


def test_a_unit_is_started_for_a_little_heat_that_the_plan_lacks():
    """The base boiler has run at its limit. 0.02 MW more ask for the other's least 3 MW, at 20 € more."""

    def two_boilers(mw):
        mn = bgm.create_multinet(heat=loop(km=0.01, heat_mw=mw))
        bgm.create_boiler(mn, 0, max_heat_mw=10.0001, ch1_eur_per_mw=40)
        bgm.create_boiler(mn, 0, max_heat_mw=5, min_heat_mw=3, ch1_eur_per_mw=60, committable=True)
        return mn

    old = bgm.run_dispatch(two_boilers(10), "CF-VT", end="2h")
    new = bgm.run_dispatch(two_boilers(10.02), "CF-VT", end="2h", previous=old)
    assert outcome(new) == "kept" and new.verified
    assert new.cost_eur == pytest.approx(2 * (10.02 * 40 + 3 * 20), rel=1e-4)


def test_an_outage_changes_the_plan():
    mn = plant(**{"electric_boiler.available.0": replaced([1] * 8, h3=0)})
    new = bgm.run_dispatch(mn, start="2h", previous=plan(**SET), **SET)
    assert plan(**SET).bids("1h").loc["3h", 0] > 7 and new.bids("1h").loc["3h", 0] == pytest.approx(
        0, abs=1e-6
    )
    assert new.verified


def test_a_logged_state_goes_on_with_the_plan():
    old = plan(**SET)
    keys = ("res_circ_pump_pressure.t_outlet_k", "res_heat_consumer.qext_w")
    log = pd.DataFrame({f"{key}.0": old.sample(key, "1min")[0] for key in keys}).loc[:"5h"]
    state = bgm.state_from_log(mn := plant(), log)
    new = bgm.run_dispatch(mn, start="5h", initial_state=state, previous=old, **SET)
    assert new.verified and (new.setpoints() - old.setpoints()).abs().max().max() < 0.5
    assert moved(new, old, "res_tank.e_mwh") < 0.1


def test_a_plan_for_the_first_hours_holds_those():
    old = plan(end="5h", **SET)
    new = bgm.run_dispatch(mn := plant(), start="1h", previous=old, least_gain_eur=np.inf, **SET)
    assert (new.setpoints() - old.setpoints()).abs().max().max() < 0.1
    assert (new.bids("1h") - old.bids("1h")).abs().max().max() < 0.05
    assert new.mean("res_bus.lam_p", "1h").iloc[:, 0].tolist() == pytest.approx(PRICES[1:], abs=0.01)
    assert bgm.validate(mn, new, ["replay", "plants"]).ok


def test_a_rolling_run_is_a_plan_and_keeps_one():
    mn, windows = plant(), {"window": "5h", "step": "3h", "progress": False, **SET}
    rolled = bgm.run_rolling(mn, **windows)
    new = bgm.run_dispatch(mn, start="2h", initial_state=rolled, **SET)
    assert new.verified and (new.setpoints() - rolled.setpoints()).abs().max().max() < 0.1
    assert_same(mn, bgm.run_rolling(mn, start="1h", previous=plan(**SET), **windows), plan(**SET))


def test_compare_takes_a_plan():
    found = bgm.compare(mn := plant(), start="2h", previous=plan(**SET), **SET)
    assert_same(mn, found.schedule, plan(**SET))


@pytest.mark.parametrize("least_eur, bought_mwh, said", [(5.1, 2, "kept"), (4.9, 1, "changed")])
def test_a_change_must_gain_the_least_gain(least_eur, bought_mwh, said):
    """The plan charges 1 MWh at 20 €. The next hour now costs 15 €."""
    old = bgm.run_dispatch(site())
    new = bgm.run_dispatch(site(replaced(PRICES, h3=15)), start="1h", previous=old, least_gain_eur=least_eur)
    assert new.bids("1h").loc["2h", 0] == pytest.approx(bought_mwh, abs=1e-5)
    assert outcome(new) == said and new.stats["replanning"]["gain_eur"] == pytest.approx(5, abs=1e-4)
    assert new.mean("res_bus.lam_p", "1h").loc["3h", 0] == pytest.approx(15, abs=0.05)


def test_the_least_gain_is_a_share_of_the_costs():
    new = bgm.run_dispatch(site(replaced(PRICES, h3=19.9)), start="1h", previous=bgm.run_dispatch(site()))
    assert outcome(new) == "kept"
    assert new.stats["replanning"]["least_gain_eur"] == pytest.approx(5e-4 * (390.9 + 20 - 91))


@pytest.mark.parametrize("start, end, mwh", [("4h", "8h", 0), ("1h", "5h", 1)])
def test_a_store_ends_as_the_plan_has_it(start, end, mwh):
    new = bgm.run_dispatch(site(), start=start, end=end, previous=bgm.run_dispatch(site()), least_gain_eur=0)
    assert new.sample("res_storage.e_mwh").iloc[-1, 0] == pytest.approx(mwh, abs=1e-5)


def test_a_stores_end_rule_is_due_at_the_plans_end():
    old = bgm.run_dispatch(mn := site(end_soc_percent=100))
    new = bgm.run_dispatch(mn, start="1h", end="2h", previous=old)
    assert new.cost_eur == pytest.approx(50) and bgm.validate(mn, new).ok


def test_an_end_that_is_out_of_reach_is_met_as_nearly_as_it_can():
    new = bgm.run_dispatch(mn := site(max_p_mw=0.2), start="2h", end="5h", previous=bgm.run_dispatch(site()))
    assert new.sample("res_storage.e_mwh").iloc[-1, 0] == pytest.approx(0.6, abs=1e-5)
    assert any("out of reach" in text for text in new.warnings) and bgm.validate(mn, new).ok


def test_a_leaking_store_that_charges_to_the_end_is_kept_from_within_an_hour():
    mn = site([50, 50, 20], loss_percent_per_h=5, max_p_mw=0.4, end_soc_percent=100)
    new = bgm.run_dispatch(mn, start="90min", end="150min", previous=bgm.run_dispatch(mn))
    assert outcome(new) == "kept" and new.cost_eur == pytest.approx(1.4 * (50 + 20) / 2, abs=1e-3)


def test_past_hours_need_no_profiles():
    mn = site()
    old, later = bgm.run_dispatch(mn), bgm.create_multinet(power=mn.nets["power"])
    bgm.create_market(later, 50, bus=0)
    bgm.set_profiles(later, hourly({PRICE: PRICES}).iloc[4:])
    new = bgm.run_dispatch(later, previous=old)
    assert new.cost_eur == pytest.approx(60 + 90 + 60) and bgm.validate(later, new).ok


@pytest.mark.parametrize(
    "arguments, text",
    [
        ({"previous": "plan.json"}, "previous is a str"),
        ({"start": "6h"}, "does not cover this window's start"),
        ({"least_gain_eur": -1}, "0 or more"),
        ({"least_gain_eur": np.nan}, "0 or more"),
        ({"previous": None, "least_gain_eur": 5}, "previous="),
    ],
)
def test_bad_arguments_are_refused(arguments, text):
    with pytest.raises(bgm.InputError, match=text):
        bgm.run_dispatch(site(), **{"previous": bgm.run_dispatch(site(), end="4h"), **arguments})


def test_the_command_line_takes_a_plan(tmp_path, capsys):
    case, old = str(tmp_path / "case.json"), str(tmp_path / "plan.json")
    bgm.to_json(bgm.run_dispatch(site()), old)
    bgm.to_json(site(replaced(PRICES, h3=15)), case)
    assert main(["run", case, "--start", "1h", "--previous", old, "--least-gain-eur", "9"]) == 0
    assert "kept, where a change would gain 5.00 €" in capsys.readouterr().out
