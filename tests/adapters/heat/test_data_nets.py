"""The public data sets, as pandapipes nets and as HeatNets."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks import data_nets
from tests.adapters.heat.judge import assert_agrees, broken, pipeflow
from tests.adapters.heat.nets import read
from tests.shared_data import folder

NETS = [
    (name, consumers)
    for name in ("net51", "net225", "verbier", "barry_island", "barry_island_chp", "destest")
    for consumers in ("flow", "return")
]
# pandapipes takes a consumer's cp as the mean of its two ends, and we carry enthalpy.
APART = {
    ("net225", "return"): "consumers draw 0.05 % more, which is 4.6 % of the small flow between two plants",
    ("barry_island", "return"): "consumers draw 0.05 % more, which is a third of one nearly idle pipe's flow",
    ("verbier", "flow"): "four return junctions below 25 °C differ by up to 0.074 K",
}


@cache
def solved(name, consumers):
    net = getattr(data_nets, name)(folder("radial_nets" if name.startswith("net") else name), consumers)
    return *read(net), pipeflow(net)


@pytest.mark.parametrize(("name", "consumers"), NETS)
def test_the_reference_state_is_pandapipes_own_and_keeps_the_defaults(name, consumers):
    heat, findings, net = solved(name, consumers)

    mdot = (heat.branches.sign * heat.branches.mdot_ref)[heat.branches.tables()["heat.pipe"]]
    np.testing.assert_allclose(mdot, net.res_pipe.mdot_from_kg_per_s, rtol=0.01)
    np.testing.assert_allclose(heat.nodes.t_ref_k, net.res_junction.t_k, rtol=0, atol=0.01)
    assert not broken(heat)
    assert not [finding for finding in findings if finding.severity == "warning"]


@pytest.mark.parametrize(
    ("name", "consumers"),
    [
        pytest.param(*case, marks=pytest.mark.xfail(reason=APART[case], strict=True))
        if case in APART
        else case
        for case in NETS
    ],
)
def test_the_replay_agrees_with_pandapipes(name, consumers):
    heat, _, net = solved(name, consumers)
    assert_agrees(heat, net)


def test_barry_island_gives_its_reference_supply_temperatures():
    net = data_nets.barry_island(folder("barry_island"))
    nodes = pd.read_csv(folder("barry_island") / "nodes.csv")

    np.testing.assert_allclose(
        read(net)[0].nodes.t_ref_k[: len(nodes)] - 273.15, nodes.ref_t_supply_c, atol=0.05
    )


def test_destest_lies_within_the_published_results():
    net = data_nets.destest(folder("destest"))
    solved = pipeflow(net)

    assert 69.43 <= solved.res_heat_consumer.t_from_k[0] - 273.15 <= 69.48
    assert 308.2e3 <= solved.res_circ_pump_pressure.qext_w[0] <= 314.3e3
