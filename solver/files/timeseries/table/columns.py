"""A file's cells as named columns: past its title rows, with the header joined into one row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, time
from functools import cached_property
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from solver.files.disk import too_big
from solver.files.sheets.grid import column_letter, is_blank
from solver.files.timeseries.time.dates import DAY, column_kind, read_clock
from solver.progress import Progress
from solver.values.arrays import Ints
from solver.values.cells import as_text
from solver.values.numbers import is_number
from solver.values.problems import InputError, refusal
from solver.values.text import fold

MOST_CELLS, MOST_COLUMNS = 25_000_000, 5000
_TITLE_ROWS, _CHUNK, _SAMPLE = 80, 500_000, 200
_PERIODS = {hours * n: 3600.0 / n for hours in (23, 24, 25) for n in (1, 2, 4)}  # count: seconds
_STAMP = re.compile(r"\d{1,4}[-./]\d{1,2}[-./]\d{2,4}|\d\d?:\d\d|\b\d{4}\b.*\d|\d.*\b\d{4}\b")
_UNIT_CELL = re.compile(r"[/%³]|^[(\[]|^(m3|m|cm|mm|ft|gpm|mgd|-)$", re.IGNORECASE)


class NoSeriesError(InputError):
    """This table is no time series at all, so another sheet may be."""

    @classmethod
    def at(cls, name: str, cause: str, remedy: str) -> "NoSeriesError":
        return cls(refusal(name, cause, remedy).problems)


def spaced(header: str) -> str:
    """EndTime, end_time and UTCTIME as 'End Time', 'end time' and 'UTC TIME'."""
    at_zone = r"(?i:(?<=utc|gmt)(?=time|date|zeit)|(?<=time|date|zeit|tamp)(?=utc|gmt))"
    return re.sub(rf"(?<!/[A-Z][a-z]{{2}})_|(?<=[a-z])(?=[A-Z])|{at_zone}", " ", header)


def _spread(count: int) -> Ints:
    """Some of so many places: the first, and others at random, since rows come in cycles."""
    drawn = np.random.default_rng(0).integers(max(count, 1), size=_SAMPLE)
    return np.arange(count) if count <= 2 * _SAMPLE else np.union1d(np.arange(_SAMPLE // 2), drawn)


@dataclass(frozen=True, eq=False)
class Cells:
    frame: pd.DataFrame  # columns are numbered, and the index is the file's row from 0
    headers: list[str]
    titles: list[str]  # the rows above the header
    has_header: bool
    sheets: tuple[str, ...] = ()
    sheet: str = ""
    decimal: str | None = None  # where the file's own form proves it
    notes: Sequence[str] = ()
    known_kinds: list[str] | None = None  # as other rows of the same file have shown them
    _coded: dict[int, tuple[Ints, list[str]]] = field(default_factory=dict)

    @cached_property
    def words(self) -> list[str]:
        return [fold(spaced(header)) for header in self.headers]

    @cached_property
    def sampled_rows(self) -> Ints:
        return _spread(len(self.frame))

    @cached_property
    def samples(self) -> list[list[object]]:
        """Some of each column's filled cells."""
        filled = (self.frame[column].dropna() for column in self.frame)
        samples = (cells.iloc[_spread(len(cells))].tolist() for cells in filled)
        return [[cell for cell in sample if not is_blank(cell)] for sample in samples]

    @cached_property
    def kinds(self) -> list[str]:
        """What sort of time each column holds, if any."""
        return self.known_kinds or list(map(column_kind, self.samples, self.words))

    def with_rows(self, rows: Sequence[Sequence[object]]) -> "Cells":
        """Other rows under the same header."""
        frame = frame_of(rows, len(self.headers))
        return Cells(frame, self.headers, self.titles, self.has_header, known_kinds=self.kinds)

    def coded(self, column: int) -> tuple[Ints, list[str]]:
        """A column's distinct texts, and which of them each row has."""
        if column not in self._coded:
            rows, cells = pd.factorize(self.frame[column].fillna(""))
            codes, texts = pd.factorize(np.array([as_text(cell) for cell in cells], dtype=object))
            self._coded[column] = codes[rows], texts.tolist()
        return self._coded[column]


