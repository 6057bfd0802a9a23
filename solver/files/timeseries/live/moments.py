"""The real time of each new row. What a history settles by its length, the present settles here."""

from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from solver.files.timeseries.assumptions import DATE_ORDERS, Assumptions
from solver.files.timeseries.table.columns import Cells, NoSeriesError
from solver.files.timeseries.time.clock import to_utc
from solver.files.timeseries.time.dates import DAY
from solver.files.timeseries.time.stamps import Stamps, Told, read_stamps
from solver.values.arrays import Floats, where_given
from solver.values.problems import InputError, refusal

_AHEAD = 300.0  # seconds by which another computer's clock may be fast


class Moments(NamedTuple):
    """(rows,) seconds since 1970; NaN without a time. They differ in an hour that comes twice."""

    early: Floats
    late: Floats


def _latest(seconds: Floats, limit: float) -> float:
    return float(seconds[seconds <= limit].max(initial=-np.inf))


class Clock:
    """One column of times, or several that make one time."""

    def __init__(self, name: str, top: Cells, told: Told, now: datetime) -> None:
        self._name, self._told, self._zone = name, told, str(now.tzinfo)
        self._orders = list(DATE_ORDERS)
        by_order = self._by_order(top)
        if any(not stamps.date_order for stamps in by_order.values()):
            self._orders = ["year-first"]  # or the dates have no order to choose

    def _read(self, cells: Cells, order: str) -> Stamps:
        return read_stamps(self._name, cells, self._told, Assumptions(date_order=order), self._zone)

    def _by_order(self, cells: Cells) -> dict[str, Stamps]:
        """Under each order of day, month and year that is still possible."""
        by_order = {}
        for order in self._orders:
            with suppress(InputError):  # these dates cannot be in that order
                by_order[order] = self._read(cells, order)
        self._orders = [*by_order] if len(by_order) == 1 < len(cells.frame) else self._orders
        return by_order

    def _stamps(self, cells: Cells, written: datetime) -> Stamps:
        """Where the dates leave their order open, the one by which they were new when written."""
        first, *others = [*self._by_order(cells).values()] or [self._read(cells, "")]
        if all(np.array_equal(first.wall, other.wall, equal_nan=True) for other in others):
            return first
        today = (written.replace(tzinfo=None) - datetime(1970, 1, 1)).total_seconds()
        recent = [s for s in (first, *others) if _latest(s.wall, today + DAY) > today - 2 * DAY]
        try:
            return recent[0] if recent else self._read(cells, "")
        except InputError as error:
            cause = "Its last row is not recent, whether the day or the month comes first."
            raise refusal(self._name, cause, "Check that its export still runs.") from error

    def moments(self, cells: Cells, now: datetime, written: float) -> Moments:
        """Times are on the clock of `now`, unless the file says otherwise.

        A word such as EST may mean winter time or the local clock. The newest row that is not in
        the future tells which.
        """
        try:
            stamps = self._stamps(cells, min(now, datetime.fromtimestamp(written, now.tzinfo)))
        except NoSeriesError:  # none of these rows has a time
            return Moments(*np.full((2, len(cells.frame)), np.nan))
        stated = stamps.wall - stamps.offset
        options = [
            Moments(
                *(where_given(stated, to_utc(stamps.wall, zone, first)) for first in (True, False))
            )
            for zone in (stamps.stated.meanings if stamps.stated else [now.tzinfo])
        ]
        limit = now.timestamp() + _AHEAD
        return max(options, key=lambda m: (not (m.early > limit).any(), _latest(m.early, limit)))
