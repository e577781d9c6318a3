"""A meter's register as a profile."""

import numpy as np
import pandas as pd
import pytest

from pp_bgm import InputError, set_profiles
from pp_bgm.adapters.profiles import resolve_profiles

HEAT = "heat_consumer.qext_w.12"
KW = 400 + 100 * np.sin(np.arange(48) / 4)
COUNTED = np.append(0, np.cumsum(KW))


def meter(readings, header="Meter [kWh]"):
    return pd.DataFrame({header: readings}, pd.date_range("2025-01-15", periods=len(readings), freq="h"))


def read_kw(mn, readings, registers=("Meter [kWh]",)):
    set_profiles(mn, meter(readings), {"Meter [kWh]": HEAT}, registers=registers)
    horizon, signals, findings = resolve_profiles(mn)
    assert (horizon.start, horizon.hours) == (pd.Timestamp("2025-01-15"), 48)
    return next(iter(signals.values())).first / 1e3, findings[0].message


@pytest.mark.parametrize("header", ["Meter [kWh]", "Meter", "heat_kw", HEAT])
@pytest.mark.parametrize("readings", [5e5 + COUNTED, COUNTED % 1e4], ids=["rising", "rolling over"])
def test_a_register_is_not_taken_for_a_power(mn, header, readings):
    with pytest.raises(InputError, match="register"):
        set_profiles(mn, meter(readings, header), None if header == HEAT else {header: HEAT})


def test_a_steady_meter_is_refused_but_a_ramp_under_its_key_is_not(mn):
    line = 1e5 + 400 * np.arange(24.0)
    with pytest.raises(InputError, match="register"):
        set_profiles(mn, meter(line, "QT1"), {"QT1": HEAT})
    set_profiles(mn, meter(line, "QT1"), {"QT1": HEAT}, registers={"QT1": False})
    set_profiles(mn, meter(line, HEAT))
    assert next(iter(resolve_profiles(mn)[1].values())).first == pytest.approx(line)


@pytest.mark.parametrize(("start", "end"), [(5e5, np.inf), (995_000, 1e6), (0, 1e4), (6e4, 2**16)])
def test_a_register_gives_the_power_that_it_counted(mn, start, end):
    kw, said = read_kw(mn, (start + COUNTED) % end)
    assert kw == pytest.approx(KW) and ("roll-over" in said) == (end < np.inf)


def test_an_odd_roll_over_may_be_stated(mn):
    assert read_kw(mn, COUNTED % 7200, {"Meter [kWh]": 7200})[0] == pytest.approx(KW)


@pytest.mark.parametrize("anew", [0, 3e5, 9e5], ids=["reset", "a lower meter", "a higher meter"])
def test_a_reset_costs_only_its_own_row(mn, anew):
    kw, said = read_kw(mn, np.where(np.arange(49) < 20, 5e5 + COUNTED, anew + COUNTED - COUNTED[20]))
    assert np.delete(kw, 19) == pytest.approx(np.delete(KW, 19)) and "1 reset" in said
    assert kw[19] == pytest.approx((KW[18] + KW[20]) / 2)


@pytest.mark.parametrize("cells", [[np.nan] * 3, [0, 0, 0], [9e6], [12], [-9999] * 2, [5e5 + COUNTED[9]] * 3])
def test_bad_readings_lose_no_energy(mn, cells):
    readings, rows = 5e5 + COUNTED, slice(9, 10 + len(cells))
    readings[10 : rows.stop] = cells
    expected = KW.copy()
    expected[rows] = KW[rows].mean()
    assert read_kw(mn, readings)[0] == pytest.approx(expected)


def test_a_coarse_register_rises_between_its_ticks_and_a_fine_one_may_rest(mn):
    assert read_kw(mn, np.arange(49) // 4)[0] == pytest.approx(0.25)
    by_day = 400.0 * (np.arange(48) % 24 > 7)
    assert read_kw(mn, np.append(0, by_day.cumsum()))[0] == pytest.approx(by_day)


def test_a_register_needs_a_unit_and_must_count_up(mn):
    with pytest.raises(InputError, match="Say what the register 'QT1' counts"):
        set_profiles(mn, meter(COUNTED, "QT1"), {"QT1": HEAT}, registers=["QT1"])
    with pytest.raises(InputError, match="falls again and again"):
        read_kw(mn, np.append(KW, 400))
