"""How the residuals change with the parameters: the simulation again, with each one moved."""

from collections.abc import Callable

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.studies.calibrating.parameters import Parameter

_NUDGE = 0.04  # of a parameter's width: far above the valves' tolerance, and still nearly linear
_NEAR = 0.05  # widths, within which the last Jacobian still serves


class Differences:
    """Forward differences of `residual`, as a lower bound may be that of a pipe with no wall."""

    def __init__(self, residual: Callable[[Floats], Floats], parameters: list[Parameter]) -> None:
        self._residual, self._widths = residual, np.array([parameter.width for parameter in parameters])
        self._last: tuple[Floats, Floats] | None = None

    def at(self, values: Floats) -> Floats:
        """Shaped (residuals, parameters)."""
        if self._last is None or (abs(values - self._last[0]) > _NEAR * self._widths).any():
            here = self._residual(values)
            jacobian = np.empty((len(here), len(values)))
            for column, move in enumerate(np.diag(_NUDGE * self._widths)):
                jacobian[:, column] = (self._residual(values + move) - here) / move[column]
            self._last = values.copy(), jacobian
        return self._last[1]
