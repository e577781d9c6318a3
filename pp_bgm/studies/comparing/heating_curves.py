"""The heating curve of each net: the user's own, or the lowest straight one that holds."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

from pp_bgm.case.errors import InputError
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.studies.comparing.practice import HeatingCurves, Practice

Line = tuple[float, float]
_FINE_K, _FIRST_STEP_K = 0.05, 4.0
_HELD = 0.2  # of a limit's tolerance; the rest is left for the dispatch's own fit of the profiles
_RISES = (1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)  # from least to greatest load, as shares of the plant's range


def given_curves(given: Any, names: list[str]) -> HeatingCurves:
    by_net = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
    if set(by_net) != set(names):
        raise InputError(
            f"heating_curve has the keys {list(by_net)}. Give a list of (heat_mw, t_flow_k) points, or such "
            f"a list for each of the nets {names}."
        )
    return {name: _points(by_net[name]) for name in names}


def _points(given: Any) -> np.ndarray:
    cure = "Give (heat_mw, t_flow_k) points, such as [(10, 350), (40, 375)]."
    try:
        points = np.array(given, float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.ndim != 2 or points.shape[1] != 2 or not len(points) or not np.isfinite(points).all():
        raise InputError(f"heating_curve is {given!r}. {cure}")
    if points[:, 1].min() <= ZERO_C:
        raise InputError(f"heating_curve has {points[:, 1].min():g} K, which is ice. Use kelvin. {cure}")
    points = points[np.argsort(points[:, 0])]
    if (points[:, 0] < 0).any() or (np.diff(points[:, 0]) == 0).any():
        raise InputError(f"heating_curve has the loads {points[:, 0].tolist()}. Give each once, 0 or more.")
    return points


def lowest_curves(practice: Practice) -> HeatingCurves:
    """Nets do not touch, so each is searched while the others keep the curves that they have."""
    curves = {
        name: np.array([[0.0, practice.most_k[practice.sources_of(name)].max()]]) for name in practice.names
    }
    for name in practice.names:
        curves[name] = _Search(practice, curves, name).lowest()
    return curves


class _Search:
    """A line is its foot, the temperature at the least load, and its rise from there to the greatest."""

    def __init__(self, practice: Practice, others: HeatingCurves, name: str) -> None:
        self.practice, self.others, self.name, self.rows = practice, others, name, practice.sources_of(name)
        self.least_k, self.most_k = practice.least_k[self.rows].min(), practice.most_k[self.rows].max()
        self.loads_mw = practice.load_mw[name].min(), practice.load_mw[name].max()
        self._breaches = cache(lambda *line: practice.breaches(self._curves(*line))[name])

    def lowest(self) -> np.ndarray:
        """Of several slopes, each as low as it holds, the one of least mean temperature."""
        today_k = self.practice.net.sources.t_flow_k.most()[self.rows].mean()
        best = self._foot(np.clip(today_k, self.least_k, self.most_k), 0.0, _FIRST_STEP_K), 0.0
        span_k = self.most_k - self.least_k
        if np.ptp(self.loads_mw) > 1e-6 * self.loads_mw[1] and span_k > 0:
            for share in _RISES:
                best = self._better(best, share * span_k)
            near_k = max(best[1] / 4, span_k / 16)
            for rise_k in (best[1] - near_k, best[1] + near_k):
                best = self._better(best, rise_k) if rise_k > 0 else best
        return self._curves(*best)[self.name]

    def _better(self, best: Line, rise_k: float) -> Line:
        """One replay rules out a slope that is too cold at the mean temperature of the best so far."""
        foot_k = self.most_k
        if self._badness(best) <= 1:
            wanted_k = self._mean_k(*best) - _FINE_K
            if wanted_k <= self._mean_k(self.least_k - rise_k, rise_k):
                return best
            foot_k = brentq(lambda k: self._mean_k(k, rise_k) - wanted_k, self.least_k - rise_k, self.most_k)
            if self._coldness(foot_k, rise_k) > 0:
                return best
        line = self._foot(foot_k, rise_k, _FIRST_STEP_K / 4), rise_k
        return min(best, line, key=lambda own: (self._badness(own), self._mean_k(*own)))

    def _foot(self, foot_k: float, rise_k: float, step_k: float) -> float:
        """Steps from a guess to a bracket, as a replay of water that is far too cold settles slowly."""
        cold = self._coldness(foot_k, rise_k) > 0
        tried: dict[float, float] = {}
        while True:
            next_k = np.clip(foot_k + (step_k if cold else -step_k), self.least_k - rise_k, self.most_k)
            if next_k == foot_k:
                return foot_k
            if (self._coldness(next_k, rise_k) > 0) != cold:
                break
            foot_k, step_k = next_k, 2 * step_k

        def noted(k: float) -> float:
            return tried.setdefault(k, self._coldness(k, rise_k))

        brentq(noted, foot_k, next_k, xtol=_FINE_K / 2)
        return min(k for k, coldness in tried.items() if coldness <= 0)

    def _coldness(self, foot_k: float, rise_k: float) -> float:
        return self._breaches(foot_k, rise_k)[0] - _HELD

    def _badness(self, line: Line) -> float:
        return max(*self._breaches(*line), 1.0)

    def _mean_k(self, foot_k: float, rise_k: float) -> float:
        t_k = self.practice.temperatures(self._curves(foot_k, rise_k))[self.rows].mean(axis=0)
        return float(np.average(t_k, weights=self.practice.time.weights))

    def _curves(self, foot_k: float, rise_k: float) -> HeatingCurves:
        low_mw, high_mw = self.loads_mw
        points = [[low_mw, foot_k], [high_mw, foot_k + rise_k]] if rise_k else [[low_mw, foot_k]]
        return {**self.others, self.name: np.array(points)}
