"""A consumer law and a kind of limit are each added by one new file in their folder."""

import sys
from importlib import import_module

import pytest
from pytest import approx

import pp_bgm as bgm
from pp_bgm.adapters.heat.limits import all_bounds
from pp_bgm.case.columns.heat import heat_tables
from pp_bgm.case.consumer_laws import consumer_laws
from pp_bgm.replay.consumers import RETURNS_K
from tests.nets import C, hourly, loop

ROUTES = ("full", "condensed")
HALFWAY_LAW = '''
"""An exchanger of effectiveness 0.5: the water cools half the way to the building's own."""

from pp_bgm.case.columns.spec import Column
from pp_bgm.case.consumer_laws import HEAT, ConsumerLaw


class Halfway(ConsumerLaw):
    code, order, pair = 5, 0, (HEAT, "t_building_k")
    columns = (Column("t_building_k", "K", "temperature of the building's water"),)
    field, slope = "treturn_k", 0.5

    def offset_k(self, given_k):
        return 0.5 * given_k
'''
HOTTEST_SUPPLY = """
from pp_bgm.adapters.heat.limits import LimitKind
from pp_bgm.case.columns.spec import Bound
from pp_bgm.case.heat import Quantity


class HottestSupply(LimitKind):
    order, quantity, tables = 25, Quantity.NODE_T, ("heat_consumer",)
    columns = (Bound("max_t_supply_k", "K", "hottest water that may arrive", cure="Fit a mixing valve."),)
    while_drawing = True

    def at(self, net):
        return net.graph["tail"]
"""


@pytest.fixture
def add_file(tmp_path, monkeypatch):
    """Puts a file into a folder of `pp_bgm.elements`, for the length of one test."""

    def forget():
        for found in (consumer_laws, all_bounds, heat_tables):
            found.cache_clear()

    def add(folder, text):
        (tmp_path / "added.py").write_text(text)
        package = import_module(f"pp_bgm.elements.{folder}")
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
        forget()

    yield add
    for folder in ("consumers", "limits"):
        sys.modules.pop(f"pp_bgm.elements.{folder}.added", None)
    forget()


def multinet(net, **profiles):
    mn = bgm.create_multinet(heat=net)
    bgm.set_profiles(mn, hourly({"heat_consumer.scaling": [1] * 4} | profiles))
    return mn


def halfway():
    net = loop(heat_mw=10, t_flow_k=C + 90, t_building_k=C + 30)
    net.heat_consumer["controlled_mdot_kg_per_s"] = float("nan")
    return multinet(net)


@pytest.mark.parametrize("route", ROUTES)
def test_a_new_law_gives_the_return_and_the_flow_worked_out_by_hand(add_file, monkeypatch, route):
    add_file("consumers", HALFWAY_LAW)
    monkeypatch.setitem(RETURNS_K, "t_building_k", lambda supply_k, building_k: (supply_k + building_k) / 2)
    mn = halfway()

    result = bgm.run_dispatch(mn, "VF-CT", route=route)

    # Halfway from 90 to 30 °C is 60 °C, and water between 60 and 90 °C holds 4.194 kJ/(kg K).
    assert result.verified and result.route == route
    assert result.sample("res_heat_consumer.t_outlet_k").to_numpy() == approx(C + 60, abs=0.01)
    mdot = result.sample("res_heat_consumer.mdot_from_kg_per_s").to_numpy()
    assert mdot == approx(10_000 / (4.194 * 30), rel=2e-3)


@pytest.mark.parametrize("slope", [0.3, 0.8])
def test_pandapipes_is_given_the_return_of_a_new_law(add_file, monkeypatch, slope):
    law = HALFWAY_LAW.replace('"treturn_k", 0.5', f'"treturn_k", {slope}').replace("0.5 *", f"{1 - slope} *")
    add_file("consumers", law)
    monkeypatch.setitem(RETURNS_K, "t_building_k", lambda supply_k, own_k: own_k + slope * (supply_k - own_k))
    mn = halfway()
    result = bgm.run_dispatch(mn, "VF-CT")

    report = bgm.validate(mn, result, "pandapipes", heat_step="30min", sections=2)

    assert report.ok and report.engines.loc["pandapipes", "return_off_replay_k"] < 0.01
    assert mn.nets["heat"].res_heat_consumer.t_outlet_k[0] == approx(C + 30 + slope * 60, abs=0.01)


def test_the_replay_does_not_judge_a_law_that_it_has_no_function_for(add_file):
    add_file("consumers", HALFWAY_LAW)

    with pytest.raises(KeyError, match="t_building_k"):
        bgm.run_dispatch(halfway(), "VF-CT")


@pytest.mark.parametrize("route", ROUTES)
def test_a_new_limit_takes_a_profile_is_kept_and_moves_the_plants_default_range(add_file, route):
    add_file("limits", HOTTEST_SUPPLY)
    mn = multinet(loop(heat_mw=5, t_flow_k=C + 90), **{"heat_consumer.max_t_supply_k.0": [C + 70] * 4})

    result = bgm.run_dispatch(mn, "VF-VT", route=route)

    assert result.verified  # without the limit, the plant would stay within 10 K of 90 °C
    assert result.sample("res_heat_consumer.t_from_k").to_numpy().max() <= C + 70.05


def test_a_new_limit_that_cannot_be_kept_is_named_with_its_cure(add_file):
    add_file("limits", HOTTEST_SUPPLY)

    with pytest.raises(
        bgm.Infeasible, match=r"max_t_supply_k must give by (20|19\.9|20\.0).*Fit a mixing valve"
    ):
        bgm.run_dispatch(multinet(loop(t_flow_k=C + 90, max_t_supply_k=C + 70)), "VF-CT")
