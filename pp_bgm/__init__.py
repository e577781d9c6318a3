"""Continuous-time heat and power dispatch for pandapower and pandapipes nets.

What is named here is public. Each name is imported on first use, since pandapipes takes seconds to load.
"""

from importlib import import_module
from typing import Any

_PUBLIC = {
    "adapters.plants.create": (
        *("create_multinet", "create_chp", "create_boiler", "create_electric_boiler", "create_heat_pump"),
        *("create_waste_heat", "create_cooler", "create_tank", "create_pump_drive", "create_market"),
        "create_co2",
    ),
    "adapters.heat": ("incidence",),
    "adapters.power": ("shift_factors",),
    "adapters.profiles": ("read_profiles", "set_profiles"),
    "case.errors": ("DispatchError", "DispatchWarning", "Infeasible", "InputError", "NotConverged"),
    "api.result": ("Result",),
    "api.run": ("run_dispatch",),
    "api.storage": ("from_json", "to_json"),
    "api.diagnosis": ("diagnose",),
    "api.validating": ("to_timeseries", "validate"),
    "studies.logs.state": ("state_from_log",),
    "studies.rolling.run": ("run_rolling",),
    "studies.scenarios": ("run_scenarios",),
    "studies.comparing.compare": ("compare",),
    "studies.sampling": ("replay_samples",),
    "report.files": ("write_report",),
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}

__version__ = "0.1.0"
__all__ = [*_MODULE_OF, "networks", "plot"]


def __getattr__(name: str) -> Any:
    if name == "networks":
        return import_module("pp_bgm.networks")
    if name == "plot":
        return import_module("pp_bgm.report.plot")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pp_bgm' has no attribute {name!r}")
    return getattr(import_module(f"pp_bgm.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
