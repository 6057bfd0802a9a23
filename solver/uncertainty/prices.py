"""One day of a price series as one of the case's tariffs."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np

from solver.case import schema
from solver.case.draft import Draft, Table
from solver.case.redating import clock_day, daily_values, on_day, timeline_of
from solver.case.tables.records import index_of, unknown_name
from solver.uncertainty.series import TimeSeries
from solver.values import units
from solver.values.numbers import tidy
from solver.values.problems import Caution, InputError, refusal
from solver.values.text import counted, listed
from solver.values.timeline import Timeline, stamp, steps_in_day
from solver.values.times import clock_text

_WHOLE = 0.999  # of a step must have a price


def likely_day(draft: Draft, prices: TimeSeries, today: date) -> date:
    """The case's own day unless that is past; else tomorrow, or the last that the prices cover."""
    last, case_day = prices.days[1], timeline_of(draft).start.date()
    wanted = [case_day] if case_day >= today else []
    for day in (*wanted, today + timedelta(days=1), *(last - timedelta(days=n) for n in range(3))):
        values = prices.over(timeline_of(on_day(draft, day, prices.zone)), _WHOLE)
        if np.isfinite(values).any(axis=1).all():
            return day
    return last


def _rows_for(plan: Timeline, prices: TimeSeries, several: bool) -> Timeline:
    """The Tariff table's rows: a whole day's where possible, so that no tariff loses hours."""
    whole = replace(plan, steps=max(plan.steps, steps_in_day(plan.start, plan.step_minutes)))
    skips_an_hour = whole.steps < clock_day(plan).steps and plan.step_minutes <= 60
    if several and skips_an_hour:
        return clock_day(plan)
    return plan if np.isnan(prices.over(whole, _WHOLE)).any() else whole


def _no_prices(prices: TimeSeries, plan: Timeline) -> InputError:
    start, end = (prices.seconds(plan.at(edge)) for edge in (0, plan.steps))
    gaps, (first, last) = prices.gaps(start, end), prices.days
    clock = plan.start.tzinfo if prices.zone and plan.start.tzinfo else prices.zone or UTC
    spans = [[datetime.fromtimestamp(edge, clock) for edge in gap] for gap in gaps]
    when = str(spans[0][0].date() if spans else plan.start.date())
    if gaps != [(start, end)]:
        hours = listed([f"{a:%H:%M}–{b:%H:%M}" for a, b in spans], most=12)
        when += f", {hours or 'in the hour that the clock repeats'}"
    remedy = (
        f"Its prices run from {first} to {last}; fill in the gap, or choose another day or file."
    )
    return refusal(prices.names[0], f"The file has no prices for {when}.", remedy)


def _cell(value: float) -> float | None:
    return None if np.isnan(value) else tidy(round(value, 10))


def _by_step(draft: Draft, prices: TimeSeries, plan: Timeline, name: str) -> Table:
    """Every tariff with a row per step, and one of them with the new prices."""
    others = [other for other in draft.names("tariff") if other != name]
    timeline = _rows_for(plan, prices, several=bool(others))
    columns = daily_values(draft, schema.TARIFF, timeline) if others else {}
    if timeline.dated:
        columns[name] = prices.over(timeline, _WHOLE)[:, 0]
        times = [stamp(timeline.at(step)) for step in range(timeline.steps)]
    else:
        values = prices.over(plan, _WHOLE)[:, 0]
        by_minute = dict(zip(plan.clock_minutes[:, 0].tolist(), values.tolist(), strict=True))
        minutes = timeline.clock_minutes[:, 0].tolist()
        columns[name] = np.array([by_minute.get(minute, values.mean()) for minute in minutes])
        times = list(timeline.clocks[:-1])
    cells = [map(_cell, column.tolist()) for column in columns.values()]
    return Table.of(["Time", *columns], zip(times, *cells, strict=True))


def _beside_bands(draft: Draft, prices: TimeSeries, plan: Timeline, name: str) -> Table:
    """The other tariffs keep their rows, and the new prices get rows of their own by the clock."""
    old, others = draft[schema.TARIFF], set(draft.names("tariff")) - {name}
    records = [dict(zip(old.columns, row, strict=True)) | {name: None} for row in old.rows]
    table = Table(old.columns)
    for record in records:
        if any(record[other] is not None for other in others):
            table = table.with_record(record)
    minutes, values = plan.clock_minutes[:, 0].tolist(), prices.over(plan, _WHOLE)[:, 0].tolist()
    for minute, value in dict(zip(minutes, values, strict=True)).items():
        table = table.with_record({"Time": clock_text(minute), name: _cell(value)})
    return table


def apply_prices(
    draft: Draft, prices: TimeSeries, currency: str, day: date, tariff: str = ""
) -> tuple[Draft, list[str]]:
    """`prices` has one column, per kWh. It replaces the tariff of that name, or else the first."""
    names = draft.names("tariff") or [tariff or "Standard"]
    if (position := index_of(tariff, names) if tariff else 0) is None:
        raise refusal("Tariff", *unknown_name(tariff, "tariff", names))
    name, moved = names[position], on_day(draft, day, prices.zone)
    plan = timeline_of(moved)
    values = prices.over(plan, _WHOLE)[:, 0]
    if np.isnan(values).any():
        raise _no_prices(prices, plan)
    notes = [
        f"{day}: {counted(plan.steps, 'step')}, mean {values.mean():.6f}, "
        f"lowest {values.min():.5f}, highest {values.max():.5f} {currency or draft.currency}/kWh."
    ]
    if (zeros := int((values == 0).sum())) > plan.steps / 2:
        cause = f"{zeros} of the {plan.steps} prices are exactly 0, as before they are published."
        notes.append(Caution(f"{cause} Check the file before you plan on them."))
    keeps_bands = draft.has_bands(schema.TARIFF) and len(names) > 1
    table = (_beside_bands if keeps_bands else _by_step)(draft, prices, plan, name)
    moved = moved.with_table(schema.TARIFF, table)
    notes.append(f"They are now the tariff {name}.")
    old, others = timeline_of(draft), [other for other in names if other != name]
    if others and not keeps_bands and old.dated and old.start.date() != day:
        kept = f"{listed(others)}: the prices of {old.start.date()} were kept by the clock."
        notes.append(Caution(f"{kept} Import those that change from day to day too."))
    if (zone := moved.setting("Time zone")) != draft.setting("Time zone"):
        notes.append(
            Caution(f"The case's time zone is now {zone}. Operate follows it, so check it.")
        )
    if currency and currency != units.currency_code(draft.currency):
        alone = not others
        outcome = f"The case is now in {currency}." if alone else "They were not converted."
        notes.append(Caution(f"These prices are in {currency}, not {draft.currency}. {outcome}"))
        moved = moved.with_settings({"Currency": currency}) if alone else moved
    return moved, notes
