"""The power that a day's orders drew, minute by minute, and the month's peaks that follow."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.model import Case
from solver.case.tables.charges import USUAL_MONTH, Charge
from solver.operation.day import Day
from solver.operation.dispatch.junctions import rates_by_minute
from solver.operation.dispatch.revision import delivered
from solver.operation.events import Peak, Setpoint
from solver.planning.curves import Curves
from solver.planning.limits.peaks import with_peaks
from solver.values.arrays import Floats
from solver.values.timeline import minutes_between


def power_by_minute(day: Day, setpoints: Sequence[Setpoint]) -> Floats:
    """(minutes, L) kW through the steps of these setpoints, which are the day's first."""
    case, length, curves = day.case, day.timeline.step_minutes, Curves(day.case)
    power = np.zeros((len(setpoints), length, len(case.links)))
    for step_power, setpoint in zip(power, setpoints, strict=True):
        earlier = delivered(case, setpoint, setpoint.since) * 60 / (setpoint.since or 1)
        for index, link in enumerate(case.links):
            for state, start, end in setpoint.runs[index]:
                step_power[start:end, index] = np.append(link.power, 0.0)[state]
            if not link.is_station:
                curve = curves.side(int(link.high.argmax()), index)
                spans = [
                    (earlier[index], 0, setpoint.since),
                    *rates_by_minute(case, setpoint, index),
                ]
                for rate, start, end in spans:
                    step_power[start:end, index] = curve.power_at(rate) if rate > 0 else 0.0
    return power.reshape(-1, len(case.links))


def month_peaks(day: Day, setpoints: Sequence[Setpoint], now: datetime | None) -> dict[str, float]:
    """kW by charge, up to now or through all the setpoints. A meter's figure outranks the past."""
    if not day.case.charges:
        return {}
    power = power_by_minute(day, setpoints)
    if now is not None:
        power = power[: day.current_step(now) * day.timeline.step_minutes + day.whole_minute(now)]
    corrections, peaks = {peak.charge: peak for peak in day.every(Peak)}, {}
    for charge in day.case.charges:
        known, since = charge.so_far, 0
        if read := corrections.get(charge.name):
            elapsed = minutes_between(day.timeline.start, read.at)
            first = read.step * day.timeline.step_minutes
            known, since = read.power, first if day.practice else max(int(elapsed), 0)
        counted = np.arange(len(power))[:, None] >= since
        peaks[charge.name] = max(known, charge.metered(power * counted))
    return peaks


def _with_days_left(draft: Draft, charge: Charge, days: int) -> Draft:
    """Only where they are typed, for a billing month that is not the calendar's."""
    table = draft[schema.CHARGES]
    place = (charge.row, table.columns.index("Days left"))
    if table.rows[place[0]][place[1]] is None:
        return draft
    return draft.with_table(schema.CHARGES, table.with_cells({place: float(days)}))


def carried_peaks(draft: Draft, later: Case, day: Day, peaks: dict[str, float]) -> Draft:
    """The draft of a `later` case, with the peaks that a day left. A new month starts at none."""
    passed = (later.timeline.start.date() - day.timeline.start.date()).days
    before, carried = {charge.name: charge for charge in day.case.charges}, {}
    for charge in (
        candidate for candidate in later.charges if candidate.name in before and passed >= 0
    ):
        typed = day.case.draft[schema.CHARGES].column("Days left")[before[charge.name].row]
        left = int(typed) - passed if isinstance(typed, float) else 0
        same_month = f"{later.timeline.start:%Y%m}" == f"{day.timeline.start:%Y%m}"
        goes_on = same_month if typed is None else left > 0
        carried[charge.name] = peaks[charge.name] if goes_on else 0.0
        draft = _with_days_left(draft, charge, (left - 1) % USUAL_MONTH + 1 if left <= 0 else left)
    return with_peaks(draft, later, carried)
