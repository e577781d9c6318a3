"""Plant types, consumer laws and kinds of limit are found in their folders, so that nothing lists them."""

from importlib import import_module
from inspect import getmembers, isclass
from pkgutil import iter_modules
from typing import ClassVar, TypeVar


class Kind:
    order: ClassVar[int] = 100  # its place among those of its folder


K = TypeVar("K", bound=Kind)


def kinds_in(folder: str, base: type[K]) -> list[K]:
    """One of each subclass that the files in a folder of `elements` define, but for files named `_*.py`."""
    package = import_module(f"pp_bgm.elements.{folder}")
    found = [
        own()
        for file in iter_modules(package.__path__, f"{package.__name__}.")
        for _, own in getmembers(import_module(file.name), isclass)
        if issubclass(own, base) and own.__module__ == file.name and "._" not in file.name
    ]
    return sorted(found, key=lambda kind: kind.order)
