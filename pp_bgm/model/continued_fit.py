"""A smooth fit that goes on from that of the plan in force.

A fit depends on its window, and a cycle bends it. A fresh one would change the demand without any news.
"""

from typing import TYPE_CHECKING

import numpy as np

from pp_bgm.case.arrays import Bools, Elements, Floats
from pp_bgm.case.span import INHERITED
from pp_bgm.case.state import result_key
from pp_bgm.case.time import Signal, Timed
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.fit import fit_demand

if TYPE_CHECKING:
    from pp_bgm.model.ledger import Ledger

_SIMILAR = 0.05  # of its peak: data or a start that is further off the plan's is fitted afresh
_ROUND_OFF = 1e-9


def continued(
    ledger: "Ledger", who: Elements, key: str, column: Timed, time: TimeBasis, fresh: Floats, first: Floats
) -> Floats:
    """The plan's fit plus the fit of what has changed in the data. `fresh` is the window's own fit.

    `key` is the result column that shows it, and `first` where it has to begin.
    """
    plan = ledger.plan.in_force
    if plan is None or (premises := plan.schedule.premises) is None:
        return fresh
    was = [premises.fitted.get((result_key(table, key), index)) for table, index in who.members]
    known = {row: signal for row, signal in enumerate(was) if signal is not None and row in column.signals}
    smooth, inside = time.continuous, plan.covers(time.edges_h[1:])
    if not (known and inside.any()):
        return fresh
    rows, edges_h = np.array(list(known)), time.edges_h[: inside.sum() + 1]
    who, data = who.some(rows), column.take(rows)
    planned = plan.coefficients(who, key, smooth)
    if key in ("p_mw", "_qext_w"):
        shed_mw = np.nan_to_num(plan.coefficients(who, "unserved_mw", smooth))
        planned += shed_mw * (1 if key == "p_mw" else 1e6)
    peak = np.maximum(data.most(), -data.least())[:, None]
    change = data.means(edges_h) - Timed.of(known.values()).means(edges_h + plan.offset_h)
    change = np.column_stack([first[rows] - planned[:, 0], change])
    change[abs(change) < _ROUND_OFF * peak] = 0
    similar = ~(abs(change) > _SIMILAR * peak).any(axis=1) & np.isfinite(planned + peak).all(axis=1)
    similar &= ~_jumps(plan.by_interval(who, key, edges_h, time.degree), peak)
    steps = np.pad(change[similar, 1:], ((0, 0), (0, (~inside).sum())), "edge")
    changes = Timed.of(Signal.steps(time.edges_h, row) for row in steps)
    cyclic = ledger.plan.start is None and key.startswith("_")  # the power side never is
    found = planned[similar] + fit_demand(changes, smooth, cyclic=cyclic, first=change[similar, 0])
    found = np.where(data.least()[similar, None] >= 0, found.clip(0), found)
    found = found @ smooth.onto(time).T if time.jumps else found
    fitted, rows = fresh.copy(), rows[similar]
    fitted[rows] = np.where(plan.covered(time), found, fresh[rows])
    inherited = ledger.model.constant(fitted[rows] - fresh[rows])
    ledger.report(who.some(similar), INHERITED + key.lstrip("_"), inherited, time)
    return fitted


def _jumps(by_interval: Floats, peak: Floats) -> Bools:
    """By row: the plan took the data as its steps."""
    return abs(by_interval[:, 1:, 0] - by_interval[:, :-1, -1]).max(axis=1, initial=0) > 1e-5 * peak[:, 0]
