"""The orders of the step under way, as files for another system to pick up."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

from solver.files.disk import write_bytes
from solver.operation.alarms import Alarm
from solver.operation.day import Day, Setpoint
from solver.operation.dispatch.junctions import rates_by_minute
from solver.operation.display.alerts import plan_notes
from solver.operation.display.answer import Setpoints, of_step
from solver.values.problems import refusal
from solver.values.timeline import later

_HEADER = ("Link", "State", "Start", "End", "Flow (m3/h)")
Orders = dict[str, object]


def orders_of(day: Day, alarms: Sequence[Alarm], now: datetime) -> Orders:
    """Only what the journal has. Without orders, `flow` is empty."""
    step, timeline = day.current_step(now), day.timeline
    notes = [f"{alarm.text} {alarm.action}".strip() for alarm in alarms]
    answer, since = Setpoints(step, {}, {}, {}, notes), timeline.at(step)
    if step in day.given and not day.ended:
        given = [day.given[each] for each in sorted(day.given) if each <= step]
        notes += [note for note in plan_notes(day, step) if note not in " ".join(notes)]
        answer, since = of_step(day, given, now, notes), later(since, given[-1].since)
    start, end = (timeline.at(edge).isoformat() for edge in (step, step + 1))
    return asdict(answer) | {"start": start, "end": end, "since": since.isoformat()}


def _text(name: str) -> str:
    """A spreadsheet would take these for the start of a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def _rows(day: Day, setpoint: Setpoint) -> Iterator[list[object]]:
    start = day.timeline.at(setpoint.step)
    for index, link in enumerate(day.case.links):
        names, flows = (*link.states, "Off"), (*link.flow.tolist(), 0.0)
        spans = [(names[state], flows[state], *minutes) for state, *minutes in setpoint.runs[index]]
        spans = spans or [("", *own) for own in rates_by_minute(day.case, setpoint, index)]
        for state, flow, *minutes in spans:
            stamps = [later(start, minute).isoformat() for minute in minutes]
            yield [_text(link.name), _text(state), *stamps, round(flow, 3)]


def _table(day: Day, now: datetime) -> bytes:
    """A row for each run and rest of the step under way, and of the next after an early reading."""
    text, steps = io.StringIO(), range(max(int(day.elapsed(now)), 0), day.current_step(now) + 1)
    given = [day.given[step] for step in steps if step in day.given and not day.ended]
    csv.writer(text).writerows([_HEADER, *(row for each in given for row in _rows(day, each))])
    return text.getvalue().encode()


def publish(folder: Path, day: Day, alarms: Sequence[Alarm], now: datetime) -> None:
    """Each file is swapped in whole, and only when it changes."""
    orders = json.dumps(orders_of(day, alarms, now), allow_nan=False).encode()
    for name, data in (("setpoints.csv", _table(day, now)), ("setpoints.json", orders)):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            is_news = not (folder / name).is_file() or (folder / name).read_bytes() != data
        except OSError as error:
            cause = f"The outbox cannot be used ({error.strerror})."
            raise refusal(folder, cause, "Check the folder.") from error
        if is_news:
            write_bytes(folder / name, data)
