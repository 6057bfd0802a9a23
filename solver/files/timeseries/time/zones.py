"""The time zone that a text states, in any of its usual spellings."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache

from tzlocal.windows_tz import win_tz

from solver.files.timeseries.time.clock import offsets_of
from solver.values.text import fold
from solver.values.timeline import find_zone, zone_names

# Each lends its abbreviations. Of two with the same one, the first counts.
_LENDERS = (
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles")),
    *(f"America/{city}" for city in ("Anchorage", "Halifax", "St_Johns")),
    *(f"Europe/{city}" for city in ("Berlin", "London", "Athens", "Lisbon", "Moscow")),
    *(f"Australia/{city}" for city in ("Sydney", "Adelaide", "Perth")),
    *(f"Asia/{city}" for city in ("Tokyo", "Seoul", "Hong_Kong")),
    *("Pacific/Auckland", "Pacific/Honolulu", "Africa/Johannesburg"),
)
_SYNONYMS = {"MEZ": "CET", "MESZ": "CEST", "OEZ": "EET", "OESZ": "EEST", "CUT": "UTC", "Z": "UTC"}
_SYNONYMS |= {"ZULU": "UTC"}
_SPELLED_OUT = re.compile(
    r"\b(?:Australian|Eastern|Western|Central|Mountain|Pacific|Atlantic|British|Greenwich"
    r"|Coordinated)(?: (?:Eastern|Western|Central|European|Standard|Daylight|Summer|Prevailing"
    r"|Mean|Universal))* Time\b",
    re.I,
)
_OFFSET = re.compile(r"(?:\b(?:UTC|GMT) ?|^\s*|[(\[])([+−-]) ?(\d\d?)(?::?(\d\d))?(?![\d:])", re.I)
_REGION = re.compile(r"(?:^|(?<=[(\[]))(?:Eastern|Central|Mountain|Pacific)(?=$|[)\]])", re.I)
_WINTER = re.compile(r"\b(?:winter|normal|standard) ?(?:time|zeit)\b", re.I)
_FRACTIONS = {"25": ":15", "5": ":30", "75": ":45"}
_WINDOWS_TITLE = re.compile(r"\((?:UTC|GMT)[+-]\d\d:\d\d\) ?([^\W\d].*)")


@dataclass(frozen=True)
class Stated:
    """What a text may mean, the likeliest first."""

    words: str
    meanings: tuple[tzinfo, ...]
    local: str = ""  # the zone with clock changes that it belongs to
    loose: bool = False  # people write it for either meaning

    @property
    def offset(self) -> float | None:
        """Seconds ahead of UTC, if taken literally."""
        fixed = [
            meaning.utcoffset(None) for meaning in self.meanings if isinstance(meaning, timezone)
        ]
        return fixed[0].total_seconds() if fixed else None


@cache
def _abbreviations(name: str) -> dict[str, Stated]:
    zone, by_word = find_zone(name), {}
    seasons = (datetime(2025, month, 15, tzinfo=zone) for month in (1, 7))
    standard, summer = sorted(seasons, key=lambda moment: moment.utcoffset() or timedelta())
    for moment in (summer, standard):
        word, fixed = str(moment.tzname()), timezone(moment.utcoffset() or timedelta())
        loose = moment is standard
        # In Europe, CET is the everyday name of the clock, in summer too.
        meanings = (zone, fixed) if loose and word.endswith("ET") else (fixed, zone)
        by_word[word] = Stated(word, meanings, name, loose)
    if (word := str(standard.tzname())).endswith("ST") and len(by_word) > 1:
        by_word |= {
            spelling: Stated(spelling, (zone,), name)
            for spelling in (f"{word[:-2]}T", f"{word[:-2]}PT")
        }
    return by_word


@cache
def _known(case_zone: str) -> dict[str, Stated]:
    """The case's own zone settles a word such as CST, which several use."""
    known: dict[str, Stated] = {}
    for name in filter(None, reversed((case_zone, *_LENDERS))):
        known |= _abbreviations(name)
    known |= {word: Stated(word, (UTC,)) for word in ("UTC", "GMT")}
    return known | {word: known[same] for word, same in _SYNONYMS.items()}


def _named(text: str) -> str:
    """As in Europe/Berlin, or as Windows names or titles a zone."""
    for word in re.findall(r"[A-Za-z]+/[\w/+-]+", text):
        if name := zone_names().get(fold(word)):
            return name
    if title := _WINDOWS_TITLE.search(text):
        cities = {fold(city.replace(" ", "_")) for city in re.split(r",\s*", title[1].strip())}
        names = (name for key, name in zone_names().items() if key.rpartition("/")[2] in cities)
        return next(names, "")
    windows = [name for name in win_tz if name.endswith("Time") and name in text]
    name = max(windows, key=len, default="")
    return "" if not name or _SPELLED_OUT.fullmatch(name) else win_tz[name]


def stated_zone(text: str, case_zone: str, any_case: bool = True) -> Stated | None:
    """Without `any_case`, only capitals make an abbreviation."""
    if name := _named(text):
        return Stated(name, (find_zone(name),), name)
    text = re.sub(r"(?<=\d)[.,](25|5|75)\b", lambda m: _FRACTIONS[m[1]], text)
    text = _REGION.sub(r"\g<0> Time", text)
    short = _SPELLED_OUT.sub(lambda m: "".join(w[0] for w in m[0].upper().split()), text)
    words = [w.upper() if any_case and len(w) > 2 else w for w in re.findall(r"[A-Za-z]+", short)]
    known = _known(case_zone)
    candidates = list(dict.fromkeys(known[word] for word in words if word in known))
    local = next((candidate for candidate in candidates if candidate.local), None)
    offsets = {(sign == "+", int(h), int(m or 0)) for sign, h, m in _OFFSET.findall(text)}
    both_seasons = len(offsets) > 1 or (len(candidates) > 1 and not offsets)  # as in CET/CEST
    if local and (both_seasons or _WINDOWS_TITLE.search(text)):
        return Stated(local.local, (find_zone(local.local),), local.local)
    if len(offsets) == 1 and (only := offsets.pop())[1] <= 14 and only[2] < 60:
        fixed = timezone(timedelta(hours=only[1], minutes=only[2]) * (1 if only[0] else -1))
        return Stated(str(fixed), (fixed,), local.local if local else "")
    if case_zone and not candidates and not offsets and (winter := _WINTER.search(text)):
        fixed = timezone(timedelta(seconds=min(offsets_of(find_zone(case_zone)))))
        return Stated(winter[0], (fixed,), case_zone)
    return candidates[0] if candidates and not offsets else None


def stated_in_title(title: str, case_zone: str) -> Stated | None:
    """The zone that a title states, unless it only belongs to the time of the export."""
    about_rows = re.search(r"zone|times\b|zeiten|horaire", title, re.I)
    timely = re.search(r"time|zeit|hour|heure|hora|UTC|GMT|\([A-Z]{3,4}\)", title, re.I)
    if about_rows or (timely and not re.search(r"(?<![+\d-])\d\d?:\d\d", title)):
        return stated_zone(title, case_zone, any_case=bool(re.search("utc|gmt", title)))
    return None
