"""One cell's value in its stored form. A value that cannot be read is kept as the text it was."""

from collections.abc import Sequence
from dataclasses import dataclass

from solver.values import calendar, units
from solver.values.addresses import without_password
from solver.values.columns import AUTO, Column, Kind
from solver.values.measures import LEVEL_TEXT
from solver.values.numbers import decimal_mark, parse_number, tidy
from solver.values.problems import CellError
from solver.values.text import clean, fold, listed
from solver.values.times import day_comes_first, parse_date, parse_time

Cell = str | float | None
LONGEST_NAME = 120

_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "x", "✓", "ja", "wahr", "oui"), "yes")
_FLAGS |= dict.fromkeys(("no", "n", "false", "0", "-", "nein", "falsch", "non"), "no")
_SYNONYMS = {"aro": "adjustable", "ro": "static", "ellipsoidal": "ellipsoid"}
_SYNONYMS |= dict.fromkeys(("worst case", "worst_case", "worstcase"), "worst-case")
_SYNONYMS |= {"metres": "m", "meters": "m", "feet": "ft", "percent": "%", "lps": "l/s"}
UNCALCULATED = "#UNCALCULATED "  # a reader puts this before a formula that has no stored value
_SHEET_ERRORS = ("#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!")


@dataclass(frozen=True)
class Convention:
    """What a cell's column says about how to read it."""

    mark: str | None = None
    day_first: bool | None = None
    factor: float = 1.0

    @staticmethod
    def of(values: Sequence[object], factor: float = 1.0, mark: str | None = None) -> "Convention":
        texts = [value.rstrip("% ") for value in values if isinstance(value, str)]
        return Convention(decimal_mark(texts) or mark, day_comes_first(texts), factor)


PLAIN = Convention()


def as_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value + 0.0:.12g}"
    return "" if value is None else clean(str(value))


def _number(column: Column, value: object, convention: Convention) -> float:
    if column.unit == units.PERCENT and isinstance(value, str):
        value = value.rstrip("% ")
    return tidy(parse_number(value, convention.mark) * convention.factor)


def read_cell(column: Column, value: object, convention: Convention = PLAIN) -> Cell:
    """The stored form of a value, or a CellError."""
    text = as_text(value)
    if not text:
        return None
    if text.startswith(UNCALCULATED):
        raise CellError(
            f"The formula {text.removeprefix(UNCALCULATED)} has no stored value.",
            "Open the file in Excel or LibreOffice and save it, or type the value.",
        )
    if text in _SHEET_ERRORS:
        raise CellError(f"The cell holds the error {text}.", "Mend the formula, or type a value.")
    if column.may_be_auto and fold(text) in (AUTO, "automatic"):
        return AUTO
    if column.may_be_auto and not any(letter.isdigit() for letter in text):
        raise CellError(f"'{text}' is not a number.", f"Type a number, or {AUTO}.")
    if column.unit == units.VOLUME and LEVEL_TEXT.fullmatch(text):
        remedy = (
            "Give the tank an Area or a Diameter, which turns it into m³. A share needs its Max."
        )
        raise CellError(f"'{text}' is a level, and the tank's size is not known yet.", remedy)
    if column.numeric:
        return _number(column, value, convention)
    if column.kind is Kind.TIME:
        return parse_time(value, convention.day_first)
    if column.kind is Kind.DATE:
        return parse_date(value, convention.day_first)
    if column.kind is Kind.NAME:
        return text
    if column.kind in (Kind.DAYS, Kind.MONTHS):
        calendar.chosen(text, calendar.DAYS if column.kind is Kind.DAYS else calendar.MONTHS)
        return text
    if column.kind is Kind.TEXT:
        return without_password(value.strip()) if isinstance(value, str) else text
    choices = ("yes", "no") if column.kind is Kind.FLAG else column.choices
    choice = (_FLAGS if column.kind is Kind.FLAG else _SYNONYMS).get(fold(text), fold(text))
    spelled = next((candidate for candidate in choices if fold(candidate) == choice), None)
    if spelled is None:
        raise CellError(f"'{text}' is not one of the choices.", f"Use {listed(choices, 'or')}.")
    return spelled


def store_cell(column: Column, value: object, convention: Convention = PLAIN) -> Cell:
    """Like `read_cell`, but an unreadable value stays as text for the checks to report."""
    try:
        return read_cell(column, value, convention)
    except CellError:
        return as_text(value)


def check_cell(column: Column, cell: object) -> Cell:
    """A stored cell's value, once it is known to be present and in range."""
    value = read_cell(column, cell)
    if value is None and column.needed:
        raise CellError("The cell is empty.", f"Fill it in. {column.help}")
    if column.kind is Kind.NAME and len(as_text(value)) > LONGEST_NAME:
        raise CellError("The text is too long.", f"Use at most {LONGEST_NAME} characters.")
    if isinstance(value, float):
        if value < column.low:
            raise CellError(f"{value:g} is too low.", f"Use {column.low:g} or more.")
        if value > column.high:
            remedy = f"Use at most {column.high:g}."
            raise CellError(f"{value:g} is too high.", remedy)
        if column.kind is Kind.WHOLE and not value.is_integer():
            raise CellError(f"{value:g} is not a whole number.", "Round it.")
    return value
