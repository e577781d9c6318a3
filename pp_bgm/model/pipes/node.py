"""The node method with variable flow: what leaves in a step is the mean of the slugs that entered earlier.

Which slugs those are depends on the flows. The program takes them as given, and the search works them
out again from its flows until they no longer change.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.model import Model
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model.pipes.method import PipeMethod, Pipes, Ports

# A delay counts as settled while the outlet lies within this share of a slug's mass beyond that slug.
_LEEWAY = 0.1


@dataclass(frozen=True, eq=False)
class NodeMethod(PipeMethod):
    mdot: Floats  # (pipes, steps): the flows that the delays come from
    takes_start: ClassVar[bool] = False

    @classmethod
    def expecting(cls, pipes: Pipes, mdot: Floats, fineness: float = 1.0) -> "NodeMethod":
        return cls(np.maximum(mdot[:, 1:], 1e-6 * mdot.max(initial=1e-3)))

    def refined(self, pipes: Pipes, mdot: Floats) -> "NodeMethod":
        return self if self.settled(pipes, mdot) else self.expecting(pipes, mdot)

    def settled(self, pipes: Pipes, mdot: Floats) -> bool:
        slug = np.floor(self._entry(pipes))
        entry = self.expecting(pipes, mdot)._entry(pipes)
        return bool((abs(entry - slug - 0.5) <= 0.5 + _LEEWAY).all())

    def _entry(self, pipes: Pipes) -> Floats:
        """When the water that leaves at the end of each step came in, counted in steps."""
        steps = pipes.time.intervals
        entered = np.cumsum(np.pad(self.mdot * pipes.time.dt_h * 3600, ((0, 0), (1, 0))), axis=1)
        days, within = np.divmod(entered[:, 1:] - pipes.mass_kg[:, None], entered[:, -1:])
        places = [np.interp(x, kg, np.arange(steps + 1)) for x, kg in zip(within, entered, strict=True)]
        return days * steps + np.reshape(places, days.shape)

    def _kept(self, pipes: Pipes, entry: Floats) -> Floats:
        """The share of its excess over ambient that the water keeps."""
        days, within = np.divmod(entry, pipes.time.intervals)
        edges_h = pipes.time.edges_h
        age_h = edges_h[1:] - days * edges_h[-1] - np.interp(within, np.arange(len(edges_h)), edges_h)
        return np.exp(-3600 * age_h * (pipes.loss_kg_per_s / pipes.mass_kg)[:, None])

    def add(self, model: Model, pipes: Pipes, ports: Ports) -> None:
        count, steps = self.mdot.shape
        every, step = np.arange(count), np.arange(steps)
        entry = self._entry(pipes)
        slug = np.floor(entry).astype(int)  # the one that the outlet cuts at the end of each step
        earlier = np.column_stack([slug[:, -1] - steps, slug[:, :-1]])
        slug_kg = ports.mdot[:, 1:] * (3600 * pipes.time.dt_h)
        excess = ports.inlet[:, 1:] - pipes.ambient[:, None]
        size = self.mdot * 3600 * pipes.time.dt_h
        rest_kg = model.variable(
            "pipe_slug_kg", slug.shape, start=(1 - entry + slug) * size, scale=size.mean(1)[:, None]
        )
        behind = slug_kg.mapped(_between(slug, np.broadcast_to(step, slug.shape)), count, steps)
        model.equate("pipe_mass", rest_kg + behind, pipes.mass_kg[:, None])
        rest = rest_kg * excess[every[:, None], slug % steps]
        leaving = rest[:, step - 1] - rest + (slug_kg * excess).mapped(_between(earlier, slug), count, steps)
        outlet = ports.outlet[:, 1:] - pipes.ambient[:, None]
        model.equate("pipe_transport", slug_kg * outlet - leaving * self._kept(pipes, entry))


def _between(after: Ints, upto: Ints) -> sp.csr_array:
    """Sums each pipe's slugs k with after < k <= upto, round the cycle."""
    count, steps = after.shape
    lengths = (upto - after).ravel()
    row = np.repeat(np.arange(count * steps), lengths)
    slug = after.ravel()[row] + 1 + np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row]
    return sp.csr_array((np.ones(len(row)), (row, row // steps * steps + slug % steps)), (count * steps,) * 2)
