"""Bundled cases, ready to run. All their data is synthetic unless a case's own module says otherwise."""

from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from pp_bgm.case.errors import InputError

if TYPE_CHECKING:  # listing the names needs no pandapipes
    from pandapipes.multinet.multinet import MultiNet

__all__ = ["load", "names"]

if not any(iter_modules(__path__)):  # in a checkout the cases are in the top-level folder
    __path__.append(str(Path(__file__).parents[2] / "networks"))


def names() -> list[str]:
    return sorted(module.name for module in iter_modules(__path__) if not module.name.startswith("_"))


def load(name: str) -> "MultiNet":
    """A new multinet with its profiles."""
    if name not in names():
        raise InputError(f"There is no bundled case {name!r}. Choose one of {', '.join(names())}.")
    return import_module(f"{__name__}.{name}").build()
