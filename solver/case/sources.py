"""The Sources table: where a case's prices and demand came from, and which day they are of."""

from dataclasses import astuple, dataclass
from datetime import date

from solver.case import schema
from solver.case.draft import Draft, Table
from solver.case.tables.records import Records, index_of
from solver.values.cells import as_text
from solver.values.text import fold, listed

PRICE, DEMAND = "price", "demand"


@dataclass(frozen=True)
class Source:
    """In the order of the table's columns."""

    kind: str
    item: str
    day: str  # YYYY-MM-DD
    file: str = ""  # empty: a demand comes from the journal alone, and a price from nowhere
    column: str = ""
    scale_to: float | None = None  # m³/h
    mean: float | None = None  # m³/h, of the forecast that the fit gave
    read_with: str = ""  # JSON


def sources_of(records: Records, kind: str) -> list[Source]:
    """The sources whose tariff or zone the case still has."""
    names = records.draft.named_columns(schema.TARIFF if kind == PRICE else schema.DEMAND)
    return [
        Source(
            kind=kind,
            item=names[place],
            day=row.text("For"),
            file=str(row.values.get("File") or ""),
            column=row.text("Column"),
            scale_to=row.maybe("Scale to"),
            mean=row.maybe("Fitted mean"),
            read_with=str(row.values.get("Read with") or ""),
        )
        for row in records[schema.SOURCES]
        if row.text("Is") == kind and (place := index_of(row.text("Item"), names)) is not None
    ]


def without_sources(draft: Draft, kind: str, item: str | None = None) -> Draft:
    """The draft without the sources of one item, or of every item of a kind."""
    table = draft[schema.SOURCES]
    kept = [
        row
        for row in table.rows
        if row[0] != kind or (item is not None and fold(as_text(row[1])) != fold(item))
    ]
    return draft.with_table(schema.SOURCES, Table.of(table.columns, kept))


def with_source(draft: Draft, source: Source) -> Draft:
    table = without_sources(draft, source.kind, source.item)[schema.SOURCES]
    row = [cell or None for cell in astuple(source)]
    return draft.with_table(schema.SOURCES, Table.of(table.columns, [*table.rows, row]))


def of_other_days(records: Records, kind: str, day: date) -> list[str]:
    """A sentence for each other day that the case's prices, or its demand, are of."""
    items: dict[str, list[str]] = {}
    for source in sources_of(records, kind):
        if source.day not in ("", day.isoformat()):
            items.setdefault(source.day, []).append(source.item)
    what = "The prices of {} are those of" if kind == PRICE else "The forecast of {} was made for"
    return [
        f"{what.format(listed(names))} {date.fromisoformat(source_day):%A} {source_day}, "
        f"not {day:%A} {day}."
        for source_day, names in items.items()
    ]
