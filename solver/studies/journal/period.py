"""A period of live days from the journal: energy, cost, starts, breaches and saving."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from solver.case.draft import Draft
from solver.operation.journal.store import Journal
from solver.operation.review.account import account
from solver.operation.trace import trace
from solver.progress import Progress, silent
from solver.studies.baseline import METHODS, NAMES
from solver.studies.journal.savings import Savings
from solver.studies.result import Plot, Series, StudyResult, StudyResults
from solver.values.problems import refusal
from solver.values.text import counted, listed, money
from solver.values.timeline import minutes_between

USUAL_DAYS = 30
_COLUMNS = {
    "readings": "Readings",
    "energy": "Energy (kWh)",
    "cost": "Cost ({})",
    "saving": "Saving ({})",
    "starts": "Starts",
    "breaches": "Breaches",
    "outages": "Outages",
    "hours_without_orders": "Without orders (h)",
}
_ESTIMATED = (
    "Energy is worked out from the orders and the pumps' ratings, and is no meter's figure."
)


@dataclass(frozen=True)
class Period:
    first: date | None = None  # else so many days before the last
    last: date | None = None  # else the journal's last


def _study_result(
    days: dict[date, dict[str, Any]], currencies: set[str], against: list[str], notes: list[str]
) -> StudyResult:
    currency = listed(sorted(currencies), "or")
    method = " ".join(METHODS[name] for name in against)
    total = {key: sum(day[key] for day in days.values()) for key in _COLUMNS}
    rows = [[str(on), *(round(day[key], 2) for key in _COLUMNS)] for on, day in days.items()]
    series = [
        Series(key.capitalize(), [day[key] for day in days.values()]) for key in ("cost", "saving")
    ]
    sentence = (
        f"In {counted(len(days), 'day')}, pumping took {total['energy']:,.0f} kWh and cost "
        f"{money(total['cost'], currency)}. Against {listed([NAMES[n] for n in against], 'or')}, "
        f"the estimated {'saving' if total['saving'] >= 0 else 'loss'} is "
        f"{money(abs(total['saving']), currency)}. "
        f"Starts: {total['starts']}. Breaches: {total['breaches']}."
    )
    return StudyResult(
        title="Report",
        sentence=sentence if days else "The journal has no live day in that period.",
        header=["Date", *(title.format(currency) for title in _COLUMNS.values())],
        rows=[*rows, *[["Total", *(round(value, 2) for value in total.values())]] * bool(days)],
        plots=[Plot(f"Cost and saving ({currency})", "", [f"{on:%d %b}" for on in days], series)]
        * bool(days),
        report={
            "days": [{"date": str(on)} | day for on, day in days.items()],
            "total": total,
            "currency": currency,
            "saving_method": method,
            "saving_against": against,
        },
        notes=[method, _ESTIMATED, *notes],
    )


def report(
    journal: Journal,
    period: Period,
    now: datetime,
    progress: Progress = silent,
    open_case: Draft | None = None,
) -> StudyResults:
    """Days that were begun on one date add up. Time between two of them had no orders.

    Level switches are those of the `open_case`, the journal's last day, or else the day's own.
    """
    live = journal.live_entries()[::-1]
    last = period.last or max((entry.start.date() for entry in live), default=now.date())
    first = period.first or last - timedelta(days=USUAL_DAYS - 1)
    if period.first and period.last and first > last:
        raise refusal("Report", f"{first} is after {last}.", "Swap the two dates.")
    entries = [entry for entry in live if first <= entry.start.date() <= last]
    days, currencies, notes, covered = dict[date, dict[str, Any]](), set[str](), list[str](), None
    newest = [day.source for _, day in journal.readable(live[-1:], [], silent)]
    savings = Savings([*filter(None, [open_case]), *newest], notes)
    for entry, day in journal.readable(entries, notes, progress):
        traced, timeline = trace(day, now), day.timeline
        totals = account(day, traced, now)
        savings.add(entry.start.date(), day, traced, totals)
        figures = {key: getattr(totals, key) for key in _COLUMNS}
        figures |= {
            "starts": sum(totals.starts.values()),
            "breaches": len(totals.breaches),
            "outages": len(totals.outages),
        }
        began = timeline.at(day.case.timeline.late / timeline.step_minutes)
        figures["hours_without_orders"] += max(minutes_between(covered or began, began), 0) / 60
        covered = timeline.at(totals.steps)
        before = days.get(entry.start.date(), {})
        days[entry.start.date()] = {
            key: value + before.get(key, 0) for key, value in figures.items()
        }
        notes += [f"{entry.start.date()}: {line}" for line in totals.breaches]
        currencies.add(day.case.currency)
    for on, saving in savings.by_date().items():
        days[on]["saving"] = saving
    yield _study_result(
        days, currencies, savings.against, [*filter(None, [savings.caution]), *notes]
    )
