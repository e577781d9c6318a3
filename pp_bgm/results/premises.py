"""What a schedule was made from. A later plan reads its case in the same way, and sees what is news."""

from collections.abc import Mapping
from dataclasses import dataclass

from pp_bgm.case.arrays import Floats
from pp_bgm.case.state import Element
from pp_bgm.case.time import Signal


@dataclass(frozen=True, eq=False)
class Inputs:
    """The user's tables and profiles."""

    columns: Mapping[str, Floats]  # by "table.column"; a checksum where it holds no numbers
    profiles: Mapping[Element, Signal]  # by "table.column" and index
    age_h: float = 0.0  # their time begins so long before the schedule's


@dataclass(frozen=True, eq=False)
class Premises:
    inputs: Inputs  # of the last search, so that slight news adds up
    fitted: Mapping[Element, Signal]  # the data that may be fitted smoothly, by result key and index
    before_h: float = 0.0  # the case's defaults are those of a span that begins so much earlier,
    after_h: float = 0.0  # and ends so much later
    ends_early: bool = False  # the stores' own end rules are due only after its end
