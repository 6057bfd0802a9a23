"""The times for which a pump, a gauge or a main was held to be at fault, by the day's alarms."""

from dataclasses import dataclass

from solver.operation.alarms import BURST, GAUGE, PUMP, cause_of, episodes, fact_of
from solver.operation.day import Day
from solver.operation.events import CLEARED, AlarmChange
from solver.values.timeline import minutes_between


@dataclass(frozen=True)
class Spell:
    kind: str
    item: str
    text: str  # the alarm's first sentence
    start: float  # steps after the day's start, when it was named
    end: float | None  # None while it lasts

    def words(self, day: Day) -> str:
        clock = day.timeline.clock
        if self.end == self.start:
            return f"At {clock(self.start)}: {self.text}."
        until = "on" if self.end is None else f"to {clock(self.end)}"
        return f"From {clock(self.start)} {until}: {self.text}."


def _when(day: Day, event: AlarmChange) -> float:
    if day.practice:
        return event.step
    return max(minutes_between(day.timeline.start, event.at), 0) / day.timeline.step_minutes


def fault_spells(day: Day) -> list[Spell]:
    spells = []
    for episode in episodes(day):
        first, last = episode[0], episode[-1]
        if first.kind in (PUMP, GAUGE, BURST) and first.cause == cause_of(first.kind, first.item):
            end = _when(day, last) if last.change == CLEARED else None
            spells.append(
                Spell(first.kind, first.item, fact_of(first.text), _when(day, first), end)
            )
    return spells
