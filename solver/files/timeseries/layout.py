"""Brings long layouts, and days with a column per hour, to a column per meter."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from solver.files.timeseries.dates import DAY
from solver.files.timeseries.stamps import Stamps, hours_across
from solver.files.timeseries.table import Cells
from solver.files.timeseries.values import read_numbers
from solver.progress import Progress
from solver.values.cells import as_text

_SAMPLE = 60_000  # rows that decide which column names the meter


@dataclass(frozen=True, eq=False)
class Wide:
    frame: pd.DataFrame  # indexed by wall time and UTC offset (a day for none), oldest first
    beside: list[list[str]]  # by column: the texts that stand in all of its rows, such as a unit
    decimal: str


def _key_column(cells: Cells, stamps: Stamps) -> int | None:
    """In a long layout, the column that says which meter a row is of."""
    if pd.Series(stamps.wall).dropna().duplicated().mean() < 0.3:
        return None
    earliest = np.argsort(stamps.wall, kind="stable")[:_SAMPLE]
    rows = cells.frame.iloc[earliest].assign(time=stamps.wall[earliest]).dropna(subset="time")
    others = [n for n in range(len(cells.headers)) if n not in stamps.columns]
    keys = [
        n
        for n in others
        if 1 < rows[n].nunique() <= 400 and rows.duplicated(["time", n]).mean() < 0.1
    ]
    return min(keys, key=lambda n: rows[n].nunique(), default=None)


def _constant_texts(rows: pd.DataFrame) -> list[str]:
    sample = rows.iloc[:: max(len(rows) // 500, 1)]
    return [as_text(own[0]) for n in sample if len(own := sample[n].dropna().unique()) == 1]


def as_wide(name: str, cells: Cells, stamps: Stamps, mark: str, progress: Progress) -> Wide:
    key, across = _key_column(cells, stamps), hours_across(cells.headers)
    skipped = [*stamps.columns, *([] if key is None else [key])]
    frame, decimal = read_numbers(name, cells, skipped, mark, progress)
    rows = np.flatnonzero(~np.isnan(stamps.wall))
    if np.median(np.sign(np.diff(pd.unique(stamps.wall[rows]), append=np.inf))) < 0:
        rows = rows[::-1]
    texts = cells.frame.drop(columns=[*skipped, *frame.columns]).iloc[rows]
    frame, wall = frame.iloc[rows], stamps.wall[rows]
    offset, meters, names = np.nan_to_num(stamps.offset[rows], nan=DAY), rows * 0, [""]
    if key is not None:
        codes, distinct = pd.factorize(cells.frame[key].iloc[rows], use_na_sentinel=False)
        tidied, labels = pd.factorize(np.array([as_text(each) for each in distinct]), sort=True)
        meters, names = tidied[codes], labels.tolist()
    beside = [_constant_texts(texts[meters == n]) for n in range(len(names))]
    if across and not np.nansum(wall % DAY):
        hours = [n for n in across if n in frame]
        wall = np.repeat(wall, len(hours)) + np.tile([across[n] for n in hours], len(frame))
        offset, meters = np.repeat(offset, len(hours)), np.repeat(meters, len(hours))
        frame = pd.DataFrame({"Value": frame[hours].to_numpy().ravel()})
    else:
        frame.columns = pd.Index([cells.headers[int(n)] for n in frame.columns])
    if key is None:
        frame.index = pd.MultiIndex.from_arrays([wall, offset])
        return Wide(frame, beside * len(frame.columns), decimal)
    repeat = pd.Series(meters).groupby([wall, offset, meters]).cumcount()
    frame.index = pd.MultiIndex.from_arrays([wall, offset, repeat, meters])
    wide: Any = frame.unstack()
    columns = wide.columns.to_list()
    wide.columns = pd.Index([f"{names[meter]}: {header}" for header, meter in columns])
    return Wide(pd.DataFrame(wide).droplevel(2), [beside[meter] for _, meter in columns], decimal)
