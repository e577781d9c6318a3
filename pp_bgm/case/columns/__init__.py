"""Every column of the libraries' nets that is read, by table."""

from pp_bgm.case.columns.heat import heat_tables
from pp_bgm.case.columns.power import POWER_TABLES

__all__ = ["heat_tables", "POWER_TABLES"]
