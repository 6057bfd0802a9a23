"""Splits a table by its roles into blocks of meters that share their rows."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.files.disk import too_big
from solver.files.timeseries.assumptions import Role
from solver.files.timeseries.meters.quality import sound_rows
from solver.files.timeseries.table.columns import Cells, hours_across, periods_across
from solver.files.timeseries.table.roles import grouped
from solver.files.timeseries.time.clock import periods_on_the_clock
from solver.files.timeseries.time.dates import DAY
from solver.files.timeseries.time.stamps import Stamps
from solver.values.arrays import Floats, Ints, Mask
from solver.values.problems import CellError
from solver.values.text import listed

MOST_METERS = 30_000


@dataclass(frozen=True, eq=False)
class Block:
    stamps: Stamps  # of the whole table
    wall: Floats  # (rows,) oldest first
    offset: Floats  # (rows,) NaN where the row states none
    columns: list[int]
    names: list[str]  # by column, as are the units
    units: list[str]
    values: Floats  # (rows, columns)
    blank: Mask  # (rows, columns): the cell is empty
    flagged: Mask  # (rows, columns): its quality is bad


def partner(column: int, values: Sequence[int], others: Sequence[int]) -> int | None:
    """Of several columns of one role, the one that goes with a column of values."""
    if len(others) < 2:
        return next(iter(others), None)
    if others[0] < values[0]:
        return max(n for n in others if n < column)
    after = [n for n in others if n > column and not any(column < m < n for m in values)]
    return next(iter(after), None)


def flagged_by(cells: Cells, values: Sequence[int], flags: Sequence[int]) -> dict[int, list[bool]]:
    """By column of flags: which `values` it is of. One that bears a meter's name is that one's."""
    stems = [cells.words[n].split(" (")[0] for n in values]
    firsts: dict[int, int] = {}  # flags that stand together count together
    for flag in flags:
        firsts.setdefault(bisect(values, flag), flag)
    owners = {}
    for flag in flags:
        named = [f" {stem} " in f" {cells.words[flag]} " for stem in stems]
        first = firsts[bisect(values, flag)]
        beside = [
            len(values) == 1 or partner(n, values, [*firsts.values()]) == first for n in values
        ]
        owners[flag] = named if any(named) else beside
    return owners


def _flagged(cells: Cells, values: list[int], flags: list[int]) -> tuple[Mask, list[str]]:
    """(rows, values)."""
    flagged, notes = np.zeros((len(cells.frame), len(values)), dtype=bool), []
    for flag, owners in flagged_by(cells, values, flags).items():
        sound, flag_notes = sound_rows(cells.headers[flag], cells.frame[flag])
        flagged[:, owners] |= ~sound[:, None]
        notes += flag_notes
    return flagged, notes


def _meters(name: str, cells: Cells, keys: list[int], width: int) -> list[tuple[str, Ints]]:
    """Each key's text and its rows."""
    groups = grouped(cells, keys)
    if (groups.max() + 1) * width > MOST_METERS:
        raise too_big(name, f"a file may have {MOST_METERS:,} series")
    found = []
    for rows in np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1]):
        texts = (texts[codes[rows[0]]] for codes, texts in map(cells.coded, keys))
        found.append((" ".join(filter(None, texts)), rows))
    return sorted(found, key=lambda entry: entry[0])


def _oldest_first(rows: Ints, wall: Floats) -> Ints:
    rows = rows[~np.isnan(wall[rows])]
    return rows[::-1] if np.sign(np.diff(wall[rows])).sum() < 0 else rows


def _unit(cells: Cells, column: int | None, rows: Ints, name: str) -> str:
    if column is None:
        return ""
    codes, texts = cells.coded(column)
    stated = [texts[code] for code in np.unique(codes[rows]) if texts[code]]
    if len(stated) > 1:
        remedy = f"Give {cells.headers[column]} the role 'key' (--role), or use one unit."
        raise CellError(f"The rows of {name} are in {listed(stated)}.", remedy)
    return "".join(stated)


def _down(block: Block, seconds: dict[int, float], name: str) -> Block:
    """A row per day with a column per hour, as one column."""
    hours = [place for place, column in enumerate(block.columns) if column in seconds]
    wall = block.wall[:, None] + [seconds[block.columns[place]] for place in hours]
    return replace(
        block,
        wall=wall.ravel(),
        offset=np.repeat(block.offset, len(hours)),
        columns=[0],
        names=[name],
        units=block.units[:1],
        values=block.values[:, hours].reshape(-1, 1),
        blank=block.blank[:, hours].reshape(-1, 1),
        flagged=block.flagged[:, hours].reshape(-1, 1),
    )


def _counted_through(block: Block, days: Floats, length: float, zones: Sequence[str]) -> Block:
    """Numbered periods on the clock. Each day ends with its last filled one."""
    filled = ~block.blank.reshape(len(days), -1)
    in_day = np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
    day, period = np.nonzero(in_day)
    rows = in_day.ravel()
    return replace(
        block,
        wall=periods_on_the_clock(days[day], period + 1.0, length, zones) + length,
        offset=block.offset[rows],
        values=block.values[rows],
        blank=block.blank[rows],
        flagged=block.flagged[rows],
    )


def blocks_of(
    name: str,
    cells: Cells,
    roles: Sequence[Role],
    clocks: Sequence[Stamps],
    numbers: Floats,
    zones: Sequence[str],
) -> tuple[list[Block], list[str]]:
    """`numbers` has a column for each whose role is value. The file may be in any of `zones`."""
    values, keys, flags, units = (
        [n for n, role in enumerate(roles) if role == wanted]
        for wanted in (Role.VALUE, Role.KEY, Role.QUALITY, Role.UNIT)
    )
    flagged, notes = _flagged(cells, values, flags)
    blank, firsts = (
        cells.frame[values].isna().to_numpy(),
        [clock_column.column for clock_column in clocks],
    )
    across = {n: at for n, at in hours_across(cells.headers).items() if n in values}
    meters, blocks = _meters(name, cells, keys, 1 if across else len(values)), []
    is_numbered = bool(across) and across == periods_across(cells.headers)
    for told in clocks:
        whole_days = not np.nansum(told.wall % DAY)
        stamps = replace(told, at_end=True) if is_numbered and whole_days else told
        places = [p for p, n in enumerate(values) if partner(n, values, firsts) == stamps.column]
        columns = [values[p] for p in places]
        for label, meter_rows in meters if places else ():
            rows, prefix = _oldest_first(meter_rows, stamps.wall), f"{label}: " if keys else ""
            names = [prefix + cells.headers[n] for n in columns]
            stated = [_unit(cells, partner(n, values, units), rows, label or name) for n in columns]
            block = Block(
                stamps=stamps,
                wall=stamps.wall[rows],
                offset=stamps.offset[rows],
                columns=columns,
                names=names,
                units=stated,
                values=numbers[rows][:, places],
                blank=blank[rows][:, places],
                flagged=flagged[rows][:, places],
            )
            if rows.size and whole_days and any(n in across for n in columns):
                block = _down(block, across, f"{prefix}Value")
                if is_numbered:
                    block = _counted_through(block, stamps.wall[rows], min(across.values()), zones)
            blocks += [block] if block.wall.size else []
    return blocks, notes
