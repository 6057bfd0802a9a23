"""Reads a meter export or a price file, and says everything that it assumed or left out."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solver.case import units
from solver.case.arrays import Floats
from solver.case.cells import as_text
from solver.case.numbers import decimal_mark, is_number, parse_number
from solver.case.problems import CellError, refusal
from solver.case.text import counted, listed
from solver.case.timeline import find_zone
from solver.files.timeseries import clock
from solver.files.timeseries.assumptions import Assumptions, SeriesFile
from solver.files.timeseries.stamps import DAY, Stamps, hours_across, read_stamps
from solver.files.timeseries.table import Cells, read_cells
from solver.progress import Progress, silent
from solver.uncertainty.series import TimeSeries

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


def _values(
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
        raise refusal(name, "No column with numbers was found.", "Check the file.")
    return pd.DataFrame(columns), "comma" if mark == "," else "point"


def _key_column(cells: Cells, stamps: Stamps) -> int | None:
    """In a long layout, the column that says which meter a row is of."""
    rows = cells.frame.assign(time=stamps.wall).dropna(subset="time")
    if rows["time"].duplicated().mean() < 0.3:
        return None
    others = [n for n in range(len(cells.headers)) if n not in stamps.columns]
    keys = [
        n
        for n in others
        if 1 < rows[n].nunique() <= 400 and rows.duplicated(["time", n]).mean() < 0.1
    ]
    return min(keys, key=lambda n: rows[n].nunique(), default=None)


def _as_wide(
    name: str, cells: Cells, stamps: Stamps, given: str, progress: Progress
) -> tuple[pd.DataFrame, str]:
    """Columns of numbers under their names, indexed by wall time and UTC offset, oldest first."""
    key, across = _key_column(cells, stamps), hours_across(cells.headers)
    frame, decimal = _values(
        name, cells, [*stamps.columns, *([] if key is None else [key])], given, progress
    )
    frame.index = pd.MultiIndex.from_arrays([stamps.wall, np.nan_to_num(stamps.offset, nan=DAY)])
    names = (
        pd.Series("", frame.index)
        if key is None
        else cells.frame[key].map(as_text).set_axis(frame.index)
    )
    timed = ~np.isnan(stamps.wall)
    frame, names = frame[timed], names[timed]
    if np.median(np.sign(np.diff(pd.unique(stamps.wall[timed]), append=np.inf))) < 0:
        frame, names = frame[::-1], names[::-1]
    if across and not np.nansum(stamps.wall % DAY):
        hours = [n for n in across if n in frame]
        days, offsets = (np.repeat(frame.index.get_level_values(n), len(hours)) for n in (0, 1))
        index = pd.MultiIndex.from_arrays(
            [days + np.tile([across[n] for n in hours], len(frame)), offsets]
        )
        names = names.repeat(len(hours)).set_axis(index)
        frame = pd.DataFrame({"Value": frame[hours].to_numpy().ravel()}, index)
    else:
        frame.columns = pd.Index([cells.headers[int(n)] for n in frame.columns])
    if key is None:
        return frame, decimal
    repeat = names.groupby(
        [frame.index.get_level_values(0), frame.index.get_level_values(1), names.to_numpy()]
    ).cumcount()
    wide: Any = frame.set_index([pd.Index(repeat), pd.Index(names)], append=True).unstack()
    wide.columns = pd.Index([f"{meter}: {header}" for header, meter in wide.columns.to_list()])
    return pd.DataFrame(wide).droplevel(2), decimal


def _zones(
    cells: Cells, stamps: Stamps, frame: pd.DataFrame, given: str, case_zone: str
) -> tuple[Floats, str, str]:
    """Each row's real time, the file's own zone, and the zone in which days are counted."""
    wall, offset = (frame.index.get_level_values(n).to_numpy(dtype=float) for n in (0, 1))
    if (offset != DAY).all():
        zone = given or case_zone or clock.zone_by_offsets(wall, offset)
        return (wall - offset if zone else wall), zone, zone
    stated = clock.zone_in_header(" ".join(cells.headers[n] for n in stamps.columns))
    filled = wall[frame.notna().any(axis=1).to_numpy()]
    own = (
        "UTC"
        if stated == "UTC"
        else given or stated or clock.zone_by_clock_changes(filled, case_zone)
    )
    zone = (given or case_zone or own) if own else ""
    return clock.to_utc(wall, find_zone(own) if own else None), own, zone


def _is_counter(values: Floats) -> bool:
    rises = np.diff(values[~np.isnan(values)])
    return len(rises) > 20 and bool(np.mean(rises >= 0) > 0.98 and np.mean(rises > 0) > 0.5)


def _unit_of(cells: Cells, header: str, quantities: list[str]) -> str:
    """From the column's header, or else from a column or a title that names one unit."""
    beside = [
        as_text(c[0])
        for n in cells.frame
        if len(c := cells.frame[n].head(500).dropna().unique()) == 1
    ]
    return next(
        (
            unit
            for text in (header, *beside)
            for q in quantities
            if (unit := units.find_unit(text, q))
        ),
        "",
    )


