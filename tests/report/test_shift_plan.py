import re
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest

import pp_bgm as bgm
from pp_bgm.report.plan_table import plan_table
from pp_bgm.report.scene import Scene
from pp_bgm.report.sheets import plan_files
from pp_bgm.report.shift_plan import ShiftPlan
from tests.nets import C, hourly, loop
from tests.report.cases import NAME, power_only, solved, trading, two_nets

STORED = Path(__file__).parents[1] / "stored"
SHOWN = NAME.replace("\x07", "")


@pytest.fixture
def written(tmp_path):
    """The CSV file, with names cut from its headings, and the page's table as rows of text."""

    def write(mn, result):
        plan = ShiftPlan(Scene(mn, result))
        for name, data in plan_files(plan).items():
            (tmp_path / name).write_bytes(data)
        frame = pd.read_csv(tmp_path / "shift_plan.csv", index_col=0)
        rows = "".join(plan_table(plan)).split("<tr")
        cells = [re.findall("<t[dh](?: [^>]*)?>([^<]*)", row) for row in rows]
        return frame.rename(columns=lambda heading: re.sub(":.*,", ",", heading)), cells

    return write


def autumn_trader():
    """A load of 2 MW and 1 MW that was sold earlier, through the night on which the clocks go back."""
    net = pp.create_empty_network()
    pp.create_bus(net, 20)
    pp.create_gen(net, 0, 0, min_p_mw=0, max_p_mw=0, slack=True)
    pp.create_poly_cost(net, 0, "gen", 0)
    pp.create_load(net, 0, 2.5)
    pp.create_sgens(net, [0, 0], 0.25, controllable=False)
    mn = bgm.create_multinet(power=net)
    bgm.create_market(mn, 0, bus=0, sold_mw=1, sell_price_eur_per_mwh=5)
    stamps = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Berlin")
    bgm.set_profiles(mn, pd.DataFrame({"market.price_eur_per_mwh.0": [10, 20, 30, 40]}, stamps))
    return mn


def test_a_grids_plan_is_its_merit_order(written):
    plan, page = written(*solved(power_only))

    assert plan.to_dict("list") == {
        "length (h)": [1, 1, 1],
        "gen 0, mean power (MW)": pytest.approx([50, 50, 50]),
        "demand, mean power (MW)": pytest.approx([60, 80, 70]),
        "ext_grid 0, mean price (€/MWh)": [40, 40, 40],
        "ext_grid 0, bought less sold (MWh)": pytest.approx([10, 30, 20]),
        "ext_grid 0, paid less earned (€)": pytest.approx([400, 1200, 800]),
        "in all, cost (€)": pytest.approx([900, 1700, 1300]),
    }
    assert page[-2] == ["2:00 – 3:00", "50.0", "70.0", "40.00", "20.0", "800", "1,300"]
    assert page[-1] == ["whole plan", "", "", "", "60.0", "2,400", "3,900"]


def test_rows_lie_on_the_clock_and_an_hour_that_comes_twice_has_two(written, tmp_path):
    mn = autumn_trader()
    plan, page = written(mn, bgm.run_dispatch(mn, start="2024-10-27 01:20", end="2024-10-27 03:30"))
    hours = np.array([2 / 3, 1, 1, 0.5])
    book = pd.read_excel(tmp_path / "shift_plan.xlsx")

    assert [stamp[11:] for stamp in plan.index] == [
        *("01:20:00+02:00", "02:00:00+02:00", "02:00:00+01:00", "03:00:00+01:00")
    ]
    assert plan["not dispatched, mean power (MW)"].tolist() == pytest.approx([0.5] * 4)
    assert plan["market 0, mean sell price (€/MWh)"].tolist() == [5] * 4
    assert plan["market 0, sold earlier (MWh)"].tolist() == pytest.approx(hours, abs=1e-5)
    assert plan["market 0, bought less sold (MWh)"].tolist() == pytest.approx(3 * hours, abs=1e-5)
    assert plan["in all, cost (€)"].tolist() == pytest.approx(3 * hours * [10, 20, 30, 40], abs=1e-3)
    assert [row[0] for row in page[-4:-2]] == ["02:00 CEST – 02:00 CET", "02:00 CET – 03:00 CET"]
    assert book.time[1] == book.time[2] == datetime(2024, 10, 27, 2)
    assert book.zone[1:3].tolist() == ["UTC+0200", "UTC+0100"]
    assert book.iloc[:, 2:].to_numpy() == pytest.approx(plan.to_numpy())


