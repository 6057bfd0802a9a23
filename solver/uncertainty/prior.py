"""What a case says of its demand before any history is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from solver.case import schema
from solver.case.draft import Draft, setting_of
from solver.case.tables.records import Records
from solver.case.tables.special_days import Calendar, build_calendar
from solver.values.arrays import Floats
from solver.values.problems import InputError
from solver.values.timeline import Timeline

_MOST_CORRELATION = 0.9  # so that what is shrunk toward it stays well conditioned


class Profile(NamedTuple):
    """A zone's typed day. (S,) each."""

    demand: Floats  # m³/h
    spread: Floats  # % of it


def _default(setting: str) -> float:
    return float(schema.SETTING_COLUMNS[setting].default or 0)


@dataclass(frozen=True, eq=False)
class Prior:
    calendar: Calendar = field(default_factory=Calendar)
    uncertainty: float = _default("Demand uncertainty")  # %
    hourly_correlation: float = _default("Hourly correlation")
    zone_correlation: float = _default("Zone correlation")
    typed: Mapping[str, Profile] = field(default_factory=dict)  # of the zones that are learnt

    @staticmethod
    def of(draft: Draft) -> "Prior":
        """Refuses holidays that cannot be read. Any other setting that is wrong has its default."""
        records = Records(draft)
        calendar = build_calendar(records)
        problems = [
            problem
            for problem in records.problems
            if problem.table == schema.SPECIAL_DAYS or setting_of(problem) == "Holidays"
        ]
        if problems:
            raise InputError(problems)
        names = ("Demand uncertainty", "Hourly correlation", "Zone correlation")
        uncertainty, hourly, zones = (records.settings.number(n, _default(n)) for n in names)
        return Prior(calendar, uncertainty, hourly, zones)

    def in_time(self, slots: Timeline) -> Floats:
        hours = np.arange(slots.steps) * slots.hours
        hourly = min(self.hourly_correlation, _MOST_CORRELATION)
        return np.asarray(hourly ** np.abs(hours[:, None] - hours))

    def between(self, zones: int) -> Floats:
        return np.where(np.eye(zones), 1.0, np.clip(self.zone_correlation, 0, _MOST_CORRELATION))
