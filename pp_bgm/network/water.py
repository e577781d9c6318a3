"""The state of a net's water at one instant, and its way from and to temperatures along the pipes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.network.pipes import difference
from pp_bgm.network.records import PARCEL

Profile = tuple[Floats, Floats]  # places from tail (0) to head (1), which rise, and the enthalpy at each

_AT_AMBIENT, _STEADY_K = 12.0, 1e-4  # a decay that leaves nothing; how well parcels draw a steady pipe


class Water(NamedTuple):
    """Everything that the march changes. See `records`."""

    settings: Floats
    nodes: Floats
    branches: Floats
    pipes: Floats
    parcels: Floats
    consumers: Floats
    valves: Floats
    order: Ints

    def copy(self) -> "Water":
        return Water(*[part.view(np.uint8).copy().view(part.dtype) for part in self])  # numpy's own is slow

    def is_near(self, other: "Water", within_k: tuple[float, float]) -> bool:
        """By the mean difference in all pipes together, and in each."""
        overall, largest = difference(self.pipes, self.parcels, other.pipes, other.parcels)
        return bool(overall < within_k[0] and largest < within_k[1])

    def words(self) -> tuple[Ints, ...]:
        """The same memory as plain numbers, for compiled code to copy."""
        return tuple(part.view(np.int32).ravel() for part in self)

    @property
    def crowded(self) -> Ints:
        """The pipes that have used most of their room."""
        return np.flatnonzero(4 * self.pipes["count"] >= 3 * self.pipes["mask"])

    def grown(self, rows: Ints) -> "Water":
        """With four times the room for these pipes, at the end of the pool. It shares all else."""
        pipes, used = self.pipes, len(self.parcels)
        base, first, mask, count = (
            pipes[name][rows].astype(int) for name in ("base", "first", "mask", "count")
        )
        room, old = 4 * (mask + 1), self.parcels.view(float).reshape(-1, 3)
        pipe, place, ends = np.repeat(np.arange(len(rows)), count), _places(count), used + np.cumsum(room)
        pool = np.concatenate([old, np.zeros((room.sum(), 3))])
        pool[(ends - room)[pipe] + place] = old[base[pipe] + ((first[pipe] + place) & mask[pipe])]
        pipes["base"][rows], pipes["first"][rows], pipes["mask"][rows] = ends - room, 0, room - 1
        return self._replace(parcels=pool.ravel().view(PARCEL))

    def unpacked(self) -> tuple[Ints, Floats]:
        """Each parcel's pipe, and rows of its mass, mean and rise above ambient; from tail to head."""
        pipes = self.pipes
        pipe = np.repeat(np.arange(len(pipes)), pipes["count"])
        at = pipes["base"][pipe] + (
            (pipes["first"][pipe] + _places(pipes["count"].astype(int))) & pipes["mask"][pipe]
        )
        parcels = self.parcels.view(float).reshape(-1, 3)[at]
        parcels[:, 1:] /= pipes["scale"][pipe, None]
        return pipe, parcels

    def packed(self, pipe: Ints, parcels: Floats, factor: float = 2.0) -> "Water":
        """With these parcels, scaled to each pipe's mass, and room for `factor` times as many.

        It shares all else.
        """
        pipes, count = self.pipes, np.bincount(pipe, minlength=len(self.pipes))
        room = 1 << np.ceil(np.log2(factor * count + 4)).astype(int)
        pipes["base"], pipes["mask"], pipes["count"] = np.cumsum(room) - room, room - 1, count
        pipes["first"], pipes["scale"] = 0, 1.0
        parcels[:, 0] *= (pipes["mass"] / np.bincount(pipe, parcels[:, 0], len(pipes)))[pipe]
        pipes["content"] = np.bincount(pipe, parcels[:, 0] * parcels[:, 1], len(pipes))
        pool = np.zeros((room.sum(), 3))
        pool[pipes["base"][pipe] + _places(count)] = parcels
        self.settings["dt_s"] = 0
        return self._replace(parcels=pool.ravel().view(PARCEL))

    def roomier(self, factor: float = 2.0) -> "Water":
        """With the parcels that it has, and room for more: for `factor` times as many."""
        pipe, parcels = self.unpacked()
        return self.packed(pipe, parcels, factor)

    def holding(self, profiles: Sequence[Profile]) -> "Water":
        places, enthalpy = (
            np.concatenate([np.zeros(0), *(own[side] for own in profiles)]) for side in (0, 1)
        )
        pipe = np.repeat(np.arange(len(profiles)), [len(own[0]) for own in profiles])
        kept = (pipe[1:] == pipe[:-1]) & (np.diff(places) > 0)
        mean = (enthalpy[1:] + enthalpy[:-1]) / 2 - self.pipes["ambient"][pipe[1:]]
        return self.packed(pipe[1:][kept], np.column_stack([np.diff(places), mean, np.diff(enthalpy)])[kept])

    def cooling(self, excess: Floats, decay: Floats, way: Ints) -> "Water":
        """Steady pipes: each takes in water so far above ambient, and keeps exp(-decay) of that."""
        reach = np.minimum(decay, _AT_AMBIENT)
        count = np.ceil(reach * np.sqrt(abs(excess) / 12 / _STEADY_K)).clip(1, 1000).astype(int) + (
            decay > reach
        )
        pipe, place = np.repeat(np.arange(len(count)), count), _places(count)
        place = np.where(way[pipe] > 0, place, count[pipe] - 1 - place)
        width = (reach / (count - (decay > reach)))[pipe]
        beyond = (decay > reach)[pipe] & (place == count[pipe] - 1)
        first = excess[pipe] * np.exp(-place * width) * ~beyond
        rise = first * np.expm1(-width)
        mass = np.where(beyond, (decay - reach)[pipe], width)
        return self.packed(pipe, np.column_stack([mass, -rise / width, way[pipe] * rise]))

    def profiles(self) -> tuple[Ints, Floats, Floats]:
        """For both ends of every parcel: its pipe, its place from the tail, and its enthalpy."""
        pipe, (mass, mean, rise) = (found := self.unpacked())[0], found[1].T
        share = mass / np.bincount(pipe, mass)[pipe]
        ends = np.cumsum(share) - pipe
        places = np.column_stack([ends - share, ends]).ravel().clip(0, 1)
        enthalpy = (mean + self.pipes["ambient"][pipe])[:, None] + rise[:, None] * [-0.5, 0.5]
        return np.repeat(pipe, 2), places, enthalpy.ravel()


def _places(count: Ints) -> Ints:
    """0, 1, ... within each of some runs."""
    return np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