def _block(rows: Sequence[Sequence[object]], width: int) -> np.ndarray:
    """(rows, width), with NaN for an empty cell. Equal cells share one object, to save memory."""
    even = [row if len(row) == width else [*row, *[None] * width][:width] for row in rows]
    codes, distinct = pd.factorize(np.array(even, dtype=object).ravel(), use_na_sentinel=False)
    return np.asarray(np.where(distinct == "", np.nan, distinct)[codes].reshape(-1, width))


def frame_of(rows: Sequence[Sequence[object]], width: int) -> pd.DataFrame:
    return pd.DataFrame(_block(rows, width), dtype=object)


def periods_across(headers: Sequence[str]) -> dict[int, float]:
    """Where columns number a day's hours or quarters from 1: the seconds at which each ends."""
    numbers = {}
    for index, header in enumerate(headers):
        if match := re.fullmatch(r"(?:hour|he|h)? ?([0-9]{1,3})(?:q([1-4]))?", fold(header)):
            numbers[index] = 4 * (int(match[1]) - 1) + int(match[2]) if match[2] else int(match[1])
    if [*numbers.values()] != [*range(1, len(numbers) + 1)] or len(numbers) not in _PERIODS:
        return {}
    return {index: number * _PERIODS[len(numbers)] for index, number in numbers.items()}


def hours_across(headers: Sequence[str]) -> dict[int, float]:
    """Where each row is a day and each column a time of it: those columns' seconds."""
    if periods := periods_across(headers):
        return periods
    by_column = {}
    for index, header in enumerate(headers):
        text = re.sub(r"^(?:hour|he|h) ?|\s*[(\[].*|\s*[-–].*", "", fold(header))
        if re.fullmatch(r"[0-9]{1,2}(:[0-9]{2}){0,2}", text) and int(text.split(":")[0]) <= 24:
            by_column[index] = read_clock(text if ":" in text else f"{text}:00")[0]
    if len(by_column) < 12:
        return {}
    seconds = np.array([*by_column.values()])
    past_midnight = np.cumsum(np.diff(seconds, prepend=0) < -DAY / 2)
    return dict(zip(by_column, (seconds + DAY * past_midnight).tolist(), strict=True))


def _names_hours(cells: Sequence[object]) -> bool:
    steps = np.diff([*hours_across([as_text(cell) for cell in cells]).values()])
    return bool(len(steps) >= 20 and steps[0] > 0 and np.mean(steps == steps[0]) > 0.9)


def _is_data(row: Sequence[object]) -> bool:
    cells = [cell for cell in row if not is_blank(cell)]
    if cells and (isinstance(cells[0], date) or re.match(r"\d+[-./]\d+[-./]\d+", str(cells[0]))):
        return True  # even if its value is a gap
    if len(cells) < 2 or as_text(cells[0]).endswith(":") or _names_hours(cells):
        return False
    dated = any(isinstance(c, date) or (isinstance(c, str) and _STAMP.search(c)) for c in cells)
    figures = sum(is_number(cell) or isinstance(cell, date | time) for cell in cells)
    measured = figures >= 12 and any(not as_text(c).isdigit() for c in cells if is_number(c))
    begins = dated or is_number(cells[0]) or measured
    return begins and (figures > 0 or as_text(cells[0])[:1].isdigit())


def _first_of_data(name: str, top: list[Sequence[object]], filled: list[int]) -> int:
    hours = [n for n in filled[:-1] if _names_hours(top[n]) and not _is_data(top[n])]
    if hours:
        return filled[filled.index(hours[0]) + 1]
    data = [number for number in filled if _is_data(top[number])]
    if not data:
        remedy = "Export the file with a time and a value in each row."
        raise NoSeriesError.at(name, "No rows with a time and a value were found.", remedy)
    # A title may hold a date too; the data begin where such rows go on without a break.
    return next(
        n for n in data if all(m in data for m in [m for m in filled if m > n][:2]) or n == data[-1]
    )


