"""Ways to discretise eq. (21): the Bernstein-Galerkin method, and its rivals in the paper."""

from pp_bgm.model.pipes.galerkin import FiniteDifference, Galerkin, Steady
from pp_bgm.model.pipes.method import PipeMethod
from pp_bgm.model.pipes.node import NodeMethod

METHODS: dict[str, type[PipeMethod]] = {
    "bgm": Galerkin,
    "finite_difference": FiniteDifference,
    "node": NodeMethod,
    "steady": Steady,
}

__all__ = ["METHODS", "PipeMethod"]
