"""The Hydraulics table: a linearisation as rows, and back.

The rows of one time hold until the next. Dated rows serve their own day as they stand, and any
other day by the clock.
"""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.case import schema
from solver.case.balance import Linearisation
from solver.case.draft import Row, Table
from solver.case.tables.records import Record, Records
from solver.values.arrays import Floats
from solver.values.cells import as_text
from solver.values.problems import Problem
from solver.values.text import fold, listed
from solver.values.timeline import Timeline, stamp
from solver.values.times import DAY, clock_text, is_dated, minute_of_day

FLOW, VOLUME, DEMAND, GAIN, REFUSED, BRIM = schema.HYDRAULIC_KINDS
_SOLVE_AGAIN = "Solve measures the table afresh. Delete all its rows to do without it."
_MADE_WATER = 1e-3  # of a m³ in an hour: more than rounding


class Names(NamedTuple):
    links: list[str]
    tanks: list[str]
    zones: list[str]


class _Entry(NamedTuple):
    kind: str
    item: str  # folded, and empty for none
    tank: str
    value: float


@lru_cache(maxsize=8)
def _entries(table: Table) -> tuple[dict[str, list[_Entry]], list[Problem]]:
    """By time. A case is built many times over with the same long table."""
    by_time, problems = defaultdict(list), list[Problem]()
    columns = schema.TABLES[schema.HYDRAULICS].columns
    for number, cells in enumerate(table.rows):
        row = Record(schema.HYDRAULICS, number, problems)
        for column, cell in zip(columns, cells, strict=True) if any(cells) else ():
            row.take(column.name, column, cell)
        if row.values and not row.bad:
            item, tank = fold(row.text("Item")), fold(row.text("Tank"))
            by_time[row.text("Time")].append(
                _Entry(row.text("Is"), item, tank, row.number("Value"))
            )
    return by_time, problems


def _time_of_steps(times: list[str], timeline: Timeline) -> list[str]:
    """For each step, the time whose rows it takes."""
    chosen = []
    for step, minute in enumerate(timeline.clock_minutes[:, 0].tolist()):
        exact = stamp(timeline.at(step))
        latest = min(times, key=lambda time: (minute - minute_of_day(time)) % DAY)
        chosen.append(exact if exact in times else latest)
    return chosen


def _fill(
    hydraulics: Linearisation, step: int, entries: list[_Entry], names: Names, unknown: set[str]
) -> None:
    """An item that has rows loses the shares that the other tables give it."""
    links, tanks, zones = ({fold(n): place for place, n in enumerate(part)} for part in names)
    unused = np.zeros(hydraulics.gains.shape)
    kinds = {
        FLOW: (links, hydraulics.flows, hydraulics.link_shares),
        VOLUME: (tanks, hydraulics.volumes, hydraulics.exchange),
        DEMAND: (zones, unused, hydraulics.demand_shares),
        GAIN: ({"": 0}, unused, hydraulics.gains[:, None]),
        REFUSED: (tanks, hydraulics.refused, hydraulics.diverted),
        BRIM: (tanks, hydraulics.brims, np.zeros(hydraulics.diverted.shape)),
    }
    seen = set()
    for kind, item, tank, value in entries:
        items, values, effects = kinds[kind]
        if item not in items or (tank and tank not in tanks):
            unknown.add(tank if item in items else item)
            continue
        if (kind, item) not in seen:
            seen.add((kind, item))
            effects[step, items[item]] = 0
        if tank:
            effects[step, items[item], tanks[tank]] = value
        else:
            values[step, items[item]] = value


def build_linearisation(
    records: Records, timeline: Timeline, plain: Linearisation, names: Names
) -> Linearisation | None:
    """None without rows. `plain` is the balance by the other tables."""
    by_time, problems = _entries(records.draft[schema.HYDRAULICS])
    records.problems += problems
    if not by_time:
        return None
    hydraulics = replace(plain, **{name: part.copy() for name, part in vars(plain).items()})
    unknown: set[str] = set()
    for step, time in enumerate(_time_of_steps(list(by_time), timeline)):
        _fill(hydraulics, step, by_time[time], names, unknown)
    if unknown:
        cause = f"Its rows for {listed(sorted(unknown))} are left out: the case has no such item."
        records.report(schema.HYDRAULICS, cause, _SOLVE_AGAIN, warning=True)
    is_full = np.isfinite(plain.brims) & (hydraulics.refused > 0)  # unless its valve has gone since
    hydraulics = replace(
        hydraulics,
        brims=np.where(is_full, np.minimum(hydraulics.brims, plain.brims), plain.brims),
        refused=hydraulics.refused * is_full,
        diverted=hydraulics.diverted * is_full[..., None],
    )
    exchange = hydraulics.exchange
    to_others = exchange[:, ~np.eye(len(names.tanks), dtype=bool)]
    if (exchange.sum(axis=2) > _MADE_WATER).any() or (to_others < 0).any():
        cause = "By these rows, a fuller tank would make water, or draw it from another."
        records.report(schema.HYDRAULICS, cause, _SOLVE_AGAIN)
    return hydraulics


def _rows(time: str, kind: str, item: str | None, effects: Floats, tanks: list[str]) -> list[Row]:
    return [(time, kind, item, tanks[k], float(effects[k])) for k in np.flatnonzero(effects)]


def with_linearisation(
    table: Table, timeline: Timeline, hydraulics: Linearisation, demand: Floats, names: Names
) -> Table:
    """The table with new rows for the times of day that the timeline covers."""
    covered, starts = set(timeline.clock_minutes.flat), timeline.clock_minutes[:, 0].tolist()
    rows = [
        row
        for row in table.rows
        if row[0] and minute_of_day(time := as_text(row[0])) not in covered and not is_dated(time)
    ]
    for step, minute in enumerate(starts):
        is_repeat = minute in starts[:step]
        time = stamp(timeline.at(step)) if is_repeat else clock_text(minute)
        for kind, items, values, effects in (
            (FLOW, names.links, hydraulics.flows, hydraulics.link_shares),
            (VOLUME, names.tanks, hydraulics.volumes, hydraulics.exchange),
            (DEMAND, names.zones, demand.round(4), hydraulics.demand_shares),
        ):
            for item, value, row in zip(items, values[step].tolist(), effects[step], strict=True):
                rows += [
                    (time, kind, item, None, value),
                    *_rows(time, kind, item, row, names.tanks),
                ]
        rows += _rows(time, GAIN, None, hydraulics.gains[step], names.tanks)
        for tank in np.flatnonzero(hydraulics.refused[step]).tolist():
            name = names.tanks[tank]
            rows.append((time, REFUSED, name, None, float(hydraulics.refused[step, tank])))
            rows += _rows(time, REFUSED, name, hydraulics.diverted[step, tank], names.tanks)
            rows.append((time, BRIM, name, None, float(hydraulics.brims[step, tank])))
    return Table.of(table.columns, rows)
