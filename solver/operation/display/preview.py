"""What a new plan would change, beside the one in force."""

from dataclasses import dataclass
from datetime import datetime

from solver.operation.day import Day
from solver.operation.display.instructions import link_text
from solver.operation.events import Adopted
from solver.operation.policy import new_setpoint
from solver.operation.trace import current_setpoint, outlook, trace
from solver.planning.rule import Envelope
from solver.values.arrays import Floats


@dataclass(frozen=True)
class Change:
    link: str
    old: str  # its order in the step under way
    new: str
    more: float  # m³ that it would pump beyond the old rule, by the day's end


@dataclass(frozen=True, eq=False)
class Preview:
    changes: list[Change]
    old_volumes: Floats  # (T, K) m³, under the same estimate of the plant
    new_volumes: Envelope
    starts: Floats  # (K,) m³ as the day began


def preview(day: Day, plan: Adopted, now: datetime) -> Preview:
    after = day.after(plan)
    after = after.after(*new_setpoint(after, now))
    old, new, in_force = trace(day, now), trace(after, now), current_setpoint(day, now)
    more = (new.pumped - old.pumped).sum(axis=0) * day.timeline.hours
    changes = [
        Change(
            link.name,
            link_text(day, in_force, index),
            link_text(after, new.setpoints[-1], index),
            float(more[index]),
        )
        for index, link in enumerate(day.case.links)
    ]
    return Preview(changes, outlook(day, old).nominal, outlook(after, new), new.starts[0])
