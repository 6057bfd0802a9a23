"""A table's cells that hold a tank's volume, seen and typed as levels."""

import re

from solver.case import schema
from solver.case.draft import Draft
from solver.case.tables.records import index_of
from solver.values.cells import Cell, as_text
from solver.values.measures import CUBIC_METRES, Measure, level_measure
from solver.values.numbers import is_number, parse_number, tidy

_VOLUMES = {schema.TANKS: ("Min", "Max", "Initial", "Final"), schema.LIMITS: ("Min", "Max")}
_VOLUMES[schema.SWITCHES] = ("On below", "Off above")
_LEVEL = re.compile(r"(.+?) *(m|ft|%)")


def _measure(draft: Draft, name: str, row: int, column: int, unit: str) -> Measure | None:
    """None unless the cell is a volume of a tank that has what the unit needs."""
    table, tanks = draft[name], draft[schema.TANKS]
    if table.columns[column] not in _VOLUMES.get(name, ()) or row >= len(table.rows):
        return None
    owner = table.rows[row][table.columns.index("Tank") if name == schema.SWITCHES else 0]
    tank = index_of(as_text(owner), [as_text(each) for each in tanks.column("Tank")])
    if tank is None:
        return None
    area, top = (tanks.column(each)[tank] for each in ("Area", "Max"))
    area, top = (each if isinstance(each, float) else 0.0 for each in (area, top))
    measure = level_measure(unit, area, top)
    return None if measure == CUBIC_METRES else measure


def as_level(draft: Draft, name: str, row: int, column: int) -> str:
    """In the case's Level unit; empty if the cell is no such volume, or the case has none."""
    measure = _measure(draft, name, row, column, as_text(draft.typed_setting("Level unit")))
    volume = draft[name].rows[row][column] if measure else None
    return measure.text(volume) if measure and isinstance(volume, float) else ""


def from_level(draft: Draft, name: str, row: int, column: int, cell: Cell, mark: str) -> Cell:
    """m³ for a text such as '2.5 m'. Any other cell stays as it is."""
    match = _LEVEL.fullmatch(cell) if isinstance(cell, str) else None
    if match and is_number(match[1]) and (measure := _measure(draft, name, row, column, match[2])):
        return tidy(parse_number(match[1], mark) * measure.size)
    return cell
