"""Applies the rows of the Variants table, each a named change to the case."""

from solver.case import schema
from solver.case.draft import Draft
from solver.case.edits import with_outage
from solver.case.tables.records import Record
from solver.values.cells import Cell, as_text
from solver.values.numbers import tidy
from solver.values.problems import InputError, Problem, errors
from solver.values.text import fold


def _scaled(draft: Draft, name: str, row: Record, kind: str) -> Draft:
    table = draft[name]
    only = row.find("Item", kind, table.columns[1:])
    cells = {
        (number, column): tidy(value * row.number("Value") / 100)
        for number, values in enumerate(table.rows)
        for column, value in enumerate(values)
        if isinstance(value, float) and only in (None, column - 1)
    }
    return draft.with_table(name, table.with_cells(cells))


def _set(draft: Draft, name: str, column: str, value: Cell, only: str = "") -> Draft:
    table = draft[name]
    rows = [
        n
        for n, row in enumerate(table.rows)
        if row[0] and fold(only) in ("", fold(as_text(row[0])))
    ]
    return draft.with_table(
        name, table.with_cells({(n, table.columns.index(column)): value for n in rows})
    )


def _apply(draft: Draft, row: Record) -> Draft:
    change, item = row.text("Change"), row.text("Item")
    if change in ("outage", "tariff", "tank max") and not item:
        row.report("Item", "This change needs an item.", "Name the pump, the tariff or the tank.")
    if change not in ("outage", "tariff") and row.maybe("Value") is None:
        row.report("Value", "This change needs a value.", "Type it: 120 is a fifth more.")
    if change == "outage":
        row.find("Item", "station or pump", draft.names("station") + draft.names("pump"))
        return with_outage(draft, item, row.values.get("Start"), row.values.get("End"))
    if change == "tariff":
        row.find("Item", "tariff", draft.names("tariff"))
        return _set(_set(draft, schema.STATIONS, "Tariff", item), schema.PUMPS, "Tariff", item)
    if change == "tank max":
        row.find("Item", "tank", draft.names("tank"))
        return _set(draft, schema.TANKS, "Max", row.number("Value"), item)
    return _scaled(
        draft,
        *((schema.DEMAND, row, "zone") if change == "demand %" else (schema.TARIFF, row, "tariff")),
    )


def variant_drafts(draft: Draft) -> dict[str, Draft]:
    """Rows with the same name add up to one variant."""
    problems, drafts = list[Problem](), dict[str, Draft]()
    for number, cells in enumerate(draft[schema.VARIANTS].rows):
        if any(cell is not None for cell in cells):
            row = Record(schema.VARIANTS, number, problems)
            for column, cell in zip(schema.TABLES[schema.VARIANTS].columns, cells, strict=True):
                row.take(column.name, column, cell)
            if not row.bad:
                drafts[row.text("Variant")] = _apply(drafts.get(row.text("Variant"), draft), row)
    if errors(problems):
        raise InputError(problems)
    return drafts
