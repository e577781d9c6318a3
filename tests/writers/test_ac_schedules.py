"""What an AC schedule adds to the copies, to `validate` and to the pictures."""

import copy
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from matplotlib.figure import Figure
from pandapower.control import DERController, DiscreteTapControl
from pandapower.control.controller.DERController import QModelQVCurve, QVCurve

import pp_bgm as bgm
from tests.nets import hourly, loop
from tests.simulated import congested, dispatched, found
from tests.writers.test_controllers import Sets, fresh_flow, played, substation, with_profiles


@pytest.fixture(scope="module")
def feeder():
    """A load whose voltage is held at 0.97 p.u. by all the reactive power of a dear sgen, and some power."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, min_vm_pu=0.97, max_vm_pu=1.05)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, vm_pu=1.0), "ext_grid", 50)
    pp.create_line_from_parameters(net, 0, 1, 10, 0.4, 0.3, 0, 0.4, max_loading_percent=80)
    pp.create_load(net, 1, 5, 1)
    limits = {"min_p_mw": 0, "max_p_mw": 5, "min_q_mvar": -1, "max_q_mvar": 1, "controllable": True}
    pp.create_poly_cost(net, pp.create_sgen(net, 1, 0, **limits), "sgen", 200)
    mn = with_profiles(net, {"load.scaling.0": [1, 1]})
    return mn, dispatched(mn, ac=True)


def test_the_scheduled_reactive_power_is_played(feeder):
    net = feeder[1].snapshot(feeder[0], "30min").nets["power"]
    pp.runpp(net, numba=False)

    assert net.res_sgen.q_mvar[0] == pytest.approx(1, abs=1e-3)
    assert net.res_bus.vm_pu[1] == pytest.approx(0.97, abs=1e-3)
    assert played(*feeder)["res_bus.vm_pu"][1].to_numpy() == pytest.approx(0.97, abs=1e-3)


def test_an_ac_schedule_is_validated_in_ac(feeder):
    report = bgm.validate(*feeder)

    assert report.ok and list(report.engines.index) == ["replay", "plants", "ac"]


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("sgen", "max_q_mvar", 0.9),
        ("ext_grid", "min_q_mvar", 0.5),
        ("ext_grid", "max_p_mw", 2.0),
        ("bus", "min_vm_pu", 0.972),
    ],
)
def test_a_limit_that_was_tightened_is_a_violation(feeder, table, column, value):
    mn = copy.deepcopy(feeder[0])
    mn.nets["power"][table][column] = value

    assert found(bgm.validate(mn, feeder[1], "ac"), "ac") == {column}


def test_a_generators_dispatched_voltage_is_played():
    """Losses are least at the highest voltage."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=1.05)
    pp.create_poly_cost(net, pp.create_gen(net, 0, 0, 1.0, slack=True, min_p_mw=0, max_p_mw=9), "gen", 50)
    pp.create_line_from_parameters(net, 0, 1, 10, 0.4, 0.3, 0, 0.4)
    pp.create_load(net, 1, 5, 1)
    mn = with_profiles(net, {"load.scaling.0": [1, 1]})

    assert played(mn, dispatched(mn, ac=True))["res_bus.vm_pu"].iloc[0, 0] == pytest.approx(1.05, abs=1e-3)


def test_a_tap_profile_is_played():
    mn = bgm.create_multinet(power=(net := substation()))
    bgm.set_profiles(mn, hourly({"trafo.tap_pos.0": [0, -3]}))

    vm_pu = played(mn, dispatched(mn, ac=True), "40min")["res_bus.vm_pu"][1]

    theirs = [fresh_flow(net, "trafo", "tap_pos", tap).res_bus.vm_pu[1] for tap in (0, -3, -3)]
    assert vm_pu.tolist() == pytest.approx(theirs, abs=1e-6)


def test_a_schedule_with_a_tap_changer_and_q_of_u_holds():
    net = substation(min_vm_pu=0.97, max_vm_pu=1.03)
    DiscreteTapControl(net, 0, 0.99, 1.01)
    pp.create_sgen(net, 1, 2, sn_mva=4)
    DERController(net, 0, q_model=QModelQVCurve(QVCurve([0.9, 1.1], [0.4, -0.4])))
    mn = with_profiles(net, {"load.scaling.0": [1, 1]})

    result = dispatched(mn, ac=True)

    assert bgm.validate(mn, result, power_step="1h").ok
    theirs = fresh_flow(net, "load", "scaling", 1.0)
    assert played(mn, result)["res_bus.vm_pu"][1].iloc[0] == pytest.approx(theirs.res_bus.vm_pu[1], abs=1e-6)


def test_a_controller_that_no_dispatch_knows_acts_on_an_ac_schedule(feeder):
    mn = copy.deepcopy(feeder[0])
    Sets(mn.nets["power"], "sgen", "q_mvar", 0.25)

    assert played(mn, feeder[1])["res_sgen.q_mvar"][0].tolist() == [0.25]
    assert feeder[1].snapshot(mn, "0h").nets["power"].sgen.q_mvar[0] == 0.25


def test_a_heat_pump_takes_reactive_power_by_its_cos_phi():
    mn = bgm.create_multinet(power=substation(), heat=loop(km=0.1, mdot=None, deltat_k=40))
    bgm.create_heat_pump(mn, 0, 20, bus=1, cop=4, cos_phi=0.8)

    loads = dispatched(mn, "VF-CT", end="1h").snapshot(mn, "30min").nets["power"].load

    assert loads.loc[1, ["p_mw", "q_mvar"]].tolist() == pytest.approx([2.5, 2.5 * 0.75], rel=2e-3)


@pytest.mark.parametrize(("picture", "limits"), [("voltages", [0.97, 1.05]), ("loadings", [80])])
def test_the_pictures_show_the_limits(feeder, picture, limits):
    ax = getattr(bgm.plot, picture)(*feeder, ax=Figure().add_subplot())

    dashed = [line.get_ydata() for line in ax.lines if line.get_label() == "_limit"]
    assert np.unique(dashed).tolist() == limits
    assert ax.get_ylim()[1] > limits[-1]


def test_the_report_has_voltages_only_where_the_result_has(feeder, tmp_path):
    mn, dc = feeder[0], dispatched(feeder[0], ac=False)
    for result, has_voltages in ((feeder[1], True), (dc, False)):
        bgm.write_report(mn, result, tmp_path)
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert ('alt="Voltages"' in page) == has_voltages and 'alt="Loadings' in page
    with pytest.raises(bgm.InputError, match="ac=True"):
        bgm.plot.voltages(mn, dc)


def test_a_stored_result_with_its_losses_at_the_buses_holds_in_dc_and_ac():
    result = bgm.from_json(Path(__file__).parents[1] / "stored" / "result_2_losses.json")

    report = bgm.validate(congested(), result, power_step="1h")

    assert result.sample("res_bus.pl_mw").to_numpy().max() > 0
    assert report.ok and {"dc", "ac"} <= set(report.engines.index)
