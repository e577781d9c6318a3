"""A copy of the power net whose controllers play a schedule."""

from collections.abc import Iterator

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from pp_bgm.case.arrays import Elements, Floats, Ints
from pp_bgm.case.power import Units
from pp_bgm.case.problem import Plants
from pp_bgm.case.state import result_key
from pp_bgm.case.time import Timed
from pp_bgm.results.power_tracks import LOSSES
from pp_bgm.writers.own_controllers import OwnControllers
from pp_bgm.writers.playing import Study, copy_of, log, logged, play

_SET = ("gen", "sgen", "load", "storage")
_STANDS_FOR = "stands_for_ext_grid"
STANDS_FOR_PLANT = "stands_for_plant"
_TWO_ENDS = ("p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar", "pl_mw")
_LOGGED = {
    "bus": ("vm_pu", "va_degree"),
    **dict.fromkeys((*_SET, "ext_grid"), ("p_mw", "q_mvar")),
    "line": (*_TWO_ENDS, "loading_percent"),
    "impedance": _TWO_ENDS,
    "dcline": _TWO_ENDS,
    "trafo": ("p_hv_mw", "pl_mw", "loading_percent"),
    "trafo3w": (
        *(f"p_{side}_mw" for side in ("hv", "mv", "lv")),
        *(f"i_{side}_ka" for side in ("hv", "mv", "lv")),
        *("pl_mw", "loading_percent"),
    ),
}


def power_copy(study: Study, t_h: Floats, controllers: OwnControllers, *, dc: bool) -> pandapowerNet:
    """Step i plays the instant `t_h[i]`. It leaves to `controllers` what they set, and does not add them.

    For a DC flow, the losses of a result that has them as `res_bus.pl_mw` are loads.
    """
    power = study.case.power
    net = copy_of(study.mn["nets"][power.name])
    shares = net.load.filter(regex="^const_").columns  # SimBench leaves them NaN, on which runpp diverges
    net.load[shares] = net.load[shares].astype(float).fillna(0.0)
    live = Elements(
        np.append(power.units.table, power.fixed.table), np.append(power.units.index, power.fixed.index)
    )
    for table in _SET:
        full = f"{power.name}.{table}"
        if len(index := live.index[live.table == full]):
            controlled = np.isin(index, controllers.setting_q(table))
            _play_power(study, net, table, index[~controlled], t_h)
            _play_under_control(study, net, table, index[controlled], t_h)
    if not dc:
        _play_voltages(study, net, live, t_h)
        _play_taps(study, net, t_h)
    _play_dc_lines(study, net, t_h)
    _free_further_slacks(study, net, t_h)
    _switch_gens(study, net, t_h)
    for table, buses, names, p_mw, per_mw in _extras(study, t_h, dc):
        create = pp.create_loads if table == "load" else pp.create_sgens
        index = create(net, buses, 0.0, name=names, **{STANDS_FOR_PLANT: names})
        play(net, table, "p_mw", index, p_mw)
        if per_mw.any():
            play(net, table, "q_mvar", index, p_mw * per_mw * (1 if table == "load" else -1))
    if not len(net.controller):  # a multinet runs only those nets that have a controller
        play(net, "bus", "vn_kv", net.bus.index[:1], np.full((1, len(t_h)), float(net.bus.vn_kv.iloc[0])))
    log(net, _LOGGED)
    return net


def power_logged(net: pandapowerNet) -> dict[str, pd.DataFrame]:
    """What a copy logged, with each generator that stands in for an ext_grid under that ext_grid."""
    frames = logged(net)
    if frames and _STANDS_FOR in net.gen:
        grids = net.gen[_STANDS_FOR].dropna().astype(int)
        for column in _LOGGED["ext_grid"]:
            gens = frames.pop(f"res_gen.{column}")
            frames[f"res_ext_grid.{column}"][grids.to_numpy()] = gens[grids.index].to_numpy()
            if len(grids) < len(net.gen):
                frames[f"res_gen.{column}"] = gens.drop(columns=grids.index)
    return frames