def _under_names(names: Sequence[object], header: list[str]) -> list[str]:
    """A header that repeats for each tag takes the tags' names from the row above."""
    starts = [place for place, name in enumerate(names) if not is_blank(name)]
    groups = [header[start:end] for start, end in pairwise([*starts, len(header)])]
    if len(groups) < 2 or len({tuple(filter(None, group)) for group in groups}) > 1:
        return header
    return header[: starts[0]] + [
        text and f"{as_text(names[start])} {text}"
        for start, group in zip(starts, groups, strict=True)
        for text in group
    ]


def _has_units(row: Sequence[object]) -> bool:
    return any(len(text) < 10 and _UNIT_CELL.search(text) for text in map(as_text, row))


def _split_top(
    name: str, top: list[Sequence[object]]
) -> tuple[int, list[Sequence[object]], list[str]]:
    """The first row of data, the rows of the header, and the titles above."""
    filled = [number for number, row in enumerate(top) if not all(map(is_blank, row))]
    first = _first_of_data(name, top, filled)
    narrow = sum(not is_blank(cell) for cell in top[first]) <= 3
    above = [
        top[n]
        for n in filled
        if n < first
        and (
            len(set(top[n]) - {"", None}) > 1 or (n == first - 1 and (narrow or _has_units(top[n])))
        )
    ]
    under = [as_text(cell) for cell in above[-1]] if above else []
    names_time = any(fold(text) in ("time", "date", "zeit", "datum") for text in under)
    header = above[-2:] if _has_units(under) and not names_time else above[-1:]
    titles = [top[n] for n in filled if n < first and top[n] not in header]
    if len(header) == 1 and len(above) > 1 and above[-2] in titles:
        header = [_under_names(above[-2], under)]
    return first, header, [" ".join(map(as_text, row)).strip() for row in titles]


def _header(rows: list[Sequence[object]], column: int) -> str:
    texts = [text for row in rows if column < len(row) and (text := as_text(row[column]))]
    unit = "".join(f" ({text.strip('()[]')})" for text in texts[1:])
    return texts[0] + unit if texts else f"Column {column_letter(column)}"


def cells_of(name: str, rows: Iterator[Sequence[object]], lines: int, progress: Progress) -> Cells:
    top = list(islice(rows, _TITLE_ROWS))
    if max(map(len, top), default=0) > MOST_COLUMNS:
        raise too_big(name, f"a time series may have {MOST_COLUMNS:,} columns")
    first, header, titles = _split_top(name, top)
    chunk, named = top[first:], len(header[-1]) if header else 0
    if named > 1 and sum(any(map(is_number, row[named:])) for row in chunk) > len(chunk) / 4:
        remedy = "Look for decimal commas in a comma-separated file, or name every column."
        raise refusal(name, "Its rows have more values than its header has names.", remedy)
    width, count, blocks = max(named, *map(len, chunk)), 0, list[np.ndarray]()
    while chunk:
        count += len(chunk)
        if count * width > MOST_CELLS or (blocks and max(map(len, chunk)) > 10 * width):
            raise too_big(name, f"a time series may have {MOST_CELLS:,} cells")
        progress(f"Reading {name}", min(0.4 * count / max(lines, 1), 0.4))
        blocks.append(_block(chunk, width))
        chunk = list(islice(rows, _CHUNK // width))
    frame = pd.DataFrame(np.vstack(blocks), index=range(first, first + count), dtype=object)
    return Cells(frame, [_header(header, n) for n in range(width)], titles, bool(header))


def top_cells(name: str, top: list[Sequence[object]]) -> tuple[Cells, int]:
    """A file's first rows, as wide as their header; and the place of the first that is data."""
    first, header, titles = _split_top(name, top)
    width = max(map(len, header), default=len(top[first]))
    if width > MOST_COLUMNS:
        raise too_big(name, f"a time series may have {MOST_COLUMNS:,} columns")
    headers = [_header(header, column) for column in range(width)]
    return Cells(frame_of(top[first:], width), headers, titles, bool(header)), first
