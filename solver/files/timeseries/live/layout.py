"""What the top of a growing file says of its columns, and from that the figures in new rows."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from solver.files.sheets.delimited import delimited_rows, lines_of, proven_decimal
from solver.files.timeseries.assumptions import Role
from solver.files.timeseries.live.moments import Clock, Moments
from solver.files.timeseries.meters.layout import flagged_by, partner
from solver.files.timeseries.table.columns import NoSeriesError, top_cells
from solver.files.timeseries.table.roles import UNIT_TITLE, other_roles
from solver.files.timeseries.table.values import PLACEHOLDERS
from solver.files.timeseries.time.stamps import times_told
from solver.files.timeseries.time.time_roles import time_roles
from solver.values import units
from solver.values.numbers import decimal_mark, is_number
from solver.values.problems import CellError, refusal
from solver.values.quality import looks_like_quality, verdicts_on
from solver.values.samples import Sample, figure_in
from solver.values.text import fold, listed

Row = list[str]
_TOP_ROWS = 120
_VALUE_TITLE = re.compile(r"value|reading|wert|valeur|valor|pv$|level|flow")
_QUALITY_TITLE = re.compile(r".*qual|(status|flags?)$")


class _Place(NamedTuple):
    column: int
    tag: str  # folded; empty where the column is the feed's alone


@lru_cache(maxsize=4096)
def _title(text: str) -> tuple[str, str]:
    """The folded name and the unit. A row of units may repeat that, or hold a dash for none."""
    name, unit = units.split_header(re.sub(r"(\(.+\)) \1$", r"\1", text.removesuffix(" (-)")))
    return fold(name), unit


@dataclass(frozen=True, eq=False)
class Rows:
    cells: list[Row]
    moments: dict[int, Moments]  # by the first column of each time
    oldest: float  # seconds; earlier rows do not count
    mark: str | None  # the decimal one

    @cached_property
    def by_cell(self) -> dict[str, list[int]]:
        """The rows in which each text stands, folded and without a unit."""
        places = defaultdict(list)
        for number, row in enumerate(self.cells):
            for text in {_title(cell)[0] for cell in row if not cell[:1].isdigit()} | {
                *map(fold, row)
            }:
                places[text].append(number)
        return places

    @property
    def latest(self) -> float:
        every = [times.late[~np.isnan(times.late)] for times in self.moments.values()]
        return max((float(times.max(initial=-np.inf)) for times in every), default=-np.inf)


def _records(text: str) -> Iterator[str]:
    """Its lines. A quoted cell may span two, but a stray quotation mark costs only its own."""
    opened = ""
    for line in lines_of(text):
        is_odd = line.count('"') % 2
        if opened and not is_odd and not opened.lstrip().startswith('"'):
            yield opened
        if opened or not is_odd:
            yield (opened if is_odd else "") + line
        opened = line if is_odd and not opened else ""
    if opened and not opened.lstrip().startswith('"'):
        yield opened


def _names_a_unit(words: str) -> bool:
    """'Eng units' does, and 'Unit 2 status' does not."""
    return bool(UNIT_TITLE.search(words)) and not re.search(r"\d|status|run", words)


class Layout:
    def __init__(self, name: str, head: str, wanted: Collection[str], now: datetime) -> None:
        """`head` is the file's first lines. The `wanted` columns are taken to hold values."""
        self._name, self._separator = name, delimited_rows(name, head.replace('"', ""))[1]
        top = list(islice(self._split(head), _TOP_ROWS))
        try:
            self._cells, first = top_cells(name, [*top])
        except NoSeriesError as error:
            raise self._no_times() from error
        self._above, self._top, self.headers = top[:first], top[first:], self._cells.headers
        given = {n: Role.VALUE for text in wanted for n in self._named(text)}
        try:
            settled = time_roles(self._cells, given)
            told = times_told(self._cells, settled)
        except CellError as error:
            raise refusal(name, error.cause, "") from error
        if not self._cells.has_header or not any({"date", Role.DAY} & {*each} for each in told):
            raise self._no_times()
        self._clocks = {min(each.values()): Clock(name, self._cells, each, now) for each in told}
        self._settle_roles(settled)
        self._mark = decimal_mark(row[n] for row in self._top for n in self._values if n < len(row))

    def _no_times(self) -> Exception:
        cause = "The file has no header with a whole dated row under it."
        return refusal(self._name, cause, "Each row needs a time such as 2025-03-31 08:00.")

    def _split(self, text: str) -> Iterator[Row]:
        for line in _records(text):
            with suppress(csv.Error):  # such a line is left out
                row = next(csv.reader([line], delimiter=self._separator, skipinitialspace=True))
                if any(row):
                    yield [cell.strip() for cell in row]

    def _settle_roles(self, settled: dict[int, Role]) -> None:
        """A column that only seems a quality, such as a pump's status, must not cost samples."""
        cells = self._cells
        self._roles = other_roles(cells, settled, np.arange(len(cells.frame), dtype=float))
        free = [n for n in range(len(self.headers)) if n not in settled]
        flags = [
            n
            for n in free
            if _QUALITY_TITLE.match(cells.words[n])
            or (
                self._roles[n] == Role.QUALITY
                and looks_like_quality(cells.words[n], cells.samples[n])
            )
        ]
        self._units = [
            n
            for n in free
            if self._roles[n] == Role.UNIT
            or (_names_a_unit(cells.words[n]) and self._roles[n] != Role.VALUE)
        ]
        others = (*flags, *self._units, *(n for n in settled if settled[n] != Role.VALUE))
        self._values = [n for n in range(len(self.headers)) if n not in others]
        self._flags = flagged_by(cells, self._values, flags) if self._values else {}

    def _named(self, wanted: str) -> list[int]:
        return [n for n, h in enumerate(self.headers) if fold(wanted) in (fold(h), _title(h)[0])]

    def _shared_column(self) -> int | None:
        """That of the values, if the file may have a row for each tag."""
        titled = [n for n in self._values if _VALUE_TITLE.match(_title(self.headers[n])[0])]
        numeric = [n for n in self._values if self._roles[n] == Role.VALUE]
        columns = titled or numeric
        return columns[0] if len(columns) == 1 < len(self._values) else None

    def names(self, rows: Sequence[Row]) -> list[str]:
        """What a feed may choose: the tags in these rows of a long file, or else its columns."""
        shared = self._shared_column()
        for column in (n for n in self._values if shared not in (None, n)):
            tags = sorted({row[column] for row in rows if row[column:] and row[column]})
            if self._roles[column] != Role.VALUE and tags and not any(map(is_number, tags)):
                return [*tags, *(self.headers[n] for n in [shared] if len(tags) == 1 and n)]
        return [self.headers[n] for n in self._values if self.headers[n]]

    def _place(self, wanted: str, rows: Rows) -> _Place:
        named, shared = self._named(wanted), self._shared_column()
        if len(named) == 1:
            return _Place(named[0], "")
        if not named and shared is not None:
            is_tag = fold(wanted) in rows.by_cell or any(
                fold(wanted) == _title(cell)[0] for row in self._top for cell in row
            )
            if is_tag or _title(self.headers[shared])[0] == "value":
                return _Place(shared, fold(wanted))
        cause = f"{'Two columns are' if named else 'No column is'} called '{wanted}'."
        names = listed(self.names(self._top), "or")
        raise refusal(self._name, cause, f"Under Feeds, use {names}.")

    def up_to_new_header(self, text: str) -> tuple[str, str]:
        """The lines under this header, and the rest from the first other one on."""
        column = min(self._clocks)
        titles = {row[column] for row in self._above if len(row) > max(column, 1)} - {""}
        start = 0
        for line in text.splitlines(keepends=True):
            row = next(self._split(line), []) if any(title in line for title in titles) else []
            if titles & {*row} and len(row) > 1 and row not in self._above:
                return text[:start], text[start:]
            start += len(line)
        return text, ""

    def rows(self, text: str, now: datetime, oldest: float, written: float) -> Rows:
        """Of whole lines with a time. `oldest` and the file's last change are in seconds."""
        rows = [row for row in self._split(text) if row not in self._above]
        try:
            cells = self._cells.with_rows(rows)
            moments = {
                n: clock.moments(cells, now, written) for n, clock in self._clocks.items() if rows
            }
        except CellError as error:
            raise refusal(
                self._name, error.cause, "Write it as an offset, such as UTC+01:00."
            ) from error
        # No program groups thousands in such a file, so a lone separator is the decimal mark.
        return Rows(rows, moments, oldest, proven_decimal(text, self._separator) or self._mark)

    def _verdicts(self, column: int, rows: Sequence[Row]) -> dict[int, dict[str, bool | None]]:
        """By column of flags, and by flag."""
        verdicts = {}
        for quality, owners in self._flags.items():
            if owners[self._values.index(column)]:
                flags = sorted({fold(row[quality]) for row in (*self._top, *rows) if row[quality:]})
                good = verdicts_on(self.headers[quality], flags)
                verdicts[quality] = dict(zip(flags, good, strict=True))
        return verdicts

    def _fault(self, row: Row, verdicts: dict[int, dict[str, bool | None]]) -> str:
        width = len(self.headers)
        is_last_unnamed = self.headers[-1].startswith("Column ")
        if len(row) < width - is_last_unnamed or any(map(is_number, row[width:])):
            return "Its row has more or fewer cells than the header."
        for quality, by_flag in verdicts.items():
            if (flag := fold(row[quality])) and not by_flag[flag]:
                return f"Its quality is '{row[quality]}', which is not known to be good."
        return ""

    def _unit(self, row: Row, place: _Place) -> str:
        column = partner(place.column, self._values, self._units)
        stated = [
            _title(self.headers[place.column])[1],
            *([] if column is None else row[column:][:1]),
        ]
        stated += (
            [unit for name, unit in map(_title, row) if name == place.tag] if place.tag else []
        )
        return next(filter(None, stated), "")

    def samples(self, rows: Rows, wanted: str, is_status: bool, after: float) -> Iterator[Sample]:
        """The oldest first. An hour that comes twice is its second once `after` has passed it."""
        place = self._place(wanted, rows)
        if not rows.cells:
            return
        early, late = rows.moments[
            partner(place.column, self._values, [*rows.moments]) or min(rows.moments)
        ]
        numbers = rows.by_cell.get(place.tag, []) if place.tag else range(len(rows.cells))
        numbers = [number for number in numbers if late[number] >= rows.oldest]
        if numbers and early[numbers[0]] > late[numbers[-1]]:
            numbers.reverse()
        verdicts = self._verdicts(place.column, [rows.cells[number] for number in numbers])
        for number in numbers:
            row, after = (
                rows.cells[number],
                float(early[number] if early[number] > after else late[number]),
            )
            value, unit, fault = math.nan, "", self._fault(row, verdicts)
            try:
                if not fault:
                    value, unit = figure_in(row[place.column], is_status, rows.mark)
            except CellError as error:
                fault = error.cause
            if value in PLACEHOLDERS:
                value, fault = math.nan, f"{value:g} stands for a gap."
            yield Sample(after, value, unit or self._unit(row, place), fault)

    def ends_whole(self, line: str, line_before: str, is_settled: bool) -> bool:
        """Whether a last line without its end can be used, since no digit that counts may follow.

        Its last cell must be as long as the one above it. In a file that `is_settled`, one decimal
        is enough.
        """
        last, above = ("".join(next(self._split(text), [])[-1:]) for text in (line, line_before))
        if len(next(self._split(line), [])) < len(self.headers) or line.count('"') % 2:
            return False
        (_, *decimals), (_, *before) = (re.split(r"[.,](?=\d)", cell) for cell in (last, above))
        if decimals and is_number(last):
            return is_settled or not before or len(decimals[-1]) >= len(before[-1])
        if is_number(last):
            return is_number(above) and not before and len(last) >= len(above)
        return is_settled or len(last) >= len(above) or not re.search(r"\d", last + above)
