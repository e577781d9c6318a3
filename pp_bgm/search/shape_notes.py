"""What a result's assumptions say about the shape in which the data was taken."""

from collections.abc import Iterator

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.errors import Finding
from pp_bgm.case.problem import Case
from pp_bgm.case.profiled import Profile, heat_profiles, plant_profiles
from pp_bgm.model.ledger import Fit, Ledger
from pp_bgm.model.plan import Plan
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.fit import moved
from pp_bgm.numerics.steps import within
from pp_bgm.search.followers import gradual_switchers

_MOST_NAMED, _ROUND_OFF_H = 5, 1e-5


def shape_notes(ledger: Ledger) -> list[Finding]:
    case, plan, shapes = ledger.case, ledger.plan, ledger.plan.shapes
    plant = [own for own in plant_profiles(case) if not own.is_price and len(own.signal.jumps_h)]
    heat = [own for own in heat_profiles(case) if len(own.signal.jumps_h)]
    notes = [*_averaged(plant, plan.time.edges_h), *_averaged(heat, shapes.heat_edges_h)]
    notes += [note for fit in ledger.fits for note in _moved(fit)]
    texts = [_power_side(case, plan)] if plant else []
    if heat:
        way = (
            "taken as its steps"
            if shapes.heat_stepped
            else 'fitted smoothly; profile_shape="steps" holds each row'
        )
        texts.append(f"Heat demand is {way}.")
    if gradual := gradual_switchers(case, shapes):
        why = "All trajectories are continuous" if shapes.name == "smooth" else "Nothing can follow a jump"
        texts.append(
            f"{why}, so a start or a stop takes one interval at {_some([f'{t} {i}' for t, i in gradual])}."
        )
    return [Finding(text, severity="assumption") for text in texts] + notes


def _power_side(case: Case, plan: Plan) -> str:
    shapes, grid = plan.shapes, case.power.grid
    if shapes.stepped.all() or (not case.power.name and shapes.time.jumps):
        return "Power-side data and the units' limits are taken as their steps."
    if shapes.name == "smooth":
        return "Power-side data is fitted smoothly, and limits are followed from the safe side."
    where = "Power-side data is fitted smoothly"
    if shapes.stepped.any():
        buses = grid.bus_index[(grid.bus_row >= 0) & ~shapes.stepped[grid.bus_row]]
        where = f"Power-side data is taken as its steps, but fitted smoothly at bus {_some(buses.tolist())}"
    return f"{where}, as no unit or market there can follow a jump."


def _averaged(profiles: list[Profile], edges_h: Floats) -> Iterator[Finding]:
    finer: dict[tuple[str, str, bool], list[int]] = {}
    for own in profiles:
        if within(edges_h, own.signal.jumps_h).any():
            finer.setdefault((own.table, own.column, own.is_limit), []).append(own.index)
    for (table, column, is_limit), indices in finer.items():
        taken = "each takes its tightest value" if is_limit else "it is averaged over each"
        message = f"{column} at index {_some(indices)} steps within the intervals, so {taken}."
        yield Finding(message, table, None, column, "assumption")


def _moved(fit: Fit) -> Iterator[Finding]:
    time = TimeBasis(fit.fitted.edges_h, fit.fitted.degree)
    coefficients = np.empty((len(fit.who), time.size))
    coefficients[:, time.dof] = fit.fitted.coefficients
    mwh = moved(fit.given, time, coefficients) * fit.to_mw
    size_mw = np.nan_to_num(np.maximum(fit.given.most(), -fit.given.least())) * fit.to_mw
    for table, rows in fit.who.tables().items():
        if mwh[row := rows[mwh[rows].argmax()]] > _ROUND_OFF_H * size_mw[row]:
            message = (
                f"The smooth fit of {fit.column} keeps its total, and moves at most {mwh[row]:.3g} MWh "
                f"into or out of a row, at index {fit.who.index[row]}."
            )
            yield Finding(message, table, None, fit.column, "assumption", kind="moved")


def _some(values: list) -> str:
    more = f" and {len(values) - _MOST_NAMED} more" if len(values) > _MOST_NAMED else ""
    return ", ".join(map(str, values[:_MOST_NAMED])) + more
