"""The examples, and small networks written out in a line or two."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from solver.case import schema
from solver.case.build import build_case, changed
from solver.case.draft import Table, column_spec, empty_draft
from solver.case.edits import without_run_limits
from solver.files.bundled import template
from solver.files.case.reader import read_draft
from solver.planning.planner import find_rule
from solver.planning.rounding import with_rounding
from solver.studies.plan.appraisal import appraise
from solver.values.cells import store_cell

ROOT = Path(__file__).resolve().parents[2]
SAMPLES, FAULTS = ROOT / "tests" / "samples", ROOT / "tests" / "faults"


def outside_file(name):
    """A file that is not ours to ship, from a folder beside the checkout."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data, and is not beside this checkout")
    return path


@cache
def example_draft(name):
    return read_draft(template(name)).draft


def example(name, **settings):
    return changed(build_case(example_draft(name)), **settings)


@cache
def example_plan(name, **settings):
    return appraise(find_rule(example(name, **settings)))


LEVELS = {"readings": "levels", "pump_uncertainty": 3}


@cache
def town_by_levels(min_run=None, **settings):
    """The plan of pump-well at Ω = 3, read in metres."""
    draft = with_cell(example_draft("pump-well"), schema.TANKS, 0, "Area", 500.0)
    for row in (0, 3):
        draft = with_cell(draft, schema.STATIONS, row, "Min run", min_run)
    return appraise(find_rule(changed(build_case(draft), **LEVELS | {"omega": 3} | settings)))


def with_rows(draft, name, rows):
    """Adds rows, each a dict by column name."""
    table = draft[name]
    for row in rows:
        specs = {column: column_spec(name, 0, column) for column in row}
        table = table.with_record({c: store_cell(specs[c], value) for c, value in row.items()})
    return draft.with_table(name, table)


def with_cell(draft, name, row, column, value):
    table = draft[name]
    return draft.with_table(name, table.with_cells({(row, table.columns.index(column)): value}))


def series(columns, step=60):
    steps = len(next(iter(columns.values())))
    times = [f"{t * step // 60:02}:{t * step % 60:02}" for t in range(steps)]
    values = [[float(f"{value:.10g}") for value in column] for column in columns.values()]
    return Table.of(["Time", *columns], zip(times, *values, strict=True))


def tank(name="A", low=0, high=1000, initial=0, **more):
    return {"Tank": name, "Min": low, "Max": high, "Initial": initial, **more}


def state(station="S", name="On", flow=100, power=10, to="A", **more):
    return {"Station": station, "State": name, "Flow": flow, "Power": power, "To": to, **more}


def pump(name="P", high=100, energy=1, to="A", **more):
    more = {key.replace("_", " "): value for key, value in more.items()}
    return {"Pump": name, "Max flow": high, "Energy": energy, "To": to, **more}


def limit(item, start=None, end=None, **more):
    return {"Item": item, "Start": start, "End": end, **more}


def network(demand, prices, tanks=None, stations=(), pumps=(), curves=(), limits=(), **settings):
    """A draft. Demand and prices are lists (of tank A and one tariff) or dicts of lists."""
    demand = demand if isinstance(demand, dict) else {"A": demand}
    prices = prices if isinstance(prices, dict) else {"Standard": prices}
    step = settings.get("step", 60)
    settings = {"steps": len(next(iter(demand.values()))), "method": "deterministic", **settings}
    draft = empty_draft().with_settings(
        {name.replace("_", " ").capitalize(): value for name, value in settings.items()}
    )
    tables = (schema.TANKS, schema.STATIONS, schema.PUMPS, schema.CURVES, schema.LIMITS)
    for name, rows in zip(
        tables, (tanks or [tank()], stations, pumps, curves, limits), strict=True
    ):
        draft = with_rows(draft, name, rows)
    draft = draft.with_table(schema.DEMAND, series(demand, step))
    return draft.with_table(schema.TARIFF, series(prices, step))


def solved(*arguments, **keywords):
    return find_rule(build_case(network(*arguments, **keywords)))


def as_released(rule):
    """A plan without its Min run, which is then kept by rounding as in formats 1 and 2."""
    free = find_rule(build_case(without_run_limits(rule.case.draft)))
    return replace(free, case=with_rounding(replace(rule.case, bounds=None)))


def floating_tanks(**tank_b):
    """A station fills A, and only the exchange brings water on to B, which has the demand."""
    tanks = [tank("A", initial=700, Final=400), tank("B", low=100, initial=300, **tank_b)]
    draft = network({"B": [40] * 6}, [1, 1, 3, 3, 1, 2], tanks, stations=[state()])
    rows = []
    for time, shares in (("00:00", {"A": 1}), ("03:00", {"A": 0.7, "B": 0.1})):
        rows += [(time, "flow", "S", name, share) for name, share in shares.items()]
        for name, other in ("AB", "BA"):
            rows += [(time, "volume", name, None, 500), (time, "volume", name, name, -0.5)]
            rows += [(time, "volume", name, other, 0.5)]
    rows.append(("03:00", "demand", "B", "B", 0.8))
    columns = draft[schema.HYDRAULICS].columns
    return with_rows(draft, schema.HYDRAULICS, [dict(zip(columns, r, strict=True)) for r in rows])
