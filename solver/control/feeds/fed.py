"""The recent samples of every feed, and what any source of them must offer."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from operator import attrgetter
from statistics import median_low
from typing import Protocol

from solver.case.model import Case
from solver.case.parts import Feed
from solver.case.tables.feeds import DEMAND, OF_LINKS, PRICE
from solver.case.tables.records import index_of
from solver.values.samples import Sample

KEPT_SECONDS = 30 * 3600


@dataclass(frozen=True)
class Fed:
    """What the sources had at one moment."""

    samples: dict[Feed, list[Sample]] = field(default_factory=dict)  # in order of time
    troubles: dict[Feed, str] = field(default_factory=dict)  # why its source could not be read
    cut_short: frozenset[Feed] = frozenset()  # its file ends within a line
    is_read: bool = False  # the sources have been looked at, so that a gap means something
    prices: str = ""  # changes whenever a price file does

    @staticmethod
    def failed(feeds: Iterable[Feed], why: str) -> "Fed":
        troubles = dict.fromkeys(feeds, why)
        return Fed({feed: [] for feed in troubles if feed.kind != PRICE}, troubles, is_read=True)

    def joined(self, other: "Fed") -> "Fed":
        return Fed(
            self.samples | other.samples,
            self.troubles | other.troubles,
            self.cut_short | other.cut_short,
            self.is_read and other.is_read,
            self.prices + other.prices,
        )

    @property
    def version(self) -> object:
        """Equal for two readings of the sources between which nothing came."""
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


class Source(Protocol):
    """A pattern of files, or a server. One thread at a time reads it, and that may hang."""

    @property
    def feeds(self) -> tuple[Feed, ...]: ...

    def read(self, now: datetime, since: datetime) -> Fed:
        """`now` is in the case's zone. Samples from before `since` are not needed."""
        ...

    def close(self) -> None: ...
