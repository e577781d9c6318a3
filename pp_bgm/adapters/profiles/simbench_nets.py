"""The year of relative profiles that a SimBench net carries in `net.profiles`."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet
from pandapower.auxiliary import pandapowerNet

from pp_bgm.adapters.profiles import store
from pp_bgm.adapters.profiles.keys import Table, briefly, near
from pp_bgm.adapters.profiles.stamps import parse_stamps
from pp_bgm.adapters.profiles.store import Block
from pp_bgm.adapters.profiles.timeline import Timeline, localize, timeline
from pp_bgm.adapters.tables.reader import ProfileKey
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import Finding, InputError

SIMBENCH = "simbench"
_ZONE = "Europe/Berlin"  # its stamps are German wall-clock time
_PLANTS = ("powerplants", "renewables")
_PLAYED = (  # table, column, the ending of its profile's name, and where that profile may be
    ("load", "p_mw", "_pload", ("load",)),
    ("load", "q_mvar", "_qload", ("load",)),
    ("sgen", "p_mw", "", _PLANTS),
    ("gen", "p_mw", "", _PLANTS),
    ("storage", "p_mw", "", ("storage",)),
)
_Shape = tuple[Floats, float]  # a relative profile, and the element's own power


def simbench_blocks(
    mn: MultiNet, tables: dict[str, Table], taken: set[ProfileKey]
) -> tuple[list[Block], list[Finding]]:
    """The SimBench profiles for the keys that are not taken yet."""
    options = store.get(mn, SIMBENCH)
    blocks, findings = [], []
    for name, net in mn["nets"].items():
        if not _frames(net):
            continue
        shapes: dict[ProfileKey, _Shape] = {}
        free: list[ProfileKey] = []
        for table, column, ending, groups in _PLAYED:
            known = {
                h: frame[h].to_numpy() for g, frame in _frames(net).items() if g in groups for h in frame
            }
            shapes |= _shapes(tables[f"{name}.{table}"], column, ending, known, free)
        hidden = [key for key in shapes if key in taken]
        shapes = {key: shape for key, shape in shapes.items() if key not in taken}
        if shapes and (times := simbench_times(net)):
            times = times.shifted(options.get("shift_to"), options.get("tz"))
            rows = partial(_rows, list(shapes.values()))
            blocks.append(Block({key: i for i, key in enumerate(shapes)}, times, rows, "SimBench"))
        for keys, why in ((hidden, "they have other profiles"), (free, "they are controllable")):
            if keys:
                message = f"SimBench's profiles of {briefly(keys)} are not used, as {why}."
                findings.append(Finding(message, severity="assumption"))
    return blocks, findings


def simbench_times(net: pandapowerNet) -> Timeline | None:
    frames = list(_frames(net).values())
    if len({len(frame) for frame in frames}) > 1:
        raise InputError("The tables of net.profiles differ in length. Cut them to the same rows.")
    if not frames:
        return None
    time = frames[0]["time"]
    return _parsed(tuple(time.to_numpy())) if time.dtype == object else _timeline(pd.DatetimeIndex(time))


def _frames(net: pandapowerNet) -> dict[str, pd.DataFrame]:
    profiles = net.get("profiles")
    items = profiles.items() if isinstance(profiles, dict) else ()
    return {
        name: f
        for name, f in items
        if isinstance(f, pd.DataFrame) and "time" in f and f.shape[1] > 1 and len(f)
    }


@lru_cache(maxsize=2)  # a rolling run asks once a window
def _parsed(texts: tuple[Any, ...]) -> Timeline:
    return _timeline(pd.DatetimeIndex(parse_stamps(pd.Series(texts).astype(str))))


def _timeline(index: pd.DatetimeIndex) -> Timeline:
    index = localize(index, _ZONE)
    if not (index.is_monotonic_increasing and index.is_unique):
        raise InputError("The times in net.profiles do not rise from row to row. Sort them, each once.")
    return timeline(index, None)


def _shapes(
    table: Table, column: str, ending: str, known: dict[str, Floats], free: list[ProfileKey]
) -> dict[ProfileKey, _Shape]:
    """The elements' profiles. Those that the dispatch steers go to `free`, but an sgen's caps its power."""
    if "profile" not in table.frame:
        return {}
    frame = table.frame[table.frame["profile"].notna() & table.frame["in_service"].astype(bool)]
    shapes: dict[ProfileKey, _Shape] = {}
    for row in frame.itertuples():
        index, name, size = int(row.Index), f"{row.profile}{ending}", getattr(row, column)
        if name not in known:
            cure = near(name, known) or " Enter one that it has, or None."
            message = f"profile is {row.profile!r}, but net.profiles has no {name!r}.{cure}"
            raise InputError(Finding(message, table.label, index, "profile"))
        controllable = getattr(row, "controllable", None)
        steered = table.name == "gen" if pd.isna(controllable) else bool(controllable)
        if not steered or column == "q_mvar":
            shapes[table.label, column, index] = known[name], size
        elif table.name == "sgen":
            shapes[table.label, "max_p_mw", index] = known[name], size * row.scaling
        else:
            free.append((table.label, column, index))
    return shapes


def _rows(shapes: list[_Shape], first: int, stop: int) -> Floats:
    return np.array([shape[first:stop] * size for shape, size in shapes], float).T
