"""The right values are those of runpp with run_control."""

import copy

import pandapower as pp
import pytest
from pandapower.control import CharacteristicControl, ContinuousTapControl, DiscreteTapControl
from pandapower.control.controller.DERController import DERController, QModelCosphiP, QModelQVCurve
from pandapower.control.util.characteristic import Characteristic
from pytest import approx

import pp_bgm as bgm
from tests.ac.grids import at, by_runpp, feeder, over_time
from tests.adapters.power.grids import shipped

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
SCALING = [0.2, 1.0]


def substation():
    net = pp.create_empty_network()
    pp.create_bus(net, 110), pp.create_buses(net, 2, 20, min_vm_pu=0.93, max_vm_pu=1.05)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 50)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV"), pp.create_load(net, 1, 14, 7)
    pp.create_line_from_parameters(net, 1, 2, 10, 0.6, 0.15, 200, 0.5)
    return net


def controlled(net, scaling):
    theirs = copy.deepcopy(net)
    theirs.load["scaling"] = scaling
    pp.runpp(theirs, run_control=True, numba=False)
    return theirs


@pytest.mark.parametrize("tap_side", ["hv", "lv"])
@pytest.mark.parametrize(
    "make",
    [
        lambda net: DiscreteTapControl(net, 0, 0.99, 1.01),
        lambda net: ContinuousTapControl(net, 0, 1.02, tol=1e-6),
    ],
)
def test_a_tap_changer_acts_as_in_pandapower(make, tap_side):
    (net := substation()).trafo["tap_side"] = tap_side
    make(net)
    theirs = [controlled(net, scaling) for scaling in SCALING]
    result = bgm.run_dispatch(mn := over_time(net, load__scaling=SCALING))

    assert result.verified and not result.warnings and bgm.validate(mn, result).ok
    for hours, right in zip((0.5, 1.5), theirs, strict=True):
        assert at(result, "res_trafo.tap_pos", hours)[0] == approx(right.trafo.tap_pos[0], abs=0.01)
        assert at(result, "res_bus.vm_pu", hours).to_numpy() == approx(right.res_bus.vm_pu, abs=1e-5)


def test_a_battery_behind_a_tap_changer_goes_as_far_as_the_controlled_voltage_allows():
    DiscreteTapControl(net := substation(), 0, 0.99, 1.01)
    pp.create_storage(net, 2, 0, 40, controllable=True, min_p_mw=-10, max_p_mw=10, soc_percent=50)
    mn = over_time(net, load__scaling=[0.2, 1, 0.6, 0.9], ext_grid__cp1_eur_per_mw__0=[10, 200, 20, 300])
    result = bgm.run_dispatch(mn)
    far_pu = [by_runpp(mn, result, hours + 0.5, run_control=True).res_bus.vm_pu[2] for hours in range(4)]

    assert result.verified and min(far_pu) > 0.93 - 1e-4 and max(far_pu) == approx(1.05, abs=1e-4)


@pytest.mark.parametrize(("table", "index"), [("trafo", 1), ("trafo3w", 0)])
def test_tap_pos_takes_a_profile(table, index):
    net = shipped("example_multivoltage")
    net.gen["controllable"] = False
    theirs = copy.deepcopy(net)
    theirs[table].loc[index, "tap_pos"] = -2
    pp.runpp(theirs, numba=False)
    result = bgm.run_dispatch(over_time(net, **{f"{table}__tap_pos__{index}": [1, -2]}))

    assert at(result, "res_bus.vm_pu", 1.5).to_numpy() == approx(theirs.res_bus.vm_pu, abs=1e-6)
    with pytest.raises(bgm.InputError, match="DC model holds every tap"):
        bgm.run_dispatch(over_time(net, **{f"{table}__tap_pos__{index}": [1, -2]}), ac=False)


def by_der(net):
    DERController(
        net, 0, q_model=QModelQVCurve({"vm_points_pu": [0.96, 1.01, 1.05], "q_points_pu": [0.3, 0, -0.3]})
    )


def by_characteristic(net):
    curve = Characteristic(net, [0.96, 1.01, 1.05], [0.9, 0, -0.9])
    CharacteristicControl(net, "sgen", "q_mvar", 0, "res_bus", "vm_pu", 1, curve.index, tol=1e-6)


@pytest.mark.parametrize("make", [by_der, by_characteristic])
def test_reactive_power_follows_its_voltage(make):
    net = feeder()
    pp.create_load(net, 1, 4, 1), pp.create_sgen(net, 1, 3, sn_mva=3)
    make(net)
    theirs = [controlled(net, scaling) for scaling in SCALING]
    result = bgm.run_dispatch(mn := over_time(net, load__scaling=SCALING))

    assert result.verified and not result.warnings and bgm.validate(mn, result).ok
    for hours, right in zip((0.5, 1.5), theirs, strict=True):
        assert at(result, "res_sgen.q_mvar", hours)[0] == approx(right.res_sgen.q_mvar[0], abs=1e-4)
        assert at(result, "res_ext_grid.p_mw", hours)[0] == approx(right.res_ext_grid.p_mw[0], abs=1e-4)


def test_a_controller_that_cannot_act_is_refused_by_name():
    net = feeder()
    pp.create_sgen(net, 1, 3, sn_mva=3)
    DERController(net, 0, q_model=QModelCosphiP(0.9))

    with pytest.raises(bgm.InputError, match="power.controller, index 0: This DERController cannot act"):
        bgm.run_dispatch(bgm.create_multinet(power=net))


def test_a_controller_whose_band_is_narrower_than_a_step_is_named():
    DiscreteTapControl(net := substation(), 0, 1.0, 1.0001)
    result = bgm.run_dispatch(over_time(net, load__scaling=SCALING))

    assert not result.verified and "trafo, index 0" in result.warnings[0] and "band" in result.warnings[0]


@pytest.mark.parametrize("controllable", [True, False])
@pytest.mark.parametrize(
    "make",
    [lambda net: DiscreteTapControl(net, 0, 0.99, 1.01), lambda net: ContinuousTapControl(net, 0, 1.0)],
)
def test_a_generator_works_beside_a_tap_controller(make, controllable):
    """One whose voltage is dispatched runs, and one with a fixed voltage is out."""
    make(net := substation())
    limits = {"min_p_mw": 1, "max_p_mw": 3, "min_q_mvar": -1, "max_q_mvar": 1}
    pp.create_poly_cost(net, pp.create_gen(net, 2, 1, 1.04, controllable=True, **limits), "gen", 70)
    if not controllable:
        net.gen[["min_vm_pu", "max_vm_pu", "available"]] = 1.04, 1.04, 0.0
    result = bgm.run_dispatch(mn := over_time(net, load__scaling=SCALING))

    assert result.verified and bgm.validate(mn, result).ok
    for hours in (0.5, 1.5):
        theirs = by_runpp(mn, result, hours, run_control=True)
        assert at(result, "res_bus.vm_pu", hours).to_numpy() == approx(theirs.res_bus.vm_pu, abs=1e-3)
        assert abs(theirs.res_gen.q_mvar.fillna(0)[0]) < 1.02
