"""What every study gives: a sentence, a table and a plot. Studies yield it as it grows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from solver.case.draft import Draft
from solver.case.model import Case
from solver.planning.rule import Envelope


@dataclass(frozen=True)
class Series:
    name: str
    values: Sequence[float]  # one per label; NaN where there is none
    low: Sequence[float] = ()  # a band around a line
    high: Sequence[float] = ()
    limit: bool = False  # drawn plainly, as a reference


@dataclass(frozen=True)
class Plot:
    title: str
    x_title: str
    labels: Sequence[str]
    series: Sequence[Series]
    # Boxes have five series: the 1st, 25th, 50th, 75th and 99th percentile.
    # Ranges have three, in % of what was expected: the middle, the lowest and the highest.
    kind: Literal["lines", "points", "boxes", "ranges"] = "points"


@dataclass(frozen=True)
class StudyResult:
    title: str
    sentence: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    plots: Sequence[Plot]  # the first is the main one
    report: Mapping[str, object]  # for JSON
    notes: Sequence[str] = ()
    settings: Mapping[tuple[int, int], Mapping[str, object]] = field(
        default_factory=dict
    )  # by cell
    about_settings: str = ""  # what to know when one of them is applied
    row_plots: Mapping[int, Sequence[Plot]] = field(default_factory=dict)
    correction: Draft | None = None  # the case as the study would have it


StudyResults = Iterator[StudyResult]
NAN = float("nan")


def share(value: float) -> float:
    """A share as a percentage for a table; rounded down, so that 100 means all."""
    return int(value * 1000 + 1e-6) / 10


def tank_plots(case: Case, volumes: Mapping[str, Envelope], title: str = "") -> list[Plot]:
    """A plot per tank, with a line and its band for each name."""
    plots = []
    for index, tank in enumerate(case.tanks):
        lines = [
            Series(name, *(part[:, index].tolist() for part in (e.nominal, e.low, e.high)))
            for name, e in volumes.items()
        ]
        lines += [
            Series("Min", tank.low.tolist(), limit=True),
            Series("Max", tank.high.tolist(), limit=True),
        ]
        plots.append(Plot(f"{tank.name}{title} (m³)", "", case.timeline.labels[1:], lines, "lines"))
    return plots


def tightest_first(case: Case, volumes: Envelope, plots: list[Plot]) -> list[Plot]:
    """The tank that strays furthest from its limits, or comes nearest to them, leads."""
    excess = np.maximum(case.low - volumes.low, volumes.high - case.high).max(axis=0)
    return [plots[index] for index in np.lexsort((-excess, ~case.stores)).tolist()]
