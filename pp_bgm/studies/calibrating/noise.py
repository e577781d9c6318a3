"""Readings without their noise, which would pass for a signal that tells delays and slopes.

They only decide what a log tells. The fit takes the readings as they are, as quick changes may be real.
"""

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import uniform_filter1d

from pp_bgm.case.arrays import Floats

_BAND = 25  # frequencies whose power is averaged
_HEARD = 2.5  # times the power of the noise, which chance seldom gives a band


def filtered(values: Floats) -> Floats:
    """Wiener's filter for white noise, whose size is that of the usual third difference. Zeros stay."""
    rows, values = np.flatnonzero(np.isfinite(values) & (values != 0)), values.copy()
    if len(rows) < 2 * _BAND:
        return values
    read = values[rows]
    noise = (np.quantile(abs(np.diff(read, 3)), 0.68) ** 2) / 20
    waves = dct(read - read.mean(), norm="ortho")
    power = uniform_filter1d(waves**2, _BAND)
    heard = power > _HEARD * noise
    waves *= heard * (1 - noise / np.where(heard, power, np.inf))
    values[rows] = np.clip(read.mean() + idct(waves, norm="ortho"), read.min(), read.max())
    return values
