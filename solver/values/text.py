"""How names are compared, and how numbers and lists are written for people."""

import difflib
import math
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

_INVISIBLE = dict.fromkeys([*range(9), *range(14, 32), 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])


def clean(text: str) -> str:
    """Text without stray spaces or invisible characters."""
    return " ".join(unicodedata.normalize("NFC", text.translate(_INVISIBLE)).split())


@lru_cache(maxsize=8192)
def fold(text: str) -> str:
    """The form in which names are compared: letter case, spacing and m3 for m³ do not count."""
    return unicodedata.normalize("NFKC", clean(text)).casefold()


def closest(name: str, known: Iterable[str], cutoff: float = 0.65) -> str | None:
    by_key = {fold(spelling): spelling for spelling in known}
    matches = difflib.get_close_matches(fold(name), by_key, 1, cutoff)
    return by_key[matches[0]] if matches else None


def listed(names: Sequence[str], last: str = "and", most: int = 8) -> str:
    if len(names) > most:
        return f"{', '.join(names[:most])} {last} {len(names) - most} more"
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else "".join(names)


def amount(value: float) -> str:
    """A measured quantity, with no more digits than an operator can use."""
    if not math.isfinite(value):
        return "–"
    size = abs(value)
    decimals = 0 if size >= 100 else 1 if size >= 1 else 2
    text = f"{round(value, decimals) + 0.0:.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def money(value: float, currency: str) -> str:
    return f"{round(value, 2) + 0.0:.2f} {currency}" if math.isfinite(value) else "–"


def percent(share: float) -> str:
    """A share that is never rounded up to 100%."""
    return f"{math.floor(share * 1000 + 1e-9) / 10:g}%"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" + ("" if number == 1 else "s")


def in_columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lines in which the rows' cells stand under each other."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
