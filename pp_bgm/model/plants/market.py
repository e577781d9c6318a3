"""Markets. `p_mw` is what is still to be bought, and is negative for a sale."""

from pp_bgm.case.problem import Plants
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label
from pp_bgm.model.site import Site
from pp_bgm.numerics.fit import fit_demand, fit_upper


def add_markets(site: Site, plants: Plants) -> None:
    """All power is valued at the selling price, and what is bought pays the spread on top."""
    ledger, columns, time = site.ledger, plants.columns, site.ledger.time
    sell, buy = fit_upper(columns["max_sell_mw"], time), fit_upper(columns["max_buy_mw"], time)
    p_mw = ledger.variable("market_p_mw", buy.shape, scale=site.scale_mw)
    ledger.limit("market_range", p_mw, (-sell, buy), Label(plants, "max_sell_mw", "max_buy_mw"))
    selling = columns["sell_price_eur_per_mwh"]
    costs.linear(ledger, plants, selling, p_mw)
    costs.imports(
        ledger, "market", plants, p_mw, columns["price_eur_per_mwh"].less(selling), columns["co2_t_per_mwh"]
    )
    sold_mw = fit_demand(columns["sold_mw"], time, first=ledger.started(plants, "sold_mw"))
    site.fed.append((plants.bus, p_mw - sold_mw))
    ledger.report(plants, "p_mw", p_mw)
    ledger.report(plants, "sold_mw", ledger.model.constant(sold_mw))
