"""The units that headers may name, and their factors to m³, m³/h, kW and prices per kWh."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from solver.values.text import clean, fold

VOLUME, FLOW, POWER, ENERGY = "m³", "m³/h", "kW", "kWh/m³"
AREA, MINUTES, PERCENT, PRICE, STEPS = "m²", "min", "%", "/kWh", "steps"
WATER_PRICE, PEAK_PRICE = "/m³", "/kW"
PRICES = (PRICE, WATER_PRICE, PEAK_PRICE)
LENGTH = "m"
GAUGE = "m³ or m"  # what a tank's gauge shows: a volume, or a level

_GALLON = 0.003785411784  # US
_VOLUMES = {"m3": 1, "cbm": 1, "l": 1e-3, "kl": 1, "ml": 1e3, "gal": _GALLON, "mg": 1e6 * _GALLON}
_VOLUMES |= dict.fromkeys(("litre", "litres", "liter", "liters"), 1e-3)
_VOLUMES |= {"gallons": _GALLON, "usgal": _GALLON, "kgal": 1e3 * _GALLON, "mgal": 1e6 * _GALLON}
_VOLUMES |= {"milliongallons": 1e6 * _GALLON, "cubicmetres": 1, "cubicmeters": 1}
_VOLUMES |= {"impgal": 0.00454609, "ft3": 0.028316846592, "ccf": 2.8316846592, "1000m3": 1e3}
_LEVELS = {"m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048}
_LEVELS |= dict.fromkeys(("metre", "metres", "meter", "meters"), 1)
_PER_HOUR = {"s": 3600, "sec": 3600, "min": 60, "h": 1, "hr": 1, "hour": 1, "d": 1 / 24}
_PER_HOUR |= {"second": 3600, "minute": 60}
_PER_HOUR |= {"day": _PER_HOUR["d"]} | {f"{n}min": 60 / n for n in (5, 10, 15, 30)}
_FLOWS = {f"{v}/{t}": size * rate for v, size in _VOLUMES.items() for t, rate in _PER_HOUR.items()}
_FLOW_NAMES = {"gpm": "gal/min", "mgd": "mg/d", "lps": "l/s", "cmh": "m3/h", "mld": "ml/d"}
_FLOW_NAMES |= {"usgpm": "gal/min", "gpd": "gal/d", "lpm": "l/min", "cfs": "ft3/s", "m3h": "m3/h"}
_FACTORS: dict[str, dict[str, float]] = {
    VOLUME: _VOLUMES,
    GAUGE: _VOLUMES | _LEVELS | {"%": 1},
    FLOW: _FLOWS | {short: _FLOWS[long] for short, long in _FLOW_NAMES.items()},
    POWER: {"kw": 1, "w": 1e-3, "mw": 1e3, "hp": 0.745699871582},
    ENERGY: {
        f"{energy}/{volume}": kwh / size
        for energy, kwh in {"wh": 1e-3, "kwh": 1, "mwh": 1e3}.items()
        for volume, size in _VOLUMES.items()
    },
    LENGTH: _LEVELS | {"psi": 0.70307, "bar": 10.1972, "kpa": 0.101972},
    AREA: {"m2": 1, "ft2": 0.09290304},
    MINUTES: {"min": 1, "mins": 1, "minutes": 1, "h": 60, "hr": 60, "hours": 60},
    PERCENT: {"%": 1, "percent": 1},
    STEPS: {"steps": 1, "step": 1},
}
_PRICED_BY = {  # what a price may be of, in kWh, m³ or kW
    PRICE: {"kwh": 1.0, "mwh": 1e3},
    WATER_PRICE: _VOLUMES | {"1000gal": 1e3 * _GALLON, "af": 1233.48183754752},
    PEAK_PRICE: {"kw": 1.0, "mw": 1e3},
}
CHOICES = {
    WATER_PRICE: ("EUR/m³", "ct/m³", "USD/kgal", "USD/MG"),
    PEAK_PRICE: ("EUR/kW", "EUR/MW"),
    GAUGE: ("m", "cm", "ft", "m³"),
    VOLUME: ("m³", "L", "ML", "gal", "MG"),
    FLOW: ("m³/h", "L/s", "GPM", "MGD", "m³/d", "ML/d"),
    POWER: ("kW", "MW", "hp"),
    PRICE: ("EUR/kWh", "EUR/MWh", "ct/kWh", "GBP/MWh", "p/kWh", "USD/MWh"),
}
_SYMBOLS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "$": ""}
_HUNDREDTHS = {"p": "GBP", "pence": "GBP", "eurct": "EUR", "eurocent": "EUR", "€ct": "EUR"}
_HUNDREDTHS |= {
    "ceur": "EUR",
    "snt": "EUR",
    "gr": "PLN",
    "c€": "EUR",
    "ct€": "EUR",
    "gbx": "GBP",
    "usc": "USD",
}
_CENTS = ("c", "ct", "cts", "cent", "cents", "¢")
_HUNDREDTHS |= dict.fromkeys((*_CENTS, "öre", "øre", "ore", "rp"), "")
_SHARED = {"öre": ("SEK", "KR"), "øre": ("KR", "NOK", "DKK"), "rp": ("CHF", "FR")}
_SHARED["$"] = ("$", "USD", "AUD", "CAD", "NZD", "SGD", "HKD", "MXN", "CLP", "COP", "ARS")
# What stands before or after a unit, and makes it part of another.
_MULTIPLIED = re.compile(
    r"(thousands?( of)?|millions?( of)?|tsd|mio|[x×(\[] ?1[,.]?0+|\b1[,.]?000|cubic|uk|imp\w*)\W*$",
    re.I,
)
_GOES_ON = re.compile(r"\s*((per|pro|par|por)\b|/|[x×*] ?\d)", re.I)


@dataclass(frozen=True)
class Unit:
    factor: float  # to the app's own unit
    currency: str = ""  # for prices, where the unit names one
    one_of: tuple[str, ...] = ()  # the currencies that share its sign or its coin
    is_level: bool = False  # a gauge's unit whose factor gives metres, not m³
    is_share: bool = False  # a gauge's unit that is a percentage of the tank
    coin: str = ""  # the hundredth in which a price is written

    def counted_in(self, case_currency: str) -> "Unit":
        """The unit in the case's currency, which may itself be a coin such as pence."""
        coin = fold(case_currency.replace("GBp", "p"))
        is_same = self.coin and (self.coin == coin or {self.coin, coin} <= {*_CENTS})
        return Unit(self.factor * 100) if is_same else self

    def currency_for(self, case_currency: str) -> str:
        """The unit's currency, as a case in that currency reads it; '' if it could be any."""
        return self.currency or (
            case_currency if case_currency in self.one_of else "".join(self.one_of[:1])
        )


