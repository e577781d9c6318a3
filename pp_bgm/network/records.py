"""The arrays that the compiled march works on. A record holds both what an element is and its state.

Enthalpy is counted in units of `UNIT_J_PER_KG` above 0 °C, so that its numbers read like degrees Celsius.
Within a step a temperature is a straight line: a mean, and a rise from the step's start to its end.
Where a front passes, a node also holds how two lines, an early and a late one, differ from that.
"""

from enum import IntEnum

import numpy as np

from pp_bgm.case.fluid import UNIT_J_PER_KG as UNIT_J_PER_KG

# What a branch does to its water
FITTING, PIPE, SOURCE, CONSUMER, UNMIXED = range(5)
# Its friction law. The first is a quadratic in the flow
NIKURADSE, SWAMEE_JAIN, COLEBROOK, NO_DROP = range(4)
# What is given of a consumer: heat and flow, heat and a return, or flow and a return
FLOATING, VALVE, GIVEN_FLOW = range(3)
# A valve passes the flow that it asks for, less, or none
OPEN, THROTTLED, SHUT = range(3)
# Which valves the pressure may throttle
ALL_VALVES, FLUSHING_VALVES = range(2)
# A branch feeds its node alone, with others that follow it in the sweep, or as the last of those
ALONE, MIXING, LAST = range(3)
# Why the march returned
DONE, FULL, FADED = range(3)


class Probe(IntEnum):
    """What can be recorded. The first seven are `Quantity`, and all but two and the last are at a branch."""

    NODE_T = 0
    NODE_P = 1
    OUTLET_T = 2
    FLOW = 3
    SPEED = 4
    DROP = 5
    LIFT = 6
    GAIN = 7  # W that the branch adds to its water
    LOSS = 8  # W that a pipe loses
    STORED = 9  # J in a pipe, above 0 °C
    PUMPING = 10  # MW, volume flow times lift
    COOLING = 11  # K, from the water that enters to that which leaves
    LACK = 12  # W by which a consumer's demand passes what its water can give; negative with heat to spare
    STOOD = 13  # 1 while a consumer draws water that stood because it drew none
    THROTTLED = 14  # kg/s that a valve asks for and does not get
    DROP_AT_CEILING = 15  # at a row of WorstPoints: its DROP, and the lift that its pump has to spare


def _record(floats: str, ints: str = "", places: str = "") -> np.dtype:
    """`places` are never negative, which spares a test in each look-up."""
    kinds = (floats, np.float64), (places, np.uint32), (ints, np.int32)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


NODE = _record(
    "mean rise inflow"  # its water, and the flow that brings it
    " stood"  # the share of this step's water that stood for want of demand
    " p_bar surplus"
    " cut early early_rise late_rise"  # the step's share before a front, or 0; how the two lines differ
    " ambient",
    "idle waiting latest",  # scratch of the sweeps
)
BRANCH = _record(
    "viscous rough roughness unit_reynolds height air area"
    " density reynolds weight"  # Re for each kg/s
    " drop linear square static"  # bar: drop = static + (linear + square·|flow|)·flow
    " seat stiffness"  # a shut check valve adds seat + stiffness·flow to that drop; else both are 0
    " measured"  # the enthalpy that density and viscosity were taken at
    " flow outlet rise",
    "way kind feeds friction curve valve earlier"  # `way` is +1 or -1, that of its last flow
    " group",  # of parallel pumps, or -1
    "upstream downstream row tail head",  # `row` is among the pipes, sources or consumers
)
PIPE_RECORD = _record(
    "mass decay ambient"  # decay is per second
    " scale growth"  # parcels are stored times exp(decay·t), so that cooling visits none of them
    " content stood"  # the sum of its parcels, and the mass at its outlet that stood for want of demand
    " was_scale was_content was_stood was_mass was_mean was_rise",  # to take a step back
    places="base mask first count was_first was_count was_cut branch",
)
PARCEL = _record("mass mean rise")  # the rise is from tail to head
CONSUMER_RECORD = _record(
    "slope per_w least most way"
    " heat heat_rise offset"  # as given in this step
    " arriving trend debt capacity"  # `debt` is heat that earlier steps missed by their tolerance
    " grace_s",
    "valve law setter feeds_in turns bypassed paused",
    "branch",
)
VALVE_RECORD = _record("wanted next floor_bar", "setter consumer circuit state regulator", "branch")
# A pump that follows the worst point, and one of its points. A `row` is of the inputs, or -1 for a constant.
REGULATOR = _record(
    "floor_bar ceiling_bar"
    " tried_bar short_bar"  # its last lift, and what the worst point lacked at that
    " low_bar high_bar",  # lifts that were too little, and enough
    places="branch row first end",
)
POINT = _record("least_bar gain", "row", "branch regulator")
# A loop, the way to a node that is held, or a valve's way round. Its entries are LINKs.
CIRCUIT = _record("drop_bar step last", places="first end branch")
LINK = _record("sign", places="branch")
TREE = _record("sign", places="node parent branch")
STEP = _record(
    "dt_s middle_share"  # of the step, before its `middle` instant
    " before_share",  # that the step before has in the sample at this one's start; -1 writes none
    "middle",
    "left right sample before",  # instants of the inputs; where its mean and its start are recorded
)
# A direction of the sensitivities: the steps and the moves that it spans, and where its changes were put
COLUMN = _record("nudge", "begin end first_move end_move first_sample samples")
PROBE = _record("end", "kind", "at")
SETTINGS = _record(
    "flow_scale hottest dt_s faded largest",
    "sources flows chords held checks steady passes throttles"  # `passes` is 0 for as many as it takes
    " fronts"  # whether fronts are followed within a step
    " pauses ordered looped supplied factored failed throttled calm status",
)
