"""The journal: every rule, reading, correction and setpoint with its time, in one SQLite file.

Rows are only ever added, each group in one transaction that is on disk before it is shown. When a
day ends, its rules lose the gains that were never used.
"""

import sqlite3
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from solver.case.storage import from_json, require_version, to_json
from solver.operation.day import Day
from solver.operation.journal.compression import dictionary_of
from solver.operation.journal.rows import VERSION, decoded, encode, spent_rules
from solver.progress import Progress
from solver.values.problems import InputError, Problem, refusal
from solver.values.timeline import Timeline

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
_SOURCE = "SELECT source FROM days WHERE id = ?"
_OPEN_DAY = "SELECT id FROM days WHERE id NOT IN (SELECT day FROM events WHERE kind = 'end')"
# Only rows of version 3 or later have compressed content. Older ones stay as they are.
_REPLACE_ARRAYS = (
    "UPDATE events SET arrays = ? WHERE day = ? AND number = ? AND typeof(content) = 'blob'"
)
_UNREADABLE = (
    InputError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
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


@contextmanager
def _reading_a_day() -> Iterator[None]:
    try:
        yield
    except _UNREADABLE as error:
        problem = Problem(f"This day is damaged ({error}).", "Other days may be whole.")
        raise UnreadableDayError([problem]) from error


@dataclass(frozen=True)
class Entry:
    number: int
    name: str
    start: datetime
    practice: bool


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path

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

    @contextmanager
    def _transaction(self, writing: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.path, timeout=2, isolation_level=None)) as connection:
                # With less, a power cut can undo a commit.
                connection.execute("PRAGMA synchronous = EXTRA")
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

    def entries(self, most: int = -1) -> list[Entry]:
        """The days, the newest first."""
        query = "SELECT id, name, start, practice FROM days ORDER BY id DESC LIMIT ?"
        rows = self._select(query, most)
        return [
            Entry(n, name, datetime.fromisoformat(at), bool(drill)) for n, name, at, drill in rows
        ]

    def live_entries(self) -> list[Entry]:
        """Those that were no practice, the newest first."""
        return [entry for entry in self.entries() if not entry.practice]

    def last_live_day(self) -> Day | None:
        live = self.live_entries()
        return self.load(live[0].number) if live else None

    def readable(
        self, entries: list[Entry], notes: list[str], progress: Progress
    ) -> Iterator[tuple[Entry, Day]]:
        """Each that cannot be read is left out, and gets a line in `notes`."""
        for number, entry in enumerate(entries):
            progress("Reading the journal", number / len(entries))
            try:
                day = self.load(entry.number)
            except UnreadableDayError as error:
                notes.append(f"{entry.start:%Y-%m-%d} was left out. {error}")
            else:
                yield entry, day

    def running(self) -> list[tuple[int, int]]:
        """The number and the rows of each day that has not ended: the running one comes last."""
        query = f"SELECT day, count(*) FROM events WHERE day IN ({_OPEN_DAY}) GROUP BY day"
        return sorted(self._select(query))

    def _without_events(self, number: int) -> Day:
        columns = "start, time_zone, step_minutes, steps, practice, source"
        days = self._select(f"SELECT {columns} FROM days WHERE id = ?", number)
        with _reading_a_day():
            start, zone, length, steps, practice, source = days[0]
            timeline = Timeline(
                datetime.fromisoformat(start).astimezone(ZoneInfo(zone)), length, steps
            )
            return Day(timeline, bool(practice), from_json("journal", source.encode()), (), number)

    def load(self, number: int, known: Day | None = None) -> Day:
        """Read a day. Of one that is `known` already, only the newer rows are read."""
        day = known or self._without_events(number)
        query = "SELECT at, kind, step, content, arrays FROM events WHERE day = ? AND number >= ?"
        rows = self._select(f"{query} ORDER BY number", number, day.rows)
        sources = self._select(_SOURCE, number)
        with _reading_a_day():
            day = decoded(day, rows, dictionary_of(sources[0][0]))
            if not day.plans or 0 not in day.levels:
                raise ValueError("it has no rule or no volumes")
        return replace(day, saved=len(day.events), rows=day.rows + len(rows))

    def _add_day(self, connection: sqlite3.Connection, day: Day) -> int:
        timeline = day.timeline
        values = (
            day.case.name,
            timeline.start.isoformat(),
            str(timeline.start.tzinfo),
            timeline.step_minutes,
            timeline.steps,
            day.practice,
            to_json(day.started_from).decode(),
        )
        query = "INSERT INTO days VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)"
        return connection.execute(query, values).lastrowid or 0

    def _save_day(self, connection: sqlite3.Connection, day: Day, others: set[int]) -> Day:
        if day.number:
            query = "SELECT count(*) FROM events WHERE day = ?"
            outdated = connection.execute(query, (day.number,)).fetchone() != (day.rows,)
        else:
            outdated = any(number not in others for (number,) in connection.execute(_OPEN_DAY))
        if outdated:
            raise _outdated()
        number = day.number or self._add_day(connection, day)
        dictionary = dictionary_of(connection.execute(_SOURCE, (number,)).fetchone()[0])
        rows = [
            (number, row, *encode(event, dictionary))
            for row, event in enumerate(day.events[day.saved :], day.rows)
        ]
        connection.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
        if day.ended and day.saved == day.rows:  # a day of version 1 has fewer rows than events
            spent = [
                (encode(event, dictionary)[-1], number, row)
                for row, event in spent_rules(day).items()
            ]
            connection.executemany(_REPLACE_ARRAYS, spent)
        return replace(day, number=number, saved=len(day.events), rows=day.rows + len(rows))

    def save(self, *days: Day) -> list[Day]:
        """Adds their new events, all or none.

        Refuses if the journal holds more of a day than the caller has seen, and refuses a new day
        while another that is not among them runs.
        """
        with self._transaction(writing=True) as connection:
            numbers = {day.number for day in days}
            return [self._save_day(connection, day, numbers) for day in days]


def _outdated() -> OutdatedError:
    cause = "Another copy of the app changed the day first, so this was not recorded."
    return OutdatedError(
        [Problem(cause, "Check what is shown now, then enter it again if needed.")]
    )