def _converted(values: Floats, unit: str, quantity: str, seconds: Floats, counter: bool) -> Floats:
    if counter:
        rises = np.diff(values, append=np.nan)
        values = np.where(rises >= 0, rises, np.nan)  # a fall is a reset or a new meter
    volume = (
        units.read_unit(unit or "m³" * counter, units.VOLUME) if quantity == units.FLOW else None
    )
    if volume:
        return np.asarray(values * volume.factor * 3600 / np.maximum(seconds, 1))
    rate = units.read_unit(unit, quantity)
    return values * (rate.factor if rate else 1.0)


def _read(
    path: Path, quantity: str, given: Assumptions, case_zone: str, progress: Progress
) -> SeriesFile:
    name, cells = path.name, read_cells(path, given.sheet, progress)
    progress(f"Reading {name}", 0.45)
    stamps = read_stamps(name, cells, given.date_order)
    step = (
        clock.usual_step(name, stamps.wall[~np.isnan(stamps.wall)])
        if not hours_across(cells.headers)
        else 0
    )
    frame, decimal = _as_wide(name, cells, stamps, given.decimal, progress)
    wall = frame.index.get_level_values(0).to_numpy(dtype=float)
    step = step or clock.usual_step(name, wall)
    position = given.stamps or ("end" if stamps.at_end else clock.stamp_position(wall, step))
    times, own_zone, zone = _zones(cells, stamps, frame, given.time_zone, case_zone)

    groups = frame.set_axis(pd.Index(times)).groupby(level=0)
    low, high = groups.min(), groups.max()
    values, moments = (
        low.where(low == high).to_numpy(dtype=float, copy=True),
        low.index.to_numpy(dtype=float),
    )
    quantities = [quantity] + [units.VOLUME] * (quantity == units.FLOW)
    if given.unit and not any(units.read_unit(given.unit, each) for each in quantities):
        raise CellError(
            f"'{given.unit}' is not a unit for this.",
            f"Use {listed(units.CHOICES[quantity], 'or')}.",
        )
    found = [given.unit or _unit_of(cells, header, quantities) for header in frame.columns]
    counters = [
        given.values == "cumulative"
        or (
            not given.values
            and quantity == units.FLOW
            and not units.read_unit(unit, quantity)
            and _is_counter(column)
        )
        for unit, column in zip(found, values.T, strict=True)
    ]
    position = "start" if any(counters) else position
    start, end = clock.intervals(moments, position)
    for index, (unit, counter) in enumerate(zip(found, counters, strict=True)):
        seconds = np.diff(moments, append=np.inf) if counter else end - start
        values[:, index] = _converted(values[:, index], unit, quantity, seconds, counter)
    if np.isnan(values).all():
        raise refusal(name, "The file holds no usable values.", "Check the file.")

    untimed = int((np.isnan(stamps.wall) & cells.frame.notna().any(axis=1)).sum())
    dropped = {
        "without a readable time": untimed,
        "in an hour that a clock change skips": int(np.isnan(times).sum()),
        "that repeat a time": int((~np.isnan(times)).sum()) - len(moments),
    }
    notes = [
        *cells.notes,
        *(f"Dropped {counted(n, 'row')} {why}." for why, n in dropped.items() if n),
    ]
    if clashes := int((low < high).to_numpy().sum()):
        notes.append(f"{counted(clashes, 'value')} given twice, differently, count as missing.")
    names = [
        n if list(frame.columns).count(n) == 1 else f"{n} #{i}"
        for i, n in enumerate(frame.columns, 1)
    ]
    series = TimeSeries(tuple(names), start, end, values, find_zone(zone) if zone else None)
    kind = "cumulative" if any(counters) else "interval"
    used = replace(
        given,
        sheet=cells.sheet,
        date_order=stamps.date_order,
        time_zone=own_zone,
        stamps=position,
        values=kind,
        decimal=decimal,
    )
    return SeriesFile(series, tuple(found), used, cells.sheets, tuple(notes))


def read_series(
    path: Path, quantity: str, given: Assumptions, case_zone: str = "", progress: Progress = silent
) -> SeriesFile:
    """`quantity` is units.FLOW or units.PRICE."""
    try:
        return _read(path, quantity, given, case_zone, progress)
    except CellError as error:
        raise refusal(path.name, error.cause, error.remedy) from error
