"""What a day in the journal came to: its breaches, outages, energy, cost and starts."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from solver.operation.alarms import WARNING, episodes
from solver.operation.breaches import empty_up_to
from solver.operation.day import Day, grace_minutes
from solver.operation.dispatch.metering import power_by_minute
from solver.operation.dispatch.setpoints import volume_tolerance
from solver.operation.dispatch.starts import starts_made
from solver.operation.events import FURTHER_NOTICE, Outage
from solver.operation.outages import edge_text, outage_name
from solver.operation.review.spells import fault_spells
from solver.operation.trace import Trace, missing_readings
from solver.planning.valuation import saving_on_flat
from solver.values.arrays import Floats, Mask, stretches
from solver.values.text import counted, money
from solver.values.timeline import minutes_between


@dataclass(frozen=True, eq=False)
class Account:
    steps: int  # that are over
    readings: int  # steps with at least one figure
    energy: float  # kWh
    known: Mask  # (steps,): those that had orders or a reading
    costs: Floats  # (steps,) of energy and water
    saving: float  # against the same energy at the day's mean price
    starts: dict[str, int]  # by station
    breaches: list[str]  # one for each spell that a tank was outside a limit
    outages: list[str]
    faults: list[str]  # one for each spell of a pump's or a gauge's fault, or of a burst
    alarms: int  # that were raised, without the notices
    hours_without_orders: float

    @property
    def cost(self) -> float:
        return float(self.costs.sum())

    def summary(self, day: Day) -> str:
        cost = money(self.cost, day.case.currency)
        if day.case.charges:
            cost += " before demand charges"
        lines = [
            f"Pumping took {self.energy:,.0f} kWh and cost {cost}, "
            f"with {counted(sum(self.starts.values()), 'start')}.",
            *(self.breaches or ["No tank was seen outside its limits."]),
        ]
        lines += [*self.faults, *self.outages]
        if self.alarms:
            lines.append(
                f"Alarm history lists {counted(self.alarms, 'alarm')}, beside any notices."
            )
        return "\n".join(lines)


def _steps_over(day: Day, now: datetime) -> int:
    """A day that was ended early counts up to then."""
    ended = day.events[-1].step if day.ended else day.current_step(now)
    return min(max(ended, day.next_reading), day.timeline.steps)


def _power(day: Day, traced: Trace, steps: int) -> Floats:
    """(steps, L) kW. Where a flow was corrected, the power is in proportion to it."""
    case, given = day.case, traced.actual[:steps]
    minutes = power_by_minute(day, given).reshape(steps, day.timeline.step_minutes, len(case.links))
    ordered = np.array([setpoint.flow for setpoint in given]).reshape(steps, len(case.links))
    usual = [e.power.sum() / e.flow.sum() if len(e.flow) else e.energy for e in case.links]
    energy = np.divide(
        minutes.mean(axis=1), ordered, out=np.tile(usual, (steps, 1)), where=ordered > 0
    )
    return np.asarray(energy * traced.pumped[:steps])


def _breaches(day: Day, traced: Trace) -> list[str]:
    case, read, breaches = day.case, day.next_reading, []
    volumes, clocks = traced.volumes[:read], day.timeline.labels
    is_empty = volumes <= empty_up_to(case)
    sides = {
        "below its minimum": case.low[:read] - volumes,
        "above its maximum": volumes - case.high[:read],
    }
    for side, gaps in sides.items():
        for index in np.flatnonzero(case.stores).tolist():
            tank, outside = case.tanks[index], gaps[:, index] > volume_tolerance(case)
            for first, end in stretches(outside):
                when = (
                    f"at {clocks[end]}"
                    if end == first + 1
                    else f"from {clocks[first + 1]} to {clocks[end]}"
                )
                worst = tank.gap_text(gaps[first:end, index].max())
                dry = is_empty[first:end, index].sum() * day.timeline.hours
                more = f" It was empty for about {dry:g} h." if dry else ""
                breaches.append(f"{tank.name} was {side} {when}, by up to {worst}.{more}")
    return breaches


def _outage(day: Day, outage: Outage) -> str:
    first, back = (edge_text(day, edge) for edge in (outage.step, outage.back))
    until = "until" if outage.back == FURTHER_NOTICE else "to"
    return f"{outage_name(day, outage)} was taken out from {first} {until} {back}."


def _alarm_count(day: Day) -> int:
    """One that grows worse is raised again, and counts once."""
    return sum(any(event.priority <= WARNING for event in each) for each in episodes(day))


def _hours_without_orders(day: Day, steps: int) -> float:
    """Steps that got no setpoint, and the minutes before one that came late."""
    first = day.first_given
    length, minutes = day.timeline.step_minutes, 0.0
    for step in () if day.practice else range(steps):
        began = day.timeline.at(step or day.case.timeline.late / length)
        late = minutes_between(began, first[step]) if step in first else length
        minutes += min(late, length) if late > grace_minutes(day.timeline) else 0
    return round(minutes / 60, 2)


def _steps_read(day: Day, traced: Trace) -> list[int]:
    missing = missing_readings(day, traced)
    return [step for step in range(day.next_reading) if not missing[step].all()]


def account(day: Day, traced: Trace, now: datetime) -> Account:
    """Nothing is counted for a step that had neither orders nor a reading."""
    case, steps, hours = (
        day.case,
        min(_steps_over(day, now), len(traced.actual)),
        day.timeline.hours,
    )
    energy = np.zeros(case.link_prices.shape)
    read = _steps_read(day, traced)
    known = np.isin(range(steps), [*day.given, *read])[:, None]
    energy[:steps] = _power(day, traced, steps) * hours * known
    costs = (energy * case.link_prices).sum(axis=1)[:steps]
    costs += (traced.pumped[:steps] * known) @ case.water_prices * hours
    return Account(
        steps=steps,
        readings=len(read),
        energy=float(energy.sum()),
        known=known[:, 0],
        costs=costs,
        saving=saving_on_flat(case, energy),
        starts=starts_made(day, traced.actual[:steps], known[:, 0]),
        breaches=_breaches(day, traced),
        outages=[_outage(day, outage) for outage in day.outages],
        faults=[spell.words(day) for spell in fault_spells(day)],
        alarms=_alarm_count(day),
        hours_without_orders=_hours_without_orders(day, steps),
    )
