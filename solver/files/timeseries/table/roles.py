"""Proposes a role for every column that does not tell the time, and lists those ignored."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from solver.files.timeseries.assumptions import Role
from solver.files.timeseries.table.columns import Cells, hours_across
from solver.values import units
from solver.values.arrays import Floats, Ints
from solver.values.cells import as_text
from solver.values.numbers import is_number
from solver.values.problems import Caution
from solver.values.quality import looks_like_quality
from solver.values.text import listed

_KEY = re.compile(
    r"\b(meter|tag|name|id|point|node|pnode|zone|area|site|sensor|station|location|channel|device"
    r"|dma|region|signal|path|z[aä]hler|messstelle)\b|tagname"
)
_NUMBERED_KEY = re.compile(
    r"\b(id|no|nr|number|code|serial)\b|nummer\b|^(meter|tag|node|zone|dma|sensor|site)$"
)
_QUALITY = re.compile(r"qualit|\bstatus\b|\bflags?\b|\bopc\b|validity|\bvalid\b|\bqc\b|g[uü]te")
_REPEAT_FLAG = re.compile(r"\bdst|repeat")
_CLOCK_FLAG = re.compile(rf"{_REPEAT_FLAG.pattern}|summer|peak|holiday")
UNIT_TITLE = re.compile(r"\b(units?|uom|einheit|unit[eé]|unidad)\b|^eu$|^engunits?$")
_MOST_FLAGS = 20
_REPEATED = 0.3  # of the rows repeat a time: then some column tells them apart


def grouped(cells: Cells, columns: Sequence[int], start: Ints | None = None) -> Ints:
    """(rows,) numbers from 0, equal where the rows are equal in these columns and in `start`."""
    groups = np.zeros(len(cells.frame), dtype=int) if start is None else start
    for codes, texts in map(cells.coded, columns):
        groups = pd.factorize(groups * len(texts) + codes)[0]
    return groups


def _count(groups: Ints) -> int:
    return int(groups.max(initial=-1)) + 1


def _names_units(texts: set[str], whole: bool) -> bool:
    find = units.read_unit if whole else units.find_unit
    quantities = (units.FLOW, units.VOLUME, units.PRICE)
    return all(any(find(text, quantity) for quantity in quantities) for text in texts)


def _by_content(cells: Cells, column: int) -> Role:
    sample, words = cells.samples[column], cells.words[column]
    texts = {as_text(cell) for cell in sample}
    numbers = sum(map(is_number, texts))
    if not sample or cells.kinds[column]:
        return Role.IGNORED
    has_unit = _names_units({cells.headers[column]}, whole=False)
    may_flag = len(texts) <= _MOST_FLAGS and not has_unit and not _CLOCK_FLAG.search(words)
    if may_flag and (
        _QUALITY.search(words) or (not _KEY.search(words) and looks_like_quality(words, sample))
    ):
        return Role.QUALITY
    if numbers and (numbers >= min(len(texts) / 2, 5) or has_unit):
        return Role.VALUE
    is_unit = _names_units(texts, whole=True) or (UNIT_TITLE.search(words) and len(texts) == 1)
    return Role.UNIT if is_unit else Role.IGNORED


def _repeated(cells: Cells, keys: Sequence[int], times: Ints) -> float:
    return 1 - _count(grouped(cells, keys, times)) / len(times)


def _interleaves(codes: Ints, wall: Floats) -> bool:
    """Its rows take turns, or the time begins again where its text changes."""
    changes, steps = np.diff(codes) != 0, np.sign(np.nan_to_num(np.diff(wall)))
    again = changes & (steps == -np.sign(steps.sum())) & (steps != 0)
    return bool(changes.mean() > 0.2 or 2 * again.sum() > changes.sum()) if changes.any() else False


def _is_even(groups: Ints, wall: Floats) -> bool:
    """Whether nearly every row follows the one before it in its group by one same step."""
    order = np.lexsort((wall, groups))
    steps = np.diff(wall[order])[np.diff(groups[order]) == 0]
    steps = steps[steps > 0]
    return bool(steps.size and (steps == np.median(steps)).sum() > 0.9 * len(wall))


def _keys(cells: Cells, roles: Mapping[int, Role], free: list[int], wall: Floats) -> list[int]:
    """The columns that say which meter a row is of."""
    keys = [n for n, role in roles.items() if role == Role.KEY]
    times, across = pd.factorize(wall, use_na_sentinel=False)[0], hours_across(cells.headers)
    texts = [
        n for n in free if roles[n] == Role.IGNORED and cells.samples[n] and not cells.kinds[n]
    ]
    texts = [n for n in texts if not _REPEAT_FLAG.search(cells.words[n])]
    numbers = [n for n in free if roles[n] == Role.VALUE and n not in across]
    repeats, mixed = _repeated(cells, keys, times), not _is_even(grouped(cells, keys), wall)
    numbers = [
        n
        for n in numbers
        if all(as_text(cell).isdigit() for cell in cells.samples[n])
        and (
            repeats > _REPEATED
            or _NUMBERED_KEY.search(cells.words[n])
            or (mixed and _is_even(cells.coded(n)[0], wall))
        )
        and any(role == Role.VALUE and other != n for other, role in roles.items())
    ]
    for column in (*texts, *sorted(numbers, key=lambda n: len(cells.coded(n)[1]))):
        count, repeats = _count(grouped(cells, [*keys, column])), _repeated(cells, keys, times)
        named = (_KEY if column in texts else _NUMBERED_KEY).search(cells.words[column])
        if count > len(times) / 3 and not across:
            continue
        if count == _count(grouped(cells, keys)):  # it tells nothing apart, but may name the one
            is_key = not keys and column in texts and bool(named or across)
        elif repeats > _REPEATED:
            is_key = _repeated(cells, [*keys, column], times) < repeats
        else:
            is_key = bool(named) or (not keys and _interleaves(cells.coded(column)[0], wall))
        keys += [column] * is_key
    return sorted(keys)


def other_roles(cells: Cells, settled: Mapping[int, Role], wall: Floats) -> list[Role]:
    """Every column's role, given those `settled` and the rows' times."""
    free = [n for n in range(len(cells.headers)) if n not in settled]
    roles = {n: _by_content(cells, n) for n in free} | dict(settled)
    keys, across = _keys(cells, roles, free, wall), hours_across(cells.headers)
    roles |= dict.fromkeys(keys, Role.KEY)
    for column in (n for n in free if cells.samples[n]):
        if roles[column] == Role.VALUE and (across or _NUMBERED_KEY.search(cells.words[column])):
            is_label = column not in across if across else keys and follows(cells, column, keys)
            roles[column] = Role.IGNORED if is_label else Role.VALUE
        elif roles[column] == Role.IGNORED and Role.UNIT not in roles.values():
            is_unit = follows(cells, column, keys) and _names_units(
                {*cells.coded(column)[1]}, False
            )
            roles[column] = Role.UNIT if is_unit else Role.IGNORED
    return [roles[n] for n in range(len(cells.headers))]


def follows(cells: Cells, column: int, others: Sequence[int]) -> bool:
    """Whether rows that are equal in the others are equal in it too."""
    return _count(grouped(cells, [*others, column])) == _count(grouped(cells, others))


def ignored_notes(
    cells: Cells, roles: Sequence[Role], given: Mapping[int, Role], harmless: Sequence[int]
) -> list[str]:
    """A column that is the same all through each meter cannot change the result."""
    keys = [n for n, role in enumerate(roles) if role == Role.KEY]
    ignored = [n for n, role in enumerate(roles) if role == Role.IGNORED and cells.samples[n]]
    doubtful = [n for n in ignored if n not in (*given, *harmless) and not follows(cells, n, keys)]
    notes = []
    if plain := [cells.headers[n] for n in ignored if n not in doubtful]:
        notes.append(f"Ignored: {listed(plain)}.")
    if doubtful:
        names = listed([cells.headers[n] for n in doubtful])
        remedy = "Give it a role if it matters, or the role 'ignored' if not (--role)."
        notes.append(Caution(f"Not used, though it changes from row to row: {names}. {remedy}"))
    return notes
