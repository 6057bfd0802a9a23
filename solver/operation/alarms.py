"""Alarms. An alert is a condition that holds now; its alarm stands in the journal while it does.

An alarm keeps its kind, its item and its first moment through new plans, restarts and midnight.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from solver.operation.day import Day
from solver.operation.events import ACKNOWLEDGED, CLEARED, EASED, RAISED, AlarmChange
from solver.values.timeline import minutes_between

URGENT, WARNING, NOTICE = 1, 2, 3
PRIORITIES = {URGENT: "Urgent", WARNING: "Warning", NOTICE: "Notice"}
LEVEL, PUMP, BURST, GAUGE, FEED = "level", "pump", "burst", "gauge", "feed"
OUTBOX, CASE, PRICES, PLAN, PEAK, APP = "outbox", "case", "prices", "plan", "peak", "app"
# Minutes after which a warning grows urgent: where a tank or a pump is out of hand, and otherwise.
SOON, IN_AN_HOUR = 30.0, 60.0
# How far a trouble has come: it is foreseen or suspected, it has been seen, or a tank is empty.
FORESEEN, SEEN, EMPTY = 0, 1, 2


@dataclass(frozen=True)
class Alert:
    kind: str
    item: str  # a tank's or a link's name, or empty
    text: str
    action: str = ""
    priority: int = WARNING
    topic: str = ""  # tells two alarms of one kind and item apart
    urgent_after: float = math.inf  # minutes
    can_confirm: bool = False  # someone can end it by saying that its gauge or pump is sound
    stage: int = FORESEEN  # an alarm that reaches a later one must be acknowledged again
    may_be_outage: bool = False  # its link's outage is to be recorded or extended
    once_seen: str = ""  # its text if the trouble has been seen too, which then leads the alarm

    def __str__(self) -> str:
        return f"{self.text} {self.action}".strip()

    @property
    def cause(self) -> str:
        return cause_of(self.kind, self.item, self.topic)


def fact_of(text: str) -> str:
    """An alarm's first sentence, without its full stop."""
    return text.partition(". ")[0].rstrip(".")


def cause_of(kind: str, item: str, topic: str = "") -> str:
    return f"{kind}|{item}|{topic}"


@dataclass(frozen=True)
class Alarm:
    cause: str
    kind: str
    item: str
    priority: int
    text: str
    action: str
    since: datetime
    acknowledged: bool
    can_confirm: bool = False
    stage: int = FORESEEN
    may_be_outage: bool = False


def episodes(day: Day) -> list[list[AlarmChange]]:
    """Each alarm's changes from when it was raised, up to its clearing if it has had one."""
    every, open_ones = list[list[AlarmChange]](), dict[str, list[AlarmChange]]()
    for event in day.every(AlarmChange):
        if event.cause in open_ones:
            open_ones[event.cause].append(event)
        elif event.change == RAISED:
            every.append(open_ones.setdefault(event.cause, [event]))
        if event.change == CLEARED:
            open_ones.pop(event.cause, None)
    return every


def _histories(day: Day) -> dict[str, list[AlarmChange]]:
    """By cause: the episodes of the alarms that stand."""
    return {each[0].cause: each for each in episodes(day) if each[-1].change != CLEARED}


def standing(day: Day) -> list[AlarmChange]:
    """The changes that another day needs to go on with this one's alarms."""
    return [event for history in _histories(day).values() for event in history]


def standing_causes(day: Day) -> set[str]:
    return set(_histories(day))


def _recorded(day: Day, history: list[AlarmChange]) -> Alarm:
    """One that grows worse must be acknowledged again."""
    last = next(event for event in reversed(history) if event.change != ACKNOWLEDGED)
    is_seen = [event.change for event in history if event.change != EASED][-1] == ACKNOWLEDGED
    return Alarm(
        last.cause,
        last.kind,
        last.item,
        last.priority,
        last.text,
        last.action,
        day.timeline.at(history[0].step) if day.practice else history[0].at,
        is_seen,
        stage=last.stage,
    )


