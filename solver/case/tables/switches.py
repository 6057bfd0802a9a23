"""Level switches and timers: how the utility runs its pumps today."""

from collections.abc import Sequence

import numpy as np

from solver.case import schema
from solver.case.parts import LevelSwitch, Link, Tank
from solver.case.tables.records import Record, Records
from solver.case.tables.series import window_minutes
from solver.values.text import listed
from solver.values.timeline import Timeline

_LEVELS = ("On below", "Off above")


def _state(row: Record, link: Link) -> int:
    if link.is_station:
        return row.find("State", f"state of {link.name}", link.states) or 0
    if row.text("State"):
        row.report("State", f"{link.name} is not a station.", "Leave State empty.")
    elif not np.isfinite(link.high).all():
        cause = f"A switch runs {link.name} at its Max flow, and it has none."
        row.report("Station", cause, "Give it one under Variable pumps.")
    return 0


def _check_levels(row: Record, tank: Tank | None) -> None:
    on, off = map(row.maybe, _LEVELS)
    if tank is None:
        if on is not None or off is not None:
            row.report("Tank", "The levels belong to no tank.", "Name the one that it watches.")
    elif on is None or off is None:
        remedy = "Give both, or leave Tank empty for a timer."
        row.report(_LEVELS[on is not None], "A level switch has two levels.", remedy)
    elif on >= off:
        row.report("On below", f"{on:g} m³ is not below Off above.", "Leave a gap between them.")
    elif off < tank.minimum or on > tank.maximum:
        cause = f"These are volumes, and {tank.name} holds {tank.minimum:g} to {tank.maximum:g} m³."
        remedy = "Type a level with its unit, such as 2.5 m."
        row.report("On below", cause, remedy, warning=True)


def _warn_of_idle(records: Records, links: Sequence[Link], switches: list[LevelSwitch]) -> None:
    switched = {switch.link for switch in switches}
    idle = [link.name for n, link in enumerate(links) if link.is_station and n not in switched]
    if switches and idle and not records.failed:
        cause = (
            f"There is no row for {listed(idle)}, so today's control is taken to leave that off."
        )
        records.report(schema.SWITCHES, cause, "Add one if it runs.", warning=True)


def build_switches(
    records: Records, timeline: Timeline, tanks: Sequence[Tank], links: Sequence[Link]
) -> list[LevelSwitch]:
    switches = []
    for row in records[schema.SWITCHES]:
        link = row.find("Station", "station or variable pump", [link.name for link in links])
        tank = row.find("Tank", "tank", [tank.name for tank in tanks])
        if row.bad or link is None:
            continue
        _check_levels(row, None if tank is None else tanks[tank])
        state, window = _state(row, links[link]), window_minutes(row, timeline)
        on, off = map(row.number, _LEVELS)
        switches.append(LevelSwitch(link, state, tank, on, off, window))
    _warn_of_idle(records, links, switches)
    return switches
