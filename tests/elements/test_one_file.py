"""A consumer law and a kind of limit are each added by one new file, as docs/code_map.md gives it."""

import re
import sys
from importlib import import_module
from pathlib import Path

import pytest
from pytest import approx

import pp_bgm as bgm
from pp_bgm.adapters.heat.limits import all_bounds
from pp_bgm.case.columns.heat import heat_tables
from pp_bgm.case.consumer_laws import consumer_laws
from tests.nets import C, hourly, loop

ROUTES = ("full", "condensed")
RECIPE = (Path(__file__).parents[2] / "docs" / "code_map.md").read_text(encoding="utf-8")
RECIPE = RECIPE.partition("## A new consumer law")[2]
EXCHANGER, CLOSING_PRESSURE = re.findall(r"```python\n(.*?)```", RECIPE, re.DOTALL)[:2]
# A user's file whose column the package has too.
HOTTEST_SUPPLY = '''"""The hottest water that a consumer may get."""

from pp_bgm.adapters.heat.limits import LimitKind
from pp_bgm.case.columns.spec import Bound
from pp_bgm.case.heat import Quantity


class HottestSupply(LimitKind):
    tables, quantity = ("heat_consumer",), Quantity.NODE_T
    columns = (Bound("max_t_supply_k", "K", "hottest water that may arrive", cure="Fit a mixing valve."),)
    order = 25  # its place among the kinds of limit
    while_drawing = True

    def at(self, net):  # the node or the branch at which the quantity is read
        return net.graph["tail"]
'''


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


def exchanging(**columns):
    net = loop(heat_mw=10, t_flow_k=C + 90, t_building_k=C + 30, **columns)
    net.heat_consumer["controlled_mdot_kg_per_s"] = float("nan")
    return multinet(net)


@pytest.mark.parametrize("route", ROUTES)
def test_a_new_law_gives_the_return_and_the_flow_worked_out_by_hand(add_file, route):
    add_file("consumers", EXCHANGER)
    mn = exchanging()

    result = bgm.run_dispatch(mn, "VF-CT", route=route)

    # 0.7 of the way from 90 to 30 °C is 48 °C, and water between 48 and 90 °C holds 4.19 kJ/(kg K).
    assert result.verified and result.route == route
    assert result.sample("res_heat_consumer.t_outlet_k").to_numpy() == approx(C + 48, abs=0.01)
    mdot = result.sample("res_heat_consumer.mdot_from_kg_per_s").to_numpy()
    assert mdot == approx(10_000 / (4.19 * 42), rel=2e-3)


@pytest.mark.parametrize("slope", [0.3, 0.8])
def test_pandapipes_is_given_the_return_of_a_new_law(add_file, slope):
    add_file("consumers", EXCHANGER.replace("0.3", str(slope)).replace("0.7", str(1 - slope)))
    mn = exchanging()
    result = bgm.run_dispatch(mn, "VF-CT")

    report = bgm.validate(mn, result, "pandapipes", heat_step="30min", sections=2)

    assert report.ok and report.engines.loc["pandapipes", "return_off_replay_k"] < 0.01
    assert mn.nets["heat"].res_heat_consumer.t_outlet_k[0] == approx(C + 30 + slope * 60, abs=0.01)


@pytest.mark.parametrize("route", ROUTES)
def test_the_search_steers_the_supply_of_a_new_law_up_to_a_limit_on_its_return(add_file, route):
    """A return of at least 47 °C needs a supply of 30 + 17 / 0.3 °C. Any more is lost to the ground."""
    add_file("consumers", EXCHANGER)
    mn = exchanging(u=2.0, min_t_return_k=C + 47, min_t_supply_k=C + 70)

    result = bgm.run_dispatch(mn, route=route)

    assert result.verified and bgm.validate(mn, result, "replay").ok
    assert result.mean("res_heat_consumer.t_from_k", "4h").iloc[0, 0] == approx(C + 30 + 17 / 0.3, abs=0.2)


@pytest.mark.parametrize("route", ROUTES)
def test_a_users_limit_on_a_bundled_column_is_kept_and_moves_the_plants_default_range(add_file, route):
    add_file("limits", HOTTEST_SUPPLY)
    mn = multinet(loop(heat_mw=5, t_flow_k=C + 90), **{"heat_consumer.max_t_supply_k.0": [C + 70] * 4})

    result = bgm.run_dispatch(mn, "VF-VT", route=route)

    assert result.verified  # without the limit, the plant would stay within 10 K of 90 °C
    assert result.sample("res_heat_consumer.t_from_k").to_numpy().max() <= C + 70.05


def test_a_users_limit_on_a_bundled_column_is_named_with_its_own_cure(add_file):
    add_file("limits", HOTTEST_SUPPLY)

    with pytest.raises(
        bgm.Infeasible, match=r"max_t_supply_k must give by (20|19\.9|20\.0).*Fit a mixing valve"
    ):
        bgm.run_dispatch(multinet(loop(t_flow_k=C + 90, max_t_supply_k=C + 70)), "VF-CT")


def test_a_users_limit_on_a_bundled_column_is_broken_only_once(add_file):
    add_file("limits", HOTTEST_SUPPLY)
    mn = multinet(loop(t_flow_k=C + 90, max_t_supply_k=C + 70))

    with pytest.warns(bgm.DispatchWarning, match="max_t_supply_k by 20 K"):
        result = bgm.simulate(mn, hourly({"circ_pump_pressure.t_flow_k.0": [C + 90] * 4}))

    assert result.violations.limit.tolist() == ["max_t_supply_k"]


@pytest.mark.parametrize("route", ROUTES)
def test_a_new_limit_takes_a_profile_and_is_kept(add_file, route):
    add_file("limits", CLOSING_PRESSURE)
    net = loop(plant={"max_plift_bar": 8}, min_dp_bar=1.0)

    result = bgm.run_dispatch(multinet(net, **{"heat_consumer.max_dp_bar.0": [1.1] * 4}), route=route)

    dp_bar = result.sample("res_heat_consumer.p_from_bar") - result.sample("res_heat_consumer.p_to_bar")
    assert result.verified and dp_bar.to_numpy().max() <= 1.12  # the net's own lift leaves over 7 bar


def test_a_new_limit_that_cannot_be_kept_is_named_with_its_cure(add_file):
    add_file("limits", CLOSING_PRESSURE)

    with pytest.raises(bgm.Infeasible, match=r"max_dp_bar must give by .*Fit a regulator"):
        bgm.run_dispatch(multinet(loop(max_dp_bar=2.0)), "CF-VT")
