"""The AC power flow, for many operating points at once, with the sensitivities of its Jacobian."""

from pp_bgm.powerflow.flow import Flow, Injection
from pp_bgm.powerflow.solver import PowerFlow

__all__ = ["Flow", "Injection", "PowerFlow"]
