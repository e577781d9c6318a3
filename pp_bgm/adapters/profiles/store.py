"""How profiles are kept on a multinet: `mn["profiles"]`, of nothing but lists, dicts and text.

Arrays are base64 text. pandapipes' JSON keeps that exactly, where it would round a frame's floats and drop
its zone; a deep copy shares it; and a window's rows are decoded without touching the others.
"""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.profiles.keys import Table, briefly, plain
from pp_bgm.adapters.profiles.timeline import ELAPSED, NAIVE, Timeline, sort_of
from pp_bgm.adapters.tables.reader import ProfileKey
from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import Finding, InputError

ENTRY = "profiles"
_AFRESH = 'clear the profiles with `del mn["profiles"]` and set them again'


@dataclass(frozen=True, eq=False)
class Block:
    """Profiles that share a timeline."""

    keys: dict[ProfileKey, int]  # each with its column in `rows`
    times: Timeline
    rows: Callable[[int, int], Floats]  # from the first row to before the second
    source: str


def stored_blocks(mn: MultiNet) -> list[Block]:
    return [_block(call) for call in _calls(mn)]


def add_call(
    mn: MultiNet,
    keys: list[ProfileKey],
    times: Timeline,
    values: Floats,
    tables: dict[str, Table],
    source: str,
) -> None:
    """Keeps new profiles, and forgets the earlier ones that they hide."""
    new = {
        "keys": [
            [*key, i, tables[key[0]].names.get(key[2], "") if key[2] is not None else ""]
            for i, key in enumerate(keys)
        ],
        "width": len(keys),
        "clock": times.clock,
        "instants": times.instants,
        "source": source,
        "edges_ms": _encode(times.edges_ms, "<i8"),
        "values": _encode(values, "<f8"),
    }
    calls, fresh = [], set(keys)
    for call in _calls(mn):
        if _hides(times, _block(call).times):
            call = {**call, "keys": [entry for entry in call["keys"] if tuple(entry[:3]) not in fresh]}
        if call["keys"]:
            calls.append(call)
    calls.append(new)
    common_clock([_block(call) for call in calls])
    put(mn, "calls", calls)


def put(mn: MultiNet, name: str, value: Any) -> None:
    # A new dict, so that a shallow copy of the multinet keeps its own profiles.
    mn[ENTRY] = {**mn.get(ENTRY, {}), name: value}


def get(mn: MultiNet, name: str) -> dict[str, Any]:
    return mn.get(ENTRY, {}).get(name, {})


def common_clock(blocks: list[Block]) -> str:
    """The clock of the window: the first zone with a name, if there are zones."""
    sorts = {sort_of(block.times.clock): block for block in blocks}
    if len(sorts) > 1:
        said = {ELAPSED: "no dates", NAIVE: "stamps with no time zone", "zoned": "stamps with a time zone"}
        parts = [
            f"{briefly(block.keys)} from {block.source} has {said[sort]}" for sort, block in sorts.items()
        ]
        cure = (
            'Give all a date, as in set_profiles(..., shift_to="2024-01-15"), or none, with shift_to="0h"'
            if ELAPSED in sorts
            else 'Give all a zone, as in set_profiles(..., tz="Europe/Berlin")'
        )
        raise InputError(
            f"The profiles share no clock: {'; '.join(parts)}. {cure}. To start anew, {_AFRESH}."
        )
    clocks = [block.times.clock for block in blocks]
    return next((clock for clock in clocks if not clock.startswith("UTC")), clocks[0])


def stale_profiles(mn: MultiNet, tables: dict[str, Table]) -> list[Finding]:
    """The profiles whose element was dropped or renumbered after they were set."""
    findings = []
    latest = {tuple(entry[:3]): entry[4] for call in _calls(mn) for entry in call["keys"]}
    for (label, column, index), name in latest.items():
        table = tables.get(label)
        if table is None or (index is not None and index not in table.frame.index):
            why = "its element is gone"
        elif (
            name
            and table.names.get(index) != name
            and (now := table.by_name.get(plain(name)))
            and index not in now
        ):
            why = f"its element {name!r} now has the index {now[0]}"
        else:
            continue
        message = f"{column} has a profile, but {why}. After dropping or renumbering elements, {_AFRESH}."
        findings.append(Finding(message, label, index, column))
    return findings


def _calls(mn: MultiNet) -> list[dict[str, Any]]:
    return mn.get(ENTRY, {}).get("calls", [])


def _hides(new: Timeline, old: Timeline) -> bool:
    if sort_of(new.clock) != sort_of(old.clock):
        return ELAPSED in (new.clock, old.clock)  # a dated day takes the place of a day with no date
    return bool(new.edges_ms[0] <= old.edges_ms[0] and new.edges_ms[-1] >= old.edges_ms[-1])


def _block(call: dict[str, Any]) -> Block:
    times = Timeline(
        np.frombuffer(base64.b64decode(call["edges_ms"]), "<i8"), call["clock"], call["instants"]
    )
    keys = {(table, column, index): position for table, column, index, position, _ in call["keys"]}
    return Block(keys, times, partial(_decode_rows, call["values"], call["width"]), call["source"])


def _encode(values: Floats, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype).tobytes()).decode("ascii")


def _decode_rows(text: str, width: int, first: int, stop: int) -> Floats:
    group, skip = divmod(8 * width * first, 3)  # four characters hold three bytes
    size = 8 * width * (stop - first)
    raw = base64.b64decode(text[4 * group : 4 * (group + (skip + size + 2) // 3)])
    return np.frombuffer(raw[skip : skip + size], "<f8").reshape(-1, width)
