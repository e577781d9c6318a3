"""Says why a profile was never read, so that none is passed over in silence."""

import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.profiles.store import stored_blocks
from pp_bgm.adapters.profiles.whole_tables import is_for_each_row
from pp_bgm.adapters.tables.frames import listed, rows_of
from pp_bgm.adapters.tables.reader import ProfileKey, Reader
from pp_bgm.case.arrays import Elements
from pp_bgm.case.columns.power import COMMITMENT, POWER_TABLES
from pp_bgm.case.errors import Severity
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.power import PowerNet

_IDLE = "it is out of service or cut off. Put it in service, or drop the profile"
_IN_AC = ("q_mvar", "min_q_mvar", "max_q_mvar", "vm_pu")  # with DC, they are for the AC check
_SET = "it is dispatched within min_q_mvar and max_q_mvar, or set by a controller"
_OF_A_CHP = {*POWER_TABLES["poly_cost"], *(column.name for column in COMMITMENT), "curtailment_eur_per_mwh"}


def report_unread(mn: MultiNet, power: PowerNet, heat: HeatNet | None, reader: Reader) -> None:
    """An error for what the user set by hand on a live element, and a warning for the rest.

    A key for a whole table needs only one row that reads it.
    """
    unread = [
        key
        for key in reader.signals
        if key not in reader.read and not (key[1] in _IN_AC and power.ac is None)
    ]
    if not unread:
        return
    by_hand = {key for block in stored_blocks(mn) for key in block.keys}
    causes = _Causes(mn, power, heat)
    groups: dict[tuple[str, str, str, Severity], list[int | None]] = {}
    whole = {key[:2] for key in by_hand if is_for_each_row(key)}
    of_use = {key[:2] for key in reader.signals if key in reader.read}
    for key in unread:
        cause, meant = causes.of(key), key in by_hand or key[:2] in whole - of_use
        if cause == _IDLE and key[:2] in whole and not meant:
            continue
        severity: Severity = "error" if meant and cause not in (_IDLE, _SET) else "warning"
        groups.setdefault((key[0], key[1], cause, severity), []).append(key[2])
    for (table, column, cause, severity), found in groups.items():
        index, at = (found[0], "") if len(found) == 1 else (None, f" at index {listed(found)}")
        reader.note(table, index, column, f"The profile on {column}{at} has no effect: {cause}.", severity)


def _members(*groups: Elements) -> set[tuple[str, int]]:
    return {member for group in groups for member in zip(group.table, group.index.tolist(), strict=True)}


class _Causes:
    def __init__(self, mn: MultiNet, power: PowerNet, heat: HeatNet | None) -> None:
        self._mn, self._power, self._ac = mn, power.name, power.ac is not None
        self._units, self._fixed = _members(power.units), _members(power.fixed)
        self._in_heat = _members(heat.nodes, heat.branches) if heat else set()

    def _frame(self, table: str) -> pd.DataFrame:
        net, _, name = table.rpartition(".")
        return rows_of(self._mn["nets"][net] if net else self._mn, name)

    def of(self, key: ProfileKey) -> str:
        table, column, index = key
        net, _, name = table.rpartition(".")
        if index is None:
            return f"no {name} in service has a given value to scale. Drop the profile"
        if not net:
            return _IDLE  # every column of our own rows in service is read
        if net != self._power:
            unused = f"this {name} does not use {column}, as it is set up. Drop the profile"
            return unused if (table, index) in self._in_heat else _IDLE
        if name == "poly_cost":
            et, element = self._frame(table).loc[index, ["et", "element"]]
            return self._in_power(f"{net}.{et}", column, element)
        return self._in_power(table, column, index)

    def _in_power(self, table: str, column: str, index: int) -> str:
        name = table.rpartition(".")[2]
        if column == "tap_pos":
            return _IDLE if self._ac else "the DC model holds every tap. Give ac=True, or drop the profile"
        if column == "q_mvar" and (table, index) in self._fixed | self._units:
            return _SET
        if name == "dcline" and (table, index) in self._fixed:
            return "the dcline is not dispatched. Give it a max_p_mw, and set controllable to True"
        if (table, index) in self._fixed:
            return f"the {name} is not controllable. Set controllable to True, or give p_mw the profile"
        if (table, index) not in self._units:
            return _IDLE
        if column in _OF_A_CHP:
            return (
                f"the {name} belongs to a CHP, which has its own costs and commitment. Key the profile by chp"
            )
        return (
            f"the {name} is dispatched, so its power is a result. Give max_p_mw or min_p_mw the profile, or "
            "set controllable to False if it is no CHP's"
        )
