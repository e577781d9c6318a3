"""The one simulation of a heat net. It serves the search, the verdict, the results, logs and calibration."""

from pp_bgm.network.inputs import given_points
from pp_bgm.network.probes import Probes
from pp_bgm.network.records import Probe
from pp_bgm.network.simulation import Network
from pp_bgm.network.trajectory import Trajectory

__all__ = ["Network", "Probe", "Probes", "Trajectory", "given_points"]
