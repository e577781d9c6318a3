"""What a margin on the consumers' temperatures costs."""

from collections.abc import Callable
from dataclasses import replace

from pp_bgm.api.result import Result
from pp_bgm.case.currency import money
from pp_bgm.case.errors import NOT_OPTIMAL, DispatchError, Finding

MARGIN = "margin"  # the kind of the finding


def priced(result: Result, margin_k: float, without: Callable[[], Result]) -> Result:
    """`without` solves the same problem with no margin."""
    if not margin_k:
        return result
    text, eur = f"The consumers' temperature limits are tightened by margin_k={margin_k:.3g} K.", None
    try:
        plain = without()
        if any(own.kind == NOT_OPTIMAL for own in plain._account.findings):
            text += " Its cost is not known, as the search without it did not finish."
        else:
            eur = result.cost_eur - plain.cost_eur
            text += f" That costs {money(round(eur, 2) + 0.0, result.currency)}."
            text += "" if plain.verified else " The schedule without it is not verified."
    except DispatchError:
        text += " Its cost is not known, as no schedule was found without it."
    account = result._account
    findings = [Finding(text, severity="assumption", kind=MARGIN), *account.findings]
    return Result(
        result._schedule, replace(account, findings=findings, stats={**account.stats, "margin_eur": eur})
    )
