"""Files of profiles laid over a case whose own profiles are a typical day with no date."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.profiles import store
from pp_bgm.adapters.profiles.keys import briefly, plain, tables_of
from pp_bgm.adapters.profiles.reading import among, read_file
from pp_bgm.adapters.profiles.setting import set_profiles
from pp_bgm.adapters.profiles.store import Block
from pp_bgm.adapters.profiles.timeline import ELAPSED, MS_PER_DAY, MS_PER_H, Timeline, to_ms
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import InputError

_FORM = ("tz", "dayfirst", "decimal", "sheet", "stamps", "step")


def lay_files_over(
    mn: MultiNet, paths: Sequence[str], columns: Mapping[str, list[str]], **options: Any
) -> list[str]:
    """Sets the files' profiles, and repeats the case's other, undated ones for as long as the files last.

    `options` are those of `set_profiles` and `read_profiles`. Returns what was repeated, in words.
    """
    own = store.stored_blocks(mn)
    typical = all(block.times.clock == ELAPSED and not block.times.instants for block in own)
    laid = {**mn}  # a failure leaves the case as it was
    if typical:
        store.put(laid, "calls", [])
    for path, shared in zip(paths, _share_out(paths, options | {"columns": columns}), strict=True):
        set_profiles(laid, path, shared.pop("columns") or None, **shared)
    notes = _repeat(own, laid) if typical else []
    mn[store.ENTRY] = laid[store.ENTRY]
    return notes


def _share_out(paths: Sequence[str], options: dict[str, Any]) -> list[dict[str, Any]]:
    """Each file's options, with those of the named headers that it has."""
    columns, registers = options["columns"], options.get("registers", {})
    general = [unit for unit in options.get("units", []) if isinstance(unit, str)]
    units = {h: u for unit in options.get("units", []) if not isinstance(unit, str) for h, u in unit.items()}
    if len(paths) == 1 or not (columns or registers or units):
        return [dict(options) for _ in paths]
    form: dict[str, Any] = {name: options.get(name) for name in _FORM}
    files = [read_file(path, **form, wanted=among(columns)) for path in paths]
    headers = [set(map(plain, [*file.frame.columns, *(file.sides or ())])) for file in files]
    for option, named in (("columns", columns), ("units", units), ("registers", registers)):
        for header in (header for header in named if not any(plain(header) in known for known in headers)):
            names = ", ".join(Path(path).name for path in paths)
            raise InputError(f"{option} names {header!r}, but none of {names} has that header. Check it.")

    def part(named: Mapping[str, Any], known: set[str]) -> dict[str, Any]:
        return {header: value for header, value in named.items() if plain(header) in known}

    return [
        options
        | {
            "columns": part(columns, known),
            "registers": part(registers, known),
            "units": [*general, part(units, known)],
        }
        for known in headers
    ]


def _repeat(own: list[Block], laid: Any) -> list[str]:
    files, notes = store.stored_blocks(laid), []
    replaced = {key for block in files for key in block.keys}
    ends_ms = np.concatenate([block.times.edges_ms[[0, -1]] for block in files])
    window = Timeline(np.array([ends_ms.min(), ends_ms.max()]), store.common_clock(files))
    period_ms = max((int(block.times.edges_ms[-1]) for block in own), default=0)
    for block in own:
        if not (keys := [key for key in block.keys if key not in replaced]):
            continue
        times, values = block.times, block.rows(0, len(block.times.edges_ms) - 1)
        whole = times.edges_ms[0] == 0 and times.edges_ms[-1] == period_ms and period_ms % MS_PER_DAY == 0
        same = window.clock == ELAPSED and np.array_equal(window.edges_ms, times.edges_ms[[0, -1]])
        source = block.source
        if whole and not same:
            times, values = _tiled(times.edges_ms, values, window)
            source = f"the case's own {period_ms // MS_PER_H} h, repeated"
            notes.append(
                f"The case's own {period_ms // MS_PER_H} h of {briefly(keys)} have no date. They are "
                f"repeated or cut to fit the new profiles, from {window.stamp(0)} to {window.stamp(-1)}."
            )
        store.add_call(
            laid, keys, times, values[:, [block.keys[key] for key in keys]], tables_of(laid), source
        )
    return notes


def _tiled(edges_ms: Ints, values: Floats, window: Timeline) -> tuple[Timeline, Floats]:
    """Whole days again and again, by the clock on the wall: noon stays noon across a clock change."""
    first, last = window.edges_ms
    grain_ms = int(np.gcd.reduce([*edges_ms, MS_PER_H // 4]))  # zones differ by quarters of an hour
    cuts = np.unique(np.clip(np.arange(first - first % grain_ms, last + grain_ms, grain_ms), first, last))
    wall_ms = cuts[:-1]
    if zone := getattr(window.stamp(0), "tz", None):
        wall_ms = to_ms(pd.to_datetime(wall_ms, unit="ms", utc=True).tz_convert(zone).tz_localize(None))
    if window.clock != ELAPSED:
        wall_ms = wall_ms - wall_ms[0] // MS_PER_DAY * MS_PER_DAY
    rows = np.searchsorted(edges_ms, wall_ms % edges_ms[-1], "right") - 1
    new = np.flatnonzero(np.diff(rows, prepend=-1))
    return Timeline(np.append(cuts[new], last), window.clock), values[rows[new]]
