"""Enters what the feeds have and the journal lacks, in the order in which it happened.

The result is the same whether the samples come one by one, or many at once after a pause.
"""

from datetime import datetime

from solver.control import feeding
from solver.control.checks.pumps import pump_signals
from solver.control.checks.samples import level_alerts
from solver.control.feeds.fed import Fed
from solver.control.scanning import new_scans
from solver.operation import alarms
from solver.operation.alarms import BURST, GAUGE, PUMP, Alarm
from solver.operation.day import Day
from solver.operation.display.faults import fault_alerts
from solver.operation.events import AlarmChange, PumpSignal, Scan, Setpoint
from solver.operation.policy import Policy
from solver.operation.trace import as_they_ran, estimate_at
from solver.values.timeline import later


def _alarms_then(
    day: Day, fed: Fed, actual: list[Setpoint], scan: Scan, then: datetime
) -> list[AlarmChange]:
    """The changes of the plant's own alarms as of an earlier scan. The outlook's are of now."""
    estimate = estimate_at(day, actual, scan.step, scan.minute)
    alerts = [*level_alerts(day, fed, then), *fault_alerts(day, estimate)]

    def is_judged(alarm: Alarm) -> bool:
        is_fault = alarm.cause == alarms.cause_of(alarm.kind, alarm.item)
        return is_fault and alarm.kind in (PUMP, BURST, GAUGE)

    return alarms.changes(day, alerts, then, is_judged)


def _watched(day: Day, fed: Fed, now: datetime) -> list[Scan | PumpSignal | AlarmChange]:
    actual, events = as_they_ran(day, now), list[Scan | PumpSignal | AlarmChange]()
    checked = max(
        (e.at for e in day.events if isinstance(e, AlarmChange | PumpSignal)), default=None
    )
    scans = new_scans(day, fed, actual, now)
    for scan in scans:
        events.append(scan)
        then = later(day.timeline.at(scan.step), scan.minute)
        if scan is not scans[-1] and (checked is None or then > checked):
            events += pump_signals(day.after(*events), fed, actual, then)
            events += _alarms_then(day.after(*events), fed, actual, scan, then)
    return [*events, *pump_signals(day.after(*events), fed, actual, now)]


def _enter_readings(policy: Policy, fed: Fed, of_day: Day, now: datetime) -> None:
    fed = fed.of(of_day.case)
    while (day := policy.reading_day) and day.number == of_day.number:
        reading = feeding.next_reading(day, fed, now) or feeding.completed(day, fed, now)
        if reading is None:
            return
        policy.enter([reading], now)


def enter_fed(policy: Policy, fed: Fed, now: datetime) -> None:
    """The day before comes first, since the running day's estimate goes on from its end."""
    if previous := policy.previous:
        scans = new_scans(previous, fed.of(previous.case), as_they_ran(previous, now), now)
        policy.record_earlier(scans, now)
        _enter_readings(policy, fed, previous, now)
    day = policy.running()
    if events := _watched(day, fed.of(day.case), now):
        policy.record(events, now)
    _enter_readings(policy, fed, day, now)
