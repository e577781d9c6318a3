"""A pandapower net as a PowerNet."""

from pp_bgm.adapters.power.net import read_power, shift_factors, single_bus

__all__ = ["read_power", "shift_factors", "single_bus"]
