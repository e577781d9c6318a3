"""What `calibrate` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.case.arrays import Bools
from pp_bgm.studies.calibrating.parameters import DELAY
from pp_bgm.studies.calibrating.tables import AT_BOUND
from pp_bgm.studies.logs.drive import Drive
from pp_bgm.studies.logs.misfit import Judged, sensor_table, statistics
from pp_bgm.studies.logs.places import OUTLET_T, Place
from pp_bgm.studies.logs.reading import some

_COVERED = 0.95  # of the held-out readings, by the margin
_BIAS_K = 0.5
_MOST_SHOWN = 24


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """An error is the simulated value less the logged one."""

    multinet: MultiNet  # a copy, with the fitted values in its tables
    table: pd.DataFrame  # by parameter and group: unit, before, after, standard_error, told, note
    misfit: pd.DataFrame  # by sensor: bias and rms, before and after, on the rows fitted and held out
    margin_k: float  # for `run_dispatch`; NaN if no supply temperature was held out
    groups: str  # by which pipes share their parameters
    held_out: pd.Index  # the stamps of the rows that were not fitted
    logged: pd.DataFrame  # the readings that were judged, in the units of `misfit`
    uncalibrated: pd.DataFrame  # what the tables gave for them
    simulated: pd.DataFrame  # and what the copy gives, with the sensors' offsets
    left_out: pd.DataFrame  # readings, by sensor and cause
    warnings: list[str]

    def __repr__(self) -> str:
        rows = "held_out" if len(self.held_out) else "fitted"
        names = {
            f"{what}_{when}_{rows}": f"{what} {when}"
            for what in ("bias", "rms")
            for when in ("before", "after")
        }
        misfit = self.misfit[["unit", *names]].rename(columns=names)
        lines = [
            self.table.to_string(float_format="{:.5g}".format, max_rows=_MOST_SHOWN),
            f"\nMisfit on the rows {rows.replace('_', ' ')}:",
            misfit.to_string(float_format="{:.3f}".format, max_rows=_MOST_SHOWN),
        ]
        if np.isfinite(self.margin_k):
            lines.append(f"\nThe held-out error asks for margin_k={self.margin_k:.2f}")
        return "\n".join(lines)


def alike(
    before: list[Judged], after: list[Judged], offsets_k: dict[str, float]
) -> tuple[list[Judged], list[Judged]]:
    """Both on the same rows."""
    after = [
        replace(
            new,
            simulated=new.simulated + offsets_k.get(new.sensor.name, 0),
            no_flow=old.no_flow | new.no_flow,
            unknown=old.unknown | new.unknown,
        )
        for old, new in zip(before, after, strict=True)
    ]
    return [replace(new, simulated=old.simulated) for old, new in zip(before, after, strict=True)], after


def misfit_table(before: list[Judged], after: list[Judged], held: Bools) -> pd.DataFrame:
    table = sensor_table(after)
    for rows, mask in (("fitted", ~held), ("held_out", held)):
        for when, judged in (("before", before), ("after", after)):
            count, bias, rms = zip(*(statistics(own.error[mask]) for own in judged), strict=True)
            table[f"rows_{rows}"], table[f"bias_{when}_{rows}"], table[f"rms_{when}_{rows}"] = (
                count,
                bias,
                rms,
            )
    return table


def margin_k(drive: Drive, after: list[Judged], held: Bools) -> float:
    """The error that the worst thermometer on the supply side seldom passes."""
    net = drive.net
    supply = {drive.places.node(node) for node in np.flatnonzero(net.nodes.supply).tolist()}
    supply |= {Place(OUTLET_T, pipe) for pipe in np.flatnonzero(net.nodes.supply[net.branches.head]).tolist()}
    if drive.silent_plants().all():
        return np.nan
    errors = [abs(own.error[held & own.counts]) for own in after if own.sensor.spot.place in supply]
    return max((float(np.quantile(own, _COVERED)) for own in errors if len(own)), default=np.nan)


def remarks(table: pd.DataFrame, misfit: pd.DataFrame) -> Iterator[str]:
    def named(rows: pd.DataFrame) -> str:
        return "; ".join(
            f"{kind} of {some(own.index.get_level_values('of'))}"
            for kind, own in rows.groupby(level=0, sort=False)
        )

    if len(untold := table[~table.told]):
        yield f"The log cannot tell these, so they are unchanged: {named(untold)}. See the table's notes."
    if len(bound := table[table.note == AT_BOUND]):
        quick = (
            " No pipe delays less than its water alone." if DELAY in bound.index.get_level_values(0) else ""
        )
        yield f"The fit stops at a bound: {named(bound)}.{quick} Check lengths, diameters and units."
    thermometers = misfit[misfit.unit == "K"]
    bias_k = thermometers.bias_after_fitted
    off = (bias_k.abs() > _BIAS_K) & (bias_k.abs() > 0.7 * thermometers.rms_after_fitted)
    if off.any():
        yield (
            f"Throughout, the calibrated net stays up to {bias_k[off].abs().max():.2g} K from "
            f"{some(bias_k[off].abs().sort_values(ascending=False).index)}. If the fault is a sensor's, "
            "name it in offsets=. If it is the pipes', try finer groups=."
        )
    worse = thermometers.rms_after_held_out > 1.2 * thermometers.rms_before_held_out + 0.1
    if worse.any():
        yield f"On the rows held out, the tables fit {some(worse.index[worse])} better than the copy does."
