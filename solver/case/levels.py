"""A table's cells that hold a tank's volume, seen and typed as levels."""

from contextlib import suppress

from solver.case import schema
from solver.case.draft import Draft
from solver.case.tables.records import index_of
from solver.values.cells import Cell, as_text
from solver.values.measures import CUBIC_METRES, LEVEL_TEXT, Measure, circle_area, level_measure
from solver.values.numbers import is_number, parse_number, tidy
from solver.values.problems import CellError

_VOLUMES = {
    schema.TANKS: ("Min", "Max", "Initial", "Final", schema.MEAN_FINAL, schema.EMPTY_AT),
    schema.LIMITS: ("Min", "Max"),
    schema.SWITCHES: ("On below", "Off above"),
}


def _measure(draft: Draft, name: str, row: int, column: int, unit: str) -> Measure | None:
    """None unless the cell is a volume of a tank that has what the unit needs."""
    table, tanks = draft[name], draft[schema.TANKS]
    if table.columns[column] not in _VOLUMES.get(name, ()) or row >= len(table.rows):
        return None
    owner = table.rows[row][table.columns.index("Tank") if name == schema.SWITCHES else 0]
    tank = index_of(as_text(owner), [as_text(each) for each in tanks.column("Tank")])
    if tank is None:
        return None
    cells = (tanks.column(each)[tank] for each in ("Area", "Diameter", "Max"))
    area, diameter, top = (each if isinstance(each, float) else 0.0 for each in cells)
    measure = level_measure(unit, area or circle_area(diameter), top)
    return None if measure == CUBIC_METRES else measure


def as_level(draft: Draft, name: str, row: int, column: int) -> str:
    """In the case's Level unit, or else in metres; empty if the cell is no such volume."""
    unit = as_text(draft.setting("Level unit"))
    measure = _measure(draft, name, row, column, "m" if unit == "auto" else unit)
    volume = draft[name].rows[row][column] if measure else None
    return measure.text(volume) if measure and isinstance(volume, float) else ""


def from_level(
    draft: Draft, name: str, row: int, column: int, cell: Cell, mark: str | None
) -> Cell:
    """m³ for a text such as '2.5 m'. Any other cell stays as it is."""
    match = LEVEL_TEXT.fullmatch(cell) if isinstance(cell, str) else None
    if match and is_number(match[1]) and (measure := _measure(draft, name, row, column, match[2])):
        with suppress(CellError):  # an ambiguous figure stays, and the checks name it
            return tidy(parse_number(match[1], mark) * measure.size)
    return cell


def with_levels_converted(draft: Draft) -> Draft:
    """A level may be typed before its tank's size. It waits as text, and becomes m³ here."""
    for name in (schema.TANKS, *_VOLUMES):  # twice, since a share needs the Max
        cells = {
            (row, column): from_level(draft, name, row, column, cell, None)
            for row, cells_of_row in enumerate(draft[name].rows)
            for column, cell in enumerate(cells_of_row)
            if isinstance(cell, str) and LEVEL_TEXT.fullmatch(cell)
        }
        draft = draft.with_table(name, draft[name].with_cells(cells)) if cells else draft
    return draft


def with_levels_kept(before: Draft, after: Draft) -> Draft:
    """`after` an edit of tanks' sizes, with the volumes at which their levels stay as `before`."""
    for name in _VOLUMES:
        cells: dict[tuple[int, int], Cell] = {}
        for row, (old_row, new_row) in enumerate(
            zip(before[name].rows, after[name].rows, strict=False)
        ):
            for column, (was, volume) in enumerate(zip(old_row, new_row, strict=False)):
                if isinstance(volume, float) and volume == was:
                    old, new = (_measure(each, name, row, column, "m") for each in (before, after))
                    if old and new and old != new:
                        cells[row, column] = tidy(volume * new.size / old.size)
        after = after.with_table(name, after[name].with_cells(cells)) if cells else after
    return after
