"""What keeps a day running, the same behind the window and behind `wdsaro run`.

Any copy of the app may give orders and take entries, since the journal puts them in one order. Only
the copy that leads reads the feeds, plans by itself, records alarms and writes the outbox.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, partial
from pathlib import Path

from solver.case.build import build_case
from solver.case.draft import Draft
from solver.control import feeding
from solver.control.awake import keep_awake
from solver.control.checks.freezing import without_frozen
from solver.control.checks.samples import feed_alerts, level_alerts
from solver.control.feeds.fed import Fed
from solver.control.feeds.sources import FeedSources
from solver.control.lead import Lead
from solver.control.opening import first_levels
from solver.control.outbox.claim import OLD_MINUTES
from solver.control.outbox.files import Orders, Outbox, orders_of
from solver.control.watching import enter_fed
from solver.files.timeseries.renewal import renewed
from solver.operation import alarms
from solver.operation.alarms import (
    APP,
    CASE,
    FEED,
    IN_AN_HOUR,
    LEVEL,
    OUTBOX,
    PLAN,
    URGENT,
    WARNING,
    Alarm,
    Alert,
)
from solver.operation.day import Day
from solver.operation.display import actions
from solver.operation.display.actions import Action
from solver.operation.display.alerts import OVERDUE, alerts, is_stale, overdue, without_orders
from solver.operation.events import Adopted, AlarmChange, Basis, Edition, Ended, Prepared
from solver.operation.journal.shift import Shift
from solver.operation.journal.store import Journal
from solver.operation.policy import Planned, Task
from solver.operation.rebasing import edition_of
from solver.operation.starting import zone_of
from solver.operation.trace import Trace, trace
from solver.values.problems import InputError
from solver.values.timeline import minutes_between

_LOOK_BACK = timedelta(minutes=30)  # before the first step that is unread, for the checks
_FAILURES: dict[type[Planned], tuple[str, str, int]] = {
    Adopted: ("Planning again", "The rule in force goes on.", WARNING),
    Prepared: ("Planning the next day", "It will be tried again.", URGENT),
    Basis: ("Taking the edited case or the new prices", "The day goes on as it was.", WARNING),
}


@dataclass(frozen=True, eq=False)
class View:
    """A day at one moment, with all that is derived from it worked out once."""

    day: Day
    now: datetime

    @cached_property
    def traced(self) -> Trace:
        return trace(self.day, self.now)

    @cached_property
    def runs(self) -> list[list[actions.Running]]:
        return actions.runs_of_day(self.day, self.traced)

    @cached_property
    def actions(self) -> list[actions.Action]:
        is_over = self.day.ended or self.day.is_over(self.now)
        return [] if is_over else actions.actions(self.day, self.runs, self.now)

    @cached_property
    def actions_past_midnight(self) -> list[Action]:
        return [
            *self.actions,
            *(actions.next_days_actions(self.day, self.now) if not self.day.ended else ()),
        ]


class ControlRoom:
    def __init__(self, journal: Journal, is_attended: bool = False) -> None:
        """Where it `is_attended`, a pump comes back from an outage only once that is confirmed."""
        self.shift = Shift(journal, partial(renewed, journal))
        self.outbox: Path | None = None  # in place of the running day's own
        self.fed, self.is_planning = Fed(), False
        self.case_fault: str | None = None  # why the followed file is not used; None if none is
        self.outbox_fault = ""
        self.orders: Orders = {}  # as `supervise` last found them
        self._is_attended = is_attended
        self._lead = Lead(journal.path.parent)
        self._sources: tuple[object, FeedSources, Draft] | None = None  # with what they are of
        self._writing: Outbox | None = None
        self._failures: dict[type[Planned], tuple[Task, str]] = {}

    @property
    def leads(self) -> bool:
        return self._lead.is_held

    def keep_lead(self, now: datetime) -> None:
        """Call at every tick, before a step's orders, which depend on who is there."""
        if self.shift.day or self.leads:
            self.shift.is_attended = self._lead.take(now) and self._is_attended
        if self.shift.day and not self.shift.day.practice:
            keep_awake()

    def close(self) -> None:
        self._drop_sources()
        self._lead.close()
        self.shift.is_attended = False

    def _drop_sources(self) -> None:
        if self._sources:
            self._sources[1].close()
        self._sources, self.fed = None, Fed()

    def _sources_of(self, source: Draft, with_servers: bool) -> FeedSources:
        """The same as before for as long as the case names the same, so that links stay open."""
        if self._sources is None or self._sources[0] != (id(source), with_servers):
            day = self.shift.day
            zone = (day and day.timeline.start.tzinfo) or zone_of(build_case(source))
            sources = FeedSources.of(source, zone, with_servers)
            if self._sources and self._sources[1].key == sources.key:
                sources = self._sources[1]
            else:
                self._drop_sources()
            self._sources = ((id(source), with_servers), sources, source)
        return self._sources[1]

    def read_feeds(
        self, now: datetime, patience: float, offered: Draft | None = None, connects: bool = False
    ) -> None:
        """Those of the live day that this copy leads, waiting so many seconds at most.

        While no day runs they are those of the case `offered` for one, and its servers count only
        where it `connects`.
        """
        day, reading_day = self.shift.day, self.shift.reading_day
        source = offered if day is None else day.source if self.leads and not day.practice else None
        if source is None:
            self._drop_sources()
            return
        since = (
            reading_day.timeline.at(reading_day.next_reading) - _LOOK_BACK if reading_day else None
        )
        sources = self._sources_of(source, connects or day is not None)
        self.fed = sources.read(now, since, patience)

    def enter_fed(self, now: datetime) -> None:
        if self.fed.samples:
            fed, withdrawn = without_frozen(self.shift.running(), self.fed, now)
            if withdrawn:
                self.shift.record(withdrawn, now)
            enter_fed(self.shift, fed, now)

    def apply(self, draft: Draft, now: datetime, file: str | None = None) -> None:
        """Take an edit of the case. If it moves the outbox, the old one is left without orders."""
        day = self.shift.running()
        self.shift.record([edition_of(day, draft, now, file)], now)
        old, new = (case.typed_setting("Outbox") for case in (day.source, draft))
        if old and Path(str(old)).absolute() != Path(str(new)).absolute():
            with suppress(InputError):  # it may have been moved because it cannot be written
                outbox = Outbox(Path(str(old)), self.shift.journal.path.parent)
                outbox.withdraw(day.after(Ended(now, day.current_step(now))), now)

    def end(self, now: datetime) -> None:
        """End the running day, and withdraw its orders."""
        ended = self.shift.end(now)
        if outbox := self._outbox_of(ended):
            outbox.withdraw(ended, now)

    def due(self, now: datetime, next_day_only: bool = False) -> Task | None:
        """The planning that is wanted now. After a break, the feeds' levels start a new day."""
        shift, day = self.shift, self.shift.day
        if day is None or not self.leads:
            return None
        edition = day.last(Edition)
        key = (edition.digest if edition else "") + self.fed.prices
        if task := (shift.review(key, now) if self.fed.is_read else None) or shift.due(
            now, next_day_only
        ):
            return task
        if not day.is_over(now) or not shift.joins or not shift.may_try("restart", now):
            return None
        volumes, known, _ = first_levels(shift, day.case, self.fed, now)
        measured = [volume if tank in known.tanks else None for tank, volume in enumerate(volumes)]
        return shift.next_day(now, measured=measured) if known.tanks else None

    def failed(self, task: Task, why: str) -> None:
        """It stands until a plan of its kind is made, by whoever asks."""
        self._failures[task.kind] = (task, why)

    def _own_troubles(self, day: Day) -> Iterator[Alert]:
        for kind, (task, why) in self._failures.items():
            if not task.is_answered(day):
                what, action, priority = _FAILURES[kind]
                yield Alert(
                    PLAN,
                    "",
                    f"{what} failed. {why}",
                    action,
                    priority,
                    f"failed {kind.__name__}",
                    IN_AN_HOUR,
                )
        if stalled := self._lead.stalled:
            since = f"{stalled.at.astimezone(day.timeline.start.tzinfo):%d %b at %H:%M}"
            text = f"The copy of the app that led has stalled on {since}. This one has taken over."
            yield Alert(APP, "", text, f"End that copy: {stalled.who}.", URGENT, "stalled")
        if self.case_fault:
            action = "The last good case goes on. Mend the file."
            yield Alert(
                CASE,
                "",
                f"The case file cannot be used. {self.case_fault}",
                action,
                urgent_after=IN_AN_HOUR,
            )

    def _alerts(self, view: View) -> list[Alert]:
        """The checks come first, so that an alarm leads with what was measured."""
        day, now, shift = view.day, view.now, self.shift
        fed, _ = without_frozen(day, self.fed, now)
        raised = [*level_alerts(day, fed, now), *feed_alerts(day, fed, now)]
        raised += [without_orders(self.is_planning)] * (day.is_over(now) and shift.joins)
        raised += [
            *self._own_troubles(day),
            *(overdue(shift.previous, now) if shift.previous else []),
        ]
        raised += alerts(day, view.traced, now, self.is_planning)
        if actions.confirms(day) and not is_stale(day, now):
            raised += actions.unconfirmed(day, view.actions, now)
        # A feed's own alarm says why its readings are overdue.
        is_fed = feeding.gives_readings(fed) or (not fed.is_read and bool(day.scans))
        return [alert for alert in raised if not (is_fed and alert.topic == OVERDUE)]

    def _is_judged(self, alarm: Alarm) -> bool:
        """After a restart, an alarm stands until whatever raised it has been looked at again."""
        if alarm.kind in (LEVEL, FEED):
            return self.fed.is_read or self.shift.running().practice
        if alarm.cause == alarms.cause_of(CASE, ""):
            return self.case_fault is not None or self._is_attended
        return not (self.is_planning and "|failed " in alarm.cause)

    def _outbox_of(self, day: Day) -> Outbox | None:
        typed = day.source.typed_setting("Outbox")
        folder = self.outbox or (Path(str(typed)) if typed else None)
        if folder is None or day.practice:
            return None
        if self._writing is None or self._writing.folder != folder:
            self._writing = Outbox(folder, self.shift.journal.path.parent)
        return self._writing

    def _outbox_alerts(self, day: Day, now: datetime) -> list[Alert]:
        """A copy that does not write the outbox looks at its age."""
        if self.outbox_fault:
            action = "The plant is not getting its orders: give them by hand."
            return [Alert(OUTBOX, "", self.outbox_fault, action, URGENT)]
        outbox = None if self.leads or self.outbox else self._outbox_of(day)
        written = outbox.written() if outbox else None
        if written is None or minutes_between(written, now) < OLD_MINUTES:
            return []
        text = f"The outbox was last written on {written:%d %b at %H:%M}."
        return [
            Alert(OUTBOX, "", text, "Restart the copy of the app that writes it.", URGENT, "old")
        ]

    def _standing(self, view: View, raised: list[Alert]) -> tuple[list[AlarmChange], list[Alarm]]:
        """What the journal lacks, if this copy is to record it, and the alarms once it has that."""
        day, now = view.day, view.now
        raised = [*raised, *self._outbox_alerts(day, now)]
        changes = alarms.changes(day, raised, now, self._is_judged) if self.leads else []
        return changes, alarms.alarms(day.after(*changes), raised, now)

    def _publish(self, view: View, standing: list[Alarm]) -> str:
        """Write the outbox, if this copy is to. Returns why that failed, or ''."""
        self.orders = orders_of(view.day, standing, view.now)
        outbox = self._outbox_of(view.day) if self.leads or self.outbox else None
        try:
            if outbox:
                outbox.publish(view.day, self.orders, view.now)
        except InputError as error:
            return str(error)
        return ""

    def supervise(self, view: View) -> list[Alarm]:
        """The running day's alarms. The copy that leads records them, and writes the outbox.

        The orders go out before the alarms are recorded, so that a full journal holds nothing up,
        and so that the outbox's own alarm is that of this very attempt.
        """
        raised, self.outbox_fault = self._alerts(view), ""
        changes, standing = self._standing(view, raised)
        if fault := self._publish(view, standing):
            self.outbox_fault = fault
            changes, standing = self._standing(view, raised)
            self._publish(view, standing)  # whichever files can still be written get its alarm
        if changes:
            self.shift.record(changes, view.now)
        return standing

    def confirm(self, alarm: Alarm, now: datetime) -> None:
        """Someone says that an alarm's gauge is right, or that its pump is back."""
        case = self.shift.running().case
        if alarm.kind == alarms.GAUGE:
            self.shift.confirm_gauge([tank.name for tank in case.tanks].index(alarm.item), now)
        else:
            self.shift.confirm_link([link.name for link in case.links].index(alarm.item), now)

    def acknowledge(self, shown: Sequence[Alarm], now: datetime) -> None:
        self.shift.record(alarms.acknowledging(self.shift.running(), shown, now), now)
