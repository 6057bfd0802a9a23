"""One meter's rows as a series, with its own stamps and rate."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from solver.files.timeseries.assumptions import HOLD_HOURS, Assumptions
from solver.files.timeseries.contents import Meter
from solver.files.timeseries.meters import counters
from solver.files.timeseries.time import clock
from solver.files.timeseries.time.dates import DAY
from solver.uncertainty.series import TimeSeries
from solver.values import units
from solver.values.arrays import Floats, Mask
from solver.values.numbers import is_number, parse_number
from solver.values.problems import Caution, CellError
from solver.values.text import counted

_SPARSE = 0.8  # values that cover less of the time, at their usual step, were logged on change


@dataclass(frozen=True, eq=False)
class Rows:
    name: str
    unit: str
    real: Floats  # NaN in an hour that a clock change skips
    values: Floats
    blank: Mask
    flagged: Mask


def _hold(given: Assumptions) -> float:
    """In seconds."""
    text = given.hold or str(HOLD_HOURS)
    if not is_number(text) or not 0 < (hours := parse_number(text, None)) <= 24 * 31:
        raise CellError(f"A value cannot be held for '{text}' hours.", "Give a number such as 6.")
    return 3600 * hours


def _covered(times: Floats, longest: float) -> float:
    """The share of the time that values would cover at their usual step, but for long gaps."""
    gaps = np.diff(times)
    if not (short := gaps <= longest).any():
        return 1.0
    steady = (gaps == np.roll(gaps, 1)) & (gaps == np.roll(gaps, -1))
    covered = np.where(steady, gaps, np.minimum(gaps, np.median(gaps)))
    return float(covered[short].sum() / gaps[short].sum())


def _own_rows(rows: Rows, longest: float) -> Mask:
    """The meter's rows. Its empty cells are gaps, unless those rows belong to other meters."""
    timed = ~np.isnan(rows.real)
    if not rows.blank.any():
        return timed
    every, own = np.unique(rows.real[timed]), np.unique(rows.real[timed & ~rows.blank])
    if len(own) < 3:
        return timed
    slower = np.median(np.diff(own)) > 1.5 * np.median(np.diff(every))
    return timed & ~rows.blank if slower or _covered(every, longest) < _SPARSE else timed


def _once_each(times: Floats, values: Floats) -> tuple[Floats, Floats, int]:
    """Distinct rising times, their values, and how many of those were given differently."""
    order = np.argsort(times, kind="stable")
    moments, firsts = np.unique(times[order], return_index=True)
    low, high = (extreme.reduceat(values[order], firsts) for extreme in (np.fmin, np.fmax))
    return moments, np.where(low == high, low, np.nan), int((low < high).sum())


def _kind(unit: str, quantity: str, moments: Floats, values: Floats, longest: float) -> str:
    if quantity != units.FLOW:
        return "interval"
    if not units.read_unit(unit, quantity) and counters.is_counter(values):
        return "cumulative"
    changes = np.mean(np.diff(values) == 0) < 0.5 and not units.read_unit(unit, units.VOLUME)
    return "held" if changes and _covered(moments, longest) < _SPARSE else "interval"


def _converted(values: Floats, unit: str, quantity: str, seconds: Floats) -> Floats:
    if quantity == units.FLOW and (volume := units.read_unit(unit, units.VOLUME)):
        return np.asarray(values * volume.factor * 3600 / np.maximum(seconds, 1))
    rate = units.read_unit(unit, quantity)
    return values * (rate.factor if rate else 1.0)


def _left_out(rows: Rows, repeats: int, clashes: int) -> list[str]:
    skipped = int((np.isnan(rows.real) & ~rows.blank).sum())
    counts = {
        "Dropped {} in an hour that a clock change skips.": (skipped, "row"),
        "Dropped {} that repeat a time.": (repeats, "row"),
        "{} given twice, differently, count as missing.": (clashes, "value"),
        "{} of bad quality count as missing.": (int(rows.flagged.sum()), "value"),
    }
    return [text.format(counted(n, noun)) for text, (n, noun) in counts.items() if n]


def read_meter(
    rows: Rows, quantity: str, given: Assumptions, position: str, zone: tzinfo | None
) -> Meter:
    """`position` is where in its interval a time lies."""
    longest = _hold(given)
    kept = _own_rows(rows, longest)
    times, sound = rows.real[kept], np.where(rows.flagged, np.nan, rows.values)[kept]
    if len(np.unique(times)) < 2 or np.median(np.diff(np.unique(times))) >= 0.9 * DAY:
        nothing = TimeSeries((rows.name,), np.zeros(1), np.ones(1), np.full((1, 1), np.nan), zone)
        return Meter(rows.name, rows.unit, nothing, notes=("It has one value a day or fewer.",))
    moments, values, clashes = _once_each(times, sound)
    notes = _left_out(rows, len(times) - len(moments), clashes)
    kind = given.values or _kind(rows.unit, quantity, moments, values, longest)
    unit, usual = rows.unit, float(np.median(np.diff(moments)))
    if kind == "interval":
        start, end = clock.intervals(moments, position)
    else:
        start, after = moments, np.append(moments[1:], moments[-1] + usual)
        end = np.minimum(after, start + max(longest, 1.5 * usual * (kind == "cumulative")))
    if kind == "cumulative":
        values, unit = counters.used(values), unit or units.VOLUME
        values[after > end] = np.nan
    elif kind == "held" and not given.values:
        cause = "Its times are uneven, as in a log that is written when the value changes."
        held = (
            f"Each value holds until the next, for up to {longest / 3600:g} h (--values, --hold)."
        )
        notes.append(Caution(f"{cause} {held}"))
    values = _converted(values, unit, quantity, end - start)
    series = TimeSeries((rows.name,), start, end, values[:, None], zone)
    return Meter(rows.name, rows.unit, series, kind, tuple(notes))
