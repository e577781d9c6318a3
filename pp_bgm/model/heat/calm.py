"""Prices on the moves of the controls. They choose among plans of like cost, and are not booked.

Each is in hours of the heat's worth, for a control's large move, such as 10 K.
"""

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.model.heat.steering import SHED, Control, SteeredFlows

_ON_SLOPE, _ON_MOVES = 2e-3, 2e-4  # for a move within an hour, squared; for a move at any pace
# Of set points, squared: for a move within an hour; for an hour at such a distance from its own value some
# hours before; and from the table's value, which only settles ties.
_ON_STEPS, _ON_SWINGS, _ON_DISTANCE, _SWING_H = 6e-2, 3e-3, 3e-5, 6.0


def _worth_eur(steering: SteeredFlows, control: Control, scale_mw: float) -> float:
    return scale_mw * steering.ledger.plan.price_eur_per_mwh / len(control.size)


def add_smoothing(steering: SteeredFlows, scale_mw: float, *, squared: bool) -> None:
    """Keeps the controls still where moving gains nothing.

    With variable flow, ripples would gain a few parts in ten thousand, most of it the model's own error, and
    IPOPT would spend half its steps on them.
    """
    ledger, time = steering.ledger, steering.time
    if ledger.plan.linear_costs:
        return
    for name, control in steering.controls.items():
        worth_eur = _worth_eur(steering, control, scale_mw)
        if squared and name != "lift_bar":  # a lift has no ripples, and its steps are worth little
            slope = (control.coefficients / control.size).along(1, time.slope)
            hours = np.repeat(time.dt_h / time.degree, time.degree)
            ledger.model.minimise(slope * slope * (hours * _ON_SLOPE * worth_eur))
            continue
        moves = (control.unknowns[:, 1:] - control.unknowns[:, :-1]) / control.size
        rise = ledger.variable(f"{name}_rise", moves.shape, 0, scale=0.3)
        ledger.require(f"{name}_moves", rise - moves, 0)
        ledger.model.minimise((2 * rise - moves) * (_ON_MOVES * worth_eur))


def roughness_eur(steering: SteeredFlows, scale_mw: float) -> Expr:
    """Strictly convex in the set points, so that the optimum is one point, which moves with the data.

    A linear price would leave it at a corner, from which a small change of the data can send it far.
    """
    ledger, plan = steering.ledger, steering.ledger.plan
    eur = ledger.model.constant(0.0)
    if ledger.case.setting is None or plan.linear_costs or not (plan.counts_costs and plan.calm):
        return eur
    row_h = float(np.median(np.diff(ledger.case.setting.edges_h)))
    for name, control in steering.controls.items():
        if name in (SHED, "lift_bar"):  # each is the least that the demand allows
            continue
        worth_eur = plan.calm * _worth_eur(steering, control, scale_mw)
        moves = (control.unknowns[:, 1:] - control.unknowns[:, :-1]) / control.size
        away = (control.unknowns - ledger.model.variables[name].start) / control.size
        eur += (moves * moves).sum() * (_ON_STEPS / row_h * worth_eur)
        if control.unknowns.shape[1] > (lag := max(round(_SWING_H / row_h), 1)):
            swings = (control.unknowns[:, lag:] - control.unknowns[:, :-lag]) / control.size
            eur += (swings * swings).sum() * (_ON_SWINGS * row_h * worth_eur)
        eur += (away * away).sum() * (_ON_DISTANCE * row_h * worth_eur)
    return eur
