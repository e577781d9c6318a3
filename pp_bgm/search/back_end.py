"""Which solver takes a program, and what it is told."""

from typing import TYPE_CHECKING

import numpy as np

from pp_bgm import solvers
from pp_bgm.algebra.program import Program
from pp_bgm.case.errors import InputError
from pp_bgm.model.build import Built
from pp_bgm.search.tuning import TUNING
from pp_bgm.solvers import piqp_qp

if TYPE_CHECKING:  # Pyomo is imported only by a run that needs it
    from pp_bgm.algebra.pyomo_form import PyomoForm

_COST_UNIT = 0.1  # of one coefficient's cost scale: IPOPT's tolerances are absolute
_GRID_DWARFS_HEAT = 100  # how much larger a unit must be for its size to set that scale


def back_end(built: Built, program: Program, form: "PyomoForm | None", asked: str | None) -> str:
    """Raises if the solver that was asked for cannot take the program."""
    name = solvers.choose(program, asked)
    if program.integer.any() and not (name == "highs" and program.is_linear):
        assert form is not None
        variable = form.variables[int(np.argmax(program.integer))]
        raise InputError(
            f"The callback's variable {variable.name!r} is an integer, "
            'which only HiGHS takes, in a linear program. Use mode="CF-VT" and linear costs, or name a '
            "Pyomo solver that can in `solver=`."
        )
    if name == "highs" and program.rows.products.nnz:
        row = int(np.argmax(np.diff(program.rows.products.indptr) > 0))
        blocks = built.ledger.model.constraints.items()
        where = (
            str(form.compiled_rows[row])
            if form and row in form.compiled_rows
            else next(key for key, rows in blocks if row < rows.at.stop)
        )
        raise InputError(
            f"HiGHS cannot take the products of variables in {where!r}. "
            'Leave `solver` out, or use mode="CF-VT" and linear constraints.'
        )
    return name


def suits_piqp(program: Program) -> bool:
    most = TUNING.light_work[not program.is_linear]
    light = program.rows.products.nnz == 0 and piqp_qp.work(program) < most
    return light and piqp_qp.is_convex(program)


def cost_unit(built: Built) -> float:
    """A share of one coefficient's worth: of the heat, unless the units of the grid dwarf it."""
    plan, power = built.ledger.plan, built.ledger.case.power
    unit_mw = abs(power.fixed.p_mw.most()).sum() / max(len(power.units), 1)
    size_mw = max(built.site.scale_mw, unit_mw / (_GRID_DWARFS_HEAT if built.heat else 1))
    price = plan.penalty_eur_per_mwh / 10 if plan.explain else plan.price_eur_per_mwh
    return float(_COST_UNIT * size_mw * price * plan.time.weights.mean())
