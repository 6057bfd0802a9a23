"""A draft's rows as checked values, with one list for every problem found on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from solver.case import schema
from solver.case.draft import Draft, column_spec
from solver.values.cells import Cell, as_text, check_cell
from solver.values.columns import AUTO, Column
from solver.values.problems import CellError, Problem, errors
from solver.values.text import closest, fold, listed

_UNREAD = (
    schema.SETTINGS,
    schema.PAST,
    schema.TYPED_DEMAND,
    schema.VARIANTS,
    schema.MODEL,
    schema.HYDRAULICS,
)


@dataclass
class Record:
    """One row. A cell that failed its check is absent from `values` and listed in `bad`."""

    table: str
    row: int
    problems: list[Problem]
    values: dict[str, Cell] = field(default_factory=dict)
    bad: set[str] = field(default_factory=set)

    def text(self, column: str) -> str:
        return as_text(self.values.get(column))

    def maybe(self, column: str) -> float | None:
        value = self.values.get(column)
        return value if isinstance(value, float) else None

    def is_auto(self, column: str) -> bool:
        return self.values.get(column) == AUTO

    def number(self, column: str, default: float = 0.0) -> float:
        value = self.maybe(column)
        return default if value is None else value

    def report(self, column: str, cause: str, remedy: str, warning: bool = False) -> None:
        row = self.row
        if self.table == schema.SETTINGS:
            row, cause = list(schema.SETTING_COLUMNS).index(column), f"{column}: {cause}"
        shown = "Value" if self.table == schema.SETTINGS else column
        self.problems.append(Problem(cause, remedy, self.table, row, shown, warning))
        if not warning:
            self.bad.add(column)

    def take(self, column: str, spec: Column, cell: Cell) -> None:
        try:
            self.values[column] = check_cell(spec, cell)
        except CellError as error:
            self.report(column, error.cause, error.remedy)

    def find(self, column: str, kind: str, names: Sequence[str]) -> int | None:
        """The index of the name in this cell. None if it is empty, or unknown and reported."""
        name = self.text(column)
        index = index_of(name, names)
        if name and index is None:
            self.report(column, *unknown_name(name, kind, names))
        return index

    def in_order(self, low: str, high: str, unit: str = "") -> bool:
        least, most = self.maybe(low), self.maybe(high)
        if least is None or most is None or least <= most:
            return True
        cause = f"{low} ({least:g}{unit}) is above {high} ({most:g}{unit})."
        self.report(low, cause, f"Lower {low} or raise {high}.")
        return False


def index_of(name: str, names: Sequence[str]) -> int | None:
    key = fold(name)
    return next((index for index, candidate in enumerate(names) if fold(candidate) == key), None)


def unknown_name(name: str, kind: str, names: Sequence[str]) -> tuple[str, str]:
    guess = closest(name, names)
    choices = f"Use {listed(names, 'or')}, or add it." if names else "Add it first."
    return f"There is no {kind} called '{name}'.", f"Did you mean '{guess}'?" if guess else choices


class Records:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.problems: list[Problem] = []
        self.settings = Record(schema.SETTINGS, 0, self.problems)
        for name, spec in schema.SETTING_COLUMNS.items():
            self.settings.take(name, spec, draft.setting(name))
        self._rows = {name: self._read(name) for name in schema.TABLES if name not in _UNREAD}

    def _read(self, name: str) -> list[Record]:
        table, records = self.draft[name], []
        specs = [column_spec(name, 0, title) for title in table.columns]
        for index, row in enumerate(table.rows):
            if any(cell is not None for cell in row):
                records.append(Record(name, index, self.problems))
                for column, spec, cell in zip(table.columns, specs, row, strict=True):
                    if column not in records[-1].values:  # a repeated name is reported apart
                        records[-1].take(column, spec, cell)
        return records

    def __getitem__(self, table: str) -> list[Record]:
        return self._rows[table]

    def report(
        self, table: str, cause: str, remedy: str, column: str = "", warning: bool = False
    ) -> None:
        self.problems.append(Problem(cause, remedy, table, None, column, warning))

    @property
    def failed(self) -> bool:
        return bool(errors(self.problems))
