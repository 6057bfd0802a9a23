"""Brings an edit of the case, or prices that came late, into the day that is running."""

import hashlib
from dataclasses import replace
from datetime import date, datetime, timedelta

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Draft, Table
from solver.case.model import Case
from solver.case.redating import from_step, started_late, timeline_of
from solver.case.storage import to_json
from solver.case.tables.records import index_of
from solver.operation.day import Day
from solver.operation.events import Basis, Edition
from solver.operation.rollover import Renewal
from solver.operation.starting import dated, is_same_site, same_network, zone_of
from solver.planning.finals import with_chosen_finals, with_finals
from solver.planning.limits.peaks import with_peaks
from solver.planning.limits.tanks import with_volumes
from solver.progress import Progress, silent
from solver.values.cells import Cell, as_text
from solver.values.text import fold
from solver.values.timeline import minutes_between

_OF_A_STATE = ("State", "Flow", "Power", "Units", "Speed")
_QUOTAS = ("Min volume", "Max volume")
_NOT_PLANNED = (
    schema.FEEDS,
    schema.SOURCES,
    schema.PAST,
    schema.VARIANTS,
    schema.TYPED_DEMAND,
    schema.SPECIAL_DAYS,
    schema.SWITCHES,
)


def digest(draft: Draft) -> str:
    return hashlib.sha256(to_json(draft)).hexdigest()[:16]


def is_edit_of(case: Case, day: Day) -> bool:
    return is_same_site(case, day.case) or is_same_site(case, build_case(day.source))


def edition_of(day: Day, draft: Draft, now: datetime, file: str | None = None) -> Edition:
    """A draft as the day's newest edition: from the `file` that is followed, or from the window."""
    last = day.last(Edition) or Edition(now, 0, "")
    edition = replace(last, at=now, step=day.current_step(now), digest=digest(draft), source=draft)
    return edition if file is None else replace(edition, file=file, file_digest=edition.digest)


def _sorted_rows(table: Table, names: list[str]) -> Table:
    def place(row: tuple[Cell, ...]) -> int:
        index = index_of(as_text(row[0]), names)
        return len(names) if index is None else index

    return Table(table.columns, tuple(sorted(table.rows, key=place)))


def _sorted_states(table: Table, case: Case) -> Table:
    """Only a state's own cells move, since a station's first row holds what its states share."""
    columns = [table.columns.index(name) for name in _OF_A_STATE]
    cells: dict[tuple[int, int], Cell] = {}
    for link in (link for link in case.links if link.is_station):
        rows = [n for n, row in enumerate(table.rows) if fold(as_text(row[0])) == fold(link.name)]
        states = Table.of(_OF_A_STATE, ([table.rows[n][c] for c in columns] for n in rows))
        for row, state in zip(rows, _sorted_rows(states, list(link.states)).rows, strict=True):
            cells |= {(row, column): cell for column, cell in zip(columns, state, strict=True)}
    return table.with_cells(cells)


def _in_order_of(draft: Draft, case: Case) -> Draft:
    """The draft with its tanks, links, states and zones in the order of a case's."""
    links, demand = [link.name for link in case.links], draft[schema.DEMAND]
    by_zone = Table.of((), zip(demand.columns, *demand.rows, strict=True))
    header, *rows = zip(
        *_sorted_rows(by_zone, [demand.columns[0], *case.zone_names]).rows, strict=True
    )
    tables = {
        schema.TANKS: _sorted_rows(draft[schema.TANKS], [tank.name for tank in case.tanks]),
        schema.STATIONS: _sorted_states(_sorted_rows(draft[schema.STATIONS], links), case),
        schema.PUMPS: _sorted_rows(draft[schema.PUMPS], links),
        schema.DEMAND: Table.of(header, rows),
    }
    return Draft({**draft.tables, **tables})


