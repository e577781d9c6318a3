"""Columns of a pandapipes net that a dispatch adds, or that may have a profile."""

from pp_bgm.case.columns.spec import Column, by_name

CIRC_PUMPS = ("circ_pump_pressure", "circ_pump_mass")
AT_A_JUNCTION = ("ext_grid", "sink", "source")
FLOW_COLUMN = {
    "heat_consumer": "controlled_mdot_kg_per_s",
    "flow_control": "controlled_mdot_kg_per_s",
    "circ_pump_mass": "mdot_flow_kg_per_s",
    "sink": "mdot_kg_per_s",
    "source": "mdot_kg_per_s",
}

_SOURCE = (
    Column(
        "min_t_flow_k", "K", "coldest water that the plant sends", default_text="10 K below what it sends"
    ),
    Column(
        "max_t_flow_k",
        "K",
        "hottest water that the plant sends",
        default_text="10 K above what it sends, or above what the net's limits ask of it",
    ),
    Column(
        "max_t_rate_k_per_h",
        "K/h",
        "fastest change of that temperature",
        profile=False,
        least=0,
        default_text="10",
    ),
)
_FLOW = (
    Column(
        "min_mdot_kg_per_s",
        "kg/s",
        "least flow; a bypass, where the flow follows from a return temperature or cooling",
        least=0,
        default_text="50 % of a steered flow; 10 % of a plant's where there are several, less at low load",
    ),
    Column(
        "max_mdot_kg_per_s",
        "kg/s",
        "greatest flow",
        least=0,
        default_text="150 % of a steered flow, more if demand peaks above the table's; 200 % of a plant's "
        "where there are several; 5 times the expected peak of a flow that follows a law",
    ),
    Column(
        "max_mdot_rate_percent_per_h",
        "%/h",
        "fastest change of a steered flow",
        profile=False,
        least=0,
        default_text="30",
    ),
)
_PUMP = (
    Column("t_flow_k", "K", "temperature sent in VF-CT"),
    *_SOURCE,
    *_FLOW,
    Column("max_plift_bar", "bar", "greatest lift", least=0, default_text="none: a set lift stays as it is"),
)
_CONSUMER = (
    Column("qext_w", "W", "heat demand"),
    Column("scaling", "1", "factor on the demand; a profile only", 1, least=0),
    Column(
        "min_t_supply_k",
        "K",
        "coldest water that may arrive",
        default_text="5 K below what arrives in steady state at the least demand, but above treturn_k",
    ),
    Column(
        "min_t_return_k",
        "K",
        "coldest water that may leave",
        default_text="10 K below what leaves in steady state at the greatest demand; none with treturn_k",
    ),
    Column("max_t_return_k", "K", "hottest water that may leave"),
    *_FLOW,
    Column(
        "min_dp_bar",
        "bar",
        "least differential pressure; for an exchanger, across its flow control",
        default_text="0, or less where the steady state has less",
    ),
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

HEAT_TABLES: dict[str, dict[str, Column]] = {
    "junction": by_name(
        Column("min_t_k", "K", "least temperature"),
        Column("max_t_k", "K", "greatest temperature"),
        Column("min_p_bar", "bar", "least pressure"),
        Column("max_p_bar", "bar", "greatest pressure"),
    ),
    "pipe": by_name(
        Column("max_v_m_per_s", "m/s", "greatest velocity", least=0),
        Column("wall_j_per_mk", "J/(m K)", "heat capacity of the wall", 0, profile=False, least=0),
        Column(
            "text_k",
            "K",
            "ambient temperature; a profile counts with its mean over the window",
            default_text="the net's option ambient_temperature",
        ),
    ),
    "circ_pump_pressure": by_name(*_PUMP, Column("plift_bar", "bar", "lift, unless it is a decision")),
    "circ_pump_mass": by_name(*_PUMP, Column("mdot_flow_kg_per_s", "kg/s", "given flow", least=0)),
    "heat_consumer": by_name(
        *_CONSUMER,
        _CONTROLLED,
        Column("deltat_k", "K", "given cooling"),
        Column("treturn_k", "K", "given return temperature"),
    ),
    "heat_exchanger": by_name(*_CONSUMER, *_SOURCE),
    "flow_control": by_name(_CONTROLLED, *_FLOW),
    "ext_grid": by_name(Column("t_k", "K", "temperature sent in VF-CT"), *_SOURCE),
    "sink": by_name(
        *_DRAWN,
        Column(
            "min_t_supply_k",
            "K",
            "coldest water that may arrive",
            default_text="5 K below what arrives in steady state at the least flow",
        ),
    ),
    "source": by_name(*_DRAWN),
}
