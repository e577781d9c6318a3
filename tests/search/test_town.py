"""The condensed route, summer days, flow directions and hydraulic limits."""

import re

import numpy as np
import pandapipes as ppi
import pytest

import pp_bgm as bgm
from benchmarks import random_trees, real_inputs, towns
from tests.adapters.heat import nets
from tests.api.test_run import delayed_loop, six
from tests.model.heat.test_steady import assert_is_pandapipes_steady_state
from tests.nets import C, hourly, loop
from tests.shared_data import ROOT, folder

pytestmark = pytest.mark.filterwarnings("ignore:.*(diameter_m|days|hours to arrive):pp_bgm.DispatchWarning")
ROUTES = pytest.mark.parametrize("route", ["full", "condensed"])
NIGHT_OFF = np.array([1, 1, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1.0])


@pytest.mark.parametrize(("seed", "load", "consumers"), [(0, 1.0, 4), (1, 1.0, 7), (2, 0.1, 4)])
def test_random_trees_are_verified_at_little_cost(seed, load, consumers):
    found = random_trees.measure(seed, load, consumers)

    assert found["verified"] and found["audit_percent"] < 0.2
    assert load < 1 or found["repair_percent"] < 0.5


@pytest.mark.parametrize(("mm", "consumers"), [(100, "flow"), (None, "return")])
def test_schutterwald_is_condensed_and_verified(mm, consumers):
    result = bgm.run_dispatch(towns.town_case(towns.schutterwald(mm, consumers), 0.8))

    assert result.verified and result.route == "condensed"
    assert consumers == "return" or any("flows scale together" in text for text in result.assumptions)


def test_schutterwald_at_constant_flow_is_verified():
    assert bgm.run_dispatch(towns.town_case(towns.schutterwald(100), 0.4), "CF-VT").verified


@pytest.mark.parametrize("name", ["flensburg_net51", "barry_island_chp_flow"])
def test_public_nets_are_verified(name):
    for needed in ("flensburg", "radial_nets", "barry_island_chp"):
        folder(needed)
    build, mode = real_inputs.cases(ROOT)[name]

    assert bgm.run_dispatch(build(), mode).verified


def test_both_routes_find_the_same_cost():
    full, condensed = six(route="full")[1], six(route="condensed")[1]

    assert condensed.verified and (full.route, condensed.route) == ("full", "condensed")
    assert abs(condensed.cost_eur - full.cost_eur) < 0.1 * (six("CF-VT")[1].cost_eur - full.cost_eur)


def test_a_towns_price_of_heat_is_what_more_demand_costs():
    def run(extra_mw):
        mn = delayed_loop(min_t_supply_k=C + 70, min_t_return_k=C + 20)
        bgm.set_profiles(mn, hourly({"heat_consumer.qext_w.0": 1e6 * (10 + extra_mw * bump)}))
        return bgm.run_dispatch(mn, "CF-VT", route="condensed")

    bump = np.exp(-(((np.arange(24) - 9.5) / 2) ** 2))
    price = run(0).mean("res_heat_consumer.lam_heat_eur_per_mwh", "1h")[0].to_numpy()
    assert price @ bump == pytest.approx((run(0.5).cost_eur - run(-0.5).cost_eur), rel=0.02)


def summer(**consumer):
    net = loop(km=1, mm=80, heat_mw=0.5, mdot=None, u=4.0, treturn_k=C + 40, **consumer)
    net.circ_pump_pressure[["min_t_flow_k", "max_t_flow_k"]] = C + 80, C + 95
    mn = bgm.create_multinet(heat=net)
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": NIGHT_OFF}))
    return mn


def test_a_cold_plug_at_restart_shows_in_the_verdict_with_its_cure():
    """Four hours at a time constant of 5.7 h take water from 95 °C to below 55 °C."""
    with pytest.warns(bgm.DispatchWarning, match="stands at times.*cold plug.*bypass"):
        result = bgm.run_dispatch(summer(min_t_supply_k=C + 65))

    cold = result.violations[result.violations.limit == "min_t_supply_k"]
    restart_h = cold.start.min().total_seconds() / 3600  # a smooth fit rises in the hour before the step
    assert 5 < restart_h <= 6 and cold["size"].max() > 10
    for key in ("res_heat_consumer.mdot_from_kg_per_s", "res_circ_pump_pressure.qext_w", "res_junction.t_k"):
        assert result.sample(key, "1min").min(skipna=False).min(skipna=False) >= -1e-6