def _merged_cell(column: str, old: Cell, carried: Cell, new: Cell) -> Cell:
    if new == old:
        return carried
    if column in _QUOTAS and isinstance(new, float) and isinstance(old, float):
        return max(new - old + (carried if isinstance(carried, float) else 0.0), 0.0)
    return new


def _merged(old: Table, carried: Table, new: Table) -> Table:
    """The new table, with what the day had changed in the old one where the edit left it alone."""
    if new == old:
        return carried
    shapes = {(table.columns, tuple(row[0] for row in table.rows)) for table in (old, carried, new)}
    if len(shapes) > 1:
        return new
    rows = zip(old.rows, carried.rows, new.rows, strict=True)
    return Table.of(new.columns, (map(_merged_cell, new.columns, *three) for three in rows))


def _with_finals(case: Case) -> Draft:
    return with_volumes(case.draft, case, case.initial.tolist(), case.final.tolist())


def _fits(whole: Case, day: Day) -> bool:
    """Whether the day's readings and orders so far mean the same in another case."""
    case, first = day.case, whole.steps - day.timeline.steps

    def layout(of: Case) -> object:
        states = [tuple(map(fold, link.states)) for link in of.links]
        return states, of.reads_levels, of.reads, of.stores.tolist(), of.timeline.step_minutes

    is_on_time = first >= 0 and not minutes_between(whole.timeline.at(first), day.timeline.start)
    return is_on_time and same_network(whole, case) and layout(whole) == layout(case)


def _plans_alike(one: Draft, other: Draft) -> bool:
    ignored = dict.fromkeys(("Outbox", "Holidays", "Learn demand", "OPC UA security"))
    one, other = (draft.with_settings(ignored) for draft in (one, other))
    return all(one[name] == other[name] for name in schema.TABLES if name not in _NOT_PLANNED)


def _own_date(day: Day) -> date:
    """That on which the whole plan began, of which the day may be only the rest."""
    start = day.timeline.start
    return start.date() - timedelta(days=start.time() < timeline_of(day.source).start.time())


def review(day: Day, now: datetime, key: str, renew: Renewal, progress: Progress = silent) -> Basis:
    """The day's case afresh, from its newest edition and the prices that are there now.

    What the day took over from the one before stays: runs, quotas and the month's peaks.
    """
    progress("Reading the case and its prices", None)
    zone, on, step = (
        day.timeline.start.tzinfo or zone_of(day.case),
        _own_date(day),
        day.current_step(now),
    )
    source, cautions = renew(day.source.with_settings({"Time zone": str(zone)}), on)
    whole = build_case(dated(_in_order_of(source, day.case), on, zone))
    if not _fits(whole, day):
        return Basis(now, step, key, is_deferred=True)
    sources = [day.started_from, *(basis.source for basis in day.every(Basis) if basis.source)]
    old, new = _with_finals(build_case(sources[-1])), _with_finals(whole)
    carried = _with_finals(day.case)
    merged = Draft({name: _merged(old[name], carried[name], new[name]) for name in new.tables})
    merged, carried = (
        from_step(
            draft.with_settings({"Time zone": str(zone)}),
            whole.timeline,
            whole.steps - day.timeline.steps,
        )
        for draft in (merged, carried)
    )
    if _plans_alike(merged, carried):
        return Basis(now, step, key, cautions=tuple(cautions))
    case = build_case(merged)
    if to_choose := [index for index, tank in enumerate(case.tanks) if tank.final_is_open]:
        finals = with_chosen_finals(whole).final
        merged = with_finals(case, {index: float(finals[index]) for index in to_choose}).draft
    typed = {charge.name: charge.so_far for charge in case.charges}
    peaks = {c.name: max(c.so_far, typed[c.name]) for c in day.case.charges if c.name in typed}
    case = started_late(build_case(with_peaks(merged, case, peaks)), day.case.timeline.late)
    return Basis(now, step, key, case, whole.draft, tuple(cautions))
