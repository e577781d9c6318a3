"""What can follow a jump, and so which islands take their data in steps and which units start at an edge."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.outages import starts_with_its_pump
from pp_bgm.case.power import Units
from pp_bgm.case.problem import Case, Plants
from pp_bgm.case.profiled import heat_profiles
from pp_bgm.case.time import Timed
from pp_bgm.model.plan import Shapes
from pp_bgm.numerics.basis import TimeBasis
from pp_bgm.numerics.broken_basis import BrokenBasis

_POWER_RAMPS, _HEAT_RAMP = ("max_ramp_up_mw_per_h", "max_ramp_down_mw_per_h"), "max_heat_ramp_mw_per_h"


def shapes_on(case: Case, name: str, edges_h: Floats, heat_edges_h: Floats, degree: int) -> Shapes:
    """With "auto", an island is in steps if something on it can follow a jump."""
    grid, units = case.power.grid, case.power.units
    island = connected_components(abs(grid.b_bus), directed=False)[1]
    at_source = np.zeros(0 if case.heat is None else len(case.heat.sources.branch) + 1, int)
    for kind, plants in case.typed_plants:
        if kind.heat_sign:
            np.add.at(at_source, plants.source, _follows(case, plants, "heat"))
    free = ~units.wind & ~case.taken_units & (units.max_mw.most() > units.min_mw.least())
    following = [units.row[free & _unlimited(units.ramp_up_mw_per_h, units.ramp_down_mw_per_h)]]
    backed = {}  # by table: another unit at its source can follow a jump of its heat
    for kind, plants in case.typed_plants:
        backed[kind.table] = np.ones(len(plants), bool)
        if kind.heat_sign:
            backed[kind.table] = at_source[plants.source] > _follows(case, plants, "heat")
        if kind.trades:
            limits = [column.most() for key, column in plants.columns.items() if key.startswith("max_")]
            following.append(plants.bus[np.any(limits, axis=0)])
        elif kind.power_signs and kind.heat_sign:
            following.append(
                plants.bus[_follows(case, plants, "power") & (backed[kind.table] | _wide(plants))]
            )
    stepped = (
        np.isin(island, island[np.concatenate(following)])
        if name == "auto"
        else np.full(grid.size, name == "steps")
    )
    gradual = {"unit": ~stepped[units.row]}
    for kind, plants in case.typed_plants:
        powered = stepped[plants.bus] | (not kind.power_signs)
        gradual[kind.table] = ~(powered & (backed[kind.table] | (name == "steps"))) | (name == "smooth")
        gradual[kind.table] |= starts_with_its_pump(case, plants)
    heat_stepped = name == "steps" and any(own.signal.is_stepped for own in heat_profiles(case))
    jumps = stepped.any() or any(
        _steps(plants)[~gradual[kind.table]].any() for kind, plants in case.typed_plants if kind.heat_sign
    )
    if not jumps:
        gradual = {table: np.ones(len(rows), bool) for table, rows in gradual.items()}
    return Shapes(
        name,
        (BrokenBasis if jumps else TimeBasis)(edges_h, degree),
        heat_edges_h,
        stepped,
        gradual,
        heat_stepped,
    )


def _unlimited(*rates: Timed) -> Bools:
    return np.isinf(np.min([rate.least() for rate in rates], axis=0))


def _wide(plants: Plants) -> Bools:
    """Its power and its heat can each move alone."""
    return np.array([len(corners) > 2 for corners in plants.corners], bool)


def _free(case: Case, plants: Plants) -> tuple[Bools, Bools]:
    """Whether its heat, and whether its power, has no ramp limit."""
    none, units = Timed(np.full(len(plants), np.inf)), case.power.units
    power = _unlimited(*(plants.columns.get(name, none) for name in _POWER_RAMPS))
    power &= np.append(_unlimited(units.ramp_up_mw_per_h, units.ramp_down_mw_per_h), True)[plants.unit]
    return _unlimited(plants.columns.get(_HEAT_RAMP, none)), power


def _follows(case: Case, plants: Plants, side: str) -> Bools:
    heat, power = _free(case, plants)
    return (heat & power) | (_wide(plants) & (heat if side == "heat" else power))


def has_ramps(case: Case) -> bool:
    units = case.power.units
    free = [_unlimited(units.ramp_up_mw_per_h, units.ramp_down_mw_per_h)]
    return not np.concatenate(
        free + [own for plants in case.plants.values() for own in _free(case, plants)]
    ).all()


def _steps(plants: Plants) -> Bools:
    """The rows that are switched, or have a profile."""
    rows = [row for column in plants.columns.values() for row in column.signals]
    return np.isin(np.arange(len(plants)), rows) | plants.committable


def gradual_switchers(case: Case, shapes: Shapes) -> list[tuple[str, int]]:
    """The units that are committed or have an outage, and whose starts nothing could follow."""
    tables: dict[str, Units | Plants] = {"unit": case.power.units, **case.plants}
    found: list[tuple[str, int]] = []
    for table, who in tables.items():
        if "available" in who.columns:
            rows = (who.columns["available"].least() == 0) & (who.columns["available"].most() > 0)
            rows = (rows | who.committable) & shapes.gradual[table]
            found += who.some(rows).members
    return found
