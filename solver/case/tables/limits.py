"""Applies the Limits table to the per-step arrays of tanks, links and supplies being built."""

from collections.abc import Sequence

import numpy as np

from solver.case import schema
from solver.case.parts import Link, Supply, Tank
from solver.case.tables.records import Record, Records, index_of, unknown_name
from solver.case.tables.series import limit_steps
from solver.values.arrays import Mask
from solver.values.text import amount, fold
from solver.values.timeline import Timeline

_ROUNDING = 1e-9
Item = Tank | Link | Supply


def _item(row: Record, items: Sequence[Item]) -> Item | None:
    name = row.text("Item")
    matches = [item for item in items if fold(item.name) == fold(name)]
    if row.text("State"):
        matches = [item for item in matches if isinstance(item, Link)] or matches
    if not matches:
        names = [item.name for item in items]
        row.report("Item", *unknown_name(name, "tank, station, pump or supply", names))
    elif len(matches) > 1:
        row.report("Item", f"Two things are called '{name}'.", "Rename one of them.")
    elif row.text("State") and not (isinstance(matches[0], Link) and matches[0].is_station):
        row.report("State", f"{name} is not a station, so it has no states.", "Leave State empty.")
    else:
        return matches[0]
    return None


def _force_state(row: Record, link: Link, steps: Mask) -> None:
    """A unit's Min leaves the station only the states that have it, at that flow or more."""
    state = index_of(row.text("State"), link.states)
    if state is None:
        link.allowed[steps] &= np.isin(range(len(link.states)), link.states_with(row.text("State")))
        link.low[steps] = np.maximum(link.low[steps], row.number("Min"))
    elif link.run_limits:
        cause = "A state's Min cannot be kept together with a minimum run time or limits on starts."
        row.report("Min", cause, "Put the Min on the whole station.")
    elif link.flow[state] > 0:
        share = row.number("Min") / link.flow[state]
        link.forced[steps, state] = np.maximum(link.forced[steps, state], share)


def _limit_state(row: Record, link: Link, steps: Mask) -> None:
    kind = "state or unit" if link.unit_names else "state"
    if row.find("State", f"{kind} of {link.name}", [*link.states, *link.unit_names]) is None:
        return
    for state in link.states_with(row.text("State")):
        if link.flow[state] > row.number("Max", np.inf) + _ROUNDING:
            link.allowed[steps, state] = False
    if row.number("Min") > 0:
        _force_state(row, link, steps)


def _yield_to_outage(row: Record, link: Link, steps: Mask) -> None:
    """The outage of a state or unit outranks a least flow, as that of a whole link does."""
    for state in link.states_with(row.text("State")):
        link.forced[steps, state] = 0
    link.low[steps] = np.minimum(link.low, (link.allowed * link.flow).max(axis=1))[steps]


def _apply(row: Record, item: Item, steps: Mask) -> None:
    least, most = row.number("Min", -np.inf), row.number("Max", np.inf)
    if row.number("Min") < 0 and not (isinstance(item, Link) and item.is_two_way):
        row.report("Min", f"{least:g} is negative.", "Only a two-way valve can have that.")
    if isinstance(item, Supply):
        if least > 0:
            row.report("Min", "A supply has no least power.", "Leave Min empty.")
        item.limit[steps] = np.minimum(item.limit[steps], most)
    elif isinstance(item, Link) and row.text("State"):
        _limit_state(row, item, steps)
    else:
        item.low[steps] = np.maximum(item.low[steps], least)
        item.high[steps] = np.minimum(item.high[steps], most)


