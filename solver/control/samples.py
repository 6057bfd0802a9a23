"""A feed's samples from the rows of its file: a column per reading, or a row per tag."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache, partial

from solver.files.sheets.delimited import delimited_rows, lines_of, proven_decimal
from solver.values import units
from solver.values.cells import as_text
from solver.values.numbers import decimal_mark, is_number, parse_number
from solver.values.problems import CellError, refusal
from solver.values.quality import looks_like_quality, verdicts_on
from solver.values.text import fold, listed
from solver.values.timeline import is_repeated
from solver.values.times import day_comes_first, parse_time

_DATED = re.compile(r"\d{1,4}[-./]\d{1,2}[-./]\d{1,4}")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED = re.compile(rf"(?i)\b(\d\d?)[- ]({'|'.join(_MONTHS)})[a-z]*[- ](?:20)?(\d\d)\b")
_CLOCK = re.compile(r"\d{1,2}:\d\d")
_SECONDS = re.compile(r"(?<=\d:\d\d):(\d\d(?:\.\d+)?)")
_VALUE = re.compile(r"value|reading|wert|valeur|valor|pv$|level|flow")
_QUALITY = re.compile(r".*qual|(status|flag)$")
_UNIT = re.compile(r"(eng(ineering)?\W?)?units?|uom|eu|einheit|unit[eé]|unidad")
_RUNS = dict.fromkeys(("on", "run", "running", "started", "true", "yes"), 1.0)
_RUNS |= dict.fromkeys(("off", "stop", "stopped", "false", "no", "trip", "tripped", "fault"), 0.0)


@dataclass(frozen=True)
class Sample:
    seconds: float  # since 1970
    value: float  # NaN if it is unusable
    unit: str  # as the file has it, if at all
    fault: str = ""  # why it is unusable


_parse_time = lru_cache(maxsize=64)(parse_time)  # each feed of a file asks for the same times


def _numbered(text: str) -> str:
    """Historians write dates such as 13-Jun-25."""
    return _NAMED.sub(
        lambda m: f"20{m[3]}-{_MONTHS.index(m[2].lower()) + 1:02}-{m[1].zfill(2)}", text
    )


@lru_cache(maxsize=1024)
def _title(header: str) -> tuple[str, str]:
    name, unit = units.split_header(header)
    return fold(name), unit


class Columns:
    """What a file's header says. It stands just above the first row that has a date."""

    def __init__(self, name: str, head: str, statuses: Sequence[str] = ()) -> None:
        """`statuses` name columns that say whether a pump runs, and so are no quality flags."""
        rows, self.separator = delimited_rows(name, _numbered(head))
        filled = [row for row in rows if any(row)]
        first = next((n for n, row in enumerate(filled) if any(map(_DATED.match, row))), 0)
        if not first:
            cause = "The file has no header with a whole dated row under it."
            raise refusal(name, cause, "Each row needs a time such as 2025-03-31 08:00.")
        self._name, self._header, self._rows = name, filled[first - 1], filled[first:]
        row = filled[first]
        self._date = next(place for place, cell in enumerate(row) if _DATED.match(cell))
        if first > 1 and len(filled[first - 2]) == len(row) and not self._header[0]:  # of units
            titles = zip(filled[first - 2], self._header, strict=False)
            self._header = [f"{title} ({unit})" if unit else title for title, unit in titles]
        clocks = [n for n, cell in enumerate(row) if _CLOCK.match(cell)]
        self._clock = None if _CLOCK.search(row[self._date]) else next(iter(clocks), None)
        zones = [
            self._header[n]
            for n in (self._date, self._clock)
            if n is not None and n < len(self._header)
        ]
        self._is_utc = bool(re.search(r"\b(utc|gmt)\b", fold(" ".join(zones)).replace("_", " ")))
        self._statuses = set(map(fold, statuses))
        self._qualities = [n for n in range(len(self._header)) if self._is_quality(n)]
        self._places: dict[str, tuple[int, bool]] = {}
        self._dates = self._dates_in(self._rows)
        self._mark = decimal_mark(cell for row in self._rows for cell in row)

    def _is_quality(self, place: int) -> bool:
        cells = [row[place] for row in self._rows if place < len(row)]
        title = self._header[place]
        if self._statuses & {fold(title), _title(title)[0]}:
            return False
        return bool(_QUALITY.match(fold(title))) or looks_like_quality(title, cells)

    def _place(self, wanted: str) -> tuple[int, bool]:
        """The column of the values, and whether it is shared by the tags of a long file."""
        named = [n for n, h in enumerate(self._header) if fold(wanted) in (fold(h), _title(h)[0])]
        shared = [n for n, h in enumerate(self._header) if _VALUE.match(_title(h)[0])]
        tagged = any(fold(wanted) == _title(cell)[0] for row in self._rows for cell in row)
        if len(named) == 1:
            return named[0], False
        if (
            not named
            and len(shared) == 1
            and (tagged or _title(self._header[shared[0]])[0] == "value")
        ):
            return shared[0], True
        cause = f"{'Two columns are' if named else 'No column is'} called '{wanted}'."
        raise refusal(self._name, cause, f"Under Feeds, use {listed(self._header, 'or')}.")

    def _moment(self, row: list[str], zone: tzinfo, day_first: bool | None, after: float) -> float:
        """A repeated hour is its second time once the rows have passed its first."""
        text = " ".join(row[n] for n in (self._date, self._clock) if n is not None)
        try:
            stored = _parse_time(_SECONDS.sub("", text, 1), day_first)
        except CellError as error:
            raise refusal(self._name, error.cause, error.remedy) from error
        seconds = float(found[1]) if (found := _SECONDS.search(text)) else 0.0
        moment = datetime.fromisoformat(stored) + timedelta(seconds=seconds)
        moment = moment.replace(tzinfo=moment.tzinfo or (UTC if self._is_utc else zone))
        is_second = is_repeated(moment) and moment.timestamp() <= after
        return moment.replace(fold=int(is_second)).timestamp()

    def _qualities_of(self, place: int) -> list[int]:
        """The one that follows the value or bears its name, and those of the whole row."""
        if not self._qualities:
            return []
        names = [_title(header)[0] for header in self._header]
        values = [name for n, name in enumerate(names) if name and n not in self._qualities]

        def applies(n: int) -> bool:
            owners = [name for name in values if re.search(rf"\b{re.escape(name)}(\b|_)", names[n])]
            if owners:
                return names[place] in owners
            return n == place + 1 or names.count(names[n]) == 1

        return [n for n in self._qualities if applies(n)]

    def _verdicts(self, place: int, rows: list[list[str]]) -> dict[str, bool | None]:
        flags = sorted({fold(row[place]) for row in rows if place < len(row)})
        return dict(zip(flags, verdicts_on(self._header[place], flags), strict=True))

    def _dates_in(self, rows: list[list[str]]) -> set[str]:
        cells = ("".join(row[self._date :][:1]).strip() for row in rows)
        return {cell.split()[0].partition("T")[0] for cell in cells if cell}

    def _day_first(self, rows: list[list[str]], now: datetime) -> bool | None:
        """Where the dates leave it open, the order that makes one of them today's."""
        dates = self._dates | self._dates_in(rows)
        if (proven := day_comes_first(dates)) is not None:
            return proven
        parts = {tuple(map(int, re.findall(r"\d+", each)[:2])) for each in dates}
        for day in (now, now - timedelta(days=1)):
            orders = [own in parts for own in ((day.day, day.month), (day.month, day.day))]
            if sum(orders) == 1:
                return orders[0]
        return None

    def samples(self, text: str, wanted: str, now: datetime, after: float) -> Iterator[Sample]:
        """Of whole lines, which follow a sample at the time `after`. `now` is in their zone."""
        if wanted not in self._places:
            self._places[wanted] = self._place(wanted)
        place, is_long = self._places[wanted]
        every = csv.reader(
            lines_of(_numbered(text)), delimiter=self.separator, skipinitialspace=True
        )
        rows = [row for row in every if len(row) > self._date and _DATED.match(row[self._date])]
        if is_long:
            rows = [row for row in rows if fold(wanted) in (_title(cell)[0] for cell in row)]
        known = [*self._rows, *rows]
        moment = partial(self._moment, zone=now.tzinfo or UTC, day_first=self._day_first(rows, now))
        # No program groups thousands in such a file, so a lone separator is the decimal mark.
        mark = proven_decimal(text, self.separator) or self._mark
        mark = mark or decimal_mark(cell for row in rows for cell in row)
        verdicts = {
            quality: self._verdicts(quality, known) for quality in self._qualities_of(place)
        }
        rows = [row for row in rows if len(row) > (self._clock or 0)]
        if rows and moment(rows[0], after=after) > moment(rows[-1], after=math.inf):
            rows.reverse()
        for row in rows:
            after = moment(row, after=after)
            value, fault = math.nan, self._fault(row, place, verdicts)
            try:
                if not fault and fold(wanted) in self._statuses and fold(row[place]) in _RUNS:
                    value = _RUNS[fold(row[place])]
                elif not fault:
                    value = parse_number(row[place], mark or ("," if "," in row[place] else "."))
            except CellError as error:
                fault = error.cause
            yield Sample(after, value, self._unit(row, place, wanted if is_long else ""), fault)

    def _fault(
        self, row: list[str], place: int, verdicts: dict[int, dict[str, bool | None]]
    ) -> str:
        width = len(self._header)
        if len(row) < width - (not self._header[-1]) or any(map(is_number, row[width:])):
            return "Its row has more or fewer cells than the header."
        for quality, own in verdicts.items():
            if (flag := fold(row[quality])) and not own[flag]:
                return f"Its quality is '{row[quality]}', which is not known to be good."
        return "" if as_text(row[place]) else "Its cell is empty."

    def _unit(self, row: list[str], place: int, tag: str) -> str:
        stated = [c for h, c in zip(self._header, row, strict=False) if _UNIT.fullmatch(fold(h))]
        stated += [unit for name, unit in map(_title, row) if name == fold(tag)] if tag else []
        return next(filter(None, [_title(self._header[place])[1], *stated]), "")
