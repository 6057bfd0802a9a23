"""Demand charges: a price on the month's highest power within a window."""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.case import schema
from solver.case.tables.records import Record, Records
from solver.case.tables.series import window_minutes
from solver.values.arrays import Floats, Mask
from solver.values.timeline import Timeline

USUAL_MONTH = 30  # days
_METERED_MINUTES = 15


@dataclass(frozen=True, eq=False)
class Charge:
    name: str  # its supply and its window, by which it is known from day to day
    supply: int | None  # None for all links together
    links: Mask  # (L,)
    minutes: Mask  # (T, step minutes) in its window
    near: Mask  # (T, step minutes) in its window, or within the Peak clearance of it
    price: float  # per kW
    so_far: float  # kW that the month pays for anyway
    days_left: int
    share: float  # of the price, that this plan bears
    row: int  # in its table
    ratchet: float = 0.0  # kW that any month pays for
    is_mid_month: bool = False  # the hours before the plan may have set a peak

    @property
    def steps(self) -> Mask:
        """(T,): those that the window touches."""
        return np.asarray(self.minutes.any(axis=1))

    @property
    def near_steps(self) -> Mask:
        """(T,): those too that only its clearance touches."""
        return np.asarray(self.near.any(axis=1))

    def peak(self, highest: Floats) -> Floats:
        """(…,) kW, from each link's highest power (…, T, L) in each step."""
        return np.asarray(((highest @ self.links) * self.steps).max(axis=-1))

    def cost(self, peak: Floats | float) -> Floats:
        """The plan's part of what a peak adds to the month's bill."""
        return np.asarray(self.price * self.share * np.maximum(peak - self.so_far, 0.0))

    def bill(self, peak: float, days: float) -> float:
        """What so many days bear of a month with that peak, in kW."""
        return self.price * max(peak, self.ratchet) * days / USUAL_MONTH

    def metered(self, power: Floats) -> float:
        """kW: the highest quarter-hour in the window, of the power (minutes, L) since the start."""
        drawn = (power @ self.links) * self.minutes.ravel()[: len(power)]
        whole = np.pad(drawn, (0, -len(drawn) % _METERED_MINUTES))
        return float(whole.reshape(-1, _METERED_MINUTES).mean(axis=1).max(initial=0))


def _name(row: Record) -> str:
    window = f"{row.text('Start')}–{row.text('End')}" if row.text("Start") else ""
    parts = [row.text("Supply") or "All pumps", window, row.text("Days"), row.text("Months")]
    return ", ".join(filter(None, parts))


def _days_left(row: Record, timeline: Timeline) -> int:
    day = timeline.start.date()
    by_date = monthrange(day.year, day.month)[1] - day.day + 1 if timeline.dated else USUAL_MONTH
    return int(row.number("Days left", by_date))


def _is_mid_month(row: Record, timeline: Timeline) -> bool:
    """Without a date, a plan of part of a day is taken to be the rest of one."""
    if typed := row.number("Days left"):
        return typed < USUAL_MONTH
    if not timeline.dated:
        return timeline.days <= 1 and not timeline.whole_day
    return timeline.start > timeline.start.replace(day=1, hour=0, minute=0)


def _near(row: Record, timeline: Timeline, clearance: int) -> Mask:
    """The window widened by the clearance, also where it lies just before or after the plan."""
    more = -(-clearance // timeline.step_minutes)
    longer = replace(timeline, start=timeline.at(-more), steps=timeline.steps + 2 * more)
    window = window_minutes(replace(row, problems=[]), longer)  # it has reported them already
    near = np.convolve(window.ravel(), np.ones(2 * clearance + 1), "same") > 0
    return near.reshape(window.shape)[more:-more]


def build_charges(
    records: Records, timeline: Timeline, supplies: Sequence[int | None]
) -> list[Charge]:
    """`supplies` is by link."""
    charges, clearance = [], int(records.settings.number("Peak clearance"))
    for row in records[schema.CHARGES]:
        supply = row.find("Supply", "supply", records.draft.names("supply"))
        if row.bad:
            continue
        days_left = _days_left(row, timeline)
        minutes = window_minutes(row, timeline)
        charges.append(
            Charge(
                name=_name(row),
                supply=supply,
                links=np.array([supply in (None, on_supply) for on_supply in supplies], dtype=bool),
                minutes=minutes,
                near=_near(row, timeline, clearance) if clearance else minutes,
                price=row.number("Price"),
                so_far=max(row.number("Peak so far"), row.number("Ratchet")),
                days_left=days_left,
                share=min(timeline.days / days_left, 1.0),
                row=row.row,
                ratchet=row.number("Ratchet"),
                is_mid_month=_is_mid_month(row, timeline),
            )
        )
    return charges
