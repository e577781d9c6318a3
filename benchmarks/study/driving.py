"""One pipe of the dispatch model on its own: with its inlet and flow given, its equations are linear."""

import numpy as np
from scipy.sparse.linalg import spsolve

from pp_bgm.algebra.model import Model, Solution
from pp_bgm.algebra.program import Point
from pp_bgm.case.arrays import Floats
from pp_bgm.model.pipes.method import PipeMethod, Pipes, Ports, nodal
from pp_bgm.numerics.basis import TimeBasis


def one_pipe(mass_kg: float, loss_kg_per_s: float, ambient: float, time: TimeBasis) -> Pipes:
    return Pipes(np.array([mass_kg]), np.array([loss_kg_per_s]), np.array([ambient]), time)


def drive(
    method: PipeMethod, pipe: Pipes, inlet: Floats, mdot: Floats, start: Floats | None = None
) -> tuple[Floats, int]:
    """The outlet, and the number of unknowns. Inlet, flow and outlet are values at the time basis's `t_h`.

    `start` is the enthalpy at even steps along the pipe. Without it the run is a cycle.
    """
    model = Model()
    outlet = nodal(model, "outlet", 1, pipe.time, start is None)
    profile = None if start is None else [(np.linspace(0, 1, len(start)), start)]
    method.add(model, pipe, Ports(model.constant(inlet[None]), outlet, model.constant(mdot[None]), profile))
    program = model.compile()
    x = spsolve(program.rows.linear.tocsc(), program.row_low - program.rows.constant)
    return Solution(model, Point(x))(outlet)[0], model.size


def sampled(time: TimeBasis, values: Floats, t_h: Floats) -> Floats:
    return time.curves(values[None] @ time.to_coefficients.T).at(t_h)[0]
