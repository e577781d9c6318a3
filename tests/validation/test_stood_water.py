"""The one exception to the default limits: water that stood because its consumer drew none."""

import math
import re
from functools import cache

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import pp_bgm as bgm
from pp_bgm.report.summary import summary
from tests.nets import C, hourly, loop
from tests.simulated import dispatched

PAUSE = [1, 1, 0, 0, 0, 0, 0, 1, 1, 1]
STEPS = {"profile_shape": "steps", "initial_state": "steady"}
SPUR_M, BORE_M, LOSS_W_PER_MK, GROUND_C, HOUSE_W, OPEN_KG_PER_S = 300, 0.04, 0.3, 10, 5e4, 0.5
SPUR_KG = 975 * math.pi / 4 * BORE_M**2 * SPUR_M
KEPT = math.exp(-5 * 3600 * LOSS_W_PER_MK * SPUR_M / (SPUR_KG * 4190))  # of the excess over the ground
SUPPLY = "circ_pump_pressure.t_flow_k.0"


def street(school, house, *, sent_c=90, ground_c=GROUND_C, spur_m=SPUR_M):
    """Consumer 0 stands at the end of a main that loses nothing, and consumer 1 behind a thin spur."""
    net = ppi.create_empty_network(fluid="water")
    ppi.create_junctions(net, 6, 6, C + sent_c)
    ppi.create_circ_pump_const_pressure(net, 3, 0, 6, 3, t_flow_k=C + sent_c)
    ppi.create_pipes_from_parameters(net, [0, 2], [1, 3], 0.2, inner_diameter_mm=100, text_k=C + ground_c)
    spur = {"inner_diameter_mm": 1e3 * BORE_M, "u_w_per_m2k": LOSS_W_PER_MK / (math.pi * BORE_M)}
    ppi.create_pipes_from_parameters(net, [1, 5], [4, 2], spur_m / 1e3, text_k=C + ground_c, **spur)
    ppi.create_heat_consumer(net, 1, 2, **school)
    ppi.create_heat_consumer(net, 4, 5, **house)
    return bgm.create_multinet(heat=net)


def heated(school=None, **house):
    house = {"qext_w": HOUSE_W, "treturn_k": C + 50, "max_mdot_kg_per_s": OPEN_KG_PER_S} | house
    mn = street({"qext_w": 5e5, "treturn_k": C + 50} | (school or {}), house)
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=40)
    bgm.set_profiles(mn, hourly({"heat_consumer.qext_w.1": np.multiply(PAUSE, HOUSE_W)}))
    return mn


@cache
def day():
    mn = heated()
    with pytest.warns(bgm.DispatchWarning, match="Water stood"):
        return mn, bgm.run_dispatch(mn, "VF-CT", **STEPS)


def told(result):
    """Of each warning: the consumer, its °C, the minutes and the kWh."""
    pattern = r"index (\d+): Water stood.* at ([\d.]+) °C.* for (\d+) minute.* lacks ([\d.]+) kWh"
    found = filter(None, (re.search(pattern, text) for text in result.warnings))
    return [tuple(map(float, match.groups())) for match in found]


def simulated(mn, supply_c):
    with pytest.warns(bgm.DispatchWarning):
        return bgm.simulate(mn, hourly({SUPPLY: np.add(supply_c, C)}), **STEPS)


def broken(result):
    return set(zip(result.violations["index"], result.violations["limit"], strict=True))


def steady_c():
    """What reaches the house: it cools in the spur at the flow that it then needs."""
    t_c = 90.0
    for _ in range(20):
        t_c = GROUND_C + 80 * math.exp(-LOSS_W_PER_MK * SPUR_M * (t_c - 50) / HOUSE_W)
    return t_c


def test_the_warning_has_the_temperature_the_minutes_and_the_heat_worked_out_by_hand():
    """The spur cools below the return, so it gives no heat until the open valve has flushed it."""
    result, flush_s = day()[1], SPUR_KG / OPEN_KG_PER_S
    ((index, t_c, minutes, kwh),) = told(result)

    assert result.verified and index == 1
    assert t_c == approx(GROUND_C + (steady_c() - GROUND_C) * KEPT, abs=0.5)
    assert minutes == approx(flush_s / 60, abs=1.5)
    assert kwh == approx(HOUSE_W * flush_s / 3.6e6, rel=0.1)


