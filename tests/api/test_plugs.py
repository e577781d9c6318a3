"""What a result says and shows of a day on which a plant stops."""

import re
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pp_bgm as bgm
from pp_bgm.report.scene import Scene
from pp_bgm.report.summary import summary
from pp_bgm.search.meter import Meter
from tests.nets import C, hourly
from tests.search.several_plants import BRANCH, steady, two_plants
from tests.search.test_starting import delayed_loop

OUTAGE = {"boiler.available.1": [1, 0, 0, 0, 0, 0, 1, 1]}
FLOW = "circ_pump_mass.mdot_flow_kg_per_s.0"


@cache
def day():
    """The second plant's branch stands for five hours, and its consumer then gets the plug."""
    mn = two_plants(OUTAGE)
    mn.nets["heat"].circ_pump_pressure["plift_bar"] = 3.0
    return mn, bgm.run_dispatch(mn, "VF-CT")


def axes():
    return Figure().subplots()


def coldest(mn, result):
    """The °C and the hour of the coldest water at the second consumer, in the exact replay."""
    scene = Scene(mn, result)
    field, net = scene.replay.field, scene.heat
    t_k = field.node_t_k[net.branches.tail[net.consumers.branch[1]]]
    return t_k.min() - C, field.t_h[t_k.argmin()]


def told(result):
    """The °C and the hour in each assumption on a plug at the second consumer."""
    pattern = r"consumer, index 1 has ([\d.]+) °C at (\d+):(\d+) h.*Give min_t_supply_k"
    found = filter(None, (re.search(pattern, text) for text in result.assumptions))
    return [(float(own[1]), int(own[2]) + int(own[3]) / 60) for own in found]


def test_a_plug_below_a_default_limit_is_owned_up_to(tmp_path):
    mn, result = day()
    t_c, t_h = coldest(mn, result)
    page = bgm.write_report(mn, result, tmp_path).read_text()

    assert result.verified and t_c < steady(two_plants().nets["heat"]).res_junction.t_k[4] - C - 5
    assert told(result) == [pytest.approx((t_c, t_h), abs=0.01)]
    for text in (page, summary(bgm.from_json(tmp_path / "result.json"))):
        assert f"{t_c:.2f} °C" in text and "keeps every limit" not in text and "plugs aside" in text
    assert f"{t_c:.2f} °C" in str(bgm.validate(mn, result, "replay"))


def test_the_plot_marks_the_plug_and_gives_a_standing_plant_no_supply():
    ax = bgm.plot.temperatures(*day(), ax=axes())
    (band,) = (own for own in ax.collections if "plug" in own.get_label())
    t_h, t_c = next(own for own in ax.lines if own.get_label() == "circ_pump_mass 0").get_data()
    marked_h = np.concatenate([path.vertices[:, 0] for path in band.get_paths()])

    assert abs(marked_h - coldest(*day())[1]).min() < 0.01 and not ((marked_h > 3) & (marked_h < 6)).any()
    assert np.isnan(t_c[(t_h > 1) & (t_h < 6)]).all() and t_c[t_h > 6.1] == pytest.approx(90)


def test_a_rolling_run_owns_up_to_a_plug_once_in_the_window_that_keeps_it():
    mn, whole = day()
    start = whole.state(mn, "0h")
    rolled = bgm.run_rolling(mn, "8h", "4h", mode="VF-CT", initial_state=start, progress=False)

    assert len(told(rolled)) == 1
    assert told(rolled)[0][0] == pytest.approx(coldest(mn, rolled)[0], abs=0.2)


def test_a_day_without_a_plug_claims_none():
    result = bgm.run_dispatch(two_plants(), "VF-CT", end="2h")

    assert "plug" not in summary(result) and "keeps every limit" in summary(result)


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
    text = complaint(two_plants(), [0, 0, 9, 9, 0, 0])

    assert "max_mdot_kg_per_s" in text and "plug" not in text and "outage" not in text


def test_set_points_that_pump_through_an_outage_are_told_of_it():
    text = complaint(two_plants({"boiler.available.1": [1, 1, 1, 0, 1, 1]}), [0, 2, 2, 2, 2, 0])

    assert "outage of boiler, index 1" in text and "plug" not in text


def test_set_points_that_send_a_plug_against_a_limit_are_told_of_that():
    mn = two_plants(law={"treturn_k": C + 50, "min_t_supply_k": C + 85})

    assert "plug is behind heat.heat_consumer, index 1" in complaint(mn, [0, 0, 0, 0, 0, 0, 2, 2])


def test_a_search_that_was_cut_short_calls_nothing_unavoidable(monkeypatch):
    monkeypatch.setattr(Meter, "hurried", property(lambda _: True, lambda *_: None), raising=False)
    with pytest.warns(bgm.DispatchWarning):
        result = bgm.run_dispatch(
            delayed_loop(min_t_supply_k=C + 95), "CF-VT", initial_state="steady", end="4h"
        )

    assert not result.verified and not result.violations.unavoidable.any()
    assert "No schedule" not in str(result.warnings) and "longer time_limit" in str(result.warnings)


def test_validate_gives_the_miss_in_heat_that_the_verdict_allows_and_explains_the_rest():
    report = bgm.validate(*day(), "replay")
    figures = report.engines.loc["replay"]

    assert report.ok and figures.deviation_mw <= 0.02 * day()[1].sample("res_boiler.heat_mw").max().max()
    assert figures.mean_deviation_k < 0.2 < figures.deviation_k and "sharp front" in str(report)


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
