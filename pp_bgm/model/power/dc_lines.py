"""DC lines that are dispatched, as in `rundcopp`: sent = (1 + loss share) · arrived + loss, one way only."""

import numpy as np

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import INF
from pp_bgm.case.arrays import Floats
from pp_bgm.case.power import DcLines
from pp_bgm.model import costs
from pp_bgm.model.ledger import Label, Ledger
from pp_bgm.model.site import Site
from pp_bgm.numerics.fit import fit_upper


def add_dc_lines(site: Site, lines: DcLines) -> Expr:
    """Returns what they draw at their ends, by row of the fixed injections."""
    ledger, fixed = site.ledger, site.ledger.case.power.fixed
    most_mw = fit_upper(lines.max_mw, ledger.time)
    size_mw = np.minimum(most_mw.max(axis=1), abs(fixed.p_mw.most()).sum() + 10 * site.scale_mw) + 1e-6
    arrived = ledger.variable("dcline_arrived_mw", most_mw.shape, 0, scale=size_mw[:, None])
    sent = arrived * (1 + lines.loss_share[:, None]) + lines.loss_mw[:, None]
    ledger.limit("dcline_capacity", sent, (-INF, most_mw), Label(lines, "", "max_p_mw"))
    forward = 1.0 * lines.forward[:, None]
    from_mw, to_mw = sent * forward - arrived * (1 - forward), sent * (1 - forward) - arrived * forward
    _add_costs(ledger, lines, from_mw, np.sort([0 * size_mw, np.where(lines.forward, size_mw, -size_mw)], 0))
    drawn_mw, ends = concatenate([from_mw, to_mw]), lines.ends.T.ravel()
    site.fed.append((fixed.row[ends], -drawn_mw))
    return drawn_mw.scatter(ends, len(fixed))


def _add_costs(ledger: Ledger, lines: DcLines, from_mw: Expr, span: Floats) -> None:
    always = ledger.model.constant(np.ones(from_mw.shape))
    costs.linear(ledger, lines, lines.c0, always)
    costs.linear(ledger, lines, lines.c1, from_mw)
    costs.product(ledger, "dcline_p", lines, lines.c2, from_mw, from_mw, np.array([span, span]))
    for row, corners in enumerate(lines.pieces):
        if len(corners) and not ledger.prefix:
            at = np.array([row])
            costs.piecewise(ledger, f"dcline_{row}_cost", lines.some(at), corners, from_mw[at], always[at])
