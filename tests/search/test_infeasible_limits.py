"""Each case lacks something that can be worked out by hand."""

import re

import pandapipes as ppi
import pandas as pd
import pytest
from pytest import approx

import pp_bgm as bgm
from tests.model.cases import gen, heat_net, plate, ramps, run, utility
from tests.nets import C


def cause(case, profiles=None, **options):
    """The one finding, the size that it gives, and its text."""
    with pytest.raises(bgm.Infeasible) as raised:
        run(case, profiles, **options)
    (found,) = raised.value.findings
    size = float(re.search(r"(?:by|of) ([\d.]+) ", found.message)[1])
    return (found.table, found.index, found.column), size, found.message


def test_too_little_capacity():
    net = plate(50)
    gen(net, 10)
    where, size, text = cause(net, {"gen.max_p_mw.0": [100, 100, 35, 100]})
    assert (where, size) == (("power.gen", 0, "max_p_mw"), approx(15))
    assert "between 2:00 h and 3:00 h" in text


def test_too_much_least_output():
    net = plate(50)
    gen(net, 10, least=58)
    assert cause(net)[:2] == (("power.gen", 0, "min_p_mw"), approx(8))


def test_a_weak_line():
    net = plate(50, buses=3)
    net.line["max_loading_percent"] = [100.0, 38.0]
    gen(net, 10)
    assert cause(net)[:2] == (("power.line", 1, "max_loading_percent"), approx(12))


def test_a_slow_ramp():
    mn = bgm.create_multinet(power=plate())
    gen(mn.nets["power"], 10, **ramps(12))
    load = pd.DataFrame({"load.p_mw.0": [20, 40, 60.0]}, pd.timedelta_range(0, periods=3, freq="1h"))
    bgm.set_profiles(mn, load, kind="instants")
    where, size, text = cause(mn)
    assert (where, size) == (("power.gen", 0, "max_ramp_up_mw_per_h"), approx(8, abs=0.05))
    assert "MW/h" in text


@pytest.mark.parametrize(("side", "short_mw"), [("up", 15), ("down", 5)])
def test_too_little_reserve(side, short_mw):
    net = plate(60)
    gen(net, 10, least=10)
    where, size, _ = cause(net, **{f"reserve_{side}_mw": 55})
    assert (where[2], size) == (f"reserve_{side}_mw", approx(short_mw))


@pytest.mark.parametrize("mode", ["CF-VT", "VF-VT"])
def test_a_small_boiler(mode):
    mn = utility()
    bgm.create_boiler(mn, 0, 7, ch1_eur_per_mw=40, index=4)
    assert cause(mn, mode=mode)[:2] == (("boiler", 4, "max_heat_mw"), approx(3, abs=0.02))


def test_waste_heat_that_nothing_takes():
    mn = utility()
    bgm.create_waste_heat(mn, 0, 14, min_heat_mw=14)
    assert cause(mn)[:2] == (("waste_heat", 0, "min_heat_mw"), approx(4, abs=0.02))


def test_a_unit_at_rest_is_not_told_to_run_backwards():
    mn = utility()
    bgm.create_chp(mn, heat_element=0, corners_mw=[(10, 15), (40, 60)])
    bgm.create_heat_pump(mn, 0)
    where, size, text = cause(mn)
    assert (where, size) == (("chp", 0, "corners_mw"), approx(15 - 10, abs=0.01))
    assert "heat surplus" in text and "Add a cooler" in text


def test_a_polygon_with_too_little_heat():
    mn = utility()
    bgm.create_chp(mn, heat_element=0, corners_mw=[(0, 0), (0, 8), (9, 8), (9, 0)])
    assert cause(mn)[:2] == (("chp", 0, "corners_mw"), approx(2, abs=0.02))


@pytest.mark.parametrize("mode", ["CF-VT", "VF-VT"])
def test_a_supply_that_cannot_be_hot_enough(mode):
    heat = heat_net(C + 80, C + 95)
    heat.heat_consumer["min_t_supply_k"] = C + 99
    assert cause(utility(heat=heat), mode=mode)[:2] == (
        ("heat.heat_consumer", 0, "min_t_supply_k"),
        approx(4, abs=0.06),
    )


def test_too_little_pressure():
    heat = heat_net()
    ppi.pipeflow(heat, mode="bidirectional", use_numba=False)
    left_bar = heat.res_heat_consumer.p_from_bar[0] - heat.res_heat_consumer.p_to_bar[0]
    heat.heat_consumer["min_dp_bar"] = 9.0
    assert cause(utility(heat=heat))[:2] == (
        ("heat.heat_consumer", 0, "min_dp_bar"),
        approx(9 - left_bar, abs=0.01),
    )
