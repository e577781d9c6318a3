"""One colour for each unit and place, whichever picture of a result shows it."""

from collections.abc import Iterable
from colorsys import hls_to_rgb

from matplotlib.colors import to_hex

from pp_bgm.report.balances import Who, bands, heat_balance, power_balance
from pp_bgm.report.scene import Scene
from pp_bgm.report.style import COLOURS

_FIRST = COLOURS[:-1]  # the last is grey, which is for what is no unit
_GOLDEN = 0.381966  # of a turn: each further hue falls into the widest gap


def colours(scene: Scene, places: Iterable[Who] = ()) -> dict[Who, str]:
    """A few units have the same colours in every result of their case. Of many, those in sight come first."""
    heat = [] if scene.case.heat is None else [heat_balance(scene, net) for net in (None, *scene.heat_nets)]
    balances = [*heat, power_balance(scene)]
    units: list[Who] = [(flow.table, flow.index) for balance in balances for flow in balance.flows]
    plants = [(table, index) for table, own in scene.case.plants.items() for index in own.index.tolist()]
    first = units if len(set(units)) <= len(_FIRST) else []
    in_sight = [band.who for balance in balances for band in bands(scene, balance)]
    known = dict.fromkeys([*first, *in_sight])
    rest = [who for who in dict.fromkeys([*units, *plants]) if who not in known]
    # The rest count from the far end, so that asking for places moves no unit's colour.
    found = {who: _colour(-1 - number) for number, who in enumerate(rest)}
    return found | {who: _colour(number) for number, who in enumerate(known | dict.fromkeys(places))}


def _colour(number: int) -> str:
    if 0 <= number < len(_FIRST):
        return _FIRST[number]
    return to_hex(hls_to_rgb(number * _GOLDEN % 1, (0.38, 0.68, 0.53)[number % 3], 0.55))
