"""The DC lines that are dispatched: their direction, size, losses and costs."""

from dataclasses import replace

import numpy as np

from pp_bgm.case.power import DcLines
from pp_bgm.case.time import Timed
from pp_bgm.validation.books import check_books, piecewise
from pp_bgm.validation.limits import Violation
from pp_bgm.validation.sampled import Sampled, check_equal


def check_dc_lines(units: Sampled, lines: DcLines) -> list[Violation]:
    rows = replace(units, who=lines, columns={"available": Timed(np.ones(len(lines)))})
    t_h, from_mw, to_mw, forward = rows.t_h, rows["p_from_mw"], rows["p_to_mw"], lines.forward[:, None]
    sent_mw, arrived_mw = np.where(forward, from_mw, to_mw), -np.where(forward, to_mw, from_mw)
    lost_mw = lines.loss_mw[:, None] + lines.loss_share[:, None] * arrived_mw
    terms = [lines.c0.at(t_h), lines.c1.at(t_h) * from_mw, lines.c2.at(t_h) * from_mw**2]
    return [
        *rows.beyond(-arrived_mw, rows.tolerance(sent_mw), "direction"),
        *rows.beyond(sent_mw - lines.max_mw.at(t_h), rows.tolerance(sent_mw), "max_p_mw"),
        *check_equal(rows, arrived_mw + lost_mw, sent_mw, "pl_mw"),
        *check_books(rows, [*terms, piecewise(rows, lines.pieces, from_mw)]),
    ]
