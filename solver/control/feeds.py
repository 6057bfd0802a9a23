"""The recent samples of every feed. Only this reads the files, so it can run in a thread."""

import csv
import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from statistics import median_low

from solver.case.model import Case, Feed
from solver.case.tables.feeds import DEMAND, OF_LINKS, PRICE, STATUS
from solver.case.tables.records import index_of
from solver.control.samples import Columns, Sample
from solver.control.tail import Tail, matching
from solver.files.timeseries.renewal import newest_version
from solver.values.problems import InputError, refusal

_KEPT_SECONDS = 30 * 3600
_REPEATED = "That time comes twice, with different values."


@dataclass(frozen=True)
class Fed:
    """What the files held at one moment."""

    samples: dict[Feed, list[Sample]] = field(default_factory=dict)  # in order of time
    troubles: dict[Feed, str] = field(default_factory=dict)  # why a file could not be read
    cut_short: frozenset[Feed] = frozenset()  # its file ends within a line
    is_read: bool = False  # the files have been looked at, so that a gap means something
    prices: str = ""  # changes whenever a price file does

    @property
    def version(self) -> object:
        """Equal for two readings of the files between which nothing came."""
        latest = [(feed, len(samples), samples[-1:]) for feed, samples in self.samples.items()]
        return latest, self.troubles, self.cut_short, self.is_read, self.prices

    def of(self, case: Case) -> "Fed":
        """With the feeds' items counted as in a case. Those that it lacks are left out."""
        tanks, links = ([item.name for item in items] for items in (case.tanks, case.links))
        names = dict.fromkeys(OF_LINKS, links) | {PRICE: list(case.tariffs)}
        moved = {}
        for feed in (*self.samples, *self.troubles):
            item = index_of(feed.name, names.get(feed.kind, tanks))
            if item is not None and (feed.kind != DEMAND or item in case.zones):
                moved[feed] = replace(feed, item=item)
        return replace(
            self,
            samples={
                moved[feed]: samples for feed, samples in self.samples.items() if feed in moved
            },
            troubles={moved[feed]: why for feed, why in self.troubles.items() if feed in moved},
            cut_short=frozenset(moved[feed] for feed in self.cut_short if feed in moved),
        )

    def between(self, feed: Feed, first: float, last: float) -> list[Sample]:
        """A feed's samples from one time to another, both in seconds and both included."""
        samples, seconds = self.samples.get(feed, []), attrgetter("seconds")
        return samples[
            bisect_left(samples, first, key=seconds) : bisect_right(samples, last, key=seconds)
        ]

    def period(self, feed: Feed) -> float:
        """The usual seconds between a feed's samples; 0 while it has only one."""
        times = [sample.seconds for sample in self.samples.get(feed, [])[-12:]]
        return (
            median_low(later - earlier for earlier, later in pairwise(times)) if times[1:] else 0.0
        )


def _one_of(earlier: Sample, later: Sample) -> Sample:
    """Of a minute's samples, the first sound one is kept. Two for one moment must agree."""
    if earlier.seconds != later.seconds:
        return later if earlier.fault else earlier
    differs = not later.fault and earlier.fault in ("", _REPEATED) and earlier.value != later.value
    return replace(later, value=math.nan, fault=_REPEATED) if differs else later


class _File:
    def __init__(self, path: Path) -> None:
        self.tail = Tail(path)
        self.samples: dict[Feed, dict[float, Sample]] = {}  # by the start of their minute
        self.troubles: dict[Feed, str] = {}
        self._columns: tuple[str, Columns] | None = None  # with the head that they are of

    def _columns_for(self, feeds: Sequence[Feed]) -> Columns:
        if self._columns is None or self._columns[0] != self.tail.head:
            statuses = [feed.column for feed in feeds if feed.kind == STATUS]
            self._columns = (self.tail.head, Columns(self.tail.path.name, self.tail.head, statuses))
        return self._columns[1]

    def _take(self, feed: Feed, columns: Columns, text: str, anew: bool, now: datetime) -> None:
        """A file that is written anew may change a value; within one writing, none may."""
        kept = self.samples[feed]
        fresh = {} if anew else kept
        after = fresh[max(fresh)].seconds if fresh else -math.inf
        try:
            for sample in columns.samples(text, feed.column, now, after):
                minute = sample.seconds // 60 * 60
                fresh[minute] = _one_of(fresh.get(minute, sample), sample)
        except csv.Error as error:
            name = self.tail.path.name
            raise refusal(name, "The text cannot be split into cells.", "") from error
        kept |= fresh

    def follow(self, feeds: Sequence[Feed], now: datetime) -> None:
        (text, anew), oldest = self.tail.news(), now.timestamp() - _KEPT_SECONDS
        for feed in feeds if text or anew else ():
            kept = self.samples.setdefault(feed, {})
            try:
                self._take(feed, self._columns_for(feeds), text, anew, now)
                self.troubles.pop(feed, None)
            except InputError as error:
                self.troubles[feed] = str(error)
            if kept and min(kept) < oldest - 3600:  # now and then, since it copies them all
                self.samples[feed] = {t: sample for t, sample in kept.items() if t >= oldest}


class FeedFiles:
    def __init__(
        self, feeds: Sequence[Feed], zone: tzinfo, price_files: Sequence[str] = ()
    ) -> None:
        """`price_files` are only watched for a change; they are read when a day is planned."""
        self.feeds, self.zone, self.price_files = tuple(feeds), zone, tuple(price_files)
        self._files: dict[str, dict[Path, _File]] = {}

    def names_the_same(self, other: "FeedFiles") -> bool:
        return (self.feeds, self.zone, self.price_files) == (
            other.feeds,
            other.zone,
            other.price_files,
        )

    @property
    def bytes_read(self) -> int:
        return sum(
            file.tail.bytes_read for by_path in self._files.values() for file in by_path.values()
        )

    def _follow(self, pattern: str, feeds: list[Feed], now: datetime) -> list[_File]:
        known = self._files.get(pattern, {})
        self._files[pattern] = {path: known.get(path) or _File(path) for path in matching(pattern)}
        for file in self._files[pattern].values():
            file.follow(feeds, now.astimezone(self.zone))
        return list(self._files[pattern].values())

    def read(self, now: datetime) -> Fed:
        samples, troubles, cut_short = {}, dict[Feed, str](), set[Feed]()
        for pattern in dict.fromkeys(feed.file for feed in self.feeds):
            sampled = [feed for feed in self.feeds if feed.file == pattern and feed.kind != PRICE]
            try:
                if not sampled:  # prices are read with the next day's plan
                    matching(pattern)
                    continue
                *older, last = self._follow(pattern, sampled, now)
                if older and last.tail.head.count("\n") < 2:  # it has only just been begun
                    last = older[-1]
                troubles |= last.troubles
                cut_short |= {*sampled} if last.tail.is_cut_short else set()
            except (InputError, OSError) as error:
                troubles |= {feed: str(error) for feed in self.feeds if feed.file == pattern}
            for feed in sampled:
                files = self._files.get(pattern, {}).values()
                merged: dict[float, Sample] = {}
                for file in files:
                    merged |= file.samples.get(feed, {})
                times = sorted(merged)
                samples[feed] = [
                    *map(merged.__getitem__, times[: bisect_right(times, now.timestamp() + 30)])
                ]
        prices = "".join(map(newest_version, self.price_files))
        return Fed(samples, troubles, frozenset(cut_short), True, prices)
