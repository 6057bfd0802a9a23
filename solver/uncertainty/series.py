"""Measured values over intervals of time, and their means over any other intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cached_property

import numpy as np

from solver.values.arrays import Floats
from solver.values.timeline import Timeline


@dataclass(frozen=True, eq=False)
class TimeSeries:
    names: tuple[str, ...]
    start: Floats  # (n,) seconds since 1970, rising; without a zone, the wall clock taken as UTC
    end: Floats
    values: Floats  # (n, columns), NaN where missing
    zone: tzinfo | None

    def moment(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(seconds, self.zone or UTC)

    def seconds(self, wall: datetime) -> float:
        """A moment with a zone of its own is converted; one without is on this series' clock."""
        has_zone = wall.tzinfo is not None and self.zone is not None
        return (wall if has_zone else wall.replace(tzinfo=self.zone or UTC)).timestamp()

    @property
    def days(self) -> tuple[date, date]:
        """The first day with any value, and the last that the values reach over an hour into."""
        rows = np.flatnonzero(~np.isnan(self.values).all(axis=1))
        first, last = self.start[rows[0]], self.end[rows[-1]] - 3601
        return self.moment(first).date(), self.moment(max(first, last)).date()

    def gaps(self, first: float, last: float) -> list[tuple[float, float]]:
        """The spans between two moments in which a column has no value."""
        known = ~np.isnan(self.values).any(axis=1)
        starts = np.append(first, self.end[known]).clip(first, last)
        ends = np.append(self.start[known], last).clip(first, last)
        return [(a, b) for a, b in zip(starts.tolist(), ends.tolist(), strict=True) if b - a >= 1]

    @cached_property
    def _integrals(self) -> tuple[Floats, Floats, Floats]:
        known, length = ~np.isnan(self.values), (self.end - self.start)[:, None]
        times = np.column_stack([self.start, self.end]).ravel()
        parts = []
        for part in (np.nan_to_num(self.values) * length, known * length):
            total = np.cumsum(part, axis=0)
            parts.append(
                np.repeat(np.vstack([np.zeros_like(total[:1]), total]), 2, axis=0)[1:-1].T.copy()
            )
        return times, parts[0], parts[1]

    def means(self, edges: Floats, least_share: float = 0.5) -> Floats:
        """(…, intervals, columns) between edges (…, intervals + 1); NaN where little is known."""
        times, *totals = self._integrals
        amount, known = (
            np.stack([np.diff(np.interp(edges, times, column)) for column in total], axis=-1)
            for total in totals
        )
        enough = known >= np.maximum(least_share * np.diff(edges), 1)[..., None]
        return np.where(enough, amount / np.maximum(known, 1), np.nan)

    def over(self, timeline: Timeline, least_share: float = 0.5) -> Floats:
        """(T, columns)."""
        edges = [self.seconds(timeline.at(step)) for step in range(timeline.steps + 1)]
        return self.means(np.array(edges), least_share)

    def by_day(self, timeline: Timeline, days: Sequence[date]) -> Floats:
        """(days, T, columns): the timeline's steps on the wall clock of each day."""
        starts = [datetime.combine(day, timeline.start.time()) for day in days]
        offsets = [timedelta(minutes=timeline.step_minutes * n) for n in range(timeline.steps + 1)]
        edges = [[self.seconds(start + offset) for offset in offsets] for start in starts]
        return self.means(np.array(edges).reshape(len(days), len(offsets)))

    @property
    def names_with_values(self) -> list[str]:
        return [self.names[n] for n in np.flatnonzero(~np.isnan(self.values).all(axis=0))]

    def of_columns(self, names: Sequence[str]) -> "TimeSeries | None":
        """None if they have no values."""
        values = self.values[:, [self.names.index(name) for name in names]]
        return None if np.isnan(values).all() else replace(self, names=tuple(names), values=values)

    def scaled(self, factors: Floats) -> "TimeSeries":
        return replace(self, values=self.values * factors)


def side_by_side(parts: Sequence[TimeSeries]) -> TimeSeries:
    """One series with all their columns, on intervals that are cut wherever any of them is."""
    edges = np.unique(np.concatenate([each for part in parts for each in (part.start, part.end)]))
    start, columns, covered = edges[:-1], [], np.zeros(len(edges) - 1, dtype=bool)
    for part in parts:
        rows = np.searchsorted(part.start, start, "right") - 1
        inside = (rows >= 0) & (start < part.end[rows])
        columns.append(np.where(inside[:, None], part.values[rows], np.nan))
        covered |= inside
    names, values = tuple(name for part in parts for name in part.names), np.hstack(columns)
    return TimeSeries(names, start[covered], edges[1:][covered], values[covered], parts[0].zone)
