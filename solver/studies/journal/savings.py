"""What the journal's days saved, against what the utility would have done with their demand."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from solver.case import schema
from solver.case.build import check_draft
from solver.case.draft import Draft
from solver.case.model import Case
from solver.operation.day import Day
from solver.operation.dispatch.metering import power_by_minute
from solver.operation.events import Joined
from solver.operation.review.account import Account
from solver.operation.trace import Trace
from solver.planning.outcomes import SolverError
from solver.studies import baseline
from solver.studies.baseline import Bill
from solver.values.arrays import Floats, where_given
from solver.values.problems import InputError
from solver.values.text import fold, listed


@dataclass(frozen=True, eq=False)
class _Day:
    on: date
    case: Case
    against: str
    saving: float  # without demand charges
    length: float = 0.0  # in days
    ours: Bill | None = None
    theirs: Bill | None = None


def _with_switches(case: Case, newest: list[Draft]) -> Case:
    """The latest switches that were typed for the site count for its earlier days too."""
    for draft in newest:
        if fold(str(draft.setting("Name"))) == fold(case.name) and draft[schema.SWITCHES].rows:
            table = draft[schema.SWITCHES]
            if with_table := check_draft(case.draft.with_table(schema.SWITCHES, table)).case:
                return replace(case, switches=with_table.switches)
    return case


def _draws(case: Case, traced: Trace) -> Floats:
    """(T, K) m³/h: all that the pumps moved, as it is paid for, and that did not stay in a tank."""
    moved = np.array([case.balance.inflow(step, flow) for step, flow in enumerate(traced.pumped)])
    gained = np.diff(traced.volumes, axis=0, prepend=traced.starts[:1]) / case.timeline.hours
    return np.where(case.stores, moved - gained, traced.drawn)


def _our_bill(day: Day, traced: Trace, totals: Account) -> Bill:
    case, steps = day.case, totals.steps
    stored = baseline.stored_value(case, traced.starts[0], traced.volumes)[:steps]
    known = totals.known.repeat(day.timeline.step_minutes)[:, None]
    power = power_by_minute(day, traced.actual[:steps]) * known
    others = case.other_cost / case.steps if case.has_model else 0.0
    peaks = {charge.name: charge.metered(power) for charge in case.charges}
    return Bill(totals.costs - stored + others, peaks)


class Savings:
    """Takes the days in their order. A month's peaks are known only once all have been added."""

    def __init__(self, newest: list[Draft], notes: list[str]) -> None:
        """`newest` are the latest editions of the case, the very latest first."""
        self._newest, self._notes, self._days = newest, notes, list[_Day]()
        self._plant = baseline.SwitchedPlant()

    def _their_bill(self, day: Day, traced: Trace, steps: int) -> tuple[str, Bill | None]:
        case, start = _with_switches(day.case, self._newest), traced.starts[0]
        if case.has_model:
            demand = np.maximum(where_given(traced.demand, case.demand), case.least_demand)
            try:
                bill = baseline.own_controls_day(case, start, demand)
            except (InputError, SolverError) as error:
                self._notes.append(f"{day.timeline.start.date()}: no own controls ran. {error}")
            else:
                if not bill.outside:  # controls that empty a tank have no cost to beat
                    return baseline.OWN_CONTROLS, bill
        if not case.switches:
            return baseline.MEAN_PRICE, None
        if not ((joined := day.last(Joined)) and joined.follows):
            self._plant = baseline.SwitchedPlant()
        steady = traced.pumped[:steps].mean(axis=0)
        bill = self._plant.day(case, start, _draws(case, traced), steady, steps)
        return baseline.LEVEL_SWITCHES, bill

    def add(self, on: date, day: Day, traced: Trace, totals: Account) -> None:
        if not totals.known.any():
            return
        against, theirs = self._their_bill(day, traced, totals.steps)
        if theirs is None:
            self._days.append(_Day(on, day.case, against, totals.saving))
            return
        ours = _our_bill(day, traced, totals)
        saving = float((theirs.by_step[: totals.steps] - ours.by_step) @ totals.known)
        length = float(totals.known.sum()) * day.timeline.hours / 24
        self._days.append(_Day(on, day.case, against, saving, length, ours, theirs))

    @property
    def against(self) -> list[str]:
        return list(dict.fromkeys(day.against for day in self._days)) or [baseline.MEAN_PRICE]

    @property
    def caution(self) -> str:
        outside = sorted({tank for day in self._days if day.theirs for tank in day.theirs.outside})
        return f"The switches would not have kept {listed(outside)} within limits." * bool(outside)

    def by_date(self) -> dict[date, float]:
        """Each day bears its share of the highest peaks in its month, as far as that is here."""
        peaks: dict[tuple[object, ...], Floats] = defaultdict(lambda: np.zeros(2))
        for day in self._days:
            for name in day.ours.peaks if day.ours else ():
                both = [bill.peaks[name] for bill in (day.theirs, day.ours) if bill]
                key = (day.on.replace(day=1), day.case.name, name)
                peaks[key] = np.maximum(peaks[key], both)
        savings: dict[date, float] = defaultdict(float)
        for day in self._days:
            savings[day.on] += day.saving
            for charge in day.case.charges:
                theirs, ours = peaks[day.on.replace(day=1), day.case.name, charge.name].tolist()
                savings[day.on] += charge.bill(theirs, day.length) - charge.bill(ours, day.length)
        return savings
