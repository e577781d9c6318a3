"""From the multipliers of the program's rows to the worth of the user's columns, in their own units."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from pp_bgm.algebra.multipliers import Sides
from pp_bgm.case.arrays import Floats
from pp_bgm.case.contingencies import AFTER, LIMIT_AFTER
from pp_bgm.case.fluid import UNIT_J_PER_KG
from pp_bgm.case.series import REACH_K
from pp_bgm.case.state import Element, result_key
from pp_bgm.case.time import Timed
from pp_bgm.model.heat.steering import FLOW_RATE, OF_NOMINAL
from pp_bgm.model.power.ac import AC_LIMITS
from pp_bgm.network import Probe, Probes
from pp_bgm.search.binding.pressed import Pressed
from pp_bgm.search.iterate import Iterate
from pp_bgm.search.job import Solved
from pp_bgm.validation.power_units import unit_columns

_LOADING = "max_loading_percent"
_NEVER_NEGATIVE = ("min_p_mw", "min_heat_mw", "min_e_mwh", "sold_mw")
_TWO_WAY = ("ext_grid", "storage")


def in_columns(point: Iterate, solved: Solved, sides: Sides, pressed: Iterable[Pressed]) -> Iterator[Pressed]:
    """`solved` gave the multipliers. A least value of 0 that cannot be lowered is no limit."""
    units, heat = _Units(solved, sides), None if solved.built.heat is None else _Heat(point)
    for part in pressed:
        if part.column.startswith(_LOADING) or part.block == AC_LIMITS:
            yield _of_a_branch(part)
        elif heat is not None and heat.has(part):
            yield from heat.in_columns(part)
        elif (part.table, part.index) in units.rows:
            yield from units.in_columns(part)
        else:
            yield part
    yield from units.refilling()


def _scaled(part: Pressed, per: Floats | float, unit: str) -> Pressed:
    """`per` of its rows' unit make one of the new."""
    return replace(part, saving_eur=part.saving_eur * per, size=part.size / np.max(per), unit=unit)


def _where(part: Pressed, counts: Floats) -> Pressed:
    return replace(part, saving_eur=np.where(counts, part.saving_eur, 0), binds=part.binds & counts)


def _of_a_branch(part: Pressed) -> Pressed:
    column, after, outage = part.column.partition(AFTER)
    detail = f"{after}{outage}".strip() or part.detail
    if column != _LOADING:
        return replace(part, detail=detail)
    if part.table.endswith(".impedance"):
        return replace(part, column="sn_mva", unit="MVA", detail=detail)
    after_outage = detail.startswith(AFTER.strip())
    return replace(part, column=LIMIT_AFTER if after_outage else column, unit="%", detail=detail)


class _Units:
    """Those of the power net and of the plant."""

    def __init__(self, solved: Solved, sides: Sides) -> None:
        self._ledger, self._sides, case = solved.built.ledger, sides, solved.built.ledger.case
        self._units, self._stores = case.power.units, dict[Element, float]()
        tables = [(self._units, unit_columns(self._units))]
        self.rows: dict[Element, tuple[Mapping[str, Timed], int]] = {
            element: (columns, row)
            for who, columns in (*tables, *((plants, plants.columns) for plants in case.plants.values()))
            for row, element in enumerate(who.members)
        }

    def _column(self, element: Element, name: str) -> Timed:
        columns, row = self.rows[element]
        return columns[name].take(np.array([row]))

    def in_columns(self, part: Pressed) -> Iterator[Pressed]:
        element, column = (part.table, part.index), part.column
        columns, row = self.rows[element]
        if column in ("min_p_mw", "max_p_mw") and column in columns:
            least, most = self._column(element, "min_p_mw"), self._column(element, "max_p_mw")
            if not most.less(least).most()[0] > 0:  # it is not dispatched
                return
            if column == "max_p_mw" and self._units.wind[row] and part.block.startswith("unit_capacity"):
                part = self._less_curtailment(part, row)
        if column in ("min_e_mwh", "max_e_mwh"):
            share = self._start_share(element)
            if column == "min_e_mwh" and share:
                none = np.zeros(len(part.binds), bool)
                yield replace(_scaled(part, share, "MWh"), column="max_e_mwh", binds=none, size=part.size)
            elif share:
                part = replace(part, saving_eur=part.saving_eur * (1 - share))
        if column == "end_soc_percent":
            yield from self._of_the_end(part)
        elif column.endswith("_mw_per_h") and part.unit == "MW":  # of spinning reserve
            yield _scaled(part, self._ledger.plan.reserve_time_h, "MW/h")
        elif column in _NEVER_NEGATIVE and column in columns and not part.table.endswith(_TWO_WAY):
            yield _where(part, self._column(element, column).at((part.start_h + part.end_h) / 2)[0] != 0)
        else:
            yield part

    def _less_curtailment(self, part: Pressed, row: int) -> Pressed:
        """More wind on offer also adds to what is charged as curtailed."""
        price = self._units.curtailment_eur_per_mwh.take(np.array([row]))
        eur = np.nan_to_num(price.at((part.start_h + part.end_h) / 2)[0]) * self._ledger.time.weights
        return replace(part, saving_eur=part.saving_eur - eur)

    def _start_share(self, element: Element) -> float:
        """Of a larger store, the share that it begins with. `soc_percent` ties that to its size."""
        if element not in self._stores:
            start, key = self._ledger.plan.start, (result_key(element[0], "e_mwh"), element[1])
            share = float(np.nan_to_num(self._column(element, "soc_percent").base[0])) / 100
            if start is not None and key in start.values:  # a rolling run carries its first content on
                first_mwh = np.nan if start.owed is None else start.owed.values.get(key, np.nan)
                share *= bool(np.isclose(first_mwh, share * self._column(element, "max_e_mwh").most()[0]))
            self._stores[element] = share
        return self._stores[element]

    def _of_the_end(self, part: Pressed) -> Iterator[Pressed]:
        """Its second entry is `end_soc_percent`, which also grows with the store."""
        element = part.table, part.index
        size_mwh, end = (
            self._column(element, "max_e_mwh").most()[0],
            self._column(element, part.column).base[0],
        )
        if (self._column(element, "min_e_mwh").most()[0] / size_mwh * 100) >= end:
            part = _where(part, np.array([True, False]))
        yield replace(_scaled(part, size_mwh / 100, "%"), detail="as it began" * bool(np.isnan(end)))
        more = np.array([0, np.nan_to_num(self._start_share(element) - end / 100)])
        yield replace(part, column="max_e_mwh", saving_eur=part.saving_eur * more, binds=np.zeros(2, bool))

    def refilling(self) -> Iterator[Pressed]:
        """A larger store that begins fuller also loses more."""
        ledger, time = self._ledger, self._ledger.time
        for name, limit in ledger.limits.items():
            rows = ledger.model.constraints.get(f"{name.removesuffix('_content')}_balance")
            for row, element in enumerate(limit.label.who.members if name.endswith("_content") else ()):
                per_h = (
                    self._stores.get(element, 0) * self._column(element, "loss_percent_per_h").base[0] / 100
                )
                if rows is not None and per_h:
                    lower, upper = (
                        self._sides.saving[:, rows.at].reshape(2, *rows.kept.shape)[:, row].sum(axis=2)
                    )
                    ends_h, none = (time.edges_h[:-1], time.edges_h[1:]), np.zeros(time.intervals, bool)
                    yield Pressed(*element, "max_e_mwh", "MWh", *ends_h, per_h * (lower - upper), none, 0.0)


