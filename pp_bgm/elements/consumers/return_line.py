"""return = offset + slope·supply: a given return has slope 0, and a given cooling slope 1.

A row's own columns tilt a given return to any slope, and let its offset follow the load.
Beside it, either the heat is given and the flow follows, or the flow is given and the heat follows.
"""

from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.spec import Column
from pp_bgm.case.consumer_laws import GIVEN_FLOW, HEAT, ConsumerLaw


class HeatAndReturn(ConsumerLaw):
    code, order, pair = 1, 10, (HEAT, "treturn_k")
    columns = (
        Column("treturn_k", "K", "given return temperature"),
        Column("treturn_per_supply", "K/K", "its rise with the supply", 0, profile=False, least=-1, most=1),
        Column("treturn_per_load_k", "K", "its rise from no load to the table's qext_w", 0, profile=False),
        Column(
            "t_supply_ref_k",
            "K",
            "supply at which the return is treturn_k",
            profile=False,
            default_text="what arrives in steady state",
        ),
    )
    field, slope = "treturn_k", 0.0


class HeatAndCooling(ConsumerLaw):
    code, order, pair = 2, 20, (HEAT, "deltat_k")
    columns = (Column("deltat_k", "K", "given cooling"),)
    field, slope = "deltat_k", 1.0

    def offset_k(self, given_k: Floats) -> Floats:
        return -given_k


class FlowAndReturn(HeatAndReturn):
    code, order, pair = 3, 40, (GIVEN_FLOW, "treturn_k")


class FlowAndCooling(HeatAndCooling):
    code, order, pair = 4, 50, (GIVEN_FLOW, "deltat_k")
