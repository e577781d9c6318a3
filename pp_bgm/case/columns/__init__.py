"""Every column of the libraries' nets that is read, by table."""

from pp_bgm.case.columns.heat import HEAT_TABLES
from pp_bgm.case.columns.power import POWER_TABLES

__all__ = ["HEAT_TABLES", "POWER_TABLES"]
