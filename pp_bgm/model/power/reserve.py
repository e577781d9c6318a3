"""Eqs. (9)-(11): a unit holds what it can reach within the reserve time, up to its capacity."""

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF, Solution
from pp_bgm.case.arrays import Floats
from pp_bgm.case.time import Timed
from pp_bgm.model.ledger import Label, Ledger, Limit, whole
from pp_bgm.model.room import Room, by_interval
from pp_bgm.model.site import Site
from pp_bgm.numerics.curves import Curves
from pp_bgm.numerics.fit import fit_lower, fit_upper


def add_reserve(site: Site, least: Floats, most: Floats) -> None:
    """`least` and `most` are the limits of all units."""
    ledger, units, plan = site.ledger, site.ledger.case.power.units, site.ledger.plan
    rows, status = units.reserve, site.running.status[units.reserve]
    sides = (
        ("up", plan.reserve_up_mw, units.ramp_up_mw_per_h, most[rows], 1),
        ("down", plan.reserve_down_mw, units.ramp_down_mw_per_h, least[rows], -1),
    )
    for side, wanted_mw, ramp, bound, sign in sides:
        reach, bounded = fit_upper(ramp.take(rows), ledger.time) * plan.reserve_time_h, np.isfinite(bound)
        room = sign * (status * np.where(bounded, bound, 0) - site.unit_mw[rows]) * bounded
        _report(ledger, side, room, status * ~bounded, reach)
        wanted = Timed.of([wanted_mw])
        if (peak_mw := wanted.most()[0]) > 0:
            enough = 2 * peak_mw
            held = ledger.variable(f"reserve_{side}_mw", room.shape, 0, reach.clip(max=enough), scale=peak_mw)
            ledger.require(f"reserve_{side}_capacity", room + status * (enough * ~bounded) - held, 0)
            _mark(ledger, side, (status.constant if status.is_constant else site.running.available[rows]))
            label = Label(whole(), f"reserve_{side}_mw", "")
            ledger.limit(f"reserve_{side}", held.sum(0)[None], (fit_lower(wanted, ledger.time), INF), label)
            if ledger.has_reserve:  # products get what it leaves
                who, dof = units.some(rows), by_interval(ledger.time)
                for name, left, limited in (
                    ("max_p_mw" if sign > 0 else "min_p_mw", room, bounded),
                    (f"max_ramp_{side}_mw_per_h", np.nan_to_num(reach, posinf=0), np.isfinite(reach)),
                ):
                    ledger.rooms.append(
                        Room(f"spinning_{name}", name, who, (left - held)[:, dof], limited[:, dof], sign)
                    )


def _mark(ledger: Ledger, side: str, share: Floats) -> None:
    """A unit's range and its ramp also limit what it holds."""
    units, t_h, detail = ledger.case.power.units, ledger.time.even_t_h, "for spinning reserve"
    who, column = units.some(units.reserve), "max_p_mw" if side == "up" else "min_p_mw"
    ledger.mark(f"reserve_{side}_capacity", Limit(Label(who, column, "", share=share, detail=detail), t_h))
    label = Label(who, "", f"max_ramp_{side}_mw_per_h", detail=detail)
    ledger.mark(f"reserve_{side}_mw", Limit(label, t_h, on_variables=True))


def _report(ledger: Ledger, side: str, room: Expr, endless: Expr, reach: Floats) -> None:
    """What each unit could hold; NaN where nothing limits that."""

    def curves(solution: Solution) -> Curves:
        held = np.minimum(reach, np.where(solution(endless) > 1e-9, INF, np.maximum(solution(room), 0)))
        return ledger.time.curves(np.where(np.isfinite(held), held, np.nan))

    units = ledger.case.power.units
    ledger.report_later(units.some(units.reserve), f"reserve_{side}_mw", curves)
