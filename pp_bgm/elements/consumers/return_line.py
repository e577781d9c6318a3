"""return = offset + slope·supply: a given return has slope 0, and a given cooling slope 1.

Beside it, either the heat is given and the flow follows, or the flow is given and the heat follows.
"""

from pp_bgm.case.arrays import Floats
from pp_bgm.case.columns.spec import Column
from pp_bgm.case.consumer_laws import GIVEN_FLOW, HEAT, ConsumerLaw


class HeatAndReturn(ConsumerLaw):
    code, order, pair = 1, 10, (HEAT, "treturn_k")
    columns = (Column("treturn_k", "K", "given return temperature"),)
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
