"""One net as two frames, of nodes and of links, while it is being read."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pp_bgm.adapters.heat.tables import Tables
from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.columns.heat import heat_tables
from pp_bgm.case.errors import Severity
from pp_bgm.case.time import Timed

CURVE = r"^c\d+$"  # the columns of the pumps' coefficients


@dataclass(frozen=True)
class Graph:
    """Both frames are indexed by position. `kind`, `index` and `row` find each in the user's tables."""

    tables: Tables
    nodes: pd.DataFrame
    links: pd.DataFrame

    def __len__(self) -> int:
        return len(self.links)

    def __getitem__(self, column: str) -> Floats:
        return self.links[column].to_numpy()

    @property
    def curves(self) -> pd.DataFrame:
        return self.links.filter(regex=CURVE)

    def node(self, column: str) -> Floats:
        return self.nodes[column].to_numpy()

    def of(self, *kinds: str) -> Bools:
        return self.links["kind"].isin(kinds).to_numpy()

    def with_links(self, **columns: Floats) -> "Graph":
        return replace(self, links=self.links.assign(**columns))

    def only(self, links: Bools) -> "Graph":
        return replace(self, links=self.links[links].reset_index(drop=True))

    def parts(self, links: Bools) -> Ints:
        """A label for each node, shared by the nodes that these links join."""
        return parts(len(self.nodes), self["tail"][links], self["head"][links])

    def gather(self, read: Callable[[str], Timed | None]) -> Timed:
        """One row a link, from a column of each table; NaN where `read` has none."""
        base, signals, rows = np.full(len(self), np.nan), {}, self["row"]
        for kind, at in self.links.groupby("kind", sort=False).indices.items():
            values = read(str(kind))
            if values is not None:
                taken = values.take(rows[at])
                base[at] = taken.base
                signals.update({int(at[row]): signal for row, signal in taken.signals.items()})
        return Timed(base, signals)

    def timed(self, column: str) -> Timed:
        """A column of every table that may have it."""
        return self.gather(
            lambda kind: self.tables.timed(kind, column) if column in heat_tables().get(kind, {}) else None
        )

    def name(self, link: int) -> str:
        return f"{self['kind'][link]} {self['index'][link]}"

    def note(self, link: int, column: str, message: str, severity: Severity = "error") -> None:
        self.tables.note(self["kind"][link], self["index"][link], column, message, severity)

    def note_first(self, links: Bools, column: str, describe: Callable[[int], str]) -> None:
        """One warning a table, on the first of its links that it is true of."""
        for kind in dict.fromkeys(self["kind"][links]):
            found = np.flatnonzero(links & self.of(kind))
            more = f" The same holds for {len(found) - 1} more in this table." if len(found) > 1 else ""
            self.note(found[0], column, describe(found[0]) + more, "warning")


def parts(count: int, one: Ints, other: Ints) -> Ints:
    joined = coo_array((np.ones(len(one)), (one, other)), shape=(count, count))
    return np.asarray(connected_components(joined, directed=False)[1])


def marked(count: int, *positions: Ints) -> Bools:
    mask = np.zeros(count, bool)
    for some in positions:
        mask[some] = True
    return mask
