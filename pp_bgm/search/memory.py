"""How much memory a dispatch will take, so that one which cannot fit is refused before it begins."""

from pp_bgm.case.errors import InputError
from pp_bgm.case.problem import Case
from pp_bgm.model.pipes.galerkin import Galerkin
from pp_bgm.model.plan import HeatPlan, Shapes

# In bytes, from the peaks in docs/benchmarks.md.
_LIBRARIES = 3e8
_BRANCH_HOUR = 1e4  # mostly the replay's
_UNKNOWN = 6e3  # of a sparse program, with its solver's factors
_HEAT_UNKNOWN, _FILL = 2.5e3, 780  # on the full route, whose factors grow with the root of the pipes' points
_DENSE_ENTRY = 24  # of the condensed route's derivatives, which are held three times over
_KEPT_ENTRY = 10  # of those of every place, with its flow
_LIMITS_AN_INSTANT, INSTANTS_AN_HOUR = 10, 8
_SLOW_TO_PLAN_GB = 60


def plant_unknowns(case: Case, shapes: Shapes) -> int:
    return shapes.time.size * (len(case.power.units) + 2 * sum(map(len, case.plants.values())))


def needed_gb(case: Case, shapes: Shapes, heat: HeatPlan | None) -> float:
    """Without `heat`, it is the least that any route takes."""
    hours, branches = case.horizon.hours, 0 if case.heat is None else len(case.heat.branches)
    unknowns, dense, kept, full = plant_unknowns(case, shapes), 0.0, 0.0, 0.0
    if heat is not None and heat.condensed:
        net, intervals = heat.network.net, heat.time.intervals
        controls = len(net.sources.branch) + len(net.lifts.branch) + heat.groups.max(initial=-1) + 1
        moves = 2 * intervals if case.setting is None else len(case.setting.reached_h)
        entries = 0 if case.prescribed else controls * moves * max(INSTANTS_AN_HOUR * hours, 4 * intervals)
        dense = entries * (_LIMITS_AN_INSTANT + len(net.sources.branch))
        kept = min(entries * len(heat.network.thermal.spot_place) * _KEPT_ENTRY, 4e8)
    elif heat is not None:
        points = heat.pipes.points if isinstance(heat.pipes, Galerkin) else 0
        each = max(_UNKNOWN, _HEAT_UNKNOWN + _FILL * points**0.5)
        full = each * heat.time.size * (points + len(heat.network.thermal.spot_place))
    program = _UNKNOWN * unknowns + _DENSE_ENTRY * dense + kept + full
    return float(_LIBRARIES + _BRANCH_HOUR * branches * hours + program) / 1e9


def refuse_too_large(case: Case, shapes: Shapes, heat: HeatPlan | None, most_gb: float) -> None:
    """Before the heat net has its plan, only if making that would itself take long."""
    gb, in_part = needed_gb(case, shapes, heat), heat is None and case.heat is not None
    if gb > max(most_gb, _SLOW_TO_PLAN_GB * in_part):
        raise InputError(
            f"{case.horizon.hours:g} h in {shapes.time.intervals:,} intervals would take "
            f"{'well over' if in_part else 'about'} {gb:,.1f} GB, and max_memory_gb is {most_gb:g}. "
            "Use run_rolling, pick a shorter window with start= and end=, or raise max_memory_gb."
        )
