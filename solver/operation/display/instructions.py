"""Setpoints in the operator's words, with clock times."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from solver.case.model import Case
from solver.case.tables.run_limits import OFF
from solver.operation.alarms import PUMP
from solver.operation.day import Day
from solver.operation.dispatch.junctions import rates_by_minute
from solver.operation.dispatch.lateness import as_run
from solver.operation.dispatch.setpoints import flow_tolerance
from solver.operation.dispatch.starts import starts_so_far
from solver.operation.display.faults import NEXT_TO_NOTHING
from solver.operation.estimation.estimate import Estimate
from solver.operation.estimation.faults import FAILED
from solver.operation.events import Setpoint
from solver.operation.outages import edge_text
from solver.operation.review.spells import fault_spells
from solver.operation.trace import Trace
from solver.values.text import amount, counted


@dataclass(frozen=True)
class Instruction:
    link: str
    text: str
    note: str  # since when it runs, its starts, and whether the rule asks for more than it can do
    out: bool = False  # the link, or a unit of it, is out of service or has a fault


def _clock(day: Day, setpoint: Setpoint, minute: int) -> str:
    return day.timeline.clock(setpoint.step + minute / day.timeline.step_minutes)


def _switches(day: Day, setpoint: Setpoint, runs: Sequence[tuple[str, int, int]]) -> str:
    """Each run is its words, empty for a rest, and its first and end minute."""
    parts = list[str]()
    for words, first, last in runs:
        start, end = _clock(day, setpoint, first), _clock(day, setpoint, last)
        if words:
            parts.append(f"{words}, {start}–{end}")
        else:
            parts.append("off" if parts else "Off" if len(runs) == 1 else f"Off until {end}")
    if parts == ["Off"] and runs[0][1]:
        return f"Off from {_clock(day, setpoint, runs[0][1])}"
    return ", then ".join(parts)


def _station_text(day: Day, setpoint: Setpoint, index: int) -> str:
    """A flow stands only beside a state that runs for all the rest of the step."""
    link = day.case.links[index]
    runs = [run for run in setpoint.runs[index] if run.end > setpoint.since]
    text = _switches(
        day, setpoint, [("" if s == OFF else link.states[s], a, b) for s, a, b in runs]
    )
    is_steady = len(runs) == 1 and runs[0].state != OFF
    return f"{text} ({day.case.flows_in.text(link.flow[runs[0].state])})" if is_steady else text


def _feeder_text(day: Day, setpoint: Setpoint, index: int) -> str:
    """Empty unless the link feeds a junction at which a station switches within the step."""
    rates = rates_by_minute(day.case, setpoint, index)
    named = [
        (rate_text(day.case, rate).replace("Off", ""), first, end) for rate, first, end in rates
    ]
    return _switches(day, setpoint, named) if len(rates) > 1 else ""


def rate_text(case: Case, rate: float) -> str:
    if not float(case.flows_in.figure(rate)):
        return "Off"
    return case.flows_in.text(abs(rate)) + (" in reverse" if rate < 0 else "")


def changed_at(day: Day, setpoint: Setpoint) -> str:
    return _clock(day, setpoint, setpoint.since)


def link_text(day: Day, setpoint: Setpoint, index: int) -> str:
    if day.case.links[index].is_station:
        return _station_text(day, setpoint, index)
    if following := _feeder_text(day, setpoint, index):
        return following
    text, rate = rate_text(day.case, setpoint.rates[index]), setpoint.rates[index]
    if amount(rate) == amount(setpoint.flow[index]):
        return text
    return f"{text} from {changed_at(day, setpoint)}"


def _ran_otherwise(day: Day, step: int, index: int) -> bool:
    return step in day.readings and day.readings[step].pumped[index] is not None


def _running_since(day: Day, setpoints: Sequence[Setpoint], index: int) -> str:
    """When the run began that the last step carries on; '' if it does not."""
    state, since = setpoints[-1].runs[index][0].state, ""
    for setpoint in reversed(setpoints[:-1]):
        run = setpoint.runs[index][-1]
        if run.state != state or state == OFF or _ran_otherwise(day, setpoint.step, index):
            break
        since = _clock(day, setpoint, run.start)
        if run.start:
            break
    return since


def _breaks_hold(day: Day, before: Setpoint, now: Setpoint, index: int) -> bool:
    """A late reading or a correction can move a flow that was to be held."""
    plan = day.plan_at(now.step)
    link, plan_step = plan.rule.case.links[index], now.step - plan.step
    held = link.period[plan_step] < plan_step and link.high[plan_step - 1 : plan_step + 1].all()
    held = held and not any(_outage_notes(day, step, index) for step in (before.step, now.step))
    return bool(held) and rate_text(day.case, before.rates[index]) != rate_text(
        day.case, now.rates[index]
    )


def _outage_notes(day: Day, step: int, index: int) -> list[str]:
    notes, units = [], day.case.links[index].unit_names
    for outage in day.outages_of(index, step):
        part = f"unit {outage.unit}" if outage.unit in units else outage.unit
        notes.append(f"{part} out of service until {edge_text(day, outage.back)}".strip())
    return notes


def failure_text(estimate: Estimate, index: int) -> str:
    """Empty unless the link has failed."""
    if not estimate.failed[index]:
        return ""
    return "does not deliver" if estimate.shares[index] < NEXT_TO_NOTHING else "delivers too little"


def undelivered(day: Day, traced: Trace, index: int) -> list[tuple[float, float, str]]:
    """From and to which steps a link's orders are not what it delivers, and the words for that."""
    link, now = day.case.links[index], day.elapsed(traced.now)
    spans = [
        (spell.start, now if spell.end is None else spell.end, "ordered, while it was at fault")
        for spell in fault_spells(day)
        if (spell.kind, spell.item) == (PUMP, link.name)
    ]
    for step, reading in day.readings.items():
        flow = reading.pumped[index]
        if flow is not None and abs(flow) < FAILED * abs(traced.actual[step].flow[index]):
            spans.append((step, step + 1, f"ordered, but it pumped {day.case.flows_in.text(flow)}"))
    if failure := failure_text(traced.estimate, index):
        spans.append((now, day.timeline.steps, f"ordered, but it {failure}"))
    return spans


