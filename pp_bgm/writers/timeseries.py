"""A schedule as copies of the nets that the libraries' own `run_timeseries` plays."""

from typing import Any

import numpy as np
import pandas as pd
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.power.uncompiled import rundcpp, runpp
from pp_bgm.case.errors import Finding, InputError
from pp_bgm.writers.coupling import Coupler, HeatToPowerControl, require_couplable
from pp_bgm.writers.heat_series import HeatCopy, Script
from pp_bgm.writers.own_controllers import OwnControllers
from pp_bgm.writers.playing import Study
from pp_bgm.writers.power_series import power_copy, power_logged


def heat_names(study: Study) -> list[str]:
    return [name for name in study.mn["nets"] if name != study.case.power.name]


def power_arguments(time_steps: range, *, dc: bool) -> dict[str, Any]:
    """With `recycle`, pandapower can pass over a step that diverged, and spoil the next."""
    return {"time_steps": time_steps, "run": rundcpp if dc else runpp, "recycle": False, "numba": False}


class TimeSeries:
    """Copies of the nets with controllers and output writers, and the arguments that play them.

    :ivar nets: the copies, by name
    :ivar arguments: for pandapower's or pandapipes' `run_timeseries`, by the net's name
    :ivar multinet: the same copies in a MultiNet
    :ivar multinet_arguments: for the multinet's `run_timeseries`
    :ivar warm_up_steps: how many steps bring the water to its start state before the schedule begins
    :ivar times: the instant that each later step ends at, by step
    :ivar warnings: which of the user's controllers do not act, and why
    """

    def __init__(
        self,
        study: Study,
        step_h: float,
        steps: int,
        script: Script | None,
        *,
        dc: bool,
        coupled: bool = False,
    ) -> None:
        if coupled:
            require_couplable(study)
        self.warm_up_steps = first = 0 if script is None else script.warm_up_steps
        t_h = np.arange(1, steps + 1) * step_h
        self.times = pd.Series(study.case.horizon.stamps(t_h), range(first, first + steps))
        self._heat = {name: HeatCopy(study, name, script) for name in heat_names(study)} if script else {}
        played_h, power = t_h if script is None else script.played_h(), study.case.power.name
        own = {
            name: OwnControllers(study, name).for_steps(played_h, dc=dc and name == power)
            for name in ("", *study.mn["nets"])
        }
        findings: list[Finding] = [found for controllers in own.values() for found in controllers.findings]
        self.warnings = [str(study.case.worded(found)) for found in findings]
        for copy in self._heat.values():
            copy.open_to_controllers()
        self.nets: dict[str, Any] = {name: copy.net for name, copy in self._heat.items()}
        self.arguments = {name: copy.arguments for name, copy in self._heat.items()}
        if power:
            self.nets[power] = power_copy(study, played_h, own[power], dc=dc)
            self.arguments[power] = power_arguments(range(first, first + steps), dc=dc)
        runs = {name: arguments["run"] for name, arguments in self.arguments.items()}
        self.multinet = create_empty_multinet()
        add_nets_to_multinet(self.multinet, **self.nets)
        for name, net in {"": self.multinet, **self.nets}.items():
            own[name].add_to(net)
        self._coupler = Coupler(study, played_h, first, self.nets[power]) if coupled else None
        if self._coupler is not None:
            HeatToPowerControl(self.multinet, self._coupler)
        _align_controllers(self.multinet)
        self.multinet_arguments = {"time_steps": range(first + steps), "run": runs, "numba": False}
        if self._heat:
            self.multinet_arguments |= {"transient": True, "dt": step_h * 3600}

    def __repr__(self) -> str:
        steps = f"{len(self.times)} steps after {self.warm_up_steps} of warm-up"
        return f"<TimeSeries of {', '.join(self.nets)}: {steps}>"

    def results(self, net: str | None = None) -> dict[str, pd.DataFrame]:
        """What a run logged for one net, by result key, with time stamps and without the warm-up.

        A step that failed is NaN. A heat net's frames have the user's own elements only. With no
        net, it gives the heat and power of the units in a coupled run.
        """
        if net is None and self._coupler is not None:
            if not (frames := self._coupler.frames()):
                raise InputError(
                    "The units follow in the multinet's run only. Call its run_timeseries first."
                )
        elif net is None:
            raise InputError(f"Name one of {', '.join(self.nets)}. The units have results with coupled=True.")
        elif net not in self.nets:
            raise InputError(f"There is no net {net!r}. Ask for one of {', '.join(self.nets)}.")
        else:
            frames = self._heat[net].results() if net in self._heat else power_logged(self.nets[net])
        if not frames:
            raise InputError(f"The net {net!r} has not been played to its end. Call run_timeseries first.")
        stamps = pd.Index(self.times.array)
        return {key: frame.reindex(self.times.index).set_axis(stamps) for key, frame in frames.items()}


def _align_controllers(multinet: MultiNet) -> None:
    """A multinet stacks all controller tables by position, and its own lacks the `name` that others gain."""
    tables = [net["controller"] for net in (multinet, *multinet["nets"].values())]
    columns = list(dict.fromkeys(column for table in tables for column in table))
    for net in (multinet, *multinet["nets"].values()):
        missing = dict.fromkeys(column for column in columns if column not in net["controller"])
        net["controller"] = net["controller"].assign(**missing)[columns]