def currency_code(text: str) -> str:
    return _SYMBOLS.get(fold(text)) or clean(text).upper()


def read_unit(text: str, quantity: str) -> Unit | None:
    """The unit that `text` spells, or None if it is no unit of that quantity."""
    spelled = (
        fold(text.replace("GBp", "p")).replace("_", " ").replace(" per ", "/").removeprefix("in ")
    )
    if quantity == FLOW:
        spelled = re.sub(r"(?<=\w)[ ·](s|min|hr?|d|day)(\^?[-−]1)?$", r"/\1", spelled)  # m3 h-1
    key = re.sub(r"[\s^.]", "", spelled)
    if quantity not in PRICES:
        factor = _FACTORS.get(quantity, {}).get(key)
        return (
            None
            if factor is None
            else Unit(factor, is_level=key in _LEVELS, is_share=quantity == GAUGE and key == "%")
        )
    key = re.sub(r"(?<=/[km]w)[-·*]?h(rs?|ours?)?$", "h", key)
    key = re.sub(r"(?<=/[km]w)[-·*/]?mo(nth)?$", "", key)
    coin, slash, of = key.rpartition("/")
    if not slash or of not in _PRICED_BY[quantity]:
        return None
    factor = 1 / _PRICED_BY[quantity][of]
    if coin in _HUNDREDTHS:
        return Unit(factor / 100, _HUNDREDTHS[coin], _SHARED.get(coin, ()), coin=coin)
    code = _SYMBOLS.get(coin, coin.upper())
    return Unit(factor, code, _SHARED.get(coin, ())) if len(coin) <= 5 else None


def split_header(header: str, quantity: str = "") -> tuple[str, str]:
    """'Flow [L/s]' gives ('Flow', 'L/s'). A unit of `quantity` needs no brackets."""
    text = clean(header).rstrip("*:").strip()
    if match := re.fullmatch(r"(.*?)\s*[(\[（]([^()\[\]（）]*)[)\]）]", text):
        return match[1].rstrip("*"), match[2].strip()
    name, _, last = text.rpartition(" ")
    if name and quantity and read_unit(last, quantity):
        return name.rstrip(","), last
    return text, ""


def looks_like_flow(text: str) -> bool:
    return bool(re.search(r"m3|\bgal(lon|\b)|\blit(re|er)|/ ?(s|min|hr?|d|day)\b", fold(text)))


def _is_coin(word: str) -> bool:
    return len(word) <= 3 or fold(word) in _SYMBOLS | _HUNDREDTHS


def _may_be_a_name(word: str, text: str) -> bool:
    """As in 'Zone L' and 'M3 Motorway'."""
    return fold(word) in ("l", "ml", "mg") or (word == "M3" and not text.endswith(word))


def _phrases(text: str, quantity: str) -> Iterator[str]:
    """Runs of words that might spell a unit, the longest and the last first."""
    words = list(re.finditer(r"[^\s()\[\]（）,;_]+", text))
    for length in (3, 2, 1):
        for first in reversed(range(len(words) - length + 1)):
            run = [word[0] for word in words[first : first + length]]
            joined = length == 1 or (length == 3 and fold(run[1]) in ("per", "/"))
            named = length == 1 or quantity != PRICE or _is_coin(run[0])
            start, end = words[first].start(), words[first + length - 1].end()
            whole = not (_MULTIPLIED.search(text[:start]) or _GOES_ON.match(text[end:]))
            if (joined or quantity == FLOW) and named and whole and not run[0][0].isdigit():
                yield text[start:end]


def find_unit(header: str, quantity: str) -> str:
    """A unit of `quantity` named anywhere in a header, or ''."""
    text = clean(header)
    brackets = re.findall(r"[(\[]([^()\[\]]*)[)\]]", text)
    alone = len(text.split()) == 1 or re.search("vol|total|consum|unit", fold(text))
    phrases = [p for p in _phrases(text, quantity) if alone or not _may_be_a_name(p, text)]
    return next(
        (
            candidate
            for candidate in (*brackets, *phrases)
            if candidate and read_unit(candidate, quantity)
        ),
        "",
    )
