"""pandapipes' transient time series of a schedule, and the choice of its grid."""

import numpy as np
import pandas as pd
from pandapipes import set_user_pf_options
from pandapipes.timeseries import run_timeseries

from pp_bgm.case.arrays import Elements, Floats, Ints
from pp_bgm.case.errors import InputError
from pp_bgm.case.field import HeatField
from pp_bgm.case.grids import steps_in
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.quiet import quiet
from pp_bgm.case.state import result_key
from pp_bgm.network import Trajectory
from pp_bgm.simulators.cells import CellMeter
from pp_bgm.simulators.diffusion import STILL_KG_PER_S, Passages
from pp_bgm.simulators.running import Failed, run
from pp_bgm.writers.heat_series import HeatCopy, Script
from pp_bgm.writers.playing import Study
from pp_bgm.writers.timeseries import heat_names

AIM_K = 0.05  # the tolerance of a temperature limit
_STEPS_S = (900, 600, 300, 180, 120, 90, 60, 45, 30, 20, 15, 10, 5, 2, 1)
_COARSEST_DEFAULT_S = 300
_CELLS_A_STEP = 2  # cells cost less than steps, so water passes two in one step
_MOST_CELLS = 4000  # beyond one a pipe
_OVERHEAD_CELLS = 400  # a step costs as much as this many cells more
_DEFAULT_WORK, _MOST_WORK = 800_000, 200_000_000  # in steps times cells, for a day
_MOST_STEPS = 1_000_000
_TAIL = 3.0  # standard deviations of the blur that a warm-up lasts beyond the longest round trip
_DAMPING = (1.0, 0.5)


def step_count(hours: float, step_h: float) -> int:
    """Whole steps within the horizon."""
    steps = int(hours / step_h + 1e-6)
    if not 1 <= steps <= _MOST_STEPS:
        raise InputError(
            f"A step of {step_h * 3600:g} s cuts {hours:g} h into {steps:,} steps. "
            f"Give one that makes from 1 to {_MOST_STEPS:,}."
        )
    return steps


