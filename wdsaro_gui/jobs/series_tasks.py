"""The worker's side of importing a time series. The file stays there, read once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from solver.case import schema
from solver.case.draft import Draft
from solver.case.model import Case
from solver.files.folders import journal_path
from solver.files.timeseries import selection
from solver.files.timeseries.assumptions import Assumptions
from solver.files.timeseries.contents import Outline, SeriesFile, UnreadError
from solver.files.timeseries.from_journal import journal_history
from solver.files.timeseries.opening import read_file
from solver.operation.journal.store import Journal
from solver.progress import Progress
from solver.studies.backtest import Trial, backtest
from solver.studies.result import StudyResults
from solver.values import units
from solver.values.cells import as_text
from solver.values.problems import Caution, InputError
from solver.values.text import fold

_last: dict[object, SeriesFile] = {}


@dataclass(frozen=True)
class Choice:
    path: Path | None  # None is the journal
    quantity: str
    given: Assumptions = field(default_factory=Assumptions)
    columns: Mapping[str, str] = field(default_factory=dict)  # by tank; for prices, by tariff
    day: date | None = None
    scaled: bool = False


@dataclass(frozen=True, eq=False)
class Preview:
    choice: Choice  # with what was left open filled in
    names: tuple[str, ...]
    outline: Outline
    used: Assumptions
    draft: Draft | None  # None where the choice does not work yet
    notes: list[str]

    @property
    def cautions(self) -> list[str]:
        return [note for note in self.notes if isinstance(note, Caution)]


def _file(choice: Choice, draft: Draft, progress: Progress) -> SeriesFile:
    if choice.path is None:
        return journal_history(Journal(journal_path()), draft, progress)
    arguments = (choice.path, choice.quantity, choice.given, as_text(draft.setting("Time zone")))
    key = (*arguments, choice.path.exists() and choice.path.stat().st_mtime_ns)
    if key not in _last:
        _last.clear()
        _last[key] = read_file(*arguments, progress)
    return _last[key]


def _completed(choice: Choice, file: SeriesFile, draft: Draft) -> Choice:
    names = file.names
    columns = {item: column for item, column in choice.columns.items() if column in names}
    if choice.quantity == units.PRICE:
        tariffs = draft.names("tariff") or [""]
        item, column = next(iter(columns.items()), ("", names[0]))
        day = choice.day or selection.day_of_prices(draft, file, column, date.today())
        return replace(choice, columns={item if item in tariffs else tariffs[0]: column}, day=day)
    columns = {tank: column for tank, column in columns.items() if tank in draft.names("tank")}
    zones = draft[schema.DEMAND].columns[1:]
    if not columns and choice.day is None:
        by_name = {fold(units.split_header(name)[0]): name for name in names}
        columns = {
            tank: by_name[fold(tank)] for tank in draft.names("tank") if fold(tank) in by_name
        }
        columns = columns or (
            dict(zip(zones, names, strict=True)) if len(zones) == len(names) == 1 else {}
        )
    day = choice.day or selection.day_to_fit(draft, file, list(columns.values()))
    return replace(choice, columns=columns, day=day)


def _without_stale(choice: Choice, outline: Outline) -> Choice:
    """Drop remembered roles whose headers this file does not have."""
    roles = tuple(role for role in choice.given.roles if role[0] in outline.headers)
    return replace(choice, given=replace(choice.given, roles=roles))


def preview(progress: Progress, draft: Draft, choice: Choice) -> Preview:
    try:
        file = _file(choice, draft, progress)
    except UnreadError as error:
        if (fresh := _without_stale(choice, error.outline)) != choice:
            return preview(progress, draft, fresh)
        return Preview(choice, (), error.outline, Assumptions(), None, [str(error)])
    if choice.day is None and choice.columns and not {*choice.columns.values()} & {*file.names}:
        # A file with other headers has a unit of its own.
        choice = replace(choice, given=replace(choice.given, unit=""))
        file = _file(choice, draft, progress)
    choice = _completed(choice, file, draft)
    stated_units = {meter.unit for meter in file.meters if meter.name in choice.columns.values()}
    used = replace(file.used, unit=", ".join(sorted(stated_units - {""})))
    result: Draft | None = None
    try:
        if choice.quantity == units.PRICE and choice.day:
            ((tariff, column),) = choice.columns.items()
            result, notes = selection.take_prices(draft, file, column, choice.day, tariff)
        elif choice.columns:
            result, notes = selection.take_demand(
                draft, file, choice.columns, choice.day, choice.scaled
            )
        else:
            notes = ["Choose the column that measures each tank's demand."]
    except InputError as error:
        notes = [str(error)]
    return Preview(choice, file.names, file.outline, used, result, notes)


def backtest_file(case: Case, choice: Choice, trial: Trial, progress: Progress) -> StudyResults:
    file = _file(choice, case.draft, progress)
    history, _ = selection.zone_history(case.draft, file, choice.columns, choice.scaled)
    return backtest(case, history, replace(trial, scaled=choice.scaled), progress)
