"""Reads a meter export or a price file, and says everything that it assumed or left out.

Every column gets a role. The roles split the table into meters, and each is read by itself.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from solver.files.timeseries.assumptions import HOLD_HOURS, Assumptions, Role
from solver.files.timeseries.contents import Meter, Outline, SeriesFile, UnreadError
from solver.files.timeseries.meters.layout import Block, blocks_of
from solver.files.timeseries.meters.meter import Rows, read_meter
from solver.files.timeseries.naming import distinct, find_column
from solver.files.timeseries.table.columns import Cells, NoSeriesError, hours_across
from solver.files.timeseries.table.roles import ignored_notes, other_roles
from solver.files.timeseries.table.sheets import read_tables
from solver.files.timeseries.table.values import read_numbers, unit_of
from solver.files.timeseries.time import clock
from solver.files.timeseries.time.local_time import LocalTime, local_time
from solver.files.timeseries.time.stamps import Stamps, read_stamps, repeats_the_time, times_told
from solver.files.timeseries.time.time_roles import time_roles
from solver.progress import Progress, silent
from solver.values import units
from solver.values.cells import as_text
from solver.values.problems import Caution, CellError, InputError, refusal
from solver.values.text import counted, listed
from solver.values.timeline import find_zone

_SHOWN_ROWS, _SHOWN_COLUMNS = 6, 200


class _Reading:
    """One table being read. The roles are kept up to date, so that a failure can show them."""

    def __init__(
        self, name: str, cells: Cells, quantity: str, given: Assumptions, case_zone: str
    ) -> None:
        self._name, self._cells, self._quantity = name, cells, quantity
        self._given, self._case_zone = given, case_zone
        self._roles = [Role.IGNORED] * len(cells.headers)
        self._notes = list(cells.notes)
        self._quantities = [quantity] + [units.VOLUME] * (quantity == units.FLOW)

    @property
    def outline(self) -> Outline:
        top = self._cells.frame.iloc[:_SHOWN_ROWS, :_SHOWN_COLUMNS].fillna("")
        rows = tuple(tuple(map(as_text, row)) for row in top.itertuples(index=False))
        headers = tuple(distinct(self._cells.headers)[:_SHOWN_COLUMNS])
        return Outline(headers, tuple(self._roles[:_SHOWN_COLUMNS]), rows, self._cells.sheets)

    def _settle_roles(self) -> list[Stamps]:
        name, cells, headers = self._name, self._cells, distinct(self._cells.headers)
        given = {find_column(headers, column): role for column, role in self._given.roles}
        settled = time_roles(cells, given)
        self._roles = other_roles(cells, settled, np.arange(len(cells.frame), dtype=float))
        clocks = [
            read_stamps(name, cells, told, self._given, self._case_zone)
            for told in times_told(cells, settled)
        ]
        first = clocks[0]
        is_a_day = self._quantity == units.PRICE and not first.stated and first.wall.any()
        if not first.dated and not (is_a_day or hours_across(cells.headers)):
            remedy = "Add one, such as 2025-03-31 08:00, or give its columns their roles (--role)."
            raise NoSeriesError.at(name, "No column with dates was found.", remedy)
        self._roles = other_roles(cells, settled, first.wall)
        others = [n for n, role in enumerate(self._roles) if role == Role.IGNORED]
        harmless = [n for n in others if cells.kinds[n] and repeats_the_time(name, cells, n, first)]
        self._notes += [*first.notes, *ignored_notes(cells, self._roles, given, harmless)]
        return clocks

    def _units(self, blocks: Sequence[Block]) -> list[str]:
        """Each meter's, with a note if the file names another than the one given."""

        @cache
        def meaning(text: str) -> list[units.Unit | None]:
            return [units.read_unit(text, quantity) for quantity in self._quantities]

        @cache
        def unit(*texts: str) -> str:
            return unit_of(texts, self._quantities)

        titles = [re.sub(r"\d[\d.,]* \S+", "", title) for title in self._cells.titles]  # 500 m³
        stated = [
            unit(name.rpartition(": ")[2], cell) or unit(name) or unit(f"({cell})", *titles)
            for block in blocks
            for name, cell in zip(block.names, block.units, strict=True)
        ]
        if not (given := self._given.unit):
            return stated
        if not any(meaning(given)):
            remedy = f"Use {listed(units.CHOICES[self._quantity], 'or')}."
            raise CellError(f"'{given}' is not a unit for this.", remedy)
        if others := sorted(
            {u for u in stated if any(meaning(u)) and meaning(u) != meaning(given)}
        ):
            note = f"The file says {listed(others)}, but it was read as {given}, as chosen."
            self._notes.append(Caution(note))
        return [given] * len(stated)

    def _local_time(self, block: Block, position: str, zone: str) -> LocalTime:
        if not block.stamps.dated:
            return LocalTime(None, "", "")
        back = clock.usual_step(self._name, block.wall) * (position == "end")
        return local_time(block, back, self._given.time_zone, zone)

    def _position(self, block: Block, blocks: Sequence[Block], zone: str) -> str:
        """Where the times of the longest `block` lie in their intervals."""
        if self._given.stamps or block.stamps.at_end:
            return self._given.stamps or "end"
        step = clock.usual_step(self._name, block.wall)
        position = clock.stamp_position(block.wall, step)
        if position == "middle":
            agree = all(clock.stamp_position(other.wall, step) == position for other in blocks)
            position = position if agree else "start"
        if position != "start" and self._local_time(block, position, zone).begins_a_day(block):
            return "start"  # it only looked otherwise, on another clock
        return position

    def _clocks(self, blocks: Sequence[Block]) -> dict[Stamps, tuple[str, LocalTime]]:
        by_stamps: dict[Stamps, tuple[str, LocalTime]] = {}
        zone = self._case_zone
        for block in sorted(blocks, key=lambda each: -len(each.wall)):
            if block.stamps not in by_stamps:
                position = self._position(block, blocks, zone)
                local = self._local_time(block, position, zone)
                by_stamps[block.stamps], zone = (position, local), zone or local.zone
                self._notes += local.notes
        return by_stamps

    def _meters(
        self, blocks: Sequence[Block], clocks: dict[Stamps, tuple[str, LocalTime]]
    ) -> list[Meter]:
        names = iter(distinct([name for block in blocks for name in block.names]))
        stated, meters, real_times = iter(self._units(blocks)), [], {}
        for block in blocks:
            position, local = clocks[block.stamps]
            key = (block.stamps, block.wall.tobytes(), block.offset.tobytes())
            if key not in real_times:
                real_times[key] = local.real(block.wall, block.offset)
            zone = find_zone(local.zone) if local.zone else None
            for place, column in enumerate(block.columns):
                values, blank = block.values[:, place], block.blank[:, place]
                flagged = block.flagged[:, place]
                rows = Rows(next(names), next(stated), real_times[key], values, blank, flagged)
                meters.append(
                    (column, read_meter(rows, self._quantity, self._given, position, zone))
                )
        return [meter for _, meter in sorted(meters, key=lambda entry: entry[0])]

    def read(self, progress: Progress) -> SeriesFile:
        name, cells, stamps = self._name, self._cells, self._settle_roles()
        values = [n for n, role in enumerate(self._roles) if role == Role.VALUE]
        if not hours_across(cells.headers):  # monthly totals are refused as such, whatever else
            clock.usual_step(name, stamps[0].wall[~np.isnan(stamps[0].wall)])
        numbers, decimal = read_numbers(name, cells, values, self._given.decimal, progress)
        zones = clock.likely_zones(self._given.time_zone, self._case_zone)
        blocks, notes = blocks_of(name, cells, self._roles, stamps, numbers, zones)
        if not blocks:
            raise refusal(name, "The file holds no usable values.", "Check the file.")
        clocks = self._clocks(blocks)
        meters = self._meters(blocks, clocks)
        if all(np.isnan(meter.series.values).all() for meter in meters):
            causes = dict.fromkeys(
                [*notes, *(note for meter in meters[:3] for note in meter.notes)]
            )
            cause = " ".join(["The file holds no usable values.", *causes])
            raise refusal(name, cause, "Check the file, and its columns' roles (--role).")
        untimed = np.isnan([each.wall for each in stamps]).all(axis=0)
        if dropped := int(cells.frame.notna().to_numpy()[untimed].any(axis=1).sum()):
            notes.append(f"Dropped {counted(dropped, 'row')} without a readable time.")
        (position, local), kinds = next(iter(clocks.values())), {each.values for each in meters}
        used = replace(
            self._given,
            sheet=cells.sheet,
            date_order=stamps[0].date_order,
            time_zone=local.name,
            stamps=position if "interval" in kinds else "start",
            values=", ".join(sorted(kinds)),
            decimal=decimal,
            hold=self._given.hold or f"{HOLD_HOURS:g}",
        )
        every_note = tuple(dict.fromkeys([*self._notes, *notes]))
        return SeriesFile(tuple(meters), used, every_note, self.outline, stamps[0].dated)


def read_series(
    path: Path, quantity: str, given: Assumptions, case_zone: str = "", progress: Progress = silent
) -> SeriesFile:
    """`quantity` is units.FLOW or units.PRICE. Of several sheets, the longest with a series."""
    failures: list[InputError] = []
    for table in read_tables(path, given.sheet, progress):
        try:
            reading = _Reading(path.name, table(), quantity, given, case_zone)
        except NoSeriesError as error:
            failures.append(error)
            continue
        progress(f"Reading {path.name}", 0.45)
        try:
            return reading.read(progress)
        except NoSeriesError as error:
            failures.append(UnreadError(error.problems, reading.outline))
        except InputError as error:
            raise UnreadError(error.problems, reading.outline) from error
        except CellError as error:
            problems = refusal(path.name, error.cause, error.remedy).problems
            raise UnreadError(problems, reading.outline) from error
    raise failures[0]
