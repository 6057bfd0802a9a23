"""A junction stores nothing, so one variable link must follow its uncertain demand at once."""

from collections.abc import Sequence

from solver.case import schema
from solver.case.parts import Link, Tank
from solver.case.tables.records import Record, Records, index_of
from solver.values.text import listed


def _can_follow(link: Link, tank: int) -> bool:
    feeds = link.target == tank or (link.is_two_way and link.source == tank)
    return feeds and not link.is_station and link.row.text("Hold") != "yes"


def _ask(row: Record, names: Sequence[str], needed: bool) -> None:
    cause = f"{row.text('Tank')} is a junction with an uncertain demand, and "
    if names:
        cause += f"{listed(names, 'or')} could follow it."
        remedy = "Name the one that does under Fed by."
    else:
        cause += "no variable link feeds it that is free to follow."
        remedy = "Add one, give the tank some room, or set the zone's Demand spread to 0."
    row.report("Fed by" if names else "Tank", cause, remedy, warning=not needed)


def find_followers(
    records: Records, tanks: Sequence[Tank], links: Sequence[Link], uncertain: Sequence[str]
) -> dict[int, int]:
    """By junction: its link. `uncertain` names the zones that have a spread."""
    settings, followers = records.settings, {}
    needed = settings.text("Method") != "deterministic" and settings.number("Omega") > 0
    for row in records[schema.TANKS]:
        tank = index_of(row.text("Tank"), [candidate.name for candidate in tanks])
        if tank is None or not tanks[tank].is_junction:
            continue
        able = {link.name: n for n, link in enumerate(links) if _can_follow(link, tank)}
        if row.text("Fed by"):
            place = row.find("Fed by", "variable link that is free to feed it", list(able))
            able = {} if place is None else dict([list(able.items())[place]])
        if index_of(row.text("Tank"), uncertain) is None or "Fed by" in row.bad:
            continue
        if len(able) == 1:
            (followers[tank],) = able.values()
        else:
            _ask(row, list(able), needed)
    return followers
