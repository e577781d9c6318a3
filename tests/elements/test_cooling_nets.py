"""A cooling net gets the mirror image of the default limits. Steady states are pandapipes' own."""

import copy
import math
import re

import pandapipes as ppi
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.nets import C, hourly

LAWS = {
    "heat and flow": {"qext_w": -1.2e6, "controlled_mdot_kg_per_s": 48},
    "heat and warming": {"qext_w": -1.2e6, "deltat_k": -6},
    "flow and warming": {"qext_w": None, "controlled_mdot_kg_per_s": 48, "deltat_k": -6},
    "flow and return": {"qext_w": None, "controlled_mdot_kg_per_s": 48, "treturn_k": C + 18},
}
COOLED, HEATED = LAWS["heat and flow"], {"qext_w": 5e6, "controlled_mdot_kg_per_s": 40}
U_W_PER_M2K, GROUND_K = 4.0, C + 20


def with_loop(*consumers, t_flow_k=C + 6, lift_bar=3.0, net=None):
    """A plant, a kilometre of pipe each way, and consumers side by side."""
    net = ppi.create_empty_network(fluid="water") if net is None else net
    sent, inlet, outlet, back = ppi.create_junctions(net, 4, 6, t_flow_k)
    ppi.create_circ_pump_const_pressure(net, back, sent, 6, lift_bar, t_flow_k=t_flow_k)
    size = {"inner_diameter_mm": 250, "u_w_per_m2k": U_W_PER_M2K, "text_k": GROUND_K}
    ppi.create_pipes_from_parameters(net, [sent, outlet], [inlet, back], 1.0, **size)
    for consumer in consumers:
        ppi.create_heat_consumer(net, inlet, outlet, **consumer)
    return net


def steady(net):
    ppi.pipeflow(net := copy.deepcopy(net), mode="bidirectional", iter=100, use_numba=False)
    return net.res_heat_consumer


def multinet(net, **profiles):
    mn = bgm.create_multinet(heat=net)
    bgm.create_cooler(mn, 0, max_heat_mw=5)
    bgm.set_profiles(mn, hourly({"cooler.ch1_eur_per_mw.0": [10, 10, 40, 40, 40, 10]} | profiles))
    return mn


def defaults_k(texts):
    """The least and the greatest of each temperature limit that was assumed."""
    found = re.findall(r"(m\w+_t_\w+_k) is taken as ([\d.]+)(?: to ([\d.]+))? K ", "\n".join(texts))
    return {name: (float(least), float(most)) if most else float(least) for name, least, most in found}


def findings(net, severity="assumption", **profiles):
    table = bgm.diagnose(multinet(net, **profiles)).findings
    return table.message[table.severity == severity].tolist()


@pytest.mark.parametrize("route", ["full", "condensed"])
@pytest.mark.parametrize("law", LAWS)
def test_a_cooling_net_stays_within_two_kelvin_of_its_steady_state(law, route):
    net = with_loop(LAWS[law])
    inlet_k, outlet_k = steady(net).loc[0, ["t_from_k", "t_outlet_k"]]

    result = bgm.run_dispatch(multinet(net), route=route)

    expected = {"min_t_flow_k": C + 4, "max_t_flow_k": C + 8, "max_t_supply_k": inlet_k + 2}
    expected |= {} if "treturn_k" in LAWS[law] else {"max_t_return_k": outlet_k + 2}
    assert result.verified and defaults_k(result.assumptions) == approx(expected, abs=0.01)
    assert any("is a cooling net" in text for text in result.assumptions)
    arriving_k = result.sample("res_heat_consumer.t_from_k")[0]
    assert inlet_k - 2.1 < arriving_k.min() and inlet_k + 1 < arriving_k.max() < inlet_k + 2.1


@pytest.mark.parametrize("law", LAWS)
def test_at_its_steady_supply_a_cooling_net_has_the_water_of_pandapipes(law):
    net = with_loop(LAWS[law])
    expected, mn = steady(net).loc[0], multinet(net)

    result = bgm.run_dispatch(mn, "VF-CT")

    assert result.verified and bgm.validate(mn, result, "pandapipes", heat_step="30min", sections=4).ok
    assert result.sample("res_heat_consumer.t_outlet_k")[0].to_numpy() == approx(
        expected.t_outlet_k, abs=0.02
    )
    for column in ("mdot_from_kg_per_s", "qext_w"):
        assert result.sample(f"res_heat_consumer.{column}")[0].to_numpy() == approx(
            expected[column], rel=3e-3
        )


