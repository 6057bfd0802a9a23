"""What would make a plan cheaper or easier to follow, with the edit that does it."""

from typing import NamedTuple

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.edits import with_values
from solver.case.model import Case
from solver.case.tables.run_limits import OFF
from solver.operation.dispatch.setpoints import planned_day
from solver.planning.finals import cheapest_cycle
from solver.planning.rule import Rule
from solver.planning.runs import Run, day_runs
from solver.values.cells import Cell
from solver.values.columns import AUTO
from solver.values.text import counted, money

_SHORT_MINUTES = 5
_NOTABLE = 0.01  # of a day's cost, or of a tank's range


class Advice(NamedTuple):
    words: str
    offer: str  # a button's title
    table: str
    cells: dict[str, dict[str, Cell]]  # by the name of a row, and then by column

    def applied(self, draft: Draft) -> Draft:
        return with_values(draft, self.table, self.cells)


def _short_runs(rule: Rule) -> list[tuple[int, Run]]:
    """The links and their runs or rests on the forecast. One that an end of the plan cuts is not
    known to be short."""
    flows, short = planned_day(rule).flow, []
    for index, link in enumerate(rule.case.links):
        runs = day_runs(rule, index, flows[:, index]) if link.is_station else []
        whole = runs[1:-1] if runs and runs[0].state == link.state_before else runs[:-1]
        short += [(index, run) for run in whole if _is_short(rule.case, index, run, runs)]
    return short


def _is_short(case: Case, index: int, run: Run, runs: list[Run]) -> bool:
    """A state on the way up or down is no run of its own, unless its units are not known."""
    link, place = case.links[index], runs.index(run)
    if run.end - run.start >= _SHORT_MINUTES:
        return False
    if not link.unit_names or run.state == OFF:
        return True
    states = (
        runs[place - 1].state if place else link.state_before,
        run.state,
        runs[place + 1].state,
    )
    before, during, after = ({*(*link.units, ())[state]} for state in states)
    return bool(during - before - after or (before & after) - during)


def on_short_runs(rule: Rule) -> Advice | None:
    if not (short := _short_runs(rule)):
        return None
    case, minutes = rule.case, schema.NEW_MIN_RUN
    index, run = min(short, key=lambda pair: pair[1].end - pair[1].start)
    when = case.timeline.clock(run.start / case.timeline.step_minutes)
    others = f", and {len(short) - 1} more of under {_SHORT_MINUTES} minutes" if short[1:] else ""
    words = (
        f"The plan orders a {'rest' if run.state == OFF else 'run'} of "
        f"{counted(run.end - run.start, 'minute')} at {case.links[index].name} from {when}"
        f"{others}. A Min run of {minutes:g} minutes at each station prevents that."
    )
    cells: dict[str, dict[str, Cell]] = {}
    for link in (link for link in case.links if link.is_station and not link.forced.any()):
        given = (name for name in ("Min run", "Min rest") if link.row.maybe(name) is not None)
        columns = {"Min run", *given}
        cells[link.name] = {name: max(link.row.number(name), minutes) for name in columns}
    return Advice(words, "Set a Min run", schema.STATIONS, cells)


def swing_note(rule: Rule) -> str:
    """Limits hold at the ends of steps, so a switch within one can take a tank beyond them."""
    case, length = rule.case, rule.case.timeline.step_minutes
    if case.timeline.late or rule.relaxed or case.has_model:
        return ""
    means = planned_day(rule).flow
    flows = means.repeat(length, axis=0)
    for index, link in enumerate(case.links):
        for state, start, end in day_runs(rule, index, means[:, index]) if link.is_station else ():
            flows[start:end, index] = 0.0 if state == OFF else link.flow[state]
    for feeder in rule.feeders:
        ahead = flows - means.repeat(length, axis=0)
        flows[:, feeder.link] += ahead[:, [*feeder.shares]] @ [*feeder.shares.values()]
    gains = [
        case.balance.inflow(step, minutes) - case.balance.planned_draw[step]
        for step, minutes in enumerate(flows.reshape(case.steps, length, -1))
    ]
    volumes = case.initial + np.cumsum(np.vstack(gains), axis=0) / 60
    least, most = np.array([(tank.minimum, tank.maximum) for tank in case.tanks]).T
    beyond = np.stack(
        [np.minimum(least, case.initial) - volumes, volumes - np.maximum(most, case.initial)]
    )
    shares = np.where(case.stores, beyond, 0.0) / np.where(case.stores, case.ranges, 1.0)
    if shares.max() <= _NOTABLE:
        return ""
    side, minute, index = map(int, np.unravel_index(shares.argmax(), shares.shape))
    tank, when = case.tanks[index], case.timeline.clock((minute + 1) / length)
    return (
        f"Limits hold at the ends of steps. On the forecast, {tank.name} is "
        f"{tank.shown.text(float(beyond[side, minute, index]))} "
        f"{('below its Min', 'above its Max')[side]} at {when}. If that matters, tighten the limit."
    )


def on_finals(case: Case) -> Advice | None:
    """Both days start from their final volumes, as each does after the first.

    Measured hydraulics hold only near their own day, and cannot price another.
    """
    stores = np.flatnonzero(case.stores).tolist()
    typed = [case.tanks[index] for index in stores if not case.tanks[index].final_is_auto]
    if not typed or not case.timeline.whole_day or case.linearisation:
        return None
    as_typed, cheapest = cheapest_cycle(case, []), cheapest_cycle(case, stores)
    if not (as_typed and cheapest and as_typed.holds and cheapest.holds):
        return None
    if (more := as_typed.cost - cheapest.cost) <= _NOTABLE * abs(cheapest.cost) + 0.005:
        return None
    words = (
        f"Returning to these final volumes costs about {money(more, case.currency)} a day more "
        f"than to the cheapest ones, or {more / max(abs(as_typed.cost), more):.0%}. "
        "A Final of auto chooses those; a fire reserve belongs in Min."
    )
    return Advice(words, "Use auto", schema.TANKS, {tank.name: {"Final": AUTO} for tank in typed})


def advice(rule: Rule) -> tuple[Advice, ...]:
    return tuple(filter(None, (on_short_runs(rule), on_finals(rule.case))))
