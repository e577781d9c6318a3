"""Reserve products: what is offered, how the plant would move to deliver it, and the room that this needs."""

from pp_bgm.model.power.grid import PowerGrid
from pp_bgm.model.reserve.lines import add_lines
from pp_bgm.model.reserve.moves import Moves
from pp_bgm.model.reserve.offers import Offers
from pp_bgm.model.reserve.rooms import add_rooms
from pp_bgm.model.site import Site


def add_products(site: Site, grid: PowerGrid) -> None:
    """A day that turns out otherwise than forecast may draw on the reserve, so only the plan holds it."""
    if site.ledger.has_reserve:
        moves = Moves(site, Offers(site))
        add_rooms(site, moves)
        add_lines(grid, moves)
