"""The fit of all that the sensors see through the pipes."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Floats
from pp_bgm.case.heat import HeatNet
from pp_bgm.studies.calibrating.derivatives import Differences
from pp_bgm.studies.calibrating.groups import Groups, pipe_parameters
from pp_bgm.studies.calibrating.noise import filtered
from pp_bgm.studies.calibrating.parameters import DELAY, OFFSET, Parameter, Pivots, changed
from pp_bgm.studies.calibrating.robust import Estimate, Problem, Weights, decided, fitted
from pp_bgm.studies.logs.drive import Drive
from pp_bgm.studies.logs.hindcast import Hindcast
from pp_bgm.studies.logs.misfit import judge, simulated, water_of
from pp_bgm.studies.logs.places import FLOW, HEAT, OUTLET_T, Place, Sensor

_FEWEST_ROWS = 5
_SAME_K = 0.05  # two fits that differ by less give the same verdicts
_GUESSED = 0.2  # of the flow
_DELAYS = np.log([0.7, 1.4, 2.0])  # tried first, since a wave can also fit a whole period late


@dataclass(frozen=True, eq=False)
class Trial:
    name: str
    problem: Problem
    values: Floats
    weights: Weights


class NetworkFit:
    """`first` is the hindcast of the net as it stands, driven by the logged returns too."""

    def __init__(self, first: Hindcast, pivots: Pivots) -> None:
        self._first, self._pivots, drive = first, pivots, first.drive
        seeing = [own for own in drive.judged if water_of(drive, own) is not None]
        read = {own.spot.place for own in seeing}
        seeing = [own for own in seeing if own.is_temperature or water_of(drive, own) not in read]
        judged = [own for own in judge(first, seeing, strict=True) if own.counts.sum() >= _FEWEST_ROWS]
        self.sensors = [own.sensor for own in judged]
        self._rows = [np.flatnonzero(own.counts) for own in judged]
        self._sizes, self._thin = list(map(self._per_k, self.sensors)), self._thinned(drive)

    def _sees_only_guessed_returns(self) -> bool:
        """All that is read is the mix that comes back to the plants, of flows that are not known."""
        drive = self._first.drive
        inlets = {drive.places.inlet(plant) for plant in drive.net.sources.branch.tolist()}
        seen = {water_of(drive, own) for own in self.sensors}
        return seen <= inlets and flows_are_guessed(self._first)

    def estimate(
        self, groupings: dict[str, Groups], kinds: set[str], others: list[Parameter]
    ) -> tuple[str, Estimate]:
        """Under the coarsest grouping that no finer one beats by the Bayesian information criterion."""
        best: Trial | None = None
        hidden = self._sees_only_guessed_returns()
        for name, groups in groupings.items():
            pipes = [replace(own, hidden=hidden) for own in pipe_parameters(self._first.net, groups, kinds)]
            problem = self.problem([*pipes, *others])
            start = self._scanned(problem) if best is None else _inherited(problem.parameters, best)
            trial = Trial(name, problem, *fitted(problem, start))
            if best is None or _beats(trial, best):
                best = trial
        assert best is not None
        return best.name, decided(best.problem, best.values, best.weights)

    def hindcast(self, parameters: list[Parameter], values: Floats) -> Hindcast:
        return Hindcast(self._first.drive, self._net(parameters, values)) if values.any() else self._first

    def problem(self, parameters: list[Parameter]) -> Problem:
        drive, offset = self._first.drive, np.array([each.kind == OFFSET for each in parameters], bool)
        sensor = np.repeat(np.arange(len(self._rows)), list(map(len, self._rows)))
        names = np.array([each.name for each in self.sensors])[sensor]
        by_offset = names[:, None] == np.array([each.of for each in parameters], str)[offset]
        moving, residuals = [each for each in parameters if each.kind != OFFSET], dict[bytes, Floats]()
        differences = Differences(partial(self._residual, self._thin, moving), moving)

        def residual(values: Floats) -> Floats:
            if (mark := (values[~offset].round(7) + 0).tobytes()) not in residuals:
                residuals[mark] = self._residual(drive, moving, values[~offset])
            return residuals[mark] + by_offset @ values[offset]

        def jacobian(values: Floats, by_moving: Differences = differences) -> Floats:
            whole = np.empty((len(sensor), len(parameters)))
            whole[:, offset], whole[:, ~offset] = by_offset, by_moving.at(values[~offset])
            return whole

        def telling(values: Floats) -> Floats:
            quiet = self._thinned(Drive(drive.log, returns=True, filtered=filtered))
            return jacobian(values, Differences(partial(self._residual, quiet, moving), moving))

        return Problem(parameters, residual, jacobian, telling, sensor, np.concatenate(self._rows))

    def _thinned(self, drive: Drive) -> Drive:
        """In the longest steps that still give the derivatives."""
        if drive.net.shares_its_net.any() or drive.net.consumers.feeds_in.any():
            return drive  # the water may turn round, which makes fronts
        # Corners double the steps. Small pipes need them wherever flows or returns answer to the supply.
        answers = len(self._first.driven.valves) or not drive.has(OUTLET_T, drive.net.consumers.branch).all()
        return drive.thinned(corners=bool(answers))

    def _net(self, parameters: list[Parameter], values: Floats) -> HeatNet:
        return changed(self._first.net, self._pivots, zip(parameters, values, strict=True))

    def _residual(self, drive: Drive, parameters: list[Parameter], values: Floats) -> Floats:
        hindcast, places = self._first, [sensor.spot.place for sensor in self.sensors if sensor.spot.place]
        if values.any() or drive is not hindcast.drive:
            hindcast = Hindcast(drive, self._net(parameters, values), wanted=places)
        return np.concatenate(
            [
                (drive.at_rows(simulated(hindcast, sensor)) - sensor.values)[rows] / size
                for sensor, rows, size in zip(self.sensors, self._rows, self._sizes, strict=True)
            ]
        )

    def _per_k(self, sensor: Sensor) -> float:
        """A plant's heat counts as the error of its return."""
        if sensor.kind != HEAT:
            return 1.0
        mdot = self._first.run[Place(FLOW, sensor.spot.branch)].mean()
        return float(max(mdot, 1e-9) * self._first.net.fluid.cp(330.0))

    @staticmethod
    def _scanned(problem: Problem) -> Floats:
        """The delay at which the sensors' swings fit best, whatever their levels."""
        delays = np.array([own.kind == DELAY for own in problem.parameters])
        least = np.array([own.least for own in problem.parameters])
        starts = [np.maximum(delays * own, least) for own in (0, *(_DELAYS if delays.any() else ()))]

        def swing(values: Floats) -> float:
            parts = np.split(problem.residual(values), np.flatnonzero(np.diff(problem.sensor)) + 1)
            return float(sum(np.log(np.mean(abs(own - np.median(own))) + 0.02) for own in parts) / len(parts))

        best = min(starts, key=swing)
        return best if swing(best) < swing(starts[0]) - 0.05 else starts[0]


