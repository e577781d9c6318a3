"""More freedom never costs more, plants stop in every mode, and set points are calm."""

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest

import pp_bgm as bgm
from benchmarks.freedom import MOST_RISE, rises
from benchmarks.mixed_days import Day
from benchmarks.starts import random_costs
from tests.nets import C, hourly, loop

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
MAIN, SECOND = ({"heat_element": 0, "heat_et": f"circ_pump_{kind}"} for kind in ("pressure", "mass"))


@pytest.mark.parametrize("mode", ["VF-VT", "CF-VT", "VF-CT"])
@pytest.mark.parametrize("second_plant", [False, True])
def test_more_freedom_never_costs_more(mode, second_plant):
    days = map(Day.drawn, range(1000, 3000))
    quick = (day for day in days if day.hours == 6 and day.interval == "1h" and day.consumers < 7)
    day = next(day for day in quick if (day.mode, day.stops, day.second_plant) == (mode, *[second_plant] * 2))
    found = {row["freedom"]: row["rise"] for row in rises(day)}
    assert len(found) >= 2 and max(found.values()) <= MOST_RISE, found


def test_the_default_is_near_the_best_of_random_starts():
    day = Day(mode="VF-VT", law="treturn", chp=True, heat_pump=True, second_plant=True, duty="dear")
    result, costs = bgm.run_dispatch(day.multinet(), **day.options), random_costs(day.multinet(), 3)
    assert result.verified and result.cost_eur - min(costs) <= 2e-3 * result.costs.abs().sum()


def two_plants(second_eur_per_mwh, **pump):
    """10 MW through pipes without loss. The second plant, beside the first, has a third of the flow."""
    net = loop(km=0.1, plant={"min_t_flow_k": C + 90, "max_t_flow_k": C + 90})
    first = net.circ_pump_pressure.iloc[0]
    hot = {"t_flow_k": C + 90, "min_t_flow_k": C + 90, "max_t_flow_k": C + 90}
    outlet = ppi.create_junction(net, 10, C + 90)
    ppi.create_pipe_from_parameters(
        net, outlet, first.flow_junction, 0.001, inner_diameter_mm=200, u_w_per_m2k=0
    )
    ppi.create_circ_pump_const_mass_flow(
        net, first.return_junction, outlet, None, 20, type="t", **hot, **pump
    )
    mn = bgm.create_multinet(heat=net)
    bgm.create_boiler(mn, ch1_eur_per_mw=40, **MAIN), bgm.create_boiler(mn, **SECOND)
    bgm.set_profiles(mn, hourly({"boiler.ch1_eur_per_mw.1": second_eur_per_mwh}))
    return mn


def test_a_held_pump_stops_while_its_plant_is_dear():
    """It takes an hour to stop and an hour to start, at half its flow, and does so while it is cheap."""
    result = bgm.run_dispatch(mn := two_plants([10] * 3 + [300] * 2 + [10] * 3), "CF-VT")
    mdot = result.mean("res_circ_pump_mass.mdot_from_kg_per_s", "1h").iloc[:, 0]
    assert result.verified and mdot.tolist() == pytest.approx([20, 20, 10, 0, 0, 10, 20, 20], abs=0.05)
    assert result.cost_eur == pytest.approx(8 * 10 * 40 - 5 * 10 / 3 * 30, rel=2e-3)
    assert any("stands for 2 h" in text for text in result.assumptions)

    again = bgm.run_dispatch(mn, "CF-VT", start="1h", previous=result)
    assert again.stats["replanning"]["outcome"] == "kept"
    assert again.mean("res_circ_pump_mass.mdot_from_kg_per_s", "1h").iloc[:, 0].tolist() == pytest.approx(
        mdot[1:].tolist(), abs=0.05
    )


def test_a_least_flow_keeps_a_held_pump_running():
    result = bgm.run_dispatch(two_plants([300] * 3, min_mdot_kg_per_s=20), "CF-VT")
    assert result.verified and result.cost_eur == pytest.approx(3 * 10 * (40 * 2 / 3 + 300 / 3), rel=2e-3)


def test_a_plant_that_stood_in_the_plan_starts_when_news_calls_for_it():
    day = Day(hours=8, law="treturn", second_plant=True, duty="dear", far=True)
    mn, hours = day.multinet(), pd.date_range("2025-01-15", periods=8, freq="h")
    bgm.set_profiles(mn, pd.DataFrame({"boiler.fuel_eur_per_mwh.1": 150.0}, hours))
    options = {"setpoint_step": "1h", "unserved_eur_per_mwh": 3000}
    plan = bgm.run_dispatch(mn, **options)
    main_mw, second_mw = plan.mean("res_boiler.heat_mw", "8h").iloc[0]
    bgm.set_profiles(mn, pd.DataFrame({"boiler.max_heat_mw.0": main_mw * np.repeat([2, 0.8], 4)}, hours))

    new = bgm.run_dispatch(mn, start="1h", previous=plan, **options)

    assert second_mw < 1e-3 and new.verified and new.unserved_mwh < 1e-3


def test_the_full_program_says_that_it_stops_no_dear_plant():
    result = bgm.run_dispatch(two_plants([300] * 2), "CF-VT", callback=lambda model: None)
    assert any('route="condensed" may be far cheaper' in text for text in result.warnings)


@pytest.mark.parametrize("duty", ["base", "dear"])
def test_set_points_are_calm_and_follow_a_small_change_by_little(duty):
    day = Day(
        hours=12, demand="winter", law="treturn", chp=True, heat_pump=True, second_plant=True, duty=duty
    )

    def planned(scaling=1.0, **options):
        factor = pd.DataFrame(
            {"heat_consumer.scaling": scaling}, pd.date_range("2025-01-15", periods=12, freq="h")
        )
        bgm.set_profiles(mn := day.multinet(), factor)
        return bgm.run_dispatch(mn, setpoint_step="1h", **options)

    calm, more, free = planned(), planned(1.001), planned(calm=0)

    assert calm.verified and more.verified and more.cost_eur != calm.cost_eur
    assert (calm.setpoints() - more.setpoints()).filter(like=".t_flow_k").abs().max().max() < 1
    steps = [np.square(each.setpoints().filter(like=".t_flow_k").diff()).sum().sum() for each in (calm, free)]
    assert steps[0] < steps[1]
    assert any("kept calm. That costs about" in text for text in calm.assumptions)
    assert not any("kept calm" in text for text in free.assumptions)
