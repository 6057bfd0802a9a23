"""The journal: every rule, reading, correction and setpoint with its time, in one SQLite file.

Rows are only ever added, each group in one transaction that is on disk before it is shown.
"""

import io
import json
import sqlite3
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from solver.case.build import build_case
from solver.case.storage import from_json, require_version, to_json
from solver.operation.day import Adopted, Day, Ended, Event, Reading, Setpoint
from solver.operation.runs import Run
from solver.planning.rule import Rule
from solver.values.problems import InputError, Problem, refusal
from solver.values.timeline import Timeline

VERSION = 2
_SCHEMA = (
    """CREATE TABLE days (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL, start TEXT NOT NULL, time_zone TEXT NOT NULL,
        step_minutes INTEGER NOT NULL, steps INTEGER NOT NULL, practice INTEGER NOT NULL,
        source TEXT NOT NULL)""",
    """CREATE TABLE events (
        day INTEGER NOT NULL REFERENCES days, number INTEGER NOT NULL, at TEXT NOT NULL,
        kind TEXT NOT NULL, step INTEGER NOT NULL, content TEXT NOT NULL, arrays BLOB,
        PRIMARY KEY (day, number))""",
    "CREATE INDEX ended ON events (day) WHERE kind = 'end'",
    f"PRAGMA user_version = {VERSION}",
)
_KINDS = {Adopted: "rule", Reading: "reading", Setpoint: "setpoint", Ended: "end"}
_ARRAYS = ("base", "gain", "allowance", "recovery", "reference")
_OPEN_DAY = "SELECT id FROM days WHERE id NOT IN (SELECT day FROM events WHERE kind = 'end')"
_UNREADABLE = (
    InputError,
    ValueError,
    LookupError,
    TypeError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
)


class OutdatedError(InputError):
    """Another copy of the app wrote to the journal first."""


class DamagedError(InputError):
    """The journal was damaged, and has been set aside."""


class UnreadableDayError(InputError):
    """One day's rows make no sense, though the file itself is sound."""


@dataclass(frozen=True)
class Entry:
    number: int
    name: str
    start: datetime
    practice: bool


def _encode(event: Event) -> tuple[str, str, int, str, bytes | None]:
    arrays = None
    if isinstance(event, Adopted):
        rule, buffer = event.rule, io.BytesIO()
        np.savez_compressed(
            buffer, **{name: part for name in _ARRAYS if (part := getattr(rule, name)) is not None}
        )
        arrays, case = buffer.getvalue(), to_json(rule.case.draft).decode()
        content = {"case": case, "cost": rule.cost, "engine": rule.engine}
        content |= {"volumes": event.volumes, "outages": event.outages}
    else:
        content = {key: value for key, value in asdict(event).items() if key not in ("at", "step")}
    content["format"] = VERSION
    return event.at.isoformat(), _KINDS[type(event)], event.step, json.dumps(content), arrays


def _decode(time: str, kind: str, step: int, text: str, arrays: bytes) -> Event:
    at, content = datetime.fromisoformat(time), json.loads(text)
    content.pop("format", None)
    if kind == "rule":
        case, stored = (
            build_case(from_json("journal", content["case"].encode())),
            np.load(io.BytesIO(arrays)),
        )
        rule = Rule(
            case,
            **{name: stored[name] for name in _ARRAYS if name in stored},
            cost=content["cost"],
            engine=content["engine"],
        )
        outages = tuple((link, back) for link, back in content["outages"])
        return Adopted(at, step, rule, tuple(content["volumes"]), outages)
    fields: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in content.items()
    }
    if kind == "setpoint":
        fields["runs"] = tuple(tuple(Run(*run) for run in runs) for runs in fields["runs"])
        return Setpoint(at, step, **fields)
    return {"reading": Reading, "end": Ended}[kind](at, step, **fields)  # type: ignore[no-any-return]


def _with_volumes_by_tank(events: Sequence[Any], contents: list[Any]) -> tuple[Event, ...]:
    """Version 1 wrote no format into its rows, and kept a reading's volumes by zone."""
    case, upgraded = events[0].rule.case, list(events)
    for number, (event, content) in enumerate(zip(events, contents, strict=True)):
        if isinstance(event, Reading) and "format" not in content:
            by_tank = dict(zip(case.zones, event.volume, strict=True))
            upgraded[number] = replace(
                event, volume=tuple(map(by_tank.get, range(len(case.tanks))))
            )
    return tuple(upgraded)


