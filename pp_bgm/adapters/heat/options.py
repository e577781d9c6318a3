"""The options of `pipeflow` that change the physics: the friction law and the ambient temperature."""

from typing import Any

from pp_bgm.adapters.heat.last_run import traced_friction
from pp_bgm.adapters.heat.tables import Tables, true_rows

_FRICTION = {"nikuradse": "nikuradse", "colebrook": "colebrook", "swameejain": "swamee-jain"}


def read_friction(tables: Tables) -> str:
    model = tables.option("friction_model", "nikuradse")
    if (name := _name(model)) in _FRICTION.values():
        return name
    text = f"The option friction_model is {model!r}, so Nikuradse's law is used. Enter one of"
    tables.note("", None, "friction_model", f"{text} {list(_FRICTION.values())}.", "warning")
    return "nikuradse"


def state_options(tables: Tables, friction: str) -> None:
    """An argument of `pipeflow` holds for that call alone, though the net remembers it."""
    text = f"friction_model is {friction!r}, and ambient_temperature is {tables.ambient_k:g} K."
    tables.note("", None, "user_pf_options", text, "assumption")
    last = tables.net.get("_options") or {"friction_model": traced_friction(tables, friction)}
    for option, used, before in (
        ("friction_model", friction, _name(last.get("friction_model", friction))),
        ("ambient_temperature", tables.ambient_k, last.get("ambient_temperature", tables.ambient_k)),
    ):
        if before != used:
            text = (
                f"The net's last pipeflow ran with {option}={before!r}, but {used!r} is used here. "
                f"For the same, call set_user_pf_options(net, {option}={before!r})."
            )
            tables.note("", None, option, text, "warning")
    for row in true_rows(tables.numbers("pipe", "k_mm") == 0)[:1] if friction == "nikuradse" else ():
        text = (
            "k_mm is 0, so as in pandapipes Nikuradse's law leaves only laminar friction. For a smooth pipe, "
            "call set_user_pf_options(net, friction_model='colebrook')."
        )
        tables.note("pipe", tables.rows("pipe").index[row], "k_mm", text, "warning")


def _name(model: Any) -> str:
    kind = type(model).__name__
    return model if isinstance(model, str) else _FRICTION.get(kind.lower(), kind)
