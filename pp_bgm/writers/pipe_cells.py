"""Starts pandapipes' transient from given temperatures along each pipe.

It fills a whole pipe with the `tfluid_k` of its `to_junction`. So a pipe whose water differs from that is
cut into one pipe a section, each with a junction of its own. The user's row stays as the last piece, with
no length, so that its flow and its `t_to_k` keep their index.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapipes.pandapipes_net import pandapipesNet

from pp_bgm.case.arrays import Floats

_SAME_K = 0.01


def cut_pipes(net: pandapipesNet, profiles: Mapping[int, tuple[Floats, Floats]], signs: Floats) -> None:
    """`profiles` are along each pipe as it is drawn, and a sign is -1 where its water runs the other way."""
    cells_k = {}
    for (index, (places, t_k)), sign in zip(profiles.items(), signs, strict=True):
        count = int(net.pipe.at[index, "sections"])
        wanted_k = np.interp((np.arange(count) + (sign > 0)) / count, places, t_k)  # a cell is its outlet
        if abs(wanted_k - net.junction.at[net.pipe.at[index, "to_junction"], "tfluid_k"]).max() > _SAME_K:
            cells_k[index] = wanted_k
    if not cells_k:
        return
    whole, counts = net.pipe.loc[list(cells_k)], np.array([len(own) for own in cells_k.values()])
    cells, first = whole.loc[whole.index.repeat(counts)].copy(), np.cumsum(counts) - counts
    share = np.concatenate([np.arange(1, count + 1) / count for count in counts])
    ends = _add_junctions(net, cells, share, np.concatenate(list(cells_k.values())))
    starts = np.roll(ends, 1)
    starts[first] = whole["from_junction"]
    cells["name"] = [f"section of pipe {index}" for index in cells.index]
    cells["length_km"] /= cells["sections"]
    cells = cells.assign(from_junction=starts, to_junction=ends, sections=1)
    cells.index = pd.Index(net.pipe.index.max() + 1 + np.arange(len(cells)))
    _move_valves(net, whole, cells.index[first])
    net.pipe = pd.concat([net.pipe, cells]).astype(net.pipe.dtypes)
    net.pipe.loc[whole.index, "from_junction"] = ends[first + counts - 1].astype(whole["from_junction"].dtype)
    net.pipe.loc[whole.index, ["length_km", "loss_coefficient", "sections"]] = 0.0, 0.0, 1


def _add_junctions(net: pandapipesNet, cells: pd.DataFrame, share: Floats, t_k: Floats) -> Any:
    start, end = (net.junction.loc[cells[column]] for column in ("from_junction", "to_junction"))
    between = {
        column: start[column].to_numpy(float) * (1 - share) + end[column].to_numpy(float) * share
        for column in ("height_m", "pn_bar")
    }
    added = end.assign(**between, tfluid_k=t_k, name="section", in_service=True)
    added.index = pd.Index(net.junction.index.max() + 1 + np.arange(len(added)))
    net.junction = pd.concat([net.junction, added])
    return added.index.to_numpy()


def _move_valves(net: pandapipesNet, whole: pd.DataFrame, first_cells: pd.Index) -> None:
    """A valve on a pipe's from end goes to its first section."""
    if not len(valves := net.get("valve", ())):
        return
    row = whole.index.get_indexer(valves["element"])
    moved = (
        (valves["et"] == "pi") & (row >= 0) & (valves["junction"] == whole["from_junction"].to_numpy()[row])
    )
    valves.loc[moved, "element"] = first_cells[row[moved]].to_numpy(valves["element"].dtype)
