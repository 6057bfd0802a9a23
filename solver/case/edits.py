"""Edits to a draft. Each returns a new one, with references following any name that changed."""

from collections.abc import Callable, Collection, Mapping
from itertools import product

from solver.case import schema
from solver.case.draft import Draft, Row, Table, empty_table, unique
from solver.case.levels import with_levels_converted
from solver.case.tables.records import index_of
from solver.case.tables.run_limits import COLUMNS
from solver.values.cells import Cell, as_text
from solver.values.numbers import tidy
from solver.values.text import fold

# The columns in which each kind of thing gets its name, and what may refer to it.
_NAMING = {
    (schema.TANKS, "Tank"): "tank",
    (schema.STATIONS, "Station"): "station",
    (schema.PUMPS, "Pump"): "pump",
    (schema.STATIONS, "Supply"): "supply",
    (schema.PUMPS, "Supply"): "supply",
}
_BY_ZONE = (schema.DEMAND, schema.SPREAD, schema.PAST, schema.ZONE_CORRELATION, schema.CORRECTIONS)


def _replace(
    table: Table, column: str, old: str, new: str, where: Callable[[Row], bool] = bool
) -> Table:
    index = table.columns.index(column)
    rows = [n for n, row in enumerate(table.rows) if fold(as_text(row[index])) == fold(old)]
    return table.with_cells({(n, index): new for n in rows if where(table.rows[n])})


def _follow(draft: Draft, kind: str, old: str, new: str) -> Draft:
    """Point every reference to `old` at `new`."""
    # Another kind of item may still bear the old name, and then its limits stay its own.
    as_item = kind != "tariff" and (
        fold(old) == fold(new) or index_of(old, draft.names("item")) is None
    )
    for name, spec in schema.TABLES.items():
        table = draft[name]
        for column in spec.columns:
            as_link = column.refers == "link" and kind in ("station", "pump")
            if column.refers == kind or as_link or (column.refers == "item" and as_item):
                table = _replace(table, column.name, old, new)
        if name == schema.FEEDS and kind == "tariff":
            table = _replace(table, "Item", old, new, lambda row: row[2] == "price")
        if name == schema.SOURCES and kind in ("tank", "tariff"):
            table = _replace(
                table, "Item", old, new, lambda r: (r[0] == "price") == (kind == "tariff")
            )
        if (
            kind == "tank"
            and name in _BY_ZONE
            and (at := index_of(old, table.columns[1:])) is not None
        ):
            taken = index_of(new, table.columns) not in (None, at + 1)
            table = table if taken else _with_header(table, at + 1, new)
        draft = draft.with_table(name, table)
    return draft


def _with_header(table: Table, column: int, name: str) -> Table:
    return Table((*table.columns[:column], name, *table.columns[column + 1 :]), table.rows)


def _is_rename(old: str, new: str, before: list[str], after: list[str]) -> bool:
    """The old name is gone and the new one is new, so no two things are merged."""
    if not old or not new or old == new:
        return False
    if fold(old) == fold(new):
        return old not in after
    return index_of(old, after) is None and index_of(new, before) is None


def states_of(draft: Draft, station: Cell) -> list[str]:
    rows = draft[schema.STATIONS].rows
    return [as_text(row[1]) for row in rows if fold(as_text(row[0])) == fold(as_text(station))]


def _follow_state(before: Draft, after: Draft, row: int, old: str, new: str) -> Draft:
    was, station = (draft[schema.STATIONS].rows[row][0] for draft in (before, after))
    if not _is_rename(old, new, states_of(before, was), states_of(after, station)):
        return after
    names = {fold(as_text(was)), fold(as_text(station))}
    for name in (schema.LIMITS, schema.SWITCHES):
        table = _replace(after[name], "State", old, new, lambda r: fold(as_text(r[0])) in names)
        after = after.with_table(name, table)
    return after


def _lost_tank(draft: Draft) -> str:
    """The one name that is still used but no longer a tank's, as after clearing or mistyping it."""
    ends = [draft[t].column(end) for t in (schema.STATIONS, schema.PUMPS) for end in ("From", "To")]
    used = unique(
        [*(as_text(cell) for end in ends for cell in end), *draft[schema.DEMAND].columns[1:]]
    )
    lost = [name for name in used if index_of(name, draft.names("tank")) is None]
    return lost[0] if len(lost) == 1 else ""


def _defaults(
    draft: Draft, name: str, cells: Mapping[tuple[int, int], Cell]
) -> dict[tuple[int, int], Cell]:
    """The cell that each tank or station is given as it gets its first name."""
    if name not in schema.NEW_ROWS:
        return {}
    table, (title, value) = draft[name], schema.NEW_ROWS[name]
    column, known = table.columns.index(title), {fold(as_text(row[0])) for row in table.rows}
    defaults: dict[tuple[int, int], Cell] = {}
    for row in sorted(row for row, place in cells if place == 0):
        is_blank = row >= len(table.rows) or table.rows[row][0] is table.rows[row][column] is None
        if is_blank and (key := fold(as_text(cells[row, 0]))) and key not in known:
            known.add(key)
            defaults[row, column] = value
    return defaults


