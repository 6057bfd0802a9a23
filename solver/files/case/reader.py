"""Reads a case from a workbook or a saved document, or one table of it from a file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from solver.case import schema, storage
from solver.case.build import check_draft
from solver.case.draft import Draft, empty_draft
from solver.case.levels import with_levels_converted
from solver.case.model import Case
from solver.files.case import document
from solver.files.case.table_layout import key
from solver.files.case.table_reader import ReadTable, read_table, spelled_as
from solver.files.disk import read_bytes
from solver.files.rule import layout as rule_layout
from solver.files.sheets.delimited import read_delimited
from solver.files.sheets.grid import Sheet
from solver.files.sheets.workbooks import MOST_BYTES, Workbook, is_workbook, open_workbook
from solver.values import units
from solver.values.cells import as_text
from solver.values.problems import InputError, Problem, errors, refusal
from solver.values.text import closest, fold, listed

FORMAT_PROPERTY, FORMAT_VERSION = "WDS-ARO case format", 3
_KINDS = ("tank", "station", "state", "pump", "supply", "tariff", "item", "link")
_NAMED_IN = {  # how the errors begin that only follow from a table that could not be read
    schema.TANKS: ("There is no tank",),
    schema.TARIFF: ("There is no tariff",),
    schema.DEMAND: ("There is no zone",),
    schema.STATIONS: ("There is no tank, station", "There is no state", "Nothing moves"),
    schema.PUMPS: ("There is no tank, station", "There is no variable pump", "Nothing moves"),
}


@dataclass(frozen=True)
class Imported:
    """A draft as a file has it. Its cells may still hold errors."""

    draft: Draft
    notes: tuple[Problem, ...] = ()  # warnings about how the file was read
    tables: Mapping[str, ReadTable] = field(default_factory=dict)
    has_rule: bool = False  # the file is an exported rule workbook

    def check(self) -> tuple[Case | None, list[Problem]]:
        """The case if it is sound, and every problem with its place in the file."""
        checked = check_draft(self.draft)
        located = [
            self.tables[problem.table].locate(problem) if problem.table in self.tables else problem
            for problem in checked.problems
        ]
        return checked.case, [*located, *self.notes]

    def case(self) -> Case:
        case, problems = self.check()
        if case is None:
            raise InputError(errors(problems))
        return case


def _sheet_key(title: str) -> str:
    return key(title).replace("-", " ").removesuffix("s")


def _titles(book: Workbook, table: str) -> list[str]:
    return [title for title in book.sheets if _sheet_key(title) == _sheet_key(table)]


def _known_columns(draft: Draft, table: str) -> list[str]:
    if table == schema.TARIFF:
        links = (schema.STATIONS, schema.PUMPS)
        used = {cell for name in links for cell in draft[name].column("Tariff") if cell}
        return sorted(map(str, used))
    return [] if table == schema.TIME_CORRELATION else draft.names("tank")


def _read_into(draft: Draft, sheet: Sheet, table: str) -> tuple[Draft, ReadTable]:
    read = read_table(sheet, schema.TABLES[table], _known_columns(draft, table), draft.currency)
    draft = draft.with_table(table, read.table)
    currencies = {source.unit.currency for source in read.layout.columns.values()} - {""}
    if len(currencies) > 1:
        cause = f"The tariffs are in {listed(sorted(currencies))}."
        read.layout.report(read.layout.header, None, cause, "Convert them to one currency.")
    elif currencies and draft.typed_setting("Currency") is None:
        draft = draft.with_settings({"Currency": currencies.pop()})
    elif currencies - {units.currency_code(draft.currency)}:
        cause = f"The prices are in {currencies.pop()}, but the case is in {draft.currency}."
        remedy = "They were not converted: change Currency, or the prices."
        read.layout.report(read.layout.header, None, cause, remedy, warning=True)
    return draft, read


def _sheet_problems(book: Workbook) -> list[Problem]:
    problems = []
    taken = [title for table in schema.TABLES for title in _titles(book, table)]
    for table, spec in schema.TABLES.items():
        titles = _titles(book, table)
        similar = closest(table, [title for title in book.sheets if title not in taken], 0.8)
        if len(titles) > 1:
            cause, remedy = f"The sheets {listed(titles)} are both {table}.", "Keep one of them."
        elif not titles and (similar or not spec.optional):
            cause = f"The sheet {table} is missing."
            remedy = f"Rename '{similar}' if it is that." if similar else "See the blank template."
        else:
            continue
        warning = spec.optional and not titles
        problems.append(Problem(cause, remedy, table, warning=warning, source=book.name))
    others = [t for t in book.sheets if t not in taken and not re.match("help|notes?|read", key(t))]
    if others and not holds_rule(book):
        cause, remedy = (
            f"These sheets were not read: {listed(others)}.",
            "The template has those that are.",
        )
        problems.append(Problem(cause, remedy, warning=True, source=book.name))
    return problems


def _limits_units(draft: Draft, tables: Mapping[str, ReadTable]) -> None:
    """The unit of a limit depends on its item, so a header's unit must fit every row."""
    if (limits := tables.get(schema.LIMITS)) is None:
        return
    others = [tables[t] for t in (schema.TANKS, schema.STATIONS, schema.PUMPS) if t in tables]
    converted = any(s.unit.factor != 1 for read in others for s in read.layout.columns.values())
    kinds = {"tank": units.VOLUME, "supply": units.POWER, "station": units.FLOW, "pump": units.FLOW}
    quantities = {fold(name): unit for kind, unit in kinds.items() for name in draft.names(kind)}
    for column in limits.layout.columns.keys() & {"Min", "Max"}:
        source, bounds = limits.layout.columns[column], limits.table.column(column)
        for row, item, bound in zip(
            limits.layout.rows, limits.table.column("Item"), bounds, strict=True
        ):
            unit = quantities.get(fold(as_text(item)), "")
            if bound and source.unit.factor != 1 and not units.find_unit(source.header, unit):
                cause, remedy = (
                    f"The header's unit does not fit {item}.",
                    "Use m³, m³/h and kW here.",
                )
                limits.layout.report(row, source.index, cause, remedy)
        if converted and any(bounds) and not units.split_header(source.header)[1]:
            cause = "Other sheets use other units, but limits are read in m³, m³/h and kW."
            limits.layout.report(None, source.index, cause, "Check them.", warning=True)


