"""Markets. `p_mw` is what is still to be bought, and is negative for a sale."""

from dataclasses import replace
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.couplings import is_empty
from pp_bgm.adapters.plants.reading import Reading, filled_in, parsed_rows
from pp_bgm.adapters.plants.rows import add_row, as_duration, documented
from pp_bgm.adapters.tables.timed import check_order
from pp_bgm.case.columns.spec import Column, by_name
from pp_bgm.case.periods import PRICES, periods_of
from pp_bgm.case.plant_type import PlantType
from pp_bgm.case.problem import Plants
from pp_bgm.case.time import Duration, duration_h
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label
from pp_bgm.model.settlement import add_settlement
from pp_bgm.model.site import Site
from pp_bgm.numerics.fit import fit_upper
from pp_bgm.validation.books import check_books, co2_prices
from pp_bgm.validation.given import check_given
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import SampledPlants, check_within
from pp_bgm.validation.settlement import peak_charges, purchases, spread


class Market(PlantType):
    table, order, trades, required = "market", 90, True, ("price_eur_per_mwh",)
    power_signs = {"p_mw": 1, "sold_mw": -1}
    parsed, meanings = ("period",), {"period": "over which buying and selling are netted, on the clock"}
    columns = by_name(
        Column("price_eur_per_mwh", "€/MWh", "price of power bought"),
        Column("sell_price_eur_per_mwh", "€/MWh", "price of power sold", default_text="`price_eur_per_mwh`"),
        Column("max_buy_mw", "MW", "most power bought", inf, least=0),
        Column("max_sell_mw", "MW", "most power sold", inf, least=0),
        Column("sold_mw", "MW", "power already sold, to be delivered on top", 0),
        Column("co2_t_per_mwh", "t/MWh", "emission of power bought", 0, least=0),
        Column(
            "peak_eur_per_mw",
            "€/MW",
            "charge on the greatest purchase of any period",
            nan,
            False,
            0,
            default_text="none",
        ),
        Column(
            "paid_peak_mw",
            "MW",
            "peak up to which that charge is already paid",
            nan,
            False,
            0,
            default_text="0",
        ),
    )

    def parse(self, column: str, value: Any) -> str | None:
        return None if is_empty(value) else as_duration(value, column, on_the_clock=True)

    def read(self, plants: Plants, reading: Reading) -> Plants:
        """A selling price above the buying price would earn without end."""
        prices = "sell_price_eur_per_mwh", "price_eur_per_mwh"
        plants = filled_in(plants, prices[0], plants.columns[prices[1]])
        check_order(reading.reader, self.table, pd.Index(plants.index), plants.columns, *prices)
        periods = [
            own["period"] and duration_h(own["period"], "period")
            for _, own in parsed_rows(self, plants, reading)
        ]
        if len(periods) == len(plants):
            plants = replace(plants, details=tuple(periods) * any(periods))
            _warn_of_long_periods(plants, reading)
        return plants

    def build(self, site: Site, plants: Plants) -> None:
        """All power is valued at the selling price, and each period's net purchase pays the rest."""
        ledger, columns, time = site.ledger, plants.columns, site.ledger.time
        sell, buy = fit_upper(columns["max_sell_mw"], time), fit_upper(columns["max_buy_mw"], time)
        p_mw = ledger.variable("market_p_mw", buy.shape, scale=site.scale_mw)
        ledger.limit("market_range", p_mw, (-sell, buy), Label(plants, "max_sell_mw", "max_buy_mw"))
        costs.linear(ledger, plants, columns["sell_price_eur_per_mwh"], p_mw)
        add_settlement(ledger, plants, p_mw, site.scale_mw)
        sold_mw = ledger.fitted_mw(plants, "sold_mw", columns["sold_mw"], plants.bus, "sold_mw")
        site.fed.append((plants.bus, p_mw - sold_mw))
        ledger.report(plants, "p_mw", p_mw)
        ledger.report(plants, "sold_mw", ledger.model.constant(sold_mw))

    def judge(self, rows: SampledPlants) -> list[Violation]:
        p_mw, co2 = rows["p_mw"], rows.columns["co2_t_per_mwh"]
        terms = [
            rows.given("sell_price_eur_per_mwh") * p_mw,
            purchases(rows, spread(rows)),
            peak_charges(rows),
        ]
        paid = [purchases(rows, co2.scaled(own.take(np.zeros(len(co2), int)))) for own in co2_prices(rows)]
        found = check_within(rows, p_mw, "max_sell_mw", "max_buy_mw")
        found += check_given(rows, rows["sold_mw"], "sold_mw", "sold_mw", stepped=rows.terms.power_stepped)
        return found + check_books(rows, terms, purchases(rows, co2), paid)


def _warn_of_long_periods(plants: Plants, reading: Reading) -> None:
    """Prices in rows of a day or of a tariff's hours are seldom meant as the period."""
    spread = plants.columns[PRICES[0]].less(plants.columns[PRICES[1]])
    matters = (spread.most() > 0) | (plants.columns["co2_t_per_mwh"].most() > 0)
    for row in np.flatnonzero(matters | (plants.columns["peak_eur_per_mw"].base > 0)).tolist():
        longest_h = periods_of(plants, row, reading.reader.horizon, None).hours.max()
        if longest_h > 1 + 1e-6 and not (plants.details and plants.details[row]):
            message = (
                f"Trade is netted over the rows of its prices, which last up to {longest_h:g} h. "
                'Enter the period in which it is settled, such as period="15min".'
            )
            reading.reader.note("market", plants.index[row], "period", message, "warning")


@documented(Market)
def create_market(
    mn: MultiNet, price_eur_per_mwh: float, max_buy_mw: float = inf, max_sell_mw: float = inf,
    bus: int | None = None, *,
    sell_price_eur_per_mwh: float = nan, sold_mw: float = 0.0, co2_t_per_mwh: float = 0.0,
    period: Duration | None = None, peak_eur_per_mw: float = nan, paid_peak_mw: float = nan,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Adds a market that buys and sells power. A profile on its price replaces the number given here."""
    return add_row("market", locals())
