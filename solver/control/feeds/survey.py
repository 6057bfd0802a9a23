"""Each feed's latest figure, with its unit and its age, or why it has none."""

from contextlib import closing
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from solver.case.model import Case
from solver.case.parts import Feed
from solver.case.tables import feeds as kinds
from solver.control.feeds.fed import Fed
from solver.control.feeds.sources import FeedSources
from solver.control.figures import missing, stored
from solver.files.timeseries.renewal import fed_prices_of
from solver.operation.starting import zone_of
from solver.values.measures import CUBIC_METRES
from solver.values.problems import CellError, InputError
from solver.values.text import amount
from solver.values.timeline import minutes_between

HEADER = ("Item", "Is", "Latest", "Unit", "Age", "Problem")
_OLD_MINUTES = 20
_NOT_TESTED = "Not tested yet."


@dataclass(frozen=True)
class Latest:
    feed: Feed
    value: float | None = None  # as the source has it
    unit: str = ""  # that it is taken to be in
    at: datetime | None = None
    age: float | None = None  # minutes
    problem: str = ""

    @property
    def is_tested(self) -> bool:
        return self.problem != _NOT_TESTED

    @property
    def item(self) -> str:
        return f"{self.feed.name}:{self.feed.unit}" if self.feed.unit else self.feed.name

    def row(self) -> list[str]:
        """Under `HEADER`."""
        value = "" if self.value is None else f"{self.value:.5g}"
        if self.feed.kind == kinds.STATUS and self.value in (0, 1):
            value = "on" if self.value else "off"
        age = "" if self.age is None else f"{self.age:.0f} min"
        age = f"{amount(self.age / 60)} h" if self.age and self.age > 120 else age
        return [self.item, self.feed.kind, value, self.unit, age, self.problem]

    def report(self) -> dict[str, object]:
        feed = self.feed
        return {
            "file": feed.file,
            "column": feed.column,
            "is": feed.kind,
            "item": self.item,
            "value": self.value,
            "unit": self.unit,
            "time": self.at and self.at.isoformat(timespec="seconds"),
            "age_minutes": self.age,
            "problem": self.problem or None,
        }


def _assumed_unit(case: Case, feed: Feed) -> str:
    if feed.kind == kinds.LEVEL:
        gauge = case.tanks[feed.item].gauge
        return "m" if gauge == CUBIC_METRES else gauge.name
    return {kinds.VOLUME: CUBIC_METRES.name, kinds.STATUS: ""}.get(feed.kind, case.flows_in.name)


def _of_samples(case: Case, fed: Fed, feed: Feed, now: datetime) -> Latest:
    if not (samples := fed.samples.get(feed)):
        return Latest(feed, problem=missing(fed, feed, now).cause)
    sample, problem = samples[-1], fed.troubles.get(feed, "")
    at = datetime.fromtimestamp(sample.seconds, now.tzinfo)
    age = round(max(minutes_between(at, now), 0), 1)
    try:
        stored(case, feed, sample)
    except CellError as error:
        problem = problem or error.cause
    if not problem and age > max(_OLD_MINUTES, 2.5 * fed.period(feed) / 60):
        problem = "It is old. Check the export, and the time zone."
    unit = sample.unit or (_assumed_unit(case, feed) and f"{_assumed_unit(case, feed)} (assumed)")
    return Latest(feed, None if sample.fault else sample.value, unit, at, age, problem)


def _of_prices(case: Case, feed: Feed, today: date) -> Latest:
    """The mean of today's, or else of tomorrow's."""
    problems = []
    for day in (today, today + timedelta(days=1)):
        try:
            prices = fed_prices_of(case.draft, feed.name, day)
        except InputError as error:
            problems.append(str(error))
        else:
            return Latest(feed, float(prices.mean()), f"{case.currency}/kWh, mean of {day}")
    return Latest(feed, problem=problems[0])


def survey(case: Case, now: datetime, with_servers: bool = True) -> list[Latest]:
    """In the order of the case's feeds, whose paths are in full."""
    now = now.astimezone(zone_of(case))
    with closing(FeedSources.of(case.draft, zone_of(case), with_servers)) as sources:
        fed = sources.read(now)
    found = []
    for feed in case.feeds:
        if feed not in sources.feeds:
            found.append(Latest(feed, problem=_NOT_TESTED))
        elif feed.kind == kinds.PRICE:
            found.append(_of_prices(case, feed, now.date()))
        else:
            found.append(_of_samples(case, fed, feed, now))
    return found
