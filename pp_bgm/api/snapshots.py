"""One instant of a schedule as a multinet."""

import warnings

import numpy as np
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.api.cases import study_for
from pp_bgm.case.errors import DispatchWarning
from pp_bgm.results.schedule import Schedule
from pp_bgm.validation.verdict import simulated
from pp_bgm.writers.heat_series import Script
from pp_bgm.writers.snapshot import snapshot


def snapshot_of(mn: MultiNet, schedule: Schedule, t_h: float) -> MultiNet:
    study, script = study_for(mn, schedule, any_controller=True), None
    t_h = float(np.clip(t_h, 0, schedule.horizon.hours))
    if (heat := study.case.heat) is not None:
        run = simulated(heat, schedule).run
        sections = np.ones(len(heat.branches), int)
        for table, rows in heat.branches.tables().items():
            if table.endswith(".pipe"):
                sections[rows] = study.column(table, "sections", heat.branches.index[rows], 1).base
        script = Script(run.points, run.field, run.unserved_w, t_h, sections, 0, 1, None)
    copy, findings = snapshot(study, t_h, script)
    for found in findings:
        warnings.warn(str(study.case.worded(found)), DispatchWarning, stacklevel=3)
    return copy