def test_the_heat_that_is_lacking_is_not_shown_as_delivered():
    result = day()[1]

    delivered_kwh = 1e3 * result.energy("res_heat_consumer.qext_w")[1].sum()
    assert delivered_kwh == approx(sum(PAUSE) * HOUSE_W / 1e3 - told(result)[0][3], abs=0.5)


def test_it_counts_in_the_reliability_of_the_result_and_of_validate():
    mn, result = day()
    least_k = float(re.search(r"min_t_supply_k is taken as ([\d.]+) to", str(result.assumptions))[1])
    report, under_k = bgm.validate(mn, result, "replay"), least_k - C - told(result)[0][1]

    assert report.ok and "Water stood" in str(report)
    assert 1e3 * report.engines.unserved_mwh["replay"] == approx(told(result)[0][3], abs=0.3)
    for supply in (result.reliability.loc["supply"], report.reliability.loc["replay", "supply"]):
        assert supply.max_under_k == approx(under_k, abs=0.5) and supply.under_percent_005k > 0


def test_the_summary_the_page_and_the_plot_show_it(tmp_path):
    mn, result = day()
    page = bgm.write_report(mn, result, tmp_path).read_text(encoding="utf-8")
    ax = bgm.plot.temperatures(mn, result, ax=Figure().subplots())
    (band,) = (drawn for drawn in ax.collections if "stood" in drawn.get_label())
    marked_h = np.concatenate([path.vertices[:, 0] for path in band.get_paths()])

    for text in (page, summary(bgm.from_json(tmp_path / "result.json"))):
        assert f"{told(result)[0][1]:.1f} °C" in text and "keeps every limit" not in text
    assert (marked_h.min(), marked_h.max()) == approx((7, 7 + SPUR_KG / OPEN_KG_PER_S / 3600), abs=0.03)


@pytest.mark.parametrize("step", ["2h", "7h"])
def test_a_rolling_run_warns_once_though_the_water_stood_in_earlier_windows(step):
    with pytest.warns(bgm.DispatchWarning, match="Water stood"):
        rolled = bgm.run_rolling(heated(), "8h", step, mode="VF-CT", progress=False, **STEPS)

    assert rolled.verified and told(rolled) == [approx(told(day()[1])[0], rel=0.1)]


def test_a_bypass_is_the_cure():
    result = bgm.run_dispatch(heated(min_mdot_kg_per_s=0.25), "VF-CT", **STEPS)

    assert result.verified and not result.warnings


def test_a_limit_that_was_typed_in_is_not_excused():
    result = dispatched(heated(min_t_supply_k=C + 70), "VF-CT", **STEPS)

    assert broken(result) == {(1, "min_t_supply_k")} and result.violations.unavoidable.all()


def test_cold_water_from_the_plant_is_excused_neither_at_the_neighbour_nor_behind_the_water_that_stood():
    mn = heated({"treturn_k": C + 30})
    mn.nets["heat"].circ_pump_pressure[["min_t_flow_k", "max_t_rate_k_per_h"]] = C + 50, 1000

    found = (
        simulated(mn, [90] * 6 + [54] * 4).violations.query("limit == 'min_t_supply_k'").set_index("index")
    )

    assert found.index.tolist() == [0, 1] and (found.end == pd.Timedelta("10h")).all()
    assert found.start[0] < pd.Timedelta("7h") and not found.unavoidable.any()
    assert 0 < (found.start[1] - pd.Timedelta("7h")).total_seconds() - SPUR_KG / OPEN_KG_PER_S < 300


