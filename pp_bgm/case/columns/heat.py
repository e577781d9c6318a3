"""Columns of a pandapipes net that a dispatch adds, or that may have a profile."""

from functools import cache

from pp_bgm.case.columns.spec import Bound, Column, HeatKind, by_name
from pp_bgm.case.kinds import kinds_in

CIRC_PUMPS = ("circ_pump_pressure", "circ_pump_mass")
PLANTS = (*CIRC_PUMPS, "heat_exchanger", "ext_grid")
STATIONS = ("heat_consumer", "heat_exchanger")
FLOW_SETTERS = (*CIRC_PUMPS, *STATIONS, "flow_control")
AT_A_JUNCTION = ("ext_grid", "sink", "source")
FLOW_COLUMN = {
    "heat_consumer": "controlled_mdot_kg_per_s",
    "flow_control": "controlled_mdot_kg_per_s",
    "circ_pump_mass": "mdot_flow_kg_per_s",
    "sink": "mdot_kg_per_s",
    "source": "mdot_kg_per_s",
}

LIFT_CONTROL, SETPOINT, WORST_POINT = "lift_control", "setpoint", "worst_point"

_T_RATE = Column(
    "max_t_rate_k_per_h",
    "K/h",
    "fastest change of the temperature that the plant sends",
    profile=False,
    least=0,
    default_text="10",
)
_FLOW_RATE = Column(
    "max_mdot_rate_percent_per_h",
    "%/h",
    "fastest change of a steered flow",
    profile=False,
    least=0,
    default_text="30; none for one of several plants, which may stop",
)
_PUMP = (Column("t_flow_k", "K", "temperature sent in VF-CT"), _T_RATE, _FLOW_RATE)
_LIFT = (
    Column("plift_bar", "bar", "lift, unless it is a decision or follows the worst point"),
    Column(
        LIFT_CONTROL,
        "label",
        f'`"{SETPOINT}"`, or `"{WORST_POINT}"` for the least lift that keeps every `min_dp_bar`',
        profile=False,
        default_text=f'`"{SETPOINT}"`',
        numeric=False,
    ),
)
_CONSUMER = (
    Column("qext_w", "W", "heat demand; negative to feed in"),
    Column("scaling", "1", "factor on the demand; a profile only", 1, least=0),
    _FLOW_RATE,
    Column(
        "flow_group",
        "label",
        "consumers of one group scale their flows together",
        profile=False,
        numeric=False,
    ),
)
_CONTROLLED = Column("controlled_mdot_kg_per_s", "kg/s", "given flow", least=0)
_DRAWN = (Column("mdot_kg_per_s", "kg/s", "given flow"), Column("scaling", "1", "factor on it", 1, least=0))

_TABLES: dict[str, dict[str, Column]] = {
    "junction": {},
    "pipe": by_name(
        Column("wall_j_per_mk", "J/(m K)", "heat capacity of the wall", 0, profile=False, least=0),
        Column(
            "text_k",
            "K",
            "ambient temperature; a profile counts with its mean over the window",
            default_text="the net's option ambient_temperature",
        ),
    ),
    "circ_pump_pressure": by_name(*_PUMP, *_LIFT),
    "circ_pump_mass": by_name(*_PUMP, Column("mdot_flow_kg_per_s", "kg/s", "given flow", least=0)),
    "heat_consumer": by_name(*_CONSUMER, _CONTROLLED),
    "heat_exchanger": by_name(*_CONSUMER, _T_RATE),
    "flow_control": by_name(_CONTROLLED, _FLOW_RATE),
    "ext_grid": by_name(Column("t_k", "K", "temperature sent in VF-CT"), _T_RATE),
    "sink": by_name(*_DRAWN),
    "source": by_name(*_DRAWN),
}


@cache
def heat_tables() -> dict[str, dict[str, Column]]:
    """Those above, with the columns of each consumer law and each kind of limit."""
    tables = dict(_TABLES)
    for kind in (*kinds_in("consumers", HeatKind), *kinds_in("limits", HeatKind)):
        tables |= {table: tables.get(table, {}) | by_name(*kind.columns) for table in kind.tables}
    return tables


def limit_columns() -> list[Bound]:
    return [own for kind in kinds_in("limits", HeatKind) for own in kind.columns if isinstance(own, Bound)]
