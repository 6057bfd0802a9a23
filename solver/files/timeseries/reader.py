"""Reads a meter export or a price file, and says everything that it assumed or left out."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from solver.files.timeseries import clock
from solver.files.timeseries.assumptions import Assumptions, SeriesFile
from solver.files.timeseries.dates import DAY
from solver.files.timeseries.layout import Wide, as_wide
from solver.files.timeseries.stamps import Stamps, hours_across, read_stamps
from solver.files.timeseries.table import Cells, NoSeriesError, read_tables
from solver.files.timeseries.values import converted, is_counter, unit_of
from solver.progress import Progress, silent
from solver.uncertainty.series import TimeSeries
from solver.values import units
from solver.values.arrays import Floats
from solver.values.problems import Caution, CellError, refusal
from solver.values.text import counted, listed
from solver.values.timeline import find_zone


@dataclass(frozen=True, eq=False)
class _Times:
    real: Floats  # by row; NaN in an hour that a clock change skips
    own: str  # the file's zone
    zone: str  # the zone in which days are counted
    doubtful: bool = False  # it has values in an hour that its zone skips


def _steady(wall: Floats, back: float) -> bool:
    """Clock changes in the rows outrank a fixed offset in the header."""
    return not clock.best_fit(wall, ["", *clock.likely_zones()], back)[0]


def _times(stamps: Stamps, frame: pd.DataFrame, back: float, given: str, case_zone: str) -> _Times:
    """`back` is how far a stamp lies after the start of its interval."""
    wall, offset = (frame.index.get_level_values(n).to_numpy(dtype=float) for n in (0, 1))
    filled, own = wall[frame.notna().any(axis=1).to_numpy()], given or stamps.zone
    if stamps.fixed == 0 or (stamps.fixed and not given and _steady(filled, back)):
        offset = np.where(offset == DAY, stamps.fixed, offset)
    if (offset != DAY).all():
        # The file states its own zone, so one that is given says where to convert it to.
        target = "" if given == "UTC" else given
        zone = target or case_zone or given or clock.zone_by_offsets(wall, offset)
        return _Times(wall - offset if zone else wall, "UTC" if not offset.any() else zone, zone)
    options = [own] if own else [case_zone, "", *clock.likely_zones()]
    found, shift = clock.best_fit(filled, options, back)
    if not own and case_zone and found not in ("", case_zone):
        cause = f"Its clock changes are those of {found}, and not of the case's {case_zone}."
        raise CellError(cause, "Choose the file's time zone (--time-zone).")
    real = clock.to_utc(wall - shift, find_zone(found) if found else None) + shift
    doubtful = bool(frame[np.isnan(real)].notna().to_numpy().any())
    return _Times(real, found, (case_zone or found) if found else "", doubtful)


def _zone_notes(times: _Times, case_zone: str) -> list[str]:
    if times.zone == "UTC" and not case_zone:
        return [
            Caution(
                "The file is in UTC, and so are its days. To convert it, give the case a time zone."
            )
        ]
    if case_zone and not times.zone:
        cause = f"The file lacks the clock changes of {case_zone}, but was read as that clock."
        return [Caution(f"{cause} If it is in UTC or in standard time, choose its time zone.")]
    if times.doubtful:
        return [
            Caution(
                "If the file keeps winter time all year, choose a zone such as Etc/GMT-1 for CET."
            )
        ]
    return []


def _units(cells: Cells, wide: Wide, quantity: str, given: str) -> tuple[list[str], list[str]]:
    """Each column's unit, and a note if the file names another than the one given."""
    quantities = [quantity] + [units.VOLUME] * (quantity == units.FLOW)

    def meaning(text: str) -> list[units.Unit | None]:
        return [units.read_unit(text, each) for each in quantities]

    titles = [re.sub(r"\d[\d.,]* \S+", "", title) for title in cells.titles]  # a 500 m³ tank
    stated = [
        unit_of([header, *beside, *titles], quantities)
        for header, beside in zip(wide.frame.columns, wide.beside, strict=True)
    ]
    if not given:
        return stated, []
    if not any(meaning(given)):
        remedy = f"Use {listed(units.CHOICES[quantity], 'or')}."
        raise CellError(f"'{given}' is not a unit for this.", remedy)
    others = sorted({u for u in stated if any(meaning(u)) and meaning(u) != meaning(given)})
    note = Caution(f"The file says {listed(others)}, but it was read as {given}, as chosen.")
    return [given] * len(stated), [note] * bool(others)


