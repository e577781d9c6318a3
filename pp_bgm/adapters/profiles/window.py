"""Picks the window of a dispatch, and cuts every profile to it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.profiles import store
from pp_bgm.adapters.profiles.controllers import controller_blocks
from pp_bgm.adapters.profiles.keys import briefly, tables_of
from pp_bgm.adapters.profiles.simbench_nets import simbench_blocks
from pp_bgm.adapters.profiles.store import Block
from pp_bgm.adapters.profiles.timeline import (
    ELAPSED,
    MS_PER_DAY,
    MS_PER_H,
    NAIVE,
    clock_of,
    instant,
    localize,
    to_ms,
    to_stamp,
)
from pp_bgm.adapters.profiles.whole_tables import by_row
from pp_bgm.adapters.tables.reader import ProfileKey
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.case.time import Horizon, Instant, Signal


def resolve_profiles(
    mn: MultiNet,
    start: Instant | None = None,
    end: Instant | None = None,
    extended: Callable[[ProfileKey], bool] = lambda _: False,
) -> tuple[Horizon, dict[ProfileKey, Signal], list[Finding]]:
    """The window, each profile in hours from its start, and what was taken from where.

    A profile that may be `extended` keeps its nearest value where it has none.
    """
    blocks, findings = _all_blocks(mn)
    start = None if start is None else instant(start, "start")
    end = None if end is None else instant(end, "end")
    clock, first, last = _window(blocks, start, end)
    if last <= first:
        raise InputError(
            f"The window would run from {to_stamp(first, clock)} to {to_stamp(last, clock)}. "
            "Give a start before the end, and within the profiles."
        )
    signals: dict[ProfileKey, Signal] = {}
    errors: list[Finding] = []
    for layers, keys in _by_layers(blocks).items():
        try:
            signals |= _cut(layers, keys, first, last, clock, all(map(extended, keys)))
        except InputError as error:
            errors += error.findings
    if errors:
        raise InputError(errors)
    return Horizon(to_stamp(first, clock), (last - first) / MS_PER_H), signals, findings


def profiled_span(mn: MultiNet) -> tuple[Horizon, bool]:
    """From the first profile's start to the last one's end, whatever lacks between; and if there is any."""
    blocks = _all_blocks(mn)[0]
    clock, first, last = _window(blocks, None, None)
    return Horizon(to_stamp(first, clock), (last - first) / MS_PER_H), bool(blocks)


def _all_blocks(mn: MultiNet) -> tuple[list[Block], list[Finding]]:
    """A key comes from `set_profiles`, or else from a controller, or else from SimBench."""
    tables = tables_of(mn)
    if gone := store.stale_profiles(mn, tables):
        raise InputError(gone)
    stored = store.stored_blocks(mn)
    blocks, findings = by_row(stored, tables)
    by_hand = len(blocks)
    for source in (controller_blocks, simbench_blocks):
        more, said = source(mn, tables, {key for block in blocks for key in block.keys})
        blocks += more
        findings += said
    return blocks, findings + _origins(stored + blocks[by_hand:])


def _origins(blocks: list[Block]) -> list[Finding]:
    said = {times: str(times) for times in {block.times for block in blocks}}
    groups: dict[tuple[str, str], list[ProfileKey]] = {}
    for block in blocks:
        groups.setdefault((block.source, said[block.times]), []).extend(block.keys)
    return [
        Finding(f"Profiles of {briefly(keys)} are taken from {source}: {times}.", severity="assumption")
        for (source, times), keys in groups.items()
    ]


def _window(blocks: list[Block], start: Instant | None, end: Instant | None) -> tuple[str, int, int]:
    """The clock and both ends. A duration counts from where the profiles begin, or from a dated start."""
    if blocks:
        clock = store.common_clock(blocks)
        first = min(int(block.times.edges_ms[0]) for block in blocks)
    else:
        dated = [when for when in (start, end) if isinstance(when, pd.Timestamp)]
        clock = clock_of(dated[0]) if dated else ELAPSED
        first = _on_clock(dated[0], "end", clock, 0) - MS_PER_DAY if dated else 0
    origin = 0 if clock == ELAPSED else first
    if start is not None:
        first = _on_clock(start, "start", clock, origin)
    if end is not None:
        return (
            clock,
            first,
            _on_clock(end, "end", clock, first if isinstance(start, pd.Timestamp) else origin),
        )
    return clock, first, max((int(block.times.edges_ms[-1]) for block in blocks), default=first + MS_PER_DAY)


def _on_clock(when: Any, name: str, clock: str, origin: int) -> int:
    if isinstance(when, pd.Timedelta):
        return origin + to_ms(when)
    if clock == ELAPSED:
        raise InputError(
            f'{name} is {when}, but the profiles have no dates. Give a duration such as "6h", '
            "or date them with set_profiles(..., shift_to=...)."
        )
    if clock == NAIVE and when.tz is not None:
        raise InputError(
            f"{name} is {when}, but the case's stamps have no time zone. Leave the zone out, "
            "or give the profiles one with set_profiles(..., tz=...)."
        )
    return to_ms(when if clock == NAIVE else localize(pd.DatetimeIndex([when]), clock)[0])


def _by_layers(blocks: list[Block]) -> dict[tuple[Block, ...], list[ProfileKey]]:
    """Keys that were set by the same calls are cut together."""
    layers: dict[ProfileKey, list[Block]] = {}
    for block in blocks:
        for key in block.keys:
            layers.setdefault(key, []).append(block)
    groups: dict[tuple[Block, ...], list[ProfileKey]] = {}
    for key, own in layers.items():
        groups.setdefault(tuple(own), []).append(key)
    return groups


def _cut(
    layers: tuple[Block, ...], keys: list[ProfileKey], first: int, last: int, clock: str, extended: bool
) -> dict[ProfileKey, Signal]:
    """Between any two ends of its layers, a profile follows the latest layer that is there."""
    spans = [(block, block.times.edges_ms[0], block.times.edges_ms[-1]) for block in reversed(layers)]
    ends = np.unique(np.clip([first, last, *(end for span in spans for end in span[1:])], first, last))
    pieces = []
    for begin, end in zip(ends[:-1], ends[1:], strict=True):
        block = next((block for block, lo, hi in spans if lo <= begin and end <= hi), None)
        if block is None and extended:
            pieces.append(_nearest(spans, keys, begin, end))
            continue
        if block is None:
            message = (
                f"The profile of {briefly(keys)} has no values from {to_stamp(begin, clock)} to "
                f"{to_stamp(end, clock)}; it has {layers[-1].times}. Extend it, move it with shift_to=, "
                "or pick a window that it covers with start= and end=."
            )
            raise InputError(Finding(message, keys[0][0], keys[0][2], keys[0][1]))
        pieces.append(_pieces(block, keys, begin, end))
    starts, opening, closing = (np.concatenate(part, axis=-1) for part in zip(*pieces, strict=True))
    edges_h = (np.append(starts, last) - first) / MS_PER_H
    return {key: Signal(edges_h, opening[i], closing[i]) for i, key in enumerate(keys)}


def _nearest(
    spans: list[tuple[Block, int, int]], keys: list[ProfileKey], begin: int, end: int
) -> tuple[Ints, Floats, Floats]:
    """One piece, at the values with which the nearest layer begins or ends."""
    block, lo, hi = min(spans, key=lambda span: max(span[1] - end, begin - span[2]))
    values = _pieces(block, keys, lo, lo + 1)[1] if lo >= end else _pieces(block, keys, hi - 1, hi)[2]
    return np.array([begin]), values, values


def _pieces(block: Block, keys: list[ProfileKey], begin: int, end: int) -> tuple[Ints, Floats, Floats]:
    """When each piece starts, and its values at both ends, shaped (keys, pieces)."""
    edges = block.times.edges_ms
    lo, hi = int(np.searchsorted(edges, begin, "right")) - 1, int(np.searchsorted(edges, end))
    values = block.rows(lo, hi + block.times.instants)[:, [block.keys[key] for key in keys]].T
    if np.isnan(values).any():
        i, row = np.argwhere(np.isnan(values))[0]
        table, column, index = keys[i]
        message = f"{column} has no number at {block.times.stamp(lo + row)} in {block.source}. Fill it in."
        raise InputError(Finding(message, table, index, column))
    cuts = np.clip(edges[lo : hi + 1], begin, end)
    if not block.times.instants:
        return cuts[:-1], values, values
    corners = np.array([np.interp(cuts - begin, edges[lo : hi + 1] - begin, row) for row in values])
    return cuts[:-1], corners[:, :-1], corners[:, 1:]
