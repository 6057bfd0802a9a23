"""What a column of a table holds: its kind, its unit and its range."""

from dataclasses import dataclass
from enum import Enum, auto

from solver.values import units

LARGEST = 1e9
AUTO = "auto"


class Kind(Enum):
    NAME = auto()
    TEXT = auto()  # of any length, and kept as it is written
    NUMBER = auto()
    WHOLE = auto()
    TIME = auto()
    DATE = auto()
    CHOICE = auto()
    FLAG = auto()
    DAYS = auto()  # of the week
    MONTHS = auto()


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    help: str
    unit: str = ""
    needed: bool = False  # the cell may not be empty
    optional: bool = False  # a workbook may lack the column
    default: str | float | None = None
    low: float = 0.0
    high: float = LARGEST
    choices: tuple[str, ...] = ()
    refers: str = ""  # the kind of name it holds: tank, tariff, supply, pump, item or state
    rare: bool = False  # out of sight until it is used or asked for
    may_be_auto: bool = False  # a number that the app can choose

    @property
    def numeric(self) -> bool:
        return self.kind in (Kind.NUMBER, Kind.WHOLE)

    def header(self, currency: str = "", name: str | None = None) -> str:
        unit = currency + self.unit if self.unit in units.PRICES else self.unit
        label = self.name if name is None else name
        return f"{label} ({unit})" if unit else label
