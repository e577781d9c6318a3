"""A Pyomo model whose components are made when they are first asked for."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import pyomo.environ as pyo

_SEE_EVERYTHING = (
    *("block_data_objects", "clone", "collect_ctypes", "component_data_objects", "component_map"),
    *("component_objects", "contains_component", "display", "pprint", "write"),
)


class LazyModel(pyo.ConcreteModel):
    """`unmade` has, by name, the function that adds each. Whatever walks the model makes them all."""

    def __init__(self, name: str) -> None:
        object.__setattr__(self, "unmade", {})
        super().__init__(name)

    def make(self, name: object) -> None:
        if isinstance(name, str) and name in self.__dict__.get("unmade", ()):
            self.unmade.pop(name)()

    def make_all(self) -> None:
        for name in list(self.unmade):
            self.make(name)

    def __getattr__(self, name: str) -> Any:
        self.make(name)
        return self.__dict__[name] if name in self.__dict__ else super().__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self.make(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        self.make(name)
        super().__delattr__(name)

    def component(self, name_or_object: Any) -> Any:
        self.make(name_or_object)
        return super().component(name_or_object)

    def add_component(self, name: str, val: Any) -> None:
        self.make(name)
        super().add_component(name, val)

    def made(self, ctype: Any = None, *, entries: bool = False) -> list[Any]:
        """The active components so far, or their entries."""
        unmade = dict(self.unmade)
        self.unmade.clear()
        try:
            return list(
                (self.component_data_objects if entries else self.component_objects)(ctype, active=True)
            )
        finally:
            self.unmade.update(unmade)


def _on_the_whole(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def whole(self: LazyModel, *given: Any, **more: Any) -> Any:
        self.make_all()
        return method(self, *given, **more)

    return whole


for _name in _SEE_EVERYTHING:
    setattr(LazyModel, _name, _on_the_whole(getattr(pyo.ConcreteModel, _name)))
