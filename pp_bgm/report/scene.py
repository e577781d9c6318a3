"""A result beside the case that it was made for: what every picture and file draws on."""

from functools import cached_property

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.tables.names import name_in
from pp_bgm.api.cases import case_of
from pp_bgm.api.result import Result
from pp_bgm.case.arrays import Bools, Elements, Floats, Ints
from pp_bgm.case.currency import in_currency
from pp_bgm.case.errors import InputError
from pp_bgm.case.grids import JUST_H, merge_edges, with_moments_before
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.state import result_key
from pp_bgm.case.time import Instant
from pp_bgm.numerics.curves import Curves
from pp_bgm.validation.belonging import require_same_elements
from pp_bgm.validation.gauges import Readings
from pp_bgm.validation.verdict import instants, simulated

_MOST_INSTANTS, _MOST_JUMPS = 1500, 3000  # more than a picture has pixels


class Scene:
    def __init__(self, mn: MultiNet, result: Result) -> None:
        if not isinstance(result, Result):
            raise InputError(f"result is a {type(result).__name__}. Give the multinet, and then its result.")
        self.mn, self.result = mn, result
        self.schedule = result._schedule
        self.horizon = self.schedule.horizon
        self.case = case_of(mn, result._schedule)
        with self.case.names.in_errors():
            require_same_elements(self.case, self.schedule)
        every_h = instants(self.schedule)
        jumps = np.flatnonzero(np.diff(every_h) < 2 * JUST_H)
        some = np.linspace(0, len(every_h) - 1, _MOST_INSTANTS).round().astype(int)
        picked = np.unique([*some, *jumps, *(jumps + 1)] if len(jumps) <= _MOST_JUMPS else some)
        self._even_h = every_h[picked]
        edges_h = np.unique(
            np.concatenate(
                [
                    track.curves.edges_h
                    for track in self.schedule.tracks.values()
                    if isinstance(track.curves, Curves)
                ]
            )
        )
        self.t_h = self.with_jumps(edges_h)

    def with_jumps(self, edges_h: Floats) -> Floats:
        """Instants to draw at. They lie on both sides of each edge, unless edges are closer than pixels."""
        if len(edges_h) > _MOST_JUMPS:
            return self._even_h
        return with_moments_before(merge_edges(self._even_h, edges_h), edges_h[1:-1])

    @cached_property
    def readings(self) -> Readings:
        return simulated(self.heat, self.schedule)

    @property
    def heat(self) -> HeatNet:
        if self.case.heat is None:
            raise InputError("The case has no heat net. Draw power_stack or power_map.")
        return self.case.heat

    @property
    def heat_nets(self) -> list[str]:
        tables = [] if self.case.heat is None else self.case.heat.nodes.tables()
        return list(dict.fromkeys(table.rpartition(".")[0] for table in tables))

    @property
    def traders(self) -> set[tuple[str, int]]:
        """Markets, and the connections to an outer grid."""
        units = self.case.power.units
        who = [own for kind, own in self.case.typed_plants if kind.trades]
        return {
            (str(table), int(index))
            for own in (*who, units.some(np.flatnonzero(units.of("ext_grid"))))
            for table, index in zip(own.table, own.index, strict=True)
        }

    def in_net(self, who: Elements, net: str | None) -> Bools:
        """The rows of one heat net, or of all. Rows of our own are in none."""
        if net is not None and net not in self.heat_nets:
            raise InputError(f"net is {net!r}. Choose one of {', '.join(map(repr, self.heat_nets))}.")
        return np.array(
            [bool(table) and net in (None, table.rpartition(".")[0]) for table in who.table], bool
        )

    def one_net(self, net: str | None) -> str:
        self.in_net(self.heat.nodes, net)
        if net is None and len(self.heat_nets) > 1:
            raise InputError(f"There are several heat nets. Pass net={self.heat_nets[0]!r} or another.")
        return self.heat_nets[0] if net is None else net

    def values(self, table: str, column: str, index: Ints) -> Floats:
        return self.schedule.values(table, column, np.asarray(index), self.t_h)

    def total(self, table: str, column: str, index: Ints) -> Floats:
        """The sum over those of some elements that have this result."""
        track = self.schedule.tracks.get(result_key(table, column))
        if track is None:
            return np.zeros(len(self.t_h))
        return self.values(table, column, np.intersect1d(index, track.labels)).sum(axis=0)

    def instant_h(self, at: Instant | None) -> float:
        return 0.0 if at is None else float(self.result._instants_h([at])[0])

    def name(self, table: str, index: int) -> str:
        """The user's own name of an element, or ""."""
        net, _, own = table.rpartition(".")
        frame = (self.mn["nets"].get(net, {}) if net else self.mn).get(own)
        if not isinstance(frame, pd.DataFrame) or "name" not in frame or index not in frame.index:
            return f"default {table}" if table in self.case.plants and index < 0 else ""
        return name_in(frame.at[index, "name"])

    def unit(self, unit: str) -> str:
        """One that is written with €, in the result's currency."""
        return in_currency(unit, self.schedule.currency)

    def label(self, table: str, index: int) -> str:
        """ "gen 2: G3". The net's name is there only to tell heat nets apart."""
        net, _, own = table.rpartition(".")
        name = self.name(table, index)
        if index < 0:
            return name if index == -1 else f"{name} {-index}"
        where = f" in {net}" if net in self.heat_nets and len(self.heat_nets) > 1 else ""
        return f"{own} {index}{where}{f': {name}' if name else ''}"


class Means(Scene):
    """The same scene, whose values are exact means over some steps."""

    def __init__(self, scene: Scene, edges_h: Floats) -> None:
        vars(self).update(vars(scene))
        self.edges_h, self.t_h, self.hours = edges_h, edges_h[:-1], np.diff(edges_h)

    def values(self, table: str, column: str, index: Ints) -> Floats:
        if not len(index):
            return np.zeros((0, len(self.t_h)))
        track = self.schedule[result_key(table, column)]
        return track.curves.take(track.rows(index)).means(self.edges_h)
