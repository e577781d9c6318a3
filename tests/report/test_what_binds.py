"""The picture of differential pressure, and the limits that bind in the report's files."""

import openpyxl
import pandapipes as ppi
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import gen, plate, run
from tests.nets import C, loop


@pytest.fixture(scope="module")
def pumped():
    """The plant's outlet lies 5 m above its inlet, and the second consumer needs more pressure."""
    heat = loop(plant={"max_plift_bar": 6.0}, min_dp_bar=0.5, min_t_supply_k=C + 60, min_t_return_k=C + 10)
    heat.junction.loc[0, "height_m"] = 5.0
    ppi.create_heat_consumer(heat, 1, 2, qext_w=1e6, controlled_mdot_kg_per_s=6, min_dp_bar=1.5, name="=Far")
    mn = bgm.create_multinet(heat=heat)
    bgm.create_market(mn, 40)
    bgm.create_pump_drive(mn, 0, efficiency=0.8)
    return mn, run(mn, {"heat_consumer.scaling": [1, 1]})


def test_the_worst_consumer_and_the_lift_are_drawn_against_their_limits(pumped):
    mn, result = pumped
    lines = bgm.plot.pressures(mn, result, ax=Figure().subplots()).lines
    drawn = {line.get_label(): line.get_ydata() for line in lines}
    net = result.snapshot(mn, "1h").nets["heat"]
    ppi.pipeflow(net, mode="sequential")
    assert drawn.keys() == {"lift of circ_pump_pressure 0", "heat_consumer 1: =Far", "limit"}
    assert drawn["heat_consumer 1: =Far"] == approx(
        net.res_junction.p_bar[1] - net.res_junction.p_bar[2], abs=0.02
    )
    assert drawn["lift of circ_pump_pressure 0"] == approx(net.circ_pump_pressure.plift_bar[0], abs=0.005)
    assert sorted(line.get_ydata()[0] for line in lines if line.get_label() == "limit") == approx(
        [1.5, 6], abs=0.005
    )


def test_a_case_without_a_heat_net_has_no_pressures():
    mn = bgm.create_multinet(power=(net := plate()))
    gen(net, 10)
    with pytest.raises(bgm.InputError, match="no heat net"):
        bgm.plot.pressures(mn, run(mn, {"load.scaling": [1]}), ax=Figure().subplots())


def test_page_csv_and_workbook_list_what_binds(pumped, tmp_path):
    page = bgm.write_report(*pumped, tmp_path).read_text("utf-8")
    eur_per_bar = 66 / 985 * 1e5 / 0.8 / 1e6 * 40 * 2  # the pump lifts 66 kg/s of return water
    assert "Limits that bind" in page and "min_dp_bar" in page and 'alt="Differential pressure"' in page
    listed = pd.read_csv(tmp_path / "binding.csv").set_index("column").loc["min_dp_bar"]
    assert (listed["name"], listed.end_h, listed.worth_eur) == ("'=Far", 2, approx(eur_per_bar, rel=0.03))
    head, first = list(openpyxl.load_workbook(tmp_path / "shift_plan.xlsx")["Limits that bind"].rows)[:2]
    cells = {name.value: cell for name, cell in zip(head, first, strict=True)}
    assert (cells["name"].value, cells["name"].data_type) == ("=Far", "s")
    assert cells["worth_eur"].value == approx(eur_per_bar, rel=0.03)


def test_a_regulated_pump_is_drawn_holding_its_worst_point():
    plant = {"max_plift_bar": 6.0, "lift_control": "worst_point"}
    mn = bgm.create_multinet(heat=loop(plant=plant, min_dp_bar=1.5))
    ax = bgm.plot.pressures(mn, run(mn, {"heat_consumer.scaling": [1]}), ax=Figure().subplots())
    assert {line.get_label(): line.get_ydata() for line in ax.lines}["heat_consumer 0"] == approx(
        1.5, abs=0.01
    )