class _Heat:
    """The heat net's rows are in enthalpy, and its steered flows are shares of their nominal ones."""

    def __init__(self, point: Iterate) -> None:
        block = point.solved.built.heat
        assert block is not None
        self._point, self._block, self._net = point, block, block.net

    def has(self, part: Pressed) -> bool:
        of_the_net = part.unit in ("K", "K/h", OF_NOMINAL) or part.column in (FLOW_RATE, "plift_bar")
        return of_the_net or part.column == REACH_K

    def in_columns(self, part: Pressed) -> Iterator[Pressed]:
        net = self._net
        if part.unit == OF_NOMINAL or part.column == FLOW_RATE:
            yield from self._by_member(part)
        elif part.block.endswith("series"):
            yield self._of_a_stage(part)
        elif part.unit == "K" and part.table:
            assert part.bound is not None
            t_k = self._block.thermal.temperature(part.bound[part.binds])
            yield _scaled(part, float(net.fluid.cp(t_k).mean()) / UNIT_J_PER_KG, "K")
        elif part.unit == "K/h":
            row = net.branches.some(net.sources.branch).members.index((part.table, part.index))
            if (
                rate := net.sources.rate_k_per_h[row]
            ) <= self._block.plan.rate_k_per_h:  # else the search's own
                assert part.bound is not None
                yield _scaled(part, float(abs(part.bound[part.binds][0]) / rate) if rate else 1.0, "K/h")
        elif part.unit == "K":
            yield part

    def _of_a_stage(self, part: Pressed) -> Pressed:
        """One kelvin more lets a unit in series heat its source's whole flow by as much."""
        assert self._point.water is not None
        plants, run = self._block.ledger.case.plants[part.table], self._point.water.readings.run
        row = plants.index == part.index
        mdot = run.record(Probes.of(Probe.FLOW, self._net.sources.branch[plants.source[row]]))[0]
        mdot = abs(np.interp((part.start_h + part.end_h) / 2, run.t_h, mdot)).clip(1e-9)
        return _scaled(part, mdot * self._net.fluid.cp(plants.columns[REACH_K].base[row]) / 1e6, "K")

    def _by_member(self, part: Pressed) -> Iterator[Pressed]:
        """Flows are steered by group. The members whose own limit is the group's share its multiplier."""
        assert part.bound is not None
        flows, groups = self._net.flows, self._block.plan.groups
        members = self._net.branches.some(flows.branch).members
        rows = np.flatnonzero(groups == groups[members.index((part.table, part.index))])
        if part.column == FLOW_RATE:
            rates = self._net.stated_rate_per_h if part.block.startswith("pump") else flows.rate_per_h
            per, unit, sets = (
                np.ones(len(rows)),
                part.unit,
                np.isclose(100 * rates[rows, None], abs(part.bound)),
            )
        else:
            sign, per, unit = (
                1 if part.column.startswith("max_") else -1,
                1 / flows.nominal_kg_per_s[rows],
                "kg/s",
            )
            column = (flows.max_kg_per_s if sign > 0 else flows.min_kg_per_s).take(rows)
            bounds = sign * column.at((part.start_h + part.end_h) / 2) * per[:, None]
            sets = (bounds <= bounds.min(axis=0) + 1e-9) & (part.bound > 0)  # 0 is a standstill, or the floor
        for row, scale, times in zip(rows, per, sets, strict=True):
            if (times & part.binds).any():
                shared = replace(part, saving_eur=part.saving_eur / sets.sum(axis=0).clip(1))
                shared = _scaled(_where(shared, times), scale, unit)
                yield replace(shared, table=members[row][0], index=members[row][1])
