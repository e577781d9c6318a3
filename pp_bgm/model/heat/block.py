"""A heat net as the plant sees it: its controls, and the heat and the pumping that it takes."""

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.case.arrays import Floats
from pp_bgm.case.fluid import UNIT_J_PER_KG
from pp_bgm.model.heat.calm import add_smoothing, roughness_eur
from pp_bgm.model.heat.series import stages_of
from pp_bgm.model.heat.steering import SteeredFlows
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.plan import HeatPlan

MW_PER_UNIT = UNIT_J_PER_KG / 1e6  # of flow times enthalpy


class HeatBlock:
    """What the two routes have in common. The three expressions are coefficients on the plant's intervals."""

    heat_mw: Expr
    pumping_mw: Expr
    top_mw: Expr

    def __init__(self, ledger: Ledger, plan: HeatPlan) -> None:
        self.ledger, self.plan, self.time, self.net = ledger, plan, plan.time, plan.network.net
        self.thermal, self.hydraulics = plan.network.thermal, plan.network.hydraulics
        self.steering = SteeredFlows(ledger, plan)
        self.controls_alone = ledger.model.fork()
        self.cyclic = self.steering.cyclic
        self.refine = self.time.onto(ledger.time)
        self.t_flow_k = self.kelvin(self.steering.enthalpy, self._source_k()).along(1, self.refine)
        self.driven = ledger.case.driven_pumps
        self.staged, stage_k = stages_of(ledger.case)  # the source of each stage
        self.stage_enthalpy = self.thermal.enthalpy(stage_k)[:, None]
        self.mw_per_k = max(float(plan.network.mdot[self.net.sources.branch].sum()), 1e-4) * MW_PER_UNIT
        self.scale_mw = self._peak_mw()

    def _peak_mw(self) -> float:
        """About the most heat that the net takes."""
        net, network, consumers = self.net, self.plan.network, self.net.consumers
        cooling_k = 2 * (net.nodes.t_ref_k[net.branches.tail] - net.branches.t_ref_k)
        by_flow_mw = (network.mdot * cooling_k)[consumers.branch] * MW_PER_UNIT
        demand_mw = np.where(
            consumers.laws.heat_given, consumers.heat_w.most().clip(0) / 1e6, by_flow_mw
        ).sum()
        loss_mw = net.branches.loss_w_per_k @ np.nan_to_num(network.t_k - net.branches.ambient_k) / 1e6
        return float(max(demand_mw + loss_mw, self.mw_per_k / 10))

    def _source_k(self) -> Floats:
        return (self.net.sources.min_t_k.least() + self.net.sources.max_t_k.most()) / 2

    def kelvin(self, enthalpy: Expr, near_k: Floats) -> Expr:
        """Temperature, by the tangent at some temperature for each row."""
        near_k = near_k[:, None]
        return (enthalpy - self.thermal.enthalpy(near_k)) * (
            UNIT_J_PER_KG / self.net.fluid.cp(near_k)
        ) + near_k


class ReducedBlock(HeatBlock):
    """The condensed route's: what the net takes are variables, which the search ties to its simulation."""

    def __init__(self, ledger: Ledger, plan: HeatPlan) -> None:
        super().__init__(ledger, plan)
        per_bar = self.hydraulics.volume_m3_per_kg(self.driven) / 10 * abs(plan.network.mdot[self.driven])
        sources = len(self.net.sources.branch)
        scale = np.concatenate(
            [[self.scale_mw] * sources, per_bar + 1e-9, [self.scale_mw] * len(self.staged)]
        )
        self.taken_mw = ledger.variable("net_takes_mw", (len(scale), ledger.time.size), scale=scale[:, None])
        ends = np.cumsum([0, sources, len(per_bar), len(self.staged)])
        self.heat_mw, self.pumping_mw, self.top_mw = (self.taken_mw[ends[i] : ends[i + 1]] for i in range(3))
        add_smoothing(self.steering, self.scale_mw, squared=False)
        self.roughness_eur = roughness_eur(self.steering, self.scale_mw)  # for the search to add