def _fault_notes(estimate: Estimate | None, index: int) -> list[str]:
    if estimate and estimate.by_hand[index]:
        return ["runs against its orders"]
    return [failure_text(estimate, index)] if estimate and estimate.failed[index] else []


def _measured(day: Day, index: int, at: datetime) -> list[str]:
    """What a feed has shown of the link in the last minutes, if it has one."""
    for scan in day.scans[-1:]:
        flow = scan.pumped[index] if scan.pumped else None
        if flow is not None and day.minute_in(scan.step, at) - scan.minute <= 10:
            clock = day.timeline.clock(scan.step + scan.minute / day.timeline.step_minutes)
            return [f"measured {day.case.flows_in.text(flow)} up to {clock}"]
    return []


def instructions(
    day: Day, setpoints: Sequence[Setpoint], at: datetime, estimate: Estimate | None = None
) -> list[Instruction]:
    """For the last of the day's setpoints so far. An `estimate` adds the faults that it knows."""
    now, before = setpoints[-1], setpoints[-2] if len(setpoints) > 1 else None
    result, minute = [], day.minute_in(now.step, at)
    ran = [as_run(day, setpoint) for setpoint in setpoints]
    starts = starts_so_far(day, ran, minute)
    for index, link in enumerate(day.case.links):
        faults = _fault_notes(estimate, index)
        outages = _outage_notes(day, now.step, index) or faults
        clipped = abs(now.wanted[index] - now.clipped[index]) > flow_tolerance(day.case)
        notes = [*outages] or (["at the end of its range"] if clipped else [])
        if link.is_station:
            runs, since = ran[-1].runs[index], _running_since(day, ran, index)
            notes += [f"on since {since}"] * bool(since and minute < runs[0].end and not faults)
            notes.append(counted(starts[link.name], "start"))
        else:
            notes += [
                f"follows the demand of {day.case.tanks[tank].name}"
                for tank, follower in day.case.followers.items()
                if follower == index and not outages
            ]
            if before and _breaks_hold(day, before, now, index):
                notes.append("a late reading ends its hold")
        text, notes = link_text(day, now, index), [*notes, *_measured(day, index, at)]
        result.append(Instruction(link.name, text, ", ".join(notes), bool(outages)))
    return result
