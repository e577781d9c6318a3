"""Hot-water tanks at a heat source. `heat_mw` is what they give, and is negative while they charge."""

import numpy as np

from pp_bgm.case.problem import Plants
from pp_bgm.model.ledger import Label
from pp_bgm.model.site import Site
from pp_bgm.model.store import add_content
from pp_bgm.numerics.fit import fit_upper


def add_tanks(site: Site, plants: Plants) -> None:
    ledger, columns = site.ledger, plants.columns
    charge, discharge = (fit_upper(columns[f"max_{way}_mw"], ledger.time) for way in ("charge", "discharge"))
    size = np.clip(discharge.max(axis=1, keepdims=True), site.scale_mw / 100, site.scale_mw)
    heat_mw = ledger.variable("tank_heat_mw", charge.shape, scale=size)
    ledger.limit(
        "tank_rate", heat_mw, (-charge, discharge), Label(plants, "max_charge_mw", "max_discharge_mw")
    )
    add_content(ledger, "tank", plants, columns, -heat_mw, columns["loss_percent_per_h"].base / 100)
    site.heated.append((plants.source, heat_mw))
    ledger.report(plants, "heat_mw", heat_mw)
