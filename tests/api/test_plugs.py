"""What a result says and shows of a day on which a plant stops."""

from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pp_bgm as bgm
from pp_bgm.report.summary import summary
from pp_bgm.search.meter import Meter
from tests.nets import C, hourly, loop
from tests.search.several_plants import BRANCH, PUMP, steady, two_plants
from tests.simulated import dispatched

OUTAGE = {"boiler.available.1": [1, 0, 0, 0, 0, 0, 1, 1]}
FLOW = "circ_pump_mass.mdot_flow_kg_per_s.0"


@cache
def day():
    """The second plant's branch stands for five hours, and then sends a plug towards its consumer."""
    mn = two_plants(OUTAGE)
    mn.nets["heat"].circ_pump_pressure["plift_bar"] = 3.0
    return mn, bgm.run_dispatch(mn, "VF-CT")


def axes():
    return Figure().subplots()


def test_a_default_limit_holds_against_the_plug_as_if_it_were_typed_in():
    mn, result = day()
    least_k = steady(two_plants().nets["heat"]).res_junction.t_k[4] - 5

    assert result.verified and "stood" not in str(result.warnings) and "keeps every limit" in summary(result)
    assert result.sample("res_junction.t_k", "10s")[4].min() > least_k - 0.05
    assert result.sample(PUMP, at=["3h", "7h30min"])[0].tolist() == [0, pytest.approx(3, abs=2)]
    assert bgm.validate(mn, result, "replay").ok


def test_the_plot_gives_a_standing_plant_no_supply_and_marks_no_water_as_excused():
    ax = bgm.plot.temperatures(*day(), ax=axes())
    t_h, t_c = next(own for own in ax.lines if own.get_label() == "circ_pump_mass 0").get_data()

    assert not ax.collections
    assert np.isnan(t_c[(t_h > 1) & (t_h < 6)]).all() and t_c[t_h > 6.1] == pytest.approx(90)


@pytest.mark.parametrize("pipe", [BRANCH, BRANCH + 1])
def test_standing_water_is_that_of_the_replay_up_to_both_ends_of_its_pipe(pipe):
    mn, result = day()
    along = result.pipe_temperature(pipe, "1h", 5).loc["5h"]
    replayed = np.interp([0.02, 0.25, 0.5, 0.75, 0.98], *result.state(mn, "5h").pipes["heat.pipe", pipe])

    np.testing.assert_allclose(along, replayed, atol=0.3)


def test_a_branch_that_stands_all_day_is_as_cold_as_the_ground():
    mn = two_plants(ch1_eur_per_mw=200)
    along = bgm.run_dispatch(mn, "VF-CT", end="3h").pipe_temperature(BRANCH)

    np.testing.assert_allclose(along, mn.nets["heat"].pipe.text_k[BRANCH], atol=0.1)


def complaint(mn, flows):
    with pytest.warns(bgm.DispatchWarning):
        (text,) = bgm.simulate(mn, hourly({FLOW: flows})).warnings
    assert "These set points break limits" in text
    return text


def test_set_points_that_pump_too_much_are_not_blamed_on_a_plug():
    text = complaint(two_plants(law={"treturn_k": C + 50, "min_t_supply_k": C + 60}), [0, 0, 9, 9, 0, 0])

    assert "max_mdot_kg_per_s" in text and "plug" not in text and "outage" not in text


def test_set_points_that_pump_through_an_outage_are_told_of_it():
    text = complaint(two_plants({"boiler.available.1": [1, 1, 1, 0, 1, 1]}), [0, 2, 2, 2, 2, 0])

    assert "outage of boiler, index 1" in text and "plug" not in text


def test_set_points_that_send_a_plug_against_a_limit_are_told_of_that():
    mn = two_plants(law={"treturn_k": C + 50, "min_t_supply_k": C + 85})

    text = complaint(mn, [0, 0, 0, 0, 0, 0, 2, 2])

    assert "index 1: min_t_supply_k" in text and "stands at times at heat.circ_pump_mass, index 0" in text


def test_set_points_that_send_a_plug_against_a_default_limit_are_not_verified():
    assert "heat_consumer, index 1: min_t_supply_k" in complaint(two_plants(), [0] * 8 + [3, 3])


def test_a_search_that_was_cut_short_calls_only_the_water_under_way_unavoidable(monkeypatch):
    """The water that arrives in the first two hours left the plant at 90 °C, before the start."""
    monkeypatch.setattr(Meter, "hurried", property(lambda _: True, lambda *_: None), raising=False)
    mn = bgm.create_multinet(heat=loop(km=6.3, plant={"max_t_flow_k": C + 100}, min_t_supply_k=C + 95))

    result = dispatched(mn, "CF-VT", initial_state="steady", end="4h")

    (forced,) = result.violations.query("unavoidable").itertuples()
    assert forced.size == pytest.approx(5, abs=0.01) and pd.Timedelta("2h") < forced.end < pd.Timedelta("3h")


def test_validate_finds_the_results_water_but_for_the_timing_of_its_fronts():
    report = bgm.validate(*day(), "replay")
    figures = report.engines.loc["replay"]

    assert report.ok and figures.mean_deviation_k < 0.01 and "sharp front" in str(report)


def test_a_map_has_a_stopped_plant_and_its_branch_grey_and_each_plant_in_one_place():
    supply, back = (bgm.plot.heat_map(*day(), at="3h", side=side, ax=axes()) for side in ("supply", "return"))

    for ax in (supply, back):
        pipes, _, plants = (np.ma.masked_invalid(own.get_array()).mask for own in ax.collections)
        assert pipes.tolist() == [False, False, True] and plants.tolist() == [False, True]
    places = [{own.get_text(): own.xy for own in ax.texts} for ax in (supply, back)]
    assert places[0] == places[1]


@pytest.mark.parametrize("step", [None, "1h"])
def test_the_shift_plan_has_a_stopped_plant_off_and_its_set_points_can_be_run(tmp_path, step):
    mn = day()[0]
    result = bgm.run_dispatch(mn, "VF-CT", setpoint_step=step) if step else day()[1]
    page = bgm.write_report(mn, result, tmp_path).read_text()
    supply, flow = pd.read_csv(tmp_path / "shift_plan.csv").filter(like="circ_pump_mass").to_numpy().T
    cells = [cell.value for cell in openpyxl.load_workbook(tmp_path / "shift_plan.xlsx").active[4]]

    assert np.isnan(supply[1:6]).all() and (flow[1:6] == 0).all() and supply[7] == pytest.approx(90)
    assert page.count(">off<") == np.isnan(supply).sum() and "off" in cells
    if step:
        assert (pd.read_csv(tmp_path / "setpoints.csv")[FLOW][1:6] == 0).all()
        again = bgm.simulate(mn, tmp_path / "setpoints.csv")
        assert again.verified and again.cost_eur == pytest.approx(result.cost_eur, rel=1e-3)
