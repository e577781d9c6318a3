"""The multinet controller by which the grid's loads and generators follow the simulated heat nets."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet
from pandapower.control.basic_controller import Controller

from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import DispatchWarning, Finding, InputError
from pp_bgm.case.plant_type import PUMPS
from pp_bgm.case.state import result_key
from pp_bgm.writers.following import Follower, followers, share
from pp_bgm.writers.playing import Study
from pp_bgm.writers.power_series import STANDS_FOR_PLANT, mvar_per_mw

_SETTLED_MW = 1e-7
_LAST = 1000  # an order and a level beyond the user's
_UNCOVERED_SHARE = 0.02  # of a source's peak, as in the verdict
_Key = tuple[str, int]  # a result key, or a table, and an index


def require_couplable(study: Study) -> None:
    heat, cure = study.case.heat, "Leave out coupled=True"
    if heat is None or not study.case.power.name:
        raise InputError(f"coupled=True needs a power net and a heat net. {cure}.")
    for kind, plants in study.case.typed_plants:
        at_a_grid = heat.branches.of("ext_grid")[plants.branch] & (plants.branch >= 0)
        for index in plants.index[at_a_grid] if kind.power_signs else ():
            message = (
                "coupled=True cannot follow an ext_grid, whose heat and lift pandapipes does not report. "
                f"{cure}, or model that plant as a circ_pump_pressure."
            )
            raise InputError(Finding(message, kind.table, int(index)))


class Coupler:
    """Works out the units' heat and power from a step's results, and keeps them."""

    def __init__(self, study: Study, t_h: Floats, first: int, power_net: Any) -> None:
        """Step i plays `t_h[i]`, and those before `first` are a warm-up."""
        assert study.case.heat is not None
        self._heat, self._first, self._names = study.case.heat, first, study.case.names
        self.power_name = study.case.power.name
        self._sources: dict[int, list[Follower]] = {}
        for unit in followers(study, t_h):
            if not self._heat.branches.of("ext_grid")[unit.branch]:  # those units have no power
                self._sources.setdefault(unit.branch, []).append(unit)
        self._drives = [
            (kind.table, int(index), int(branch), float(efficiency))
            for kind, plants in study.case.typed_plants
            if kind.heat_tables == PUMPS
            for index, branch, efficiency in zip(
                plants.index, plants.branch, plants.columns["efficiency"].base, strict=True
            )
        ]
        self._peak_mw = {
            branch: abs(np.sum([unit.kind.heat_sign * unit.heat_mw for unit in units], axis=0)).max()
            for branch, units in self._sources.items()
        }
        self._places = _places(study, t_h, power_net)
        self.log: dict[int, dict[_Key, float]] = {}  # by step
        self.warned: set[int] = set()

    def results(self, mn: MultiNet, step: int) -> dict[_Key, float]:
        found: dict[_Key, float] = {}
        for branch, units in self._sources.items():
            heat_mw, sent_k = self._source(mn, branch)
            shares_mw, found[self._uncovered(branch)] = share(units, step, heat_mw)
            for unit, own_mw in zip(units, shares_mw.tolist(), strict=True):
                for column, value in {"heat_mw": own_mw, **unit.power_at(step, own_mw, sent_k)}.items():
                    found[result_key(unit.kind.table, column), unit.index] = value
        for table, index, branch, efficiency in self._drives:
            found[result_key(table, "p_mw"), index] = self._pumping_mw(mn, branch) / efficiency
        return found

    def write(self, mn: MultiNet, step: int, results: dict[_Key, float]) -> None:
        net = mn["nets"][self.power_name]
        for key, (table, row, per_mw) in self._places.items():
            if key in results:
                net[table].at[row, "p_mw"] = results[key]
                if per_mw is not None:
                    net[table].at[row, "q_mvar"] = results[key] * per_mw[step]

    def keep(self, step: int, results: dict[_Key, float]) -> None:
        """Logs a step, and warns once of each source whose units cannot follow."""
        self.log[step] = results
        for branch, peak_mw in self._peak_mw.items():
            gap_mw = results[self._uncovered(branch)]
            if (
                step >= self._first
                and branch not in self.warned
                and abs(gap_mw) > _UNCOVERED_SHARE * peak_mw + 1e-6
            ):
                self.warned.add(branch)
                message = (
                    f"At step {step} it sends {abs(gap_mw):.3g} MW {'more' if gap_mw > 0 else 'less'} than "
                    "its units can give, and holds its temperature all the same. See uncovered_mw in "
                    "results(). Widen their limits, or take a shorter step if demand is as scheduled."
                )
                table, index = self._element(branch)
                found = self._names.finding(Finding(message, table, index))
                warnings.warn(str(found), DispatchWarning, stacklevel=2)

    def frames(self) -> dict[str, pd.DataFrame]:
        """What was kept, by result key and step."""
        table = pd.DataFrame.from_dict({step: row for step, row in self.log.items() if row}, orient="index")
        return {key: table[key] for key in dict.fromkeys(key for key, _ in table.columns)}

    def _element(self, branch: int) -> _Key:
        return str(self._heat.branches.table[branch]), int(self._heat.branches.index[branch])

    def _uncovered(self, branch: int) -> _Key:
        table, index = self._element(branch)
        return result_key(table, "uncovered_mw"), index

    def _result(self, mn: MultiNet, table: str, index: int) -> pd.Series:
        net, _, kind = table.rpartition(".")
        return mn["nets"][net][f"res_{kind}"].loc[index]

    def _node(self, mn: MultiNet, node: int) -> pd.Series:
        return self._result(mn, str(self._heat.nodes.table[node]), int(self._heat.nodes.index[node]))

    def _source(self, mn: MultiNet, branch: int) -> tuple[float, float]:
        """The heat that a source gives its water, and the temperature that it sends."""
        row, enthalpy = self._result(mn, *self._element(branch)), self._heat.fluid.enthalpy
        from_k = self._node(mn, self._heat.branches.tail[branch])["t_k"]
        gain = enthalpy(row["t_outlet_k"]) - enthalpy(from_k)
        return float(abs(row["mdot_from_kg_per_s"]) * gain / 1e6), float(row["t_outlet_k"])

    def _pumping_mw(self, mn: MultiNet, branch: int) -> float:
        row = self._result(mn, *self._element(branch))
        density = self._heat.fluid.density((row["t_from_k"] + row["t_outlet_k"]) / 2)
        return max(float(row["mdot_from_kg_per_s"] / density * (row["p_to_bar"] - row["p_from_bar"]) / 10), 0)


class HeatToPowerControl(Controller):
    """Runs at every level but the first, at which the heat nets have no results yet.

    pandapipes' own multinet controllers convert gas by its calorific value, so none serves for heat.
    """

    def __init__(self, mn: MultiNet, coupler: Coupler) -> None:
        tables = [net["controller"] for net in (mn, *mn["nets"].values())]
        levels = {float(one) for table in tables for level in table["level"] for one in np.ravel(level)}
        super().__init__(mn, order=_LAST, initial_run=False)
        mn["controller"]["level"] = mn["controller"]["level"].astype(object)
        mn["controller"].at[self.index, "level"] = sorted({*levels, 0, _LAST} - {min(levels)})
        self.coupler, self.step = coupler, 0
        self.written: dict[_Key, float] | None = None
        self.wanted: dict[_Key, float] = {}

    def get_all_net_names(self) -> list[str]:
        return [self.coupler.power_name]

    def time_step(self, mn: MultiNet, time: int) -> None:
        if time == 0:  # a new run
            self.coupler.log.clear()
            self.coupler.warned.clear()
        self.step, self.written = time, None

    def is_converged(self, mn: MultiNet) -> bool:
        self.wanted = self.coupler.results(mn, self.step)
        return self.written is not None and all(
            abs(value - self.written[key]) <= _SETTLED_MW for key, value in self.wanted.items()
        )

    def control_step(self, mn: MultiNet) -> None:
        self.coupler.write(mn, self.step, self.wanted)
        self.written = self.wanted

    def finalize_control(self, mn: MultiNet) -> None:
        self.coupler.keep(self.step, self.wanted)


def _places(study: Study, t_h: Floats, net: Any) -> dict[_Key, tuple[str, int, Floats | None]]:
    """For each unit's power: the table and row that play it, and for a load its Mvar per MW by step."""
    rows = {
        name: (table, int(row))
        for table in ("load", "sgen")
        for row, name in net[table].get(STANDS_FOR_PLANT, pd.Series()).dropna().items()
    }
    units, places = study.case.power.units, dict[_Key, tuple[str, int, Floats | None]]()
    for kind, plants in study.case.typed_plants:
        for column in kind.power_signs:
            for index, unit, per_mw in zip(plants.index, plants.unit, mvar_per_mw(plants, t_h), strict=True):
                key = result_key(kind.table, column), int(index)
                if kind.takes_generator:
                    places[key] = str(units.table[unit]).rpartition(".")[2], int(units.index[unit]), None
                else:
                    table, row = rows[f"{kind.table}.{column}.{index}"]
                    places[key] = table, row, per_mw if table == "load" else None
    return places
