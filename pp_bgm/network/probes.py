"""What a run records."""

from dataclasses import dataclass

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.network.records import PROBE


@dataclass(frozen=True, eq=False)
class Probes:
    """Rows of a `Probe` and the node or branch that it is at."""

    kind: Ints
    at: Ints

    @classmethod
    def of(cls, kind: int | Ints, at: Ints) -> "Probes":
        return cls(np.broadcast_to(np.asarray(kind, int), len(at)), np.asarray(at, int))

    @classmethod
    def joined(cls, *parts: "Probes") -> "Probes":
        return cls(np.concatenate([own.kind for own in parts]), np.concatenate([own.at for own in parts]))

    def __len__(self) -> int:
        return len(self.at)

    def __getitem__(self, rows: Ints | slice) -> "Probes":
        return Probes(self.kind[rows], self.at[rows])

    @property
    def keys(self) -> Ints:
        return self.at * 32 + self.kind

    def rows_of(self, others: "Probes") -> Ints:
        """Where each of some others stands among these, or -1."""
        order = np.argsort(self.keys)
        rows = np.append(order, -1)[self.keys[order].searchsorted(others.keys)]
        return np.where(np.append(self.keys, -1)[rows] == others.keys, rows, -1)

    def records(self) -> Floats:
        found = np.zeros(len(self), PROBE)
        found["kind"], found["at"] = self.kind, self.at
        return found


NO_PROBES = Probes.of(0, np.zeros(0, int))
