"""The marks by which a checkpoint knows its run. Those of format version 1 never change.

A mark is a hash of names and values, so the names that version 1 hashed are frozen here. What came later has
a mark of its own, which is left out while it is blank, as it is in older folders.

- A renamed field or column: write "old=new" in its table below.
- A new field of a record: add it to `LATER`, or to `NOT_DATA`.
- A new option, plant type or column that is blank (NaN) by default: nothing.
- A new column with another default: add it to `LATER`, under `Plants` or `Units`.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import partial
from math import inf, nan
from typing import Any

import numpy as np
import scipy.sparse as sp

from pp_bgm.case.arrays import Elements
from pp_bgm.case.consumer_laws import UNTILTED
from pp_bgm.case.fluid import Fluid
from pp_bgm.case.heat import Branches, Consumers, Flows, HeatNet, Lifts, Limits, Nodes, Sources
from pp_bgm.case.power import Grid, Injections, Lines, PowerNet, Units
from pp_bgm.case.problem import Case, Plants
from pp_bgm.case.series import REACH_K
from pp_bgm.case.sites import Shunts, SitedNet
from pp_bgm.case.state import State
from pp_bgm.case.time import Horizon, Signal, Timed
from pp_bgm.case.window import window_of
from pp_bgm.search.options import Options

CASE = "the nets, their profiles, mode, start or end"
_AC_MODEL = "case.power.ac"
_RESOURCES = ("time_limit", "max_memory_gb")  # a run that one of them stopped goes on with more
_INTERVAL_NAMED = "whether interval is given"  # the first folders do not say


def _names(*lines: str) -> dict[str, str]:
    """Each name of version 1, with its present name."""
    return {word.split("=")[0]: word.split("=")[-1] for line in lines for word in line.split()}


_ROWS = "table index"
_POWER_NET = "name grid fixed units"
FIELDS: dict[type, dict[str, str]] = {
    Case: _names("horizon mode power heat plants indices"),
    Horizon: _names("start hours"),
    Timed: _names("base signals"),
    Signal: _names("edges_h first last"),
    Elements: _names(_ROWS),
    Plants: _names(_ROWS, "columns branch source bus unit corners"),
    PowerNet: _names(_POWER_NET),
    SitedNet: _names(_POWER_NET, "fixed_bus unit_bus shunts dark"),
    Shunts: _names(_ROWS, "bus p_mw"),
    Grid: _names("b_bus b_line bus_offset_mw line_offset_mw ref ref_angle lines bus_index bus_row"),
    Lines: _names(_ROWS, "side limit_mw rating_mw"),
    Injections: _names(_ROWS, "column row sign p_mw cost_eur_per_h"),
    Units: _names(
        _ROWS,
        "row sign min_mw max_mw ramp_up_mw_per_h ramp_down_mw_per_h c0 c1 c2 pieces wind",
        "curtailment_eur_per_mwh reserve columns",
    ),
    HeatNet: _names("fluid nodes branches sources consumers flows lifts limits"),
    Fluid: _names("t_k cp_j_per_kg_k density_kg_per_m3 viscosity_pa_s"),
    Nodes: _names(_ROWS, "height_m ambient_k t_ref_k fixed_bar supply outside"),
    Branches: _names(
        _ROWS,
        "tail head sign law length_m diameter_m roughness_m zeta friction curve loss_w_per_k ambient_k",
        "wall_j_per_k mixes mdot_ref t_ref_k",
    ),
    Sources: _names("branch t_flow_k min_t_k max_t_k rate_k_per_h"),
    Consumers: _names("branch demand heat_w deltat_k treturn_k bypass_kg_per_s open_kg_per_s"),
    Flows: _names("branch given_kg_per_s nominal_kg_per_s min_kg_per_s max_kg_per_s rate_per_h group feeds"),
    Lifts: _names("branch given_bar max_bar"),
    Limits: _names(_ROWS, "column quantity at sign bound scale drawing default"),
    State: _names("pipes values on_for_h owed"),
}
OPTIONS = _names(
    "degree interval reserve_up_mw reserve_down_mw reserve_time power_interval method route flow_groups ac",
    "heat_band wind_band unserved_eur_per_mwh repair_rounds solver solver_options callback",
)

_COMMITMENT = "committable start_eur min_up_h min_down_h must_run"
_HEAT = "min_heat_mw max_heat_mw max_heat_ramp_mw_per_h ch1_eur_per_mw available"
_FUEL = "ch2_eur_per_mw2 fuel_eur_per_mwh co2_t_per_mwh_fuel"
UNIT_COLUMNS = _names(
    _COMMITMENT,
    "available co2_t_per_mwh max_e_mwh min_e_mwh soc_percent charge_efficiency discharge_efficiency",
)
PLANT_COLUMNS = {
    "chp": _names(
        *(_HEAT, _COMMITMENT, _FUEL, "cp0_eur cp1_eur_per_mw cp2_eur_per_mw2 cph_eur_per_mw2 t_ref_k"),
        "fuel_per_power fuel_per_heat power_loss_mw_per_k max_ramp_up_mw_per_h max_ramp_down_mw_per_h",
    ),
    "boiler": _names(_HEAT, _COMMITMENT, _FUEL, "cp0_eur efficiency"),
    "electric_boiler": _names(_HEAT, _COMMITMENT, "cp0_eur efficiency"),
    "heat_pump": _names(_HEAT, _COMMITMENT, "cp0_eur t_source_k carnot_efficiency"),
    "waste_heat": _names(_HEAT),
    "cooler": _names(_HEAT),
    "tank": _names("max_e_mwh min_e_mwh max_charge_mw max_discharge_mw loss_percent_per_h soc_percent"),
    "pump_drive": _names("efficiency"),
    "market": _names(
        "price_eur_per_mwh sell_price_eur_per_mwh max_buy_mw max_sell_mw sold_mw co2_t_per_mwh",
    ),
    "co2": _names("price_eur_per_t"),
}

# Fields and columns since version 1, each with the value that a case of version 1 has there in every row.
LATER: dict[type, dict[str, Any]] = {
    Case: {"setting": None, "currency": "EUR"},
    PowerNet: {"contingencies": None, "dc_lines": None, "ac": None},
    SitedNet: {"contingencies": None, "dc_lines": None, "ac": None},
    HeatNet: {"twins": (), "worst_points": None},
    Consumers: {**UNTILTED, "warms": False},
    Units: {"loss_percent_per_h": 0},
    Plants: {REACH_K: inf, "cos_phi": 1.0, "details": ()},
}
# Fields that the rest decides.
NOT_DATA: dict[type, set[str]] = {
    Case: {"findings", "names"},
    Plants: {"kind"},
    HeatNet: {"assumed_rates"},
    Grid: {"wiring"},
}


class Marks(dict[str, str]):
    """With a callback, `added` gives the mark of what it adds to a window, by its number and start state."""

    added: Callable[[int, State | None], str] | None = None


def marks_of(case: Case, first: State | None, options: Options, **arguments: Any) -> Marks:
    """By name, a hash of all that must be the same for a run to go on from a checkpoint."""
    view = _Version1()
    parts = {CASE: view.of(case, "case"), "initial_state": view.of(first, "initial_state"), **arguments}
    parts |= {old: getattr(options, name) for old, name in OPTIONS.items()}
    parts["ac"] = options.ac is True or case.power.ac is not None
    if options.interval is None:
        parts["interval"] = "1h"  # what leaving it out meant in version 1
    for field in fields(options):
        value = getattr(options, field.name)
        changed = _fingerprint(value) != _fingerprint(field.default)
        if field.name == "interval":
            parts[_INTERVAL_NAMED] = changed
        elif changed and field.name not in (*OPTIONS.values(), *_RESOURCES):
            parts[field.name] = value
    marks = Marks({name: _fingerprint(part) for name, part in (parts | view.later).items()})

    def added(number: int, start: State | None) -> str:
        from pp_bgm.search.callback_trace import trace  # Pyomo is imported only by a run that needs it

        first_h = number * arguments["step"]
        window = window_of(case, first_h, min(first_h + arguments["window"], case.horizon.hours))
        return _fingerprint(trace(window, options, start if number else first))

    marks.added = None if options.callback is None else added
    return marks


def keeps_to_dc(stored: Mapping[str, str], ac: bool | str) -> bool:
    """Whether a call goes on with a run that was begun with no voltages, as all of earlier releases were."""
    return _AC_MODEL not in stored and stored.get("ac") == _fingerprint(ac is True)


def differing(marks: Mapping[str, str], stored: Mapping[str, str]) -> list[str]:
    """The names of the marks that differ. One that only one side has differs too."""
    names = [name for name in {**marks, **stored} if marks.get(name) != stored.get(name)]
    moot = _INTERVAL_NAMED not in stored or "interval" in names
    return [name for name in names if not (moot and name == _INTERVAL_NAMED)]


class _Version1:
    """Records as the mappings that version 1 hashed. What it did not have goes to `later`, by its path."""

    def __init__(self) -> None:
        self.later: dict[str, Any] = {}

    def of(self, part: Any, path: str, columns: Mapping[str, str] = UNIT_COLUMNS) -> Any:
        if isinstance(part, Mapping):
            return {key: self.of(own, f"{path}.{key}") for key, own in part.items()}
        if (names := FIELDS.get(type(part))) is None:
            return part
        given = _data_of(part)
        if isinstance(part, Plants | Units):
            given["columns"] = self._known(type(part), part.columns, columns, path, nan)
        if not isinstance(part, Case):
            return self._known(type(part), given, names, path, MISSING)
        given["plants"], given["indices"] = self._plants(part), self._indices(part)
        return self._known(Case, given, names, path, MISSING) | {"findings": ()}

    def _known(
        self, record: type, given: Mapping[str, Any], names: Mapping[str, str], path: str, blank: Any
    ) -> dict[str, Any]:
        for name in sorted(given.keys() - names.values()):
            if not _is_all(given[name], LATER.get(record, {}).get(name, blank)):
                self.later[f"{path}.{name}"] = self.of(given[name], f"{path}.{name}")
        return {old: self.of(given[name], f"{path}.{name}") for old, name in names.items()}

    def _plants(self, case: Case) -> dict[str, Any]:
        """Every column of a later plant type is a later column."""
        views = {
            table: self.of(own, table, PLANT_COLUMNS.get(table, {})) for table, own in case.plants.items()
        }
        self.later |= {table: view for table, view in views.items() if table not in PLANT_COLUMNS}
        return {table: view for table, view in views.items() if table in PLANT_COLUMNS}

    def _indices(self, case: Case) -> dict[str, Any]:
        """A net's tables have its name in front. An empty table of a later plant type is no difference."""
        known = {table: own for table, own in case.indices.items() if "." in table or table in PLANT_COLUMNS}
        self.later |= {
            f"the rows of {table}": own
            for table, own in case.indices.items()
            if table not in known and len(own)
        }
        return known


