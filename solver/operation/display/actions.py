"""The switches that someone must make, in order of time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from solver.case.tables.run_limits import OFF
from solver.operation.alarms import APP, Alert
from solver.operation.day import Day, grace_minutes
from solver.operation.dispatch.junctions import rates_by_minute
from solver.operation.display.instructions import rate_text
from solver.operation.events import SIMULATED, Delayed, Done, Joined, Prepared, Setpoint
from solver.operation.outages import rule_in_force
from solver.operation.rollover import next_day
from solver.operation.trace import Trace, trace
from solver.planning.runs import step_runs
from solver.values.text import listed
from solver.values.times import DAY

ON_TIME = 2  # minutes
REMINDER = 2  # minutes before a switch
_TOMORROW_MINUTES = 8 * 60
_OVERDUE = 5  # minutes after it, without a word


class Running(NamedTuple):
    """What a link does from one switch to the next, in minutes from the day's start."""

    state: int
    rate: float  # m³/h
    start: int
    end: int


@dataclass(frozen=True)
class Action:
    link: int
    words: str  # such as 'Stop P3'
    before: Running
    after: Running
    is_firm: bool  # it is ordered; otherwise a reading may still move it

    @property
    def minute(self) -> int:
        return self.after.start


def _expected(day: Day, traced: Trace) -> list[Setpoint]:
    """The steps to come, as the outlook has them."""
    coming, plan = [traced.setpoints[-1]], day.plans[-1]
    rule = rule_in_force(day, plan)
    for step in range(len(traced.setpoints), day.timeline.steps):
        flows = tuple(traced.pumped[step].tolist())
        before = zip(flows, coming[-1].last_states, strict=True)
        runs = tuple(
            step_runs(rule, step - plan.step, n, *last_state) for n, last_state in enumerate(before)
        )
        coming.append(replace(coming[0], step=step, flow=flows, runs=runs, since=0, rate=()))
    return coming[1:]


def _in_step(day: Day, setpoint: Setpoint, index: int) -> Iterator[Running]:
    link, first = day.case.links[index], setpoint.step * day.timeline.step_minutes
    for state, start, end in setpoint.runs[index]:
        yield Running(
            state, 0.0 if state == OFF else float(link.flow[state]), first + start, first + end
        )
    if not link.is_station:  # what it did before a change within the step is in the orders of then
        given = [
            e for e in day.every(Setpoint) if e.step == setpoint.step and e.since < setpoint.since
        ]
        for earlier in given[-1:]:
            cut = first + setpoint.since
            yield from (
                r._replace(end=min(r.end, cut))
                for r in _in_step(day, earlier, index)
                if r.start < cut
            )
        for rate, start, end in rates_by_minute(day.case, setpoint, index):
            yield Running(OFF, rate, first + start, first + end)


def _is_same(day: Day, one: Running, other: Running) -> bool:
    texts = {rate_text(day.case, running.rate) for running in (one, other)}
    return one.state == other.state and len(texts) == 1


def runs_of_day(day: Day, traced: Trace, as_run: bool = False) -> list[list[Running]]:
    """By link: as ordered so far, or `as_run`, and from there on as expected."""
    so_far = traced.actual if as_run else traced.setpoints
    setpoints, by_link = [*so_far, *_expected(day, traced)], []
    for index in range(len(day.case.links)):
        runs: list[Running] = []
        for run in (run for setpoint in setpoints for run in _in_step(day, setpoint, index)):
            left_out = any(
                not d.made and d.link == index and _end(day, d) == run.start for d in day.delays
            )
            goes_on = runs and _is_same(day, runs[-1], run) and not left_out
            runs.append(runs.pop()._replace(end=run.end) if goes_on else run)
        by_link.append(runs)
    return by_link


def _end(day: Day, late: Delayed) -> int:
    return late.step * day.timeline.step_minutes + late.minute + late.minutes


def _at_first(day: Day, index: int) -> Running:
    link, joined = day.case.links[index], day.last(Joined)
    state = joined.states[index] if joined else link.state_before
    if link.is_station:
        return Running(state, 0.0 if state == OFF else float(link.flow[state]), 0, 0)
    return Running(OFF, joined.rates[index] if joined and joined.rates else 0.0, 0, 0)


def running_text(day: Day, index: int, run: Running) -> str:
    """A state with its own flow."""
    flow = rate_text(day.case, run.rate)
    return flow if run.state == OFF else f"{day.case.links[index].states[run.state]}, {flow}"


def _words(day: Day, index: int, before: Running, after: Running) -> str:
    link = day.case.links[index]
    was, will_be = (rate_text(day.case, run.rate) for run in (before, after))
    if will_be == "Off":
        return f"Stop {link.name}"
    if not link.is_station:
        return f"Set {link.name} to {will_be}"
    state = link.states[after.state]
    if was != "Off" and link.unit_names and before.state != OFF:
        old, new = (link.units[run.state] for run in (before, after))
        changes = [f"start unit {unit}" for unit in new if unit not in old]
        changes += [f"stop unit {unit}" for unit in old if unit not in new]
        if changes:
            return f"{link.name}: {listed(changes)}"
    if was != "Off":
        return f"Switch {link.name} to {state}"
    return f"Start {link.name}" + (f": {state}" if len(link.states) > 1 else "")


