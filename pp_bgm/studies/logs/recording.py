"""One run of the simulation, read by the places of a log."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.field import SetPoints
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import State
from pp_bgm.network import Network, Probe, Probes
from pp_bgm.network.probes import NO_PROBES
from pp_bgm.studies.logs.places import FLOW, HEAT, NODE_P, NODE_T, OUTLET_T, Place

ROUGH_STEP_H = 3.0  # of the run that only finds each pipe's mean temperature
_PROBE = {
    NODE_T: Probe.NODE_T,
    NODE_P: Probe.NODE_P,
    OUTLET_T: Probe.OUTLET_T,
    FLOW: Probe.FLOW,
    HEAT: Probe.GAIN,
}


def probes_at(places: Iterable[Place]) -> Probes:
    rows = np.array([(_PROBE[kind], at) for kind, at in places], int).reshape(-1, 2)
    return Probes(*rows.T)


class Recording:
    """From a steady start, in the steps of the set points. A place not `expected` takes another run."""

    def __init__(self, net: HeatNet, points: SetPoints, expected: Iterable[Place]) -> None:
        network, places = Network(net), list(dict.fromkeys(expected))
        start, step_h = State(network.steady_state(points)), float(np.diff(points.t_h).max())
        run = network.simulate(points, start, probes_at(places), step_h=step_h, rough_step_h=ROUGH_STEP_H)
        self.trajectory = replace(run, probes=NO_PROBES, samples=np.zeros((0, len(run.t_h))))
        self._series: dict[Place, Floats] = {}
        self._keep(places, run.samples)

    def __getitem__(self, place: Place) -> Floats:
        """By instant. Heat is positive both as a plant gives it and as a consumer takes it."""
        self._record([place])
        return self._series[place]

    def rows(self, kind: str, at: Ints) -> Floats:
        self._record(places := [Place(kind, row) for row in at.tolist()])
        return np.reshape([self._series[place] for place in places], (len(at), len(self.trajectory.given)))

    @property
    def last_flows(self) -> Floats:
        """By branch."""
        return self.trajectory.water_at(self.trajectory.points.t_h[-1]).branches["flow"]

    def _record(self, places: list[Place]) -> None:
        if missing := [place for place in places if place not in self._series]:
            self._keep(missing, self.trajectory.record(probes_at(missing)))

    def _keep(self, places: list[Place], samples: Floats) -> None:
        consumers = set(self.trajectory.net.consumers.branch.tolist())
        for place, values in zip(places, np.ascontiguousarray(samples[:, ::2]), strict=True):
            if place.kind == HEAT and place.at in consumers:
                values *= -1
            self._series[place] = values