def _settle(link: Link, supply: Supply | None) -> None:
    """Bar the states that exceed a limit, and bring the flow range in line with what is left."""
    power = np.full(len(link.high), np.inf) if supply is None else supply.limit
    out = link.high == 0
    if link.is_station:
        link.allowed[:] &= link.flow <= link.high[:, None] + _ROUNDING
        link.allowed[:] &= link.power <= power[:, None] + _ROUNDING
        out |= (power == 0) & ~link.allowed.any(axis=1)
        link.forced[out] = 0
        free, forced_flow = 1 - link.forced.sum(axis=1), link.forced @ link.flow
        link.high[:] = forced_flow + free * (link.allowed * link.flow).max(axis=1)
        link.low[:] = np.maximum(link.low, forced_flow)
        link.low[(free < -_ROUNDING) | ((link.forced > 0) & ~link.allowed).any(axis=1)] = np.inf
    elif link.energy > 0 or link.power.any():
        out |= power == 0
    link.low[out] = link.high[out] = 0  # an outage outranks any least flow


def _hold(link: Link, timeline: Timeline) -> None:
    """Give every step of a held period the same range, and fix the initial flow."""
    running, row = link.high > 0, link.row
    for first in np.unique(link.period):
        steps = (link.period == first) & running
        if steps.sum() > 1:
            link.low[steps], link.high[steps] = link.low[steps].max(), link.high[steps].min()
    initial = row.maybe("Initial flow")
    if initial is None or link.low[0] > link.high[0]:
        return
    if not running[0]:
        if initial > 0:
            cause = "The pump is out of service in the first step, so this flow is not used."
            row.report("Initial flow", cause, "Clear it, or change the limit.", warning=True)
    elif link.low[0] - _ROUNDING <= initial <= link.high[0] + _ROUNDING:
        steps = (link.period == 0) & running
        link.low[steps] = link.high[steps] = initial
    else:
        last = int(np.flatnonzero(link.period == 0)[-1])
        span = f"{amount(link.low[0])} to {amount(link.high[0])} m³/h"
        cause = f"{initial:g} m³/h is outside what it may deliver {timeline.span(0, last)}: {span}."
        row.report("Initial flow", cause, "Change it, or leave it empty.")


def apply_limits(
    records: Records,
    timeline: Timeline,
    tanks: list[Tank],
    links: list[Link],
    supplies: list[Supply],
) -> None:
    items: list[Item] = [*tanks, *links, *supplies]
    applied: list[tuple[Record, Item, Mask]] = []
    for row in records[schema.LIMITS]:
        item = None if "Item" in row.bad else _item(row, items)
        if item is None or row.bad or not row.in_order("Min", "Max"):
            continue
        if row.maybe("Min") is None and row.maybe("Max") is None:
            row.report("Max", "The limit has neither Min nor Max.", "Use Max 0 for an outage.")
        applied.append((row, item, limit_steps(row, timeline)))
        _apply(*applied[-1])
    if records.failed:
        return
    for row, item, steps in applied:
        if isinstance(item, Link) and row.text("State") and row.maybe("Max") == 0:
            _yield_to_outage(row, item, steps)
    for link in links:
        _settle(link, None if link.supply is None else supplies[link.supply])
        _hold(link, timeline)
    for row, item, steps in applied:
        if not isinstance(item, Supply):
            _report_clash(row, item, steps, timeline)


def _report_clash(row: Record, item: Tank | Link, steps: Mask, timeline: Timeline) -> None:
    column = "Max" if row.maybe("Min") is None else "Min"
    clash = np.flatnonzero(steps & (item.low > item.high + _ROUNDING))
    if clash.size:
        step, unit = int(clash[0]), "m³" if isinstance(item, Tank) else "m³/h"
        least = f"{amount(item.low[step])} {unit}" if np.isfinite(item.low[step]) else "this much"
        cause = (
            f"In the step {timeline.span(step)}, {item.name} needs at least {least} "
            f"but may have at most {amount(item.high[step])} {unit}."
        )
        row.report(column, cause, "Loosen this limit or the one it meets. An outage is Max 0.")
    elif isinstance(item, Link) and row.number("Min") > 0 and (item.high[steps] == 0).any():
        cause = f"{item.name} is out of service for part of this time, and the outage wins."
        row.report("Min", cause, "Shorten one of the two.", warning=True)
