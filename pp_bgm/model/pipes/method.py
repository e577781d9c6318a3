"""What a pipe method is given, and what it gives back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import Model
from pp_bgm.case.arrays import Floats
from pp_bgm.numerics.basis import TimeBasis


@dataclass(frozen=True, eq=False)
class Pipes:
    """Merged pipes. Enthalpy and flow are values at the time basis's `t_h`, shaped (pipes, size)."""

    mass_kg: Floats
    loss_kg_per_s: Floats
    ambient: Floats
    time: TimeBasis


@dataclass(frozen=True, eq=False)
class Ports:
    inlet: Expr
    outlet: Expr  # variables, which the method ties to the rest
    mdot: Expr
    start: list[tuple[Floats, Floats]] | None  # by pipe, shares of its mass and enthalpy; None if cyclic


class PipeMethod(ABC):
    degree: ClassVar[int | None] = 1  # in time; None where the user chooses it
    takes_start: ClassVar[bool] = True

    @classmethod
    @abstractmethod
    def expecting(cls, pipes: Pipes, mdot: Floats, fineness: float = 1.0) -> "PipeMethod":
        """Set up for the flows that are expected."""

    @abstractmethod
    def add(self, model: Model, pipes: Pipes, ports: Ports) -> Expr | None:
        """Gives each pipe's gain of mean enthalpy from the start to the end, if it can have one."""

    def refined(self, pipes: Pipes, mdot: Floats) -> "PipeMethod":
        """A better one for the flows of the last solve, or self if there is none."""
        return self

    def settled(self, pipes: Pipes, mdot: Floats) -> bool:
        """Whether a solution with these flows is a solution of the method."""
        return True


def typical_flow(mdot: Floats) -> Floats:
    """Between the least and the mean: slow water needs the finest mesh."""
    return np.maximum((np.quantile(mdot, 0.2, axis=1) + mdot.mean(axis=1)) / 2, 1e-9)


def nodal(model: Model, name: str, rows: int, time: TimeBasis, cyclic: bool, **more: Floats | float) -> Expr:
    """Values at `t_h`, from a variable at each instant where equations hold."""
    own, to_all = time.collocated(cyclic)
    cut = {key: np.broadcast_to(value, (rows, time.size))[:, own] for key, value in more.items()}
    return model.variable(name, (rows, len(own)), **cut).along(1, to_all)  # type: ignore[arg-type]
