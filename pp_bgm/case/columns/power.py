"""Columns of a pandapower net that a dispatch reads beyond the DC model."""

from math import inf, nan

from pp_bgm.case.columns.spec import Column, by_name

COMMITMENT = (
    Column("committable", "bool", "may be switched on and off", 0, profile=False),
    Column("start_eur", "€", "cost of a start", 0, profile=False, least=0),
    Column("min_up_h", "h", "least time on", 0, profile=False, least=0),
    Column("min_down_h", "h", "least time off", 0, profile=False, least=0),
    Column("must_run", "0 or 1", "keeps a committable unit on", 0, least=0, most=1),
)
AVAILABLE = Column("available", "0 to 1", "share of capacity on hand; 0 is an outage", 1, least=0, most=1)
CO2 = Column("co2_t_per_mwh", "t/MWh", "emission per MWh of power", 0, least=0)
ENDS = (
    Column("soc_percent", "%", "content at the start", nan, False, 0, 100, "free"),
    Column("end_soc_percent", "%", "least content at the end", nan, False, 0, 100, "that of the start"),
    Column(
        "end_eur_per_mwh",
        "€/MWh",
        "worth of the content at the end, in place of that default",
        profile=False,
        default_text="none",
    ),
)
STORE = (
    Column("max_e_mwh", "MWh", "greatest content", inf, least=0),
    Column("min_e_mwh", "MWh", "least content", 0, least=0),
    *ENDS,
    Column("charge_efficiency", "0 to 1", "share of the power taken that is stored", 1, False, 1e-3, 1),
    Column("discharge_efficiency", "0 to 1", "share of the content drawn that is fed", 1, False, 1e-3, 1),
    Column("loss_percent_per_h", "%/h", "share of the content lost", 0, False, 0, 100),
)
EFFICIENCY = Column(
    "efficiency_percent",
    "% or 0 to 1",
    "SimBench's: stands in for each of the two efficiencies that is empty; up to 1 it is a share",
    nan,
    False,
    0.1,
    100,
    "none",
)
SELF_DISCHARGE = Column(
    "self-discharge_percent_per_day",
    "%/d",
    "SimBench's: stands in for an empty `loss_percent_per_h`",
    nan,
    False,
    0,
    2400,
    "none",
)
UNIT_COLUMNS = by_name(*COMMITMENT, AVAILABLE, CO2, *STORE)

_SET = (
    Column("p_mw", "MW", "power while it is not controllable", 0),
    Column("scaling", "1", "factor on `p_mw`", 1),
)
_REACTIVE = Column("q_mvar", "Mvar", "reactive power, for the AC power flow", 0)
Q_RANGE = (
    Column("min_q_mvar", "Mvar", "least reactive power, which is then dispatched in AC", -inf),
    Column("max_q_mvar", "Mvar", "greatest reactive power, likewise", inf),
)
TAP_POS = Column("tap_pos", "1", "the tap's position in AC, before any controller acts", nan)
_VOLTAGE = Column("vm_pu", "p.u.", "voltage in AC; with a profile it is never dispatched", 1, least=0)
_COSTS = (
    Column("cp0_eur", "€/h", "fixed cost", 0),
    Column("cp1_eur_per_mw", "€/MWh", "linear cost", 0),
    Column("cp2_eur_per_mw2", "€/(MW² h)", "quadratic cost", 0),
)
_DISPATCHED = (
    Column("min_p_mw", "MW", "least power", -inf),
    Column("max_p_mw", "MW", "greatest power", inf),
    Column("max_ramp_up_mw_per_h", "MW/h", "fastest rise", inf, least=0),
    Column("max_ramp_down_mw_per_h", "MW/h", "fastest fall", inf, least=0),
    AVAILABLE,
    *_COSTS,
    *Q_RANGE,
)
_LOADING = Column("max_loading_percent", "%", "limit on the flow; 0 is none", inf, least=0)
_AFTER_OUTAGE = Column(
    "max_loading_percent_nminus1",
    "%",
    "limit on the flow after one of the `contingencies`; 0 is none",
    least=0,
    default_text="`max_loading_percent`",
)

POWER_TABLES: dict[str, dict[str, Column]] = {
    "gen": by_name(*_SET, _VOLTAGE, *_DISPATCHED, CO2, *COMMITMENT),
    "sgen": by_name(
        *_SET,
        _REACTIVE,
        *_DISPATCHED,
        Column("curtailment_eur_per_mwh", "€/MWh", "penalty on what is left of `max_p_mw`", default_text="0"),
        CO2,
        *COMMITMENT,
    ),
    "ext_grid": by_name(_VOLTAGE, *_DISPATCHED, CO2),
    "load": by_name(*_SET, _REACTIVE, *_DISPATCHED),
    "storage": by_name(*_SET, _REACTIVE, *_DISPATCHED, *STORE, EFFICIENCY, SELF_DISCHARGE),
    "dcline": by_name(
        Column("p_mw", "MW", "set point; if it is dispatched, above 0 for power from `from_bus`", 0, False),
        Column("max_p_mw", "MW", "greatest power sent", least=0, default_text="it is not dispatched"),
        Column("loss_mw", "MW", "constant loss", 0, False, 0),
        Column("loss_percent", "%", "loss; if it is dispatched, of the power that arrives", 0, False, 0, 100),
        *_COSTS,
    ),
    "poly_cost": by_name(*_COSTS),
    "line": by_name(_LOADING, _AFTER_OUTAGE),
    "trafo": by_name(TAP_POS, _LOADING, _AFTER_OUTAGE),
    "trafo3w": by_name(TAP_POS, _LOADING, _AFTER_OUTAGE),
}
