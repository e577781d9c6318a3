"""Time series from frames, files, controllers and SimBench, kept on the multinet and cut to a window."""

from pp_bgm.adapters.profiles.reading import read_profiles
from pp_bgm.adapters.profiles.setting import set_profiles
from pp_bgm.adapters.profiles.window import resolve_profiles

__all__ = ["read_profiles", "resolve_profiles", "set_profiles"]