def long_line(pause):
    """Water takes two hours to the consumer, and loses 0.2 K in its pause of a quarter of an hour.

    Its valve passes 80 kg/s at most, so its 10 MW need 80 °C.
    """
    plant = {"min_t_flow_k": C + 52, "max_t_flow_k": C + 100, "max_t_rate_k_per_h": 200}
    mn = bgm.create_multinet(
        heat=loop(km=6.3, u=1.0, mdot=None, treturn_k=C + 50, max_mdot_kg_per_s=80, plant=plant)
    )
    bgm.create_boiler(mn, 0, ch1_eur_per_mw=50)
    scaling = {"heat_consumer.scaling": 1.0 * (np.arange(48) != pause)}
    bgm.set_profiles(mn, pd.DataFrame(scaling, pd.timedelta_range(0, periods=48, freq="15min")))
    return mn


def test_a_short_pause_does_not_excuse_cold_water_that_the_plant_sent_before_it():
    result = simulated(long_line(pause=24), [90] * 5 + [70] + [90] * 6)

    assert broken(result) == {(0, "unserved heat")}
    assert result.violations["size"].max() == approx(10 - 80 * 4.19e-3 * (69 - 50), abs=0.2)


@pytest.mark.parametrize("pause", [0, 24, 47])
def test_the_search_saves_no_heat_by_sending_cold_water_before_a_short_pause(pause):
    result = dispatched(long_line(pause), profile_shape="steps")

    assert result.verified
    assert result.energy("res_heat_consumer.qext_w")[0].sum() == approx(47 * 10 / 4, rel=0.005)


def test_a_consumer_lacks_no_more_than_it_asks_for_however_cold_its_water_is():
    """Its bypass keeps water flowing, so nothing stands."""
    mn = heated({"treturn_k": C + 20}, min_mdot_kg_per_s=0.25)
    mn.nets["heat"].circ_pump_pressure[["t_flow_k", "min_t_flow_k", "max_t_rate_k_per_h"]] = (
        C + 90,
        C + 30,
        1000,
    )

    found = simulated(mn, [90] * 3 + [40] * 7).violations.query("limit == 'unserved heat' and index == 1")

    assert found["size"].tolist() == approx([HOUSE_W / 1e6])
    assert abs(found.start.iloc[0] - pd.Timedelta("7h")) < pd.Timedelta("1min")


def test_a_neighbour_that_loses_its_pressure_to_the_flush_is_not_excused():
    school = {"min_dp_bar": day()[1].sample("res_heat_consumer.p_from_bar", at="1h")[0].iloc[0]}
    school["min_dp_bar"] -= day()[1].sample("res_heat_consumer.p_to_bar", at="1h")[0].iloc[0] + 0.01

    result = simulated(heated(school, max_mdot_kg_per_s=3.0), [90] * 10)

    assert broken(result) == {(0, "min_dp_bar")} and told(result)[0][0] == 1
    assert result.violations.worst.between("7h", "7h10min").all()


def test_water_that_warmed_in_a_cooling_net_is_excused_as_the_mirror_image():
    def cooled(**house):
        house |= {"qext_w": -1e4, "deltat_k": -6}
        mn = street({"qext_w": -1e5, "deltat_k": -6}, house, sent_c=6, ground_c=20, spur_m=40)
        bgm.create_cooler(mn, 0, max_heat_mw=1, ch1_eur_per_mw=20)
        bgm.set_profiles(mn, hourly({"heat_consumer.qext_w.1": np.multiply(PAUSE, -1e4)}))
        return dispatched(mn, "VF-CT", **STEPS)

    result, typed = cooled(), cooled(max_t_supply_k=C + 9)

    arrives_c = 20 - 14 * math.exp(-LOSS_W_PER_MK * 40 * 6 / 1e4)
    assert result.verified and told(result)[0][:2] == approx((1, 20 - (20 - arrives_c) * KEPT), abs=0.3)
    assert typed.reliability.max_under_k["supply"] == approx(20 - (20 - arrives_c) * KEPT - 9, abs=0.3)
    assert result.reliability.under_percent_005k["supply"] > 0
    assert broken(typed) == {(1, "max_t_supply_k")} and typed.violations.unavoidable.all()
