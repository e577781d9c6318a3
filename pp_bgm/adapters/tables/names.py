"""Reads the column `name` of every table."""

import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.tables.frames import element_tables
from pp_bgm.case.naming import ElementNames, one_line


def name_in(cell: object) -> str:
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else one_line(cell)


def read_names(mn: MultiNet) -> ElementNames:
    """A name that only repeats the index is none."""
    by_table = {}
    for table, frame in element_tables(mn).items():
        if len(frame):
            cells = frame["name"].items() if isinstance(frame.get("name"), pd.Series) else ()
            by_table[table] = {index: name for index, cell in cells if (name := name_in(cell)) != str(index)}
    return ElementNames(by_table)
