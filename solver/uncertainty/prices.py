"""One day of a price series as one of the case's tariffs."""

from dataclasses import replace
from datetime import date

import numpy as np

from solver.case import schema, units
from solver.case.draft import Draft, Table
from solver.case.numbers import tidy
from solver.case.problems import refusal
from solver.case.records import index_of
from solver.case.redating import daily_values, on_day, timeline_of
from solver.case.text import counted
from solver.case.timeline import stamp, steps_in_day
from solver.uncertainty.series import TimeSeries

_WHOLE = 0.999  # of a step must have a price


def apply_prices(
    draft: Draft, prices: TimeSeries, currency: str, day: date, tariff: str = ""
) -> tuple[Draft, list[str]]:
    """`prices` has one column, per kWh. It replaces the tariff of that name, or else the first."""
    moved = on_day(draft, day, prices.zone)
    plan = timeline_of(moved)
    values = prices.over(plan, _WHOLE)[:, 0]
    if np.isnan(values).any():
        gaps, (first, last) = np.flatnonzero(np.isnan(values)).tolist(), prices.days
        part = "" if len(gaps) == plan.steps else f", {plan.span(gaps[0], gaps[-1])}"
        remedy = f"Its prices run from {first} to {last}; choose another day or file."
        raise refusal(prices.names[0], f"The file has no prices for {day}{part}.", remedy)
    notes = [
        f"{day}: {counted(plan.steps, 'step')}, mean {values.mean():.6f}, "
        f"lowest {values.min():.5f}, highest {values.max():.5f} {currency or draft.currency}/kWh."
    ]
    # A short plan gets a whole day's rows where it can, so that other tariffs lose no hours.
    whole = replace(plan, steps=max(plan.steps, steps_in_day(plan.start, plan.step_minutes)))
    timeline = plan if np.isnan(prices.over(whole, _WHOLE)).any() else whole
    columns = daily_values(draft, schema.TARIFF, timeline)
    position = index_of(tariff, list(columns)) if tariff else 0 if columns else None
    name = (tariff or "Standard") if position is None else list(columns)[position]
    columns[name] = prices.over(timeline, _WHOLE)[:, 0]
    cells = [
        [None if np.isnan(v) else tidy(round(v, 10)) for v in c.tolist()] for c in columns.values()
    ]
    times = [stamp(timeline.at(step)) for step in range(timeline.steps)]
    moved = moved.with_table(
        schema.TARIFF, Table.of(["Time", *columns], zip(times, *cells, strict=True))
    )
    notes.append(f"They are now the tariff {name}.")
    if currency and currency != units.currency_code(draft.currency):
        alone = len(columns) == 1
        outcome = f"The case is now in {currency}." if alone else "They were not converted."
        notes.append(f"These prices are in {currency}, not {draft.currency}. {outcome}")
        moved = moved.with_settings({"Currency": currency}) if alone else moved
    return moved, notes
