"""Advice on a limit of the grid points the way that helps."""

import re

import numpy as np
import pandapower as pp
import pytest

import pp_bgm as bgm
from pp_bgm.adapters.multinet import read_case
from pp_bgm.search.advice import advice
from pp_bgm.validation.limits import Violation


def feeder(create, ends=(0, 1), vm_pu=1.0):
    """150 MW at the far end of a line for 95."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_line_from_parameters(net, *ends, 10, 0.1, 0.4, 0, 0.5, max_loading_percent=100)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, vm_pu), "ext_grid", 20)
    create(net, 1, 150)
    return bgm.create_multinet(power=net)


def refused(mn, **options):
    with pytest.raises(bgm.Infeasible) as refusal:
        bgm.run_dispatch(mn, end="1h", **options)
    return str(refusal.value)


@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
def test_feed_in_is_to_be_curtailed_and_demand_to_be_served_nearby(ends):
    fed, drawn = refused(feeder(pp.create_sgen, ends)), refused(feeder(pp.create_load, ends))
    assert "curtailed" in fed and "generation" not in fed and "bus 1" in fed
    assert "add generation" in drawn and "curtailed" not in drawn and "bus 1" in drawn


def test_the_advised_percent_is_rundcopps_also_at_another_voltage():
    text = refused(feeder(pp.create_load, vm_pu=0.95))
    assert float(re.search(r"to ([\d.]+) %", text)[1]) == pytest.approx(15_000 / (np.sqrt(3) * 55), abs=0.1)


def test_a_power_net_alone_gets_no_advice_on_heat():
    mn = feeder(pp.create_load)
    mn["nets"]["power"].line["max_loading_percent"] = 0.0
    mn["nets"]["power"].ext_grid["max_p_mw"] = 160.0
    text = refused(mn, reserve_up_mw=50)
    assert not re.search("heat|CHP|boiler", text)


@pytest.mark.parametrize(
    ("table", "limit", "unit", "words"),
    [
        ("bus", "min_vm_pu", "p.u.", "Lower it by 0.0206 p.u. Or raise the voltage"),
        ("bus", "max_vm_pu", "p.u.", "Raise it by 0.0206 p.u. Or lower the voltage"),
        ("ext_grid", "min_q_mvar", "Mvar", "Lower it by 0.0206 Mvar. Or let another unit nearby absorb"),
        ("ext_grid", "max_q_mvar", "Mvar", "Raise it by 0.0206 Mvar. Or let another unit nearby feed"),
        ("line", "max_loading_percent", "%", "Raise it to 100.1 %."),
    ],
)
def test_a_limit_of_the_ac_flow_has_its_advice(table, limit, unit, words):
    case = read_case(feeder(pp.create_load), "VF-VT", None, None)
    (finding,) = advice(case, [Violation(f"power.{table}", 0, limit, 0, 1, 0.5, 0.02, unit)])
    assert finding.column == limit and words in finding.message
