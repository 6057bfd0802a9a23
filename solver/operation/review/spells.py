"""The times for which a pump, a gauge or a main was held to be at fault, by the day's alarms."""

from dataclasses import dataclass, replace

from solver.operation.alarms import BURST, GAUGE, PUMP, cause_of, fact_of
from solver.operation.day import Day
from solver.operation.events import CLEARED, RAISED, AlarmChange
from solver.values.timeline import minutes_between


@dataclass(frozen=True)
class Spell:
    kind: str
    item: str
    text: str  # the alarm's first sentence
    start: float  # steps after the day's start, when it was named
    end: float | None = None  # while it lasts

    def words(self, day: Day) -> str:
        clock = day.timeline.clock
        until = "on" if self.end is None else f"to {clock(self.end)}"
        return f"From {clock(self.start)} {until}: {self.text}."


def _when(day: Day, event: AlarmChange) -> float:
    if day.practice:
        return event.step
    return max(minutes_between(day.timeline.start, event.at), 0) / day.timeline.step_minutes


def fault_spells(day: Day) -> list[Spell]:
    spells, standing = list[Spell](), dict[str, int]()
    for event in day.every(AlarmChange):
        if event.kind not in (PUMP, GAUGE, BURST) or event.cause != cause_of(
            event.kind, event.item
        ):
            continue
        if event.change == RAISED and event.cause not in standing:
            standing[event.cause] = len(spells)
            spells.append(Spell(event.kind, event.item, fact_of(event.text), _when(day, event)))
        elif event.change == CLEARED and event.cause in standing:
            place = standing.pop(event.cause)
            spells[place] = replace(spells[place], end=_when(day, event))
    return spells
