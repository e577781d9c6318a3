"""The heat that pandapipes' own cells lose and store, which none of its result tables gives."""

from typing import Any

import numpy as np
from pandapipes import pipeflow
from pandapipes.idx_branch import IdxBranch
from pandapipes.pandapipes_net import pandapipesNet

from pp_bgm.case.fluid import Fluid


class CellMeter:
    """Stands in for `pipeflow` in a time series, and adds up joules from the first step after the warm-up."""

    def __init__(self, fluid: Fluid, warm_up_steps: int) -> None:
        self._fluid, self._first, self.lost_j, self.stored_j = fluid, warm_up_steps, 0.0, 0.0

    def run(self, net: pandapipesNet, **options: Any) -> None:
        pipeflow(net, **options)
        if options["simulation_time_step"] < self._first:
            return
        wet = (net["_pit"]["branch"][:, IdxBranch.LENGTH] > 0) & (
            net["_pit"]["branch"][:, IdxBranch.ACTIVE] > 0
        )
        cells, before_k = net["_pit"]["branch"][wet], net["_old_pit"]["branch"][wet, 0]
        t_k, length_m = cells[:, IdxBranch.TOUTINIT], cells[:, IdxBranch.LENGTH]
        w_per_k = cells[:, IdxBranch.ALPHA] * np.pi * cells[:, IdxBranch.DO] * length_m
        self.lost_j += float(w_per_k @ (t_k - cells[:, IdxBranch.TEXT])) * options["dt"]
        kg = self._fluid.density(t_k) * np.pi / 4 * cells[:, IdxBranch.D] ** 2 * length_m
        self.stored_j += float(kg @ (self._fluid.enthalpy(t_k) - self._fluid.enthalpy(before_k)))
