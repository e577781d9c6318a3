import datetime as dt

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_bgm as bgm
from pp_bgm.adapters.profiles.timeline import instant
from pp_bgm.case.time import HOUR, Horizon, duration_h

READERS = {
    "step": lambda value: duration_h(value, "step"),
    "end": lambda value: instant(value, "end") / HOUR,
    "at": Horizon(pd.Timestamp("2024-01-15"), 48).offset_h,
}
HOURS = {
    "0,25h": 0.25,
    "1,5 h": 1.5,
    "0,125h": 0.125,
    "22,5min": 0.375,
    ".5h": 0.5,
    "1.5h15min": 1.75,
    "h": 1,
    "D": 24,
    "min": 1 / 60,
    "2 hours": 2,
    "3600000ms": 1,
    " 15min ": 0.25,
    "1W": 168,
    "01:30:00": 1.5,
    "1 day, 2:00:00": 26,
    "1 days 06:00:00": 30,
    "PT15M": 0.25,
    "PT0.5H": 0.5,
    "PT0,5H": 0.5,
    "P0.5D": 12,
    "PT1H1.5M": 1.025,
    "P1DT1H": 25,
    dt.timedelta(hours=2): 2,
    np.timedelta64(30, "m"): 0.5,
    pd.offsets.Hour(3): 3,
}


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_a_duration_means_what_it_says(read):
    assert [read(value) for value in HOURS] == pytest.approx(list(HOURS.values()))


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["1MS", "MS", "1M", "3ME", "1Y", "P1M", "2 months"], "no fixed length"),
        (["1,500s", "1,5", "1,2,3h"], "comma"),
        (["00:15", "1:30"], "or minutes and seconds"),
        (["1 5h", "1 1/2h", "1.2.3h", "1h-30min", "PT1.5", "15", " 15", np.int64(15), "", None], "Give"),
    ],
)
def test_what_is_no_duration_is_refused_with_its_cause(read, values, cause):
    for value in values:
        with pytest.raises(bgm.InputError, match=cause):
            read(value)


@pytest.mark.parametrize(
    ("first", "tz"),
    [
        ("2025-10-25", "Europe/Helsinki"),
        ("2025-03-29 06:00", "Europe/Berlin"),
        ("2025-03-29 06:00", None),
    ],
)
def test_days_of_a_result_are_those_of_resample(first, tz):
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20))
    pp.create_load(net, 0, 1)
    load = pd.Series(np.arange(72.0), pd.date_range(first, periods=72, freq="h", tz=tz))
    mn = bgm.create_multinet(power=net)
    bgm.set_profiles(mn, load.to_frame("load.p_mw.0"))
    result = bgm.run_dispatch(mn)

    for step in ("1D", "D", "2D"):
        days = load.resample(step)
        assert result.energy("res_load.p_mw", step)[0].to_dict() == pytest.approx(days.sum().to_dict())
        assert result.mean("res_load.p_mw", step)[0].to_dict() == pytest.approx(days.mean().to_dict())
        assert list(result.sample("res_load.p_mw", step).index[1:-1]) == list(days.sum().index[1:])
    assert result.energy("res_load.p_mw", "24h")[0].tolist() == pytest.approx([276, 852, 1428])
