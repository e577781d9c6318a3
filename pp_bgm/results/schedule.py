"""A schedule: trajectories under the keys of the result tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_bgm.case.arrays import Elements, Floats, Ints, Record
from pp_bgm.case.currency import EUR
from pp_bgm.case.errors import InputError
from pp_bgm.case.grids import midpoint_means
from pp_bgm.case.state import Element, State, result_key
from pp_bgm.case.time import Horizon
from pp_bgm.results.premises import Premises
from pp_bgm.results.spliced import Trajectories

__all__ = ["Schedule", "Track", "result_key"]

_MEAN_STEP_H = 1 / 240


@dataclass(frozen=True, eq=False)
class Track(Record):
    """One column of one result table, over time."""

    index: Ints
    curves: Trajectories
    # A loading is no polynomial: it is the greatest magnitude among the rows that share an index.
    magnitude: bool = False

    @property
    def labels(self) -> Ints:
        return pd.unique(self.index)

    def rows(self, index: Ints) -> Ints:
        """The positions of some of the user's indices; -1 for one that is not here."""
        return pd.Index(self.labels).get_indexer(index)

    def at(self, t_h: Floats, *, before: bool = False) -> Floats:
        """Values shaped (labels, instants)."""
        values = self.curves.at(t_h, before=before)
        if self.magnitude:
            return pd.DataFrame(abs(values)).groupby(self.index, sort=False).max().to_numpy()
        return values

    def means(self, edges_h: Floats) -> Floats:
        if not self.magnitude:
            return self.curves.means(edges_h)
        return midpoint_means(self.at, edges_h, self.curves.edges_h, np.arange(0, edges_h[-1], _MEAN_STEP_H))


class Bore(NamedTuple):
    """With a pipe's flow and the temperatures at its ends, this gives those along it."""

    mass_kg: float
    decay_per_s: float
    ambient_k: float
    positions: Floats  # of its water at the start, as in a `State`
    t_k: Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    horizon: Horizon
    mode: str
    tracks: Mapping[str, Track]  # "heat.res_pipe.t_to_k", "res_chp.heat_mw": with the net's name, if any
    start: State | None  # None where the heat net is cyclic
    bores: Mapping[Element, Bore] = field(default_factory=dict)
    # Of a rolling run: where each window begins, and the temperatures at which it weighed its pipes' water
    windows: tuple[tuple[float, Floats], ...] = ()
    currency: str = EUR
    premises: Premises | None = None

    @property
    def in_ac(self) -> bool:
        return any(key.endswith(".res_bus.vm_pu") for key in self.tracks)

    @property
    def in_dc(self) -> bool:
        """It has a power net, and no voltages."""
        return any(key.endswith(".res_bus.va_degree") for key in self.tracks) and not self.in_ac

    def key(self, key: str) -> str:
        """The full form of a key, whose net's name may be left out where only one net fits."""
        if not isinstance(key, str):
            raise InputError(f'The key is a {type(key).__name__}. Ask for one at a time, as "res_gen.p_mw".')
        found = [key] if key in self.tracks else [full for full in self.tracks if full.endswith(f".{key}")]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{key!r} is in several nets. Ask for one of {', '.join(found)}.")
        near = get_close_matches(str(key), [full[full.rfind("res_") :] for full in self.tracks], 3)
        hint = f" Did you mean {' or '.join(near)}?" if near else ""
        raise InputError(f"The result has no {key!r}.{hint} `result.keys()` lists what it has.")

    def __getitem__(self, key: str) -> Track:
        return self.tracks[self.key(key)]

    def values(self, table: str, column: str, index: Ints, t_h: Floats) -> Floats:
        """Some elements of one column at some instants, shaped (elements, instants)."""
        track = self[result_key(table, column)]
        rows = track.rows(index)
        if (rows < 0).any():
            missing = np.asarray(index)[rows < 0][0]
            raise InputError(f"{table}, index {missing}: not in the result. Use the nets it was made for.")
        return track.at(t_h)[rows] if track.magnitude else track.curves.take(rows).at(t_h)

    def column(self, who: Elements, column: str, t_h: Floats) -> Floats:
        """The same for elements of several tables. Rows of our own are NaN."""
        values = np.full((len(who), len(t_h)), np.nan)
        for table, rows in who.tables().items():
            values[rows] = self.values(table, column, who.index[rows], t_h)
        return values
