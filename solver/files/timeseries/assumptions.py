"""What has to be assumed to read a time series."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any

from solver.values.problems import refusal

DATE_ORDERS = ("day-first", "month-first", "year-first")
STAMPS = ("start", "middle", "end")
VALUES = ("interval", "cumulative", "held")
DECIMALS = ("point", "comma")
HOLD_HOURS = 6.0


class Role(StrEnum):
    TIME = "time"  # a date, a time of day, or both
    YEAR = "year"
    MONTH = "month"
    DAY = "day"
    HOUR = "hour"  # or a numbered period of the day
    QUARTER = "quarter"  # or any other numbered part of the hour
    MINUTE = "minute"
    ZONE = "zone"
    KEY = "key"
    QUALITY = "quality"
    UNIT = "unit"
    VALUE = "value"
    IGNORED = "ignored"


@dataclass(frozen=True)
class Assumptions:
    """An empty field is found from the file."""

    sheet: str = ""
    unit: str = ""
    date_order: str = ""
    time_zone: str = ""
    stamps: str = ""  # where in its interval each time lies
    values: str = ""
    decimal: str = ""
    hold: str = ""  # hours for which a value that is logged on change counts
    roles: tuple[tuple[str, Role], ...] = ()  # by column

    def as_dict(self) -> dict[str, object]:
        chosen = {name: getattr(self, name) for name in CHOICES} | {"roles": dict(self.roles)}
        return {name: value for name, value in chosen.items() if value}

    def as_json(self) -> str:
        """Empty where nothing is assumed."""
        return json.dumps(self.as_dict(), ensure_ascii=False) if self.as_dict() else ""

    @staticmethod
    def from_dict(chosen: Mapping[str, Any]) -> "Assumptions":
        roles = tuple((column, Role(role)) for column, role in chosen.get("roles", {}).items())
        texts = {name: str(chosen.get(name, "")) for name in CHOICES}
        return Assumptions(**texts, roles=roles)

    @staticmethod
    def from_json(text: str) -> "Assumptions":
        try:
            return Assumptions.from_dict(json.loads(text or "{}"))
        except (ValueError, TypeError, AttributeError) as error:
            cause = f"'{text}' does not say how to read a file."
            raise refusal("Sources, column Read with", cause, "Import the file again.") from error


CHOICES = tuple(field.name for field in fields(Assumptions) if field.name != "roles")
