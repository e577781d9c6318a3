"""Copies of the heat nets whose controllers play a schedule in pandapipes' transient."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapipes as ppi
import pandas as pd

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.columns.heat import AT_A_JUNCTION, CIRC_PUMPS, FLOW_COLUMN
from pp_bgm.case.field import HeatField, SetPoints
from pp_bgm.case.fluid import static_rise_bar
from pp_bgm.case.grids import resampled
from pp_bgm.case.heat import HeatNet, Law
from pp_bgm.case.state import Element
from pp_bgm.writers.heat_step import HeatStep
from pp_bgm.writers.pipe_cells import cut_pipes
from pp_bgm.writers.playing import Study, copy_of, log, logged, play
from pp_bgm.writers.thermostat import add_thermostat

_PLANTS = (*CIRC_PUMPS, "heat_exchanger")
_FITTINGS = ("valve", "pump", "press_control", "flow_control")
_WATER = ("mdot_from_kg_per_s", "t_from_k", "t_outlet_k")
_LOGGED = {
    "junction": ("t_k", "p_bar"),
    "pipe": ("mdot_from_kg_per_s", "v_mean_m_per_s", "t_from_k", "t_to_k"),
    "heat_consumer": (*_WATER, "qext_w"),
    **dict.fromkeys(_PLANTS, _WATER),
    **dict.fromkeys(_FITTINGS, ("mdot_from_kg_per_s",)),
    **dict.fromkeys(AT_A_JUNCTION, ("mdot_kg_per_s",)),
}
_AT_A_STOP = 1e-6  # of a valve's range


@dataclass(frozen=True, eq=False)
class Script:
    """What pandapipes is to play, and on which grid."""

    points: SetPoints
    field: HeatField  # the simulation of those set points
    unserved_w: Floats  # in that simulation
    step_h: float
    sections: Ints  # by branch
    warm_up_steps: int
    steps: int  # after the warm-up
    pipes: Mapping[Element, tuple[Floats, Floats]] | None  # the water at the start, where there is no warm-up

    def played_h(self, before: int = 0) -> Floats:
        """The instant that each step ends at. A warm-up plays the end of the cycle."""
        t_h = np.arange(1 - self.warm_up_steps - before, self.steps + 1) * self.step_h
        return np.where(t_h < 0, t_h % self.points.t_h[-1], t_h)

    def played(self, values: Floats) -> Floats:
        return resampled(values, self.points.t_h, self.played_h())


class HeatCopy:
    """One heat net. `net` is ready for `run_timeseries` with `arguments`."""

    def __init__(self, study: Study, name: str, script: Script) -> None:
        assert study.case.heat is not None
        self._heat: HeatNet = study.case.heat
        self._name, self._script, self._user = name, script, study.mn["nets"][name]
        self._thermostats: dict[tuple[str, int], tuple[int, int]] = {}  # ext_grid and junction
        self.net = copy_of(self._user)
        self._switch_off_the_unreached()
        self._join_ext_grids()
        self._set_start_values()
        self._play_consumers()
        self._play_flows()
        self._play_lifts()
        self._play_temperatures()
        self._divide_pipes()
        self._set_options()
        log(self.net, _LOGGED)
        self.arguments: dict[str, Any] = {
            "time_steps": range(script.warm_up_steps + script.steps),
            "transient": True,
            "dt": script.step_h * 3600,
        }

    def open_to_controllers(self) -> None:
        """Each plant's temperature is then its `t_flow_k`, and a step may be solved more than once."""
        branches, sources = self._heat.branches, self._heat.sources.branch
        for kind in _PLANTS:
            if len(rows := self._own(kind, sources)):
                self.net[kind]["t_flow_k"] = self.net[kind].get("t_flow_k", np.nan)
                t_flow_k = self._script.played(self._script.points.t_flow_k[rows])
                play(self.net, kind, "t_flow_k", branches.index[sources[rows]], t_flow_k)
        self.arguments["run"] = HeatStep(self._name, self._heat.fluid, self._thermostats)

    def _own(self, kind: str, branches: Ints | None = None) -> Ints:
        """The positions, among some branches or all, of this net's rows of one table."""
        tables = self._heat.branches.table
        return np.flatnonzero((tables if branches is None else tables[branches]) == f"{self._name}.{kind}")

    def _junctions(self) -> Ints:
        return np.flatnonzero(self._heat.nodes.table == f"{self._name}.junction")

    def _switch_off_the_unreached(self) -> None:
        """In place of pandapipes' own check, which drops a return side that only an ext_grid holds."""
        self.net.junction["in_service"] = self.net.junction.index.isin(
            self._heat.nodes.index[self._junctions()]
        )
        for kind in _LOGGED:
            if kind != "junction" and len(frame := self.net.get(kind, ())):
                live = frame.index.isin(self._heat.branches.index[self._own(kind)])
                frame["opened" if kind == "valve" else "in_service"] = live

    def _join_ext_grids(self) -> None:
        """Of several at one junction, all hold the pressure and the first alone the temperature."""
        table, frame = f"{self._name}.ext_grid", self.net.get("ext_grid")
        sources = self._heat.sources.branch
        for index in self._heat.branches.index[sources[self._own("ext_grid", sources)]]:
            if frame.at[index, "type"] == "p":
                frame.at[index, "type"] = "pt"
        for other in (other for own, _, other in self._heat.twins if own == table):
            frame.loc[other, ["in_service", "type"]] = True, "p"

    def _start_h(self) -> Floats:
        return self._script.played_h(1)[:1]

    def _set_start_values(self) -> None:
        rows, field, first_h = self._junctions(), self._script.field, self._start_h()
        for column, values in (("tfluid_k", field.node_t_k), ("pn_bar", field.node_p_bar)):
            start = resampled(values[rows], field.t_h, first_h)[:, 0]
            self.net.junction.loc[self._heat.nodes.index[rows], column] = start

    def _play_consumers(self) -> None:
        """pandapipes knows no valve stops, so a consumer that is at one is given its flow for that step.

        A return that follows the supply is played as at the simulated supply.
        """
        consumers, script, index = self._heat.consumers, self._script, self._heat.branches.index
        wanted_w, sign = np.nan_to_num(script.points.heat_w), self._heat.branches.sign[consumers.branch, None]
        heat_w = script.played(wanted_w - np.sign(wanted_w) * script.unserved_w)
        mdot = script.played(script.field.mdot_kg_per_s[consumers.branch])
        stopped = abs(mdot) <= consumers.bypass_kg_per_s[:, None] * (1 + _AT_A_STOP) + 1e-9
        stopped |= (abs(heat_w) <= 1e-6) | (script.played(script.unserved_w) > _AT_A_STOP * abs(heat_w))
        by_law = consumers.laws.sets_flow[:, None] & ~stopped
        cools = by_law | ~consumers.laws.heat_given[:, None]
        points, supply_k = script.points, script.field.node_t_k[self._heat.branches.tail[consumers.branch]]
        offset_k = consumers.laws.offset_k(points.treturn_k, points.deltat_k, points.heat_w)
        returns = consumers.laws.for_pandapipes(script.played(offset_k), script.played(supply_k))
        returns["deltat_k"] *= sign
        columns = {
            "qext_w": np.where(consumers.laws.heat_given[:, None], heat_w, np.nan),
            "controlled_mdot_kg_per_s": np.where(by_law, np.nan, mdot * sign),
            **{column: np.where(cools, values, np.nan) for column, values in returns.items()},
        }
        rows = self._own("heat_consumer", consumers.branch)
        for column, values in columns.items() if len(rows) else ():
            if np.isnan(values[rows]).all():
                self.net.heat_consumer[column] = np.nan
            else:
                play(self.net, "heat_consumer", column, index[consumers.branch[rows]], values[rows])
        rows = self._own("heat_exchanger", consumers.branch)
        play(self.net, "heat_exchanger", "qext_w", index[consumers.branch[rows]], heat_w[rows])

    def _play_flows(self) -> None:
        """Flows that mass balance sets are played too, as pandapipes wants them to agree."""
        branches, script = self._heat.branches, self._script
        for kind in (kind for kind in FLOW_COLUMN if kind != "heat_consumer"):
            rows = self._own(kind)
            rows = rows[branches.law[rows] != Law.DROP]
            mdot = script.played(script.field.mdot_kg_per_s[rows] * branches.sign[rows, None])
            play(self.net, kind, FLOW_COLUMN[kind], branches.index[rows], mdot)
            if len(rows) and kind in AT_A_JUNCTION:
                self.net[kind]["scaling"] = 1.0

    def _play_lifts(self) -> None:
        """A schedule's lift includes the weight of the water in the pump, which pandapipes adds itself."""
        heat, rows = self._heat, self._own("circ_pump_pressure", self._heat.lifts.branch)
        branch = heat.lifts.branch[rows]
        density, branches = heat.fluid.density(heat.branches.t_ref_k), heat.branches
        still_bar = static_rise_bar(density, heat.nodes.height_m, branches.tail, branches.head)[branch]
        p_bar, set_bar = self._script.field.node_p_bar, self._script.points.lift_bar[rows]
        simulated_bar = p_bar[branches.head[branch]] - p_bar[branches.tail[branch]]
        lift_bar = np.where(heat.regulated[rows, None], simulated_bar, set_bar)
        lift_bar = self._script.played(lift_bar) - still_bar[:, None]
        play(self.net, "circ_pump_pressure", "plift_bar", branches.index[branch], lift_bar)

    def _play_temperatures(self) -> None:
        branches, sources = self._heat.branches, self._heat.sources.branch
        t_flow_k = self._script.played(self._script.points.t_flow_k)
        grids = {int(row): int(branches.index[sources[row]]) for row in self._own("ext_grid", sources)}
        for kind in _PLANTS:
            for row in self._own(kind, sources).tolist():
                branch = sources[row]
                element = kind, int(branches.index[branch])
                self._thermostats[element] = add_thermostat(
                    self.net,
                    element,
                    int(self._heat.nodes.index[branches.head[branch]]),
                    t_k=float(t_flow_k[row].mean()),
                    peak_kg_per_s=float(abs(self._script.field.mdot_kg_per_s[branch]).max()),
                    holds=bool(np.isfinite(self._heat.nodes.fixed_bar[branches.head[branch]])),
                )
                grids[row] = self._thermostats[element][0]
        play(self.net, "ext_grid", "t_k", grids.values(), t_flow_k[list(grids)])

    def _divide_pipes(self) -> None:
        branches, rows, script = self._heat.branches, self._own("pipe"), self._script
        if not len(rows):
            return
        index, sections = branches.index[rows], script.sections[rows]
        self.net.pipe["sections"] = self.net.pipe["sections"].astype(int)
        self.net.pipe.loc[index, "sections"] = sections
        self.net.pipe.loc[index, "loss_coefficient"] = branches.zeta[rows] / sections  # it counts in each
        self.net.pipe.loc[index, "k_mm"] = branches.roughness_m[rows] * 1e3
        self.net.pipe.loc[index, "text_k"] = branches.ambient_k[rows]
        if script.pipes is not None:
            wet = rows[branches.volume_m3[rows] > 0]
            profiles = {int(own): script.pipes[f"{self._name}.pipe", int(own)] for own in branches.index[wet]}
            ways = np.where(script.field.mdot_kg_per_s[wet, 0] < 0, -1, 1)
            cut_pipes(self.net, profiles, branches.sign[wet] * ways)

    def _set_options(self) -> None:
        """They are stored in the net, since a multinet hands the arguments of a call to every net."""
        consumers = self._heat.consumers
        laws = consumers.laws.sets_flow[self._own("heat_consumer", consumers.branch)].any()
        for name in ("transient", "dt", "max_iter_hyd", "max_iter_therm", "max_iter_bidirect"):
            self.net.get("user_pf_options", {}).pop(name, None)
        ppi.set_user_pf_options(
            self.net,
            mode="bidirectional" if laws else "sequential",
            iter=100,
            check_connectivity=False,
            use_numba=False,
            # The residual is in watts, and large cells never meet its default. `tol_T` and `tol_m` decide.
            tol_res=1e9,
        )

    def results(self) -> dict[str, pd.DataFrame]:
        """What was logged, by step, for the user's own elements and as if nothing had been added."""
        raw = logged(self.net)
        frames = {
            key: frame.loc[:, frame.columns.isin(self._user[table].index)]
            for key, frame in raw.items()
            if len(self._user.get(table := key.partition(".")[0].removeprefix("res_"), ()))
        }
        if (t_k := raw.get("res_junction.t_k")) is None:
            return frames
        frames = {key: frame.copy() for key, frame in frames.items()}
        if (inlets := frames.get("res_pipe.t_from_k")) is not None:
            ours, theirs = (net.pipe.from_junction[inlets.columns] for net in (self.net, self._user))
            cut = inlets.columns[ours != theirs]
            inlets[cut] = t_k[self._user.pipe.from_junction[cut]].to_numpy()
        for (kind, index), (_, junction) in self._thermostats.items():
            if (outlets := frames.get(f"res_{kind}.t_outlet_k")) is not None:
                outlets[index] = t_k[junction]
        return frames | self._plant_heat(frames)

    def _plant_heat(self, frames: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """With pandapipes' signs: positive for a pump that feeds heat, and for an exchanger that takes it."""
        found, enthalpy = {}, self._heat.fluid.enthalpy
        for kind in _PLANTS:
            if all(f"res_{kind}.{column}" in frames for column in _WATER):
                mdot, from_k, outlet_k = (frames[f"res_{kind}.{column}"] for column in _WATER)
                if kind == "heat_exchanger":  # its water may run either way
                    to_k = logged(self.net)["res_junction.t_k"][self._user[kind].to_junction[mdot.columns]]
                    from_k, outlet_k = outlet_k, from_k.where(mdot >= 0, to_k.to_numpy())
                found[f"res_{kind}.qext_w"] = abs(mdot) * (enthalpy(outlet_k) - enthalpy(from_k))
        return found


class SteadyCopy(HeatCopy):
    """The tables hold the script's first step for a steady `pipeflow`, which needs no thermostats."""

    def _start_h(self) -> Floats:
        return self._script.played_h()[:1]

    def _play_temperatures(self) -> None:
        heat, script = self._heat, self._script
        sources, t_flow_k = heat.sources.branch, script.played(script.points.t_flow_k)[:, 0]
        for kind in (*_PLANTS, "ext_grid"):
            for row in self._own(kind, sources):
                frame, branch = self.net[kind], sources[row]
                index = heat.branches.index[branch]
                if kind == "heat_exchanger":
                    frame.at[index, "qext_w"] = -script.played(script.field.heat_w[[branch]])[0, 0]
                elif kind == "ext_grid":
                    frame.at[index, "t_k"] = t_flow_k[row]
                else:
                    holds = np.isfinite(heat.nodes.fixed_bar[heat.branches.head[branch]])
                    frame.at[index, "type"] = "pt" if holds and frame.at[index, "type"] != "t" else "t"
                    frame.at[index, "t_flow_k"] = t_flow_k[row]
