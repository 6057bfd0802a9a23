"""Limits on sums of flows: linked flows, quotas, and changes from step to step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.case import schema
from solver.case.tables.records import Record, Records
from solver.values.arrays import Floats
from solver.values.text import fold
from solver.values.timeline import Timeline

STEP, PLAN, QUOTA, CHANGE = "step", "plan", "quota", "change"


@dataclass(frozen=True, eq=False)
class FlowSum:
    """low ≤ Σ factor × flow ≤ high, taken in one of four ways."""

    name: str  # of the linked limit, or of the link
    over: str  # m³/h in each STEP; m³ over the PLAN, or as a QUOTA; m³/h of CHANGE in an hour
    factors: Floats  # (L,)
    low: float  # either may be infinite
    high: float
    before: float | None = None  # m³/h, from which the first change counts
    restarts: Floats | float = 0.0  # (T,) m³/h: the Min flow of a link that was standing still

    @property
    def is_volume(self) -> bool:
        return self.over in (PLAN, QUOTA)

    def bounds(self, timeline: Timeline) -> tuple[Floats, Floats]:
        """(T,) each, for `values`. A volume is judged at the end, unless it can only grow."""
        low, high = (np.full(timeline.steps, end) for end in (self.low, self.high))
        if self.over == CHANGE:
            hours = timeline.durations[:, 0]
            return low * hours, np.maximum(high * hours, self.restarts)
        if self.is_volume:
            low[:-1] = -np.inf
            high[:-1] = self.high if (self.factors >= 0).all() else np.inf
        return low, high

    def values(self, flow: Floats, timeline: Timeline) -> Floats:
        """(steps,) for the flows (steps, L) of the plan's first steps."""
        total: Floats = flow @ self.factors
        if self.over == CHANGE:
            return np.diff(total, prepend=total[0] if self.before is None else self.before)
        return np.cumsum(total * timeline.durations[: len(flow), 0]) if self.is_volume else total

    @property
    def trouble(self) -> str:
        """What follows its name where orders break it."""
        words = {CHANGE: "changes by more than its Max change", QUOTA: "misses its quota"}
        return words.get(self.over, "is outside its bounds")


def _linked(rows: list[Record], names: Sequence[str]) -> FlowSum:
    first, factors = rows[0], np.zeros(len(names))
    for row in rows:
        if (link := row.find("Link", "station or pump", names)) is not None:
            factors[link] += row.number("Factor", 1.0)
        for column in ("Min", "Max", "Over"):
            if row.text(column) not in ("", first.text(column)) and column not in first.bad:
                cause = f"The limit's first row has '{first.text(column)}' here."
                row.report(column, cause, "Give the bounds once, in that row.")
    if first.maybe("Min") is None and first.maybe("Max") is None and not first.bad:
        first.report("Max", "The limit has neither Min nor Max.", "Give one in its first row.")
    first.in_order("Min", "Max")
    low, high = first.number("Min", -np.inf), first.number("Max", np.inf)
    return FlowSum(first.text("Limit"), first.text("Over") or STEP, factors, low, high)


def build_sums(
    records: Records, links: Sequence[Record], names: Sequence[str], ranges: Floats
) -> list[FlowSum]:
    """`links` holds the first row of each link, and `ranges` (L, 2, T) their Min and Max flows."""
    groups: dict[str, list[Record]] = {}
    for row in records[schema.LINKED]:
        groups.setdefault(fold(row.text("Limit")), []).append(row)
    sums = [_linked(rows, names) for rows in groups.values()]
    for row, name, unit_factors, (low, high) in zip(
        links, names, np.eye(len(names)), ranges, strict=True
    ):
        least, most = row.number("Min volume") or -np.inf, row.number("Max volume", np.inf)
        if np.isfinite([least, most]).any():
            sums.append(FlowSum(name, QUOTA, unit_factors, least, most))
        if (change := row.maybe("Max change")) is not None:
            before = row.maybe("Flow before")
            stood = np.append(before == 0, high[:-1] == 0)
            sums.append(FlowSum(name, CHANGE, unit_factors, -change, change, before, low * stood))
    return sums
