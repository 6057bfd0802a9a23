"""Moves a case to a new day, with that day's prices and a fresh fit from what it remembers."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from solver.case import schema, sources
from solver.case.build import check_draft
from solver.case.draft import Draft
from solver.case.redating import by_the_clock, on_day, timeline_of
from solver.case.sources import DEMAND, PRICE, Source
from solver.case.tables.records import Records, index_of
from solver.files.timeseries.refitting import refitted
from solver.files.timeseries.selection import take_prices
from solver.files.timeseries.source_files import namesakes, read_source
from solver.operation.journal.store import Journal
from solver.values import units
from solver.values.arrays import Floats
from solver.values.problems import Caution, InputError

_MOST_FILES = 5  # of one name, in which a day's prices are looked for


def _moved(draft: Draft, day: date) -> Draft:
    """Dated rows that do not reach the day go on by the clock, with their day in Sources."""
    case_day = timeline_of(draft).start.date().isoformat()
    problems = check_draft(on_day(draft, day)).problems
    for table in sorted({problem.table for problem in problems if problem.column == "Time"}):
        if table == schema.CORRECTIONS:
            draft = by_the_clock(draft, table)
        elif table in (schema.DEMAND, schema.SPREAD, schema.TARIFF):
            draft, kind = by_the_clock(draft, table), PRICE if table == schema.TARIFF else DEMAND
            noted = [source.item for source in sources.sources_of(Records(draft), kind)]
            for item in (name for name in draft.named_columns(table) if name not in noted):
                draft = sources.with_source(draft, Source(kind, item, case_day))
    return on_day(draft, day)


def _with_prices(draft: Draft, source: Source, day: date) -> tuple[Draft, list[str]]:
    failures = []
    for path in namesakes(Path(source.file))[:_MOST_FILES]:
        try:
            file = read_source(path, source, draft, units.PRICE)
            result, notes = take_prices(draft, file, source.column, day, source.item)
        except InputError as error:
            failures.append(error)
        else:
            return result, [note for note in notes if isinstance(note, Caution)]
    raise failures[0]


def _fed_prices(draft: Draft) -> dict[str, tuple[str, str]]:
    """By tariff: the file and the column of its feed."""
    tariffs, fed = draft.names("tariff"), {}
    for row in (row for row in Records(draft)[schema.FEEDS] if row.text("Is") == PRICE):
        tariff = tariffs[index_of(row.text("Item"), tariffs) or 0]
        fed[tariff] = (str(row.values["File"]), row.text("Column"))
    return fed


def _with_price_feeds(draft: Draft) -> Draft:
    """A price feed is a source that is read for every day."""
    known = {source.item: source for source in sources.sources_of(Records(draft), PRICE)}
    for tariff, (file, column) in _fed_prices(draft).items():
        source = known.get(tariff, Source(PRICE, tariff, ""))
        draft = sources.with_source(draft, replace(source, file=file, column=column))
    return draft


def renewed(journal: Journal, draft: Draft, day: date) -> tuple[Draft, list[str]]:
    """The case on that day, and what it could not get, for which the last known stands in.

    Prices that it has for that day stay, unless a feed gives them, which may correct them.
    """
    draft, cautions = _moved(_with_price_feeds(draft), day), list[str]()
    for source in sources.sources_of(Records(draft), PRICE):
        if source.file and (source.day != day.isoformat() or source.item in _fed_prices(draft)):
            try:
                draft, notes = _with_prices(draft, source, day)
                cautions += notes
            except InputError as error:
                cautions.append(str(error))
    try:
        draft = refitted(draft, day, journal, cautions)
    except InputError as error:
        cautions.append(str(error))
    records = Records(draft)
    outdated = [
        line for kind in (PRICE, DEMAND) for line in sources.of_other_days(records, kind, day)
    ]
    return draft, list(dict.fromkeys([*outdated, *cautions]))


def fed_prices_of(draft: Draft, tariff: str, day: date) -> Floats:
    """(T,) per kWh, as a tariff's feed gives them for a day."""
    draft = _moved(_with_price_feeds(draft), day)
    (source,) = (s for s in sources.sources_of(Records(draft), PRICE) if s.item == tariff)
    draft = _with_prices(draft, source, day)[0]
    return np.asarray(check_draft(draft).prices[:, draft.names("tariff").index(tariff)])


def price_files(draft: Draft) -> list[str]:
    """The paths and patterns that a day's prices are read from."""
    return [
        source.file
        for source in sources.sources_of(Records(_with_price_feeds(draft)), PRICE)
        if source.file
    ]


def newest_version(file: str) -> str:
    """A short text that changes when a price file is written, or a newer namesake comes."""
    try:
        newest = namesakes(Path(file))[0]
        return f" {newest.name} {newest.stat().st_mtime_ns}"
    except (InputError, OSError):
        return ""  # `renewed` says what is wrong with it
