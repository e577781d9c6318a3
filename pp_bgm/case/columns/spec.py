"""How a column is described, once, for the adapters, the profiles and the manual."""

import math
from dataclasses import dataclass

from pp_bgm.case.kinds import Kind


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


@dataclass(frozen=True)
class Bound(Column):
    """The column of a limit: an upper one if its name begins with "max_", else a lower one."""

    cure: str = ""  # what to do if it cannot be kept
    cold_plug: bool = False  # water that stood and took on the ground's temperature may break it

    @property
    def upper(self) -> bool:
        return self.name.startswith("max_")


def by_name(*columns: Column) -> dict[str, Column]:
    return {column.name: column for column in columns}


class HeatKind(Kind):
    """A consumer law or a kind of limit."""

    tables: tuple[str, ...] = ()  # of a pandapipes net, which gain its columns
    columns: tuple[Column, ...] = ()
