"""Whether steps of a minute hide a breach that shorter ones would find."""

import numpy as np

from pp_bgm.case.state import State
from pp_bgm.network.records import ALL_VALVES
from pp_bgm.validation.gauges import Readings
from pp_bgm.validation.instants import FINE_STEP_H

_NARROW, _PEAK_K, _NEAR_K = 6, 0.3, 5.0  # samples, what a narrow peak falls by in those, and its reach
_DEEPER = 4  # bends between two samples, by which a front may reach further than they show


def is_blurred(readings: Readings, start: State | None, throttles: int = ALL_VALVES) -> bool:
    """A narrow peak near a limit says so at once. A day that holds beside a front is run again to see."""
    with np.errstate(invalid="ignore"):
        if _has_a_narrow_peak(readings):
            return True
        if _breaks(readings) or not _has_a_front(readings):
            return False
    run, gauges = readings.run, readings.gauges
    finer = run.network.simulate(run.points, start, gauges.probes, step_h=FINE_STEP_H, throttles=throttles)
    return _breaks(gauges.read(finer))


def _breaks(readings: Readings) -> bool:
    return bool((readings.excess.max(axis=1) > readings.gauges.tolerance).any())


def _has_a_front(readings: Readings) -> bool:
    bend = np.nan_to_num(abs(np.diff(readings.excess, 2)), posinf=0)
    tolerance = readings.gauges.tolerance[:, None]
    return bool(((bend > tolerance / 2) & (readings.excess[:, 1:-1] + _DEEPER * bend > tolerance)).any())


def _has_a_narrow_peak(readings: Readings) -> bool:
    excess = readings.excess
    thermal = np.flatnonzero(readings.gauges.net.limits.thermal)
    excess = excess[thermal[excess.max(axis=1)[thermal] > -_NEAR_K]]
    middle = excess[:, _NARROW:-_NARROW]
    falls = [middle - side for side in (excess[:, : -2 * _NARROW], excess[:, 2 * _NARROW :])]
    least, most = np.minimum(*falls), np.nan_to_num(np.maximum(*falls), posinf=0)
    return bool(((least > _PEAK_K / 10) & (most > _PEAK_K) & (middle + most / 2 > 0)).any())
