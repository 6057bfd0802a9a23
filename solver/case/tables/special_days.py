"""Which weekday each date is like, by the Holidays setting and the Special days table."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache

import numpy as np

from solver.case import schema
from solver.case.tables.records import Records, index_of
from solver.values.arrays import Ints
from solver.values.calendar import DAYS, chosen
from solver.values.problems import CellError
from solver.values.text import fold, listed

NO_HOLIDAYS = "none"
_NATIONS = {  # regions that people take for their country
    "GB-ENG": ("England",),
    "GB-SCT": ("Scotland",),
    "GB-WLS": ("Wales",),
    "GB-NIR": ("Northern Ireland",),
}
_USUAL_WEEKEND = frozenset({5, 6})


@cache
def countries() -> dict[str, tuple[str, ...]]:
    """By code: the country's name, and then its other codes."""
    from holidays.registry import COUNTRIES  # a case without Holidays starts without the library

    return {
        code: (re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name), *others)
        for name, code, *others in COUNTRIES.values()
    }


@cache
def _regions(country: str) -> dict[str, tuple[str, ...]]:
    """By code: the region's names."""
    from holidays import country_holidays

    calendar = country_holidays(country)
    aliases = calendar.get_subdivision_aliases()
    return {code: tuple(aliases.get(code, ())) for code in calendar.subdivisions}


def _code(text: str, places: Mapping[str, Sequence[str]], kind: str, prefix: str = "") -> str:
    codes = {fold(word): code for code, names in places.items() for word in (*names, code)}
    if fold(text) in codes:
        return codes[fold(text)]
    nearest = dict.fromkeys(
        codes[key] for key in difflib.get_close_matches(fold(text), codes, 5, 0.7)
    )
    guesses = [
        " ".join([prefix + code, *(f"({name})" for name in places[code][:1])]) for code in nearest
    ]
    remedy = "Use its English name, or a code such as IT or US-CA."
    if guesses:
        remedy = f"Did you mean {listed(guesses[:3], 'or')}? {remedy}"
    raise CellError(f"No {kind} is known as '{text}'.", remedy)


def holiday_place(text: str) -> tuple[str, str]:
    """The codes of the country and the region in 'US-CA' or 'Italy'. Either may be empty."""
    if fold(text) in ("", NO_HOLIDAYS):
        return "", ""
    name, _, region = (part.strip() for part in re.sub("[_,/–]", "-", text).partition("-"))
    if index_of(f"{name} {region}", [names[0] for names in countries().values()]) is not None:
        name, region = f"{name} {region}", ""  # such as Guinea-Bissau
    country, _, nation = _code(name, {**countries(), **_NATIONS}, "country").partition("-")
    region = region or nation
    if region and not _regions(country):
        raise CellError(f"No regions of {countries()[country][0]} are known.", f"Use {country}.")
    kind = f"region of {countries()[country][0]}"
    return country, region and _code(region, _regions(country), kind, f"{country}-")


@dataclass(frozen=True)
class Calendar:
    country: str = ""
    region: str = ""
    special: Mapping[date, int] = field(default_factory=dict)  # the weekday that each is like

    def like(self, days: Sequence[date]) -> tuple[Ints, Ints]:
        """(D,) each: the weekday that each date counts as, and its kind.

        A holiday counts as the weekend's last day. All working days are of the kind −1, and each
        day of the weekend is a kind of its own.
        """
        weekend, like = _USUAL_WEEKEND, dict(self.special)
        if self.country:
            from holidays import country_holidays

            years = {day.year for day in days}
            public = country_holidays(self.country, self.region or None, years)
            weekend = frozenset(public.weekend)
            like = dict.fromkeys(public, max(weekend)) | like
        weekdays = np.array([like.get(day, day.weekday()) for day in days])
        return weekdays, np.where(np.isin(weekdays, [*weekend]), weekdays, -1)


def build_calendar(records: Records) -> Calendar:
    special: dict[date, int] = {}
    for row in (row for row in records[schema.SPECIAL_DAYS] if not row.bad):
        day, (weekday, *others) = (
            date.fromisoformat(row.text("Date")),
            chosen(row.text("Like"), DAYS),
        )
        if others:
            row.report("Like", "This is more than one weekday.", "Name one, such as Sunday.")
        elif special.setdefault(day, weekday) != weekday:
            row.report("Date", "An earlier row makes this date like another weekday.", "Keep one.")
    try:
        return Calendar(*holiday_place(records.settings.text("Holidays")), special)
    except CellError as error:
        records.settings.report("Holidays", error.cause, error.remedy)
        return Calendar(special=special)