def mvar_per_mw(plants: Plants, t_h: Floats) -> Floats:
    """The reactive power that each plant takes, by its `cos_phi`."""
    if "cos_phi" not in plants.columns:
        return np.zeros((len(plants), len(t_h)))
    return np.tan(np.arccos(plants.columns["cos_phi"].at(t_h)))


def _play_power(study: Study, net: pandapowerNet, table: str, index: Ints, t_h: Floats) -> None:
    if not len(index):
        return
    full = f"{study.case.power.name}.{table}"
    play(net, table, "p_mw", index, study.schedule.values(full, "p_mw", index, t_h))
    if table != "gen":
        given_mvar = study.column(full, "q_mvar", index, 0.0).scaled(_scaling(study, full, index)).at(t_h)
        play(net, table, "q_mvar", index, study.scheduled(full, "q_mvar", index, t_h, given_mvar))
    net[table].loc[index, "scaling"] = 1.0  # it is part of what is played


def _play_under_control(study: Study, net: pandapowerNet, table: str, index: Ints, t_h: Floats) -> None:
    """A controller reads and writes the table's values, so `scaling` stays apart from them."""
    if not len(index):
        return
    full, units = f"{study.case.power.name}.{table}", study.case.power.units
    scaling = _scaling(study, full, index).at(t_h)
    dispatched = np.isin(index, units.index[units.table == full])  # no profile scales those
    scaling[dispatched] = net[table]["scaling"].loc[index[dispatched]].replace(0, 1).to_numpy(float)[:, None]
    p_mw = study.schedule.values(full, "p_mw", index, t_h)
    play(net, table, "p_mw", index, np.divide(p_mw, scaling, out=np.zeros(p_mw.shape), where=scaling != 0))
    play(net, table, "scaling", index, scaling)
    _play_profiles(study, net, table, "q_mvar", index, t_h)


def _play_profiles(
    study: Study, net: pandapowerNet, table: str, column: str, index: Ints, t_h: Floats
) -> None:
    """A column of those rows that have a profile for it."""
    full = f"{study.case.power.name}.{table}"
    index = index[[(full, column, int(row)) in study.signals for row in index]]
    play(net, table, column, index, study.column(full, column, index, 0.0).at(t_h))


def _play_voltages(study: Study, net: pandapowerNet, live: Elements, t_h: Floats) -> None:
    for table in ("gen", "ext_grid"):
        full = f"{study.case.power.name}.{table}"
        index = live.index[live.table == full]
        if len(index) and study.schedule.in_ac:
            play(net, table, "vm_pu", index, _set_pu(study, full, index, t_h))
        elif len(index):
            _play_profiles(study, net, table, "vm_pu", index, t_h)


def _set_pu(study: Study, table: str, index: Ints, t_h: Floats) -> Floats:
    return study.scheduled(table, "vm_pu", index, t_h, study.column(table, "vm_pu", index, 1.0).at(t_h))


def _play_taps(study: Study, net: pandapowerNet, t_h: Floats) -> None:
    for table in ("trafo", "trafo3w"):
        if len(net[table]):
            _play_profiles(study, net, table, "tap_pos", net[table].index.to_numpy(), t_h)
    ac = study.case.power.ac
    if ac is None or (ac.reactive.holds | ~ac.reactive.of("gen")).all():
        return
    # pandapower's gen holds the voltage that it had at these positions, and so hinders a controller.
    for changer in (own for own in ac.taps if own.row >= 0):
        table, index = changer.table.rpartition(".")[2], np.array([changer.index])
        given = study.column(changer.table, "tap_pos", index, 0.0).at(t_h)
        positions = study.scheduled(changer.table, "tap_pos", index, t_h, given)
        play(net, table, "tap_pos", index, positions if changer.per_pu else positions.round())


def _play_dc_lines(study: Study, net: pandapowerNet, t_h: Floats) -> None:
    """A power flow takes the losses off what is sent, and `rundcopp` adds them to what arrives."""
    if (lines := study.case.power.dc_lines) is None:
        return
    from_mw, to_mw = (study.schedule.column(lines, f"p_{end}_mw", t_h) for end in ("from", "to"))
    play(net, "dcline", "p_mw", lines.index, np.where(lines.forward[:, None], from_mw, -to_mw))
    net.dcline.loc[lines.index, "loss_percent"] = 100 * lines.loss_share / (1 + lines.loss_share)
    net.dcline.loc[lines.index, "loss_mw"] = lines.loss_mw / (1 + lines.loss_share)