def flows_are_guessed(hindcast: Hindcast) -> bool:
    """A flow is known by its meter, by heat and return, or as the only one left of a plant's."""
    drive, branch = hindcast.drive, hindcast.net.consumers.branch
    known = drive.has(FLOW, branch) | (drive.has(HEAT, branch) & drive.has(OUTLET_T, branch))
    known |= np.isin(drive.places.setter[branch], [rows[0] for rows in hindcast.shared if len(rows) == 1])
    mdot = abs(hindcast.run.rows(FLOW, branch)).mean(axis=1)
    return bool(mdot[~known].sum() > _GUESSED * mdot.sum())


def _inherited(parameters: list[Parameter], coarser: Trial) -> Floats:
    def value(own: Parameter) -> float:
        for other, found in zip(coarser.problem.parameters, coarser.values, strict=True):
            if other is own or (other.kind == own.kind and np.isin(own.rows[:1], other.rows).any()):
                return float(np.clip(found, own.least, own.most))
        return 0.0

    return np.array([value(own) for own in parameters])


def _beats(finer: Trial, coarser: Trial) -> bool:
    """Under both, a sensor may buy an offset at the price of a parameter: its own fault may be the cause."""
    weights, sensor = finer.weights, finer.problem.sensor
    price = np.log(max(weights.worth.sum(), 8))
    residuals = [own.problem.residual(own.values) for own in (coarser, finer)]

    def score(residual: Floats, trial: Trial) -> float:
        centred = residual - pd.Series(residual).groupby(sensor).transform("median").to_numpy()
        plain, shifted = (np.bincount(sensor, weights.costs(own)) for own in (residual, centred))
        return float(np.minimum(plain, shifted + price).sum() + price * len(trial.values))

    matters = np.quantile(abs(residuals[0] - residuals[1]), 0.95) > _SAME_K
    return bool(matters and score(residuals[1], finer) < score(residuals[0], coarser))
