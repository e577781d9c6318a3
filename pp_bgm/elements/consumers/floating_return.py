"""A consumer with a given heat, whose flow is set or follows from the pressures."""

from pp_bgm.case.consumer_laws import GIVEN_FLOW, HEAT, ConsumerLaw


class HeatAndFlow(ConsumerLaw):
    code, order, pair = 0, 30, (HEAT, GIVEN_FLOW)
