"""Decides on which clock a file's times are, and says where that is in doubt."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, time, timezone, tzinfo

import numpy as np

from solver.files.timeseries.meters.layout import Block
from solver.files.timeseries.time import clock
from solver.files.timeseries.time.zones import Stated
from solver.values.arrays import Floats, where_given
from solver.values.problems import Caution, CellError
from solver.values.timeline import find_zone


@dataclass(frozen=True)
class LocalTime:
    own: tzinfo | None  # of the rows that state no offset
    zone: str  # in which days are counted; '' leaves the times as they are written
    name: str  # of the file's clock
    shift: float = 0.0  # a stamp follows the clock of this many seconds earlier
    notes: list[str] = field(default_factory=list)

    def real(self, wall: Floats, offset: Floats) -> Floats:
        """NaN in an hour that a clock change skips."""
        if not self.zone:
            return wall
        return where_given(wall - offset, clock.to_utc(wall - self.shift, self.own) + self.shift)

    def begins_a_day(self, block: Block) -> bool:
        """Whether its first time is midnight in the zone in which days are counted."""
        real = self.real(block.wall, block.offset)
        if not self.zone or np.isnan(real).all():
            return False
        return datetime.fromtimestamp(float(np.nanmin(real)), find_zone(self.zone)).time() == time()


def _by_offsets(
    block: Block, file_zone: tzinfo | None, local: str, given: str, case: str
) -> LocalTime:
    """The file states its own offsets, so a zone that is given says where to convert it to."""
    offset = where_given(block.offset, block.wall - clock.to_utc(block.wall, file_zone))
    target = "" if given == "UTC" else given
    zone = target or case or given or local or clock.zone_by_offsets(block.wall, offset)
    remedy = "To convert it, give the case a time zone."
    notes: list[str] = [Caution(f"The file is in UTC, and so are its days. {remedy}")]
    name = str(file_zone) if file_zone else zone if offset.any() else "UTC"
    return LocalTime(file_zone, zone, name, notes=notes if zone == "UTC" and not case else [])


def _meanings(stated: Stated, case_zone: str) -> list[tzinfo | None]:
    """The zones that the times may be in. Clock changes in the rows outrank a stated offset."""
    if len(stated.meanings) > 1 or stated.offset is None:
        return [*stated.meanings]
    zones = (find_zone(name) for name in (case_zone, *clock.likely_zones()) if name)
    return [*stated.meanings, *(z for z in zones if stated.offset in clock.offsets_of(z))]


def _doubts(stated: Stated, best: list[tzinfo | None], wall: Floats) -> list[str]:
    """Where the rows fit both meanings of a word such as EST, and those differ."""
    if not stated.loose or len(best) < 2:
        return []
    if np.array_equal(clock.to_utc(wall, best[0]), clock.to_utc(wall, best[1])):
        return []
    if isinstance(best[0], timezone):
        taken, other = f"{best[0]} all year", f"follows summer time, choose {stated.local}"
    else:
        taken, other = f"the clock of {stated.local}", "keeps winter time, choose a fixed zone"
    return [Caution(f"{stated.words} was taken as {taken}. If the file {other} (--time-zone).")]


def local_time(block: Block, back: float, given: str, case_zone: str) -> LocalTime:
    """`back` is how far a stamp lies after the start of its interval."""
    stated, filled = block.stamps.stated, block.wall[~np.isnan(block.values).all(axis=1)]
    if not np.isnan(block.offset).any():
        return _by_offsets(block, None, "", given, case_zone)
    if stated and stated.meanings == (UTC,):
        return _by_offsets(block, UTC, "", given, case_zone)
    if given:
        options: list[tzinfo | None] = [find_zone(given)]
    elif stated:
        options = _meanings(stated, case_zone)
    else:
        options = [find_zone(n) if n else None for n in (case_zone, "", *clock.likely_zones())]
    best, shift = clock.best_fits(filled, options, back)
    file_zone, notes = best[0], _doubts(stated, best, filled) if stated and not given else []
    if stated and isinstance(file_zone, timezone) and not given:
        fixed = _by_offsets(block, file_zone, stated.local, "", case_zone)
        return replace(fixed, notes=[*fixed.notes, *notes])
    name = str(file_zone or "")
    if not given and not stated and case_zone and name not in ("", case_zone):
        cause = f"Its clock changes are those of {name}, and not of the case's {case_zone}."
        raise CellError(cause, "Choose the file's time zone (--time-zone).")
    if case_zone and not file_zone:
        cause = f"The file lacks the clock changes of {case_zone}, but was read as that clock."
        notes.append(Caution(f"{cause} If it is in UTC or in standard time, choose its time zone."))
    elif np.isnan(clock.to_utc(filled - shift, file_zone)).any():
        remedy = "choose a zone such as Etc/GMT-1 for CET"
        notes.append(Caution(f"If the file keeps winter time all year, {remedy}."))
    return LocalTime(file_zone, (case_zone or name) if file_zone else "", name, shift, notes)
