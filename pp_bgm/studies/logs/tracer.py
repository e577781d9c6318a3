"""Which water a sensor saw: a dye that the simulation carries along with a hindcast's flows.

The dye is a faint warmth in a copy of the net that has one temperature throughout and loses no heat.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.consumer_laws import GIVEN_FLOW, code_of
from pp_bgm.case.field import SetPoints
from pp_bgm.case.heat import HeatNet, Law
from pp_bgm.case.state import State
from pp_bgm.case.time import Timed
from pp_bgm.network import Network, Probe, Probes
from pp_bgm.network.inputs import input_rows
from pp_bgm.studies.logs.drive import with_set_flows
from pp_bgm.studies.logs.places import FLOW, Place
from pp_bgm.studies.logs.recording import ROUGH_STEP_H, Recording, probes_at

_DYE_K = 1e-3  # for each unit of dye: too little to change the water's properties


class Tracer:
    """On some `instants` of a run. Its pipes begin with no dye.

    A consumer passes on the share `passed` of the dye that it gets.
    """

    def __init__(self, run: Recording, instants: Ints, passed: Floats | float) -> None:
        net, points = run.trajectory.net, run.trajectory.points
        self._plain_k, self.t_h = float(net.branches.t_ref_k.mean()), points.t_h[instants]
        self.setting: Ints = np.flatnonzero(net.branches.law == Law.FLOW)
        self.set_kg_per_s = run.rows(FLOW, self.setting)[:, instants]
        self._network = Network(_isothermal(with_set_flows(net, self.setting), self._plain_k, passed))
        self.pipes = self._network.piped
        unused = np.zeros((len(net.consumers.branch), len(instants)))
        sent_k = np.full((len(net.sources.branch), len(instants)), self._plain_k)
        self._points = SetPoints(
            self.t_h, sent_k, self.set_kg_per_s, points.lift_bar[:, instants], unused, unused, unused
        )
        pipes, plain = net.branches.some(self.pipes), (np.array([0.0, 1.0]), np.full(2, self._plain_k))
        start = State(dict.fromkeys(pipes.members, plain))
        self._flow_probes, step_h = Probes.of(Probe.FLOW, self.pipes), float(np.diff(self.t_h).max())
        self._plain = self._network.simulate(
            self._dyed(0, 0), start, self._flow_probes, step_h=step_h, rough_step_h=ROUGH_STEP_H
        )

    def flows(self, set_kg_per_s: Floats | None = None) -> Floats:
        """By pipe and step: those of the run, or those under other set flows."""
        if set_kg_per_s is None:
            return self._plain.samples[:, 1::2]
        return self._run(replace(self._dyed(0, 0), mdot_kg_per_s=set_kg_per_s), self._flow_probes)[:, 1::2]

    def dye(
        self, places: list[Place], sent: Floats | float, added: Floats | float, fading: Floats | None = None
    ) -> Floats:
        """By place and instant, if the plants send some and the consumers add some.

        `fading` is the rate per second at which it fades, by pipe and step.
        """
        found_k = self._run(self._dyed(sent, added), probes_at(places), fading)[:, ::2]
        return (found_k - self._plain_k) / _DYE_K

    def _dyed(self, sent: Floats | float, added: Floats | float) -> SetPoints:
        points = self._points
        return replace(
            points,
            t_flow_k=points.t_flow_k + _DYE_K * sent,
            treturn_k=points.treturn_k + self._plain_k + _DYE_K * added,
        )

    def _run(self, points: SetPoints, probes: Probes, fading: Floats | None = None) -> Floats:
        network, steps, water = self._network, self._plain.steps, self._plain.waters[0].copy()
        inputs, samples = input_rows(network.net, points), np.empty((len(self._plain.t_h), len(probes)))
        recording, edges = (probes.records(), samples, np.zeros((0, 0))), [0, len(steps)]
        if fading is not None:
            changes = 1 + np.flatnonzero((fading[:, 1:] != fading[:, :-1]).any(axis=0))
            edges[1:1] = steps["left"].searchsorted(changes).tolist()
        for span in pairwise(edges):
            if fading is not None:  # with no last step, the march works out the decay over a step anew
                water.pipes["decay"], water.settings["dt_s"] = fading[:, steps["left"][span[0]]], 0
            water = network.run(water, inputs, steps, span, recording)[0]
        return samples.T


def _isothermal(net: HeatNet, t_k: float, passed: Floats | float) -> HeatNet:
    nodes, branches = np.full(len(net.nodes), t_k), np.full(len(net.branches), t_k)
    ones = np.ones(len(net.consumers.branch))
    consumers = replace(
        net.consumers,
        demand=np.full(len(ones), code_of(GIVEN_FLOW, "treturn_k")),
        heat_w=Timed(-ones),  # only those that feed in may return warmer water than they get
        treturn_per_supply=passed * ones,
        t_supply_ref_k=t_k * ones,
    )
    return replace(
        net,
        nodes=replace(net.nodes, ambient_k=nodes, t_ref_k=nodes),
        branches=replace(net.branches, ambient_k=branches, t_ref_k=branches, loss_w_per_k=0 * branches),
        consumers=consumers,
    )
