"""The user's tables as plain numbers, by which a later plan sees what has changed."""

import zlib

import numpy as np
from pandapipes.multinet.multinet import MultiNet

from pp_bgm.adapters.tables.frames import element_tables
from pp_bgm.case.arrays import Floats

_NO_DATA = ("name", "geo", "coords")


def columns_of(mn: MultiNet) -> dict[str, Floats]:
    """By "table.column". One that holds no numbers is its checksum. Controllers count by their profiles."""
    found = {}
    for table, frame in element_tables(mn).items():
        if len(frame) and not table.endswith((".controller", "_geodata")):
            for name, column in (("index", frame.index), *frame.items()):
                if name not in _NO_DATA:
                    values = column.to_numpy()
                    if values.dtype.kind in "fiub":
                        found[f"{table}.{name}"] = values.astype(float)
                    else:
                        found[f"{table}.{name}#"] = np.array(
                            [zlib.crc32(str(values.tolist()).encode())], float
                        )
    return found
