"""`auto` takes the full program only for what is asked of that program."""

import pytest

import pp_bgm as bgm
from benchmarks.mixed_days import Day

SMALL = Day(consumers=3, hours=4)
pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")


@pytest.mark.parametrize(
    ("options", "route"),
    [
        ({}, "condensed"),
        ({"callback": lambda model: None}, "full"),
        ({"solver": "casadi"}, "full"),
        ({"repair_rounds": 0}, "full"),
        ({"method": "node"}, "full"),
    ],
)
def test_a_small_net_is_condensed_unless_an_option_needs_the_full_program(options, route):
    assert bgm.run_dispatch(SMALL.multinet(), **options).route == route


def test_with_no_rounds_of_repair_the_full_route_gives_its_first_solve():
    mn = bgm.networks.load("six_bus_six_node")
    first, repaired = (
        bgm.run_dispatch(mn, "CF-VT", interval="2h", route="full", repair_rounds=rounds) for rounds in (0, 20)
    )

    assert first.stats["solves"] == len(first.rounds) == 1 and not first.verified
    assert repaired.verified and len(repaired.rounds) > 1
    assert repaired.rounds.cost_eur[0] == pytest.approx(first.cost_eur, rel=1e-9)


def test_a_full_route_that_runs_out_of_rounds_says_so():
    mn = bgm.networks.load("six_bus_six_node")
    with pytest.warns(bgm.DispatchWarning, match="ran out of steps.*repair_rounds"):
        result = bgm.run_dispatch(mn, method="steady", repair_rounds=1)
    assert not result.verified and len(result.rounds) == 2


def flows_apart(result):
    shares = (flows := result.sample("res_heat_consumer.mdot_from_kg_per_s")) / flows.mean()
    return (shares.max(axis=1) - shares.min(axis=1)).max()


@pytest.mark.parametrize(("seed", "together"), [(12, True), (92, False)])
def test_flows_are_steered_apart_only_where_that_gains(seed, together):
    day = Day.drawn(seed)
    result, joined, apart = (
        bgm.run_dispatch(day.multinet(), route="condensed", flow_groups=groups, **day.options)
        for groups in (None, 1, day.consumers)
    )

    assert result.verified and result.cost_eur < 1.0005 * min(joined.cost_eur, apart.cost_eur)
    assert (joined.cost_eur < 1.0005 * result.cost_eur) == together
    assert (flows_apart(result) < 1e-6) == together
    assert any("scale together, as steering" in text for text in result.assumptions) == together
