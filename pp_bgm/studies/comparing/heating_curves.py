"""The heating curve of each net: the user's own, or the lowest straight one that holds."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.time import common_edges
from pp_bgm.studies.comparing.practice import HeatingCurves, Practice, loads_w

Line = tuple[float, float]
_FINE_K, _FIRST_STEP_K = 0.05, 4.0
_HELD = 0.2  # of a limit's tolerance; the rest is left for the dispatch's own fit of the profiles
_FAR = 4.0  # a curve whose loads all miss the net's peak by this factor was drawn for something else
_OTHER_UNIT = 100.0  # and one whose first load above 0 does so by this one is in kW or W
_OUTDOORS_K = (ZERO_C - 50, ZERO_C + 40)
_RISES = (1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)  # from least to greatest load, as shares of the plant's range


def given_curves(given: Any, net: HeatNet) -> HeatingCurves:
    names = Practice.nets(net)
    by_net = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
    if set(by_net) != set(names):
        raise InputError(
            f"heating_curve has the keys {list(by_net)}. Give a list of (heat_mw, t_flow_k) points, or such "
            f"a list for each of the nets {names}."
        )
    curves = {name: _points(by_net[name]) for name in names}
    for name, points in curves.items():
        if np.ptp(points[:, 1]):  # a level curve means the same at any load
            _check_loads(points, net, name)
    return curves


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
        cure = "Give each once, 0 or more: they are MW of heat, not outdoor temperatures."
        raise InputError(f"heating_curve has the loads {points[:, 0].tolist()}. {cure}")
    return points


def _check_loads(points: Floats, net: HeatNet, name: str) -> None:
    """A winter's curve may meet a summer's day, so the load in the net's own tables counts too."""
    loads_mw, t_k = points.T
    tables_mw, *own_mw = _loads_mw(net, name)
    least_mw, most_mw = sorted((tables_mw or max(own_mw), max(own_mw)))
    outdoors = _OUTDOORS_K[0] < loads_mw[0] and loads_mw[-1] < _OUTDOORS_K[1]
    above = loads_mw[0] > _FAR * most_mw or loads_mw[loads_mw > 0][0] > _OTHER_UNIT * most_mw
    if above or loads_mw[-1] < least_mw / _FAR or (outdoors and t_k[-1] < t_k[0]):
        guess = " These look like outdoor temperatures in kelvin." if outdoors else ""
        raise InputError(
            f"heating_curve has loads from {loads_mw[0]:g} to {loads_mw[-1]:g} MW, and the net {name!r} "
            f"takes {min(own_mw):.3g} to {max(own_mw):.3g} MW.{guess} Give (heat_mw, t_flow_k) points over "
            "the net's load in MW."
        )


def _loads_mw(net: HeatNet, name: str) -> Floats:
    """That of the net's tables, and then that of each stretch in which no profile has an edge."""
    heat_w = loads_w(net).take(net.branches.nets[net.consumers.branch] == name)
    edges_h = common_edges(*heat_w.signals.values())
    return np.column_stack([heat_w.base, heat_w.means(edges_h)]).sum(axis=0) / 1e6


def doubts(practice: Practice, curves: HeatingCurves) -> list[Finding]:
    """Where the user's curve is not followed as it was drawn, or is drawn as none would be."""
    texts = []
    for name, (loads_mw, t_k) in ((name, own.T) for name, own in curves.items()):
        own_mw = practice.load_mw[name]
        if np.ptp(t_k) and (own_mw.max() < loads_mw[0] or own_mw.min() > loads_mw[-1]):
            texts.append(
                f"The net {name!r} takes {own_mw.min():.3g} to {own_mw.max():.3g} MW, outside the curve's "
                f"{loads_mw[0]:g} to {loads_mw[-1]:g} MW, so it is held at "
                f"{np.interp(own_mw[0], loads_mw, t_k):g} K throughout."
            )
        if t_k[-1] < t_k[0]:
            texts.append(
                f"The curve of the net {name!r} falls as the load rises. Its first numbers are read as MW of "
                "heat, not as outdoor temperatures."
            )
    if (beyond_k := abs(practice.temperatures(curves) - practice.wanted_k(curves)).max()) >= _FINE_K:
        texts.append(
            f"The curve is up to {beyond_k:.3g} K beyond min_t_flow_k or max_t_flow_k, and is held there."
        )
    return [Finding(text, severity="warning") for text in texts]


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
        """One simulation rules out a slope that is too cold at the mean temperature of the best so far."""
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
        """Steps from a guess to a bracket, as a period of water that is far too cold settles slowly."""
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
