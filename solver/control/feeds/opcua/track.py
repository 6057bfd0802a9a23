"""One tag's changes, thinned to a sample a minute.

A server tells only of changes, so a value holds until the next for as long as the link is alive.
"""

import math
from collections import deque
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from solver.case.parts import Feed
from solver.case.tables.feeds import DEMAND, FLOW, STATUS
from solver.control.feeds.fed import KEPT_SECONDS
from solver.values.samples import Sample

_MINUTE = 60.0
_SLOWEST_POLL = 16 * _MINUTE


class Change(NamedTuple):
    seconds: float
    value: float
    fault: str = ""

    @staticmethod
    def gap(seconds: float) -> "Change":
        """Nothing is known from then on."""
        return Change(seconds, math.nan)

    @property
    def is_gap(self) -> bool:
        return math.isnan(self.value) and not self.fault


def _minute_of(seconds: float) -> float:
    return seconds // _MINUTE * _MINUTE


class Track:
    """Up to `done`, its samples are made."""

    def __init__(self, since: float) -> None:
        self.unit, self.done = "", _minute_of(since)
        self.samples: deque[Sample] = deque(maxlen=KEPT_SECONDS // 60)
        self._last = Change.gap(-math.inf)

    def recent(self) -> list[Sample]:
        return list(self.samples)

    def take(self, change: Change) -> None:
        raise NotImplementedError

    def hold(self, until: float) -> None:
        """The last value has stood up to then."""
        raise NotImplementedError


class Means(Track):
    """Of a flow: each whole minute's mean over time."""

    def __init__(self, since: float) -> None:
        super().__init__(since)
        self._sum, self._fault = 0.0, ""

    def recent(self) -> list[Sample]:
        """Until it has been watched for a whole minute, its present value shows that it lives."""
        samples, last = list(self.samples), self._last
        if not last.is_gap and not (samples and samples[-1].seconds >= self.done - 2 * _MINUTE):
            samples.append(Sample(self.done, last.value, self.unit, last.fault))
        return samples

    def take(self, change: Change) -> None:
        self.hold(change.seconds)
        self._last = change

    def hold(self, until: float) -> None:
        self.done = max(self.done, _minute_of(until - KEPT_SECONDS))
        while self.done < until:
            start = _minute_of(self.done)
            end = min(start + _MINUTE, until)
            self._sum += self._last.value * (end - self.done)
            self.done, self._fault = end, self._fault or self._last.fault
            if end == start + _MINUTE:
                if self._fault or not math.isnan(self._sum):
                    mean = float(f"{self._sum / _MINUTE:.7g}")
                    self.samples.append(Sample(start, mean, self.unit, self._fault))
                self._sum, self._fault = 0.0, ""


class Points(Track):
    """Of a level or a status: the first value in each minute.

    An outstation that is polled every quarter of an hour does not stand still in between. So a
    level is repeated only once it has been silent for longer than it usually is.
    """

    def __init__(self, since: float, is_level: bool) -> None:
        super().__init__(since)
        self._is_level, self._first = is_level, self.done
        self._times: deque[float] = deque(maxlen=6)  # of its last changes

    def _usual_silence(self) -> float:
        gaps = [later - earlier for earlier, later in pairwise(self._times)]
        return min(1.5 * median_low(gaps), _SLOWEST_POLL) if gaps and self._is_level else 0.0

    def _add(self, seconds: float, change: Change) -> None:
        last = self.samples[-1] if self.samples else None
        if change.is_gap or seconds < self._first:
            return
        if last and _minute_of(last.seconds) == _minute_of(seconds):
            if change.fault or not last.fault:
                return
            self.samples.pop()
        self.samples.append(Sample(seconds, change.value, self.unit, change.fault))

    def take(self, change: Change) -> None:
        seconds = max(change.seconds, self._last.seconds)
        self.hold(seconds - 1.0)
        while self.samples and self.samples[-1].seconds >= seconds > self._last.seconds:
            self.samples.pop()  # it was repeated while this one was on its way
        if seconds > self._last.seconds and not change.is_gap:
            self._times.append(seconds)
        self._add(seconds, change)
        self._last, self.done = change._replace(seconds=seconds), max(seconds, self._first)

    def hold(self, until: float) -> None:
        first = max(self._last.seconds + self._usual_silence(), self.done, until - KEPT_SECONDS)
        for minute in range(math.ceil(first / _MINUTE), math.floor(until / _MINUTE) + 1):
            self._add(minute * _MINUTE, self._last)
        self.done = max(self.done, until)


def track_of(feed: Feed, since: float) -> Track:
    if feed.kind in (DEMAND, FLOW):
        return Means(since)
    return Points(since, feed.kind != STATUS)
