"""The paper's V.A: one synthetic pipe with a swinging inlet and velocity, against the exact delay."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import newton

from benchmarks.study.driving import drive, one_pipe, sampled
from benchmarks.study.output import COLOUR, Output, label, legend, panels
from pp_bgm.case.arrays import Floats
from pp_bgm.model.pipes import METHODS
from pp_bgm.model.pipes.galerkin import Galerkin
from pp_bgm.model.pipes.method import Pipes
from pp_bgm.numerics.basis import TimeBasis

MINUTES_H = np.arange(1441) / 60
AMBIENT_C = 10.0
_SWING = 2 * np.pi / 8  # of the velocity, per hour
_STEPS_MIN = (120, 60, 30, 15, 5, 2)


@dataclass(frozen=True)
class Wave:
    """A day that repeats. The pipe holds 1 kg a metre, so that its flow in kg/s is its velocity in m/s."""

    km: float
    swing: float = 0.4
    cooling_per_h: float = 0.005

    def inlet_c(self, t_h: Floats) -> Floats:
        return 100 + 10 * np.sin(2 * np.pi * t_h / 6)

    def m_per_s(self, t_h: Floats) -> Floats:
        return 1 + self.swing * np.sin(_SWING * t_h)

    def travelled_km(self, t_h: Floats) -> Floats:
        return 3.6 * (t_h - self.swing * np.cos(_SWING * t_h) / _SWING)

    def cooled(self, t_c: Floats, age_h: Floats | float) -> Floats:
        return AMBIENT_C + (t_c - AMBIENT_C) * np.exp(-self.cooling_per_h * age_h)

    def outlet_c(self, t_h: Floats) -> Floats:
        behind_km = self.travelled_km(t_h) - self.km
        entered_h = newton(
            lambda t: self.travelled_km(t) - behind_km, behind_km / 3.6, lambda t: 3.6 * self.m_per_s(t)
        )
        return self.cooled(self.inlet_c(entered_h), t_h - entered_h)

    def pipe(self, step_h: float, degree: int) -> Pipes:
        time = TimeBasis(np.linspace(0, 24, round(24 / step_h) + 1), degree)
        return one_pipe(1e3 * self.km, self.cooling_per_h * self.km / 3.6, AMBIENT_C, time)


Outlet = tuple[Floats, int]  # °C at every minute, and the number of unknowns


def by_method(name: str, wave: Wave, step_h: float) -> Outlet:
    """As `run_dispatch(method=name)` sets a pipe up."""
    pipe = wave.pipe(step_h, METHODS[name].degree or 3)
    mdot = wave.m_per_s(pipe.time.t_h)
    values, size = drive(METHODS[name].expecting(pipe, mdot[None]), pipe, wave.inlet_c(pipe.time.t_h), mdot)
    return sampled(pipe.time, values, MINUTES_H), size


def one_velocity(wave: Wave, step_h: float) -> Outlet:
    """Eq. (44): one cubic element, and each interval's mean velocity. The inlet is imposed weakly."""
    pipe = wave.pipe(step_h, 3)
    time = pipe.time
    mdot = (np.diff(wave.travelled_km(time.edges_h)) / (3.6 * time.dt_h))[time.interval_of]
    values, size = drive(Galerkin(np.array([3]), np.array([1])), pipe, wave.inlet_c(time.t_h), mdot)
    return sampled(time, values, MINUTES_H), size


def characteristics(wave: Wave, step_h: float) -> Outlet:
    """Each grid point is traced back one step, and read between the points there or at the inlet.

    A cell is at most one step's mean travel long, where this interpolation blurs least.
    """
    steps, cells = round(24 / step_h), int(np.ceil(wave.km / (3.6 * step_h) - 1e-9))
    t_h, x_km = np.arange(-2 * steps, steps + 1) * step_h, np.linspace(0, wave.km, cells + 1)
    inlet_c = wave.inlet_c(t_h)
    along_c, outlet_c = np.full(cells + 1, inlet_c[0]), []  # two days wash this start out
    for step, moved_km in enumerate(np.diff(wave.travelled_km(t_h))):
        feet_km, known_c = np.append(-moved_km, x_km), np.append(inlet_c[step + 1], along_c)
        age_h = step_h * np.minimum(x_km / moved_km, 1)
        along_c = wave.cooled(np.interp(x_km - moved_km, feet_km, known_c), age_h)
        outlet_c.append(along_c[-1])
    return np.interp(MINUTES_H, t_h[1:], outlet_c), cells * steps


SOLVERS: dict[str, Callable[[Wave, float], Outlet]] = {
    "BGM": partial(by_method, "bgm"),
    "one velocity": one_velocity,
    "node method": partial(by_method, "node"),
    "characteristics": characteristics,
    "finite difference": partial(by_method, "finite_difference"),
}


def errors(wave: Wave, name: str, step_min: int) -> dict[str, object]:
    outlet_c, unknowns = SOLVERS[name](wave, step_min / 60)
    off_k = abs(outlet_c - wave.outlet_c(MINUTES_H))
    row = {"km": wave.km, "method": name, "step_min": step_min, "unknowns": unknowns}
    return row | {"max_k": off_k.max(), "mean_k": off_k.mean(), "max_at_steps_k": off_k[::step_min].max()}


def run(out: Output, quick: bool) -> None:
    rows = [
        errors(Wave(km), name, step_min)
        for km in ((10.0,) if quick else (3.6, 10.0, 25.0))
        for name in SOLVERS
        for step_min in _STEPS_MIN[: 2 if quick else 4 if name in ("BGM", "one velocity") else None]
    ]
    out.table("pipe_errors", table := pd.DataFrame(rows))
    _draw_outlets(out, Wave(10.0))
    figure, axes = panels(1, table.km.nunique(), sharey=True)
    for ax, (km, own) in zip(axes[0], table.groupby("km"), strict=True):
        for name, line in own.groupby("method", sort=False):
            ax.loglog(line.unknowns, line.max_k, "o-", color=COLOUR[name], label=name, markersize=4)
        label(ax, f"{km:g} km", "unknowns for a day", "largest error (K)")
    legend(figure, axes[0, 0])
    out.figure("study_pipe_accuracy", figure)


def _draw_outlets(out: Output, wave: Wave) -> None:
    figure, axes = panels(2, 2, sharex=True)
    (inlet, velocity), (outlet, error) = axes
    exact_c = wave.outlet_c(MINUTES_H)
    inlet.plot(MINUTES_H, wave.inlet_c(MINUTES_H), color=COLOUR["exact"])
    velocity.plot(MINUTES_H, wave.m_per_s(MINUTES_H), color=COLOUR["exact"])
    for name, solver in SOLVERS.items():
        outlet_c = solver(wave, 1.0)[0]
        outlet.plot(MINUTES_H, outlet_c, color=COLOUR[name], label=name)
        error.plot(MINUTES_H, outlet_c - exact_c, color=COLOUR[name])
    outlet.plot(MINUTES_H, exact_c, ":", color=COLOUR["exact"], label="exact")
    label(inlet, "Inlet", "", "°C")
    label(velocity, "Velocity", "", "m/s")
    label(outlet, f"Outlet after {wave.km:g} km, with hourly intervals", "time (h)", "°C")
    label(error, "Error", "time (h)", "K")
    legend(figure, outlet)
    out.figure("study_pipe", figure)
