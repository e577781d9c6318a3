"""The compiled loops of the sensitivities: a march for each direction, and the reading of what they found."""

from typing import Any

from numba import int64

from pp_bgm.network.compiling import compiled, inner
from pp_bgm.network.march import march
from pp_bgm.network.records import FADED, FULL

# Why `march_columns` returned. After the first, it goes on where it was once the lack is mended
FINISHED, BASE_FULL, MOVED_FULL, NO_BASE, NO_ROOM = range(5)


@inner
def _set_inputs(inputs: Any, column: Any, places: Any, values: Any) -> None:
    for move in range(column.first_move, column.end_move):
        inputs[places[move] // inputs.shape[1], places[move] % inputs.shape[1]] = values[move]


@inner
def _keep(column: Any, done: int, found: Any, base: Any, period: int, pool: Any) -> None:
    """Puts a column's changes at the start of `pool`. `period` is in samples, or 0.

    A change that recurs in each period is the sum of what one leaves in all later ones.
    """
    first, last, per_nudge = 2 * column.begin, 2 * done, 1 / column.nudge
    for sample in range(first + 1, last):
        for probe in range(found.shape[1]):
            found[sample, probe] = (found[sample, probe] - base[sample, probe]) * per_nudge
    for probe in range(found.shape[1]):  # the first and the last sample lack a neighbour
        found[first, probe] = found[first + 1, probe] if first == 0 and period == 0 else 0.0
        cut_short = last == len(found) - 1 and period == 0
        found[last, probe] = 2 * found[last - 1, probe] - found[last - 2, probe] if cut_short else 0.0
    folded = 0 < period <= last
    column.first_sample, column.samples = (0, period + 1) if folded else (first, last + 1 - first)
    for row in range(column.samples):
        for probe in range(found.shape[1]):
            pool[row, probe] = 0
    for sample in range(first, last + 1):
        row = sample % period if folded else sample - first
        for probe in range(found.shape[1]):
            pool[row, probe] += found[sample, probe]
    for probe in range(found.shape[1] if folded else 0):
        pool[period, probe] = pool[0, probe]


@compiled
def march_columns(waters: Any, run: Any, directions: Any, unchanged: Any, results: Any) -> int:
    """Each column starts from the unchanged water at its first step, and runs until its change has faded.

    `progress` holds how many columns are done, the step that the unchanged water has reached, and the rows of
    `pool` that are used. `base` is recorded up to the step `known`, and `period` is in steps, or 0.
    """
    water, moved, words, moved_words = waters  # the last two are the first two, as plain numbers
    layout, work, inputs, steps, recording = run
    columns, order, (places, nudged, usual) = directions
    base, known, period, faded = unchanged
    pool, rows, stored, progress = results
    probes, found, contents = recording
    settings, pipes = moved[0][0], moved[3]
    while progress[0] < len(order):
        number = order[progress[0]]
        column = columns[number]
        begin, end = int64(column.begin), int64(column.end)
        if end > known:
            return NO_BASE
        if progress[2] + 2 * (period if period else len(steps)) + 1 > len(pool):
            return NO_ROOM
        progress[1] = march(
            water, layout, work, inputs, steps, progress[1], begin, (probes[:0], found, contents[:0])
        )
        if water[0][0].status == FULL:
            return BASE_FULL
        for part in range(len(words)):
            source, target = words[part], moved_words[part]
            for word in range(len(source)):
                target[word] = source[word]

        _set_inputs(inputs, column, places, nudged)
        settings.faded = -1
        done = march(moved, layout, work, inputs, steps, begin, end, recording)
        _set_inputs(inputs, column, places, usual)
        if settings.status != FULL:
            settings.faded = faded
            done = march(moved, layout, work, inputs, steps, done, known, recording)
        if settings.status == FULL:
            return MOVED_FULL
        if settings.status != FADED and done < len(steps):
            return NO_BASE

        _keep(column, done, found, base, 2 * period, pool[progress[2] :])
        for row in range(len(pipes) if period == 0 and done == len(steps) else 0):
            stored[number, row] = (pipes[row].content / pipes[row].scale - contents[-1, row]) / column.nudge
        rows[number] = progress[2]
        progress[0], progress[2] = progress[0] + 1, progress[2] + column.samples
    return FINISHED


@compiled
def read_columns(pool: Any, offsets: Any, lows: Any, edges: Any, pairs: Any, entries: Any) -> None:
    """Fills a matrix by columns. Each covers the `pairs` from its low one on, which are sorted by time."""
    (order, probe, before, share), (values, rows) = pairs, entries
    for column in range(len(lows)):
        for entry in range(edges[column], edges[column + 1]):
            pair = lows[column] + entry - edges[column]
            row = offsets[column] + before[pair]
            left, right = pool[row, probe[pair]], pool[row + 1, probe[pair]]
            values[entry], rows[entry] = left + share[pair] * (right - left), order[pair]