def _minutes_standing(day: Day, first: AlarmChange, now: datetime) -> float:
    if day.practice:  # the readings are the clock
        return (day.current_step(now) - first.step) * day.timeline.step_minutes
    return minutes_between(first.at, now)


def _joined(first: Alert, second: Alert) -> Alert:
    """Of a tank that is empty, nothing more is foreseen."""
    texts = [first.text, second.text]
    if first.stage == SEEN and second.once_seen:
        texts = [second.once_seen, first.text]
    return replace(
        second,
        text=first.text if first.stage == EMPTY else " ".join(texts),
        action=second.action
        if first.action in second.action
        else f"{first.action} {second.action}",
        priority=min(first.priority, second.priority),
        can_confirm=first.can_confirm or second.can_confirm,
        stage=max(first.stage, second.stage),
        may_be_outage=first.may_be_outage or second.may_be_outage,
    )


def _by_cause(day: Day, alerts: Sequence[Alert], now: datetime) -> dict[str, Alert]:
    """Alerts of one cause as one, and urgent once it is old enough."""
    merged, histories = dict[str, Alert](), _histories(day)
    for alert in alerts:
        history = histories.get(alert.cause)
        if history and _minutes_standing(day, history[0], now) >= alert.urgent_after:
            alert = replace(alert, priority=URGENT)
        merged[alert.cause] = (
            _joined(merged[alert.cause], alert) if alert.cause in merged else alert
        )
    return merged


def changes(
    day: Day,
    alerts: Sequence[Alert],
    now: datetime,
    is_judged: Callable[[Alarm], bool] = lambda _: True,
) -> list[AlarmChange]:
    """What brings the journal in line with the alerts.

    An alarm is eased or cleared only if it `is_judged`: if all that could raise it was looked at.
    """
    recorded = {cause: _recorded(day, history) for cause, history in _histories(day).items()}
    current, step, events = _by_cause(day, alerts, now), day.current_step(now), []

    def change(what: str, of: Alert | Alarm) -> AlarmChange:
        return AlarmChange(
            now, step, of.cause, what, of.priority, of.text, of.kind, of.item, of.action, of.stage
        )

    for cause, alarm in recorded.items():
        if cause not in current and is_judged(alarm):
            events.append(change(CLEARED, alarm))
    for cause, alert in current.items():
        known = recorded.get(cause)
        if known is None or alert.priority < known.priority or alert.stage > known.stage:
            events.append(change(RAISED, alert))
        elif (alert.priority, alert.stage) != (known.priority, known.stage) and is_judged(known):
            events.append(change(EASED, alert))
    return events


def alarms(day: Day, alerts: Sequence[Alert], now: datetime) -> list[Alarm]:
    """By priority. An alert gives its latest words; the journal, those that only it knows of."""
    listed = {cause: _recorded(day, history) for cause, history in _histories(day).items()}
    for cause, alert in _by_cause(day, alerts, now).items():
        known = listed.get(cause) or Alarm(
            cause, alert.kind, alert.item, NOTICE, "", "", now, False
        )
        priority = min(known.priority, alert.priority)
        listed[cause] = replace(
            known,
            priority=priority,
            text=alert.text,
            action=alert.action,
            can_confirm=alert.can_confirm,
            may_be_outage=alert.may_be_outage,
        )
    return sorted(listed.values(), key=lambda alarm: (alarm.priority, alarm.acknowledged))


def acknowledging(day: Day, shown: Sequence[Alarm], now: datetime) -> list[AlarmChange]:
    """Only those that the operator has seen, and not any that came since."""
    step = day.current_step(now)
    return [
        AlarmChange(
            now, step, alarm.cause, ACKNOWLEDGED, alarm.priority, alarm.text, alarm.kind, alarm.item
        )
        for alarm in shown
        if not alarm.acknowledged
    ]
