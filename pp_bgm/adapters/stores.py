"""What the tables of tanks and batteries leave open."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pp_bgm.adapters.tables.reader import Reader
from pp_bgm.adapters.tables.timed import chosen_start
from pp_bgm.case.time import Timed


def note_free_starts(reader: Reader, table: str, index: pd.Index, columns: Mapping[str, Timed]) -> None:
    if (free := np.isnan(columns["soc_percent"].base)).any():
        reader.note(table, None, "soc_percent", chosen_start(index[free]), "assumption")
