"""The options of a saved net's last `pipeflow`, which only its `res_pipe` still shows."""

from typing import Any

import numpy as np
import pandas as pd

from pp_bgm.adapters.heat.tables import Tables
from pp_bgm.adapters.tables.frames import rows_of

_RESULTS = ["lambda", "reynolds", "mdot_from_kg_per_s", "t_from_k", "t_to_k", "t_outlet_k"]
_ALIKE, _ALIKE_K = 1e-3, 0.5


def traced_options(tables: Tables, friction: str) -> dict[str, Any]:
    """Those that fit every pipe with a flow, where the ones in use do not. A dispatch leaves no `lambda`."""
    stored = rows_of(tables.net, "res_pipe")
    if not len(stored) or not stored.index.is_unique:
        return {}
    pipes = stored.reindex(tables.rows("pipe").index, columns=_RESULTS).apply(pd.to_numeric, errors="coerce")
    for column in ("k_mm", "inner_diameter_mm", "outer_diameter_mm", "length_km", "u_w_per_m2k", "text_k"):
        pipes[column] = tables.numbers("pipe", column)
    pipes = pipes[(pipes["lambda"] > 0) & (pipes["reynolds"] > 100)].astype(float)
    if pipes.empty:
        return {}
    with np.errstate(all="ignore"):
        return _friction(pipes, friction) | _ambient(pipes[pipes["text_k"].isna()], tables)


def _friction(pipes: pd.DataFrame, used: str) -> dict[str, Any]:
    darcy, reynolds, rough = pipes["lambda"], pipes["reynolds"], pipes["k_mm"] / pipes["inner_diameter_mm"]
    laws = {
        "nikuradse": 64 / reynolds + 0.25 / np.log10(rough / 3.71) ** 2,
        "colebrook": 0.25 / np.log10(rough / 3.71 + 2.51 / (reynolds * np.sqrt(darcy))) ** 2,
        "swamee-jain": 0.25 / np.log10(rough / 3.7 + 5.74 / reynolds**0.9) ** 2,
    }
    misses = {name: np.abs(own / darcy - 1).to_numpy().max() for name, own in laws.items()}
    best = min(misses, key=misses.__getitem__)
    return {"friction_model": best} if misses[best] < _ALIKE < misses[used] else {}


def _ambient(pipes: pd.DataFrame, tables: Tables) -> dict[str, Any]:
    """What the water cools towards. A run of the hydraulics alone leaves the junctions at `tfluid_k`."""
    flow, outlet_k = pipes["mdot_from_kg_per_s"].to_numpy(), pipes["t_outlet_k"].to_numpy()
    inlet_k = np.where(flow > 0, pipes["t_from_k"], pipes["t_to_k"])
    if np.isin(outlet_k, tables.numbers("junction", "tfluid_k")).any():
        return {}
    surface_m2 = np.pi * pipes["outer_diameter_mm"].fillna(pipes["inner_diameter_mm"]) * pipes["length_km"]
    capacity_w_per_k = abs(flow) * tables.net.fluid.get_heat_capacity((inlet_k + outlet_k) / 2)
    lost = -np.expm1(-(pipes["u_w_per_m2k"] * surface_m2).to_numpy() / capacity_w_per_k)
    ambient_k = (inlet_k - (inlet_k - outlet_k) / lost)[lost > 1e-5]
    if len(ambient_k) and np.ptp(ambient_k) < _ALIKE_K < abs(ambient_k.mean() - tables.ambient_k):
        return {"ambient_temperature": round(float(np.median(ambient_k)), 1)}
    return {}
