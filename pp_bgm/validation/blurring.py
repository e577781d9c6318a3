"""Whether steps of a minute hide a breach that shorter ones would find."""

import numpy as np

from pp_bgm.validation.gauges import Readings

_NARROW, _PEAK_K, _NEAR_K = 6, 0.3, 5.0  # samples, what a narrow peak falls by in those, and its reach
_DEEPER = 4  # bends between two samples, by which a front may reach further than they show
_EDGE = 0.9  # of a tolerance: nearer to it, even smooth water may fall on either side


@np.errstate(invalid="ignore")
def has_a_front(readings: Readings) -> bool:
    """Near a limit, on a day that holds."""
    excess, tolerance = readings.excess, readings.gauges.tolerance[:, None]
    if (excess.max(axis=1, keepdims=True) > tolerance).any():
        return False
    bend = np.nan_to_num(abs(np.diff(excess, 2)), posinf=0)
    bend[bend > tolerance / 2] *= _DEEPER
    return bool((excess[:, 1:-1] + bend > _EDGE * tolerance).any())


@np.errstate(invalid="ignore")
def has_a_narrow_peak(readings: Readings) -> bool:
    excess = readings.excess
    thermal = np.flatnonzero(readings.gauges.net.limits.thermal)
    excess = excess[thermal[excess.max(axis=1)[thermal] > -_NEAR_K]]
    middle = excess[:, _NARROW:-_NARROW]
    falls = [middle - side for side in (excess[:, : -2 * _NARROW], excess[:, 2 * _NARROW :])]
    least, most = np.minimum(*falls), np.nan_to_num(np.maximum(*falls), posinf=0)
    return bool(((least > _PEAK_K / 10) & (most > _PEAK_K) & (middle + most / 2 > 0)).any())
