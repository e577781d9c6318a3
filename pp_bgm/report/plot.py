"""Pictures of a result. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Callable as _Callable, Iterable as _Iterable

from matplotlib.axes import Axes as _Axes
from pandapipes.multinet.multinet import MultiNet as _MultiNet

from pp_bgm.api.result import Result as _Result
from pp_bgm.case.time import Instant as _Instant
from pp_bgm.report import (
    chp as _chp,
    grid_limits as _grid_limits,
    maps as _maps,
    misfit as _misfit,
    pressures as _pressures,
    prices as _prices,
    reserve as _reserve,
    scene as _scene,
    stacks as _stacks,
    style as _style,
    water as _water,
)
from pp_bgm.studies.calibrating.outcome import Calibration as _Calibration
from pp_bgm.studies.logs.replaying import LogReplay as _LogReplay

__all__ = [
    *("chp_path", "heat_map", "heat_stack", "loadings", "misfit", "pipe_surface"),
    *("power_map", "power_stack", "pressures", "prices", "reserve", "stored_heat"),
    *("temperatures", "voltages"),
]


def power_stack(mn: _MultiNet, result: _Result, *, ax: _Axes | None = None) -> _Axes:
    """Who gives and takes power, with the demand and what is curtailed."""
    return _drawn(_stacks.draw_power, mn, result, ax)


def voltages(mn: _MultiNet, result: _Result, *, ax: _Axes | None = None) -> _Axes:
    """The buses nearest their lower and upper voltage limits, with those limits. It needs an AC result."""
    return _drawn(_grid_limits.draw_voltages, mn, result, ax)


def loadings(mn: _MultiNet, result: _Result, *, ax: _Axes | None = None) -> _Axes:
    """The lines and transformers nearest their limits, with those limits."""
    return _drawn(_grid_limits.draw_loadings, mn, result, ax)


def prices(mn: _MultiNet, result: _Result, *, ax: _Axes | None = None) -> _Axes:
    """The prices of trade, any other that varies, and in a grid the marginal price of power."""
    return _drawn(_prices.draw_prices, mn, result, ax)


def reserve(mn: _MultiNet, result: _Result, *, ax: _Axes | None = None) -> _Axes:
    """The reserve that is held, upward and downward, by unit and by product."""
    return _drawn(_reserve.draw_reserve, mn, result, ax)


def heat_stack(mn: _MultiNet, result: _Result, *, net: str | None = None, ax: _Axes | None = None) -> _Axes:
    """Who gives and takes heat, with the demand. `net` picks one of several heat nets."""
    return _drawn(_stacks.draw_heat, mn, result, ax, net)


def temperatures(
    mn: _MultiNet, result: _Result, side: str = "supply", *, net: str | None = None, ax: _Axes | None = None
) -> _Axes:
    """The "supply" or "return" at plants and at consumers near a limit, as simulated, with the limits."""
    return _drawn(_water.draw_temperatures, mn, result, ax, side, net)


def pressures(mn: _MultiNet, result: _Result, *, net: str | None = None, ax: _Axes | None = None) -> _Axes:
    """The worst consumers' differential pressure and the pumps' lift, as simulated, with their limits."""
    return _drawn(_pressures.draw_pressures, mn, result, ax, net)


def pipe_surface(
    mn: _MultiNet,
    result: _Result,
    index: int | None = None,
    *,
    net: str | None = None,
    ax: _Axes | None = None,
) -> _Axes:
    """Temperature over time and along a pipe, by default the slowest supply pipe. 3D axes get a surface."""
    return _drawn(_water.draw_pipe, mn, result, ax, index, net)


def stored_heat(mn: _MultiNet, result: _Result, *, ax: _Axes | None = None) -> _Axes:
    """The heat that all pipes and each tank have gained since the start."""
    return _drawn(_stacks.draw_stored, mn, result, ax)


def chp_path(mn: _MultiNet, result: _Result, index: int | None = None, *, ax: _Axes | None = None) -> _Axes:
    """A CHP's power against its heat, within its polygon; by default the first one's."""
    return _drawn(_chp.draw_chp, mn, result, ax, index)


def heat_map(
    mn: _MultiNet,
    result: _Result,
    at: _Instant | None = None,
    side: str = "supply",
    *,
    net: str | None = None,
    ax: _Axes | None = None,
) -> _Axes:
    """One side of a heat net at an instant, by default the first, coloured by temperature."""
    return _drawn(_maps.draw_heat_map, mn, result, ax, at, side, net)


def power_map(
    mn: _MultiNet, result: _Result, at: _Instant | None = None, *, ax: _Axes | None = None
) -> _Axes:
    """The grid at an instant, by default the first, coloured by loading."""
    return _drawn(_maps.draw_power_map, mn, result, ax, at)


def misfit(
    replayed: _LogReplay | _Calibration,
    sensors: str | _Iterable[str] | None = None,
    *,
    ax: _Axes | None = None,
) -> list[_Axes]:
    """A log beside its replay, a panel for each sensor: by default the worst four. `ax` takes the first."""
    import matplotlib.pyplot as plt

    names, axes = _misfit.chosen(replayed, sensors), [ax] if ax else []
    if ax is None:
        size = _style.SIZE_IN[0], 0.6 + 2 * len(names)
        axes = list(plt.subplots(len(names), figsize=size, layout="constrained", squeeze=False)[1][:, 0])
    for name, own in zip(names, axes, strict=False):
        _misfit.draw_sensor(replayed, name, own)
    for own in axes[:-1]:
        own.set_xlabel("")
    return axes


def _drawn(
    draw: _Callable[..., None], mn: _MultiNet, result: _Result, ax: _Axes | None, *options: object
) -> _Axes:
    import matplotlib.pyplot as plt

    scene = _scene.Scene(mn, result)
    axes = plt.subplots(figsize=_style.SIZE_IN, layout="constrained")[1] if ax is None else ax
    try:
        draw(scene, axes, *options)
    except BaseException:
        if ax is None:  # a notebook would show the empty figure
            plt.close()
        raise
    return axes
