"""Units of measure, from their spelling to their dimension and size."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from pp_bgm.case.currency import CODES
from pp_bgm.case.fluid import ZERO_C

Dimension = frozenset[tuple[str, int]]  # base quantities, each with its exponent

_BASES: dict[str, dict[str, float]] = {  # the size of each unit in SI
    "energy": {
        "wh": 3.6e3, "kwh": 3.6e6, "mwh": 3.6e9, "gwh": 3.6e12, "twh": 3.6e15,
        "j": 1, "kj": 1e3, "mj": 1e6, "gj": 1e9, "tj": 1e12,
        "kcal": 4186.8, "mcal": 4186.8e3, "gcal": 4186.8e6,
        "btu": 1055.056, "kbtu": 1055.056e3, "mmbtu": 1055.056e6, "therm": 1055.056e5, "therms": 1055.056e5,
    },
    "time": {
        "s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600, "std": 3600, "stunde": 3600,
        "d": 86_400, "day": 86_400, "tag": 86_400, "dag": 86_400, "døgn": 86_400, "dygn": 86_400,
    },
    "mass": {"g": 1e-3, "kg": 1, "t": 1e3, "tonne": 1e3, "tco2": 1e3, "kgco2": 1, "gco2": 1e-3},
    "volume": {"m3": 1, "nm3": 1, "cbm": 1, "l": 1e-3},
    "length": {"m": 1, "km": 1e3},
    "pressure": {
        "bar": 1e5, "barg": 1e5, "mbar": 100, "pa": 1, "hpa": 100, "kpa": 1e3, "mpa": 1e6,
        "psi": 6894.757, "mws": 9806.65, "mh2o": 9806.65,
    },
    "reactive power": {"var": 1, "kvar": 1e3, "mvar": 1e6},
}  # fmt: skip
_POWERS = {"w": 1, "kw": 1e3, "mw": 1e6, "gw": 1e9}
_SHARES = {"1": 1, "-": 1, "pu": 1, "p.u.": 1, "0 to 1": 1, "0 or 1": 1, "%": 0.01, "percent": 0.01}
_SCALES = (  # of temperature: the size of a degree, the kelvins at 0, and the spellings
    (1, 0, "k kelvin °k"),
    (1, ZERO_C, "c °c degc gradc celsius"),
    (5 / 9, ZERO_C - 160 / 9, "f °f degf fahrenheit"),
)
_DOLLARS, _CROWNS = "USD CAD AUD NZD", "DKK SEK NOK ISK"
# A sign or a word, with its size and the currencies that it may stand for.
_MONEY = {code.lower(): (1.0, code) for code in CODES}
_MONEY |= {"€": (1, "EUR"), "euro": (1, "EUR"), "keur": (1e3, "EUR"), "k€": (1e3, "EUR"), "£": (1, "GBP")}
_MONEY |= {"$": (1, _DOLLARS), "¥": (1, "CNY JPY"), "rmb": (1, "CNY"), "zł": (1, "PLN"), "kč": (1, "CZK")}
_MONEY |= {"zl": (1, "PLN"), "kr": (1, _CROWNS), "lei": (1, "RON"), "øre": (0.01, "DKK NOK")}
_MONEY |= {"öre": (0.01, "SEK"), "oere": (0.01, "DKK NOK"), "ore": (0.01, _CROWNS), "tkr": (1e3, _CROWNS)}
_MONEY |= {"pence": (0.01, "GBP"), "gbx": (0.01, "GBP"), "rp": (0.01, "CHF"), "c€": (0.01, "EUR")}
_MONEY |= dict.fromkeys(("ct", "cent", "cents", "¢", "snt", "€ct", "eurocent"), (0.01, f"EUR {_DOLLARS}"))
_MONEY |= {"groszy": (0.01, "PLN")}
_SHORT = {"p": "pence", "c": "cent", "gr": "groszy"}  # these are money only above an energy


def _dimension(**exponents: int) -> Dimension:
    return frozenset((base, exponent) for base, exponent in exponents.items() if exponent)


SHARE, TEMPERATURE, MONEY = _dimension(), _dimension(temperature=1), _dimension(money=1)
POWER, ENERGY = _dimension(energy=1, time=-1), _dimension(energy=1)
MASS_FLOW, VOLUME_FLOW = _dimension(mass=1, time=-1), _dimension(volume=1, time=-1)


@dataclass(frozen=True)
class Unit:
    text: str
    dimension: Dimension
    size: float = 1.0  # in SI, and in whole units of its currency
    zero: float = 0.0  # the kelvins at which a temperature scale reads 0
    currencies: tuple[str, ...] = ()  # those that it may be in

    @property
    def is_money(self) -> bool:
        return ("money", 1) in self.dimension

    @property
    def per_second(self) -> "Unit":
        return _product(f"{self.text}/s", [(self, 1), (ATOMS["s"], -1)])

    def to(self, other: "Unit", *, difference: bool = False) -> tuple[float, float]:
        """The factor and the shift that turn a value into a unit of the same dimension."""
        return self.size / other.size, 0.0 if difference else (self.zero - other.zero) / other.size


ATOMS = {
    **{n: Unit(n, frozenset({(base, 1)}), size) for base in _BASES for n, size in _BASES[base].items()},
    **{name: Unit(name, POWER, size) for name, size in _POWERS.items()},
    **{name: Unit(name, SHARE, size) for name, size in _SHARES.items()},
    **{n: Unit(n, TEMPERATURE, size, zero) for size, zero, names in _SCALES for n in names.split()},
    **{name: Unit(name, MONEY, size, 0, tuple(codes.split())) for name, (size, codes) in _MONEY.items()},
    "gpm": Unit("gpm", VOLUME_FLOW, 3.785411784e-3 / 60),
    "m3h": Unit("m3h", VOLUME_FLOW, 1 / 3600),
}
_KIND_OF_ENERGY = re.compile(r"(?<=w|h)[_ ]?(?:th|el|e|t)$")


def normal(text: str) -> str:
    """With one spelling for the signs of degrees and powers."""
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text)).replace("^", "").replace("GBp", "GBX")
    return re.sub(r"(?i)(°|(?<![a-z])(?:deg|grad))(?:rees?)?[ _.]*(?=[cf](?![a-z]))", r"\1", text)


def parse_unit(text: str) -> Unit | None:
    """A unit such as "kW", "m³/h", "DKK per MWh", "kWh/15min" or "€/(MW² h)"; or None."""
    spelt = " ".join(re.sub(r"[\[\]()_·*]", " ", normal(text).casefold()).split())
    above, *below = (part.strip() for part in re.split(r"/| per | pro | je ", spelt))
    if below and below[0].endswith(("wh", "th", "therm", "m3")):
        above = _SHORT.get(above, above).rstrip(".")
        below[0] = "therm" if below[0] == "th" else below[0]
    first = ATOMS.get(above) or ATOMS.get(_KIND_OF_ENERGY.sub("", above))
    divisors = [_divisor(word) for part in below for word in re.split(r"(?<!\d)[ -](?!th|el)|(?<=w2) ", part)]
    if first is None or not all(divisors):
        return None
    return _product(text.strip().strip("[]"), [(first, 1), *filter(None, divisors)])


def unknown_unit(text: str, of: Unit) -> Unit:
    """One that is `of` something that is not understood, so that it measures nothing."""
    return Unit(text, of.dimension | {("unknown", -1)}, currencies=of.currencies)


def _divisor(word: str) -> tuple[Unit, int] | None:
    count, name = re.fullmatch(r"(\d*) ?(.*)", word).groups()  # type: ignore[union-attr]
    if name[:-1] in (*_POWERS, "m") and name[-1] == "2":
        return ATOMS[name[:-1]], -2
    unit = ATOMS.get(name) or ATOMS.get(_KIND_OF_ENERGY.sub("", name))
    if unit is None or unit.is_money or unit.dimension in (SHARE, TEMPERATURE):
        return None
    return Unit(word, unit.dimension, unit.size * (int(count or 1) or 1)), -1


def _product(text: str, factors: list[tuple[Unit, int]]) -> Unit:
    exponents, size = Counter[str](), 1.0
    for unit, power in factors:
        exponents.update({base: exponent * power for base, exponent in unit.dimension})
        size *= unit.size**power
    first = factors[0][0]
    return Unit(text, _dimension(**exponents), size, first.zero * (len(factors) == 1), first.currencies)
