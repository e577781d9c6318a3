"""What a result says where water is held in its direction, and would rather stop or turn round."""

from collections.abc import Iterator

import numpy as np

from pp_bgm.case.errors import NOT_OPTIMAL, Finding
from pp_bgm.case.heat import FLOW_DIRECTION
from pp_bgm.numerics.curves import locate
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Job

_AT_LEAST, _WORTH_NOTING = 1.25, 0.02  # times its least flow, for so much of the time
_HELD = "the flow would stop or turn round, and is held in its direction, in"
_CURE = 'The full program holds it. On route="condensed" it is free, which may be cheaper.'
_KEPT_GOING = 'The full program does not stop this pump for being dear. route="condensed" may be far cheaper.'
_HOLDER = (
    "It would rather stop, but its pump sets the pressure and takes the flow that the other plants leave. "
    "So it keeps a part of its expected flow. To let it stop, make it a circ_pump_mass, and let another "
    "plant hold the pressure."
)


def held_notes(job: Job, point: Iterate) -> Iterator[Finding]:
    """A warning where the user did not ask for the route that holds it."""
    plan, water = point.plan.heat, point.water
    if plan is None or water is None or job.case.prescribed:
        return
    net, readings = plan.network.net, water.readings
    stopped = np.zeros((len(net.sources.branch), plan.time.intervals), bool) | plan.standing
    for row in np.flatnonzero(net.switchable & stopped[net.fed_source].any(axis=1)):
        hours = stopped[net.fed_source[row]] @ plan.time.dt_h
        text = (
            f"This pump stands for {hours:g} h, as that costs less. To keep it running, give it a least flow."
        )
        ((table, index),) = net.branches.some(net.flows.branch[[row]]).members
        yield Finding(text, table, index, "min_mdot_kg_per_s", "assumption", "standing")
    if job.options.route == "auto" and job.options.method == "bgm" and not plan.condensed:
        for table, index in net.branches.some(net.flows.branch[net.may_stop]).members:
            yield Finding(_KEPT_GOING, table, index, "min_mdot_kg_per_s", "warning", NOT_OPTIMAL)
    rows = np.flatnonzero(net.limits.turning & ~(net.waived & plan.condensed))
    least = plan.margins[rows][:, locate(plan.time.edges_h, readings.run.t_h)[0]]
    at_least = (readings.values[rows] <= _AT_LEAST * least + 1e-4 * net.limits.scale[rows, None]) & (
        least > 0
    )
    held = net.limits.at[rows[at_least.mean(axis=1) > _WORTH_NOTING]]
    holders = np.intersect1d(held, net.sources.branch[net.shares_its_net])
    for table, index in net.branches.some(holders).members:
        yield Finding(_HOLDER, table, index, FLOW_DIRECTION, "assumption", "held")
    others = np.setdiff1d(held, holders)
    who, unasked = net.branches.some(others), job.options.route == "auto" and net.two_way[others].any()
    for table in np.unique(who.table):
        text = f"{_HELD} {', '.join(map(str, np.sort(who.index[who.table == table])))}."
        if unasked and job.options.method == "bgm":
            yield Finding(f"{text} {_CURE}", str(table), None, FLOW_DIRECTION, "warning", NOT_OPTIMAL)
        else:
            yield Finding(text, str(table), None, FLOW_DIRECTION, "assumption", "held")