def _data_of(record: Any) -> dict[str, Any]:
    skipped = NOT_DATA.get(type(record), set())
    return {field.name: getattr(record, field.name) for field in fields(record) if field.name not in skipped}


def _is_all(part: Any, value: Any) -> bool:
    if isinstance(part, Timed):
        return not part.signals and _is_all(part.base, value)
    if isinstance(part, np.ndarray):
        return bool(((part == value) if value == value else (part != part)).all())
    return _fingerprint(part) == _fingerprint(value)


def _fingerprint(part: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(part):
        digest.update(piece + b"\0")
    return digest.hexdigest()[:24]


def _pieces(part: Any) -> Iterator[bytes]:
    """Numbers count in single precision, as a pipe flow's last digits differ between machines."""
    if is_dataclass(part):
        part = _data_of(part)
    if isinstance(part, Mapping):
        part = sorted(part.items(), key=lambda item: str(item[0]))
    elif sp.issparse(part):
        part = sp.find(part)
    elif isinstance(part, partial):
        part = (part.func, part.args, part.keywords)
    elif isinstance(part, np.ndarray) and part.dtype.kind == "c":
        part = (part.real, part.imag)
    if isinstance(part, list | tuple):
        for own in part:
            yield from _pieces(own)
    elif isinstance(part, np.ndarray) and part.dtype.kind in "fiub":
        with np.errstate(all="ignore"):
            yield (np.nan_to_num(np.round(part.astype(float), 9), nan=-1e30) + 0.0).astype("<f4").tobytes()
    elif callable(part):
        yield getattr(part, "__qualname__", type(part).__qualname__).encode()
    else:
        yield str(part.tolist() if isinstance(part, np.ndarray) else part).encode()
