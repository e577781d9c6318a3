"""Continuous-time heat and power dispatch for pandapower and pandapipes nets.

What is imported here is public. Editors and type checkers read these imports as they stand. At run time each
is carried out when its name is first used, since pandapipes takes seconds to load.
"""

from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from pp_bgm import networks as networks
    from pp_bgm.adapters.heat import incidence as incidence
    from pp_bgm.adapters.multinet import create_multinet as create_multinet
    from pp_bgm.adapters.power import shift_factors as shift_factors
    from pp_bgm.adapters.profiles import read_profiles as read_profiles, set_profiles as set_profiles
    from pp_bgm.api.diagnosis import diagnose as diagnose
    from pp_bgm.api.result import Result as Result
    from pp_bgm.api.run import run_dispatch as run_dispatch
    from pp_bgm.api.storage import from_json as from_json, to_json as to_json
    from pp_bgm.api.validating import to_timeseries as to_timeseries, validate as validate
    from pp_bgm.case.errors import (
        DispatchError as DispatchError,
        DispatchWarning as DispatchWarning,
        Infeasible as Infeasible,
        InputError as InputError,
        NotConverged as NotConverged,
    )
    from pp_bgm.elements.plants.boiler import create_boiler as create_boiler
    from pp_bgm.elements.plants.chp import create_chp as create_chp
    from pp_bgm.elements.plants.co2 import create_co2 as create_co2
    from pp_bgm.elements.plants.cooler import create_cooler as create_cooler
    from pp_bgm.elements.plants.electric_boiler import create_electric_boiler as create_electric_boiler
    from pp_bgm.elements.plants.heat_pump import create_heat_pump as create_heat_pump
    from pp_bgm.elements.plants.market import create_market as create_market
    from pp_bgm.elements.plants.pump_drive import create_pump_drive as create_pump_drive
    from pp_bgm.elements.plants.reserve import create_reserve as create_reserve
    from pp_bgm.elements.plants.tank import create_tank as create_tank
    from pp_bgm.elements.plants.waste_heat import create_waste_heat as create_waste_heat
    from pp_bgm.report import plot as plot
    from pp_bgm.report.files import write_report as write_report
    from pp_bgm.studies.calibrating.run import calibrate as calibrate
    from pp_bgm.studies.comparing.compare import compare as compare
    from pp_bgm.studies.logs.state import state_from_log as state_from_log
    from pp_bgm.studies.rolling.run import run_rolling as run_rolling
    from pp_bgm.studies.sampling import replay_samples as replay_samples
    from pp_bgm.studies.scenarios import run_scenarios as run_scenarios
    from pp_bgm.studies.simulating import simulate as simulate
else:
    import ast
    from importlib import import_module
    from importlib.util import find_spec

    _MODULE_OF = {
        alias.asname: node.module
        for node in ast.walk(ast.parse(__spec__.loader.get_source(__name__)))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.asname
    }
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name):
        if name.startswith("create_") and find_spec(own := f"pp_bgm.elements.plants.{name[7:]}"):
            return getattr(import_module(own), name)
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'pp_bgm' has no attribute {name!r}")
        if name in ("networks", "plot"):
            return import_module(f"{_MODULE_OF[name]}.{name}")
        return getattr(import_module(_MODULE_OF[name]), name)

    def __dir__():
        return __all__
