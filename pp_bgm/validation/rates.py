"""Whether set points move within their rate limits."""

import numpy as np

from pp_bgm.case.field import SetPoints
from pp_bgm.case.grids import JUST_H
from pp_bgm.case.heat import HeatNet
from pp_bgm.validation.limits import Violation, stretches

_SHARE = 0.02


def too_fast(net: HeatNet, points: SetPoints) -> list[Violation]:
    flows, t_h, found = net.flows, points.t_h, []
    percent = 100 * points.mdot_kg_per_s[flows.feeds] / flows.nominal_kg_per_s[flows.feeds, None]
    steps = np.flatnonzero(np.diff(t_h) > 2 * JUST_H)
    for branch, values, rate, column, unit in (
        (net.sources.branch, points.t_flow_k, net.sources.rate_k_per_h, "max_t_rate_k_per_h", "K/h"),
        (
            flows.branch[flows.feeds],
            percent,
            100 * net.stated_rate_per_h[flows.feeds],
            "max_mdot_rate_percent_per_h",
            "%/h",
        ),
    ):
        rows = np.isfinite(rate)
        beyond = abs(np.diff(values[rows])[:, steps]) / np.diff(t_h)[steps] - rate[rows, None]
        who = net.branches.some(branch[rows])
        found += stretches(beyond, _SHARE * rate[rows] + 1e-3, t_h[steps], who.table, who.index, column, unit)
    return found