def minute_now(day: Day, now: datetime) -> float:
    return day.elapsed(now) * day.timeline.step_minutes


def running_now(day: Day, runs: list[list[Running]], now: datetime) -> list[str]:
    """By link: what it is ordered to run at this minute, unless its switch was left out.

    After an early reading, it is what the coming step begins with.
    """
    minute, texts = max(minute_now(day, now), day.current_step(now) * day.timeline.step_minutes), []
    for index, link_runs in enumerate(runs):
        run = next((each for each in link_runs if each.end > minute), link_runs[-1])
        left_out = [
            d for d in day.delays if d.link == index and not d.made and minute < _end(day, d)
        ]
        run = run._replace(state=left_out[-1].state, rate=left_out[-1].rate) if left_out else run
        texts.append(running_text(day, index, run))
    return texts


def actions(day: Day, runs: list[list[Running]], now: datetime) -> list[Action]:
    """Those to come, and each link's last one unless a person or the simulated plant made it."""
    length, step, minute = day.timeline.step_minutes, day.current_step(now), minute_now(day, now)
    said = {
        (e.link, e.step * length + e.minute) for e in day.events if isinstance(e, Done | Delayed)
    }
    played = {step for step, reading in day.readings.items() if reading.origin == SIMULATED}
    switches = []
    for index, link_runs in enumerate(runs):
        before = _at_first(day, index)
        for run in link_runs:
            is_news = not _is_same(day, before, run) and (index, run.start) not in said
            is_recent = run.start > minute - length and run.start // length not in played
            if is_news and is_recent and run.end > minute:
                is_firm = run.start < (step + 1) * length
                switches.append(
                    Action(index, _words(day, index, before, run), before, run, is_firm)
                )
            stayed = [
                d for d in day.delays if d.link == index and not d.made and _end(day, d) == run.end
            ]
            before = run._replace(state=stayed[-1].state, rate=stayed[-1].rate) if stayed else run
    return sorted(switches, key=lambda action: action.minute)


def next_days_actions(day: Day, now: datetime) -> list[Action]:
    """Those of the next day's first hours, once it is planned, in minutes of this day."""
    prepared = day.last(Prepared)
    if prepared is None or not prepared.seamless:
        return []
    following = next_day(day, prepared, now)
    start, shift = following.timeline.start, day.timeline.steps * day.timeline.step_minutes
    coming = actions(following, runs_of_day(following, trace(following, start)), start)
    return [
        replace(action, after=action.after._replace(start=action.minute + shift), is_firm=False)
        for action in coming
        if action.minute < _TOMORROW_MINUTES
    ]


def is_imminent(day: Day, action: Action, now: datetime) -> bool:
    """From the reminder until it would be late."""
    return action.is_firm and -ON_TIME <= action.minute - minute_now(day, now) <= REMINDER


def on_time(day: Day, action: Action, now: datetime) -> Done:
    return Done(now, *_place(day, action))


def _place(day: Day, action: Action) -> tuple[int, int, int]:
    step, minute = divmod(action.minute, day.timeline.step_minutes)
    return step, action.link, minute


def done_now(day: Day, action: Action, now: datetime) -> Done | Delayed:
    late = int(minute_now(day, now)) - action.minute
    if late <= ON_TIME:
        return on_time(day, action, now)
    return Delayed(now, *_place(day, action), late, action.before.state, action.before.rate, True)


def not_done(day: Day, action: Action, now: datetime) -> Delayed:
    """It is left out up to the link's next switch or the step's end, and then ordered anew."""
    end = min(action.after.end, (day.current_step(now) + 1) * day.timeline.step_minutes)
    state, rate, *_ = action.before
    return Delayed(now, *_place(day, action), end - action.minute, state, rate, False)


def confirms(day: Day) -> bool:
    """Whether someone has been pressing Done. Otherwise switches count as made on time."""
    return bool(day.last(Done) or day.delays)


def first_due(day: Day, coming: list[Action], now: datetime) -> Action | None:
    """The one to attend to. Where nobody confirms, an old one gives way to the next."""
    since = -DAY if confirms(day) else minute_now(day, now) - grace_minutes(day.timeline)
    return next((action for action in coming if action.minute >= since), None)


def unconfirmed(day: Day, coming: list[Action], now: datetime) -> list[Alert]:
    limit = minute_now(day, now) - max(_OVERDUE, grace_minutes(day.timeline))
    late = [action.words for action in coming if action.is_firm and action.minute < limit]
    if not late or day.practice or not confirms(day):
        return []
    text = f"Not yet confirmed: {listed(late, most=3)}."
    return [Alert(APP, "", text, "Say whether and when it was done.", topic="unconfirmed")]
