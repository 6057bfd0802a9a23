"""From cells to numbers, and the unit that a header names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from solver.files.timeseries.table.columns import Cells, NoSeriesError
from solver.progress import Progress
from solver.values import units
from solver.values.arrays import Floats
from solver.values.numbers import decimal_mark, is_number, parse_number
from solver.values.problems import CellError, refusal

_MARKS = {"point": ".", "comma": ","}
PLACEHOLDERS = (-999, -999.9, -999.99, -9999, -99999, 99999, 999999)  # loggers' words for a gap


def _numbers(column: "pd.Series[str]", mark: str | None) -> Floats:
    """Anything that is no number is a gap, however it is spelled."""
    texts = column.astype(str)
    plain = texts.str.replace(".", "x").str.replace(",", ".") if mark == "," else texts
    values = np.array(pd.to_numeric(plain, errors="coerce"), dtype=float)
    rest = column[np.isnan(values)].dropna()
    read = {cell: parse_number(cell, mark) for cell in rest.unique() if is_number(cell)}
    values[column.index.get_indexer(rest.index)] = rest.map(read).to_numpy(dtype=float)
    return np.where(np.isfinite(values) & ~np.isin(values, PLACEHOLDERS), values, np.nan)


def read_numbers(
    name: str, cells: Cells, wanted: list[int], given: str, progress: Progress
) -> tuple[Floats, str]:
    """(rows, wanted), and the decimal mark."""
    if not wanted:
        remedy = "Check the file, or give a column the role 'value' (--role)."
        raise NoSeriesError.at(name, "No column with numbers was found.", remedy)
    samples = {n: cells.samples[n] for n in wanted}
    every = [cell for sample in samples.values() for cell in sample if is_number(cell)]
    mark = _MARKS.get(given) or decimal_mark(every) or cells.decimal
    columns = {}
    for number, (column, sample) in enumerate(samples.items()):
        progress(f"Reading {name}", 0.55 + 0.4 * number / len(samples))
        column_mark = _MARKS.get(given) or decimal_mark(sample) or mark
        try:
            for cell in filter(is_number, sample):
                parse_number(cell, column_mark)
            columns[column] = _numbers(cells.frame[column], column_mark)
        except CellError as error:
            place, remedy = (
                f"{name}, column {cells.headers[column]}",
                "Choose the decimal mark (--decimal).",
            )
            raise refusal(place, error.cause, remedy) from error
    return np.column_stack([*columns.values()]), "comma" if mark == "," else "point"


def unit_of(texts: Sequence[str], quantities: Sequence[str]) -> str:
    """From the first text that names one. One that is not known counts too, if in the header."""
    named = (
        unit
        for text in texts
        for quantity in quantities
        if (unit := units.find_unit(text, quantity))
    )
    inside = units.split_header(texts[0])[1]
    return next(named, inside if units.looks_like_flow(inside) else "")
