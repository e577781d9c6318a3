"""The Galerkin pipe and the simulation against measured pipes. No parameter is fitted."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandapipes as ppi
import pandas as pd

import pp_bgm as bgm
from benchmarks.study.driving import drive, one_pipe, sampled
from benchmarks.study.output import COLOUR, Output, label, legend, panels
from pp_bgm.adapters.multinet import read_case
from pp_bgm.case.arrays import Floats
from pp_bgm.case.fluid import ZERO_C
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import State
from pp_bgm.model.pipes.galerkin import Galerkin
from pp_bgm.network import Network, given_points
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.reduction import Network as ReducedNetwork

LIEGE_RUNS = ("150801", "151202", "151204_1", "151204_4", "160104_2")
_DRAWING_KG_PER_S = 0.001  # at or below this, a sensor at Pongau reads its own cooling


@dataclass(frozen=True, eq=False)
class Rig:
    """A tree of pipes in flow order, and its log."""

    name: str
    pipes: pd.DataFrame
    ambient_k: float
    t_h: Floats
    inlet_k: Floats
    drawn_kg_per_s: dict[str, Floats]  # by node
    measured_k: dict[str, Floats]  # by node; NaN where a reading is not judged
    start_k: Floats  # at the two ends of each pipe
    interval_h: float

    @property
    def nodes(self) -> pd.Index:
        return pd.Index([self.pipes.from_node.iloc[0], *self.pipes.to_node])

    def carried(self, node: str) -> Floats:
        onward = self.pipes.to_node[self.pipes.from_node == node]
        return sum(map(self.carried, onward), self.drawn_kg_per_s.get(node, 0 * self.t_h))


def _steel_j_per_mk(inner_m: Any, outer_m: Any, j_per_m3k: float) -> Any:
    return np.pi / 4 * (outer_m**2 - inner_m**2) * j_per_m3k


def liege(data: Path, run: str) -> Rig:
    """With the values of the rig's description. An interval is a tenth of the water's passage."""
    log = pd.read_csv(data / "liege_pipe" / f"run_{run}.csv")
    pipe = {"from_node": "inlet", "to_node": "outlet", "length_m": 39.0, "inner_diameter_m": 0.05248}
    pipe |= {"loss_w_per_mk": 0.462, "wall_j_per_mk": _steel_j_per_mk(0.05248, 0.0603, 7800 * 480)}
    inlet_k, outlet_k = log.t_water_in_c.to_numpy() + ZERO_C, log.t_water_out_c.to_numpy() + ZERO_C
    return Rig(
        name=run,
        pipes=pd.DataFrame([pipe]),
        ambient_k=18 + ZERO_C,
        t_h=log.time_s.to_numpy() / 3600,
        inlet_k=inlet_k,
        drawn_kg_per_s={"outlet": log.mdot_kg_per_s.to_numpy()},
        measured_k={"outlet": outlet_k},
        start_k=np.array([inlet_k[0], outlet_k[0]]),
        interval_h=1000 * np.pi / 4 * 0.05248**2 * 39 / log.mdot_kg_per_s.mean() / 3600 / 10,
    )


def pongau(data: Path) -> Rig:
    """A pipe has one ambient temperature, here the week's mean. The unknown start is not judged."""
    log, pipes = (pd.read_csv(data / "ait_pongau" / f"{name}.csv") for name in ("measurements", "pipes"))
    outer_m = pipes.inner_diameter_m + 2 * pipes.wall_thickness_m
    drawn = {f"point{n}": log[f"mdot_point{n}_kg_per_s"].to_numpy() for n in (2, 3, 4)}
    measured = {
        point: log[f"t_{point}_k"].where((log.time_s >= 10_000) & (mdot > _DRAWING_KG_PER_S)).to_numpy()
        for point, mdot in drawn.items()
    }
    return Rig(
        name="Pongau",
        pipes=pipes.assign(
            loss_w_per_mk=1 / pipes.resistance_mk_per_w,
            wall_j_per_mk=_steel_j_per_mk(pipes.inner_diameter_m, outer_m, 8000 * 500),
        ),
        ambient_k=log.t_outdoor_k.mean(),
        t_h=log.time_s.to_numpy() / 3600,
        inlet_k=log.t_point1_k.to_numpy(),
        drawn_kg_per_s=drawn | {"A": log.mdot_point1_kg_per_s.to_numpy() - sum(drawn.values())},
        measured_k=measured,
        start_k=np.full(2, log.t_point1_k[0]),
        interval_h=0.25,
    )


def net_of(rig: Rig, wall: bool) -> Any:
    """As a pandapipes net. What is drawn returns straight to the plant."""
    net, at, pipes = ppi.create_empty_network(fluid="water"), rig.nodes.get_indexer, rig.pipes
    back = ppi.create_junctions(net, len(rig.nodes) + 1, pn_bar=10, tfluid_k=rig.inlet_k.mean())[-1]
    ppi.create_pipes_from_parameters(
        net,
        at(pipes.from_node),
        at(pipes.to_node),
        length_km=pipes.length_m.to_numpy() / 1e3,
        inner_diameter_mm=pipes.inner_diameter_m.to_numpy() * 1e3,
        u_w_per_m2k=(pipes.loss_w_per_mk / (np.pi * pipes.inner_diameter_m)).to_numpy(),
        text_k=rig.ambient_k,
    )
    net.pipe["wall_j_per_mk"] = wall * pipes.wall_j_per_mk.to_numpy()
    ppi.create_circ_pump_const_pressure(net, back, 0, 10, plift_bar=5, t_flow_k=rig.inlet_k.mean())
    for node, mdot in rig.drawn_kg_per_s.items():
        ppi.create_heat_consumer(net, at([node])[0], back, qext_w=1.0, controlled_mdot_kg_per_s=mdot.mean())
    return net


