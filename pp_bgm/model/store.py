"""The content of a tank or a battery."""

from collections.abc import Mapping

import numpy as np

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import INF
from pp_bgm.case.arrays import Elements, Floats
from pp_bgm.case.stores import start_mwh
from pp_bgm.case.time import Timed
from pp_bgm.model.ledger import Label, Ledger
from pp_bgm.model.recovery import Recovery, content_limits, direction_back
from pp_bgm.model.room import Of, Room
from pp_bgm.numerics.basis import TimeBasis

_ROOM = 4  # times what its flows can move in the whole window: a limit beyond that is moved in to there
_FIRST_TO_GIVE = 10  # when explaining, the end is named before the limits that stand in its way
_REFILL, _BELOW_SHEDDING = 2.0, 0.95  # a soft end is worth so many times the dearest energy, or shed load
_LAST_TO_GIVE = 0.01  # a store of another size would also begin and end with another content


def add_content(
    ledger: Ledger,
    name: str,
    who: Elements,
    columns: Mapping[str, Timed],
    inflow_mw: Expr,
    loss_per_h: Floats,
    fastest_mw: Floats,
    draws: tuple[dict, dict],
) -> None:
    """dE/dt = inflow - loss·E, with the loss on each interval's mean content.

    E is the exact integral, one degree higher, so its limits hold at every instant too. The unknown is its
    distance from a level near the start, so that a vast store's flows are not lost in rounding. `draws` say
    how its output takes of the room down to its least content, and up to its greatest.
    """
    time = ledger.time
    (higher, least, most), size_mwh = content_limits(columns, time), columns["max_e_mwh"].most().clip(1e-9)
    degree, first = higher.degree, start_mwh(ledger.plan.start, who, columns)
    end, worth = columns["end_soc_percent"].base / 100 * size_mwh, columns["end_eur_per_mwh"].base
    owed = ledger.started(who, "e_mwh", owed=True)
    if targets := ledger.plan.store_targets:
        chosen, end = np.transpose([targets[store] for store in who.members])
        first = np.where(np.isnan(first), np.clip(chosen, least[:, 0], most[:, 0]), first)
        end, worth = np.minimum(end, most[:, -1]), np.full(len(who), np.nan)
    direction = direction_back(first, least, most)
    first = np.where(direction == 0, np.clip(first, least[:, 0], most[:, 0]), first)
    level = np.where(np.isnan(first), np.fmax(least.max(axis=1), end), first)[:, None]
    reach = _ROOM * (fastest_mw[:, None] + loss_per_h[:, None] * level) * time.edges_h[-1] + 1e-9
    loss_mw = loss_per_h * level[:, 0].clip(0)
    recovery = Recovery(ledger, who, higher, direction, (least - level, most - level), loss_mw)
    low, high = np.maximum(recovery.low, -reach), np.minimum(recovery.high, reach)
    span = np.maximum(high.max(axis=1) - low.min(axis=1), 1e-9)[:, None]
    floor = np.where((level < reach), ledger.floor(least) - level.clip(0), -INF)
    above = ledger.variable(f"{name}_e_mwh", least.shape, floor, start=(low + high) / 2, scale=span)
    content = above + level
    lost = content[:, higher.dof].sum(2)[..., None] * (loss_per_h[:, None, None] / (degree + 1))
    rise = above.along(1, higher.slope).reshape(len(who), time.intervals, degree)
    ledger.equate(f"{name}_balance", rise - inflow_mw[:, time.dof[:, :degree]] + lost)
    label = Label(who, "min_e_mwh", "max_e_mwh", "MWh", _LAST_TO_GIVE)
    ledger.limit(f"{name}_content", above, (low, high), label, higher.even_t_h)
    headroom = recovery.add(name, above, inflow_mw)
    if ledger.has_reserve:
        for side, column, left, draw in zip(
            ("least", "most"), (label.low, label.high), headroom, draws, strict=True
        ):
            ledger.rooms.append(Room(f"{name}_{side}", str(column), who, left, of=Of.CONTENT, **draw))

    if ledger.prefix:  # a day that turns out otherwise still begins as planned
        ledger.equate(f"{name}_start", (above - ledger.planned(f"{name}_e_mwh"))[:, :1])
    open_mwh, label = (
        np.where(np.isnan(first), INF, 0)[:, None],
        Label(who, "soc_percent", "soc_percent", "MWh", _LAST_TO_GIVE),
    )
    ledger.limit(f"{name}_first", above[:, :1], (-open_mwh, open_mwh), label, time.edges_h[:1])
    owed = np.minimum(np.where(np.isnan(owed) & (direction < 0), first, owed), most[:, -1])
    _add_end(ledger, name, who, worth, above, first, owed, end - level[:, 0])
    shown = TimeBasis(time.edges_h, time.degree + 1)
    content = content.along(1, higher.onto(shown)) if time.flat else content
    ledger.report(who, "e_mwh", content, shown)
    ledger.report(who, "soc_percent", content * (100 / size_mwh[:, None]), shown)


def _add_end(
    ledger: Ledger,
    name: str,
    who: Elements,
    worth: Floats,
    above: Expr,
    first: Floats,
    owed: Floats,
    end: Floats,
) -> None:
    """By default a store ends with what it began with, or with what a rolling run began with.

    `end_soc_percent` or `end_eur_per_mwh` replaces that. A start that is free is still never a gift: it is
    paid at the end's worth, or else made good by the end.
    """
    gain = above[:, -1:] - above[:, :1]
    by_default = np.isnan(worth) & (np.isnan(end) | np.isnan(first))
    low = np.column_stack(
        [np.where(by_default, np.nan_to_num(owed - first), -INF), np.nan_to_num(end, nan=-INF)]
    )
    label = Label(who, "end_soc_percent", "", "MWh", _FIRST_TO_GIVE)
    ends_h = ledger.time.edges_h[[-1, -1]]
    reached = concatenate([gain, above[:, -1:]], 1)
    if (plan := ledger.plan).soft_ends:
        lacking = ledger.variable(f"{name}_lacking_mwh", (len(who), 1), 0)
        reached += lacking
        if ledger.counts_costs:
            price = min(
                _REFILL * plan.dearest_eur_per_mwh, _BELOW_SHEDDING * (plan.unserved_eur_per_mwh or INF)
            )
            ledger.model.minimise(lacking * price)
    ledger.limit(f"{name}_end", reached, (low, INF), label, ends_h)
    if ledger.counts_costs:
        ledger.model.minimise(-gain * np.nan_to_num(worth)[:, None])
