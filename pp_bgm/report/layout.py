"""Where to draw the nodes of a net: at their geodata if all have some, and otherwise by a layout."""

import json
from statistics import fmean
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from pandapipes.pandapipes_net import pandapipesNet
from pandapower.auxiliary import pandapowerNet
from scipy.sparse.csgraph import shortest_path

from pp_bgm.case.arrays import Floats

Places = dict[Any, Floats]
_FEW_NODES, _LANDMARKS = 150, 40


def _points(value: Any) -> Floats | None:
    """GeoJSON or a list of pairs as (points, 2). Geodata is never worth an error."""
    try:
        value = json.loads(value) if isinstance(value, str) else value
        points = np.atleast_2d(np.array(value["coordinates"] if isinstance(value, dict) else value, float))
    except (TypeError, ValueError, KeyError):
        return None
    good = points.ndim == 2 and points.shape[1] >= 2 and np.isfinite(points).all()
    return points[:, :2] if good else None


def geodata(net: pandapowerNet | pandapipesNet, table: str) -> Places:
    """The points of each row that has some, as pandapower or as pandapipes keeps them."""
    frame, cells = net.get(f"{table}_geodata"), {}
    if "geo" in net[table]:
        cells = net[table]["geo"].to_dict()
    elif isinstance(frame, pd.DataFrame) and {"x", "y"} <= set(frame):
        cells = dict(zip(frame.index, frame[["x", "y"]].to_numpy(), strict=True))
    elif isinstance(frame, pd.DataFrame) and "coords" in frame:
        cells = frame["coords"].to_dict()
    return {index: points for index, cell in cells.items() if (points := _points(cell)) is not None}


def placed(graph: nx.Graph, known: Places) -> Places | None:
    """Geodata, with the few nodes that lack some put on a neighbour. None if there is too little."""
    places = {node: known[node][0] for node in graph if node in known}
    if len(places) < 0.8 * len(graph) or len({tuple(place) for place in places.values()}) < 2:
        return None
    nearest = nx.multi_source_dijkstra_path(graph, set(places))
    return {node: places[path[0]] for node, path in nearest.items()} if len(nearest) == len(graph) else None


def from_the_plants(graph: nx.Graph, roots: list[Any]) -> Places:
    """For a tree: x is the distance in "km" from the nearest root, and each end has a row of its own."""
    roots = [root for root in roots if root in graph]
    roots += [min(part) for part in nx.connected_components(graph) if part.isdisjoint(roots)]
    km, paths = nx.multi_source_dijkstra(graph, roots, weight="km")
    tree = nx.DiGraph()
    for node in graph:  # rows follow the order of the nodes, whatever their numbers
        nx.add_path(tree, ["top", *paths[node]])
    row: dict[Any, float] = {}
    ends = 0
    for node in nx.dfs_postorder_nodes(tree, "top"):
        ends += not tree[node]
        row[node] = fmean(row[child] for child in tree[node]) if tree[node] else ends
    return {node: np.array([km[node], row[node]]) for node in graph}


def spread_out(graph: nx.Graph) -> Places:
    """Distances on the page follow the number of branches between two nodes."""
    if len(graph) < 3:
        return {node: np.array([float(i), 0.0]) for i, node in enumerate(graph)}
    few = len(graph) <= _FEW_NODES
    marks = np.arange(len(graph)) if few else np.linspace(0, len(graph) - 1, _LANDMARKS).astype(int)
    hops = shortest_path(
        nx.to_scipy_sparse_array(graph, weight=None).tocoo().tocsr(), unweighted=True, indices=marks
    )
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # islands stay in sight
    squares = hops.T**2  # Brandes and Pich's pivot MDS
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    points = np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    points += 0.01 * points.std() * np.random.default_rng(0).standard_normal(points.shape)  # parts twins
    start = dict(zip(graph, points, strict=True))
    if not few:
        return start
    distances = {node: dict(zip(graph, row, strict=True)) for node, row in zip(graph, hops, strict=True)}
    return nx.kamada_kawai_layout(graph, dist=distances, pos=start)
