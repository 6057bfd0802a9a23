"""From cells to numbers, and from numbers in any unit to m³/h or prices per kWh."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from solver.files.timeseries.table import Cells, NoSeriesError
from solver.progress import Progress
from solver.values import units
from solver.values.arrays import Floats
from solver.values.numbers import decimal_mark, is_number, parse_number
from solver.values.problems import CellError, refusal

_MARKS = {"point": ".", "comma": ","}
_PLACEHOLDERS = (-999, -999.9, -999.99, -9999, -99999, 99999, 999999)  # loggers' words for a gap


def _sample(column: "pd.Series[str]") -> list[object]:
    present = column.dropna()
    return list(present.iloc[:: max(len(present) // 400, 1)])


def _numbers(column: "pd.Series[str]", mark: str | None) -> Floats:
    """Anything that is no number is a gap, however it is spelled."""
    texts = column.astype(str)
    plain = texts.str.replace(".", "x").str.replace(",", ".") if mark == "," else texts
    values = np.array(pd.to_numeric(plain, errors="coerce"), dtype=float)
    rest = column[np.isnan(values)].dropna()
    read = {cell: parse_number(cell, mark) for cell in rest.unique() if is_number(cell)}
    values[column.index.get_indexer(rest.index)] = rest.map(read).to_numpy(dtype=float)
    return np.where(np.isfinite(values) & ~np.isin(values, _PLACEHOLDERS), values, np.nan)


def read_numbers(
    name: str, cells: Cells, skip: list[int], given: str, progress: Progress
) -> tuple[pd.DataFrame, str]:
    samples = {n: _sample(cells.frame[n]) for n in range(len(cells.headers)) if n not in skip}
    samples = {n: sample for n, sample in samples.items() if any(map(is_number, sample))}
    every = [cell for sample in samples.values() for cell in sample if is_number(cell)]
    mark = _MARKS.get(given) or decimal_mark(every) or cells.decimal
    columns = {}
    for number, (column, sample) in enumerate(samples.items()):
        progress(f"Reading {name}", 0.55 + 0.4 * number / len(samples))
        own = _MARKS.get(given) or decimal_mark(sample) or mark
        try:
            for cell in filter(is_number, sample):
                parse_number(cell, own)
            columns[column] = _numbers(cells.frame[column], own)
        except CellError as error:
            place, remedy = (
                f"{name}, column {cells.headers[column]}",
                "Choose the decimal mark (--decimal).",
            )
            raise refusal(place, error.cause, remedy) from error
    if not columns:
        raise NoSeriesError.at(name, "No column with numbers was found.", "Check the file.")
    return pd.DataFrame(columns), "comma" if mark == "," else "point"


def unit_of(texts: Sequence[str], quantities: Sequence[str]) -> str:
    """From the first text that names one. One that is not known counts too, if in the header."""
    found = (unit for text in texts for each in quantities if (unit := units.find_unit(text, each)))
    inside = units.split_header(texts[0])[1]
    return next(found, inside if units.looks_like_flow(inside) else "")


def _without_dropouts(readings: Floats) -> Floats:
    """A counter that reads 0 and then goes on where it was has not been reset."""
    sound = pd.Series(np.where(readings > 0, readings, np.nan))
    return np.where((readings <= 0) & (sound.bfill() >= sound.ffill()), np.nan, readings)


def is_counter(values: Floats) -> bool:
    """It rises far more often than it falls; and if it falls often, then back to near zero."""
    known = pd.Series(_without_dropouts(values)).dropna().to_numpy()
    rises, falls = (np.diff(known) > 0).sum(), np.diff(known) < 0
    resets = known[1:][falls] < 0.25 * known[:-1][falls]
    steady = falls.sum() < 0.02 * rises or resets.sum() > 0.9 * falls.sum()
    return bool(rises > 10 and rises > 8 * falls.sum() and steady)


def _used(readings: Floats) -> Floats:
    """Up to the next reading. A rare fall is a new meter; a regular one, a count from zero."""
    readings = _without_dropouts(readings)
    rises, after = np.diff(readings, append=np.nan), np.append(readings[1:], np.nan)
    regular = np.mean(rises < 0) > 0.005 and (rises < 0).sum() > 2
    return np.where(rises >= 0, rises, np.where((rises < 0) & (after > 0) & regular, after, np.nan))


def converted(values: Floats, unit: str, quantity: str, seconds: Floats, counter: bool) -> Floats:
    values = _used(values) if counter else values
    volume = (
        units.read_unit(unit or "m³" * counter, units.VOLUME) if quantity == units.FLOW else None
    )
    if volume:
        return np.asarray(values * volume.factor * 3600 / np.maximum(seconds, 1))
    rate = units.read_unit(unit, quantity)
    return values * (rate.factor if rate else 1.0)
