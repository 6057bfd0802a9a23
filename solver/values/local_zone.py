"""This computer's time zone, always by a name that can be stored."""

import time
import warnings
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import tzlocal

from solver.values.text import fold
from solver.values.timeline import zone_names

# One zone for each pattern of clock changes that is likely to be met.
LIKELY = ("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney")
_DAY = 86_400


def _same_clock() -> str:
    """The zone that shows the system's time now, and on most days of the coming year."""
    moments = [time.time() + day * _DAY for day in range(365)]
    offsets = [time.localtime(moment).tm_gmtoff for moment in moments]

    def agrees(name: str, day: int) -> bool:
        offset = datetime.fromtimestamp(moments[day], ZoneInfo(name)).utcoffset()
        return offset is not None and offset.total_seconds() == offsets[day]

    fixed = [name for name in zone_names().values() if name.startswith("Etc/")]
    places = [name for name in zone_names().values() if "/" in name]
    names = [name for name in ("UTC", *LIKELY, *fixed, *places) if agrees(name, 0)]
    return max(names, key=lambda name: sum(agrees(name, day) for day in range(365)), default="UTC")


@cache
def local_zone() -> ZoneInfo:
    """A system may know its zone only by its rules, as with TZ=CET-1CEST."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of the very case that is handled here
            zone = tzlocal.get_localzone()
    except (ZoneInfoNotFoundError, ValueError):
        return ZoneInfo(_same_clock())
    name, now = zone_names().get(fold(str(zone))), datetime.now().astimezone()
    is_right = name is not None and now.astimezone(zone).utcoffset() == now.utcoffset()
    return ZoneInfo(name if name and is_right else _same_clock())
