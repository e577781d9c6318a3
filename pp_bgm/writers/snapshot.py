"""A copy of the multinet that holds one instant of a schedule in its tables."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
from pandapipes.multinet.multinet import MultiNet
from pandapower.auxiliary import ADict, ControllerNotConverged, NetCalculationNotConverged
from pandapower.control import run_control

from pp_bgm.adapters.power.uncompiled import runpp
from pp_bgm.case.errors import Finding
from pp_bgm.case.quiet import quiet
from pp_bgm.writers.heat_series import Script, SteadyCopy
from pp_bgm.writers.own_controllers import OwnControllers
from pp_bgm.writers.playing import Study
from pp_bgm.writers.power_series import power_copy
from pp_bgm.writers.tables import blank_results


def snapshot(study: Study, t_h: float, script: Script | None) -> tuple[MultiNet, list[Finding]]:
    """Also returns what does not act in it. `script` has one step, which ends at that instant."""
    bare = copy.copy(study.mn)
    bare["nets"] = {}
    mn, findings = copy.deepcopy(bare), []
    for name in ("", *study.mn["nets"]):
        controllers = OwnControllers(study, name).for_instants()
        findings += controllers.findings
        with quiet():
            if not name:
                net = mn
            elif name == study.case.power.name:
                net = mn["nets"][name] = power_copy(study, np.array([t_h]), controllers, dc=False)
            else:
                assert script is not None
                net = mn["nets"][name] = SteadyCopy(study, name, script).net
            net.pop("output_writer", None)
            net["controller"] = controllers.table
            _write_limits(study, name, net, t_h)
            if name and name == study.case.power.name and len(controllers.table):
                findings += _settle(net, name)
    blank_results(mn)
    return mn, findings


def _write_limits(study: Study, name: str, net: ADict, t_h: float) -> None:
    """Limits that have a profile, so that a flow can be read against them."""
    for (label, column, index), signal in study.signals.items():
        owner, _, table = label.rpartition(".")
        if owner == name and index is not None and column.startswith(("min_", "max_")):
            frame = net[table]
            frame[column] = pd.to_numeric(frame.get(column, np.nan)) * 1.0
            frame.at[index, column] = float(signal.at(np.array([t_h]))[0])


def _settle(net: pp.pandapowerNet, name: str) -> list[Finding]:
    """Leaves taps and reactive power where the controllers put them, so that a plain `runpp` is enough."""
    try:
        run_control(net, run=runpp, numba=False)
    except (ControllerNotConverged, NetCalculationNotConverged, pp.LoadflowNotConverged):
        message = "The power flow with its controllers does not converge at this instant. See validate."
        return [Finding(message, f"{name}.controller", severity="warning")]
    return []
