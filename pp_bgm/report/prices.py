"""The prices that a schedule answers to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import InputError
from pp_bgm.case.grids import with_moments_before
from pp_bgm.case.time import Signal, Timed, common_edges
from pp_bgm.report import style
from pp_bgm.report.colours import colours
from pp_bgm.report.scene import Scene

UNIT = "€/MWh"
_MOST_LINES = 8
_DASHES = ("-", "--", ":", "-.")


@dataclass(frozen=True)
class Price:
    table: str
    index: int
    name: str
    eur_per_mwh: Timed  # of one row


def given_prices(scene: Scene) -> list[Price]:
    """Those at which power is traded, and then any other that varies. A unit's equal ones count once."""
    traders = scene.traders
    found: list[Price] = []
    for price in _all_prices(scene):
        who, values = (price.table, price.index), price.eur_per_mwh
        twins = (own.eur_per_mwh.less(values) for own in found if (own.table, own.index) == who)
        if who in traders or values.least()[0] < values.most()[0]:
            found += [price] if all(gap.least()[0] or gap.most()[0] for gap in twins) else []
    return sorted(found, key=lambda price: (price.table, price.index) not in traders)


def _all_prices(scene: Scene) -> Iterator[Price]:
    for kind, plants in scene.case.typed_plants:
        for column in (own.name for own in kind.columns.values() if own.unit == UNIT):
            name = column.partition("_eur")[0].replace("_", " ")
            for row, index in enumerate(plants.index.tolist()):
                yield Price(kind.table, index, name, plants.columns[column].take(np.array([row])))
    units = scene.case.power.units
    curved = (
        (units.c2.least() != 0)
        | (units.c2.most() != 0)
        | np.array([len(own) > 0 for own in units.pieces], bool)
    )
    for row in np.flatnonzero(~curved & ~scene.case.taken_units).tolist():
        yield Price(str(units.table[row]), int(units.index[row]), "price", units.c1.take(np.array([row])))


def has_prices(scene: Scene) -> bool:
    return bool(given_prices(scene)) or _marginal(scene) is not None


def _marginal(scene: Scene) -> Floats | None:
    """Of power at each bus, as means over the intervals, since a limit that binds for an instant spikes."""
    track = scene.schedule.tracks.get(f"{scene.case.power.name}.res_bus.lam_p")
    if track is None:
        return None
    means = track.curves.coefficients.mean(axis=2)
    known = means[np.isfinite(means).all(axis=1)]
    return known if len(known) else None


def draw_prices(scene: Scene, ax: Any) -> None:
    if not has_prices(scene):
        raise InputError("The case has no market, no power net and no price that varies. Draw heat_stack.")
    prices, colour, entries = given_prices(scene)[:_MOST_LINES], colours(scene), []
    for number, price in enumerate(prices):
        who, signal = (price.table, price.index), price.eur_per_mwh[0]
        edges_h = common_edges(signal) if isinstance(signal, Signal) else np.array([0, scene.horizon.hours])
        t_h, label = with_moments_before(edges_h, edges_h[1:]), f"{price.name} of {scene.label(*who)}"
        dashes = _DASHES[sum((own.table, own.index) == who for own in prices[:number]) % len(_DASHES)]
        x, y = style.along_time(scene.horizon, t_h), price.eur_per_mwh.at(t_h)[0]
        entries.append(
            (ax.plot(x, y, dashes, color=colour[who], linewidth=2, label=style.text(label))[0], label)
        )
    if (marginal := _marginal(scene)) is not None:
        edges_h = scene.schedule[f"{scene.case.power.name}.res_bus.lam_p"].curves.edges_h
        x = style.along_time(scene.horizon, np.repeat(edges_h, 2)[1:-1])
        low, middle, high = np.repeat(np.percentile(marginal, (0, 50, 100), axis=0), 2, axis=1)
        label = "marginal price of power"
        entries.append((ax.plot(x, middle, color=style.INK, linewidth=0.9, label=label)[0], label))
        if (high - low).max() > 0.01:
            entries.append(
                (ax.fill_between(x, low, high, color=style.PALE, linewidth=0), "its range over the buses")
            )
    ax.set_ylim(style.span(np.array(ax.get_ylim()), 2.0))
    style.time_axis(ax.xaxis, scene.horizon)
    style.frame(ax, scene.unit(UNIT))
    style.title(ax, "Prices")
    style.legend(ax, entries)
