"""A result in a few lines, for the console and for the head of the HTML page."""

from math import ceil
from textwrap import shorten, wrap

import pandas as pd

from pp_bgm.api.breaches import STOOD
from pp_bgm.api.result import NO_VOLTAGES, Result
from pp_bgm.case.currency import money
from pp_bgm.case.time import Stamp
from pp_bgm.results.trade import reserve_totals

_MOST_ASSUMPTIONS, _WIDTH, _LABEL = 6, 100, 13


def instant_text(instant: Stamp) -> str:
    """A stamp to the minute, or elapsed time in hours."""
    if isinstance(instant, pd.Timestamp):
        return instant.strftime("%Y-%m-%d %H:%M %Z").strip()
    return f"{instant / pd.Timedelta(hours=1):.4g} h"


def _mwh(value: float) -> str:
    return f"{round(value, 3) + 0.0:,.{1 if abs(value) >= 10 else 3}f} MWh"


def figures(result: Result) -> dict[str, str]:
    """What a schedule costs and wastes, and how it was found."""
    stats = result.stats
    rows = {
        "Schedule": f"{result.mode}, from {instant_text(result.start)} to {instant_text(result.end)}",
        "Cost": money(result.cost_eur, result.currency),
        "Curtailment": _mwh(result.curtailment_mwh),
    }
    if "res_reserve.p_mw" in result._schedule.tracks:
        earned_eur, mw_h = reserve_totals(result._schedule)
        earned = money(earned_eur, result.currency)
        rows["Reserve"] = f"{mw_h:,.1f} MW h are offered. They earn {earned}, which the cost includes"
    if stats.get("margin_eur") is not None:
        cost = money(round(stats["margin_eur"], 2) + 0.0, result.currency)
        rows["Margin"] = f"{stats['options']['margin_k']:.3g} K, for {cost} of that cost"
    if record := stats.get("replanning"):
        gain = (
            "" if record["gain_eur"] is None else money(round(record["gain_eur"], 2) + 0.0, result.currency)
        )
        verb = "which gains" if record["outcome"] in ("changed", "replaced") else "where a change would gain"
        rows["Old plan"] = record["outcome"] + f", {verb} {gain}" * bool(gain)
    if len(result.heat_loss_mwh):
        rows["Heat loss"] = _mwh(result.heat_loss_mwh.sum())
    if round(result.unserved_mwh, 3):
        rows["Unserved"] = _mwh(result.unserved_mwh)
    if round(result.co2_t, 2):
        rows["CO₂"] = f"{result.co2_t:,.2f} t"
    steps = len(result.rounds) - 1
    rows["Solver"] = (
        f"{stats['solver']} on the {result.route} route, {sum(stats['seconds'].values()):.1f} s, "
        f"{steps or 'no'} step{'' if steps == 1 else 's'} after the first schedule"
    )
    return rows


def stood_water(result: Result) -> list[str]:
    """The warnings on water that stood because consumers drew none."""
    return [str(own) for own in result._account.findings if own.kind == STOOD]


def verdict(result: Result) -> str:
    if result.verified and stood_water(result):
        return f"verified{NO_VOLTAGES * result._schedule.in_dc}, with a warning: " + (
            "water that stood reaches a consumer; all other limits hold"
        )
    if result.verified:
        if result._schedule.in_dc:
            return f"verified{NO_VOLTAGES}: the simulation keeps every other limit"
        return "verified: the simulation keeps every limit"
    count = len(result.violations)
    return f"NOT verified: {count} violation{'' if count == 1 else 's'} in the simulation"


def reliability_lines(result: Result) -> dict[str, str]:
    """How far and how often the water is colder than its limit, over all places that have one."""
    lines = {}
    for side, row in result.reliability.iterrows():
        text = "never colder than its limit"
        if row.max_under_k:
            text = f"never more than {ceil(1e3 * row.max_under_k) / 1e3:.3f} K colder than its limit"
        if row.under_percent_005k:
            text += f"; over 0.05 K colder for {row.under_percent_005k:.3g} % of places and time"
        elif row.under_percent:
            text += f"; colder at all for {row.under_percent:.3g} % of places and time"
        lines[f"{str(side).capitalize()} water"] = text
    return lines


def summary(result: Result) -> str:
    found = (finding for finding in result._account.findings if finding.severity == "assumption")
    telling = sorted(found, key=lambda own: own.kind != "cyclic")  # how the water starts matters most
    assumed = [shorten(str(own), _WIDTH, placeholder=" ...") for own in telling]
    if (more := len(assumed) - _MOST_ASSUMPTIONS) > 1:
        assumed[_MOST_ASSUMPTIONS:] = [f"and {more} more, which the report of --out lists"]
    rows = figures(result) | {"Assumptions": f"\n{'':{_LABEL}}".join(assumed) or "none"}
    rows |= {"Verdict": verdict(result)} | reliability_lines(result)
    if stood := stood_water(result):
        lines = (line for text in stood for line in wrap(text, _WIDTH))
        rows["Stood water"] = f"\n{'':{_LABEL}}".join(lines)
    return "\n".join(f"{label:{_LABEL}}{text}" for label, text in rows.items())
