"""Reserve products. `p_mw` is what is offered, on top of `sold_mw`. The equations are in `model/reserve`."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.couplings import is_empty
from pp_bgm.adapters.plants.offering import as_units, read_units
from pp_bgm.adapters.plants.reading import Reading, parsed_rows
from pp_bgm.adapters.plants.rows import add_row, as_duration, documented
from pp_bgm.case.clock import clock_edges_h, past_h
from pp_bgm.case.columns.spec import Column, by_name
from pp_bgm.case.errors import Severity
from pp_bgm.case.plant_type import PlantType
from pp_bgm.case.problem import Plants
from pp_bgm.case.reserve import DIRECTIONS, PRICE, RESERVE, Product
from pp_bgm.case.time import HOUR, Duration, as_timedelta
from pp_bgm.numerics.steps import within
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.reserve.offers import check_offers
from pp_bgm.validation.sampled import SampledPlants

_DURATIONS = {"block": "4h", "activation": "5min", "backing": "1h"}
_AUCTION_ZONE = "Europe/Berlin"


class Reserve(PlantType):
    table, order, required = RESERVE, 92, (PRICE,)
    parsed = ("direction", *_DURATIONS, "units")
    meanings = {
        "direction": '"up" feeds more or takes less, "down" the reverse, and "both" is symmetric',
        "block": "for which an offer is constant, counted from midnight on the case's clock",
        "activation": "within which it must be delivered in full",
        "backing": "for how long stores must be able to keep that up",
        "units": 'those that may deliver it, as (table, index), such as `[("chp", 0), ("storage", 1)]`',
    }
    columns = by_name(
        Column(PRICE, "€/(MW h)", "price of what is held, for each hour"),
        Column("max_mw", "MW", "most that is held, `sold_mw` included", inf, least=0),
        Column("sold_mw", "MW", "reserve already sold, to be held on top of the offer", 0, least=0),
    )

    @property
    def outputs(self) -> tuple[str, ...]:
        return ("p_mw",)

    def parse(self, column: str, value: Any) -> Any:
        if column == "units":
            return as_units(value)
        if column in _DURATIONS:
            value = _DURATIONS[column] if is_empty(value) else value
            if column == "backing" and as_timedelta(value) == pd.Timedelta(0):
                return "0h"
            return as_duration(value, column, on_the_clock=column == "block")
        if str(value).strip().lower() not in DIRECTIONS:
            raise ValueError(f'direction is {value!r}. Enter "up", "down" or "both".')
        return value.strip().lower()

    def read(self, plants: Plants, reading: Reading) -> Plants:
        products = []
        for row, cells in parsed_rows(self, plants, reading):
            hours = [float(as_timedelta(cells[name]) / HOUR) for name in _DURATIONS]
            capped = bool(np.isfinite(plants.columns["max_mw"].most()[row]))
            units = read_units(reading, int(plants.index[row]), cells["units"], cells["direction"], capped)
            products.append(Product(cells["direction"], hours[0], hours[1], hours[2], units))
            _note_blocks(plants, row, products[-1].block_h, reading)
            _note_zone(plants, row, products[-1].block_h, reading)
            _note_oversold(plants, row, reading)
        return replace(plants, details=tuple(products))

    def judge(self, rows: SampledPlants) -> list[Violation]:
        return check_offers(rows)


def _note_blocks(plants: Plants, row: int, block_h: float, reading: Reading) -> None:
    horizon, index = reading.reader.horizon, plants.index[row]
    price = plants.columns[PRICE].signals.get(row)
    if price is not None and within(clock_edges_h(horizon, block_h), price.jumps_h).any():
        message = (
            f"{PRICE} changes within the blocks of {block_h:g} h, so each earns its mean. "
            "If the auction's blocks are others, set block, and give the case the auction's time zone."
        )
        reading.reader.note(RESERVE, index, PRICE, message, "warning")
    if past_h(horizon, block_h) or past_h(replace(horizon, start=horizon.end), block_h):
        message = "The run begins or ends within a block. That is held, and paid for, only within the run."
        reading.reader.note(RESERVE, index, "block", message, "assumption")


def _note_zone(plants: Plants, row: int, block_h: float, reading: Reading) -> None:
    """A clock that never changes, such as UTC, is seldom an auction's. A country's may well be."""
    horizon = reading.reader.horizon
    if not horizon.dated or (zone := horizon.start.tz) is None:
        return
    german = replace(horizon, start=horizon.start.tz_convert(_AUCTION_ZONE))
    alike = np.array_equal(clock_edges_h(horizon, block_h), clock_edges_h(german, block_h))
    if alike and past_h(horizon, block_h) == past_h(german, block_h):
        return
    message = (
        f"Its blocks of {block_h:g} h count from midnight in {zone}, so they are not those of the German "
        "auctions, which count from midnight in Germany. Give the case the auction's time zone, as in "
        f'set_profiles(..., tz="{_AUCTION_ZONE}"); stamps that state a zone are converted.'
    )
    severity: Severity = "assumption" if zone.utcoffset(None) is None else "warning"
    reading.reader.note(RESERVE, plants.index[row], "block", message, severity)


def _note_oversold(plants: Plants, row: int, reading: Reading) -> None:
    if plants.columns["max_mw"].less(plants.columns["sold_mw"]).least()[row] < 0:
        message = (
            "sold_mw is above max_mw, which includes it. It is held, and nothing more is offered then. "
            "Enter as max_mw what is sold plus the most that may be offered."
        )
        reading.reader.note(RESERVE, plants.index[row], "max_mw", message, "warning")


@documented(Reserve)
def create_reserve(
    mn: MultiNet, direction: str, price_eur_per_mw_h: float, block: Duration = "4h",
    activation: Duration = "5min", backing: Duration = "1h", max_mw: float | None = None,
    units: Sequence[tuple[str, int]] | None = None, *,
    sold_mw: float = 0.0, name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Adds a reserve product, of which the plant offers as much as pays and can be delivered."""
    return add_row("reserve", locals())
