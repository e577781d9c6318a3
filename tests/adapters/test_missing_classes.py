"""Saved nets that name a class which this Python does not have."""

import pandapipes as ppi
import pandapower as pp
import pytest
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller

import pp_bgm as bgm
from tests.model.cases import plate
from tests.nets import loop
from tests.shared_data import folder


def controlled(net, table, column, module):
    type("Valve", (Controller,), {"__module__": module})(net)
    ConstControl(net, table, column, 0)
    return net


def kept(net):
    return {index: type(controller) for index, controller in net.controller.object.items()}


@pytest.mark.parametrize("module", ["not_installed.valves", "__main__"])
@pytest.mark.parametrize("name", ["power", "heat", "both"])
def test_a_net_opens_without_such_a_controller_and_names_it(tmp_path, name, module):
    power, heat = (
        controlled(plate(), "load", "p_mw", module),
        controlled(loop(), "heat_consumer", "qext_w", module),
    )
    saved = power if name == "power" else heat
    if name == "both":
        saved = ppi.multinet.create_multinet.create_empty_multinet()
        saved["nets"]["heat"], name = heat, "heat"
    (pp if name == "power" else ppi).to_json(saved, str(tmp_path / "net.json"))
    with pytest.warns(bgm.DispatchWarning, match=rf"{name}.controller, index 0: .*{module}.Valve"):
        assert kept(bgm.from_json(tmp_path / "net.json").nets[name]) == {1: ConstControl}


def test_any_other_such_object_is_refused_for_its_module(tmp_path):
    text = ppi.to_json(loop()).replace("pandapipes.properties.fluids", "not_installed")
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(bgm.InputError, match="not_installed.*Install its module"):
        bgm.from_json(tmp_path / "net.json")


def test_erigrids_net_opens():
    with pytest.warns(bgm.DispatchWarning, match="CtrlValve") as caught:
        net = bgm.from_json(folder("pandapipes_nets") / "erigrid.json").nets["heat"]
    assert sum("CtrlValve" in str(warning.message) for warning in caught) == len(net.valve) == 5
