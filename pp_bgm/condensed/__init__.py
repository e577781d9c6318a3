"""A town's heat net as a function of its few controls: a quick simulation, and its derivatives.

It follows the water exactly between the instants of a coarse grid. The replay that judges it shares none of
this code.
"""

from pp_bgm.condensed.instants import Instants
from pp_bgm.condensed.simulation import Inputs, Simulation
from pp_bgm.condensed.tangent import Tangent

__all__ = ["Instants", "Inputs", "Simulation", "Tangent"]
