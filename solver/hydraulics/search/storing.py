"""Writes what a search has measured into the tables of its case."""

from dataclasses import replace

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Table
from solver.case.model import Case
from solver.case.redating import started_late
from solver.case.tables.hydraulics import with_linearisation
from solver.values.text import fold


def in_tables(case: Case) -> Case:
    """The case with what was measured in its tables too, so that it can be stored."""
    draft, stations = case.draft, case.draft[schema.STATIONS]
    powers = {
        (fold(link.name), fold(state)): power
        for link in case.links
        for state, power in zip(link.states, link.power.tolist(), strict=True)
    }
    cells = {
        (number, stations.columns.index("Power")): powers[fold(str(row[0])), fold(str(row[1]))]
        for number, row in enumerate(stations.rows)
        if row[0] is not None
    }
    others = ((p.name, p.power, case.tariffs[p.tariff]) for p in case.other_pumps)
    hydraulics = with_linearisation(
        draft[schema.HYDRAULICS], case.timeline, case.hydraulics, case.demand, case.names
    )
    draft = draft.with_table(schema.STATIONS, stations.with_cells(cells))
    draft = draft.with_table(
        schema.OTHER_PUMPS, Table.of(draft[schema.OTHER_PUMPS].columns, others)
    )
    stored = started_late(
        build_case(draft.with_table(schema.HYDRAULICS, hydraulics)), case.timeline.late
    )
    return replace(stored, bounds=case.bounds, delivery=case.delivery)
