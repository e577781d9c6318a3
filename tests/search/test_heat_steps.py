"""Heat demand that is taken as its steps."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import SUPPLY_K, gen, heat_net, run, set_hourly, utility
from tests.nets import C, loop
from tests.shared_data import folder

ROUTES = ("full", "condensed")
DEMAND_MW, PRICES = np.array([4.0, 10, 10, 2]), np.array([20.0, 90, 40, 60])


def with_a_valve(net):
    net.heat_consumer[["controlled_mdot_kg_per_s", "treturn_k"]] = np.nan, C + 50
    return net


def stepped_day(net):
    mn = utility(PRICES, net)
    bgm.create_electric_boiler(mn, 0, efficiency=1)
    set_hourly(mn, {"heat_consumer.qext_w.0": DEMAND_MW * 1e6})
    return mn


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("start", ["cyclic", "steady"])
def test_a_valve_passes_each_step_to_the_plant_at_once(route, start):
    result = run(
        stepped_day(with_a_valve(heat_net())),
        mode="VF-CT",
        profile_shape="steps",
        route=route,
        initial_state=start,
    )

    heat_mw = result.sample("res_electric_boiler.heat_mw", "10min")[0].to_numpy()
    assert heat_mw[:-1] == approx(DEMAND_MW.repeat(6), rel=1e-3)
    assert result.cost_eur == approx(DEMAND_MW @ PRICES, rel=1e-3)
    assert "Heat demand is taken as its steps." in result.assumptions


@pytest.mark.parametrize("route", ROUTES)
def test_at_a_given_flow_a_step_reaches_the_plant_when_the_return_water_does(route):
    result = run(stepped_day(heat_net()), profile_shape="steps", route=route)

    delay_h = 988 * np.pi * 0.15**2 * 1000 / 60 / 3600  # the return pipe's water at about 50 °C, at 60 kg/s
    t_h = np.arange(0.5, 480) / 120
    heat_mw = result.mean("res_electric_boiler.heat_mw", "30s")[0].to_numpy()
    missed_mwh = np.cumsum(heat_mw - DEMAND_MW[np.floor(t_h - delay_h).astype(int)]) / 120
    assert abs(missed_mwh).max() < 1.25 * 10 / 60  # a minute of the peak, and the samples' 15 s
    late_eur = delay_h * (np.roll(DEMAND_MW, 1) - DEMAND_MW) @ PRICES
    assert result.cost_eur == approx(DEMAND_MW @ PRICES + late_eur, rel=5e-3)


def test_the_supply_temperature_stays_continuous():
    mn = stepped_day(heat_net(C + 75, C + 110))
    result = run(mn, profile_shape="steps")

    t_k = result.sample("res_circ_pump_pressure.t_outlet_k", "1min")[0]
    assert np.ptp(t_k) > 1 and abs(np.diff(t_k)).max() <= 10 / 60 * 1.01  # the default rate, 10 K/h


@pytest.mark.parametrize("method", ["node", "finite_difference", "steady"])
def test_the_rival_methods_take_steps(method):
    result = run(stepped_day(with_a_valve(heat_net())), mode="VF-CT", profile_shape="steps", method=method)
    assert result.cost_eur == approx(DEMAND_MW @ PRICES, rel=1e-3)


def test_a_boiler_of_the_size_of_the_peak_serves_a_night_setback():
    mn = bgm.create_multinet(heat=with_a_valve(heat_net()))
    bgm.create_boiler(mn, 0, 10.01, ch1_eur_per_mw=40)
    result = run(mn, {"heat_consumer.qext_w.0": [2e6] * 3 + [1e7] * 5}, "VF-CT")
    assert result.cost_eur == approx(40 * 56, rel=1e-3)


def test_steps_go_through_rolling_runs_files_reports_and_pandapipes(tmp_path):
    mn = stepped_day(with_a_valve(heat_net()))
    result = bgm.run_rolling(mn, window="2h", step="1h", profile_shape="steps", progress=False)
    bgm.to_json(result, tmp_path / "result.json")
    again = bgm.from_json(tmp_path / "result.json")
    bgm.write_report(mn, again, tmp_path / "report")

    assert again.verified and again.cost_eur == approx(DEMAND_MW @ PRICES, rel=1e-3)
    assert again.stats["profile_shape"] == "steps"
    assert bgm.validate(mn, again).ok


def published_case():
    """The six buses of Mitridati and Taylor (2018), with pipes that hold no water."""
    day = pd.read_csv(folder("mitridati") / "day.csv")
    power, base_ohm = pp.create_empty_network(), 230**2 / 100
    pp.create_buses(power, 6, 230)
    x_pu, mw = np.array([0.17, 0.037, 0.258, 0.197, 0.037, 0.14, 0.018]), np.array([400, *[200] * 6])
    ends, rating_ka = ([0, 1, 2, 5, 4, 3, 2], [1, 2, 5, 4, 3, 0, 4]), mw / 230 / np.sqrt(3)
    pp.create_lines_from_parameters(
        power, *ends, 1, 0, x_pu * base_ohm, 0, rating_ka, max_loading_percent=100
    )
    gen(power, 11, most=180, bus=5), gen(power, 33, most=100, bus=1)
    wind = pp.create_sgen(power, 0, 0, controllable=True, min_p_mw=0, max_p_mw=500)
    pp.create_poly_cost(power, wind, "sgen", 1e-4)
    pp.create_loads(power, [2, 3, 4], [0.2, 0.4, 0.4])
    heat = with_a_valve(loop(1e-5, 1600, 80, plant={"min_t_flow_k": SUPPLY_K, "max_t_flow_k": SUPPLY_K}))
    element = pp.create_gen(power, 1, 0, min_p_mw=0, max_p_mw=1000)
    mn = bgm.create_multinet(power=power, heat=heat)
    region = [(0, 0), (250 / 2.4, 0), (93.75, 100), (60, 100)]
    bgm.create_chp(mn, element, heat_element=0, corners_mw=region, cp1_eur_per_mw=30, ch1_eur_per_mw=3.125)
    bgm.create_heat_pump(mn, 0, 150, bus=0, cop=2.5)
    profiles = {"load.scaling": day.load_mw, "sgen.max_p_mw.0": day.wind_mw}
    set_hourly(mn, profiles | {"heat_consumer.qext_w.0": day.heat_mw * 1e6})
    return mn


@pytest.mark.parametrize(("shape", "share"), [("steps", 1e-4), ("auto", 5e-3)])
@pytest.mark.parametrize("mode", ["VF-VT", "CF-VT"])
def test_the_published_case_costs_what_its_paper_says(shape, share, mode):
    assert run(published_case(), mode=mode, profile_shape=shape).cost_eur == approx(19_276.98, rel=share)
