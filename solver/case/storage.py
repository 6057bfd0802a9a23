"""A draft's tables as versioned JSON: the saved document, and the cases in the journal."""

import json
import math
from typing import Any

from solver.case import schema
from solver.case.draft import Draft, Table, empty_draft
from solver.values.cells import Cell
from solver.values.problems import refusal

FORMAT, VERSION = "wdsaro-case", 3


def require_version(name: str, version: object, newest: int) -> None:
    if str(version).removesuffix(".0") not in map(str, range(1, newest + 1)):
        cause = f"It has format version {version}, and this release reads up to {newest}."
        raise refusal(name, cause, "Open it with a newer WDS-ARO.")


def to_json(draft: Draft) -> bytes:
    """One row per line, so that two saves can be compared."""

    def block(name: str, table: Table) -> str:
        title, columns = (json.dumps(part, ensure_ascii=False) for part in (name, table.columns))
        rows = ",".join(f"\n   {json.dumps(row, ensure_ascii=False)}" for row in table.rows)
        return f'\n  {title}: {{"columns": {columns}, "rows": [{rows}]}}'

    tables = ",".join(block(name, table) for name, table in draft.tables.items())
    text = f'{{"format": "{FORMAT}", "version": {VERSION}, "tables": {{{tables}}}}}\n'
    return text.encode("utf-8", "backslashreplace")


def _cell(value: object) -> Cell:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, int | float) and math.isfinite(value):
        return float(value)
    raise ValueError(f"a cell holds {value!r}")


def _with_stored(draft: Draft, name: str, stored: Any) -> Draft:
    """Columns and settings go by name, so those that a later release adds start out empty."""
    columns = [str(column) for column in stored["columns"]]
    if len(stored["rows"]) > schema.MOST_ROWS or len(columns) > schema.MOST_COLUMNS:
        raise ValueError(f"the table {name} is too large")
    rows = [dict(zip(columns, map(_cell, row), strict=True)) for row in stored["rows"]]
    if name == schema.SETTINGS:
        names = list(schema.SETTING_COLUMNS)
        cells = {(names.index(str(row["Setting"])), 1): row["Value"] for row in rows}
        return draft.with_table(name, draft[name].with_cells(cells))
    added = [column for column in columns if column not in draft[name].columns]
    if added and schema.TABLES[name].values is None:
        raise ValueError(f"the table {name} has no column {added[0]}")
    order = [*draft[name].columns, *added]
    return draft.with_table(name, Table.of(order, (map(row.get, order) for row in rows)))


def from_json(name: str, data: bytes) -> Draft:
    try:
        content = json.loads(data)
        if content["format"] != FORMAT:
            raise ValueError("it has another format")
        require_version(name, content["version"], VERSION)
        draft = empty_draft()
        for table, stored in content["tables"].items():
            draft = _with_stored(draft, table, stored)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as e:
        cause = f"The document is damaged, or is not a WDS-ARO case ({e})."
        raise refusal(name, cause, "Open a backup or an exported workbook instead.") from e
    return draft
