"""One instant of a schedule in the `res_*` tables."""

from collections import defaultdict

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet
from pandapower.results import get_relevant_elements

from pp_bgm.case.errors import InputError
from pp_bgm.case.plant_type import plant_types
from pp_bgm.case.state import split_key
from pp_bgm.results.schedule import Schedule


def fill_tables(mn: MultiNet, schedule: Schedule, t_h: float) -> None:
    """Usual columns that a dispatch does not give, such as voltages, become NaN. All or none is written."""
    columns: dict[str, dict[str, pd.Series]] = defaultdict(dict)
    for key, track in schedule.tracks.items():
        table, column = split_key(key)
        if not column.startswith("_"):
            columns[table][column] = pd.Series(track.at(np.array([t_h]))[:, 0], track.labels)
    frames = []
    for table, found in columns.items():
        net, _, name = table.rpartition(".")
        if "nets" not in mn or (net and net not in mn["nets"]):
            raise InputError(
                f"The result is for a multinet with a net {net!r}. Pass the one it was made for."
            )
        holder, frame = mn["nets"][net] if net else mn, pd.DataFrame(found)
        if net and name in holder:
            frame = frame.reindex(holder[name].index)
        usual = getattr(holder.get(f"res_{name}"), "columns", []) if net else []
        frames.append((holder, f"res_{name}", frame.reindex(columns=list(dict.fromkeys([*usual, *frame])))))
    blank_results(mn)
    for holder, name, frame in frames:
        holder[name] = frame


def blank_results(mn: MultiNet) -> None:
    """What an earlier flow or dispatch left would be taken for part of this one."""
    for table in plant_types():
        if f"res_{table}" in mn:
            mn[f"res_{table}"] = mn[f"res_{table}"].iloc[:0]
    for net in mn["nets"].values():
        for key in ("res_cost", "res_internal"):
            net.pop(key, None)
        piped = [model.table_name() for model in net.get("component_list", ())]
        for table in piped or get_relevant_elements("pf"):
            if len(net.get(f"res_{table}", ())):
                net[f"res_{table}"] = pd.DataFrame(np.nan, net[table].index, net[f"res_{table}"].columns)
