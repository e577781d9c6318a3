"""The heating curve of each net: the user's own, or the lowest straight one that holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pp_bgm.case.errors import InputError
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.dispatch.practice import HeatingCurves, Practice

_FINE_K = 0.05
_HELD = 0.2  # of a limit's tolerance; the rest is left for the dispatch's own fit of the profiles
_RISES = (0.0, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)  # from least to greatest load, as shares of the plant's range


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
    """Of several slopes, each as low as it holds, the one of least mean temperature; then two slopes near it.

    Nets do not touch, so one replay tries a curve on each of them.
    """
    search = _Search(practice)
    for rise in _RISES if any(np.ptp(mw) > 1e-9 * mw.max() for mw in practice.load_mw.values()) else (0.0,):
        search.attempt(np.full(len(practice.names), rise))
    if search.attempts > 1:
        best = search.rise.copy()
        for side in (-1, 1):
            search.attempt(np.maximum(best + side * np.maximum(best / 4, 1 / 16), 0))
    return search.curves


class _Search:
    def __init__(self, practice: Practice) -> None:
        self.practice, names = practice, practice.names
        self.least_k = np.array([practice.least_k[practice.sources_of(name)].min() for name in names])
        self.most_k = np.array([practice.most_k[practice.sources_of(name)].max() for name in names])
        self.scores = dict.fromkeys(names, (np.inf, np.inf))
        self.rise, self.attempts = np.zeros(len(names)), 0
        self.curves: dict[str, np.ndarray] = {}

    def attempt(self, rise: np.ndarray) -> None:
        """Bisects for the temperature at the least load."""
        practice, names = self.practice, self.practice.names
        rise_k, self.attempts = rise * (self.most_k - self.least_k), self.attempts + 1
        low_k, high_k = self.least_k - rise_k, self.most_k
        while (high_k - low_k).max() > _FINE_K:
            middle_k = (low_k + high_k) / 2
            found = practice.breaches(self._straight(middle_k, rise_k))
            cold = np.array([found[name][0] > _HELD for name in names])
            low_k, high_k = np.where(cold, middle_k, low_k), np.where(cold, high_k, middle_k)
        curves = self._straight(high_k, rise_k)
        found, mean_k = practice.breaches(curves), practice.temperatures(curves) @ practice.time.weights
        for row, name in enumerate(names):
            score = max(*found[name], 1.0), float(mean_k[practice.sources_of(name)].mean())
            if score < self.scores[name] or name not in self.curves:
                self.scores[name], self.curves[name], self.rise[row] = score, curves[name], rise[row]

    def _straight(self, foot_k: np.ndarray, rise_k: np.ndarray) -> HeatingCurves:
        loads = self.practice.load_mw
        return {
            name: np.array([[mw.min(), foot], [max(mw.max(), mw.min() + 1e-6), foot + rise]])
            for (name, mw), foot, rise in zip(loads.items(), foot_k, rise_k, strict=True)
        }
