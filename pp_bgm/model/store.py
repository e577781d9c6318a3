"""The content of a tank or a battery."""

from collections.abc import Mapping

import numpy as np

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import INF
from pp_bgm.case.arrays import Elements, Floats
from pp_bgm.case.time import Timed
from pp_bgm.model.ledger import Label, Ledger
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.fit import fit_lower, fit_upper


def add_content(
    ledger: Ledger,
    name: str,
    who: Elements,
    columns: Mapping[str, Timed],
    inflow_mw: Expr,
    loss_per_h: Floats,
) -> None:
    """dE/dt = inflow - loss·E, with the loss on each interval's mean content, and no less at the end.

    E is the exact integral, one degree higher, so its limits hold at every instant too.
    """
    time = ledger.time
    higher = TimeBasis(time.edges_h, time.degree + 1)
    least, most = fit_lower(columns["min_e_mwh"], higher), fit_upper(columns["max_e_mwh"], higher)
    size_mwh = np.maximum(columns["max_e_mwh"].most(), 1e-9)[:, None]
    content = ledger.variable(
        f"{name}_e_mwh", least.shape, ledger.floor(least), start=size_mwh / 2, scale=size_mwh
    )
    by_interval = content[:, higher.dof]
    lost = by_interval.sum(2)[..., None] * (loss_per_h[:, None, None] / (higher.degree + 1))
    rise = content.along(1, higher.slope).reshape(len(who), time.intervals, time.degree + 1)
    ledger.equate(f"{name}_balance", rise - inflow_mw[:, time.dof] + lost)
    label = Label(who, "min_e_mwh", "max_e_mwh", "MWh")
    ledger.limit(f"{name}_content", content, (least, most), label, higher.even_t_h)

    if ledger.prefix:  # a day that turns out otherwise still begins as planned
        ledger.equate(f"{name}_start", (content - ledger.planned(f"{name}_e_mwh"))[:, :1])

    first = ledger.started(who, "e_mwh")
    given = np.where(np.isnan(first), columns["soc_percent"].base / 100 * size_mwh[:, 0], first)
    first = np.clip(given, least[:, 0], most[:, 0])
    gain = np.nan_to_num(np.minimum(ledger.started(who, "e_mwh", owed=True), most[:, -1]) - first)
    low = np.column_stack([np.where(np.isnan(first), -INF, first), gain])
    high = np.column_stack([np.where(np.isnan(first), INF, first), np.full(len(who), INF)])
    ends = concatenate([content[:, :1], content[:, -1:] - content[:, :1]], 1)
    ledger.limit(
        f"{name}_ends",
        ends,
        (low, high),
        Label(who, "soc_percent", "soc_percent", "MWh"),
        time.edges_h[[0, -1]],
    )
    ledger.report(who, "e_mwh", content, higher)
    ledger.report(who, "soc_percent", content * (100 / size_mwh), higher)
