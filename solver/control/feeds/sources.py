"""All of a case's feeds. Each source is read in a thread, so that none can hold up another."""

import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from functools import partial

from solver.case.build import build_case
from solver.case.draft import Draft
from solver.case.parts import Feed
from solver.case.tables.feeds import PRICE, is_server
from solver.control.feeds.fed import Fed, Source
from solver.control.feeds.tail import matching
from solver.files.timeseries.renewal import newest_version, price_files
from solver.processes import in_thread, unexpected
from solver.values.cells import as_text
from solver.values.problems import InputError

PATIENCE = 60.0  # seconds, after which a source counts as not answering
_RECENT = timedelta(minutes=20)


class _PriceFiles:
    """They are only watched for a change, and read when a day is planned."""

    def __init__(self, feeds: Sequence[Feed], files: Sequence[str]) -> None:
        self.feeds, self._files = tuple(feeds), files

    def read(self, now: datetime, since: datetime) -> Fed:
        troubles = {}
        for feed in self.feeds:
            try:
                matching(feed.file)
            except InputError as error:
                troubles[feed] = str(error)
        return Fed({}, troubles, is_read=True, prices="".join(map(newest_version, self._files)))

    def close(self) -> None:
        """No file is kept open."""


def _opened(place: str, feeds: Sequence[Feed], security: str) -> Source:
    """Their libraries would slow every start, so they are loaded only now."""
    if is_server(place):
        from solver.control.feeds.opcua.link import ServerLink

        return ServerLink(place, feeds, security)
    from solver.control.feeds.files import FilePattern

    return FilePattern(place, feeds)


class _Reader:
    """One source, with its last answer."""

    def __init__(self, place: str, feeds: Sequence[Feed], security: str) -> None:
        self._open = partial(_opened, place, feeds, security)
        self.source: Source | None = None
        self.reading: Future[Fed] | None = None
        self._place, self._feeds, self._began, self._last = place, feeds, 0.0, Fed()
        self._is_closed = False

    def _read(self, now: datetime, since: datetime) -> Fed:
        self.source = self.source or self._open()
        if self._is_closed:
            self.source.close()
        return self.source.read(now, since)

    def _troubled(self, why: str) -> Fed:
        failed = Fed.failed(self._feeds, why)
        return replace(
            self._last,
            samples=failed.samples | self._last.samples,
            troubles=failed.troubles,
            is_read=True,
        )

    def answer(self) -> Fed:
        if self.reading and self.reading.done():
            error, reading, self.reading = self.reading.exception(), self.reading, None
            self._last = self._troubled(unexpected(error)) if error else reading.result()
        elif self.reading and time.monotonic() - self._began >= PATIENCE:
            return self._troubled(f"{self._place} does not answer. Check the network.")
        return self._last

    def ask(self, now: datetime, since: datetime) -> None:
        self.answer()
        if self.reading is None:
            self.reading, self._began = in_thread(partial(self._read, now, since)), time.monotonic()

    def close(self) -> None:
        self._is_closed = True
        if self.source:
            self.source.close()


class FeedSources:
    """It connects to nothing until it is read."""

    def __init__(
        self, feeds: Sequence[Feed], zone: tzinfo, prices: Sequence[str] = (), security: str = ""
    ) -> None:
        self.feeds, self._zone, self.key = (
            tuple(feeds),
            zone,
            (tuple(feeds), zone, (*prices,), security),
        )
        sampled = [feed for feed in feeds if feed.kind != PRICE]
        self._readers = [
            _Reader(place, [feed for feed in sampled if feed.file == place], security)
            for place in dict.fromkeys(feed.file for feed in sampled)
        ]
        if (priced := [feed for feed in feeds if feed.kind == PRICE]) or prices:
            self._readers.append(reader := _Reader("The folder of prices", priced, security))
            reader.source = _PriceFiles(priced, prices)

    @staticmethod
    def of(draft: Draft, zone: tzinfo, with_servers: bool = True) -> "FeedSources":
        feeds = [
            feed for feed in build_case(draft).feeds if with_servers or not is_server(feed.file)
        ]
        return FeedSources(
            feeds, zone, price_files(draft), as_text(draft.setting("OPC UA security"))
        )

    @property
    def is_empty(self) -> bool:
        return not self._readers

    def read(self, now: datetime, since: datetime | None = None, patience: float = PATIENCE) -> Fed:
        """Waits so many seconds at most. A source that takes longer gives its last answer."""
        for reader in self._readers:
            reader.ask(now.astimezone(self._zone), min(since or now, now - _RECENT))
        wait([reader.reading for reader in self._readers if reader.reading], patience)
        fed = Fed(is_read=True)
        for reader in self._readers:
            fed = fed.joined(reader.answer())
        return fed

    def close(self) -> None:
        for reader in self._readers:
            reader.close()