class Journal:
    def __init__(self, path: Path) -> None:
        self.path, self._verified = path, False

    def set_aside(self) -> DamagedError:
        """Rename the file, so that a fresh journal can begin and nothing is overwritten."""
        aside = self.path.with_stem(f"{self.path.stem} damaged {datetime.now():%Y-%m-%d %H%M%S.%f}")
        try:
            self.path.rename(aside)
            if (rollback := Path(f"{self.path}-journal")).exists():
                rollback.rename(f"{aside}-journal")
        except OSError as error:
            remedy = "Close other copies of the app, and move the file away."
            raise refusal(self.path, "The journal is damaged.", remedy) from error
        cause = f"The journal was damaged, and is kept as '{aside.name}'."
        remedy = "A new one has been begun; start the day again with the measured volumes."
        return DamagedError([Problem(cause, remedy, source=str(self.path.parent))])

    def _prepare(self, connection: sqlite3.Connection, writing: bool) -> None:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version == 0:
            if connection.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise sqlite3.DatabaseError("another program's database")
            for statement in _SCHEMA:
                connection.execute(statement)
        else:
            require_version(str(self.path), version, VERSION)
            if writing and version < VERSION:  # the old rows stay as they are
                connection.execute(f"PRAGMA user_version = {VERSION}")
        if not self._verified and connection.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("the integrity check failed")
        self._verified = True

    @contextmanager
    def _transaction(self, writing: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.path, timeout=2, isolation_level=None)) as connection:
                connection.execute("PRAGMA synchronous = FULL")
                connection.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
                self._prepare(connection, writing)
                yield connection
                connection.execute("COMMIT")
        except (sqlite3.OperationalError, OSError) as error:
            cause = f"The journal cannot be used ({error}), so nothing was recorded."
            remedy = "Check that its disk has room and can be written, then try again."
            raise refusal(self.path, cause, remedy) from error
        except sqlite3.DatabaseError as error:
            raise self.set_aside() from error

    def _select(self, query: str, *values: object) -> list[Any]:
        if not self.path.exists():
            return []
        with self._transaction() as connection:
            return connection.execute(query, values).fetchall()

    def entries(self) -> list[Entry]:
        """Every day, the newest first."""
        rows = self._select("SELECT id, name, start, practice FROM days ORDER BY id DESC")
        return [
            Entry(n, name, datetime.fromisoformat(at), bool(drill)) for n, name, at, drill in rows
        ]

    def running(self) -> tuple[int, int] | None:
        """The number of the day that has not ended, and how many events it has."""
        rows = self._select(
            f"SELECT day, count(*) FROM events WHERE day IN ({_OPEN_DAY}) GROUP BY day"
        )
        return (rows[0][0], rows[0][1]) if rows else None

    def load(self, number: int) -> Day:
        columns = "start, time_zone, step_minutes, steps, practice, source"
        days = self._select(f"SELECT {columns} FROM days WHERE id = ?", number)
        query = "SELECT at, kind, step, content, arrays FROM events WHERE day = ? ORDER BY number"
        rows = self._select(query, number)
        try:
            start, zone, length, steps, practice, source = days[0]
            timeline = Timeline(
                datetime.fromisoformat(start).astimezone(ZoneInfo(zone)), length, steps
            )
            events = tuple(_decode(*row) for row in rows)
            events = _with_volumes_by_tank(events, [json.loads(row[3]) for row in rows])
            return Day(
                timeline, bool(practice), from_json("journal", source.encode()), events, number
            )
        except _UNREADABLE as error:
            problem = Problem(f"This day is damaged ({error}).", "Other days may be whole.")
            raise UnreadableDayError([problem]) from error

    def _insert(
        self, connection: sqlite3.Connection, day: int, first: int, events: Sequence[Event]
    ) -> None:
        rows = [(day, number, *_encode(event)) for number, event in enumerate(events, first)]
        connection.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def begin(self, day: Day) -> Day:
        timeline, source = day.timeline, to_json(day.source).decode()
        clock = (
            timeline.start.isoformat(),
            str(timeline.start.tzinfo),
            timeline.step_minutes,
            timeline.steps,
        )
        with self._transaction(writing=True) as connection:
            if connection.execute(_OPEN_DAY).fetchone():
                raise _outdated()
            values = (day.case.name, *clock, day.practice, source)
            number = (
                connection.execute(
                    "INSERT INTO days VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", values
                ).lastrowid
                or 0
            )
            self._insert(connection, number, 0, day.events)
        return replace(day, number=number)

    def append(self, day: Day, events: Sequence[Event]) -> Day:
        """Refuses if the journal holds more of the day than the caller has seen."""
        with self._transaction(writing=True) as connection:
            query = "SELECT count(*) FROM events WHERE day = ?"
            if connection.execute(query, (day.number,)).fetchone() != (len(day.events),):
                raise _outdated()
            self._insert(connection, day.number, len(day.events), events)
        return day.after(*events)


def _outdated() -> OutdatedError:
    cause = "Another copy of the app changed the day first, so this was not recorded."
    return OutdatedError(
        [Problem(cause, "Check what is shown now, then enter it again if needed.")]
    )