def test_set_points_are_in_celsius_and_their_file_can_be_simulated(written, tmp_path):
    """Pipes lose heat and fuel has one price, so the plant sends its least temperature."""
    net = loop(u=1.0, plant={"min_t_flow_k": C + 80, "max_t_flow_k": C + 100}, min_t_supply_k=C + 60)
    mn = bgm.create_multinet(heat=net)
    bgm.create_boiler(mn, 0, fuel_eur_per_mwh=40)
    result = bgm.run_dispatch(mn, end="2h", setpoint_step="30min", setpoint_ramp="10min")
    plan, page = written(mn, result)
    again = bgm.simulate(mn, tmp_path / "setpoints.csv", setpoint_ramp="10min", end="2h")

    assert plan.index.tolist() == [0, 0.5, 1, 1.5]
    assert plan["circ_pump_pressure 0, set supply (°C)"].tolist() == pytest.approx([80] * 4, abs=0.02)
    assert plan["circ_pump_pressure 0, set lift (bar)"].tolist() == [net.circ_pump_pressure.plift_bar[0]] * 4
    assert "Set points" in page[1]
    assert again.cost_eur == pytest.approx(result.cost_eur, rel=1e-3)


@pytest.mark.parametrize("options", [{"mode": "CF-VT"}, {"setpoint_step": "1h"}])
def test_each_heat_net_has_its_own_columns(written, options):
    mn = two_nets()
    plan, _ = written(mn, bgm.run_dispatch(mn, **options))
    word = "set" if "setpoint_step" in options else "mean"

    assert plan["demand in north, mean heat (MW)"].tolist() == pytest.approx([10] * 3)
    assert plan["demand in =süd $_$, mean heat (MW)"].tolist() == pytest.approx([4] * 3)
    assert plan.filter(like=f"{word} supply").shape == (3, 2) and plan.filter(like="boiler").shape == (3, 2)


def test_a_rows_power_balances_and_a_tank_falls_by_what_it_gives(written):
    plan, _ = written(*solved(trading))
    content_mwh = plan["tank 0, content at the end (MWh)"]

    assert plan.filter(like="mean power").sum(axis=1).to_numpy() == pytest.approx(
        -plan["market 0, bought less sold (MWh)"], abs=1e-4
    )
    assert np.diff(content_mwh) == pytest.approx(-plan["tank 0, mean heat (MW)"][1:], abs=1e-4)
    assert plan["tank 0, level at the end (%)"].to_numpy() == pytest.approx(content_mwh / 0.08, abs=1e-3)
    assert np.ptp(content_mwh) > 1


def test_a_unit_out_of_service_has_no_column(written):
    mn = trading()
    mn.tank["in_service"] = False
    bgm.create_tank(mn, 0, 4)
    plan, _ = written(mn, bgm.run_dispatch(mn, mode="CF-VT", end="2h"))

    assert [plan.filter(like=f"tank {index}").shape[1] for index in (0, 1)] == [0, 3]


def test_a_name_is_text_in_the_workbook(written, tmp_path):
    written(*solved(trading))
    cells = [
        cell
        for sheet in openpyxl.load_workbook(tmp_path / "shift_plan.xlsx")
        for row in sheet
        for cell in row
    ]

    assert f"chp 0: {SHOWN}, mean heat (MW)" in [cell.value for cell in cells]
    assert {cell.data_type for cell in cells} == {"s", "n", "d"}


def test_a_stored_result_of_the_release_gets_means_that_are_called_so(written):
    """A loop of 10 MW, at 20 and 60 €/MWh."""
    plan, page = written(*(bgm.from_json(STORED / f"{kind}_1.json") for kind in ("case", "result")))

    assert plan["circ_pump_pressure 0, mean supply (°C)"].tolist() == pytest.approx([90, 90])
    assert plan["circ_pump_pressure 0, mean lift (bar)"].tolist() == pytest.approx([8, 8])
    assert plan["in all, cost (€)"].tolist() == pytest.approx([200, 600])
    assert "Plant, means" in page[1] and "Set points" not in page[1]


def test_a_long_rolling_run_is_cut_on_the_page_and_whole_in_the_files(written):
    """The gen is worth starting only in the hours in which the grid costs 40 €/MWh."""
    mn = power_only()
    mn.nets["power"].gen[["committable", "min_p_mw"]] = True, 20.0
    days = {"load.p_mw.0": [60] * 120, "ext_grid.cp1_eur_per_mw.0": [5, 40] * 60}
    bgm.set_profiles(mn, hourly(days))
    plan, page = written(mn, bgm.run_rolling(mn, "72h", "48h", progress=False))

    assert plan["gen 0, time on (%)"].tolist() == pytest.approx([0, 100] * 60)
    assert page[-2][0] == "99:00 – 100:00" and page[-1][-1] == f"{60 * (300 + 900):,}"
