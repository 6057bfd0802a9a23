"""Times and dates as people write them, brought to 'HH:MM' and 'YYYY-MM-DD HH:MM'."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

from solver.values.numbers import is_number, parse_number
from solver.values.problems import CellError
from solver.values.text import fold

DAY = 1440  # minutes
_EXCEL_EPOCH = datetime(1899, 12, 30)
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:h](\d\d)(?::(\d\d)(?:\.\d+)?)?)? ?(?:([ap])\.?m\.?|h|uhr)? ?(z|[+-]\d\d:\d\d)?"
)
_DATE = re.compile(r"(\d{1,4})([-./])(\d{1,2})\2(\d{1,4})(?:,? |t|$)(.*)")


def clock_text(minutes: float) -> str:
    whole = round(minutes) % DAY
    return f"{whole // 60:02}:{whole % 60:02}"


def minute_of_day(text: str) -> int:
    """For a time in its stored form."""
    clock = text[11:] if is_dated(text) else text
    return int(clock[:2]) * 60 + int(clock[3:5])


def is_dated(text: str) -> bool:
    return text[4:5] == "-"


def stamp_text(moment: datetime) -> str:
    return (moment + timedelta(seconds=30)).isoformat(" ", "minutes")


def _not_a_time(value: object) -> CellError:
    return CellError(f"'{value}' is not a time.", "Write it as 08:00, or as 2025-03-31 08:00.")


def _clock(text: str, value: object) -> tuple[float, str]:
    """Minutes after midnight, and the UTC offset if one is written."""
    match = _CLOCK.fullmatch(text)
    if not match:
        raise _not_a_time(value)
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        if not 1 <= hour <= 12:
            raise _not_a_time(value)
        hour = hour % 12 + (12 if match[4] == "p" else 0)
    minutes = hour * 60 + minute + second / 60
    if minute > 59 or second > 59 or minutes > DAY:
        raise _not_a_time(value)
    return minutes, (match[5] or "").replace("z", "+00:00")


def day_comes_first(values: Iterable[object]) -> bool | None:
    """The date order that a column's own texts prove, if they prove one."""
    matches = [_DATE.fullmatch(fold(value)) for value in values if isinstance(value, str)]
    pairs = [(int(m[1]), int(m[3])) for m in matches if m and len(m[1]) <= 2]
    day_first, month_first = any(a > 12 for a, _ in pairs), any(b > 12 for _, b in pairs)
    return day_first if day_first != month_first else None


def _date(match: re.Match[str], day_first: bool | None) -> datetime:
    first, second, third = int(match[1]), int(match[3]), int(match[4])
    if len(match[1]) == 4:
        return datetime(first, second, third)
    if len(match[4]) != 4:
        raise ValueError("the year needs four digits")
    if match[2] == "." or first > 12 or second > 12 or first == second:
        day_first = second <= 12
    if day_first is None:
        raise CellError(
            f"In '{match[0]}' either the day or the month may come first.",
            "Write the date as YYYY-MM-DD.",
        )
    return datetime(third, second, first) if day_first else datetime(third, first, second)


def _from_number(number: float, value: object) -> str:
    """Whole hours, or a spreadsheet's own count of days."""
    if 0 <= number <= 24 and number.is_integer():
        return clock_text(number * 60)
    if 0 < number < 1:
        return clock_text(number * DAY)
    if 30_000 < number < 80_000:
        return stamp_text(_EXCEL_EPOCH + timedelta(days=number))
    raise _not_a_time(value)


def parse_time(value: object, day_first: bool | None = None) -> str:
    if isinstance(value, datetime):
        # Spreadsheets keep 24:00 as a day at the start of their calendar.
        return stamp_text(value) if value.year > 1904 else parse_time(value.time())
    if isinstance(value, date):
        return f"{value.isoformat()} 00:00"
    if isinstance(value, time):
        return clock_text(value.hour * 60 + value.minute + value.second / 60)
    if isinstance(value, timedelta) and timedelta(0) <= value <= timedelta(days=1):
        return clock_text(value.total_seconds() / 60)
    if is_number(value):
        return _from_number(parse_number(value), value)
    text = fold(value) if isinstance(value, str) else ""
    match = _DATE.fullmatch(text)
    try:
        minutes, offset = _clock((match[5] or "0") if match else text, value)
        if not match and offset:
            remedy = "Write only the local time at which it starts; it holds until the next row."
            raise CellError(f"'{value}' is more than one clock time.", remedy)
        if not match:
            return clock_text(minutes)
        stamp = stamp_text(_date(match, day_first) + timedelta(minutes=minutes)) + offset
        year = datetime.fromisoformat(stamp).year
    except CellError:
        raise
    except (ValueError, OverflowError) as error:
        raise _not_a_time(value) from error
    if not 1970 < year < 2200:
        raise _not_a_time(value)
    return stamp


def parse_date(value: object, day_first: bool | None = None) -> str:
    text = parse_time(value, day_first)
    if not is_dated(text):
        raise CellError(f"'{value}' is not a date.", "Write it as YYYY-MM-DD.")
    return text[:10]
