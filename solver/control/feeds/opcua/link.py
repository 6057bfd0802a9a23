"""A subscription to one server, in a thread of its own. It only ever reads.

The server's clock is subscribed to as well. While that ticks, a tag that is silent has not changed.
"""

import asyncio
import struct
import threading
import time
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from asyncua import Client, Node, ua

from solver.case.parts import Feed
from solver.case.tables.feeds import STATUS
from solver.control.feeds.fed import KEPT_SECONDS, Fed
from solver.control.feeds.opcua import tags
from solver.control.feeds.opcua.session import connected, is_login_refused, node_of
from solver.control.feeds.opcua.track import Change, Track, track_of
from solver.processes import unexpected
from solver.values.addresses import parse_address
from solver.values.problems import InputError

RETRY_SECONDS, SILENT_SECONDS, CHECK_SECONDS = 5.0, 20.0, 60.0
_REFUSED_SECONDS = 60.0  # between tries of a wrong password
_FRESH_SECONDS, _PERIOD_MS = 4.0, 1000.0
_FIRST_SECONDS = 50.0  # that the first reading waits for the server
_MOST_HISTORY = 6 * 3600.0
_CLOCKS_AGREE = 20.0  # seconds
_MOST_WAITING = 3600  # changes of one tag between two readings
_CLOCK = ua.NodeId(ua.ObjectIds.Server_ServerStatus_CurrentTime)


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


