"""What a consumer law is to the rest of the package. The laws are in `elements/consumers`."""

from functools import cache

import numpy as np

from pp_bgm.case.arrays import Bools, Floats, Ints
from pp_bgm.case.columns.spec import HeatKind
from pp_bgm.case.kinds import kinds_in

HEAT, GIVEN_FLOW = "qext_w", "controlled_mdot_kg_per_s"
# The fields of `Consumers` that tilt a given return, each with its value in a row where it has no effect.
UNTILTED = {
    "treturn_per_supply": 0.0,
    "t_supply_ref_k": np.nan,
    "treturn_per_load_k": 0.0,
    "qext_ref_w": np.nan,
}


class ConsumerLaw(HeatKind):
    """Two given values fix a consumer. Where a row holds more, the law of the lowest `order` counts.

    Its equations are the heat balance, Eq. (20), and return = offset + slope·supply if `field` is set.
    """

    tables = ("heat_consumer",)
    code: int  # in `Consumers.demand`. Checkpoints hash it, so it never changes
    pair: tuple[str, str]  # the columns by which it is recognised: HEAT or GIVEN_FLOW, and one more
    field: str = ""  # of `Consumers`, that holds the second: "treturn_k" or "deltat_k"
    slope: float = 1.0  # d return / d supply

    def offset_k(self, given_k: Floats) -> Floats:
        return given_k


@cache
def consumer_laws() -> list[ConsumerLaw]:
    laws = kinds_in("consumers", ConsumerLaw)
    codes = [law.code for law in laws]
    for law in laws:
        if codes.count(law.code) > 1:
            raise TypeError(f"Two consumer laws have the code {law.code}. Give the new one {max(codes) + 1}.")
        if law.field not in ("", "treturn_k", "deltat_k"):
            raise TypeError(f'The field of {type(law).__name__} must be "treturn_k" or "deltat_k".')
        if not law.field and law.pair != (HEAT, GIVEN_FLOW):
            raise TypeError(f'{type(law).__name__} needs a field: "treturn_k" or "deltat_k".')
    return laws


def code_of(*pair: str) -> int:
    return next(law.code for law in consumer_laws() if law.pair == pair)


class Laws:
    """The laws of some rows, as arrays. A row with no law's code is False in each mask.

    A row's own slopes add to its law's. One whose reference is NaN is at that reference, and adds nothing.
    """

    def __init__(
        self,
        codes: Ints,
        treturn_per_supply: Floats | float = 0.0,
        t_supply_ref_k: Floats | float = np.nan,
        treturn_per_load_k: Floats | float = 0.0,
        qext_ref_w: Floats | float = np.nan,
    ) -> None:
        self._rows = {law: codes == law.code for law in consumer_laws()}
        self.heat_given: Bools = self.reads(HEAT)
        self.floats: Bools = self.uses("")  # its return is what the heat balance leaves
        self.sets_flow: Bools = self.heat_given & ~self.floats  # its valve passes the flow that it needs
        self.sets_return: Bools = self.uses("treturn_k") | self.uses("deltat_k")
        tilt = np.where(self.sets_return & np.isfinite(t_supply_ref_k), treturn_per_supply, 0.0)
        self.slope: Floats = (
            np.select(list(self._rows.values()), [law.slope for law in self._rows], 1.0) + tilt
        )
        self.k_per_w: Floats = np.nan_to_num(
            self.sets_flow * treturn_per_load_k / qext_ref_w
        )  # d return / d heat
        self._shift_k, self._ref_w = -tilt * np.nan_to_num(t_supply_ref_k), np.nan_to_num(qext_ref_w)
        self.holds_return: Bools = self.slope == 0  # whatever the supply
        self.valve_holds_return: Bools = self.sets_flow & (self.slope < 1)  # colder water opens its valve

    def reads(self, column: str) -> Bools:
        return np.any([rows & (column in law.pair) for law, rows in self._rows.items()], axis=0)

    def uses(self, field: str) -> Bools:
        return np.any([rows & (field == law.field) for law, rows in self._rows.items()], axis=0)

    def offset_k(self, treturn_k: Floats, deltat_k: Floats, heat_w: Floats | None = None) -> Floats:
        """Shaped like the arguments, (rows, ...); 0 where no return is set. With no heat, at the table's."""
        found, given_k = np.zeros(treturn_k.shape), {"treturn_k": treturn_k, "deltat_k": deltat_k}
        for law, rows in self._rows.items():
            if law.field:
                found[rows] = law.offset_k(given_k[law.field][rows])
        by_load_k = 0.0 if heat_w is None else self.k_per_w * (np.nan_to_num(heat_w).T - self._ref_w)
        return (found.T + self._shift_k + by_load_k).T

    def for_pandapipes(self, offset_k: Floats, supply_k: Floats) -> dict[str, Floats]:
        """pandapipes knows the slopes 0 and 1. Each row gets the nearer, with its return at this supply."""
        cools, least_k = self.slope > 0.5, np.where(self.uses("deltat_k"), -np.inf, 0)
        given_k = offset_k.T + (self.slope - cools) * np.nan_to_num(supply_k).T
        return {
            "treturn_k": np.where(self.sets_return & ~cools, given_k, np.nan).T,
            "deltat_k": np.where(self.sets_return & cools, np.maximum(-given_k, least_k), np.nan).T,
        }