def set_cells(draft: Draft, name: str, cells: Mapping[tuple[int, int], Cell]) -> Draft:
    table = draft[name]
    result = draft.with_table(name, table.with_cells({**_defaults(draft, name, cells), **cells}))
    for (row, column), value in cells.items():
        if row < len(table.rows):
            place, old = (name, table.columns[column]), as_text(table.rows[row][column])
            if place == (schema.STATIONS, "State"):
                result = _follow_state(draft, result, row, old, as_text(value))
            kind = _NAMING.get(place)
            passing = not old or index_of(old, result.names("tank")) is not None
            if kind == "tank" and passing and any(table.rows[row]):
                old = _lost_tank(draft)
            if kind and _is_rename(old, as_text(value), draft.names(kind), result.names(kind)):
                result = _follow(result, kind, old, as_text(value))
    return with_levels_converted(result)


def rename(draft: Draft, kind: str, old: str, new: str) -> Draft:
    """Rename a thing in all of its rows at once, and wherever it is referred to."""
    for (name, column), named in _NAMING.items():
        if named == kind:
            draft = draft.with_table(name, _replace(draft[name], column, old, new))
    if kind == "tariff":
        tariffs = draft[schema.TARIFF]
        draft = draft.with_table(
            schema.TARIFF, _with_header(tariffs, tariffs.columns.index(old), new)
        )
    return _follow(draft, kind, old, new)


def named_kind(table: str, column: str) -> str | None:
    return _NAMING.get((table, column))


def insert_rows(draft: Draft, name: str, at: int, rows: Collection[Row]) -> Draft:
    table = draft[name]
    return draft.with_table(name, Table(table.columns, (*table.rows[:at], *rows, *table.rows[at:])))


def delete_rows(draft: Draft, name: str, rows: Collection[int]) -> Draft:
    kept = (row for index, row in enumerate(draft[name].rows) if index not in rows)
    return draft.with_table(name, Table.of(draft[name].columns, kept))


def add_column(draft: Draft, name: str, title: str) -> Draft:
    table = draft[name]
    rows = table.rows or [("00:00", *[None] * (len(table.columns) - 1))]
    return draft.with_table(name, Table.of([*table.columns, title], ((*r, None) for r in rows)))


def delete_column(draft: Draft, name: str, column: int) -> Draft:
    table = draft[name]
    if name == schema.SPREAD and len(table.columns) == 2:
        return draft.with_table(name, empty_table(name))
    rows = (row[:column] + row[column + 1 :] for row in table.rows)
    result = draft.with_table(
        name, Table.of(table.columns[:column] + table.columns[column + 1 :], rows)
    )
    spread = index_of(table.columns[column], draft[schema.SPREAD].columns)
    return (
        delete_column(result, schema.SPREAD, spread) if name == schema.DEMAND and spread else result
    )


def with_values(draft: Draft, table: str, values: Mapping[str, Mapping[str, Cell]]) -> Draft:
    """`values` gives cells by the name in a row's first column, then by column."""
    rows = draft[table]
    by_name = {fold(name): by_column for name, by_column in values.items()}
    cells = {
        (row, rows.columns.index(column)): tidy(value) if isinstance(value, float) else value
        for row, (name, *_) in enumerate(rows.rows)
        for column, value in by_name.get(fold(as_text(name)), {}).items()
    }
    return draft.with_table(table, rows.with_cells(cells))


def with_link_values(draft: Draft, values: Mapping[str, Mapping[str, Cell]]) -> Draft:
    """The same for columns that both stations and variable pumps have."""
    return with_values(with_values(draft, schema.STATIONS, values), schema.PUMPS, values)


def with_outage(draft: Draft, link: str, start: Cell, end: Cell, unit: str = "") -> Draft:
    record = {"Item": link, "State": unit or None, "Start": start, "End": end, "Max": 0.0}
    return draft.with_table(schema.LIMITS, draft[schema.LIMITS].with_record(record))


def with_looser_limits(draft: Draft, item: str, column: str, value: float) -> Draft:
    """The item's rows under Limits, with no Min above the value, or no Max below it."""
    limits, loosest = draft[schema.LIMITS], min if column == "Min" else max
    rows = enumerate(zip(limits.column("Item"), limits.column(column), strict=True))
    cells = {
        (row, limits.columns.index(column)): loosest(bound, value)
        for row, (name, bound) in rows
        if isinstance(bound, float) and fold(as_text(name)) == fold(item)
    }
    return draft.with_table(schema.LIMITS, limits.with_cells(cells))


def without_run_limits(draft: Draft) -> Draft:
    for name, columns in ((schema.STATIONS, COLUMNS), (schema.PUMPS, ("Least running flow",))):
        table = draft[name]
        places = product(range(len(table.rows)), map(table.columns.index, columns))
        draft = draft.with_table(name, table.with_cells(dict.fromkeys(places)))
    return draft


def without_model(draft: Draft) -> Draft:
    """Its plans are then made on the hydraulics that were last measured, and not replayed."""
    return draft.with_table(schema.MODEL, empty_table(schema.MODEL))
