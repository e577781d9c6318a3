"""A case as the body of a JSON document, and the libraries' own JSON files as a case."""

import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from inspect import ismodule
from typing import Any

import pandapipes
import pandapower
from pandapipes.multinet.create_multinet import MultiNet, create_empty_multinet

from pp_bgm.adapters.files.exact_json import Decoder, Encoder
from pp_bgm.adapters.files.missing_classes import without_unknown_controllers
from pp_bgm.case.errors import DispatchWarning, InputError
from pp_bgm.case.files import FilePath, parse_json, read_json
from pp_bgm.case.quiet import quiet


def case_to_body(mn: MultiNet) -> dict[str, Any]:
    """The nets, our tables and the profiles, exactly, as values that `json` can write."""
    if not isinstance(mn, MultiNet):
        raise InputError(f"A case is a multinet, not a {type(mn).__name__}. Make one with create_multinet.")
    try:
        return {"multinet": Encoder().encode(mn)}
    except (TypeError, RecursionError) as error:
        raise InputError(f"The case cannot be saved: {error}. Take that object out of the nets.") from None


def case_from_body(body: Mapping[str, Any]) -> MultiNet:
    with _opening("The saved case"):
        mn = Decoder().decode(body["multinet"])
        if not isinstance(mn, MultiNet) or not isinstance(mn["nets"], dict):
            raise ValueError("it holds no multinet")
    return mn


def foreign_case(source: FilePath) -> MultiNet:
    """A pandapower net, a pandapipes net or a multinet, from its JSON file, its text or its parsed dict."""
    if isinstance(source, Mapping):
        name, content = "The JSON", source
    elif isinstance(source, str) and source.lstrip("\ufeff \t\r\n").startswith("{"):
        name, content = "The JSON text", parse_json(source.lstrip("\ufeff"), "The text")
    else:
        name, content = str(source), read_json(source)
    kind = content.get("_class") if isinstance(content, Mapping) else None
    if kind not in ("pandapowerNet", "pandapipesNet", "MultiNet"):
        raise InputError(
            f"{name} holds no case and no net. Give a file from pp_bgm, pandapower or pandapipes."
        )
    library = pandapower if kind == "pandapowerNet" else pandapipes
    net_name = {"pandapowerNet": "power", "pandapipesNet": "heat"}.get(kind, "")
    with _opening(name):
        content, left_out = without_unknown_controllers(content, net_name)
        opened = library.from_json_string(json.dumps(content), convert=True)
        if not isinstance(opened, MultiNet | pandapower.pandapowerNet | pandapipes.pandapipesNet):
            raise ValueError(f"{library.__name__} makes no net of it")
    for found in left_out:
        warnings.warn(str(found), DispatchWarning, stacklevel=3)
    if isinstance(opened, MultiNet):
        return opened
    mn = create_empty_multinet()
    mn["nets"][net_name] = opened
    return mn


@contextmanager
def _opening(name: str) -> Iterator[None]:
    """Keeps the libraries' notes on old formats off the console, and names a damaged file as such."""
    try:
        with quiet():
            yield
    except Exception as error:  # a damaged file fails in as many ways as it has entries
        if isinstance(error, ImportError) or (isinstance(error, AttributeError) and ismodule(error.obj)):
            raise InputError(
                f"{name} cannot be opened, as a class in it is missing here ({error}). Install its module, "
                "then import or define that class first. Or take that object out where the file was made."
            ) from None
        raise InputError(
            f"{name} cannot be opened ({type(error).__name__}: {error}). Save it again."
        ) from None
