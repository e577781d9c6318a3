"""Controllers in a library's JSON file whose class this Python does not have."""

import importlib
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from pp_bgm.case.errors import Finding

_LIBRARIES = ("pandapower", "pandapipes", "pandas", "numpy", "builtins")  # their own readers know what moved


def without_unknown_controllers(content: Any, name: str) -> tuple[Any, list[Finding]]:
    """A parsed net or multinet without them, and a warning for each. `content` stays as it is."""
    if not isinstance(content, Mapping) or not isinstance(net := _parsed(content.get("_object")), Mapping):
        return content, []
    kept, findings = dict(net), list[Finding]()
    if isinstance(table := net.get("controller"), Mapping):
        kept["controller"], findings = _known_rows(table, f"{name}.controller".lstrip("."))
    if isinstance(nets := net.get("nets"), Mapping):
        opened = {key: without_unknown_controllers(member, key) for key, member in nets.items()}
        kept["nets"] = {key: member for key, (member, _) in opened.items()}
        findings += [found for _, some in opened.values() for found in some]
    if not findings:
        return content, []
    return {**content, "_object": json.dumps(kept) if isinstance(content["_object"], str) else kept}, findings


def _known_rows(table: Mapping[str, Any], name: str) -> tuple[Mapping[str, Any], list[Finding]]:
    frame = _parsed(table.get("_object"))
    if table.get("orient") != "split" or not isinstance(frame, Mapping):
        return table, []
    kept: dict[str, list[Any]] = {"index": [], "data": []}
    findings = []
    for index, row in zip(frame["index"], frame["data"], strict=True):
        if missing := next(_missing(row), None):
            text = (
                f"It is left out, as its {missing} cannot be imported. A dispatch would not follow it. "
                "To keep it for time series, install or define that class, and open the file again."
            )
            findings.append(Finding(text, name, index, "object", "warning"))
        else:
            kept["index"].append(index)
            kept["data"].append(row)
    return {**table, "_object": json.dumps({**frame, **kept})}, findings


def _missing(value: Any) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _missing(item)
    elif isinstance(value, Mapping):
        module, name = value.get("_module"), value.get("_class")
        if isinstance(module, str) and module.partition(".")[0] not in _LIBRARIES:
            name = str(value.get("_object") if name in ("function", "method") else name)
            if not _exists(module, name):
                yield f"{module}.{name}"
        yield from _missing([_parsed(item) if key == "_object" else item for key, item in value.items()])


def _exists(module: str, name: str) -> bool:
    """It imports no more than the libraries' readers are about to."""
    try:
        return hasattr(importlib.import_module(module), name)
    except ImportError:
        return False


def _parsed(value: Any) -> Any:
    if isinstance(value, str):
        with suppress(ValueError):
            return json.loads(value)
    return value