class ServerLink:
    def __init__(self, address: str, feeds: Sequence[Feed], security: str) -> None:
        self._address, self.feeds, self._security = parse_address(address), tuple(feeds), security
        self._tracks: dict[Feed, Track] = {}
        self._lock = threading.Lock()  # over the tracks
        self._waiting = {feed: deque[Change](maxlen=_MOST_WAITING) for feed in self.feeds}
        self._by_node: dict[ua.NodeId, list[Feed]] = {}
        self._unknown: dict[Feed, str] = {}
        self._trouble, self._is_live, self._heard = "The server has not answered yet.", False, 0.0
        self._now, self._behind = 0.0, 0.0  # the reader's clock; seconds that the server's lags
        self._has_tried, self._is_closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._keep_up()), daemon=True)

    def _change(self, data: ua.DataValue, feed: Feed) -> Change:
        seconds = tags.seconds_of(data)
        seconds = time.time() if seconds is None else seconds + self._behind
        return tags.change_of(data, seconds, feed.kind == STATUS)

    def datachange_notification(self, node: Node, value: object, data: Any) -> None:
        """The library calls this, by its name."""
        self._heard = time.monotonic()
        for feed in self._by_node.get(node.nodeid, ()):
            self._waiting[feed].append(self._change(data.monitored_item.Value, feed))

    async def _history(
        self, node: Node, feed: Feed, first: float, last: float, most: int = 0
    ) -> list[Change]:
        """Empty where the server keeps none. Without a `most`, it gives all."""
        start, end = _moment(first - self._behind), _moment(last - self._behind)
        try:
            past = await node.read_raw_history(start, end, most)
        except (ua.UaStatusCodeError, AttributeError, TypeError):  # some answer with no data at all
            return []
        stamped = [data for data in past if tags.seconds_of(data) is not None]
        found = [self._change(data, feed) for data in stamped]
        return sorted((c for c in found if "BadBound" not in c.fault), key=lambda c: c.seconds)

    async def _catch_up(self, node: Node, feed: Feed, current: ua.DataValue, began: float) -> None:
        """Fill in what the tag did while it was not watched. `began` is the server's last start."""
        track, latest = self._tracks[feed], self._change(current, feed)
        unit, first = await tags.unit_of(node), max(track.done, self._now - _MOST_HISTORY)
        changes = await self._history(node, feed, first - 60, self._now + 60)
        changes = [change for change in changes if change.seconds < latest.seconds]
        # A history that has nothing from before the gap may have forgotten how the gap began.
        earlier = changes and await self._history(node, feed, first - KEPT_SECONDS, first, most=1)
        is_complete = any(change.seconds <= track.done for change in earlier)
        with self._lock:
            track.unit, before = unit, track.done
            if not is_complete and latest.seconds > before:
                track.take(Change.gap(before))
            for change in (*changes, latest):
                if before < began < change.seconds:  # nothing held while the server was down
                    track.take(Change.gap(before + 1))
                track.take(change._replace(seconds=min(change.seconds, self._now)))
                before = max(before, change.seconds)

    def _give_up(self, feeds: Sequence[Feed], status: ua.StatusCode) -> None:
        why = f"The server does not give {feeds[0].column} ({status.name}). Check it under Feeds."
        with self._lock:
            self._take_waiting(self._now)
            for feed in (feed for feed in feeds if feed not in self._unknown):
                self._tracks[feed].take(Change.gap(self._tracks[feed].done))
            self._unknown |= dict.fromkeys(feeds, why)

    async def _check_nodes(self, client: Client, subscription: Any) -> None:
        """A node that is deleted may just fall silent, and one that was unknown may have come."""
        nodes = [client.get_node(node) for node in self._by_node]
        found = await client.read_attributes(nodes, ua.AttributeIds.NodeClass) if nodes else []
        for feeds, data in zip(self._by_node.values(), found, strict=True):
            if data.StatusCode is not None and not data.StatusCode.is_good():
                self._give_up(feeds, data.StatusCode)
        if self._unknown:
            await self._watch(client, subscription, [*self._unknown])

    async def _watch(self, client: Client, subscription: Any, feeds: Sequence[Feed]) -> None:
        """Subscribe to the feeds' nodes. One that the server does not know costs only itself."""
        began = await client.get_node(ua.ObjectIds.Server_ServerStatus_StartTime).read_value()
        nodes = defaultdict[Node, list[Feed]](list)
        for feed in feeds:
            try:
                nodes[await node_of(client, feed.column)].append(feed)
            except (ua.UaStringParsingError, ValueError, struct.error):
                self._unknown[feed] = f"'{feed.column}' is no ID of a node. Check it under Feeds."
        if not nodes:
            return
        self._by_node |= {node.nodeid: of_node for node, of_node in nodes.items()}
        results = await subscription.subscribe_data_change(
            list(nodes), sampling_interval=_PERIOD_MS
        )
        for (node, of_node), result in zip(nodes.items(), results, strict=True):
            if isinstance(result, ua.StatusCode):
                self._give_up(of_node, result)
                continue
            current = await node.read_data_value(raise_on_bad_status=False)
            for feed in of_node:
                await self._catch_up(node, feed, current, began.timestamp() + self._behind)
                self._unknown.pop(feed, None)

    async def _session(self) -> None:
        async with connected(self._address, self._security) as client:
            behind = time.time() - (await client.get_node(_CLOCK).read_value()).timestamp()
            self._behind = behind if abs(behind) > _CLOCKS_AGREE else 0.0
            subscription = await client.create_subscription(_PERIOD_MS, self, queue_maxsize=100_000)
            await subscription.subscribe_data_change(
                client.get_node(_CLOCK), sampling_interval=_PERIOD_MS
            )
            await self._watch(client, subscription, self.feeds)
            self._heard = tried = time.monotonic()
            self._trouble, self._is_live = "", True
            self._has_tried.set()
            try:
                while not self._is_closed.is_set():
                    await asyncio.sleep(0.25)
                    await client.check_connection()
                    if time.monotonic() - self._heard > SILENT_SECONDS:
                        raise TimeoutError("it has fallen silent")
                    if time.monotonic() - tried > CHECK_SECONDS:
                        await self._check_nodes(client, subscription)
                        tried = time.monotonic()
            finally:
                self._is_live = False

    async def _keep_up(self) -> None:
        while not self._is_closed.is_set():
            pause = RETRY_SECONDS
            try:
                await self._session()
            except InputError as error:
                self._trouble = str(error)
                pause = _REFUSED_SECONDS if is_login_refused(error.__cause__) else pause
            except Exception as error:  # noqa: BLE001 - it becomes the feeds' alarm, and is logged
                self._trouble = unexpected(error)
            self._has_tried.set()
            with self._lock:
                self._take_waiting(self._now)
            self._is_closed.wait(pause)

    def _take_waiting(self, now: float) -> None:
        for feed, waiting in self._waiting.items():
            with suppress(IndexError):  # it is empty
                while change := waiting.popleft():
                    self._tracks[feed].take(change._replace(seconds=min(change.seconds, now)))

    def read(self, now: datetime, since: datetime) -> Fed:
        """The first call connects. A stamp that is ahead of `now` counts as `now`."""
        self._now = now.timestamp()
        if not self._tracks:
            self._tracks = {feed: track_of(feed, since.timestamp()) for feed in self.feeds}
            self._thread.start()
            self._has_tried.wait(_FIRST_SECONDS)
        with self._lock:
            if self._is_live:
                self._take_waiting(self._now)
            if self._is_live and time.monotonic() - self._heard < _FRESH_SECONDS:
                for feed, track in self._tracks.items():
                    if feed not in self._unknown:
                        track.hold(self._now)
            samples = {feed: track.recent() for feed, track in self._tracks.items()}
        troubles = dict.fromkeys(self.feeds, self._trouble) if self._trouble else {**self._unknown}
        return Fed(samples, troubles, is_read=True)

    def close(self) -> None:
        """Waits a moment, so that the server is told."""
        self._is_closed.set()
        if self._is_live:
            self._thread.join(1.0)
