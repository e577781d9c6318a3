"""pandapipes nets of public data sets. Each builder takes the folder of its data set.

All are supply nets with a mirrored return. Junctions are named "<node> supply" and "<node> return", and
plants and consumers after their node or station. With `consumers="flow"` a consumer has heat and flow, and
with `consumers="return"` heat and return temperature. The first plant holds the pressure, and any other is a
mass-flow pump. No data set gives pressures: the return at the first plant is at 4 bar plus half the lift.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandapipes as pp
import pandas as pd

ZERO_C = 273.15
Consumers = Literal["flow", "return"]
_RETURN_BAR = 4.0


def net51(folder: Path, consumers: Consumers = "flow") -> Any:
    """radial_nets' tree of 51 nodes: one plant at 80 °C, and nodes 25-50 draw 41.6 MW.

    Assumed: ground at 10 °C, and a lift of 12 bar. Nodes that list heat but no flow draw nothing.
    """
    return _radial(Path(folder), "net51", consumers, lift_bar=12.0)


def net225(folder: Path, consumers: Consumers = "flow") -> Any:
    """radial_nets' tree of 225 nodes, with three plants and 111 consumers.

    Assumed: ground at 10 °C, and a lift of 30 bar at the slack.
    """
    return _radial(Path(folder), "net225", consumers, lift_bar=30.0)


def _radial(folder: Path, name: str, consumers: Consumers, lift_bar: float) -> Any:
    nodes = pd.read_csv(folder / f"{name}_nodes.csv").sort_values("type", kind="stable")
    pipes = pd.read_csv(folder / f"{name}_pipes.csv")
    stations = nodes.assign(heat_w=nodes.heat_mw * 1e6, mdot=nodes.mdot_kg_per_s.abs())
    pipes = pipes.assign(roughness_mm=pipes.roughness_m * 1e3, ambient_c=10.0)
    plants, loads = stations[nodes.mdot_kg_per_s < 0], stations[nodes.mdot_kg_per_s > 0]
    return _mirrored(name, pipes, plants, loads, consumers, lift_bar)


def verbier(folder: Path, consumers: Consumers = "flow") -> Any:
    """Verbier's measured net: 681 pipes a side, 6 loops, 2 plants and 150 substations.

    Assumed, as the data has none: level ground at 5 °C, air at 0 °C round the pipes above ground, a lift of
    4 bar, and a heat loss through the insulation alone.
    """
    pipes, stations = pd.read_csv(Path(folder) / "pipes.csv"), pd.read_csv(Path(folder) / "stations.csv")
    steel_m = pipes.inner_diameter_m + 2 * pipes.wall_thickness_m
    pipes = pipes.assign(
        diameter_m=pipes.inner_diameter_m,
        loss_w_per_mk=1 / _shell(steel_m, pipes.insulation_thickness_m, pipes.insulation_w_per_mk),
        ambient_c=np.where(pipes.is_aerial, 0.0, 5.0),
    )
    stations = stations.assign(mdot=stations.mdot_kg_per_s, name=stations.station)
    plants, loads = stations[stations.kind == "plant"], stations[stations.kind == "substation"]
    net = _mirrored("verbier", pipes, plants, loads, consumers, lift_bar=4.0)
    if consumers == "return":
        pp.set_user_pf_options(net, alpha=0.7)  # full steps do not converge
    return net


def barry_island(folder: Path, consumers: Consumers = "return") -> Any:
    """Barry Island at its reference state: 35 nodes, one loop and three plants, at 70 and 30 °C.

    The second and third plant have their reference flows, as have the consumers with `consumers="flow"`.
    Assumed: a lift of 2 bar.
    """
    nodes, pipes = pd.read_csv(Path(folder) / "nodes.csv"), pd.read_csv(Path(folder) / "pipes.csv")
    arriving = pipes.groupby("to_node").ref_mdot_kg_per_s.sum()
    drawn = arriving.sub(pipes.groupby("from_node").ref_mdot_kg_per_s.sum(), fill_value=0)
    stations = nodes.assign(
        heat_w=nodes.base_heat_mw * nodes.ref_factor * 1e6,
        mdot=nodes.node.map(drawn).abs(),
        t_supply_c=70.0,
        t_return_c=30.0,
    )
    pipes = pipes.assign(diameter_m=pipes.diameter_mm / 1e3, ambient_c=10.0)
    plants, loads = stations[nodes.kind.isin(["slack", "source"])], stations[nodes.kind == "load"]
    return _mirrored("barry_island", pipes, plants, loads, consumers, lift_bar=2.0)


def barry_island_chp(folder: Path, consumers: Consumers = "flow") -> Any:
    """The heat side of the modified Barry Island: 33 nodes, one loop and three plants at 100 °C.

    Each consumer has the mean of its column in heat_load.csv. Assumed: a return of 60 °C at that mean, a lift
    of 45 bar, which the narrow pipes need, and a tenth of the flow through each of the two small plants.
    """
    folder = Path(folder)
    pipes, units = pd.read_csv(folder / "pipes.csv"), pd.read_csv(folder / "chp.csv")
    mean_w = pd.read_csv(folder / "heat_load.csv", index_col="step").mean() * 1e6
    loads = pd.DataFrame({"node": np.arange(1, len(mean_w) + 1), "heat_w": mean_w.to_numpy()})
    loads = loads[loads.heat_w > 0].assign(t_return_c=60.0, mdot=lambda rows: rows.heat_w / (4200 * 40))
    plants = units.assign(mdot=0.1 * loads.mdot.sum())
    pipes = pipes.assign(roughness_mm=pipes.roughness_m * 1e3, ambient_c=-10.0)
    return _mirrored("barry_island_chp", pipes, plants, loads, consumers, lift_bar=45.0)


def destest(folder: Path, consumers: Literal["flow", "return", "deltat"] = "deltat") -> Any:
    """DESTEST's synthetic net of 16 houses at its steady state: 70 °C, and 553 kg/h cooled by 30 K in each.

    `consumers="deltat"` gives heat and cooling, as the exercise does. The water has the exercise's constant
    properties, and friction follows Colebrook. Assumed: a lift of 2 bar.
    """
    pipes = pd.read_csv(Path(folder) / "pipes.csv")
    wall = _shell(pipes.inner_diameter_m, pipes.wall_thickness_mm / 1e3, 0.35)
    insulation = _shell(pipes.outer_diameter_mm / 1e3, pipes.insulation_thickness_m, 0.026)
    pipes = pipes.assign(
        from_node=pipes.upstream_node,
        to_node=pipes.downstream_node,
        diameter_m=pipes.inner_diameter_m,
        loss_w_per_mk=1 / (wall + insulation),
        roughness_mm=0.007,
        ambient_c=10.0,
    )
    houses = [f"SimpleDistrict_{number}" for number in range(1, 17)]
    loads = pd.DataFrame(
        {"node": houses, "mdot": 553 / 3600, "heat_w": 553 / 3600 * 4180 * 30, "t_return_c": 40.0}
    )
    plants = pd.DataFrame({"node": ["i"], "t_supply_c": 70.0})
    net = _mirrored(
        "destest", pipes, plants, loads, "flow" if consumers == "flow" else "return", lift_bar=2.0
    )
    if consumers == "deltat":
        net.heat_consumer[["treturn_k", "deltat_k"]] = np.nan, 30.0
    net.fluid = pp.create_constant_fluid(
        "water", "liquid", density=988.0, heat_capacity=4180.0, viscosity=5.434e-4
    )
    pp.set_user_pf_options(net, friction_model="colebrook")
    return net


def _shell(inner_m: pd.Series, thickness_m: pd.Series, w_per_mk: pd.Series | float) -> pd.Series:
    """The thermal resistance of a metre of tube, in m K/W."""
    return np.log(1 + 2 * thickness_m / inner_m) / (2 * np.pi * w_per_mk)


def _mirrored(
    name: str,
    pipes: pd.DataFrame,
    plants: pd.DataFrame,
    loads: pd.DataFrame,
    consumers: Consumers,
    lift_bar: float,
) -> Any:
    net = pp.create_empty_network(name, fluid="water")
    pp.set_user_pf_options(net, mode="bidirectional", iter=100)
    nodes = pd.Index(pd.concat([pipes.from_node, pipes.to_node]).unique()).sort_values()
    supply_k = plants.t_supply_c.iloc[0] + ZERO_C
    names = [f"{node} {side}" for side in ("supply", "return") for node in nodes]
    start_k = np.repeat([supply_k, loads.t_return_c.mean() + ZERO_C], len(nodes))
    pp.create_junctions(net, len(names), pn_bar=_RETURN_BAR, tfluid_k=start_k, name=names)

    def supply(some: Sequence[Any]) -> Any:
        return nodes.get_indexer(some)

    def back(some: Sequence[Any]) -> Any:
        return nodes.get_indexer(some) + len(nodes)

    _add_pipes(net, supply(pipes.from_node), supply(pipes.to_node), pipes)
    _add_pipes(net, back(pipes.to_node), back(pipes.from_node), pipes)
    _add_plants(net, back(plants.node), supply(plants.node), plants, lift_bar)
    second = {
        "flow": {"controlled_mdot_kg_per_s": loads.mdot.to_numpy()},
        "return": {"treturn_k": loads.t_return_c.to_numpy() + ZERO_C},
    }[consumers]
    heat_w = loads.heat_w.to_numpy(float)
    pp.create_heat_consumers(
        net, supply(loads.node), back(loads.node), qext_w=heat_w, name=_names(loads), **second
    )
    return net


def _names(stations: pd.DataFrame) -> list[str]:
    return stations.get("name", stations.node).astype(str).tolist()


def _add_pipes(net: Any, starts: Any, ends: Any, pipes: pd.DataFrame) -> None:
    pp.create_pipes_from_parameters(
        net,
        starts,
        ends,
        length_km=pipes.length_m.to_numpy() / 1e3,
        inner_diameter_mm=pipes.diameter_m.to_numpy() * 1e3,
        k_mm=pipes.roughness_mm.to_numpy(),
        u_w_per_m2k=(pipes.loss_w_per_mk / (np.pi * pipes.diameter_m)).to_numpy(),
        text_k=pipes.ambient_c.to_numpy() + ZERO_C,
    )


def _add_plants(net: Any, inlets: Any, outlets: Any, plants: pd.DataFrame, lift_bar: float) -> None:
    sent_k, names, p_bar = plants.t_supply_c.to_numpy() + ZERO_C, _names(plants), _RETURN_BAR + 1.5 * lift_bar
    pp.create_circ_pump_const_pressure(net, inlets[0], outlets[0], p_bar, lift_bar, sent_k[0], name=names[0])
    for row in range(1, len(plants)):
        mdot = plants.mdot.iloc[row]
        pp.create_circ_pump_const_mass_flow(
            net, inlets[row], outlets[row], None, mdot, sent_k[row], type="t", name=names[row]
        )
