"""The units that headers may name, and their factors to m³, m³/h, kW and prices per kWh."""

import re
from dataclasses import dataclass

from solver.case.text import clean, fold

VOLUME, FLOW, POWER, ENERGY = "m³", "m³/h", "kW", "kWh/m³"
AREA, MINUTES, PERCENT, PRICE, STEPS = "m²", "min", "%", "/kWh", "steps"

_GALLON = 0.003785411784  # US
_VOLUMES = {"m3": 1, "cbm": 1, "l": 1e-3, "kl": 1, "ml": 1e3, "gal": _GALLON, "mg": 1e6 * _GALLON}
_PER_HOUR = {"s": 3600, "sec": 3600, "min": 60, "h": 1, "hr": 1, "hour": 1, "d": 1 / 24}
_PER_HOUR["day"] = _PER_HOUR["d"]
_FLOWS = {f"{v}/{t}": size * rate for v, size in _VOLUMES.items() for t, rate in _PER_HOUR.items()}
_FLOW_NAMES = {"gpm": "gal/min", "mgd": "mg/d", "lps": "l/s", "cmh": "m3/h", "mld": "ml/d"}
_FACTORS: dict[str, dict[str, float]] = {
    VOLUME: _VOLUMES,
    FLOW: _FLOWS | {short: _FLOWS[long] for short, long in _FLOW_NAMES.items()},
    POWER: {"kw": 1, "w": 1e-3, "mw": 1e3, "hp": 0.745699871582},
    ENERGY: {
        f"{energy}/{volume}": kwh / size
        for energy, kwh in {"wh": 1e-3, "kwh": 1, "mwh": 1e3}.items()
        for volume, size in _VOLUMES.items()
    },
    AREA: {"m2": 1, "ft2": 0.09290304},
    MINUTES: {"min": 1, "mins": 1, "minutes": 1, "h": 60, "hr": 60, "hours": 60},
    PERCENT: {"%": 1, "percent": 1},
    STEPS: {"steps": 1, "step": 1},
}
CHOICES = {
    VOLUME: ("m³", "L", "ML", "gal", "MG"),
    FLOW: ("m³/h", "L/s", "GPM", "MGD", "m³/d", "ML/d"),
    POWER: ("kW", "MW", "hp"),
    PRICE: ("EUR/kWh", "EUR/MWh", "ct/kWh", "GBP/MWh", "p/kWh", "USD/MWh"),
}
_SYMBOLS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "$": ""}
_HUNDREDTHS = {"p": "GBP", "pence": "GBP", "eurct": "EUR", "eurocent": "EUR", "€ct": "EUR"}
_HUNDREDTHS |= dict.fromkeys(("c", "ct", "cts", "cent", "cents", "¢", "öre", "øre", "rp"), "")


@dataclass(frozen=True)
class Unit:
    factor: float  # to the app's own unit
    currency: str = ""  # for prices, where the unit names one


def currency_code(text: str) -> str:
    return _SYMBOLS.get(fold(text)) or clean(text).upper()


def read_unit(text: str, quantity: str) -> Unit | None:
    """The unit that `text` spells, or None if it is no unit of that quantity."""
    key = re.sub(r"[\s^.]", "", fold(text).replace(" per ", "/").removeprefix("in "))
    if quantity != PRICE:
        factor = _FACTORS.get(quantity, {}).get(key)
        return None if factor is None else Unit(factor)
    match = re.fullmatch(r"(.*)/(kwh|mwh)", key)
    if not match:
        return None
    coin, factor = match[1], 1.0 if match[2] == "kwh" else 1e-3
    if coin in _HUNDREDTHS:
        return Unit(factor / 100, _HUNDREDTHS[coin])
    return Unit(factor, _SYMBOLS.get(coin, coin.upper())) if len(coin) <= 5 else None


def split_header(header: str, quantity: str = "") -> tuple[str, str]:
    """'Flow [L/s]' gives ('Flow', 'L/s'). A unit of `quantity` needs no brackets."""
    text = clean(header).rstrip("*:").strip()
    if match := re.fullmatch(r"(.*?)\s*[(\[（]([^()\[\]（）]*)[)\]）]", text):
        return match[1].rstrip("*"), match[2].strip()
    name, _, last = text.rpartition(" ")
    if name and quantity and read_unit(last, quantity):
        return name.rstrip(","), last
    return text, ""


def find_unit(header: str, quantity: str) -> str:
    """A unit of `quantity` named anywhere in a header, or ''."""
    words = re.split(r"[\s()\[\]（）,;_]+", clean(header))
    candidates = [*re.findall(r"[(\[]([^()\[\]]*)[)\]]", header), *reversed(words)]
    return next((text for text in candidates if text and read_unit(text, quantity)), "")
