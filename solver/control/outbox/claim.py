"""Keeps two journals from writing different orders to one outbox.

A lock alone would not do, since `wdsaro run --once` holds none between its calls. So the outbox has
a file that names its journal. Another may take it over once the orders have grown old.
"""

import json
import socket
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import portalocker

from solver.files.disk import write_bytes
from solver.values.problems import refusal
from solver.values.timeline import minutes_between

OLD_MINUTES = 20  # a scheduler may call `wdsaro run --once` only every 15
_NAME, _VERSION = ".wdsaro-owner", 1


class Claim:
    def __init__(self, outbox: Path, data_folder: Path) -> None:
        self._path, self._data_folder = outbox / _NAME, data_folder
        self._place = f"{data_folder.absolute()} on {socket.gethostname()}"

    def _site(self) -> str:
        """Stays with the data folder, by whichever path that is reached."""
        path = self._data_folder / "site.id"
        if not path.exists():
            write_bytes(path, uuid.uuid4().hex.encode())
        return path.read_text("ascii", "replace")

    def _owner(self, text: bytes) -> tuple[str, datetime] | None:
        """Its place and when it took the outbox, if it is another's. A torn file names nobody."""
        with suppress(ValueError, LookupError, TypeError):
            stored = json.loads(text)
            if stored["site"] != self._site() and stored["place"] != self._place:
                return stored["place"], datetime.fromisoformat(stored["at"])
        return None

    def take(self, now: datetime, written: Callable[[], datetime | None]) -> None:
        """Refuses while another journal's orders, last `written` then, are fresh."""
        with portalocker.Lock(self._path, "a+b", timeout=2, check_interval=0.05) as file:
            file.seek(0)
            text = file.read()
            owner = self._owner(text)
            if owner and any(
                at and abs(minutes_between(at, now)) < OLD_MINUTES for at in (owner[1], written())
            ):
                cause = f"Another copy of the app writes this outbox, from {owner[0]}."
                remedy = "Stop one of the two, or give both the same data folder (WDSARO_DATA)."
                raise refusal(self._path.parent, cause, remedy)
            if owner or self._site().encode() not in text:
                stored = {"site": self._site(), "place": self._place, "at": now.isoformat()}
                file.truncate(0)
                file.write(json.dumps({"version": _VERSION} | stored).encode())
                file.flush()

    def give_up(self) -> None:
        with portalocker.Lock(self._path, "a+b", timeout=2, check_interval=0.05) as file:
            file.truncate(0)
