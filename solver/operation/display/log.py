"""A day's events in the operator's words."""

from solver.operation.day import (
    Adopted,
    Day,
    Event,
    Joined,
    Levels,
    Mode,
    Outage,
    Peak,
    Prepared,
    Reading,
    Setpoint,
)
from solver.operation.display.instructions import link_text
from solver.operation.outages import edge_text, outage_name
from solver.operation.readings.gauges import gauge_text
from solver.planning.breaches import breach_lines
from solver.planning.guarantee import rule_summary
from solver.planning.rule import Rule
from solver.values.text import amount, listed


def _reading_text(day: Day, reading: Reading) -> str:
    case, parts = day.case, []
    demands = dict(zip(case.zones, reading.demand, strict=True))
    for index, (tank, volume) in enumerate(zip(case.tanks, reading.volume, strict=True)):
        if (demand := demands.get(index)) is not None:
            parts.append(f"{tank.name} {demand:g} m³/h")
        if volume is not None:
            level = f" ({gauge_text(tank, volume)})" if tank.area else ""
            parts.append(f"{tank.name} holds {volume:g} m³{level}")
        if demand is None and volume is None and index in case.reads:
            parts.append(f"{tank.name} skipped")
    pumped = zip(day.case.links, reading.pumped, strict=True)
    parts += [f"{link.name} pumped {flow:g} m³/h" for link, flow in pumped if flow is not None]
    return "; ".join(parts)


def _rule_text(rule: Rule, notes: tuple[str, ...]) -> str:
    span = rule.case.timeline.span(0, rule.case.steps - 1)
    return " ".join([f"{span}: {rule_summary(rule)}.", *breach_lines(rule, False), *notes])


def _levels_text(day: Day, levels: Levels) -> str:
    held = [f"{t.name} {amount(v)}" for t, v in zip(day.case.tanks, levels.volumes, strict=True)]
    return f"{'From the day before: ' if levels.carried else ''}{listed(held, most=99)} m³"


def _outage_text(day: Day, outage: Outage) -> str:
    name = outage_name(day, outage)
    if outage.back <= outage.step:
        return f"{name} is not out after all."
    first, back = (edge_text(day, edge) for edge in (outage.step, outage.back))
    return f"{name} is out from the step of {first} until {back}."


def _describe(day: Day, event: Event, again: bool) -> tuple[str, str]:
    match event:
        case Adopted():
            return "Rule", _rule_text(event.rule, event.notes)
        case Prepared():
            return "Next day", _rule_text(event.rule, event.cautions)
        case Joined():
            return "Start", " ".join(["This day took over from the one before.", *event.cautions])
        case Levels():
            return "Levels", _levels_text(day, event)
        case Outage():
            return "Outage", _outage_text(day, event)
        case Mode():
            return "Mode", f"Planning again at every reading is {'on' if event.replans else 'off'}."
        case Peak():
            return "Peak", f"{event.charge}: {amount(event.power)} kW so far, by the meter."
        case Reading():
            return "Correction" if again else "Reading", _reading_text(day, event)
        case Setpoint():
            texts = [
                f"{link.name}: {link_text(day, event, i)}" for i, link in enumerate(day.case.links)
            ]
            return "Revised setpoint" if again else "Setpoint", "; ".join(texts)
    return "End", "The day was ended."


def log_lines(day: Day) -> list[tuple[str, str, str, str]]:
    """The time, the step, the kind and the content of each event."""
    lines, seen = [], set()
    for event in day.events:
        key, timeline = (type(event), event.step), day.timeline
        step = (
            timeline.span(event.step)
            if isinstance(event, Reading | Setpoint)
            else edge_text(day, event.step)
        )
        when = f"{event.at.astimezone(timeline.start.tzinfo):%Y-%m-%d %H:%M:%S}"
        lines.append((when, step, *_describe(day, event, key in seen)))
        seen.add(key)
    return lines
