"""Which flows a mode steers, in which groups, and which elements' columns speak for each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_bgm.adapters.heat.directions import chains
from pp_bgm.adapters.heat.given import Given
from pp_bgm.adapters.heat.graph import Graph
from pp_bgm.adapters.heat.tables import true_rows
from pp_bgm.adapters.tables.timed import varies
from pp_bgm.case.arrays import Bools, Ints
from pp_bgm.case.heat import Law


@dataclass(frozen=True)
class Steering:
    """One row a link."""

    setter: Ints  # the FLOW link in series that sets its flow, itself included; -1 for none
    feeds: Bools  # it sets a plant's flow
    group: Ints  # -1 unless it is steered

    @property
    def steered(self) -> Bools:
        return self.group >= 0


def steer(graph: Graph, given: Given, mode: str) -> Steering:
    chain, is_set = chains(graph), graph["law"] == Law.FLOW
    setter_of_chain = np.full(chain.max() + 1, -1)
    setter_of_chain[chain[is_set]] = np.flatnonzero(is_set)
    setter = np.where(is_set, np.arange(len(graph)), setter_of_chain[chain])
    control = graph.of("flow_control") & is_set
    serves = np.isin(chain, chain[graph.of("heat_exchanger") & given.consumes])
    feeds = is_set & (graph["source"] | (control & ~serves & np.isin(chain, chain[graph["source"]])))
    steered = is_set & (given.laws.floats | (control & serves) | feeds)
    steered &= (given.flow.base > 0) & ~varies(given.flow) & (mode != "CF-VT")
    steered[setter[given.feeds_in & (setter >= 0)]] = False
    return Steering(setter, feeds, _groups(graph, setter, steered))


def _groups(graph: Graph, setter: Ints, steered: Bools) -> Ints:
    names: dict[int, str] = {}
    for kind in ("heat_exchanger", "heat_consumer"):
        labels = graph.tables.rows(kind).get("flow_group")
        for link in true_rows(graph.of(kind) & (setter >= 0)) if labels is not None else ():
            label = labels.iloc[graph["row"][link]]
            if not pd.isna(label) and label != "":
                # A column with gaps turns 1 into 1.0, which is the same group.
                names[setter[link]] = str(
                    int(label) if isinstance(label, float) and label % 1 == 0 else label
                )
    group = np.full(len(graph), -1)
    numbers: dict[int | str, int] = {}
    for link in true_rows(steered):
        group[link] = numbers.setdefault(names.get(link, link), len(numbers))
    return group
