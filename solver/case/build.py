"""From a draft to a checked Case, collecting every problem on the way."""

from dataclasses import dataclass, replace

import numpy as np

from solver.case import schema
from solver.case.draft import Draft
from solver.case.model import Case
from solver.case.parts import OtherPump, Settings, Supply
from solver.case.tables.charges import build_charges
from solver.case.tables.correlation import time_correlation, zone_correlation
from solver.case.tables.feeds import build_feeds
from solver.case.tables.followers import find_followers
from solver.case.tables.hydraulics import build_linearisation
from solver.case.tables.limits import apply_limits
from solver.case.tables.network import build_links, build_tanks
from solver.case.tables.records import Record, Records, index_of, unknown_name
from solver.case.tables.series import build_timeline, step_values
from solver.case.tables.slips import warn_of_slips
from solver.case.tables.special_days import build_calendar
from solver.case.tables.sums import build_sums
from solver.case.tables.switches import build_switches
from solver.values.arrays import Floats
from solver.values.problems import InputError, Problem, errors
from solver.values.text import fold
from solver.values.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Checked:
    """What can be known of a draft. The series are there for plots, even beside errors."""

    case: Case | None
    problems: tuple[Problem, ...]
    timeline: Timeline
    demand: Floats  # (T, Z) m³/h; NaN where unreadable
    spread: Floats  # (T, Z) m³/h
    prices: Floats  # (T, tariffs)


def _check_columns(records: Records) -> None:
    draft = records.draft
    tanks, zones = draft.names("tank"), draft[schema.DEMAND].columns[1:]
    known = {schema.DEMAND: ("tank", tanks), schema.SPREAD: ("zone under Demand", list(zones))}
    known[schema.CORRECTIONS] = known[schema.DEMAND]
    for table in (*known, schema.TARIFF):
        columns = draft[table].columns
        for index, name in enumerate(columns[1:], 1):
            if fold(name) in map(fold, columns[:index]):
                records.report(table, "Two columns have this name.", "Keep one of them.", name)
            elif table in known and index_of(name, known[table][1]) is None:
                records.report(table, *unknown_name(name, *known[table]), name)
    if not zones:
        remedy = "Add a column for each tank that supplies consumers."
        records.report(schema.DEMAND, "No tank has a demand.", remedy)
    if not draft.names("tariff"):
        records.report(schema.TARIFF, "There is no tariff.", "Add a column of prices.")


def _spread(records: Records, timeline: Timeline, demand: Floats) -> Floats:
    percent = np.full(demand.shape, records.settings.number("Demand uncertainty"))
    if records[schema.SPREAD]:
        zones = records.draft[schema.DEMAND].columns[1:]
        given = step_values(records, schema.SPREAD, timeline)
        for name, values in zip(records.draft[schema.SPREAD].columns[1:], given.T, strict=True):
            if (zone := index_of(name, zones)) is not None:
                percent[:, zone] = values
    return np.asarray(np.abs(demand) * percent / 100)


def _corrections(records: Records, timeline: Timeline, tanks: list[str]) -> Floats:
    corrections = np.zeros((timeline.steps, len(tanks)))
    if records[schema.CORRECTIONS]:
        given = step_values(records, schema.CORRECTIONS, timeline)
        for name, values in zip(
            records.draft.named_columns(schema.CORRECTIONS), given.T, strict=True
        ):
            if (tank := index_of(name, tanks)) is not None:
                corrections[:, tank] = values
    return corrections


def _other_pump(row: Record, tariffs: list[str]) -> OtherPump:
    tariff = row.find("Tariff", "tariff", tariffs) or 0
    return OtherPump(row.text("Pump"), row.number("Power"), tariff)


def _with_hydraulics(records: Records, case: Case) -> Case | None:
    measured = build_linearisation(records, case.timeline, case.hydraulics, case.names)
    return None if records.failed else replace(case, linearisation=measured)


def check_draft(draft: Draft) -> Checked:
    records = Records(draft)
    given = records.settings
    timeline = build_timeline(records)
    _check_columns(records)
    demand = step_values(records, schema.DEMAND, timeline)
    spread = _spread(records, timeline, demand)
    prices = step_values(records, schema.TARIFF, timeline)
    tanks = build_tanks(records, timeline.steps)
    links = build_links(records, timeline, prices)
    supplies = [Supply(name, np.full(timeline.steps, np.inf)) for name in draft.names("supply")]
    apply_limits(records, timeline, tanks, links, supplies)
    zones = list(draft[schema.DEMAND].columns[1:])
    in_time, between_zones = time_correlation(records, timeline), zone_correlation(records, zones)
    uncertain = [zone for zone, spreads in zip(zones, spread.T, strict=True) if (spreads > 0).any()]
    followers = find_followers(records, tanks, links, uncertain)
    ranges = np.array([(link.low, link.high) for link in links])
    sums = build_sums(records, [link.row for link in links], [link.name for link in links], ranges)
    charges = build_charges(records, timeline, [link.supply for link in links])
    corrections = _corrections(records, timeline, [tank.name for tank in tanks])
    build_calendar(records)  # for its checks: only a fit uses it
    feeds = build_feeds(records, tanks, links)
    others = [_other_pump(row, draft.names("tariff")) for row in records[schema.OTHER_PUMPS]]
    switches = build_switches(records, timeline, tanks, links)
    case = None
    if not records.failed:
        names = [fold(tank.name) for tank in tanks]
        case = Case(
            draft=draft,
            name=given.text("Name"),
            currency=given.text("Currency"),
            timeline=timeline,
            settings=Settings(
                method=given.text("Method"),
                uncertainty_set=given.text("Uncertainty set"),
                omega=given.number("Omega"),
                delay=int(given.number("Data delay")),
                objective=given.text("Objective"),
                readings=given.text("Readings"),
                pump_uncertainty=given.number("Pump uncertainty") / 100,
                gauge_error=given.number("Gauge error") / 100,
                start_cost=None if given.is_auto("Start cost") else given.number("Start cost"),
            ),
            tanks=tuple(tanks),
            links=tuple(links),
            supplies=tuple(supplies),
            tariffs=tuple(draft.names("tariff")),
            prices=prices,
            zones=tuple(names.index(fold(zone)) for zone in zones),
            demand=demand,
            spread=spread,
            time_correlation=in_time,
            zone_correlation=between_zones,
            corrections=corrections,
            followers=followers,
            sums=tuple(sums),
            charges=tuple(charges),
            feeds=tuple(feeds),
            other_pumps=tuple(others),
            switches=tuple(switches),
        )
        if not case.reads:
            remedy = "Set Gauge to yes for a tank that stores water, or let the rule read demand."
            given.report("Readings", "No tank has a level to read.", remedy)
        case = _with_hydraulics(records, case)
    warn_of_slips(records, case)
    order = list(schema.TABLES)
    problems = sorted(records.problems, key=lambda p: (p.warning, order.index(p.table), p.row or 0))
    return Checked(case, tuple(problems), timeline, demand, spread, prices)


def build_case(draft: Draft) -> Case:
    """The checked case, or an InputError that lists every error."""
    checked = check_draft(draft)
    if checked.case is None:
        raise InputError(errors(checked.problems))
    return checked.case


def changed(case: Case, **settings: object) -> Case:
    """The case with other settings; underscores stand for the spaces in their names."""
    named = {name.replace("_", " ").capitalize(): value for name, value in settings.items()}
    return build_case(case.draft.with_settings(named))