def test_a_bypass_cures_it():
    assert bgm.run_dispatch(summer(min_t_supply_k=C + 65, min_mdot_kg_per_s=0.8)).verified


def test_a_day_on_which_consumers_switch_off_is_verified_where_the_water_stays_warm_enough():
    mn = random_trees.random_tree(0, consumers=4)
    table = mn.nets["heat"].heat_consumer
    table[["treturn_k", "controlled_mdot_kg_per_s", "min_t_return_k", "min_t_supply_k"]] = (
        C + 45,
        np.nan,
        np.nan,
        C + 70,
    )
    shapes = {
        f"heat_consumer.qext_w.{row}": 0.3 * w * np.roll(np.append(NIGHT_OFF, [1] * 12), row)
        for row, w in table.qext_w.items()
    }
    bgm.set_profiles(mn, hourly(shapes))
    result = bgm.run_dispatch(mn)

    assert result.verified
    assert (result.sample("res_heat_consumer.mdot_from_kg_per_s").min().abs() < 1e-6).all()


def two_plants(second_eur):
    """The second plant, at the far end, gives less than the consumer there takes."""
    net = nets.street()
    ppi.create_circ_pump_const_mass_flow(
        net, 22, 12, None, 1.5, 360, type="t", max_mdot_kg_per_s=3.6, min_mdot_kg_per_s=0.5
    )
    net.heat_consumer[["min_mdot_kg_per_s", "max_mdot_kg_per_s"]] = 2.0
    mn = bgm.create_multinet(heat=net)
    bgm.create_boiler(mn, 1, heat_et="circ_pump_pressure", ch1_eur_per_mw=50)
    bgm.create_boiler(mn, 0, heat_et="circ_pump_mass", ch1_eur_per_mw=second_eur)
    return mn


@pytest.mark.parametrize("route", ["auto", "condensed"])
def test_the_pipes_between_two_plants_turn_round_when_the_second_is_cheaper(route):
    mn = two_plants(10)
    result = bgm.run_dispatch(mn, end="4h", route=route)

    assert result.verified and bgm.validate(mn, result, "replay").ok
    assert (result.sample("res_pipe.mdot_from_kg_per_s")[2] > 1.4).all()
    assert mn.nets["heat"].res_pipe.mdot_from_kg_per_s[2] > 1.4
    assert_is_pandapipes_steady_state(mn.nets["heat"])
    following = bgm.run_dispatch(mn, end="4h", route=route, initial_state=result)
    assert following.verified
    assert following.cost_eur == pytest.approx(result.cost_eur, rel=0.01)  # nothing changes, so it goes on


def test_pipes_that_are_held_in_their_direction_are_named():
    result = bgm.run_dispatch(two_plants(10), end="4h", initial_state="steady", route="full")

    assert any("is held in its direction, in 2, 9" in text for text in result.assumptions)


@ROUTES
@pytest.mark.parametrize(
    ("table", "column", "limit", "key"),
    [
        ("pipe", "max_v_m_per_s", 1.0, "res_pipe.v_mean_m_per_s"),
        ("junction", "min_p_bar", 11.75, "res_junction.p_bar"),
    ],
)
def test_a_hydraulic_limit_holds_back_the_flow(route, table, column, limit, key):
    """More flow lets the plant send colder water and lose less, until the limit binds."""
    net = loop(u=2.0, min_t_supply_k=C + 60, min_t_return_k=C + 45, plant={"min_t_flow_k": C + 60})
    net[table].loc[1, column] = limit
    result = bgm.run_dispatch(bgm.create_multinet(heat=net), end="4h", route=route)

    assert result.verified
    assert result.sample(key)[1].mean() == pytest.approx(limit, rel=3e-3)
    assert_is_pandapipes_steady_state(net)


def test_a_plant_that_is_too_small_is_infeasible_on_a_summer_day_too():
    mn = summer()
    bgm.create_boiler(mn, 0, max_heat_mw=0.1)

    with pytest.raises(bgm.Infeasible, match="max_heat_mw"):
        bgm.run_dispatch(mn)


def test_each_flow_groups_members_are_named():
    result = bgm.run_dispatch(bgm.networks.load("six_bus_six_node"), end="3h", flow_groups=2)
    named = [re.findall(r"together: ([\d, ]+)", text) for text in result.assumptions if "flow group" in text]
    assert len(named) == 2 and sorted(", ".join(sum(named, [])).split(", ")) == ["0", "1", "2"]
