"""A day's events in the operator's words."""

from dataclasses import replace

from solver.case.parts import Tank
from solver.operation.alarms import PRIORITIES
from solver.operation.day import Day
from solver.operation.display.faults import signal_text
from solver.operation.display.forecasts import forecast_moves
from solver.operation.display.instructions import link_text
from solver.operation.events import (
    Adopted,
    AlarmChange,
    Basis,
    Confirmed,
    Delayed,
    Done,
    Duty,
    Edition,
    Event,
    Joined,
    Levels,
    Mode,
    Outage,
    Peak,
    Prepared,
    Prior,
    PumpSignal,
    Reading,
    Scan,
    Setpoint,
)
from solver.operation.outages import edge_text, outage_name
from solver.planning.infeasibility.breaches import breach_lines
from solver.planning.rule import Rule
from solver.values.measures import CUBIC_METRES
from solver.values.text import amount, listed, money


def _held(tank: Tank, volume: float) -> str:
    if tank.shown != CUBIC_METRES:
        return tank.shown.text(volume)
    return f"{volume:g} m³" + (f" ({tank.gauge.text(volume)})" if tank.gauge != tank.shown else "")


def _reading_text(day: Day, reading: Reading) -> str:
    case, flows, parts = day.case, day.case.flows_in, []
    demands = dict(zip(case.zones, reading.demand, strict=True))
    estimates = dict(enumerate(reading.estimates))
    for index, (tank, volume) in enumerate(zip(case.tanks, reading.volume, strict=True)):
        if (demand := demands.get(index)) is not None:
            parts.append(f"{tank.name} {demand / flows.size:g} {flows.name}")
        if (estimate := estimates.get(index)) is not None:
            shown = "has no level" if volume is None else f"shows {_held(tank, volume)}, doubted"
            parts.append(f"{tank.name} {shown}, and is taken to hold {tank.shown.text(estimate)}")
        elif volume is not None:
            parts.append(f"{tank.name} holds {_held(tank, volume)}")
        elif demand is None and index in case.reads:
            parts.append(f"{tank.name} skipped")
    pumped = zip(day.case.links, reading.pumped, strict=True)
    parts += [
        f"{e.name} pumped {flow / flows.size:g} {flows.name}"
        for e, flow in pumped
        if flow is not None
    ]
    return "; ".join(parts)


def _rule_text(rule: Rule, notes: tuple[str, ...]) -> str:
    span = rule.case.timeline.span(0, rule.case.steps - 1)
    cost = money(rule.expected_cost, rule.case.currency)
    text = f"{span}: {cost} expected{', by the best possible plan' * rule.relaxed}."
    return " ".join([text, *breach_lines(rule, False), *notes])


def _levels_text(day: Day, levels: Levels) -> str:
    held = [
        f"{t.name} {t.shown.text(v)}" for t, v in zip(day.case.tanks, levels.volumes, strict=True)
    ]
    return f"{'From the day before: ' if levels.carried else ''}{listed(held, most=99)}"


def _outage_text(day: Day, outage: Outage) -> str:
    name = outage_name(day, outage)
    if outage.was_due:
        return f"{name} was due back at {outage.was_due}, and stays out until that is confirmed."
    if outage.back <= outage.step:
        return f"{name} is not out after all."
    first, back = (edge_text(day, edge) for edge in (outage.step, outage.back))
    return f"{name} is out from the step of {first} until {back}."


def _switch_text(day: Day, event: Done | Delayed) -> str:
    when = day.timeline.clock(event.step + event.minute / day.timeline.step_minutes)
    switch = f"{day.case.links[event.link].name}'s switch of {when}"
    if isinstance(event, Done):
        return f"{switch} was made on time."
    return (
        f"{switch} was made {event.minutes} minutes late."
        if event.made
        else f"{switch} was not made."
    )


def _describe(day: Day, event: Event, again: bool) -> tuple[str, str]:
    match event:
        case Adopted():
            return "Rule", _rule_text(event.rule, event.notes)
        case Prepared():
            return "Next day", _rule_text(event.rule, event.cautions)
        case Joined():
            how = "took over from the one before" if event.follows else "began from the feeds"
            return "Start", " ".join([f"This day {how}.", *event.cautions])
        case Levels():
            return "Levels", _levels_text(day, event)
        case Outage():
            return "Outage", _outage_text(day, event)
        case Mode():
            return "Mode", f"Planning again at every reading is {'on' if event.replans else 'off'}."
        case Peak():
            return "Peak", f"{event.charge}: {amount(event.power)} kW so far, by the meter."
        case Reading():
            origin = f" ({event.origin})" if event.origin else ""
            return ("Correction" if again else "Reading") + origin, _reading_text(day, event)
        case Setpoint():
            then = replace(day, events=day.events[: len(day.events) - len(day.since(event))])
            texts = [
                f"{link.name}: {link_text(then, event, index)}"
                for index, link in enumerate(day.case.links)
            ]
            return "Revised setpoint" if again else "Setpoint", "; ".join(texts)
        case PumpSignal():
            return "Pump", signal_text(day.case, event)
        case Confirmed(tank=int(tank)):
            return "Confirmed", f"The gauge of {day.case.tanks[tank].name} counts as right."
        case Confirmed(link=int(link)):
            return "Confirmed", f"{day.case.links[link].name} counts as sound from now on."
        case Edition():
            return "Case", "An edit of the case was taken."
        case Basis():
            return "Case", " ".join(
                ["The day's case or its prices changed.", *(event.cautions or ())]
            )
        case Done() | Delayed():
            return "Switch", _switch_text(day, event)
        case Duty():
            return "Duty", " ".join([f"{event.who or 'Nobody'} is on duty.", event.note]).strip()
        case AlarmChange():
            return (
                f"Alarm {event.change}",
                f"{PRIORITIES[event.priority]}: {event.text} {event.action}".strip(),
            )
    return "End", "The day was ended."


def _is_logged(event: Event) -> bool:
    """Scans and the estimator's state are the app's working, and so is a case that is no news."""
    return (
        event.source is not None
        if isinstance(event, Edition | Basis)
        else not isinstance(event, Scan | Prior)
    )


LOG_HEADER = ("Time", "Step", "Kind", "Content", "On duty")


def log_lines(day: Day) -> list[tuple[str, str, str, str, str]]:
    """A row under `LOG_HEADER` for each event, but for a setpoint that reads as the one before."""
    lines, seen, who, moves = [], set(), "", forecast_moves(day)
    ordered: dict[int, str] = {}
    for event in filter(_is_logged, day.events):
        key, timeline = (type(event), event.step), day.timeline
        of_step = isinstance(event, Reading | Setpoint)
        step = timeline.span(event.step) if of_step else edge_text(day, event.step)
        when = f"{event.at.astimezone(timeline.start.tzinfo):%Y-%m-%d %H:%M:%S}"
        who = event.who if isinstance(event, Duty) else who
        kind, content = _describe(day, event, key in seen)
        if isinstance(event, Setpoint):
            if ordered.get(event.step) == content:
                continue
            ordered[event.step] = content
        lines.append((when, step, kind, content, who))
        if isinstance(event, Prepared | Basis) and event in moves:
            lines.append((when, step, "Forecast", moves[event], who))
        seen.add(key)
    return lines
