"""How a column is described, once, for the adapters, the profiles and the manual."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    meaning: str
    default: float = math.nan  # read in place of a missing column or NaN
    profile: bool = True  # it may vary in time
    least: float = -math.inf  # a value outside these two is refused
    most: float = math.inf
    default_text: str = ""  # for the manual, where the default is worked out
    numeric: bool = True


def by_name(*columns: Column) -> dict[str, Column]:
    return {column.name: column for column in columns}
