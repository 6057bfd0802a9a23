"""A case as the user keeps it: immutable tables of cells, finished or not."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from solver.case import schema
from solver.case.schema import SETTING_COLUMNS, SETTINGS, TABLES
from solver.values.arrays import Floats
from solver.values.cells import Cell, as_text, store_cell
from solver.values.columns import Column
from solver.values.measures import Measure, flow_measure
from solver.values.problems import Problem, refusal
from solver.values.text import fold, listed

Row = tuple[Cell, ...]


@dataclass(frozen=True)
class Table:
    columns: tuple[str, ...]
    rows: tuple[Row, ...] = ()

    @staticmethod
    def of(columns: Iterable[str], rows: Iterable[Iterable[Cell]]) -> "Table":
        return Table(tuple(columns), tuple(tuple(row) for row in rows))

    @staticmethod
    def of_series(first: str, labels: Sequence[str], columns: Mapping[str, Floats]) -> "Table":
        """With the labels under `first`. Figures keep six digits, and NaN is an empty cell."""
        cells = [
            [None if math.isnan(value) else float(f"{value:.6g}") for value in values.tolist()]
            for values in columns.values()
        ]
        return Table.of([first, *columns], zip(labels, *cells, strict=True))

    def column(self, name: str) -> list[Cell]:
        index = self.columns.index(name)
        return [row[index] for row in self.rows]

    def with_cells(self, cells: Mapping[tuple[int, int], Cell]) -> "Table":
        """Cells by (row, column). Rows are added where the cells reach past the end."""
        rows = [list(row) for row in self.rows]
        for (row, column), value in cells.items():
            rows += [[None] * len(self.columns) for _ in range(row + 1 - len(rows))]
            rows[row][column] = value
        return Table.of(self.columns, rows)

    def with_record(self, record: Mapping[str, Cell]) -> "Table":
        return Table(self.columns, (*self.rows, tuple(map(record.get, self.columns))))


@dataclass(frozen=True)
class Draft:
    tables: Mapping[str, Table]

    def __getitem__(self, name: str) -> Table:
        return self.tables[name]

    def with_table(self, name: str, table: Table) -> "Draft":
        return Draft({**self.tables, name: table})

    def typed_setting(self, name: str) -> Cell:
        return self[SETTINGS].rows[list(SETTING_COLUMNS).index(name)][1]

    def setting(self, name: str) -> Cell:
        """The setting as typed, or its default."""
        value = self.typed_setting(name)
        return SETTING_COLUMNS[name].default if value is None else value

    def with_settings(self, values: Mapping[str, object]) -> "Draft":
        """A copy with other settings, by their names in the Settings sheet, without units."""
        names = list(SETTING_COLUMNS)
        if unknown := [name for name in values if name not in names]:
            remedy = f"Use {listed(names, 'or', len(names))}."
            raise refusal(SETTINGS, f"There is no setting '{unknown[0]}'.", remedy)
        cells = {
            (names.index(name), 1): store_cell(SETTING_COLUMNS[name], value)
            for name, value in values.items()
        }
        return self.with_table(SETTINGS, self[SETTINGS].with_cells(cells))

    def plans_like(self, other: "Draft") -> bool:
        """Whether both give the same plan. Variants are only for studies."""
        return all(self[name] == other[name] for name in TABLES if name != schema.VARIANTS)

    @property
    def currency(self) -> str:
        return as_text(self.setting("Currency"))

    @property
    def flows_in(self) -> Measure:
        return flow_measure(as_text(self.setting("Flow unit")))

    def named_columns(self, table: str) -> list[str]:
        """The columns that the user names: a table's zones or its tariffs."""
        return [name for name in self[table].columns[1:] if not TABLES[table].band(name)]

    def has_bands(self, table: str) -> bool:
        """Whether some of its rows hold only on certain days or in certain months."""
        cells = self[table]
        return any(any(cells.column(name)) for name in cells.columns if TABLES[table].band(name))

    def names(self, kind: str) -> list[str]:
        """The names that a reference of this kind may hold."""
        if kind == "item":
            kinds = ("tank", "station", "pump", "supply")
            return unique([name for member in kinds for name in self.names(member)])
        if kind == "link":
            return unique([*self.names("station"), *self.names("pump")])
        if kind == "tariff":
            return self.named_columns(schema.TARIFF)
        sources = {
            "tank": [(schema.TANKS, "Tank")],
            "station": [(schema.STATIONS, "Station")],
            "state": [(schema.STATIONS, "State")],
            "pump": [(schema.PUMPS, "Pump")],
            "supply": [(schema.STATIONS, "Supply"), (schema.PUMPS, "Supply")],
        }[kind]
        return unique([as_text(cell) for t, column in sources for cell in self[t].column(column)])


def unique(names: Sequence[str]) -> list[str]:
    first: dict[str, str] = {}
    for name in filter(None, names):
        first.setdefault(fold(name), name)
    return list(first.values())


def setting_of(problem: Problem) -> str:
    """The setting that a problem is of; empty for any other problem."""
    is_setting = problem.table == SETTINGS and problem.row is not None
    return list(SETTING_COLUMNS)[problem.row or 0] if is_setting else ""


def column_spec(table: str, row: int, title: str) -> Column:
    """What a cell under that title holds. In Settings that depends on the row."""
    spec = TABLES[table]
    if table == SETTINGS and title == "Value":
        return list(SETTING_COLUMNS.values())[row]
    declared = next((candidate for candidate in spec.columns if candidate.name == title), None)
    if column := declared or spec.band(title) or spec.values:
        return column
    raise KeyError(title)


def columns_in_use(draft: Draft, table: str) -> list[int]:
    """The places of its columns, without the rare ones that are empty."""
    cells = draft[table]
    return [
        place
        for place, title in enumerate(cells.columns)
        if not column_spec(table, 0, title).rare
        or any(row[place] is not None for row in cells.rows)
    ]


def empty_table(name: str) -> Table:
    columns = tuple(column.name for column in TABLES[name].columns)
    return Table(columns, tuple((s, None) for s in SETTING_COLUMNS) if name == SETTINGS else ())


def empty_draft() -> Draft:
    return Draft({name: empty_table(name) for name in TABLES})


def new_draft() -> Draft:
    """What a new case starts from: default settings, the hours of a day and one tariff."""
    hours = Table.of(["Time"], [[f"{hour:02}:00"] for hour in range(24)])
    return (
        empty_draft()
        .with_settings(schema.NEW_CASE)
        .with_table(schema.DEMAND, hours)
        .with_table(schema.TARIFF, Table.of(["Time", "Standard"], [["00:00", None]]))
    )
