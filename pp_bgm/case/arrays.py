"""Array types, and the base of the frozen records that hold them."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Names = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Record:
    """A frozen dataclass whose arrays are read-only too."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                view = value.view()
                view.flags.writeable = False
                object.__setattr__(self, field.name, view)


@dataclass(frozen=True, eq=False)
class Elements(Record):
    """Rows that each stand for one row of a user's table."""

    table: Names  # with its net's name in front: "power.gen", "north.pipe"; "" for a row of our own
    index: Ints  # the user's index

    def __len__(self) -> int:
        return len(self.index)

    @property
    def nets(self) -> Names:
        """The name of each row's net; "" for a table of our own."""
        return np.array([table.rpartition(".")[0] for table in self.table.tolist()], str)

    @property
    def members(self) -> list[tuple[str, int]]:
        """Each row's table and index."""
        return list(zip(self.table.tolist(), self.index.tolist(), strict=True))

    def of(self, *kinds: str) -> Bools:
        """The rows of some tables, in whichever net."""
        return np.array([table.rpartition(".")[2] in kinds for table in self.table.tolist()], bool)

    def some(self, rows: Ints | Bools) -> "Elements":
        return Elements(self.table[rows], self.index[rows])

    def tables(self) -> dict[str, Ints]:
        """The positions of each user table's rows."""
        return {str(name): np.flatnonzero(self.table == name) for name in dict.fromkeys(self.table) if name}
