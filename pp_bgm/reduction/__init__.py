"""A heat net in as few unknowns as describe it exactly."""

import numpy as np

from pp_bgm.case.arrays import Floats
from pp_bgm.case.heat import HeatNet
from pp_bgm.reduction.hydraulics import Hydraulics
from pp_bgm.reduction.thermal import Thermal


class Network:
    """`t_k` and `mdot` are what each branch is expected to carry. They fix the water's properties."""

    def __init__(self, net: HeatNet, t_k: Floats, mdot: Floats) -> None:
        self.net, self.t_k, self.mdot = net, t_k, mdot
        self.hydraulics = Hydraulics(net, t_k, mdot)
        self.thermal = Thermal(net, self.hydraulics.stream, t_k)

    def delays_h(self) -> Floats:
        """For each spot, the longest that its water has been under way since it left a source."""
        thermal = self.thermal
        own_h = np.zeros(len(thermal.spot_place))
        own_h[thermal.pipes] = thermal.mass_kg / np.maximum(self.mdot[thermal.first_branch], 1e-9) / 3600
        return thermal.longest(own_h)