def test_the_warmest_supply_is_a_quarter_of_the_way_to_a_near_return():
    net = with_loop(LAWS["flow and return"] | {"treturn_k": C + 10})
    inlet_k = steady(net).t_from_k[0]

    assert defaults_k(findings(net))["max_t_supply_k"] == approx(inlet_k + (C + 10 - inlet_k) / 4, abs=0.01)


def test_the_defaults_leave_room_for_the_water_that_warms_at_low_load():
    net = with_loop(LAWS["heat and warming"])

    found = defaults_k(findings(net, **{"heat_consumer.qext_w.0": [-1.2e6] * 3 + [-0.24e6] * 3}))

    kept = math.exp(-U_W_PER_M2K * math.pi * 0.25 * 1000 / (0.24e6 / 6))  # flow times cp is heat over warming
    inlet_k = GROUND_K - 14 * kept
    assert (found["max_t_supply_k"], found["max_t_return_k"]) == approx((inlet_k + 2, inlet_k + 8), abs=0.02)


def test_a_typed_warmest_supply_holds_and_moves_the_plants_range():
    net = with_loop(COOLED | {"max_t_supply_k": C + 3.5})

    with pytest.warns(bgm.DispatchWarning, match="min_t_flow_k is not given.* K less than this plant sends"):
        result = bgm.run_dispatch(multinet(net))

    assert result.verified and "max_t_supply_k" not in defaults_k(result.assumptions)
    assert result.sample("res_heat_consumer.t_from_k")[0].max() <= C + 3.55  # the usual range ends at 4 °C


def test_a_warmest_supply_below_the_coldest_is_refused():
    net = with_loop(COOLED | {"min_t_supply_k": C + 8, "max_t_supply_k": C + 7})

    with pytest.raises(bgm.InputError, match="min_t_supply_k.*max_t_supply_k"):
        bgm.run_dispatch(multinet(net))


@pytest.mark.parametrize("others", [[HEATED], [HEATED | {"qext_w": 1e5}], []])
def test_a_heating_net_stays_one_however_much_is_fed_in(others):
    found = defaults_k(findings(with_loop(COOLED, *others, t_flow_k=C + 80)))

    assert set(found) == {"min_t_flow_k", "max_t_flow_k", "min_t_supply_k", "min_t_return_k"}
    assert (found["min_t_flow_k"], found["max_t_flow_k"]) == approx((C + 70, C + 90))


def test_a_negative_cooling_beside_a_flow_is_refused_in_a_heating_net():
    with pytest.raises(bgm.InputError, match="deltat_k is -6. Enter supply minus return"):
        bgm.run_dispatch(multinet(with_loop(LAWS["flow and warming"], t_flow_k=C + 80)))


def test_separate_nets_in_one_table_each_get_their_own_defaults():
    net = with_loop(HEATED | {"min_t_supply_k": C + 85}, t_flow_k=C + 80, net=with_loop(COOLED))
    cold_k, hot_k = steady(net).t_from_k

    found = defaults_k(findings(net))

    assert found["max_t_supply_k"] == approx(cold_k + 2, abs=0.01)
    assert found["min_t_flow_k"] == approx((C + 4, C + 70), abs=0.01)
    assert found["max_t_flow_k"] == approx((C + 8, C + 90 + C + 85 - hot_k), abs=0.01)


@pytest.mark.parametrize(("consumer", "t_flow_k"), [(COOLED, C + 6), (HEATED, C + 80)])
def test_too_little_lift_is_infeasible_unless_the_substation_has_a_pump(consumer, t_flow_k):
    net = with_loop(consumer, t_flow_k=t_flow_k, lift_bar=0.1)
    lacking_bar = steady(net).eval("p_to_bar - p_from_bar")[0]
    mn = multinet(net)
    bgm.create_boiler(mn, 0, 10, ch1_eur_per_mw=40)

    [warning] = findings(net, "warning")
    assert f"lift by {lacking_bar:.3g} bar" in warning and "negative min_dp_bar" in warning
    with pytest.raises(bgm.Infeasible, match="min_dp_bar"):
        bgm.run_dispatch(mn, "CF-VT")
    mn.nets["heat"].heat_consumer["min_dp_bar"] = -1.0
    result = bgm.run_dispatch(mn, "CF-VT")
    assert result.verified and not result.warnings
