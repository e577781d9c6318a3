"""The main job on the bundled cases, and what it returns."""

import copy
from functools import cache
from pathlib import Path

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest

import pp_bgm as bgm
from pp_bgm.solvers import cy_ipopt
from tests.nets import C, hourly, loop
from tests.released.test_pinned_costs import PINNED_EUR, ROUTES

STORED = Path(__file__).parents[1] / "stored"


@cache
def six(mode="VF-VT", **options):
    mn = bgm.networks.load("six_bus_six_node")
    return mn, bgm.run_dispatch(mn, mode, **options)


def delayed_loop(**consumer):
    """Two hours each way, without loss, and a boiler that is cheap in the first half of the day."""
    net = loop(km=6.3, plant={"min_t_flow_k": C + 80, "max_t_flow_k": C + 100}, **consumer)
    mn = bgm.create_multinet(heat=net)
    bgm.create_boiler(mn, 0)
    bgm.set_profiles(mn, hourly({"boiler.ch1_eur_per_mw.0": [20] * 12 + [60] * 12}))
    return mn


@pytest.mark.parametrize("name", sorted(set(bgm.networks.names()) - {"six_bus_six_node", "two_plant_ring"}))
def test_every_bundled_case_is_verified(name):
    assert bgm.run_dispatch(bgm.networks.load(name)).verified


def test_the_ring_with_two_plants_holds_in_pandapipes():
    mn = bgm.networks.load("two_plant_ring")
    result = bgm.run_dispatch(mn)
    report = bgm.validate(mn, result, ["replay", "pandapipes"], heat_step="3min")

    assert result.verified and report.ok
    assert report.engines.cost_eur["pandapipes"] == pytest.approx(result.cost_eur, rel=1e-3)
    flow = result.sample("res_pipe.mdot_from_kg_per_s")
    assert ((flow.min() < -1) & (flow.max() > 1)).any()
    assert (
        result.cost_eur < 0.98 * PINNED_EUR["two_plant_ring", "VF-VT"][ROUTES.index("full")]
    )  # directions held


def test_each_mode_is_verified_and_freeing_both_controls_is_cheapest():
    free, flows_held, temperature_held = (six(mode)[1] for mode in ("VF-VT", "CF-VT", "VF-CT"))

    assert free.verified and flows_held.verified and temperature_held.verified
    assert free.cost_eur < min(flows_held.cost_eur, temperature_held.cost_eur)
    assert np.ptp(flows_held.sample("res_heat_consumer.mdot_from_kg_per_s").to_numpy(), axis=0).max() < 1e-9
    np.testing.assert_allclose(temperature_held.sample("res_circ_pump_pressure.t_outlet_k"), C + 105)


def test_repair_mends_what_the_first_solve_broke():
    result = six(route="full")[1]
    before, after = result.rounds.iloc[0], result.reliability

    assert before.return_max_under_k > 0.05
    assert after.max_under_k.max() <= 0.05 and after.under_percent_005k.max() == 0


def test_a_schedule_that_is_not_repaired_warns_by_how_much():
    with pytest.warns(
        bgm.DispatchWarning, match=r"Not verified.*heat_consumer, index \d: m.._t_return_k by 0\.\d+ K"
    ):
        result = bgm.run_dispatch(
            bgm.networks.load("six_bus_six_node"), "CF-VT", route="full", repair_rounds=0
        )
    assert not result.verified and len(result.violations)


@pytest.mark.parametrize("route", ROUTES)
def test_the_heat_nets_limits_hold_at_every_instant(route):
    """The water is the simulated one, so its limits hold to the verdict's 0.05 K and 0.02 bar."""
    result = six(route=route)[1]
    dense = {
        key: result.sample(f"res_heat_consumer.{key}", "10s")
        for key in ("t_from_k", "t_outlet_k", "p_from_bar", "p_to_bar")
    }
    sent = result.sample("res_circ_pump_pressure.t_outlet_k", "10s")

    assert dense["t_from_k"].min().min() >= C + 88 - 0.05
    assert C + 50 - 0.05 <= dense["t_outlet_k"].min().min() < C + 50.5
    assert 0.5 - 0.02 <= (dense["p_from_bar"] - dense["p_to_bar"]).min().min() < 0.52
    assert 9.5 < sent.diff().abs().max().max() * 360 <= 10 + 1e-4


@pytest.mark.skipif(not cy_ipopt.installed(), reason="cyipopt is not installed")
@pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
def test_cyipopt_is_taken_when_it_is_there_and_finds_casadis_optimum():
    ours, theirs = six(repair_rounds=0)[1], six(repair_rounds=0, solver="casadi")[1]

    assert (ours.stats["solver"], theirs.stats["solver"]) == ("cyipopt", "casadi")
    assert ours.cost_eur == pytest.approx(theirs.cost_eur, rel=1e-5)


