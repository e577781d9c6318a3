"""Where the plant meets the nets: power at a bus, and heat at a source."""

from dataclasses import dataclass, field
from typing import Protocol

from pp_bgm.algebra.expression import Expr
from pp_bgm.case.arrays import Floats, Ints
from pp_bgm.case.problem import Plants
from pp_bgm.model.ledger import Ledger
from pp_bgm.model.running import Running


class HeatSide(Protocol):
    """What the plant sees of the heat net, as coefficients on the plant's intervals."""

    @property
    def heat_mw(self) -> Expr:
        """Eq. (19), by source."""

    @property
    def t_flow_k(self) -> Expr:
        """By source."""

    @property
    def pumping_mw(self) -> Expr:
        """Flow times lift, by pump drive."""


@dataclass(eq=False)
class Site:
    ledger: Ledger
    heat: HeatSide | None
    scale_mw: float  # the heat net's size
    wind_share: float | Floats = 1.0  # of the wind on offer: for all, or by wind unit and coefficient
    fed: list[tuple[Ints, Expr]] = field(default_factory=list)  # rows of the grid, and MW
    heated: list[tuple[Ints, Expr]] = field(default_factory=list)  # sources, and MW
    taken: list[tuple[Plants, Expr]] = field(default_factory=list)  # those of `fed` that plants draw
    # The power net's own units, once they are added. A CHP takes over its element.
    unit_mw: Expr = field(init=False)
    unit_status: Expr = field(init=False)  # from 0 for off to 1
    running: Running = field(init=False)
    net_variables: int = field(init=False)  # the model's first so many are the heat net's

    def __post_init__(self) -> None:
        self.net_variables = self.ledger.model.size

    @property
    def net(self) -> HeatSide:
        assert self.heat is not None
        return self.heat

    def take(self, plants: Plants, p_mw: Expr) -> None:
        """Draws power at the plants' buses, and reports it as their `p_mw`."""
        self.fed.append((plants.bus, -p_mw))
        self.taken.append((plants, p_mw))
        self.ledger.report(plants, "p_mw", p_mw)

    def give(self, plants: Plants, p_mw: Expr) -> None:
        """Likewise for power that is fed in."""
        self.fed.append((plants.bus, p_mw))
        self.ledger.report(plants, "p_mw", p_mw)
