"""The events of a day in operation, as the journal keeps them."""

from dataclasses import dataclass
from datetime import datetime
from itertools import zip_longest
from typing import Any

from solver.case.draft import Draft
from solver.case.model import Case
from solver.case.tables.run_limits import OFF
from solver.planning.rule import Rule
from solver.planning.runs import Run

FEED, SIMULATED = "feed", "simulation"
RAISED, EASED, ACKNOWLEDGED, CLEARED = "raised", "eased", "acknowledged", "cleared"
FROZEN = "frozen"  # in place of a pump's signal, which has turned out to show nothing
FURTHER_NOTICE = 1_000_000  # the step at which an outage without an end is over


@dataclass(frozen=True, eq=False)
class Adopted:
    """A rule that is in force from this moment on. Its first step is `step`, or the rest of it."""

    at: datetime
    step: int
    rule: Rule
    pumped: tuple[float, ...] = ()  # m³ by link, in the part of that step before the rule begins
    notes: tuple[str, ...] = ()  # what it assumes beyond its case
    lasting: tuple[float, ...] = ()  # m³/h by tank that the estimator added to its draw


@dataclass(frozen=True)
class Levels:
    """What the tanks held at a minute of a step, in place of what their balance says."""

    at: datetime
    step: int
    volumes: tuple[float, ...]  # m³ by tank
    gauged: tuple[bool, ...]  # by tank: its volume was read, and is no estimate
    minute: int = 0
    pumped: tuple[float, ...] = ()  # m³ by link, in the step before that minute
    carried: bool = False  # they are the day before's last, and nobody typed them
    origin: str = ""  # FEED where the feeds gave them


@dataclass(frozen=True)
class Outage:
    """A link, or one unit of it, is out from a step on. In a step under way, it stops at once.

    A later outage with the same first step, link and unit takes its place.
    """

    at: datetime
    step: int
    link: int
    unit: str  # empty for the whole link
    back: int  # the step at which it runs again: maybe of a later day, or FURTHER_NOTICE
    was_due: str = ""  # when it was due back, if it waits for someone to confirm its return


@dataclass(frozen=True)
class Mode:
    at: datetime
    step: int
    replans: bool  # at every reading


@dataclass(frozen=True)
class Peak:
    """The month's peak under one demand charge, as the utility's meter shows it now."""

    at: datetime
    step: int
    charge: str
    power: float  # kW


@dataclass(frozen=True, eq=False)
class Prepared:
    """The next day's rule, ready to take over."""

    at: datetime
    step: int
    rule: Rule
    source: Draft  # the whole case of that day
    cautions: tuple[str, ...]  # such as prices that were missing
    seamless: bool  # it begins as this day ends, from the volumes that this day leaves
    lasting: tuple[float, ...] = ()  # as in `Adopted`
    case: Case | None = None  # that day's `Basis`
    edition: str = ""  # the digest of the `Edition` that it was made from


@dataclass(frozen=True, eq=False)
class Edition:
    """The case as its user has it now. Its feeds and its outbox count at once."""

    at: datetime
    step: int
    digest: str
    file: str = ""  # that `wdsaro run` follows
    file_digest: str = ""  # of that file when it was last read; the window may be ahead of it
    source: Draft | None = None  # None if the day has it already


@dataclass(frozen=True, eq=False)
class Basis:
    """The day's own case, from which each plan sets out: without outages, and without whatever
    the estimator has found. It is looked at again when the edition or a price file changes."""

    at: datetime
    step: int
    key: str  # stands for the edition and the price files that were looked at
    case: Case | None = None  # None if they changed nothing in this day
    source: Draft | None = None  # the whole case of this date, if that is new
    cautions: tuple[str, ...] | None = None  # in place of those that the day began with
    is_deferred: bool = False  # the edition has other parts or steps, and waits for the next day


@dataclass(frozen=True)
class Joined:
    """The day took over by itself: from the one before, or from none."""

    at: datetime
    step: int
    states: tuple[int, ...]  # by link: the state that it was left in
    cautions: tuple[str, ...]
    rates: tuple[float, ...] = ()  # by link: the m³/h that it was left at, where that is known
    follows: bool = True
    held: tuple[int, ...] = ()  # by link: the minutes for which it had been in that state
    delay: int = 0  # that of the last `Scan` before
    unmended: tuple[int, ...] = ()  # links that are back on someone's word alone


