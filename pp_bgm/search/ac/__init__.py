"""The AC grid's rows, made anew from the power flow at each solution until the two agree.

That is sequential quadratic programming in the injections. Where the model's error does not fall, its
Hessian is damped as by Levenberg and Marquardt.
"""

from dataclasses import replace

import numpy as np

from pp_bgm.case.contingencies import AFTER
from pp_bgm.model.plan import AcLines
from pp_bgm.search.ac.linearisation import linearised
from pp_bgm.search.ac.operating_points import OperatingPoints
from pp_bgm.search.job import Job, Solved
from pp_bgm.search.tuning import TUNING
from pp_bgm.validation.limits import Violation

_FREE_PASSES, _PROGRESS, _FIRST_DAMPING = 4, 0.5, 0.3


def relinearised(job: Job, solved: Solved, number: int) -> AcLines | None:
    """For the next pass; None if this solution stands. One that failed gives the variables' start."""
    if solved.built.grid.ac is None or number >= TUNING.ac_passes:
        return None
    points = OperatingPoints(job, solved)
    if (old := points.old) is None:
        return linearised(points, 0.0)
    if (error := points.error(strictly=number < TUNING.ac_passes // 3)) <= 1:
        stands = solved.plan.explain or slack_of(solved) > 1 or not points.tighten_between()
        return None if stands else linearised(points, old.damping)
    # Stores tie the points together, so all are damped alike. A new search begins with less.
    stuck = number >= _FREE_PASSES and error > _PROGRESS * old.error
    damping = max(4 * old.damping, _FIRST_DAMPING) if stuck else old.damping / (1 if number else 4)
    return replace(linearised(points, damping), error=error)


def slack_of(solved: Solved) -> float:
    """How far the model lets an AC limit be passed, in the verdict's tolerances."""
    block = solved.built.grid.ac
    if block is None or block.lines is None:
        return 0.0
    limit = block.lines.keys // solved.plan.time.size % max(len(block.net.limits), 1)
    excess = block.lines.predicted(solved.solution(block.inputs)) - block.lines.margin_of(block.lines.keys)
    return float((excess / block.net.limits.tolerance[limit]).max(initial=0))


def beyond_control(solved: Solved, violations: list[Violation]) -> list[Violation]:
    """Those of voltages that nothing in the schedule moves."""
    if (block := solved.built.grid.ac) is None or block.lines is None:
        return []
    limits, rows = block.net.limits, np.isinf(block.lines.margins[:, 0])
    unmoved = set(zip(limits.some(rows).members, limits.column[rows].tolist(), strict=True))
    return [own for own in violations if ((own.table, own.index), own.limit.partition(AFTER)[0]) in unmoved]
