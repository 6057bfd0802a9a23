"""Moves a case to a new day, with that day's prices and a fresh fit from what it remembers."""

import fnmatch
import re
from dataclasses import replace
from datetime import date, datetime, time, timedelta, tzinfo
from pathlib import Path

import numpy as np

from solver.case import schema, sources
from solver.case.build import check_draft
from solver.case.draft import Draft
from solver.case.redating import by_the_clock, on_day, timeline_of
from solver.case.sources import DEMAND, PRICE, Source
from solver.case.tables.records import Records, index_of
from solver.files.timeseries.assumptions import Assumptions
from solver.files.timeseries.contents import SeriesFile
from solver.files.timeseries.from_journal import journal_series
from solver.files.timeseries.opening import read_file
from solver.files.timeseries.selection import take_prices, zone_history
from solver.operation.journal.store import Journal
from solver.progress import silent
from solver.uncertainty.fitted_tables import apply_fit, past_series
from solver.uncertainty.fitting import DAYS_KEPT, MOST_DAYS, fit_history, scale_factors
from solver.uncertainty.prior import Prior
from solver.uncertainty.series import TimeSeries
from solver.values import units
from solver.values.arrays import where_given
from solver.values.cells import as_text
from solver.values.problems import Caution, InputError, refusal

_MOST_FILES = 5  # of one name, in which a day's prices are looked for
_GRID_SECONDS = 900  # on which histories are merged


def _namesakes(path: Path) -> list[Path]:
    """The files of a pattern, or those that differ from one only in digits; the newest first."""
    wild = fnmatch.translate(path.name.replace("[", "[[]"))
    by_digits = r"\d+".join(map(re.escape, re.split(r"\d+", path.name)))
    pattern = re.compile(wild if re.search("[*?]", path.name) else by_digits)
    try:
        similar = [file for file in path.parent.iterdir() if pattern.fullmatch(file.name)]
        return sorted(similar, key=lambda file: file.stat().st_mtime, reverse=True) or [path]
    except OSError as error:
        cause = f"The folder cannot be read ({error.strerror})."
        raise refusal(path.parent, cause, "Check that it is there.") from error


def _read(path: Path, source: Source, draft: Draft, quantity: str) -> SeriesFile:
    given, zone = Assumptions.from_json(source.read_with), as_text(draft.setting("Time zone"))
    return read_file(path, quantity, given, zone, silent)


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
    for path in _namesakes(Path(source.file))[:_MOST_FILES]:
        try:
            file = _read(path, source, draft, units.PRICE)
            result, notes = take_prices(draft, file, source.column, day, source.item)
        except InputError as error:
            failures.append(error)
        else:
            return result, [note for note in notes if isinstance(note, Caution)]
    raise failures[0]


def _metered(
    draft: Draft, source: Source, day: date, files: dict[object, SeriesFile]
) -> TimeSeries:
    """One zone's history from its file, at the case's scale."""
    key = (source.file, source.read_with)
    if key not in files:
        files[key] = _read(_namesakes(Path(source.file))[0], source, draft, units.FLOW)
    history, _ = zone_history(
        draft, files[key], {source.item: source.column}, bool(source.scale_to)
    )
    if source.scale_to:
        wanted = np.array([source.scale_to])
        return history.scaled(scale_factors(wanted, history, timeline_of(draft), day))
    return history


def _merged(
    parts: list[TimeSeries], zones: list[str], day: date, zone: tzinfo | None
) -> TimeSeries:
    """Where several have a value, the first of them counts."""
    grid = TimeSeries(tuple(zones), np.zeros(0), np.zeros(0), np.zeros(0), zone)
    end = grid.seconds(datetime.combine(day + timedelta(days=1), time()))
    edges = np.arange(end - MOST_DAYS * 86400, end + 1, _GRID_SECONDS)
    values = np.full((len(edges) - 1, len(zones)), np.nan)
    for part in parts:
        for name, means in zip(part.names, part.means(edges).T, strict=True):
            if name in zones:
                values[:, zones.index(name)] = where_given(values[:, zones.index(name)], means)
    if np.isnan(values).all():
        raise refusal("History", "There is none.", "Fit the demand from a meter export.")
    return TimeSeries(grid.names, edges[:-1], edges[1:], values, zone)


def _with_fit(draft: Draft, day: date, journal: Journal, cautions: list[str]) -> Draft:
    """From the files, then the journal, then the past days that the case keeps."""
    wanted, timeline = sources.sources_of(Records(draft), DEMAND), timeline_of(draft)
    parts, files = list[TimeSeries](), dict[object, SeriesFile]()
    for source in (source for source in wanted if source.file):
        try:
            parts.append(_metered(draft, source, day, files))
        except InputError as error:
            cautions.append(f"A meter export could not be read for the fit. {error}")
    kept = past_series(draft, timeline.start.tzinfo)
    since = max(day - timedelta(days=DAYS_KEPT), kept.days[1] if kept else date.min)
    recent = journal_series(journal, since)
    parts += filter(None, (recent, kept))
    history = _merged(parts, [source.item for source in wanted], day, timeline.start.tzinfo)
    fit = fit_history(history, timeline, day, Prior.of(draft))
    result, notes = apply_fit(draft, fit)
    cautions += [note for note in notes if isinstance(note, Caution)]
    for source in wanted:
        mean = fit.mean_of(source.item) if source.scale_to else None
        result = sources.with_source(result, replace(source, day=day.isoformat(), mean=mean))
    return result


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
    if sources.of_other_days(Records(draft), DEMAND, day):
        try:
            draft = _with_fit(draft, day, journal, cautions)
        except InputError as error:
            cautions.append(str(error))
    records = Records(draft)
    outdated = [
        line for kind in (PRICE, DEMAND) for line in sources.of_other_days(records, kind, day)
    ]
    return draft, list(dict.fromkeys([*outdated, *cautions]))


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
        newest = _namesakes(Path(file))[0]
        return f" {newest.name} {newest.stat().st_mtime_ns}"
    except (InputError, OSError):
        return ""  # `renewed` says what is wrong with it
