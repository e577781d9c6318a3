"""Every profile of a case, with the element and the column that it belongs to."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pp_bgm.case.arrays import Elements, Ints
from pp_bgm.case.contingencies import LIMIT_AFTER
from pp_bgm.case.problem import Case
from pp_bgm.case.reserve import RESERVE
from pp_bgm.case.time import Signal, Timed


@dataclass(frozen=True, eq=False)
class Profile:
    table: str
    index: int
    column: str
    signal: Signal
    is_offer: bool = False  # wind's `max_p_mw`, which is fitted like a demand

    @property
    def is_price(self) -> bool:
        """It is integrated exactly, on any intervals."""
        return "_eur" in self.column or self.column.startswith("co2_")

    @property
    def is_limit(self) -> bool:
        """It is followed from the safe side."""
        if self.table == RESERVE:
            return not self.is_price
        return self.column.startswith(("min_", "max_", "available", "must_run")) and not self.is_offer


def _of(who: Elements, columns: Mapping[str, Timed], rows: Ints | None = None) -> Iterator[Profile]:
    for name, column in columns.items():
        for row, signal in column.signals.items():
            at = row if rows is None else rows[row]
            yield Profile(str(who.table[at]), int(who.index[at]), name, signal)


def plant_profiles(case: Case) -> Iterator[Profile]:
    """Those of the power net, the plant and the markets."""
    units, fixed, lines = case.power.units, case.power.fixed, case.power.grid.lines
    yield from _of(fixed, {"p_mw": fixed.p_mw, "cp0_eur": fixed.cost_eur_per_h})
    yield from _of(lines, {"max_loading_percent": lines.limit_mw})
    if (outages := case.power.contingencies) is not None:
        yield from _of(lines, {LIMIT_AFTER: outages.limit_share})
    if (links := case.power.dc_lines) is not None:
        costs = {"cp0_eur": links.c0, "cp1_eur_per_mw": links.c1, "cp2_eur_per_mw2": links.c2}
        yield from _of(links, {"max_p_mw": links.max_mw, **costs})
    for row, signal in units.max_mw.signals.items():
        yield Profile(str(units.table[row]), int(units.index[row]), "max_p_mw", signal, bool(units.wind[row]))
    own = {
        "min_p_mw": units.min_mw,
        "max_ramp_up_mw_per_h": units.ramp_up_mw_per_h,
        "max_ramp_down_mw_per_h": units.ramp_down_mw_per_h,
        "cp0_eur": units.c0,
        "cp1_eur_per_mw": units.c1,
        "cp2_eur_per_mw2": units.c2,
        "curtailment_eur_per_mwh": units.curtailment_eur_per_mwh,
    }
    yield from _of(units, own | units.columns)
    if (ac := case.power.ac) is not None:
        reactive = ac.reactive
        yield from (*_of(fixed, {"q_mvar": ac.fixed_mvar}), *_of(units, {"q_mvar": ac.unit_mvar}))
        yield from _of(
            reactive,
            {"min_q_mvar": reactive.min_mvar, "max_q_mvar": reactive.max_mvar, "vm_pu": reactive.min_vm_pu},
        )
        for row, signal in ac.tap_pos.signals.items():
            yield Profile(ac.taps[row].table, ac.taps[row].index, "tap_pos", signal)
    for plants in case.plants.values():
        yield from _of(plants, plants.columns)


def heat_profiles(case: Case) -> Iterator[Profile]:
    """What the heat net's consumers ask for."""
    if (net := case.heat) is not None:
        consumers = net.consumers
        columns = {
            "qext_w": consumers.heat_w,
            "treturn_k": consumers.treturn_k,
            "deltat_k": consumers.deltat_k,
        }
        yield from _of(net.branches, columns, consumers.branch)
        yield from _of(net.branches, {"controlled_mdot_kg_per_s": net.flows.given_kg_per_s}, net.flows.branch)
