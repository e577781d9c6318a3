"""Reads pandapipes nets into a HeatNet. `reading.py` lists the steps."""

from pp_bgm.adapters.heat.reading import incidence, read_heat

__all__ = ["incidence", "read_heat"]
