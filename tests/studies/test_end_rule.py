"""A store's end rule is due at the end of a rolling run, and not at that of each window."""

import pandapower as pp
import pytest

import pp_bgm as bgm
from pp_bgm.studies.rolling import look_ahead
from tests.nets import hourly, loop

pytestmark = pytest.mark.filterwarnings("ignore::pp_bgm.DispatchWarning")
SHORT = {"window": "6h", "step": "3h", "progress": False}


def trader(prices, mw, mwh, **battery):
    """1 MW of load and a battery without losses."""
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 110)
    pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=0, slack=True), pp.create_load(net, bus, 1)
    pp.create_storage(net, bus, 0, mwh, controllable=True, min_p_mw=-mw, max_p_mw=mw, **battery)
    mn = bgm.create_multinet(power=net)
    bgm.create_market(mn, 100, bus=bus)
    bgm.set_profiles(mn, hourly({"market.price_eur_per_mwh.0": prices}))
    return mn


def test_a_battery_has_the_whole_run_to_fill_and_does_so_when_it_is_cheap():
    """That takes 8 h, which is longer than a window."""
    mn = trader([100] * 8 + [20] * 8 + [100] * 8, 0.5, 4, soc_percent=0, end_soc_percent=100)
    result = bgm.run_rolling(mn, **SHORT)
    assert result.verified and result.cost_eur == pytest.approx(1600 + 160 + 4 * 20)


@pytest.mark.parametrize("in_legs", [False, True])
def test_a_battery_keeps_its_charge_for_a_peak_that_no_window_sees_yet(monkeypatch, in_legs):
    if in_legs:
        monkeypatch.setattr(look_ahead, "_LEG_H", 6.0), monkeypatch.setattr(look_ahead, "_BEYOND_H", 18.0)
    mn = trader([10] * 2 + [50] * 14 + [200] * 2 + [10] * 18, 1, 2, soc_percent=0)
    result = bgm.run_rolling(mn, **SHORT)
    assert result.verified and result.cost_eur == pytest.approx(20 + 700 + 400 + 180 - 2 * 190)


def test_a_free_start_is_made_good_by_the_end_of_the_run():
    result = bgm.run_rolling(trader([200] * 2 + [50] * 14 + [10] * 2, 1, 2), **SHORT)
    assert result.verified and result.cost_eur == pytest.approx(400 + 700 + 20 - 2 * 190)


@pytest.mark.parametrize("unserved_eur_per_mwh", [None, 60])
def test_a_tank_covers_an_outage_at_a_windows_end_and_no_load_is_shed_to_refill_it(unserved_eur_per_mwh):
    """The boiler has 1 MW to spare, so it needs 10 h to make up for the hour in which it is out."""
    mn = bgm.create_multinet(heat=loop(km=0.1))
    bgm.create_boiler(mn, 0, 11, ch1_eur_per_mw=40), bgm.create_tank(mn, 0, 12, soc_percent=100)
    bgm.set_profiles(mn, hourly({"boiler.available.0": [1] * 5 + [0] + [1] * 12}))
    result = bgm.run_rolling(mn, mode="VF-CT", unserved_eur_per_mwh=unserved_eur_per_mwh, **SHORT)
    assert result.verified and result.cost_eur == pytest.approx(18 * 10 * 40, rel=2e-3)
    assert result.unserved_mwh < 1e-3
