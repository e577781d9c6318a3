"""`auto` takes the route that was measured to be much the faster."""

import pytest

import pp_bgm as bgm
from benchmarks.mixed_days import Day
from benchmarks.study.runs import SMALL, load
from pp_bgm.search import dispatch

QUARTERS = Day(seed=45, consumers=15, hours=8, interval="15min", mode="CF-VT", demand="morning")


@pytest.fixture
def route(monkeypatch):
    class Chosen(Exception):
        pass

    def stop(job, plan, *_):
        raise Chosen("condensed" if plan.heat.condensed else "full")

    def chosen(mn, **options):
        with pytest.raises(Chosen) as raised:
            bgm.run_dispatch(mn, **options)
        return str(raised.value)

    monkeypatch.setattr(dispatch, "repair", stop)
    return chosen


def test_a_small_net_on_short_intervals_is_condensed(route):
    assert route(QUARTERS.multinet(), **QUARTERS.options) == "condensed"
    assert route(QUARTERS.multinet(), mode="CF-VT", interval="2h") == "full"


def test_a_callback_keeps_the_full_program(route):
    assert route(QUARTERS.multinet(), **QUARTERS.options, callback=print) == "full"


def test_a_long_window_on_few_pipes_is_not_condensed(route):
    assert route(load(SMALL, days=7)) == "full"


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
