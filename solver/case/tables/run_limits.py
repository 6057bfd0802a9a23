"""A station's limits on its runs, and what it ran before the plan."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from solver.case.tables.records import Record, index_of, unknown_name
from solver.values.text import fold

OFF = -1  # as an index, the entry that follows a station's own states
BEFORE = "Ran before"
COLUMNS = ("Min run", "Min rest", "Max starts")
History = tuple[tuple[int, int], ...]  # states and their minutes, up to the plan's start


@dataclass(frozen=True)
class RunLimits:
    run: float  # minutes
    rest: float
    starts: float  # in any 24 hours; infinite without a limit


def run_limits(row: Record, step_minutes: int) -> RunLimits | None:
    """None for a station without any."""
    run, rest, starts = row.number("Min run"), row.maybe("Min rest"), row.maybe("Max starts")
    if not run and rest is None and starts is None:
        return None
    limits = RunLimits(
        run, min(run, step_minutes) if rest is None else rest, np.inf if starts is None else starts
    )
    if limits.starts == 0:
        row.report("Max starts", "The station can never start.", "Leave it empty.", warning=True)
    return limits


def read_history(row: Record, states: Sequence[str]) -> History:
    text, history = row.text(BEFORE), []
    parts = re.findall(r"(.+?) ([0-9]{1,6})(?: ?; ?|$)", text)
    if text and not (parts and re.search(r" [0-9]{1,6} ?;?$", text)):
        remedy = "Write states with their minutes, the latest last: 'Off 300; Unit 1 45'."
        row.report(BEFORE, f"'{text}' cannot be read.", remedy)
    for name, minutes in parts:
        if (state := index_of(name, states)) is None and fold(name) != "off":
            row.report(BEFORE, *unknown_name(name, "state", [*states, "Off"]))
        history.append((OFF if state is None else state, int(minutes)))
    return tuple(history)


def history_text(history: Iterable[tuple[int, int]], states: Sequence[str], most: float) -> str:
    """Joined where the state stays, and no further back than the state of `most` minutes ago."""
    joined: list[tuple[int, int]] = []
    for state, minutes in history:
        same = joined.pop()[1] if joined and joined[-1][0] == state else 0
        joined += [(state, same + minutes)] * (same + minutes > 0)
    while len(joined) > 1 and sum(minutes for _, minutes in joined[1:]) > most:
        del joined[0]
    return "; ".join(f"{'Off' if s == OFF else states[s]} {minutes}" for s, minutes in joined)
