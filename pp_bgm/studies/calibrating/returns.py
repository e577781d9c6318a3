"""Each substation's return law, from its own meters."""

import numpy as np
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.case.arrays import Bools, Floats
from pp_bgm.case.heat import HeatNet
from pp_bgm.studies.calibrating.noise import filtered
from pp_bgm.studies.calibrating.parameters import Pivots, return_parameters, return_terms
from pp_bgm.studies.calibrating.robust import Estimate, Problem, decided, fitted
from pp_bgm.studies.logs.doubt import still
from pp_bgm.studies.logs.hindcast import Hindcast
from pp_bgm.studies.logs.misfit import Judged, judge, law_k, load_w, supply_k
from pp_bgm.studies.logs.places import FLOW, HEAT, OUTLET_T, Place, Sensor, Spot

_FEWEST_ROWS = 5
_AT_BYPASS = 1.1


def without_law(net: HeatNet) -> dict[int, str]:
    """By row of Consumers, why its return cannot be fitted."""
    consumers = net.consumers
    lawless = ~(consumers.laws.reads("treturn_k") & net.branches.of("heat_consumer")[consumers.branch])
    found = dict.fromkeys(
        np.flatnonzero(lawless).tolist(), "it has no return law: give it qext_w and treturn_k alone"
    )
    found |= dict.fromkeys(np.flatnonzero(consumers.feeds_in).tolist(), "it feeds heat in")
    return dict.fromkeys(consumers.treturn_k.signals, "its treturn_k has a profile") | found


def metered(hindcast: Hindcast) -> Bools:
    """By consumer: its return is logged, or follows from its logged heat and flow."""
    drive, branch = hindcast.drive, hindcast.net.consumers.branch
    return drive.has(OUTLET_T, branch) | (drive.has(FLOW, branch) & drive.has(HEAT, branch))


def pivots_of(mn: MultiNet, hindcast: Hindcast) -> Pivots:
    net, steps_h = hindcast.net, np.gradient(hindcast.drive.t_h)
    means, table_w = np.zeros((2, len(net.consumers.branch))), np.full(len(net.consumers.branch), np.nan)
    for row, branch in enumerate(net.consumers.branch):
        heat_w, (arriving_k, logged) = np.nan_to_num(load_w(hindcast, row)), supply_k(hindcast, row)
        counts = ~still(hindcast.run[Place(FLOW, branch)]) & (logged | ~logged.any())
        means[:, row] = np.average([arriving_k, heat_w], axis=1, weights=steps_h * (counts + 1e-9))
        name, _, table = net.branches.table[branch].rpartition(".")
        if table == "heat_consumer" and net.consumers.laws.sets_flow[row]:
            table_w[row] = float(mn["nets"][name].heat_consumer.qext_w[net.branches.index[branch]])
    table_w[~(table_w > 0)] = np.nan
    return Pivots(means[0], means[1] / table_w, table_w)


def own_laws(hindcast: Hindcast, pivots: Pivots, names: dict[int, str]) -> dict[int, Estimate]:
    """Of those among some metered consumers that have readings enough. `hindcast` has the tables' laws."""
    judged = judge(hindcast, [_return_sensor(hindcast, row) for row in names], strict=True)
    found = {
        row: _own_law(hindcast, pivots, row, names[row], own) for row, own in zip(names, judged, strict=True)
    }
    return {row: estimate for row, estimate in found.items() if estimate is not None}


def _return_sensor(hindcast: Hindcast, row: int) -> Sensor:
    drive, fluid, branch = hindcast.drive, hindcast.net.fluid, int(hindcast.net.consumers.branch[row])
    place = Place(OUTLET_T, branch)
    if own := [own for own in drive.log.sensors if own.spot.place == place]:
        return own[0]
    taken = drive.read[Place(HEAT, branch)] / np.maximum(drive.read[drive.places.flow(branch)], 1e-9)
    t_k = fluid.temperature(fluid.enthalpy(supply_k(hindcast, row)[0]) - taken)
    return Sensor(f"return {row}", ("", row), Spot(place, 1, branch), drive.at_rows(t_k))


def _own_law(hindcast: Hindcast, pivots: Pivots, row: int, name: str, judged: Judged) -> Estimate | None:
    """The law is a straight line, so its slopes are the same everywhere."""
    drive, net, (arriving_k, logged) = hindcast.drive, hindcast.net, supply_k(hindcast, row)
    arriving_k, heat_w = drive.at_rows(arriving_k), drive.at_rows(load_w(hindcast, row))
    counts = judged.counts
    if (bypass := net.consumers.bypass_kg_per_s[row]) > 0:
        cooling = net.fluid.enthalpy(arriving_k) - net.fluid.enthalpy(judged.sensor.values)
        counts = counts & (heat_w > _AT_BYPASS * bypass * cooling)
    if (with_supply := counts & (drive.at_rows(logged) > 0.999)).sum() > counts.sum() / 2:
        counts = with_supply
    if len(rows := np.flatnonzero(counts)) < _FEWEST_ROWS:
        return None
    parameters = return_parameters(net, pivots, np.array([row]), name)
    terms = return_terms(pivots, row, arriving_k[rows], heat_w[rows])
    slopes = np.column_stack([terms[own.kind] for own in parameters])
    quiet = np.column_stack([filtered(own) for own in slopes.T])
    error_k = drive.at_rows(law_k(hindcast, row))[rows] - judged.sensor.values[rows]

    def residual(values: Floats) -> Floats:
        return error_k + slopes @ values

    problem = Problem(parameters, residual, lambda _: slopes, lambda _: quiet, np.zeros(len(rows), int), rows)
    return decided(problem, *fitted(problem, np.zeros(len(parameters))))
