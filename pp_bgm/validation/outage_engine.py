"""What pandapower's DC power flow makes of a schedule after each outage."""

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.outage_flows import limit_mw, outage_factors
from pp_bgm.simulators.outages import dc_flows_after
from pp_bgm.validation.limits import Violation, stretches
from pp_bgm.validation.report import NOT_CONVERGED
from pp_bgm.writers.playing import Study


def dc_outage_breaches(study: Study, t_h: Floats, flows_mw: Floats, tolerance_mw: float) -> list[Violation]:
    """Each outage is run at the instant at which, by the intact grid's flows, it comes nearest a limit."""
    grid, outages = study.case.power.grid, study.case.power.contingencies
    if outages is None:
        return []
    lines, factors, most_mw = grid.lines, outage_factors(grid, outages), limit_mw(grid, outages).at(t_h)
    ways = np.where(np.isin(lines.side, ("mv", "lv")), -1, 1)  # pandapower counts into each winding
    flows_mw, worst = np.nan_to_num(flows_mw) * ways[:, None], np.zeros(len(outages), int)
    for outage in range(len(outages)):
        rows = np.flatnonzero(factors.carrying[outage])
        loading = abs(factors.after(outage, flows_mw, rows)) / most_mw[rows]
        worst[outage] = loading.max(axis=0, initial=0).round(9).argmax()
    found = []
    for step in np.unique(worst):
        at_h = t_h[[step]]
        for outage, after_mw in dc_flows_after(study, float(at_h[0]), np.flatnonzero(worst == step)):
            failed, who = np.array([[1.0 * np.isnan(after_mw).any()]]), outages.some(np.array([outage]))
            found += stretches(failed, 0.5, at_h, who.table, who.index, f"{NOT_CONVERGED} without it", "")
            beyond, name = (abs(after_mw) - most_mw[:, step])[:, None], outages.limit_name(outage)
            found += stretches(beyond, tolerance_mw, at_h, lines.table, lines.index, name, "MW")
    return found
