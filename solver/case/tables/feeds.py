"""The Feeds table: which column of a file, or which node of a server, gives which reading."""

import re
from collections.abc import Sequence
from pathlib import Path

from solver.case import schema
from solver.case.draft import Draft, Table
from solver.case.parts import Feed, Link, Tank
from solver.case.tables.records import Record, Records, index_of
from solver.values.addresses import parse_address
from solver.values.cells import Cell, as_text
from solver.values.measures import CUBIC_METRES
from solver.values.problems import CellError
from solver.values.text import fold

LEVEL, VOLUME, DEMAND, FLOW, PRICE = "level", "volume", "demand", "flow", "price"
STATUS = "status"
OF_TANKS, OF_LINKS = (LEVEL, VOLUME), (FLOW, STATUS)
_NODE = re.compile(r"(ns=\d+;|nsu=[^;]+;)?(i=\d+|[sgb]=.+)")


def is_server(place: str) -> bool:
    return place.strip().lower().startswith("opc.tcp:")


def _check_server(row: Record, address: str) -> None:
    try:
        parse_address(address)
    except CellError as error:
        row.report("File", error.cause, error.remedy)
    if row.text("Is") == PRICE:
        row.report("Is", "A server gives no day's prices.", "Feed them from a file.")
    elif not _NODE.fullmatch(str(row.values["Column"]).strip()):
        row.report("Column", "This is no ID of a node.", "Write it as in ns=2;s=LT101.")


def _station_and_unit(row: Record, links: Sequence[Link]) -> tuple[int | None, str]:
    """A status is of a link, of 'Station:unit', or of a unit whose name only one station has."""
    text, names = row.text("Item"), [link.name for link in links]
    station, _, unit = text.rpartition(":")
    owners = [
        index
        for index, link in enumerate(links)
        if index_of(unit, link.unit_names) is not None and fold(station) in ("", fold(link.name))
    ]
    if len(owners) == 1 and index_of(text, names) is None:
        return owners[0], fold(unit)
    units = [f"{link.name}:{unit}" for link in links for unit in link.unit_names]
    return row.find("Item", "station, unit or pump", [*names, *units]), ""


def build_feeds(records: Records, tanks: Sequence[Tank], links: Sequence[Link]) -> list[Feed]:
    draft, feeds = records.draft, dict[object, Feed]()
    of_links = ("station or pump", [link.name for link in links])
    known = {FLOW: of_links, STATUS: of_links, PRICE: ("tariff", draft.names("tariff"))}
    for row in (row for row in records[schema.FEEDS] if not row.bad):
        kind = row.text("Is")
        what, names = known.get(kind, ("tank", [tank.name for tank in tanks]))
        item, unit = (
            _station_and_unit(row, links) if kind == STATUS else (row.find("Item", what, names), "")
        )
        reading = (LEVEL if kind == VOLUME else kind, item, unit)
        if item is None:
            continue
        if kind == DEMAND and index_of(names[item], draft.named_columns(schema.DEMAND)) is None:
            row.report("Item", f"{names[item]} has no demand.", "Add it under Demand.")
        elif kind == LEVEL and not tanks[item].area and tanks[item].gauge == CUBIC_METRES:
            row.report("Is", f"{names[item]} has no Area.", "Give it one, or feed its volume.")
        elif reading in feeds:
            row.report("Item", "An earlier row feeds the same reading.", "Keep one of them.")
        file = str(row.values["File"])
        column = row.text("Column")
        if is_server(file):
            file, column = file.strip(), str(row.values["Column"]).strip()  # its spaces count
            _check_server(row, file)
        at_end = row.text("Stamps") == "end" and not is_server(file)
        feeds[reading] = Feed(file, column, kind, item, at_end, names[item], unit)
    return list(feeds.values())


def anchored(draft: Draft, folder: Path) -> Draft:
    """With the feeds and the outbox at full paths, so that a running day needs no case file."""
    table = draft[schema.FEEDS]
    files = enumerate(table.column("File"))
    cells = {
        (row, 0): str(_full(folder, file))
        for row, file in files
        if isinstance(file, str) and not is_server(file)
    }
    outbox = draft.typed_setting("Outbox")
    draft = draft.with_settings({"Outbox": str(_full(folder, str(outbox)))} if outbox else {})
    return draft.with_table(schema.FEEDS, table.with_cells(cells))


def _full(folder: Path, text: str) -> Path:
    """The absolute path. Backslashes count as separators, since the case may be from Windows."""
    path = Path(text)
    return path if path.is_absolute() else folder.absolute() / text.replace("\\", "/")


def relative_to(folder: Path, place: str) -> str:
    """A file within the case's folder is named from there, so that the two can move together."""
    is_inside = not is_server(place) and Path(place).is_relative_to(folder)
    return Path(place).relative_to(folder).as_posix() if is_inside else place


def items_for(draft: Draft, kind: str) -> list[str]:
    if kind == DEMAND:
        return draft.named_columns(schema.DEMAND)
    return draft.names({PRICE: "tariff", FLOW: "link", STATUS: "link"}.get(kind, "tank"))


def with_feed(draft: Draft, place: str, column: str, kind: str, item: str) -> Draft:
    """In place of any row that feeds the same."""
    table = draft[schema.FEEDS]
    kept = [row for row in table.rows if (row[2], fold(as_text(row[3]))) != (kind, fold(item))]
    record: dict[str, Cell] = {"File": place, "Column": column, "Is": kind, "Item": item}
    return draft.with_table(schema.FEEDS, Table.of(table.columns, kept).with_record(record))
