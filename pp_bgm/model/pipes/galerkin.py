"""Eq. (21) on Galerkin elements with an upwind flux, and two rivals that are special cases of it."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import Model
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.model.pipes.method import PipeMethod, Pipes, Ports, nodal, typical_flow
from pp_bgm.numerics import bernstein

_MOST_ELEMENTS = 24
_FINEST = 2.5


@dataclass(frozen=True, eq=False)
class Galerkin(PipeMethod):
    """Each pipe has some equal elements of one degree, held as values at their Radau points in space."""

    orders: Ints
    elements: Ints
    fineness: float = 1.0
    degree: ClassVar[int | None] = None
    stores: ClassVar[bool] = True

    @classmethod
    def expecting(cls, pipes: Pipes, mdot: Floats, fineness: float = 1.0) -> "Galerkin":
        """By θ, the residence time in intervals, and by how much of its heat the water loses."""
        flow = typical_flow(mdot)
        theta = fineness * pipes.mass_kg / flow / (3600 * pipes.time.dt_h.min())
        cooling = pipes.loss_kg_per_s / flow
        orders = np.maximum(np.digitize(theta, (0.02, 0.2, 0.55)), np.digitize(cooling, (0.005, 0.15, 0.6)))
        elements = np.ceil(np.maximum(theta, cooling) / 1.2).clip(1, _MOST_ELEMENTS * fineness)
        return cls(orders, elements.astype(int), fineness)

    @property
    def points(self) -> int:
        return int(((self.orders + 1) * self.elements).sum())

    def refined(self, pipes: Pipes, mdot: Floats) -> "Galerkin":
        for fineness in (self.fineness, min(1.6 * self.fineness, _FINEST)):
            finer = self.expecting(pipes, mdot, fineness)
            orders, elements = (
                np.maximum(self.orders, finer.orders),
                np.maximum(self.elements, finer.elements),
            )
            finer = replace(finer, orders=orders, elements=elements)
            if finer.points > 1.15 * self.points:
                return finer
        return self

    def _layout(self) -> tuple[Ints, Ints, Any]:
        """Points run along each pipe in turn, from its inlet. Gives each one's pipe, the inlets, and d/dξ."""
        counts = (self.orders + 1) * self.elements + 1
        inlets = np.cumsum(counts) - counts
        rows, columns, data = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for inlet, order, elements in zip(inlets, self.orders, self.elements, strict=True):
            local = bernstein.upwind_derivative(order) * elements
            i, j = np.indices(local.shape)
            offsets = inlet + (order + 1) * np.arange(elements)[:, None, None]
            rows.append((offsets + i + 1).ravel())
            columns.append((offsets + j).ravel())
            data.append(np.tile(local.ravel(), elements))
        where, size = (np.concatenate(rows), np.concatenate(columns)), counts.sum()
        return (
            np.repeat(np.arange(len(counts)), counts),
            inlets,
            sp.csr_array((np.concatenate(data), where), (size, size)),
        )

    def add(self, model: Model, pipes: Pipes, ports: Ports) -> Expr | None:
        """M·dh/dt + m·dh/dξ + g·(h - ambient) = 0 at every Radau point in space and time."""
        time, (pipe, inlets, derivative) = pipes.time, self._layout()
        outlets = np.append(inlets[1:], len(pipe))[: len(inlets)] - 1
        inner = np.setdiff1d(np.arange(len(pipe)), [inlets, outlets])
        share = ((np.arange(len(pipe)) - inlets[pipe]) / (outlets - inlets)[pipe])[inner, None]
        at_start = model.terms.values(model.column("start"))
        guess = (1 - share) * ports.inlet.value(at_start)[pipe[inner]] + share * ports.outlet.value(at_start)[
            pipe[inner]
        ]
        cyclic = ports.start is None
        within = nodal(model, "pipe_enthalpy", len(inner), time, True, start=guess, scale=10)
        points = concatenate([ports.inlet, ports.outlet, within])[
            np.argsort(np.concatenate([inlets, outlets, inner]))
        ]
        held = np.setdiff1d(np.arange(len(pipe)), inlets)
        if ports.start is not None:
            first = np.concatenate(
                [np.zeros(0), *(self._projected(p, *own) for p, own in enumerate(ports.start))]
            )
            points = concatenate([model.constant(first[:, None]), points[:, 1:]], 1)
            model.equate(
                "pipe_start", ports.outlet[:, 0], np.array([profile[-1] for _, profile in ports.start])
            )
        state, own = points[held], pipe[held]
        carried = ports.mdot[own][:, 1:] * points[:, 1:].along(0, derivative[held])
        lost = (state[:, 1:] - pipes.ambient[own, None]) * pipes.loss_kg_per_s[own, None]
        stored = state.along(1, time.radau_slope) * (self.stores * pipes.mass_kg[own, None] / 3600)
        model.equate("pipe_transport", stored + carried + lost)
        if cyclic or not self.stores:
            return None
        weights = np.concatenate([np.zeros(0), *(self._weights(p) for p in range(len(inlets)))])
        return ((state[:, -1] - state[:, 0]) * weights).scatter(own, len(inlets))

    def _weights(self, pipe: int) -> Floats:
        order, elements = self.orders[pipe], self.elements[pipe]
        local = np.linalg.inv(bernstein.basis(order, bernstein.radau(order + 1))).mean(axis=0)
        return np.tile(local, elements) / elements

    def _projected(self, pipe: int, shares: Floats, enthalpy: Floats) -> Floats:
        """Eq. (50): the inlet, then the elements nearest to a given profile, which hold the same heat."""
        order, elements = self.orders[pipe], self.elements[pipe]
        x = (np.arange(64) + 0.5) / 64
        samples = np.interp((np.arange(elements)[:, None] + x) / elements, shares, enthalpy)
        coefficients = np.linalg.lstsq(bernstein.basis(order, x), samples.T, rcond=None)[0]
        return np.append(enthalpy[0], (bernstein.basis(order, bernstein.radau(order + 1)) @ coefficients).T)


class FiniteDifference(Galerkin):
    """Implicit upwind: well-mixed cells and backward Euler, or elements of degree 0 in space and 1 in time.

    Its blur is τ·(τ/cells + Δt), so cells much shorter than one step's travel buy nothing.
    """

    degree: ClassVar[int | None] = 1

    @classmethod
    def expecting(cls, pipes: Pipes, mdot: Floats, fineness: float = 1.0) -> "Galerkin":
        steps = pipes.mass_kg / typical_flow(mdot) / (3600 * pipes.time.dt_h.min())
        return cls(np.zeros(len(steps), int), np.ceil(fineness * steps).clip(1, 200).astype(int), fineness)

    def refined(self, pipes: Pipes, mdot: Floats) -> "Galerkin":
        return self


class Steady(Galerkin):
    """No delay and no storage: the outlet is the inlet, cooled."""

    degree: ClassVar[int | None] = 1
    stores: ClassVar[bool] = False

    @classmethod
    def expecting(cls, pipes: Pipes, mdot: Floats, fineness: float = 1.0) -> "Galerkin":
        return super().expecting(replace(pipes, mass_kg=0 * pipes.mass_kg), mdot, fineness)

    def refined(self, pipes: Pipes, mdot: Floats) -> "Galerkin":
        return self