class Transient:
    def __init__(self, study: Study, run: Trajectory) -> None:
        assert study.case.heat is not None
        self.study, self.run, self.points = study, run, run.points
        self.net: HeatNet = study.case.heat
        self._hours, self._cyclic = study.case.horizon.hours, study.schedule.start is None
        self.passages = Passages(self.net, run.field, cyclic=self._cyclic)

    def sections(self, step_h: float, each: int | None = None) -> Ints:
        """By branch. A pipe without water or flow has one."""
        wanted = np.zeros(len(self.net.branches))
        for pipe in self.passages.pipes.values():
            wanted[pipe.branch] = each or min(_CELLS_A_STEP * pipe.stays_h / step_h, _MOST_CELLS / 4)
        if each is None:
            wanted *= min(1, _MOST_CELLS / max(wanted.sum(), 1))
        return np.maximum(np.ceil(wanted - 1e-9), 1).astype(int)

    def cheapest_step_h(self, diffusion_k: float | None, each: int | None) -> float:
        """The longest step whose diffusion is within the target, or else the shortest that is worth its time.

        With no target it aims at the tolerance of a limit, on a budget of work for each day.
        """
        budget = (_DEFAULT_WORK if diffusion_k is None else _MOST_WORK) * max(self._hours / 24, 1)
        chosen_h = self._hours
        for step_s in _STEPS_S:
            steps = int(steps_in(self._hours, step_s / 3600))
            sections = self.sections(self._hours / steps, each)
            if step_s < _COARSEST_DEFAULT_S and steps * (sections.sum() + _OVERHEAD_CELLS) > budget:
                break
            chosen_h = self._hours / steps
            if abs(self.passages.errors(chosen_h, sections).diffusion_k).max() <= (diffusion_k or AIM_K):
                break
        return chosen_h

    def script(self, step_h: float, each: int | None = None) -> Script:
        """A cycle is warmed up by its own end, unless its water is older than it is long."""
        steps, sections = step_count(self._hours, step_h), self.sections(step_h, each)
        round_h = self.passages.longest_h() if self._cyclic else np.inf
        cell_h = max(
            (pipe.stays_h / sections[pipe.branch] for pipe in self.passages.pipes.values()), default=0.0
        )
        wash_out_h = round_h + _TAIL * np.sqrt(round_h * (step_h + cell_h))
        warms = round_h <= self._hours
        return Script(
            self.points,
            self.run.field,
            self.run.unserved_w,
            step_h,
            sections,
            warm_up_steps=int(np.ceil(wash_out_h / step_h)) if warms else 0,
            steps=steps,
            pipes=None if warms else self.run.state_at(0.0).pipes,
        )

    def simulate(self, script: Script) -> tuple[HeatField, dict[str, float]]:
        """The state after each step but those of the warm-up, and the energy audit's terms. Raises Failed."""
        frames, meters = dict[str, pd.DataFrame](), []
        for name in heat_names(self.study):
            logged, meter = self._play(name, script)
            frames |= {f"{name}.{key}": frame.iloc[script.warm_up_steps :] for key, frame in logged.items()}
            meters.append(meter)
        field, branches = self._field(frames, script), self.net.branches
        # A `source` brings water at its junction's temperature, and with it heat.
        unmixed, enthalpy = ~branches.mixes, self.net.fluid.enthalpy
        gain = enthalpy(field.node_t_k[branches.head[unmixed]]) - enthalpy(
            field.node_t_k[branches.tail[unmixed]]
        )
        fed_w = field.heat_w[self.net.sources.branch].sum() + np.nansum(field.mdot_kg_per_s[unmixed] * gain)
        return field, {
            "produced_mwh": float(fed_w * script.step_h / 1e6),
            "delivered_mwh": float(field.heat_w[self.net.consumers.branch].sum() * script.step_h / 1e6),
            "lost_mwh": sum(meter.lost_j for meter in meters) / 3.6e9,
            "stored_mwh": sum(meter.stored_j for meter in meters) / 3.6e9,
        }

    def _play(self, name: str, script: Script) -> tuple[dict[str, pd.DataFrame], CellMeter]:
        for alpha in _DAMPING:
            with quiet():
                copy, meter = (
                    HeatCopy(self.study, name, script),
                    CellMeter(self.net.fluid, script.warm_up_steps),
                )
                set_user_pf_options(copy.net, alpha=alpha)
            try:
                run(run_timeseries, copy.net, script.played_h(), run=meter.run, **copy.arguments)
                break
            except Failed:
                if alpha == _DAMPING[-1]:
                    raise
        return copy.results(), meter

    def _field(self, frames: dict[str, pd.DataFrame], script: Script) -> HeatField:
        """Water that stands is left unknown: pandapipes cools it by another rule."""
        net, branches, t_h = self.net, self.net.branches, script.played_h()[script.warm_up_steps :]
        node_k, p_bar = (_read(frames, net.nodes, column, len(t_h)) for column in ("t_k", "p_bar"))
        node_k[net.nodes.outside], p_bar[net.nodes.outside] = net.nodes.ambient_k[net.nodes.outside, None], 0
        mdot, outlet_k = self._flows(frames, t_h), _read(frames, branches, "t_outlet_k", len(t_h))
        at_a_node = np.isnan(outlet_k).all(axis=1) & (branches.volume_m3 == 0)
        outlet_k[at_a_node] = node_k[branches.head[at_a_node]]
        self._close_outside(node_k, outlet_k, mdot)
        inlet_k = np.where(net.two_way[:, None] & (mdot < 0), node_k[branches.head], node_k[branches.tail])
        gain_w = abs(mdot) * (net.fluid.enthalpy(outlet_k) - net.fluid.enthalpy(inlet_k))
        heat_w = np.zeros(mdot.shape)
        heat_w[net.sources.branch] = gain_w[net.sources.branch]
        heat_w[net.consumers.branch] = -gain_w[net.consumers.branch]
        moving, passed = abs(mdot) > STILL_KG_PER_S, np.zeros(node_k.shape, bool)
        for end in (branches.tail, branches.head):
            np.logical_or.at(passed, end, moving)
        return HeatField(
            t_h, np.where(passed, node_k, np.nan), p_bar, np.where(moving, outlet_k, np.nan), mdot, heat_w
        )

    def _close_outside(self, node_k: Floats, outlet_k: Floats, mdot: Floats) -> None:
        """What an ext_grid feeds is heated from the mixture of all that leaves its net, as in our own run."""
        net, branches = self.net, self.net.branches
        for node in np.flatnonzero(net.nodes.outside):
            leaving = np.flatnonzero(branches.head == node)
            grids = np.setdiff1d(leaving, net.consumers.branch)
            outlet_k[grids] = node_k[branches.tail[grids]]
            if len(leaving):
                weights = abs(mdot[leaving]) + 1e-15
                mixed = np.average(net.fluid.enthalpy(outlet_k[leaving]), axis=0, weights=weights)
                node_k[node] = net.fluid.temperature(mixed)
            fed = branches.head[branches.tail == node]
            node_k[fed[net.nodes.table[fed] == ""]] = node_k[node]

    def _flows(self, frames: dict[str, pd.DataFrame], t_h: Floats) -> Floats:
        branches, outside = self.net.branches, self.net.nodes.outside
        mdot = _read(frames, branches, "mdot_from_kg_per_s", len(t_h)) * branches.sign[:, None]
        way = np.where(branches.of("ext_grid") & ~outside[branches.head], -1, 1)[:, None]
        for table, first, _ in self.net.twins:  # pandapipes gives each its share
            row = (branches.table == table) & (branches.index == first)
            way[row] += np.sign(way[row])
        mdot = np.where(np.isnan(mdot), way * _read(frames, branches, "mdot_kg_per_s", len(t_h)), mdot)
        for heater in np.flatnonzero(branches.of("ext_grid") & np.isnan(mdot).all(axis=1)):
            # An ext_grid of type "t" has no flow of its own: it heats what is fed at its junction.
            mdot[heater] = mdot[branches.head == branches.tail[heater]].sum(axis=0)
        return mdot


def _read(frames: dict[str, pd.DataFrame], who: Elements, column: str, steps: int) -> Floats:
    values = np.full((len(who), steps), np.nan)
    for table, rows in who.tables().items():
        if (frame := frames.get(result_key(table, column))) is not None:
            values[rows] = frame[who.index[rows]].to_numpy().T
    return values