def _dropped(cells: Cells, stamps: Stamps, real: Floats, kept: int) -> list[str]:
    untimed = cells.frame[np.isnan(stamps.wall)].notna().any(axis=1)
    dropped = {
        "without a readable time": int(untimed.sum()),
        "in an hour that a clock change skips": int(np.isnan(real).sum()),
        "that repeat a time": int((~np.isnan(real)).sum()) - kept,
    }
    return [f"Dropped {counted(n, 'row')} {why}." for why, n in dropped.items() if n]


def _read(
    name: str, cells: Cells, quantity: str, given: Assumptions, case_zone: str, progress: Progress
) -> SeriesFile:
    progress(f"Reading {name}", 0.45)
    zones = [zone for zone in (given.time_zone, case_zone, *clock.likely_zones()) if zone]
    stamps = read_stamps(name, cells, given.date_order, zones)
    if not hours_across(cells.headers):  # monthly totals are refused as such, whatever else is odd
        clock.usual_step(name, stamps.wall[~np.isnan(stamps.wall)])
    wide = as_wide(name, cells, stamps, given.decimal, progress)
    frame, wall = wide.frame, wide.frame.index.get_level_values(0).to_numpy(dtype=float)
    step = clock.usual_step(name, wall)
    position = given.stamps or ("end" if stamps.at_end else clock.stamp_position(wall, step))
    times = _times(stamps, frame, step * (position == "end"), given.time_zone, case_zone)

    groups = frame.set_axis(pd.Index(times.real)).groupby(level=0)
    low, high = groups.min(), groups.max()
    values = low.where(low == high).to_numpy(dtype=float, copy=True)
    moments = low.index.to_numpy(dtype=float)
    found, notes = _units(cells, wide, quantity, given.unit)
    counters = [
        given.values == "cumulative"
        if given.values or quantity != units.FLOW
        else not units.read_unit(unit, quantity) and is_counter(column)
        for unit, column in zip(found, values.T, strict=True)
    ]
    position = "start" if all(counters) else position
    start, end = clock.intervals(moments, position)
    for index, (unit, counter) in enumerate(zip(found, counters, strict=True)):
        seconds = np.diff(moments, append=np.inf) if counter else end - start
        own = converted(values[:, index], unit, quantity, seconds, counter)
        values[:, index] = np.roll(own, 1) if counter and position == "end" else own
    if np.isnan(values).all():
        raise refusal(name, "The file holds no usable values.", "Check the file.")

    notes += [*cells.notes, *_zone_notes(times, case_zone)]
    notes += _dropped(cells, stamps, times.real, len(moments))
    if clashes := int((low < high).to_numpy().sum()):
        notes.append(f"{counted(clashes, 'value')} given twice, differently, count as missing.")
    headers = list(frame.columns)
    names = tuple(n if headers.count(n) == 1 else f"{n} #{i}" for i, n in enumerate(headers, 1))
    if any(counters) and not all(counters):
        counting = [name for name, counter in zip(names, counters, strict=True) if counter]
        notes.append(f"Taken as cumulative meter readings: {listed(counting)}.")
    series = TimeSeries(names, start, end, values, find_zone(times.zone) if times.zone else None)
    used = replace(
        given,
        sheet=cells.sheet,
        date_order=stamps.date_order,
        time_zone=times.own,
        stamps=position,
        values="cumulative" if all(counters) else "interval",
        decimal=wide.decimal,
    )
    return SeriesFile(series, tuple(found), used, cells.sheets, tuple(notes))


def read_series(
    path: Path, quantity: str, given: Assumptions, case_zone: str = "", progress: Progress = silent
) -> SeriesFile:
    """`quantity` is units.FLOW or units.PRICE. Of several sheets, the longest with a series."""
    failures = []
    for cells in read_tables(path, given.sheet, progress):
        try:
            return _read(path.name, cells(), quantity, given, case_zone, progress)
        except CellError as error:
            raise refusal(path.name, error.cause, error.remedy) from error
        except NoSeriesError as error:
            failures.append(error)
    raise failures[0]