def _finish(draft: Draft, tables: dict[str, ReadTable], problems: list[Problem]) -> Imported:
    names = {kind: draft.names(kind) for kind in _KINDS}
    for table in tables:
        draft = draft.with_table(table, spelled_as(draft[table], table, names))
    draft = with_levels_converted(draft)
    broken = {name for name, read in tables.items() if errors(read.layout.problems)}
    broken |= {problem.table for problem in errors(problems)}
    problems = problems + [problem for read in tables.values() for problem in read.layout.problems]
    if broken:
        # Report the other tables' errors too, but not those that merely follow from these.
        further = [
            p for p in errors(Imported(draft, (), tables).check()[1]) if p.table not in broken
        ]
        for table in broken & _NAMED_IN.keys():
            further = [p for p in further if not p.cause.startswith(_NAMED_IN[table])]
        raise InputError(errors(problems) + further)
    return Imported(draft, tuple(problems), tables)


def holds_rule(book: Workbook) -> bool:
    return {rule_layout.RULE, rule_layout.DATA} <= set(book.sheets)


def read_case_workbook(book: Workbook) -> Imported:
    storage.require_version(book.name, book.properties.get(FORMAT_PROPERTY, 1), FORMAT_VERSION)
    draft, tables = empty_draft(), {}
    for table in schema.TABLES:
        for title in _titles(book, table)[:1]:
            draft, tables[table] = _read_into(draft, book.sheet(title, schema.MOST_ROWS), table)
    _limits_units(draft, tables)
    return replace(_finish(draft, tables, _sheet_problems(book)), has_rule=holds_rule(book))


def read_draft(path: Path) -> Imported:
    """A case workbook or a saved document. Raises InputError if its tables cannot be found."""
    if path.suffix.lower() == ".inp":
        cause, remedy = "This is an EPANET model.", "Make a case of it with 'wdsaro epanet'."
        raise refusal(path.name, cause, remedy)
    data = read_bytes(path, MOST_BYTES)
    if document.is_document(path, data):
        return Imported(storage.from_json(path.name, data))
    return read_case_workbook(open_workbook(path.name, data))


def read_sheet(path: Path, table: str, draft: Draft) -> Sheet:
    """The one table of a CSV file, or a workbook's only sheet, or its sheet of that name."""
    data = read_bytes(path, MOST_BYTES)
    if not is_workbook(data):
        names = draft.names("item") + draft.names("tariff")
        return read_delimited(path.name, data, schema.MOST_ROWS, names)
    book = open_workbook(path.name, data)
    titles = _titles(book, table) or book.sheets
    sheets = [sheet for title in titles if (sheet := book.sheet(title, schema.MOST_ROWS)).rows]
    if len(sheets) != 1:
        raise refusal(path.name, f"There is no sheet {table}.", f"Call the right sheet '{table}'.")
    return sheets[0]


def import_sheet(draft: Draft, sheet: Sheet, table: str) -> Imported:
    """The draft with one table replaced."""
    if not sheet.rows:
        raise refusal(sheet.name, "The file is empty.", "Choose a file with a header and rows.")
    draft, read = _read_into(draft, sheet, table)
    if errors(read.layout.problems):
        raise InputError(errors(read.layout.problems))
    return _finish(draft, {table: read}, [])
