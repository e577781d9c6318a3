"""How much memory a dispatch will take, so that one which cannot fit is refused before it begins."""

import numpy as np

from pp_bgm.case.ac import AcNet
from pp_bgm.case.errors import InputError
from pp_bgm.case.heat import HeatNet
from pp_bgm.case.problem import Case
from pp_bgm.model.pipes.galerkin import Galerkin
from pp_bgm.model.plan import HeatPlan, Shapes
from pp_bgm.network.simulation import STEP_H
from pp_bgm.validation.instants import FINE_STEP_H

# In bytes, from measured peaks of resident memory.
_LIBRARIES, _COMPILER = 4e8, 1.5e8  # the second is numba's, on a first run
_UNKNOWN = 6e3  # of a sparse program, with its solver's factors
_OUTAGE_FACTOR = 11  # of one outage on one line, with its masks
_AC_ROW, _AC_RESPONSE = 2e3, 80  # of a bus's flows and results, and of its answer to one input
_AC_PAIR, _AC_LIMIT = 300, 56  # of two inputs in the program and its factors, and of a limit in one outage
_HEAT_UNKNOWN, _FILL = 2.5e3, 780  # on the full route, whose factors grow with the root of the pipes' points
_SAMPLE = 13  # of one probe in one run, with what is read from it
_RESULT_SAMPLE, _RESULTS_AT_A_TIME, _BRANCH_HOUR = (
    16,
    3.2e8,
    1e3,
)  # while results are drawn, and once they are
_CONTROL, _CONTROL_PAIR = 1e5, 8  # of an unknown's sensitivities, and of the dense rows at fronts
# Runs that are held at once. The search keeps its best, its point and a trial, and each start's end.
_JUDGED_RUNS, _SEARCHED_RUNS, _RESTARTED_RUNS = 3, 5, 7
_SLOW_TO_PLAN_GB = 60


def needed_gb(case: Case, shapes: Shapes, heat: HeatPlan | None) -> float:
    """Without `heat`, it is the least that any route takes."""
    plant = _UNKNOWN * shapes.time.size * (len(case.power.units) + 2 * sum(map(len, case.plants.values())))
    if (outages := case.power.contingencies) is not None:
        plant += _OUTAGE_FACTOR * outages.lines.size
    if case.power.ac is not None:
        plant += _COMPILER * (case.heat is None) + _power_flows(case, case.power.ac) * shapes.time.size
    if (net := case.heat) is None:
        return float(_LIBRARIES + plant) / 1e9
    runs, step_h, program = _JUDGED_RUNS, STEP_H, plant
    if heat is not None and heat.condensed and not case.prescribed:
        # Whether a narrow peak will call for the shorter steps is not known yet.
        runs, step_h = _RESTARTED_RUNS if net.shares_its_net.any() else _SEARCHED_RUNS, FINE_STEP_H
        controls = _control_unknowns(case, heat)
        program = 2 * plant + _CONTROL * controls + _CONTROL_PAIR * controls**2  # the plant's, and a step's
    elif heat is not None and not heat.condensed:
        points = heat.pipes.points if isinstance(heat.pipes, Galerkin) else 0
        step_h = FINE_STEP_H
        each = max(_UNKNOWN, _HEAT_UNKNOWN + _FILL * points**0.5)
        program += each * heat.time.size * (points + len(heat.network.thermal.spot_place))
    return float(_LIBRARIES + _COMPILER + program + _water(net, case.horizon.hours, step_h, runs)) / 1e9


def _power_flows(case: Case, net: AcNet) -> float:
    """For one operating point."""
    inputs = len(np.unique(case.power.units.row)) + len(case.plants) + len(net.reactive) + len(net.held_rows)
    states = 1 + len(case.power.contingencies or ())
    return (
        net.size * (_AC_ROW + _AC_RESPONSE * inputs)
        + _AC_PAIR * inputs**2
        + _AC_LIMIT * states * len(net.limits)
    )


def _water(net: HeatNet, hours: float, step_h: float, runs: int) -> float:
    """The search's runs, or the fewer that are left while the results are drawn."""
    samples = 2 * hours / step_h
    run = _SAMPLE * samples * (len(net.limits) + 3 * len(net.consumers.branch) + len(net.sources.branch))
    results = min(_RESULT_SAMPLE * samples * (2 * len(net.nodes) + 3 * len(net.branches)), _RESULTS_AT_A_TIME)
    return max(runs * run, _JUDGED_RUNS * run + results + _BRANCH_HOUR * len(net.branches) * hours)


def _control_unknowns(case: Case, heat: HeatPlan) -> int:
    net, groups = heat.network.net, heat.groups if heat.apart is None else heat.apart
    lifts = int(np.isfinite(net.lifts.max_bar.most()).sum())
    controls = len(net.sources.branch) + lifts + len(np.unique(groups[groups >= 0]))
    return controls * (2 * heat.time.intervals if case.setting is None else len(case.setting.reached_h))


def refuse_too_large(case: Case, shapes: Shapes, heat: HeatPlan | None, most_gb: float) -> None:
    """Before the heat net has its plan, only if making that would itself take long."""
    gb, in_part = needed_gb(case, shapes, heat), heat is None and case.heat is not None
    if gb > max(most_gb, _SLOW_TO_PLAN_GB * in_part):
        raise InputError(
            f"{case.horizon.hours:g} h in {shapes.time.intervals:,} intervals would take "
            f"{'well over' if in_part else 'about'} {gb:,.1f} GB, and max_memory_gb is {most_gb:g}. "
            "Use run_rolling, pick a shorter window with start= and end=, or raise max_memory_gb."
        )
