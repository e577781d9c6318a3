"""Markets. `p_mw` is what is still to be bought, and is negative for a sale."""

from math import inf, nan

import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.plants.reading import Reading, filled_in
from pp_bgm.adapters.plants.rows import add_row, documented
from pp_bgm.adapters.tables.timed import check_order
from pp_bgm.case.columns.spec import Column, by_name
from pp_bgm.case.plant_type import PlantType
from pp_bgm.case.problem import Plants
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label
from pp_bgm.model.site import Site
from pp_bgm.numerics.fit import fit_upper
from pp_bgm.validation.books import check_books, positive
from pp_bgm.validation.given import check_given
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import SampledPlants, check_within


class Market(PlantType):
    table, order, trades, required = "market", 90, True, ("price_eur_per_mwh",)
    power_signs = {"p_mw": 1, "sold_mw": -1}
    columns = by_name(
        Column("price_eur_per_mwh", "€/MWh", "price of power bought"),
        Column("sell_price_eur_per_mwh", "€/MWh", "price of power sold", default_text="`price_eur_per_mwh`"),
        Column("max_buy_mw", "MW", "most power bought", inf, least=0),
        Column("max_sell_mw", "MW", "most power sold", inf, least=0),
        Column("sold_mw", "MW", "power already sold, to be delivered on top", 0),
        Column("co2_t_per_mwh", "t/MWh", "emission of power bought", 0, least=0),
    )

    def read(self, plants: Plants, reading: Reading) -> Plants:
        """A selling price above the buying price would earn without end."""
        prices = "sell_price_eur_per_mwh", "price_eur_per_mwh"
        plants = filled_in(plants, prices[0], plants.columns[prices[1]])
        check_order(reading.reader, self.table, pd.Index(plants.index), plants.columns, *prices)
        return plants

    def build(self, site: Site, plants: Plants) -> None:
        """All power is valued at the selling price, and what is bought pays the spread on top."""
        ledger, columns, time = site.ledger, plants.columns, site.ledger.time
        sell, buy = fit_upper(columns["max_sell_mw"], time), fit_upper(columns["max_buy_mw"], time)
        p_mw = ledger.variable("market_p_mw", buy.shape, scale=site.scale_mw)
        ledger.limit("market_range", p_mw, (-sell, buy), Label(plants, "max_sell_mw", "max_buy_mw"))
        selling = columns["sell_price_eur_per_mwh"]
        costs.linear(ledger, plants, selling, p_mw)
        costs.imports(
            ledger,
            "market",
            plants,
            p_mw,
            columns["price_eur_per_mwh"].less(selling),
            columns["co2_t_per_mwh"],
        )
        sold_mw = ledger.fitted_mw(plants, "sold_mw", columns["sold_mw"], plants.bus, "sold_mw")
        site.fed.append((plants.bus, p_mw - sold_mw))
        ledger.report(plants, "p_mw", p_mw)
        ledger.report(plants, "sold_mw", ledger.model.constant(sold_mw))

    def judge(self, rows: SampledPlants) -> list[Violation]:
        p_mw, selling = rows["p_mw"], rows.given("sell_price_eur_per_mwh")
        bought_mw = positive(rows, p_mw)
        terms = [selling * p_mw, (rows.given("price_eur_per_mwh") - selling) * bought_mw]
        found = check_within(rows, p_mw, "max_sell_mw", "max_buy_mw")
        found += check_given(rows, rows["sold_mw"], "sold_mw", "sold_mw", stepped=rows.terms.power_stepped)
        return found + check_books(rows, terms, rows.given("co2_t_per_mwh") * bought_mw)


@documented(Market)
def create_market(
    mn: MultiNet, price_eur_per_mwh: float, max_buy_mw: float = inf, max_sell_mw: float = inf,
    bus: int | None = None, *,
    sell_price_eur_per_mwh: float = nan, sold_mw: float = 0.0, co2_t_per_mwh: float = 0.0,
    name: str | None = None, index: int | None = None, in_service: bool = True,
) -> int:  # fmt: skip
    """Adds a market that buys and sells power. A profile on its price replaces the number given here."""
    return add_row("market", locals())
