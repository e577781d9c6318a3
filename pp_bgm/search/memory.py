"""How much memory a dispatch will take, so that one which cannot fit is refused before it begins."""

from pp_bgm.case.errors import InputError
from pp_bgm.case.problem import Case
from pp_bgm.model.heat.town_slopes import KEPT_BYTES
from pp_bgm.model.pipes.galerkin import Galerkin
from pp_bgm.model.plan import HeatPlan, Shapes

# In bytes, from the peaks in docs/benchmarks.md.
_LIBRARIES = 3e8
_BRANCH_HOUR = 1e4  # mostly the replay's
_UNKNOWN = 6e3  # of a sparse program, with its solver's factors
_DENSE_ENTRY = 24  # of the condensed route's derivatives, which are held three times over
_KEPT_ENTRY = 10  # of those of every place, with its flow
_LIMITS_AN_INSTANT, INSTANTS_AN_HOUR = 10, 8


def plant_unknowns(case: Case, shapes: Shapes) -> int:
    return shapes.time.size * (len(case.power.units) + 2 * sum(map(len, case.plants.values())))


def needed_gb(case: Case, shapes: Shapes, heat: HeatPlan | None) -> float:
    """Without `heat`, it is the least that any route takes."""
    hours, branches = case.horizon.hours, 0 if case.heat is None else len(case.heat.branches)
    unknowns, dense, kept = plant_unknowns(case, shapes), 0.0, 0.0
    if heat is not None and heat.condensed:
        net, intervals = heat.network.net, heat.time.intervals
        controls = len(net.sources.branch) + len(net.lifts.branch) + heat.groups.max(initial=-1) + 1
        moves = 2 * intervals if case.setting is None else len(case.setting.reached_h)
        entries = 0 if case.prescribed else controls * moves * max(INSTANTS_AN_HOUR * hours, 4 * intervals)
        dense = entries * (_LIMITS_AN_INSTANT + len(net.sources.branch))
        kept = min(entries * len(heat.network.thermal.spot_place) * _KEPT_ENTRY, KEPT_BYTES)
    elif heat is not None:
        points = heat.pipes.points if isinstance(heat.pipes, Galerkin) else 0
        unknowns += heat.time.size * (points + len(heat.network.thermal.spot_place))
    program = _UNKNOWN * unknowns + _DENSE_ENTRY * dense + kept
    return float(_LIBRARIES + _BRANCH_HOUR * branches * hours + program) / 1e9


def refuse_too_large(case: Case, shapes: Shapes, heat: HeatPlan | None, most_gb: float) -> None:
    if (gb := needed_gb(case, shapes, heat)) > most_gb:
        raise InputError(
            f"{case.horizon.hours:g} h in {shapes.time.intervals:,} intervals would take {gb:,.1f} GB or "
            f"more, and max_memory_gb is {most_gb:g}. Use run_rolling, pick a shorter window with start= "
            "and end=, or raise max_memory_gb."
        )
