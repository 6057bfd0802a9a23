"""The samples in the files of one path or pattern."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from solver.case.parts import Feed
from solver.case.tables.feeds import STATUS
from solver.control.feeds.fed import KEPT_SECONDS, Fed
from solver.control.feeds.tail import Tail, matching
from solver.files.timeseries.live.layout import Layout, Rows
from solver.values.problems import InputError
from solver.values.samples import Sample

_REPEATED = "That time comes twice, with different values."
_HEAD_LINES, _FAR_AHEAD = 30, 600.0  # the second is in seconds
ByMinute = dict[float, Sample]


def _one_of(earlier: Sample, later: Sample) -> Sample:
    """Of a minute's samples, the first sound one is kept. Two for one moment must agree."""
    if earlier.seconds != later.seconds:
        return later if earlier.fault else earlier
    differs = not later.fault and earlier.fault in ("", _REPEATED) and earlier.value != later.value
    return replace(later, value=math.nan, fault=_REPEATED) if differs else later


def _add(samples: ByMinute, layout: Layout, rows: Rows, feed: Feed, after: float) -> None:
    for sample in layout.samples(rows, feed.column, feed.kind == STATUS, after):
        minute = sample.seconds // 60 * 60
        samples[minute] = _one_of(samples.get(minute, sample), sample)


def _last(samples: ByMinute) -> float:
    return samples[max(samples)].seconds if samples else -math.inf


class _File:
    def __init__(self, path: Path, feeds: Sequence[Feed]) -> None:
        self.tail, self._feeds = Tail(path), feeds
        self.troubles: dict[Feed, str] = {}
        self.latest = -math.inf  # the seconds of its newest row
        self._samples: dict[Feed, ByMinute] = {feed: {} for feed in feeds}
        self._unended: tuple[object, dict[Feed, ByMinute]] = (None, {})  # of a line without its end
        self._layout: tuple[str, Layout] | None = None  # with the head that it is of
        self._later_head: list[str] = []  # the first lines from a header that changed further down

    @property
    def is_cut_short(self) -> bool:
        return bool(self.tail.unended) and not self._unended[1]

    def samples(self, feed: Feed) -> ByMinute:
        return self._unended[1].get(feed, {}) | self._samples[feed]

    def _laid_out(self, now: datetime) -> Layout:
        head = "".join(self._later_head) or self.tail.head
        if self._layout is None or self._layout[0] != head:
            wanted = [feed.column for feed in self._feeds]
            self._layout = (head, Layout(self.tail.path.name, head, wanted, now))
        return self._layout[1]

    def _take(self, text: str, anew: bool, now: datetime) -> None:
        """A file that is written anew may change a value; within one writing, none may."""
        layout, oldest = self._laid_out(now), now.timestamp() - KEPT_SECONDS
        rows, self.troubles = layout.rows(text, now, oldest, self.tail.written), {}
        self.latest = max(rows.latest, -math.inf if anew else self.latest)
        for feed, kept in self._samples.items():
            fresh = {} if anew else kept
            try:
                _add(fresh, layout, rows, feed, _last(fresh))
            except InputError as error:
                self.troubles[feed] = str(error)
            kept |= fresh
            if kept and min(kept) < oldest - 3600:  # now and then, since it copies them all
                self._samples[feed] = {t: sample for t, sample in kept.items() if t >= oldest}

    def _take_by_header(self, text: str, anew: bool, now: datetime) -> None:
        """An export whose columns were changed may go on in the same file, under a new header."""
        if anew:
            self._later_head = []
        elif self._later_head:
            self._later_head = [*self._later_head, *text.splitlines(keepends=True)][:_HEAD_LINES]
        while True:
            own, text = self._laid_out(now).up_to_new_header(text)
            self._take(own, anew, now)
            if not text:
                return
            self._later_head, anew = text.splitlines(keepends=True)[:_HEAD_LINES], False

    def _take_unended(self, now: datetime) -> None:
        """Its samples stand only until the line changes or gets its end."""
        tail = self.tail
        if (state := (tail.unended, tail.is_settled)) == self._unended[0]:
            return
        self._unended = (state, {})
        if tail.unended and (layout := self._laid_out(now)).ends_whole(
            tail.unended, tail.last_line, tail.is_settled
        ):
            rows = layout.rows(tail.unended, now, now.timestamp() - KEPT_SECONDS, tail.written)
            for feed in (feed for feed in self._feeds if feed not in self.troubles):
                samples = self._unended[1][feed] = {}
                _add(samples, layout, rows, feed, _last(self._samples[feed]))

    def follow(self, now: datetime) -> None:
        """Whatever is wrong with the file becomes its feeds' trouble."""
        try:
            text, anew = self.tail.news()
            if text or anew:
                self._take_by_header(text, anew, now)
            self._take_unended(now)
        except InputError as error:
            self.troubles = dict.fromkeys(self._feeds, str(error))


class FilePattern:
    def __init__(self, pattern: str, feeds: Sequence[Feed]) -> None:
        self._pattern, self.feeds = pattern, tuple(feeds)
        self._files: dict[Path, _File] = {}  # the oldest first

    @property
    def bytes_read(self) -> int:
        return sum(file.tail.bytes_read for file in self._files.values())

    def _follow(self, now: datetime) -> dict[Path, _File]:
        """From the newest file back, until one that is too old follows one that is not."""
        files, oldest = dict[Path, _File](), now.timestamp() - KEPT_SECONDS
        for path in reversed(matching(self._pattern)):
            files[path] = file = self._files.get(path) or _File(path, self.feeds)
            file.follow(now)
            if -math.inf < file.latest < oldest <= max(f.latest for f in files.values()):
                break
        return dict(reversed(files.items()))

    def _telling(self) -> _File:
        """The file whose troubles are the feeds': the newest, unless that was only just begun."""
        *older, last = self._files.values()
        return older[-1] if older and last.tail.head.count("\n") < 2 else last

    def read(self, now: datetime, since: datetime) -> Fed:
        try:
            self._files = self._follow(now)
            last = self._telling()
            troubles, cut_short = last.troubles, frozenset(self.feeds if last.is_cut_short else ())
        except InputError as error:
            troubles, cut_short = dict.fromkeys(self.feeds, str(error)), frozenset()
        samples = {}
        for feed in self.feeds:
            merged: ByMinute = {}
            for file in self._files.values():
                merged |= file.samples(feed)
            times = sorted(merged)
            samples[feed] = [merged[t] for t in times[: bisect_right(times, now.timestamp() + 30)]]
        latest = max((file.latest for file in self._files.values()), default=-math.inf)
        is_ahead = latest > now.timestamp() + _FAR_AHEAD and not any(samples.values())
        if is_ahead or -math.inf < latest < now.timestamp() - KEPT_SECONDS:
            why = f"The last row is of {datetime.fromtimestamp(latest, now.tzinfo):%Y-%m-%d %H:%M}."
            why += " That is still to come. Check the case's Time zone." * is_ahead
            troubles = dict.fromkeys(self.feeds, why) | troubles
        return Fed(samples, dict(troubles), cut_short, is_read=True)

    def close(self) -> None:
        """No file is kept open."""


def names_in(path: Path, now: datetime) -> list[str]:
    """The columns, or the tags, that a feed may take from a file."""
    tail = Tail(path)
    text = tail.news()[0]
    layout = Layout(path.name, tail.head, (), now)
    return layout.names(layout.rows(text, now, -math.inf, tail.written).cells)