@dataclass(frozen=True)
class Reading:
    """What was measured in one step. A later reading of the same step is a correction."""

    at: datetime
    step: int
    demand: tuple[float | None, ...]  # by zone, m³/h
    volume: tuple[float | None, ...]  # by tank, m³ at the step's end
    pumped: tuple[float | None, ...]  # by link, m³/h, where it differed from the setpoint
    origin: str = ""  # FEED or SIMULATED; empty where it was typed
    estimates: tuple[float | None, ...] = ()  # by tank, m³ in place of a doubted or dead gauge

    @property
    def doubted(self) -> tuple[bool, ...]:
        """By tank: whether an estimate stood in for its gauge."""
        pairs = zip_longest(self.volume, self.estimates)
        return tuple(estimate is not None for _, estimate in pairs)

    @property
    def believed(self) -> tuple[float | None, ...]:
        """`volume`, without the figures of gauges that were doubted."""
        pairs = zip(self.volume, self.doubted, strict=True)
        return tuple(None if is_doubted else volume for volume, is_doubted in pairs)


@dataclass(frozen=True)
class Scan:
    """What the feeds showed at a minute of a step, for the estimator. The rule does not read it."""

    at: datetime
    step: int
    minute: int  # from 1 to the step's length
    volume: tuple[float | None, ...]  # by tank, m³
    pumped: tuple[float | None, ...] = ()  # by link, m³/h since the step's scan before
    demand: tuple[float | None, ...] = ()  # by zone, the same
    ages: tuple[int, ...] = ()  # by tank: the minutes by which its sample is older
    delay: int = 0  # minutes that samples have lately taken to arrive


@dataclass(frozen=True)
class PumpSignal:
    """A meter or a status has shown that a link does not follow its orders, or does so again."""

    at: datetime
    step: int
    link: int
    signal: str  # 'flow', 'status', or the status of a unit such as 'status 2'
    share: float = 1.0  # of its order that it delivers
    by_hand: float = 0.0  # m³/h that it runs at against its orders
    ordered: float = 0.0  # what the signal should have shown
    first_seen: float = 0.0  # the seconds of the first sample that showed the fault

    @property
    def is_fault(self) -> bool:
        return self.share < 1 or self.by_hand > 0


@dataclass(frozen=True)
class Confirmed:
    """Someone has said that a tank's gauge is right, or that a link works again."""

    at: datetime
    step: int
    minute: int
    tank: int | None = None
    link: int | None = None


@dataclass(frozen=True, eq=False)
class Prior:
    """The estimator's state as the day began. A later one takes its place."""

    at: datetime
    step: int
    state: dict[str, Any]


@dataclass(frozen=True)
class Setpoint:
    """What the pumps were told for one step, by link."""

    at: datetime
    step: int
    wanted: tuple[float, ...]  # m³/h before clipping
    clipped: tuple[float, ...]
    flow: tuple[float, ...]  # the step's mean
    owed: tuple[float, ...]  # m³ carried into the next step
    runs: tuple[tuple[Run, ...], ...]
    since: int = 0  # the minute of the step at which this replaced a setpoint already running
    rate: tuple[float, ...] = ()  # m³/h from that minute on

    @property
    def rates(self) -> tuple[float, ...]:
        return self.rate or self.flow

    @property
    def last_states(self) -> tuple[int, ...]:
        """By link, at the end of the step. A variable pump has no states, and counts as off."""
        return tuple(runs[-1].state if runs else OFF for runs in self.runs)


@dataclass(frozen=True)
class Done:
    """The switch that was ordered for a minute of a step was made on time."""

    at: datetime
    step: int
    link: int
    minute: int


@dataclass(frozen=True)
class Delayed:
    """The same, but late or not at all: the link went on as it was for some minutes."""

    at: datetime
    step: int
    link: int
    minute: int
    minutes: int
    state: int  # that a station stayed in
    rate: float  # m³/h that it went on with
    made: bool


@dataclass(frozen=True)
class Duty:
    """Who is on duty from now on, and what was handed over."""

    at: datetime
    step: int
    who: str
    note: str


@dataclass(frozen=True)
class AlarmChange:
    at: datetime
    step: int
    cause: str  # the same for as long as the alarm stands
    change: str  # RAISED, also when it grows worse; EASED, ACKNOWLEDGED or CLEARED
    priority: int  # 1 is the highest
    text: str
    kind: str = "app"
    item: str = ""
    action: str = ""
    stage: int = 0  # as an `Alert` has it


@dataclass(frozen=True)
class Ended:
    at: datetime
    step: int


# What makes a plan out of date.
Fact = Reading | Levels | Outage | Mode | Peak | Delayed | PumpSignal | Confirmed
Remark = Done | Duty | AlarmChange | Scan | Prior  # what changes no order
Event = Fact | Remark | Adopted | Prepared | Edition | Basis | Joined | Setpoint | Ended
