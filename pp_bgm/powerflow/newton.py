"""Newton's method on the power balances, in compiled code.

A row's unknowns are its angle and the logarithm of its voltage, so a change is one complex number z with
dV = V·z. Its equations are one complex power. A held angle or voltage takes the place of its equation.
"""

from cmath import exp
from typing import Any

from pp_bgm.network.compiling import compiled, inner

FREE, VOLTAGE_HELD, BOTH_HELD = range(3)
_MOST_STEPS, _LONGEST_STEP, _SETTLED = 40, 0.3, 1e-9


@inner
def _add(blocks: Any, slot: int, kind: int, by_angle: complex, by_size: complex) -> None:
    if kind != BOTH_HELD:
        blocks[slot, 0] += by_angle.real
        blocks[slot, 1] += by_size.real
    if kind == FREE:
        blocks[slot, 2] += by_angle.imag
        blocks[slot, 3] += by_size.imag


@inner
def _assemble(pattern: Any, point: Any, curves: Any, blocks: Any, surplus: Any, by_size: Any) -> None:
    """What is left over at each row, and the Jacobian of what leaves it."""
    (near, far, slots), (admittance, fed, kind, voltage) = pattern[4:], point
    curve_rows, curve_pu, curve_mvar = curves
    for slot in range(len(blocks)):
        blocks[slot, 0] = blocks[slot, 1] = blocks[slot, 2] = blocks[slot, 3] = 0.0
    for row in range(len(voltage)):
        size = abs(voltage[row])
        surplus[row] = fed[row, 0] + size * (fed[row, 1] + size * fed[row, 2])
        by_size[row] = size * (fed[row, 1] + 2 * size * fed[row, 2])
    for curve in range(len(curve_rows)):
        row = curve_rows[curve]
        size = abs(voltage[row])
        surplus[row] += 1j * curve_mvar[curve, 0]
        for piece in range(curve_pu.shape[1] - 1):
            low, high = curve_pu[curve, piece], curve_pu[curve, piece + 1]
            if size > low and high > low:
                slope = (curve_mvar[curve, piece + 1] - curve_mvar[curve, piece]) / (high - low)
                surplus[row] += 1j * slope * (min(size, high) - low)
                by_size[row] += 1j * slope * size * (size <= high)
    for end in range(len(near)):
        row = near[end]
        own = voltage[row] * (admittance[end, 0] * voltage[row]).conjugate()
        across = voltage[row] * (admittance[end, 1] * voltage[far[end]]).conjugate()
        surplus[row] -= own + across
        _add(blocks, row, kind[row], 1j * across, 2 * own + across)
        _add(blocks, slots[end], kind[row], -1j * across, across)
    for row in range(len(voltage)):
        _add(blocks, row, kind[row], 0j, -by_size[row])
        blocks[row, 0] += kind[row] == BOTH_HELD
        blocks[row, 3] += kind[row] != FREE


@inner
def _product(one: Any, two: Any) -> tuple[float, float, float, float]:
    return (
        one[0] * two[0] + one[1] * two[2],
        one[0] * two[1] + one[1] * two[3],
        one[2] * two[0] + one[3] * two[2],
        one[2] * two[1] + one[3] * two[3],
    )


@inner
def _get(blocks: Any, slot: int) -> tuple[float, float, float, float]:
    return blocks[slot, 0], blocks[slot, 1], blocks[slot, 2], blocks[slot, 3]


@inner
def _factorise(pattern: Any, blocks: Any) -> None:
    """In place: the pivots' inverses, the lower entries times those, and the upper entries."""
    order, starts, rows, targets = pattern[:4]
    lower, upper, pair = len(order), len(order) + len(rows), 0
    for place in range(len(order)):
        a, b, c, d = _get(blocks, order[place])
        per = 1 / (a * d - b * c)
        inverse = d * per, -b * per, -c * per, a * per
        for part in range(4):
            blocks[order[place], part] = inverse[part]
        for first in range(starts[place], starts[place + 1]):
            factor = _product(_get(blocks, lower + first), inverse)
            for part in range(4):
                blocks[lower + first, part] = factor[part]
            for second in range(starts[place], starts[place + 1]):
                taken = _product(factor, _get(blocks, upper + second))
                for part in range(4):
                    blocks[targets[pair], part] -= taken[part]
                pair += 1


@inner
def _apply(blocks: Any, slot: int, transposed: bool, x: Any, source: int, target: int) -> None:
    """A block times one row of `x`: in its place, or taken from another."""
    a, b, c, d = _get(blocks, slot)
    if transposed:
        b, c = c, b
    for column in range(x.shape[1]):
        one = x[source, column]
        found = complex(a * one.real + b * one.imag, c * one.real + d * one.imag)
        x[target, column] = found if source == target else x[target, column] - found


@inner
def _substitute(pattern: Any, blocks: Any, x: Any, transposed: bool) -> None:
    order, starts, rows = pattern[:3]
    lower, upper = len(order), len(order) + len(rows)
    for place in range(len(order)):
        if transposed:
            _apply(blocks, order[place], True, x, order[place], order[place])
        for entry in range(starts[place], starts[place + 1]):
            _apply(blocks, (upper if transposed else lower) + entry, transposed, x, order[place], rows[entry])
    for place in range(len(order) - 1, -1, -1):
        for entry in range(starts[place], starts[place + 1]):
            _apply(blocks, (lower if transposed else upper) + entry, transposed, x, rows[entry], order[place])
        if not transposed:
            _apply(blocks, order[place], False, x, order[place], order[place])


@compiled
def substitute(pattern: Any, blocks: Any, x: Any, transposed: bool) -> None:
    """By point, from P + jQ to angle + j·size in place; or with the transposed Jacobian, the other way."""
    for point in range(len(x)):
        _substitute(pattern, blocks[point], x[point], transposed)


@compiled
def newton(pattern: Any, points: Any, curves: Any, found: Any, step: Any) -> None:
    """Moves each point's voltages to its solution, and leaves the Jacobian's factors there."""
    (admittance, fed, kind, voltage), (blocks, surplus, by_size, settled) = points, found
    for point in range(len(voltage)):
        own = admittance[min(point, len(admittance) - 1)], fed[point], kind[point], voltage[point]
        share, before = 1.0, 1e300
        for _ in range(_MOST_STEPS):
            _assemble(pattern, own, curves, blocks[point], surplus[point], by_size[point])
            _factorise(pattern, blocks[point])
            for row in range(len(step)):
                left, held = surplus[point, row], kind[point, row]
                step[row, 0] = complex(left.real * (held != BOTH_HELD), left.imag * (held == FREE))
            _substitute(pattern, blocks[point], step, False)
            longest = total = 0.0
            for row in range(len(step)):
                longest, total = max(longest, abs(step[row, 0].imag)), total + abs(step[row, 0])
            settled[point] = total < _SETTLED * len(step)
            if settled[point] or not total < 1e6:
                break
            # A step that is no shorter than the last has jumped a corner of some controller's curve.
            share, before = share / 2 if total > 0.9 * before else min(2 * share, 1.0), total
            length = share * _LONGEST_STEP / max(longest, _LONGEST_STEP)
            for row in range(len(step)):
                voltage[point, row] *= exp(length * complex(step[row, 0].imag, step[row, 0].real))
