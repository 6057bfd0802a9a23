"""The orders, the schedule and the alarms, as files for another system to pick up."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import portalocker

from solver.control.outbox.claim import Claim
from solver.files.disk import write_bytes
from solver.operation.alarms import PRIORITIES, Alarm
from solver.operation.day import Day
from solver.operation.dispatch.junctions import rates_by_minute
from solver.operation.display.alerts import plan_notes
from solver.operation.display.answer import Setpoints, of_step
from solver.operation.events import Prepared, Setpoint
from solver.operation.rollover import next_day
from solver.operation.trace import current_setpoint, schedule, trace
from solver.values.problems import InputError, refusal
from solver.values.timeline import later

_HEADER = ("Link", "State", "Start", "End", "Flow (m3/h)")
_ALARM_KEYS = ("kind", "item", "priority", "since", "text", "action", "acknowledged")
_ORDERS = "setpoints.json"
Orders = dict[str, Any]
Row = list[object]


class OutboxError(Exception):
    """The orders could not be written."""


def _stamp(day: Day, moment: datetime) -> str:
    return moment.astimezone(day.timeline.start.tzinfo).isoformat(timespec="seconds")


def _alarm_keys(day: Day, alarm: Alarm) -> dict[str, object]:
    worded = {"priority": PRIORITIES[alarm.priority].lower(), "since": _stamp(day, alarm.since)}
    return {key: getattr(alarm, key) for key in _ALARM_KEYS} | worded


def orders_of(day: Day, alarms: Sequence[Alarm], now: datetime) -> Orders:
    """Only what the journal has. Without orders, `flow` is empty."""
    step, timeline = day.current_step(now), day.timeline
    notes = [f"{alarm.text} {alarm.action}".strip() for alarm in alarms]
    answer, since = Setpoints(step, {}, {}, {}, notes), timeline.at(step)
    if step in day.given and not day.ended:
        given = [day.given[earlier] for earlier in sorted(day.given) if earlier <= step]
        notes += [note for note in plan_notes(day, step) if note not in " ".join(notes)]
        answer, since = of_step(day, given, now, notes), later(since, given[-1].since)
    start, end = (timeline.at(edge).isoformat() for edge in (step, step + 1))
    volumes = trace(day, now).estimate.volumes.clip(min=day.case.empties).round(1).tolist()
    return asdict(answer) | {
        "start": start,
        "end": end,
        "since": since.isoformat(),
        "written": _stamp(day, now.replace(second=0)),
        "volumes": {
            tank.name: volume for tank, volume in zip(day.case.tanks, volumes, strict=True)
        },
        "alarms": [_alarm_keys(day, alarm) for alarm in alarms],
    }


def _text(cell: object) -> object:
    """A spreadsheet would take these for the start of a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell


def _csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(_text, row) for row in rows)])
    return text.getvalue().encode()


def _rows(day: Day, setpoints: Iterable[Setpoint]) -> Iterator[Row]:
    """A row for each run and rest. A variable link keeps the rates that it had before a change."""
    for setpoint in setpoints:
        start = day.timeline.at(setpoint.step)
        for index, link in enumerate(day.case.links):
            names, flows = (*link.states, "Off"), (*link.flow.tolist(), 0.0)
            spans = [
                (names[state], flows[state], *minutes) for state, *minutes in setpoint.runs[index]
            ]
            for state, flow, *minutes in spans or [
                ("", *span) for span in _rates(day, setpoint, index)
            ]:
                stamps = [later(start, minute).isoformat() for minute in minutes]
                yield [link.name, state, *stamps, round(flow, 3)]


def _rates(day: Day, setpoint: Setpoint, index: int) -> list[tuple[float, int, int]]:
    spans = rates_by_minute(day.case, setpoint, index)
    for earlier in reversed(day.every(Setpoint)) if setpoint.since else ():
        if earlier.step == setpoint.step and earlier.since < (cut := spans[0][1]):
            ran = rates_by_minute(day.case, earlier, index)
            spans = [
                (rate, start, min(end, cut)) for rate, start, end in ran if start < cut
            ] + spans
    return spans


def _under_way(day: Day, now: datetime) -> list[Setpoint]:
    """Those of the step under way, and of the next after an early reading."""
    steps = range(max(int(day.elapsed(now)), 0), day.current_step(now) + 1)
    return [day.given[step] for step in steps if step in day.given and not day.ended]


def _rows_ahead(day: Day, now: datetime) -> list[Row]:
    """The steps to come, and then the next day's once that is ready."""
    if day.ended:
        return []
    rows, prepared = list(_rows(day, schedule(day, now))), day.last(Prepared)
    if prepared and prepared.seamless:
        following = next_day(day, prepared, now)
        start = following.timeline.start
        rows += _rows(following, [current_setpoint(following, start), *schedule(following, start)])
    return rows


class Outbox:
    def __init__(self, folder: Path, data_folder: Path) -> None:
        self.folder, self._claim = folder, Claim(folder, data_folder)
        self._refused: set[str] = set()  # files that are not waited for again until one is written
        self._ahead: tuple[object, list[Row]] = (None, [])  # with what they follow from

    def _schedule(self, day: Day, now: datetime) -> list[Row]:
        orders = (day.number, day.ended, day.last(Setpoint), day.plans[-1], day.last(Prepared))
        state = (*orders, day.outages, tuple(day.readings.values()), len(day.delays))
        if state != self._ahead[0]:
            self._ahead = (state, _rows_ahead(day, now))
        return self._ahead[1]

    @contextmanager
    def _usable(self) -> Iterator[None]:
        try:
            yield
        except (OSError, portalocker.LockException) as error:
            cause = f"The outbox cannot be used ({error.strerror or 'it is locked'})."
            raise refusal(self.folder, cause, "Check the folder.") from error

    def _write(self, name: str, data: bytes) -> None:
        path = self.folder / name
        with suppress(OSError):  # what cannot be read is written
            if path.read_bytes() == data:
                return
        patience = 0.0 if name in self._refused else 1.0
        self._refused.add(name)
        write_bytes(path, data, patience=patience)
        self._refused.remove(name)

    def publish(self, day: Day, orders: Orders, now: datetime) -> None:
        """Swap in each file that has changed, whole. One that fails does not hold up the others."""
        with self._usable():
            self.folder.mkdir(parents=True, exist_ok=True)
            self._claim.take(now, self.written)
        rows, failures = list(_rows(day, _under_way(day, now))), []
        for name, data in {
            "setpoints.csv": _csv(_HEADER, rows),
            _ORDERS: json.dumps(orders, allow_nan=False).encode(),
            "alarms.csv": _csv(_ALARM_KEYS, (alarm.values() for alarm in orders["alarms"])),
            "schedule.csv": _csv(_HEADER, [*rows, *self._schedule(day, now)]),
        }.items():
            try:
                self._write(name, data)
            except InputError as error:
                failures.append(error)
        if failures:
            raise failures[0]

    def withdraw(self, ended: Day, now: datetime) -> None:
        """Leave the files without orders, so that nothing runs on those of a day that is over."""
        self.publish(ended, orders_of(ended, [], now), now)
        with self._usable():
            self._claim.give_up()

    def written(self) -> datetime | None:
        """When the orders were last written; None if that cannot be read."""
        try:
            return datetime.fromisoformat(
                json.loads((self.folder / _ORDERS).read_bytes())["written"]
            )
        except (OSError, ValueError, LookupError, TypeError):
            return None
