"""Nets that `pipeflow` solves, in which an exchanger sends the consumers' water round again."""

import pandapipes as pp
import pytest

from tests.adapters.heat import nets
from tests.adapters.heat.judge import assert_agrees, pipeflow


@pytest.mark.parametrize("against_its_flow", [False, True])
@pytest.mark.parametrize(
    "consumer",
    [
        {"qext_w": 4e5, "treturn_k": 320.0},
        {"qext_w": 4e5, "deltat_k": 38.0},
        {"qext_w": 4e5, "controlled_mdot_kg_per_s": 2.5},
        {"controlled_mdot_kg_per_s": 2.5, "deltat_k": 38.0},
    ],
    ids=" and ".join,
)
def test_an_exchanger_that_carries_most_of_the_load_gives_pandapipes_state(consumer, against_its_flow):
    net = nets.street(**consumer)
    before, behind = nets.junction(net), nets.junction(net)
    pp.create_flow_control(net, 22, before, 4)
    pp.create_heat_exchanger(net, before, behind, qext_w=-6.8e5, inner_diameter_mm=100)
    nets.pipe(net, *((12, behind) if against_its_flow else (behind, 12)), 0.2)
    assert_agrees(nets.read(net, "CF-VT")[0], pipeflow(net))
