"""How the plant would move if a product were fully activated, with the heat at each source unchanged."""

import numpy as np

from pp_bgm.algebra.expression import Expr
from pp_bgm.algebra.model import INF
from pp_bgm.case.arrays import Bools, Elements, Floats, Ints
from pp_bgm.case.reserve import calls_of, keys_of, members
from pp_bgm.model.ledger import Label
from pp_bgm.model.reserve.offers import Offers, report_steps
from pp_bgm.model.room import varies
from pp_bgm.model.site import Site

_FIRST_TO_GIVE = 10  # when explaining, what was sold is named before the limits that stand in its way
_MOVE_EUR_PER_MWH = 1e-3  # not booked: it keeps units out of an activation that they add nothing to


class Moves:
    """Expressions are shaped (calls, units, intervals). Units are the power net's, then all that heat."""

    def __init__(self, site: Site, offers: Offers) -> None:
        self.site, self.ledger, self.offers = site, site.ledger, offers
        self.calls = calls_of(self.ledger.case)
        self.sign = np.array([call.sign for call in self.calls])
        self.product = np.array([call.row for call in self.calls])
        self._list_units()
        joined = [set(members(self.ledger.case, call)) for call in self.calls]
        member = np.array([[key in own for key in keys_of(self.units)] for own in joined], bool)
        self._may = offers.held[self.product, None] & ~self._idle()
        self.share_mw = self._unknowns("reserve_share_mw", member)
        beside = np.array([np.isin(self.source, self.source[own]) for own in member]) & (self.source >= 0)
        self._add_heat(beside & ~self._tied)
        self._add_shares()
        self._report(member, beside & (member | ~self._tied))

    def _list_units(self) -> None:
        case = self.ledger.case
        own, intervals = case.power.units, self.ledger.time.intervals
        none = np.zeros(len(own), int)
        parts = [(own.table, own.index, own.row, none - 1, own.sign, none, none > 0)]
        heat_per_power = [np.zeros((len(own), intervals))]
        for kind, plants in (typed for typed in case.typed_plants if typed[0].heat_sign):
            same = np.ones(len(plants), int)
            signs = same * kind.power_signs.get("p_mw", 0), same * kind.heat_sign
            tied = same * bool(kind.power_signs and not kind.takes_generator) > 0
            parts.append(
                (np.full(len(plants), kind.table), plants.index, plants.bus, plants.source, *signs, tied)
            )
            ratio = kind.heat_per_power(self.site, plants)
            heat_per_power.append(np.broadcast_to(ratio, (len(plants), intervals)))
        table, index, self.bus, self.source, self.power_sign, self.heat_sign, self._tied = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.units, self._heat_per_power = Elements(table, index), np.vstack(heat_per_power)
        self._place = {key: place for place, key in enumerate(keys_of(self.units))}
        for kind, plants in case.typed_plants:
            if kind.takes_generator and case.power.name:
                owners = (self._place[key] for key in keys_of(plants))
                self._place |= zip(keys_of(own.some(plants.unit)), owners, strict=True)

    def places(self, who: Elements) -> Ints:
        """Among our units. A CHP's generator stands for the CHP."""
        return np.array([self._place[key] for key in keys_of(who)], int)

    def _idle(self) -> Bools:
        idle = np.zeros((len(self.units), self.ledger.time.intervals), bool)
        for room in self.ledger.rooms:
            idle[self.places(room.who)] |= room.idle
        return idle

    def _unknowns(self, name: str, pairs: Bools) -> Expr:
        """For some pairs of a call and a unit. They are 0 where nothing is held, or the unit is off."""
        may = self._may[pairs]
        mw = self.ledger.variable(name, may.shape, 0, np.where(may, INF, 0), scale=self.site.scale_mw / 3)
        return (mw * may).scatter(np.flatnonzero(pairs), pairs.size).reshape(*self._may.shape)

    def _add_heat(self, free: Bools) -> None:
        """`more_mw` and `less_mw` are the rise and the fall of each unit's own `heat_mw`."""
        ledger = self.ledger
        more_mw, less_mw = (self._unknowns(f"reserve_{way}_heat_mw", free) for way in ("more", "less"))
        if not ledger.plan.explain:
            ledger.model.minimise((more_mw + less_mw) * (_MOVE_EUR_PER_MWH * ledger.time.dt_h))
        tied_mw, up = self.share_mw * self._heat_per_power, self.sign[:, None, None] > 0
        self.more_mw, self.less_mw = more_mw + tied_mw * ~up, less_mw + tied_mw * up
        self.heat_mw = self.more_mw - self.less_mw
        self.power_mw = self.share_mw * self._way
        at_source = (self.source == np.unique(self.source[self.source >= 0])[:, None]) * self.heat_sign
        self.equate("reserve_heat_made_up", self.heat_mw.along(1, at_source))

    @property
    def _way(self) -> Floats:
        """Whether each unit's own `p_mw` rises or falls."""
        return np.outer(self.sign, self.power_sign)[:, :, None]

    def _add_shares(self) -> None:
        offers, ledger = self.offers, self.ledger
        spare_mw = self.share_mw.sum(1) - offers.offer_mw[self.product]
        sold_mw, held = offers.sold_mw[self.product], offers.held[self.product]
        label = Label(offers.products.some(self.product), "sold_mw", "sold_mw", size=_FIRST_TO_GIVE)
        # An explanation says from when to when something lacks, so it has both ends of each interval.
        t_h = ledger.time.points(np.arange(1 + ledger.plan.explain))
        at = np.repeat(np.arange(ledger.time.intervals), t_h.shape[1])
        bounds = np.where(held, sold_mw, -INF)[:, at], np.where(held, sold_mw, INF)[:, at]
        ledger.limit("reserve_shares", spare_mw[:, at], bounds, label, t_h.ravel())

    def equate(self, name: str, body: Expr) -> None:
        bound = np.where(varies(body), 0, INF)
        self.ledger.require(name, body, -bound, bound)

    def taken(self, name: str, places: Ints, per_power: Floats, per_heat: Floats) -> Expr:
        """What each call takes of a room, shaped (calls, rows, intervals).

        None may count on the room that another makes, so any of them can come together.
        """
        share_mw, mixed = self.share_mw[:, places], ((per_power != 0) & (per_heat != 0))[:, 0]
        apart = (
            share_mw * np.maximum(self._way[:, places] * per_power, 0)
            + self.more_mw[:, places] * per_heat.clip(min=0)
            - self.less_mw[:, places] * per_heat.clip(max=0)
        )
        if not mixed.any():
            return apart
        both = (self.power_mw[:, places] * per_power + self.heat_mw[:, places] * per_heat) * mixed[:, None]
        return apart * ~mixed[:, None] + self.positive(name, both)

    def positive(self, name: str, x: Expr) -> Expr:
        """At least max(x, 0)."""
        some = varies(x)
        if not some.any():
            return x
        scale = self.site.scale_mw / 3
        above = self.ledger.variable(f"{name}_taken_mw", x.shape, 0, np.where(some, INF, 0), scale=scale)
        self.ledger.require(f"{name}_taken", above - x, np.where(some, 0, -INF))
        return above * some

    def _report(self, member: Bools, moved: Bools) -> None:
        for number, call in enumerate(self.calls):
            for column, values, rows in (
                (call.share, self.share_mw, np.flatnonzero(member[number])),
                (call.heat, self.heat_mw, np.flatnonzero(moved[number])),
            ):
                report_steps(self.ledger, self.units.some(rows), column, values[number, rows])
