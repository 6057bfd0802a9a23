"""A zone's demand from a daily total and a typical shape. The shapes are synthetic: they follow
common experience, and were measured nowhere."""

import numpy as np

from solver.case import schema
from solver.case.draft import Draft, Table
from solver.case.redating import clock_day, daily_values, timeline_of
from solver.case.sources import DEMAND, without_sources
from solver.values.arrays import Floats
from solver.values.cells import as_text
from solver.values.problems import refusal
from solver.values.text import fold
from solver.values.timeline import Timeline
from solver.values.times import is_dated

# Weights by the hour from midnight, six hours a line.
_WEIGHTS = {
    "Town, mostly homes": (
        "45 40 38 40 50 80",
        "135 165 145 120 110 105",
        "110 105 100 100 110 130",
        "150 145 125 105 85 62",
    ),
    "Village, with sharp peaks": (
        "25 20 20 22 35 85",
        "170 215 165 115 100 100",
        "115 100 85 90 110 155",
        "190 175 130 90 55 33",
    ),
    "City, homes and trade": (
        "62 54 50 50 56 76",
        "112 136 134 126 120 118",
        "118 114 110 108 112 120",
        "126 124 112 100 88 74",
    ),
    "Trade, in working hours": (
        "55 55 55 55 55 55",
        "90 120 145 145 145 145",
        "145 145 145 145 145 110",
        "90 75 60 60 60 60",
    ),
    "Gardens in summer": (
        "45 38 36 42 70 120",
        "150 145 115 95 85 82",
        "85 82 80 85 100 135",
        "180 200 175 125 78 52",
    ),
    "Industry, around the clock": ("100 " * 24,),
}
SHAPES = tuple(_WEIGHTS)


def shaped_demand(total: float, shape: str, slots: Timeline) -> Floats:
    """(S,) m³/h in a day's steps, for a `total` in m³."""
    weights = np.array(" ".join(_WEIGHTS[shape]).split(), dtype=float)
    by_step = weights[slots.clock_minutes // 60 % 24].mean(axis=1)
    return np.asarray(by_step * total / weights.sum())


def with_daily_total(draft: Draft, zone: str, total: float, shape: str) -> Draft:
    """The other zones keep their demand. This one no longer follows a meter export."""
    others = [name for name in draft.named_columns(schema.DEMAND) if fold(name) != fold(zone)]
    if others and any(is_dated(as_text(time)) for time in draft[schema.DEMAND].column("Time")):
        cause = "Its rows have dates, which the other zones would lose."
        raise refusal(schema.DEMAND, cause, "Type or paste this zone's figures there.")
    slots = clock_day(timeline_of(draft))
    by_zone = daily_values(draft, schema.DEMAND, slots) | {zone: shaped_demand(total, shape, slots)}
    table = Table.of_series("Time", slots.clocks[:-1], by_zone)
    return without_sources(draft, DEMAND, zone).with_table(schema.DEMAND, table)
