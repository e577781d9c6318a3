"""What a result says of the problem that it solves, which is what its verdict holds it to."""

from typing import Any

from pp_bgm.model.plan import Shapes
from pp_bgm.search.options import Options


def statement(options: Options, shapes: Shapes) -> dict[str, Any]:
    """Part of a result's `stats`, in values that JSON can hold."""
    return {
        "options": options.stated(),
        "profile_shape": shapes.name,
        "power_stepped": bool(shapes.stepped.all()),
        "interval_h": float(shapes.time.dt_h.max()),
        "heat_interval_h": float(shapes.heat_time.dt_h.max()),
        "netted": True,
        "gradual": [table for table, rows in shapes.gradual.items() if rows.any()],
    }
