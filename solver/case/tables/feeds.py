"""The Feeds table: which column of which file gives which reading."""

from collections.abc import Sequence
from pathlib import Path

from solver.case import schema
from solver.case.draft import Draft
from solver.case.model import Feed, Tank
from solver.case.tables.records import Records, index_of
from solver.values.measures import CUBIC_METRES

LEVEL, VOLUME, DEMAND, FLOW, PRICE = "level", "volume", "demand", "flow", "price"
OF_TANKS = (LEVEL, VOLUME)


def build_feeds(records: Records, tanks: Sequence[Tank], links: Sequence[str]) -> list[Feed]:
    draft, names, feeds = records.draft, [tank.name for tank in tanks], dict[object, Feed]()
    known = {FLOW: ("station or pump", links), PRICE: ("tariff", draft.names("tariff"))}
    for row in (row for row in records[schema.FEEDS] if not row.bad):
        kind = row.text("Is")
        item = row.find("Item", *known.get(kind, ("tank", names)))
        reading = (LEVEL if kind == VOLUME else kind, item)
        if item is None:
            continue
        if kind == DEMAND and index_of(names[item], draft.named_columns(schema.DEMAND)) is None:
            row.report("Item", f"{names[item]} has no demand.", "Add it under Demand.")
        elif kind == LEVEL and not tanks[item].area and tanks[item].gauge == CUBIC_METRES:
            row.report("Is", f"{names[item]} has no Area.", "Give it one, or feed its volume.")
        elif reading in feeds:
            row.report("Item", "An earlier row feeds the same reading.", "Keep one of them.")
        file = str(row.values["File"])
        feeds[reading] = Feed(file, row.text("Column"), kind, item, row.text("Stamps") == "end")
    return list(feeds.values())


def anchored(draft: Draft, folder: Path) -> Draft:
    """With the feeds and the outbox at full paths, so that a running day needs no case file."""
    table = draft[schema.FEEDS]
    files = enumerate(table.column("File"))
    cells = {(row, 0): str(_full(folder, file)) for row, file in files if isinstance(file, str)}
    outbox = draft.typed_setting("Outbox")
    draft = draft.with_settings({"Outbox": str(_full(folder, str(outbox)))} if outbox else {})
    return draft.with_table(schema.FEEDS, table.with_cells(cells))


def _full(folder: Path, text: str) -> Path:
    """The absolute path. Backslashes count as separators, since the case may be from Windows."""
    path = Path(text)
    return path if path.is_absolute() else folder.absolute() / text.replace("\\", "/")
