"""A solved program with the names of its parts, and the same compressed, as a result keeps it."""

import pickle
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pp_bgm.algebra.program import Program
from pp_bgm.case.arrays import Bools, Floats

# By component, its first position and which entries of its shape it has; or each entry's position by key.
Layout = Mapping[str, tuple[int, Bools] | Mapping[Any, int]]


@dataclass(frozen=True, eq=False)
class NamedProgram:
    program: Program
    x: Floats
    variables: Layout
    rows: Layout
    unbooked: float  # the part of the objective at `x` that is no cost of the schedule's

    def packed(self) -> "PackedProgram":
        return PackedProgram(zlib.compress(pickle.dumps(self), 1))


@dataclass(frozen=True)
class PackedProgram:
    """It is only ever made in memory, and never read from a file of ours."""

    data: bytes

    def unpacked(self) -> NamedProgram:
        found: NamedProgram = pickle.loads(zlib.decompress(self.data))
        return found