def _heat_net(rig: Rig, wall: bool) -> HeatNet:
    heat = read_case(bgm.create_multinet(heat=net_of(rig, wall)), "CF-VT").heat
    assert heat is not None
    return heat


def _pipe_branches(net: HeatNet) -> Any:
    rows = np.flatnonzero(net.branches.volume_m3 > 0)
    return rows[np.argsort(net.branches.index[rows])]


def by_replay(rig: Rig, net: HeatNet) -> dict[str, Floats]:
    drawn = np.array(list(rig.drawn_kg_per_s.values()))[net.branches.index[net.flows.branch]]
    points = given_points(net, rig.t_h)
    points = replace(points, t_flow_k=rig.inlet_k[None], mdot_kg_per_s=drawn, heat_w=0 * points.heat_w)
    branches, profile = _pipe_branches(net), (np.array([0.0, 1.0]), rig.start_k)
    start = {(str(net.branches.table[b]), int(net.branches.index[b])): profile for b in branches}
    field = Network(net).simulate(replace(points, corners_h=rig.t_h), State(pipes=start)).field
    return dict(zip(rig.pipes.to_node, field.outlet_t_k[branches], strict=True))


def by_galerkin(rig: Rig, net: HeatNet) -> dict[str, Floats]:
    """Cubic in time, on the mesh that a dispatch would begin with."""
    thermal = ReducedNetwork(net, net.branches.t_ref_k, net.branches.mdot_ref).thermal
    time = TimeBasis(np.linspace(0, rig.t_h[-1], round(rig.t_h[-1] / rig.interval_h) + 1), 3)
    enthalpy = {rig.nodes[0]: thermal.enthalpy(np.interp(time.t_h, rig.t_h, rig.inlet_k))}
    for b, row in zip(_pipe_branches(net), rig.pipes.itertuples(), strict=True):
        pipe = one_pipe(
            thermal.branch_kg[b], thermal.branch_loss_kg_per_s[b], thermal.branch_ambient[b], time
        )
        mdot, start = np.interp(time.t_h, rig.t_h, rig.carried(row.to_node)), thermal.enthalpy(rig.start_k)
        method = Galerkin.expecting(pipe, mdot[None])
        enthalpy[row.to_node] = drive(method, pipe, enthalpy[row.from_node], mdot, start)[0]
    return {node: thermal.temperature(sampled(time, values, rig.t_h)) for node, values in enthalpy.items()}


def simulated(rig: Rig) -> dict[str, dict[str, Floats]]:
    """Temperatures by model, then by node."""
    nets = {"water": _heat_net(rig, wall=False), "wall": _heat_net(rig, wall=True)}
    models = {"galerkin": by_galerkin, "replay": by_replay}
    return {f"{name}_{kind}": model(rig, net) for name, model in models.items() for kind, net in nets.items()}


def errors(rig: Rig, found: dict[str, dict[str, Floats]]) -> list[dict[str, Any]]:
    """Over the logged rows."""
    rows = []
    for node, measured_k in rig.measured_k.items():
        off = {model: (t_k[node] - measured_k)[np.isfinite(measured_k)] for model, t_k in found.items()}
        rms = {f"{model}_rms_k": np.sqrt(np.mean(off_k**2)) for model, off_k in off.items()}
        wall = off["replay_wall"]
        more = {"replay_wall_mean_k": wall.mean(), "replay_wall_max_k": abs(wall).max()}
        more["replay_wall_median_abs_k"] = np.median(abs(wall))
        rows.append({"run": rig.name, "at": node, "rows": len(wall)} | rms | more)
    return rows


def run(out: Output, data: Path, quick: bool) -> None:
    groups = {"liege": [liege(data, name) for name in LIEGE_RUNS[: 1 if quick else None]]}
    for name, rigs in (groups if quick else groups | {"pongau": [pongau(data)]}).items():
        found = [(rig, simulated(rig)) for rig in rigs]
        out.table(f"{name}_errors", pd.DataFrame([row for each in found for row in errors(*each)]))
        figure, axes = panels(2, 3) if name == "liege" else panels(3, 1, sharex=True)
        places = [(rig, models, node) for rig, models in found for node in rig.measured_k]
        for ax, place in zip(axes.flat, places, strict=False):
            _draw(ax, *place)
        for ax in axes.flat[len(places) :]:
            ax.remove()
        legend(figure, axes[0, 0])
        out.figure(f"measured_{name}", figure)


def _draw(ax: Any, rig: Rig, models: dict[str, dict[str, Floats]], node: str) -> None:
    t, unit = (rig.t_h, "h") if rig.t_h[-1] > 24 else (60 * rig.t_h, "min")
    judged = np.where(np.isfinite(rig.measured_k[node]), 0, np.nan) - ZERO_C
    ax.plot(t, rig.inlet_k - ZERO_C, color="#BBBBBB", label="inlet")
    ax.plot(t, rig.measured_k[node] + judged, color=COLOUR["exact"], linewidth=2, label="measured")
    for model, name, colour, style in (
        ("replay_water", "replay, water alone", "finite difference", "-"),
        ("replay_wall", "replay with wall", "node method", "-"),
        ("galerkin_wall", "Galerkin with wall", "BGM", "--"),
    ):
        ax.plot(t, models[model][node] + judged, style, color=COLOUR[colour], linewidth=1.1, label=name)
    label(ax, f"{rig.name}, {node}", f"time ({unit})", "°C")
