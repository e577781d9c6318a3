"""Energy that a smooth fit moves across a handover. The next window makes it good."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pp_bgm.case.arrays import Elements
from pp_bgm.case.grids import TINY_H
from pp_bgm.case.problem import Case
from pp_bgm.case.state import Element, State, result_key
from pp_bgm.case.time import Signal, Timed
from pp_bgm.model.ledger import Fit

_ROUND_OFF = 1e-9  # of a profile's peak, times an hour


def _columns(case: Case) -> Iterator[tuple[Elements, str, Timed]]:
    yield case.power.fixed, "p_mw", case.power.fixed.p_mw
    yield case.power.units, "max_p_mw", case.power.units.max_mw
    if (net := case.heat) is not None:
        yield net.branches.some(net.consumers.branch), "qext_w", net.consumers.heat_w


def _key(who: Elements, column: str, row: int) -> Element:
    """Under which a state holds what is owed, in the column's unit times hours."""
    return result_key(str(who.table[row]), f"_owed_{column}"), int(who.index[row])


def owed_after(
    given: Case, solved: Case, fits: Sequence[Fit], before: State, hours: float
) -> dict[Element, float]:
    """What the rows of `given` ask for until the handover, and no window has served."""
    span_h = np.array([0, hours])
    served = {
        _key(fit.who, fit.column, row): fit.fitted.take(np.array([row])).means(span_h)[0, 0]
        for fit in fits
        for row in fit.given.signals
    }
    owed: dict[Element, float] = {}
    for (who, column, asked), (_, _, taken) in zip(_columns(given), _columns(solved), strict=True):
        for row, signal in asked.signals.items():
            key = _key(who, column, row)
            if signal.is_stepped and (key in served or key in before.values):
                mean = served.get(key, taken.signals[row].means(span_h)[0])
                amount = before.values.get(key, 0.0) + hours * float(signal.means(span_h)[0] - mean)
                owed |= {key: amount} if abs(amount) > _ROUND_OFF * abs(signal.first).max() else {}
    return owed


def with_owed(case: Case, whole: Case, first_h: float, state: State, heat_by_h: float = 0.0) -> Case:
    """A window whose first rows take up what is owed, each within the range of the rows round it.

    That is where the plan before had it, unless that was a cycle, which also moves energy from its end to its
    start. Other demand at once would delay the water that is under way, so heat can be left to `heat_by_h`.
    """
    columns = []
    for (who, column, own), (_, _, entire) in zip(_columns(case), _columns(whole), strict=True):
        signals = dict(own.signals)
        for row, signal in own.signals.items():
            if amount := state.values.get(_key(who, column, row)):
                last = entire.signals[row].at(np.array([first_h]), before=True)[0]
                signals[row] = _spread(signal, last, amount, heat_by_h if column == "qext_w" else 0.0)
        columns.append(Timed(own.base, signals))
    power, net = case.power, case.heat
    power = replace(
        power, fixed=replace(power.fixed, p_mw=columns[0]), units=replace(power.units, max_mw=columns[1])
    )
    net = net and replace(net, consumers=replace(net.consumers, heat_w=columns[2]))
    return replace(case, power=power, heat=net)


def _spread(signal: Signal, before: float, amount: float, by_h: float) -> Signal:
    """Over the rows from `by_h` back to the first, and then over the later ones."""
    sign, hours = np.sign(amount), np.diff(signal.edges_h)
    values = sign * np.concatenate([[before], signal.first, signal.first[-1:]])
    room = (np.max([values[:-2], values[1:-1], values[2:]], axis=0) - values[1:-1]) * hours
    rows, early = np.arange(len(hours)), signal.edges_h[:-1] < by_h - TINY_H
    order, taken = np.append(rows[early][::-1], rows[~early]), np.zeros(len(hours))
    taken[order] = np.diff(np.minimum(np.cumsum(room[order]), abs(amount)), prepend=0)
    return Signal.steps(signal.edges_h, signal.first + sign * taken / hours)