@pytest.mark.parametrize("route", ["full", "condensed"])
def test_the_pipes_store_what_their_water_can_hold(route):
    """Both pipes swing by 20 K, and that heat is bought at 20 in place of 60 €/MWh."""
    mn = delayed_loop(min_t_supply_k=C + 70, min_t_return_k=C + 30)
    result = bgm.run_dispatch(mn, "CF-VT", route=route)

    stored_mwh = 2 * 6300 * np.pi / 4 * 0.3**2 * 977 * 4195 * 20 / 3.6e9
    assert result.verified and result.stats["solver"] == "highs"
    assert 240 * 40 - result.cost_eur == pytest.approx(40 * stored_mwh, rel=0.02)


@pytest.mark.parametrize("degree", [2, 4, 5])
def test_other_degrees_are_verified(degree):
    result = bgm.run_dispatch(delayed_loop(), degree=degree)

    assert result.verified
    assert result.coefficients("res_circ_pump_pressure.t_outlet_k").shape == (1, 24, degree + 1)


def test_a_profile_on_a_held_temperature_is_followed():
    mn = bgm.create_multinet(heat=loop())
    bgm.set_profiles(mn, hourly({"circ_pump_pressure.t_flow_k.0": [360, 364, 358, 360]}))
    result = bgm.run_dispatch(mn, "VF-CT")

    assert result.verified
    t_k = result.sample("res_circ_pump_pressure.t_outlet_k", "1min")[0]
    means_k = result.mean("res_circ_pump_pressure.t_outlet_k", "1h")[0]
    assert t_k.between(358 - 1e-3, 364 + 1e-3).all() and means_k.mean() == pytest.approx(360.5, abs=1e-3)
    assert (means_k.argmax(), means_k.argmin()) == (1, 2)


def test_a_held_temperature_that_is_given_by_instants_is_followed_exactly():
    mn, t_k = bgm.create_multinet(heat=loop()), [360, 364, 358, 360]
    bgm.set_profiles(mn, hourly({"circ_pump_pressure.t_flow_k.0": t_k}), kind="instants")
    result = bgm.run_dispatch(mn, "VF-CT")

    assert result.verified
    np.testing.assert_allclose(result.sample("res_circ_pump_pressure.t_outlet_k", "1h")[0], t_k, atol=0.02)


def test_loss_and_temperature_along_a_pipe_follow_the_exponential():
    mn = bgm.create_multinet(heat=loop(km=8, u=3.0))
    mn.nets["heat"].pipe.loc[0, ["from_junction", "to_junction"]] = 1, 0
    result = bgm.run_dispatch(mn, "VF-CT", flow_groups=1, end="4h")

    mdot = mn.nets["heat"].res_heat_consumer.mdot_from_kg_per_s[0]
    along = result.pipe_temperature(0, "1h", points=5).iloc[2]
    wanted_k = C + 10 + 80 * np.exp(-3 * np.pi * 0.3 * 8000 * (1 - along.index.to_numpy()) / (4200 * mdot))
    np.testing.assert_allclose(along, wanted_k, atol=0.03)
    assert result.heat_loss_mwh["heat.pipe", 0] == pytest.approx(
        4 * mdot * 4200e-6 * np.ptp(wanted_k), rel=3e-3
    )


def test_the_result_tables_hold_the_first_instant_and_any_other():
    mn, result = six()
    mn = copy.deepcopy(mn)
    np.testing.assert_allclose(mn.nets["power"].res_gen.p_mw, result.sample("res_gen.p_mw").iloc[0])
    result.fill_res_tables(mn, at="7h30min")

    noon = pd.Timedelta("7h30min")
    np.testing.assert_allclose(mn.nets["heat"].res_junction.t_k, result.sample("res_junction.t_k").loc[noon])
    np.testing.assert_allclose(mn.res_chp.heat_mw, result.sample("res_chp.heat_mw").loc[noon])
    with pytest.raises(bgm.InputError, match="outside the result"):
        result.fill_res_tables(mn, at="25h")


def test_an_infeasible_case_raises_and_leaves_the_nets_as_they_were(tmp_path):
    mn = bgm.networks.load("six_bus_six_node")
    mn.nets["heat"].heat_consumer.loc[1, "min_t_supply_k"] = C + 125
    bgm.to_json(mn, tmp_path / "before.json")

    with pytest.raises(bgm.Infeasible) as raised:
        bgm.run_dispatch(mn)
    bgm.to_json(mn, tmp_path / "after.json")
    assert ("heat.heat_consumer", 1, "min_t_supply_k") in [
        (f.table, f.index, f.column) for f in raised.value.findings
    ]
    assert (tmp_path / "before.json").read_bytes() == (tmp_path / "after.json").read_bytes()


