"""The recent samples of every feed. Only this reads the files, so it can run in a thread."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from pathlib import Path

from solver.case.model import Feed
from solver.case.tables.feeds import PRICE
from solver.control.samples import Columns, Sample
from solver.control.tail import Tail, matching
from solver.values.problems import InputError, refusal

_KEPT_SECONDS = 2 * 86400
_REPEATED = "That time comes twice, with different values."


@dataclass(frozen=True)
class Fed:
    """What the files held at one moment."""

    samples: dict[Feed, list[Sample]] = field(default_factory=dict)  # in order of time
    troubles: dict[Feed, str] = field(default_factory=dict)  # why a file could not be read
    cut_short: frozenset[Feed] = frozenset()  # its file ends within a line
    prices: tuple[object, ...] = ()  # changes whenever a price file does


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

    def _take(self, feed: Feed, text: str, anew: bool, now: datetime) -> None:
        """A file that is written anew may change a value; within one writing, none may."""
        kept = self.samples.setdefault(feed, {})
        fresh = {} if anew else kept
        columns = Columns(self.tail.path.name, self.tail.head)
        after = max((sample.seconds for sample in fresh.values()), default=-math.inf)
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
            try:
                self._take(feed, text, anew, now)
                self.troubles.pop(feed, None)
            except InputError as error:
                self.troubles[feed] = str(error)
            self.samples[feed] = {t: s for t, s in self.samples[feed].items() if t >= oldest}


class FeedFiles:
    def __init__(self, feeds: Sequence[Feed], zone: tzinfo) -> None:
        self.feeds, self.zone = tuple(feeds), zone
        self._files: dict[str, dict[Path, _File]] = {}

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
        samples, troubles, cut_short, prices = {}, dict[Feed, str](), set[Feed](), list[object]()
        for pattern in dict.fromkeys(feed.file for feed in self.feeds):
            sampled = [feed for feed in self.feeds if feed.file == pattern and feed.kind != PRICE]
            try:
                if not sampled:  # prices are read with the next day's plan
                    newest = matching(pattern)[-1]
                    prices.append((newest, newest.stat().st_mtime_ns))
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
                merged = {t: s for file in files for t, s in file.samples.get(feed, {}).items()}
                samples[feed] = [merged[t] for t in sorted(merged) if t <= now.timestamp() + 30]
        return Fed(samples, troubles, frozenset(cut_short), tuple(prices))
