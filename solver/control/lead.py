"""Which copy of the app leads, among those that share a data folder.

The leader holds a lock, which the system frees when it dies, and keeps writing a heartbeat with its
name. If that stops while the lock is still held, another copy writes its own name there and leads.
That is safe because each copy looks for its name before it writes the outbox, and because the
journal refuses whoever has not seen its last entry.
"""

import json
import os
import socket
import time
import uuid
from datetime import datetime
from pathlib import Path
from typing import IO, NamedTuple

import portalocker

from solver.files.disk import write_bytes
from solver.values.problems import InputError, refusal
from solver.values.timeline import minutes_between

STALLED_MINUTES = 3.0
_BEAT_MINUTES = 0.25
_DEFERRING_SECONDS = 30.0  # for which a copy that was passed over leaves the lock to the other
_VERSION = 1


class Heartbeat(NamedTuple):
    token: str
    who: str
    at: datetime


class Lead:
    def __init__(self, folder: Path) -> None:
        self._folder, self._token = folder, uuid.uuid4().hex
        self._lock: IO[bytes] | None = None
        self._beat: datetime | None = None  # the last that it wrote; None unless it leads
        self._passed_over = -_DEFERRING_SECONDS
        self.stalled: Heartbeat | None = None  # the last of the copy that it has taken over from

    def _heartbeat(self) -> Heartbeat | None:
        """None if there is none to be read, as with a leader of an older release."""
        try:
            stored = json.loads((self._folder / "lead.json").read_bytes())
            return Heartbeat(stored["token"], stored["who"], datetime.fromisoformat(stored["at"]))
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def _write(self, beat: Heartbeat) -> bool:
        stored = {"version": _VERSION, **beat._asdict(), "at": beat.at.isoformat()}
        try:
            write_bytes(self._folder / "lead.json", json.dumps(stored).encode(), durable=False)
        except InputError:  # a full disk must not end the lead; the journal's own alarm tells of it
            return False
        return True

    def _try_lock(self) -> bool:
        if self._lock is None:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                file = (self._folder / "control.lock").open("ab")
            except OSError as error:
                cause = f"The data folder cannot be written ({error.strerror})."
                raise refusal(self._folder, cause, "Check its disk and its rights.") from error
            try:
                portalocker.lock(file, portalocker.LOCK_EX | portalocker.LOCK_NB)
            except portalocker.LockException:
                file.close()
                return False
            self._lock, self.stalled = file, None
        return True

    @property
    def is_held(self) -> bool:
        """Looks afresh, and steps down if another copy has taken over."""
        beat = self._heartbeat() if self._beat else None
        if beat and beat.token != self._token and self._beat and beat.at >= self._beat:
            self._release()
            self._passed_over = time.monotonic()
        return self._beat is not None

    def take(self, now: datetime) -> bool:
        """Call at every tick. False while another copy leads."""
        if not self.is_held and time.monotonic() - self._passed_over < _DEFERRING_SECONDS:
            return False
        if not self._try_lock() and self._beat is None:
            beat = self._heartbeat()
            if beat is None or minutes_between(beat.at, now) < STALLED_MINUTES:
                return False
            self.stalled = beat
        if self._beat is None or abs(minutes_between(self._beat, now)) >= _BEAT_MINUTES:
            who = f"process {os.getpid()} on {socket.gethostname()}"
            if self._write(Heartbeat(self._token, who, now)) or self._lock or self._beat:
                self._beat = now
        return self._beat is not None

    def _release(self) -> None:
        if self._lock:
            self._lock.close()
        self._lock = self._beat = self.stalled = None

    def close(self) -> None:
        """If a stalled copy still has the lock, its heartbeat is put back for the next to find."""
        if self.is_held and self.stalled:
            self._write(self.stalled)
        self._release()