def test_a_solver_that_stops_early_raises():
    with pytest.raises(bgm.NotConverged, match="stopped without an optimum"):
        bgm.run_dispatch(delayed_loop(), route="full", solver_options={"max_iter": 2})


def test_a_window_far_beyond_a_citys_day_is_refused_at_once():
    with pytest.raises(bgm.InputError, match="run_rolling"):
        bgm.run_dispatch(bgm.create_multinet(heat=loop()), end="3000 days", interval="5min")


@pytest.mark.parametrize(
    "option",
    [{"degree": 6}, {"interval": 15}, {"method": "fem"}, {"reserve_up_mw": -1}, {"initial_state": "cold"}],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(bgm.InputError, match=next(iter(option))):
        bgm.run_dispatch(bgm.create_multinet(heat=loop()), **option)


def test_two_heat_nets_on_one_grid_cost_what_each_does_alone():
    def case(**heat):
        power = pp.create_empty_network()
        pp.create_poly_cost(power, pp.create_ext_grid(power, pp.create_bus(power, 20)), "ext_grid", 0)
        mn = bgm.create_multinet(power=power, heat=heat)
        for name in heat:
            bgm.create_electric_boiler(mn, 0, bus=0, heat_net=name)
        bgm.set_profiles(mn, hourly({"ext_grid.cp1_eur_per_mw.0": [20, 20, 20, 60, 60, 60]}))
        return bgm.run_dispatch(mn, "CF-VT")

    both = case(north=loop(km=2), south=loop(km=3, heat_mw=7))
    assert both.verified
    assert both.cost_eur == pytest.approx(
        case(north=loop(km=2)).cost_eur + case(south=loop(km=3, heat_mw=7)).cost_eur, rel=2e-3
    )
    assert both.sample("south.res_heat_consumer.qext_w").iloc[0, 0] == pytest.approx(7e6)


def test_a_result_comes_back_from_json_exactly(tmp_path):
    mn = delayed_loop()
    bgm.set_profiles(mn, hourly({"boiler.ch1_eur_per_mw.0": [20, 60, 30]}))
    result = bgm.run_dispatch(mn, end="3h", initial_state="steady")
    bgm.to_json(result, tmp_path / "result.json")
    opened = bgm.from_json(tmp_path / "result.json")

    assert (opened.cost_eur, opened.verified, opened.assumptions, opened.keys()) == (
        result.cost_eur,
        True,
        result.assumptions,
        result.keys(),
    )
    for key in result.keys():  # noqa: SIM118
        pd.testing.assert_frame_equal(opened.sample(key), result.sample(key), check_exact=True)
    assert bgm.validate(mn, opened, "replay").ok


def test_files_of_format_version_1_still_open():
    """Ten MW for two hours at 20 and 60 €/MWh, with the flow and the temperature held."""
    mn, result, state = (bgm.from_json(STORED / f"{kind}_1.json") for kind in ("case", "result", "state"))

    assert isinstance(mn.nets["heat"], ppi.pandapipesNet)
    assert result.start == pd.Timestamp("2026-01-15", tz="Europe/Berlin")
    assert result.cost_eur == pytest.approx(800) and result.verified
    assert bgm.validate(mn, result, "replay").ok
    assert bgm.run_dispatch(mn, "CF-VT", initial_state=state).cost_eur == pytest.approx(800, rel=1e-4)


def test_a_comparison_meets_the_problem_that_the_result_was_made_for():
    mn, options = delayed_loop(), {"interval": pd.Timedelta("2h"), "power_interval": "30min"}
    result = bgm.run_dispatch(mn, "CF-VT", start="8h", end="16h", **options)
    baseline = bgm.compare(mn, result).baseline

    assert len(baseline.edges("res_boiler.heat_mw")) == 17
    assert len(baseline.edges("res_circ_pump_pressure.t_outlet_k")) == 5


def test_the_report_counts_heat_that_is_scheduled_to_go_unserved():
    mn = bgm.create_multinet(heat=loop())
    bgm.create_boiler(mn, 0, max_heat_mw=9)
    with pytest.warns(bgm.DispatchWarning, match="go unserved"):
        result = bgm.run_dispatch(mn, "CF-VT", end="3h", unserved_eur_per_mwh=500)

    assert bgm.validate(mn, result, "replay").engines.unserved_mwh["replay"] == pytest.approx(3, rel=1e-3)


def test_a_default_that_lets_the_plant_run_far_hotter_warns():
    found = bgm.diagnose(bgm.create_multinet(heat=loop(min_t_supply_k=C + 107))).findings

    assert "warning" in set(found.severity[found.column == "max_t_flow_k"])
