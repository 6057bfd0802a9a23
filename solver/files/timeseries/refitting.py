"""A new day's forecast from what a case remembers: meter exports, the journal and past days."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta, tzinfo
from pathlib import Path

import numpy as np

from solver.case import sources
from solver.case.draft import Draft
from solver.case.redating import timeline_of
from solver.case.sources import DEMAND, Source
from solver.case.tables.records import Records
from solver.files.timeseries.contents import SeriesFile
from solver.files.timeseries.from_journal import journal_series
from solver.files.timeseries.selection import zone_history
from solver.files.timeseries.source_files import namesakes, read_source
from solver.operation.journal.store import Journal
from solver.progress import Progress, silent
from solver.studies.forecasts import DAYS, days_to_judge, judge_forecasts
from solver.studies.result import StudyResults
from solver.uncertainty import learning
from solver.uncertainty.fitted_tables import apply_fit, past_series
from solver.uncertainty.fitting import DAYS_KEPT, MOST_DAYS, fit_history, scale_factors
from solver.uncertainty.prior import Prior, Profile
from solver.uncertainty.series import TimeSeries
from solver.values import units
from solver.values.arrays import where_given
from solver.values.cells import as_text
from solver.values.problems import Caution, InputError, refusal
from solver.values.text import fold

_GRID_SECONDS = 900  # on which histories are merged


def _metered(
    draft: Draft, source: Source, day: date, files: dict[object, SeriesFile]
) -> TimeSeries:
    """One zone's history from its file, at the case's scale."""
    key = (source.file, source.read_with)
    if key not in files:
        files[key] = read_source(namesakes(Path(source.file))[0], source, draft, units.FLOW)
    history, _ = zone_history(
        draft, files[key], {source.item: source.column}, bool(source.scale_to)
    )
    if source.scale_to:
        wanted = np.array([source.scale_to])
        return history.scaled(scale_factors(wanted, history, timeline_of(draft), day))
    return history


def _merged(
    parts: Sequence[TimeSeries], zones: list[str], day: date, zone: tzinfo | None
) -> TimeSeries:
    """Where several have a value, the first of them counts."""
    grid = TimeSeries(tuple(zones), np.zeros(0), np.zeros(0), np.zeros(0), zone)
    end = grid.seconds(datetime.combine(day + timedelta(days=1), time()))
    edges = np.arange(end - (MOST_DAYS + DAYS_KEPT) * 86400, end + 1, _GRID_SECONDS)
    values = np.full((len(edges) - 1, len(zones)), np.nan)
    for part in parts:
        for name, means in zip(part.names, part.means(edges).T, strict=True):
            if name in zones:
                values[:, zones.index(name)] = where_given(values[:, zones.index(name)], means)
    if np.isnan(values).all():
        raise refusal("History", "There is none.", "Fit the demand from a meter export.")
    return TimeSeries(grid.names, edges[:-1], edges[1:], values, zone)


def _kept_days(draft: Draft, edited: Sequence[str]) -> TimeSeries | None:
    """The case's past days, without the zones that were given a new profile since."""
    kept = past_series(draft, timeline_of(draft).start.tzinfo)
    return kept and kept.of_columns([name for name in kept.names if name not in edited])


def remembered_history(
    draft: Draft,
    wanted: Sequence[Source],
    typed: Mapping[str, Profile],
    day: date,
    journal: Journal,
    cautions: list[str],
) -> TimeSeries | None:
    """Before a day, of the `wanted` sources and of those `typed` zones that have any.

    From the files, then the journal, then the past days that the case keeps.
    """
    parts, files = list[TimeSeries](), dict[object, SeriesFile]()
    for source in (source for source in wanted if source.file):
        try:
            parts.append(_metered(draft, source, day, files))
        except InputError as error:
            cautions.append(f"A meter export could not be read for the fit. {error}")
    going_on = learning.unedited(draft, typed)
    afresh = [zone for zone in typed if zone not in going_on]
    kept, since = _kept_days(draft, afresh), day - timedelta(days=DAYS_KEPT)
    if kept and not afresh:
        since = max(since, kept.days[1])
    parts += filter(None, (journal_series(journal, draft, (since, day), typed, cautions), kept))
    known = {name for part in parts for name in part.names_with_values}
    zones = [*(source.item for source in wanted), *(zone for zone in typed if zone in known)]
    return _merged(parts, zones, day, timeline_of(draft).start.tzinfo) if zones else None


def forecast_inputs(draft: Draft) -> tuple[list[Source], dict[str, Profile]]:
    """The sources of the zones that are fitted to a history, and the learnt zones' profiles."""
    typed = learning.typed_profiles(draft) if learning.learns(draft) else {}
    return [s for s in sources.sources_of(Records(draft), DEMAND) if s.item not in typed], typed


def refitted(draft: Draft, day: date, journal: Journal, cautions: list[str]) -> Draft:
    """The case with a forecast for that day. One that was made for it already stays as it is."""
    fitted, typed = forecast_inputs(draft)
    days = [source.day for source in sources.sources_of(Records(draft), DEMAND)]
    is_outdated = any(made not in ("", day.isoformat()) for made in days)
    if not is_outdated and (not typed or learning.unedited(draft, typed)):
        return draft
    fitted = fitted if is_outdated else []
    history = remembered_history(draft, fitted, typed, day, journal, cautions)
    if history is None:
        return draft
    learnt = {zone: profile for zone, profile in typed.items() if zone in history.names}
    fit = fit_history(history, timeline_of(draft), day, replace(Prior.of(draft), typed=learnt))
    result, notes = apply_fit(draft, fit)
    cautions += [note for note in notes if isinstance(note, Caution)]
    for source in (*fitted, *(Source(DEMAND, zone, "") for zone in learnt)):
        mean = fit.mean_of(source.item) if source.scale_to or source.item in learnt else None
        result = sources.with_source(result, replace(source, day=day.isoformat(), mean=mean))
    return learning.with_profiles(result, learnt)


def judged_so_far(draft: Draft, journal: Journal, progress: Progress = silent) -> StudyResults:
    """The forecast on the last days of the history that the case's next day would be fitted to."""
    progress("Reading the history", None)
    (fitted, typed), name = forecast_inputs(draft), fold(as_text(draft.setting("Name")))
    days = [date.fromisoformat(source.day) for source in fitted if source.day]
    live = [entry.start.date() for entry in journal.live_entries() if fold(entry.name) == name]
    last, notes = (
        max([*days, *(day + timedelta(days=1) for day in live)], default=None),
        list[str](),
    )
    history = last and remembered_history(draft, fitted, typed, last, journal, notes)
    if not history or history.days[0] == history.days[1]:
        remedy = "Fit from a history, or run two live days with Learn demand."
        raise refusal("Forecast", "There are no past days to judge it on yet.", remedy)
    learnt = {zone: profile for zone, profile in typed.items() if zone in history.names}
    prior, dates = replace(Prior.of(draft), typed=learnt), days_to_judge(history, DAYS, None)
    for result in judge_forecasts(draft, history, prior, dates, progress):
        yield replace(result, notes=[*notes, *result.notes])