def _free_further_slacks(study: Study, net: pandapowerNet, t_h: Floats) -> None:
    """A slack whose angle the dispatch did not hold is a generator that feeds its schedule."""
    power = study.case.power
    grid, units = power.grid, power.units
    held = grid.bus_index[np.isin(grid.bus_row, grid.ref)]
    net.gen.loc[~net.gen["bus"].isin(held), "slack"] = False
    index = units.index[units.of("ext_grid") & ~np.isin(units.row, grid.ref)]
    if len(index):
        grids = net.ext_grid.loc[index]
        names = [f"ext_grid.{own}" for own in index]
        gens = pp.create_gens(net, grids["bus"].to_numpy(), 0.0, grids["vm_pu"].to_numpy(), name=names)
        net.gen[_STANDS_FOR] = pd.Series(index, gens)
        net.ext_grid.loc[index, "in_service"] = False
        play(net, "gen", "p_mw", gens, study.schedule.values(f"{power.name}.ext_grid", "p_mw", index, t_h))
        play(net, "gen", "vm_pu", gens, _set_pu(study, f"{power.name}.ext_grid", index, t_h))


def _scaling(study: Study, table: str, index: Ints) -> Timed:
    scaling, whole = study.column(table, "scaling", index, 1.0), study.signals.get((table, "scaling", None))
    return scaling if whole is None else scaling.scaled(Timed.of([whole] * len(index)))


def _switch_gens(study: Study, net: pandapowerNet, t_h: Floats) -> None:
    """A generator that is switched off, or in an outage, holds no voltage. A slack must stay."""
    units, table = study.case.power.units, f"{study.case.power.name}.gen"
    off = status(study, t_h) < 1e-9
    rows = np.flatnonzero((units.table == table) & off.any(axis=1))
    rows = rows[~net.gen["slack"].loc[units.index[rows]].to_numpy(bool)]
    if len(rows):
        idle = off[rows] & (abs(study.schedule.values(table, "p_mw", units.index[rows], t_h)) < 1e-6)
        play(net, "gen", "in_service", units.index[rows], ~idle)


def status(study: Study, t_h: Floats) -> Floats:
    """The share of each of the power net's units that is on and available."""
    units = study.case.power.units
    found = units.columns["available"].at(t_h) * committed(study, units, t_h)
    for owner in (plants for kind, plants in study.case.typed_plants if kind.takes_generator):
        found[owner.unit] *= owner.columns["available"].at(t_h) * committed(study, owner, t_h)
    return found


def committed(study: Study, who: Units | Plants, t_h: Floats) -> Floats:
    """From 0 for off to 1 for on, for units or plants. It is 1 for those that are not committable."""
    on = np.ones((len(who), len(t_h)))
    if "committable" in who.columns:
        for table, rows in who.tables().items():
            if len(rows := rows[who.columns["committable"].base[rows] != 0]):
                on[rows] = study.schedule.values(table, "on", who.index[rows], t_h)
    return on


def _extras(study: Study, t_h: Floats, dc: bool) -> Iterator[tuple[str, Ints, list[str], Floats, Floats]]:
    """Table, buses, names, power and Mvar per MW of the rows that the copy gains."""
    for kind, plants in study.case.typed_plants:
        for column, sign in () if kind.takes_generator else kind.power_signs.items():
            table, appears_in = kind.table, "sgen" if sign > 0 else "load"
            buses = study.mn[table].loc[plants.index, "bus"].to_numpy(int)
            names = [f"{table}.{column}.{index}" for index in plants.index]
            p_mw = study.schedule.values(table, column, plants.index, t_h)
            yield appears_in, buses, names, p_mw, mvar_per_mw(plants, t_h)
    losses = study.schedule.tracks.get(result_key(f"{study.case.power.name}.bus", LOSSES))
    if dc and losses is not None:
        p_mw = losses.at(t_h)
        if (used := p_mw.any(axis=1)).any():
            yield "load", losses.labels[used], ["AC losses"] * int(used.sum()), p_mw[used], np.zeros(1)
