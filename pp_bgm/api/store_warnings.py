"""What a result says of a store that starts outside its limits."""

from collections.abc import Iterator

import numpy as np

from pp_bgm.case.errors import Finding
from pp_bgm.case.problem import Case
from pp_bgm.case.stores import ROUND_OFF_MWH, stores_of
from pp_bgm.results.schedule import Schedule
from pp_bgm.validation.sampled import ROUND_OFF

STARTS_OUTSIDE = "store_starts_outside"


def store_warnings(case: Case, schedule: Schedule) -> Iterator[Finding]:
    edges_h = schedule["res_bus.lam_p"].curves.edges_h
    for who, columns in stores_of(case):
        e_mwh = schedule.column(who, "e_mwh", edges_h)
        for name, sign, side in (("min_e_mwh", 1, "below"), ("max_e_mwh", -1, "above")):
            limit_mwh = columns[name].at(edges_h)
            gap_mwh = sign * (limit_mwh - e_mwh)
            for row in np.flatnonzero(gap_mwh[:, 0] > ROUND_OFF_MWH):
                back_h = edges_h[gap_mwh[row] <= ROUND_OFF * gap_mwh[row, 0]]
                outcome = (
                    f"and is there by {schedule.horizon.stamp(back_h[0])}"
                    if len(back_h)
                    else f"but is still {gap_mwh[row, -1]:.4g} MWh {side} it at {schedule.horizon.end}"
                )
                text = (
                    f"It starts at {e_mwh[row, 0]:.4g} MWh, {side} its {name} of {limit_mwh[row, 0]:.4g}. It "
                    f"goes back as fast as it may, {outcome}. If that start is wrong, correct soc_percent or "
                    "initial_state."
                )
                yield Finding(text, *who.members[row], name, "warning", STARTS_OUTSIDE)
