"""An event as a row of the journal: its time, kind and step, its fields as JSON, and its arrays."""

import io
import json
from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from solver.case.build import build_case
from solver.case.model import Case
from solver.case.redating import started_late
from solver.case.storage import from_json, to_json
from solver.operation import events
from solver.operation.day import Day
from solver.operation.events import Event
from solver.operation.journal import version_1
from solver.operation.journal.compression import compressed, decompressed
from solver.planning.rounding import with_rounding
from solver.planning.rule import Breach, Limit, Rule
from solver.planning.runs import Run

VERSION = 3
Row = tuple[str, str, int, str | bytes, bytes | None]  # long content is compressed

_KINDS: dict[str, type[Event]] = {
    "rule": events.Adopted,
    "levels": events.Levels,
    "reading": events.Reading,
    "setpoint": events.Setpoint,
    "outage": events.Outage,
    "mode": events.Mode,
    "peak": events.Peak,
    "done": events.Done,
    "delayed": events.Delayed,
    "duty": events.Duty,
    "alarm": events.AlarmChange,
    "next day": events.Prepared,
    "joined": events.Joined,
    "edition": events.Edition,
    "basis": events.Basis,
    "scan": events.Scan,
    "pump signal": events.PumpSignal,
    "confirmed": events.Confirmed,
    "prior": events.Prior,
    "end": events.Ended,
}
_ARRAYS = ("base", "gain", "allowance", "recovery", "reference")
_OF_CASE = ("bounds", "delivery")


def _case_content(case: Case) -> dict[str, object]:
    return {"case": to_json(case.draft).decode(), "late": case.timeline.late}


def _take_case(content: dict[str, Any]) -> Case:
    case = build_case(from_json("journal", content.pop("case").encode()))
    return started_late(case, content.pop("late", 0))


def _rule_content(rule: Rule) -> tuple[dict[str, object], bytes]:
    buffer = io.BytesIO()
    arrays = {name: part for name in _ARRAYS if (part := getattr(rule, name)) is not None}
    arrays |= {name: part for name in _OF_CASE if (part := getattr(rule.case, name)) is not None}
    np.savez_compressed(buffer, **arrays)
    content = {
        **_case_content(rule.case),
        "cost": rule.cost,
        "engine": rule.engine,
        "breaches": rule.breaches,
        "replay": rule.cautions,
        "gave up": rule.gave_up,
        "rounds runs": rule.case.rounds_runs,
    }
    return content, buffer.getvalue()


def _take_rule(content: dict[str, Any], arrays: bytes) -> Rule:
    """The rule, whose fields are taken out of the content."""
    case, stored = _take_case(content), np.load(io.BytesIO(arrays))
    if content.pop("rounds runs", True):  # as every rule before version 3 does
        case = with_rounding(case)
    return Rule(
        replace(case, bounds=stored.get("bounds"), delivery=stored.get("delivery")),
        **{name: stored[name] for name in _ARRAYS if name in stored},
        cost=content.pop("cost"),
        engine=content.pop("engine"),
        breaches=tuple(Breach(Limit(*limit), size) for limit, size in content.pop("breaches", ())),
        cautions=tuple(content.pop("replay", ())),
        gave_up=content.pop("gave up", False),
    )


def encode(event: Event, dictionary: bytes) -> Row:
    content = {field.name: getattr(event, field.name) for field in fields(event)}
    at, step, arrays = content.pop("at"), content.pop("step"), None
    if basis := content.pop("case", None):
        content["basis"] = _case_content(basis)
    if "rule" in content:
        of_rule, arrays = _rule_content(content.pop("rule"))
        content |= of_rule
    if content.get("source"):
        content["source"] = to_json(content["source"]).decode()
    kind = next(name for name, event_type in _KINDS.items() if isinstance(event, event_type))
    text = json.dumps(content | {"format": VERSION}, separators=(",", ":"))
    return at.isoformat(), kind, step, compressed(text, dictionary), arrays


def spent_rules(day: Day) -> dict[int, Event]:
    """By their place among a day's events: its rules, without the gains that were never used.

    Gains are most of a journal's size. Those of a rule that was replaced count only for the steps
    in which it was in force, and a prepared rule is stored again by the day that it runs.
    """
    spent: dict[int, Event] = {}
    replaced_in = {id(plan): later.step for plan, later in pairwise(day.plans)}
    for place, event in enumerate(day.events):
        if isinstance(event, events.Adopted | events.Prepared) and event is not day.plans[-1]:
            used = replaced_in.get(id(event), event.step - 1) + 1 - event.step
            gain = event.rule.gain.copy()
            gain[used:] = 0
            spent[place] = replace(event, rule=replace(event.rule, gain=gain))
    return spent


def _fields(content: dict[str, Any], arrays: bytes | None) -> dict[str, Any]:
    if arrays is not None:
        content["rule"] = _take_rule(content, arrays)
    if "basis" in content:
        content["case"] = _take_case(content.pop("basis"))
    if content.get("source"):
        content["source"] = from_json("journal", content["source"].encode())
    if "runs" in content:
        content["runs"] = [tuple(Run(*run) for run in runs) for runs in content["runs"]]
    return {name: tuple(part) if isinstance(part, list) else part for name, part in content.items()}


def decoded(day: Day, rows: Sequence[Row], dictionary: bytes) -> Day:
    """The day with the events of these rows added. Version 1 wrote no format into its rows."""
    day_events = list(day.events)
    for time, kind, step, text, arrays in rows:
        at = datetime.fromisoformat(time)
        content = json.loads(decompressed(text, dictionary))
        version, values = content.pop("format", 1), _fields(content, arrays)
        if version == 1 and kind in version_1.CHANGED:
            day_events += version_1.upgraded(
                replace(day, events=tuple(day_events)), kind, at, step, values
            )
        else:
            day_events.append(_KINDS[kind](at, step, **values))
    return version_1.with_carried_volumes(replace(day, events=tuple(day_events)))
