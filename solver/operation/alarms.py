"""Alarms: an alert with a priority that stands while its cause does, and is acknowledged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from solver.operation.day import ACKNOWLEDGED, CLEARED, RAISED, AlarmChange, Day

URGENT, WARNING, NOTICE = 1, 2, 3
PRIORITIES = {URGENT: "Urgent", WARNING: "Warning", NOTICE: "Notice"}


@dataclass(frozen=True)
class Alert:
    text: str
    action: str
    urgent: bool = False
    cause: str = ""  # alerts with one cause are one alarm; without one, the text is the cause

    def __str__(self) -> str:
        return f"{self.text} {self.action}".strip()

    @property
    def priority(self) -> int:
        return URGENT if self.urgent else WARNING if self.action else NOTICE


@dataclass(frozen=True)
class Alarm:
    cause: str
    priority: int
    text: str
    action: str
    since: datetime
    acknowledged: bool


def standing(day: Day) -> list[AlarmChange]:
    """For each alarm that has not been cleared: its raising, and any acknowledgement."""
    changes: dict[str, list[AlarmChange]] = {}
    for event in day.every(AlarmChange):
        if event.change == ACKNOWLEDGED:
            changes.get(event.cause, []).append(event)
        else:
            changes[event.cause] = [event] if event.change == RAISED else []
    return [event for own in changes.values() for event in own]


def _by_cause(alerts: Sequence[Alert]) -> dict[str, Alert]:
    """The action is that of the last, which looks furthest ahead."""
    merged: dict[str, Alert] = {}
    for alert in alerts:
        cause = alert.cause or alert.text
        if earlier := merged.get(cause):
            alert = replace(
                alert, text=f"{earlier.text} {alert.text}", urgent=earlier.urgent or alert.urgent
            )
        merged[cause] = alert
    return merged


def changes(day: Day, alerts: Sequence[Alert], now: datetime) -> list[AlarmChange]:
    """What brings the journal in line with the alerts. One that grows urgent is raised anew."""
    raised = {event.cause: event for event in standing(day) if event.change == RAISED}
    found, step = _by_cause(alerts), day.current_step(now)
    cleared = [
        replace(e, at=now, step=step, change=CLEARED) for c, e in raised.items() if c not in found
    ]
    return cleared + [
        AlarmChange(now, step, cause, RAISED, alert.priority, str(alert))
        for cause, alert in found.items()
        if cause not in raised or alert.priority < raised[cause].priority
    ]


def alarms(day: Day, alerts: Sequence[Alert], now: datetime) -> list[Alarm]:
    """By priority. An alert gives its latest words; the journal, those that only it knows of."""
    events, found = standing(day), _by_cause(alerts)
    raised = {event.cause: event for event in events if event.change == RAISED}
    seen = {event.cause for event in events if event.change == ACKNOWLEDGED}
    listed = [
        Alarm(
            cause,
            a.priority,
            a.text,
            a.action,
            raised[cause].at if cause in raised else now,
            cause in seen,
        )
        for cause, a in found.items()
    ]
    listed += [
        Alarm(c, e.priority, e.text, "", e.at, c in seen)
        for c, e in raised.items()
        if c not in found
    ]
    return sorted(listed, key=lambda alarm: (alarm.priority, alarm.acknowledged))


def acknowledging(day: Day, shown: Sequence[Alarm], now: datetime) -> list[AlarmChange]:
    """Only those that the operator has seen, and not any that came since."""
    step = day.current_step(now)
    return [
        AlarmChange(now, step, alarm.cause, ACKNOWLEDGED, alarm.priority, alarm.text)
        for alarm in shown
        if not alarm.acknowledged
    ]
