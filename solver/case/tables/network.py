"""Tanks, stations and variable pumps from their rows, before the Limits table applies."""

import re
from dataclasses import replace

import numpy as np

from solver.case import schema
from solver.case.parts import Link, Tank
from solver.case.tables.records import Record, Records
from solver.case.tables.run_limits import read_history, run_limits
from solver.values.arrays import Floats, Ints
from solver.values.measures import CUBIC_METRES, circle_area, level_measure
from solver.values.text import fold
from solver.values.timeline import Timeline

_SHALLOW = 0.25  # m: a tank that holds no more has had levels typed as volumes


def _area(row: Record) -> float | None:
    """m²."""
    area, diameter = row.maybe("Area"), row.maybe("Diameter")
    for column in (column for column in ("Area", "Diameter") if row.maybe(column) == 0):
        row.report(column, "A size of 0 gives no level.", "Type it, or leave it empty.")
    if area and diameter and abs(circle_area(diameter) / area - 1) > 0.01:
        cause = f"That makes {circle_area(diameter):.0f} m², but the Area is {area:g}."
        row.report("Diameter", cause, "Keep one of them.")
    return area or (circle_area(diameter) if diameter else None)


def _groups(rows: list[Record], column: str) -> list[list[Record]]:
    groups: dict[str, list[Record]] = {}
    for row in rows:
        if row.text(column):
            groups.setdefault(fold(row.text(column)), []).append(row)
    return list(groups.values())


def _one_each(rows: list[Record], column: str) -> list[Record]:
    groups = _groups(rows, column)
    for row in (row for group in groups for row in group[1:]):
        cause = f"An earlier row is also called '{row.text(column)}'."
        row.report(column, cause, "Give each a name of its own.")
    return [group[0] for group in groups]


def _tank(row: Record, steps: int, unit: str) -> Tank:
    minimum, maximum = row.number("Min"), row.number("Max", np.inf)
    initial = row.number("Initial")
    if row.in_order("Min", "Max", " m³") and row.in_order("Final", "Max", " m³"):
        outside = not row.bad and not minimum <= initial <= maximum
        if outside and minimum == maximum:
            row.report("Initial", "A junction stores nothing.", f"Use {minimum:g}, as Min and Max.")
        elif outside:
            cause = "The tank starts outside its limits."
            row.report("Initial", cause, "The plan brings it back as fast as it can.", warning=True)
    row.in_order(schema.MEAN_FINAL, "Max", " m³")
    if fold(row.text("Tank")) == "time":
        row.report("Tank", "Time is the first column of Demand.", "Choose another name.")
    area = _area(row)
    if area and not row.bad and minimum < maximum < _SHALLOW * area:
        cause = f"{maximum:g} m³ is only {maximum / area:.2g} m of water in this tank."
        row.report("Max", cause, f"Type a level with its unit: {maximum:g} m.", warning=True)
    has_float_valve = row.text("Float valve") == "yes" and minimum < maximum < np.inf
    low, high = np.full(steps, minimum), np.full(steps, np.inf if has_float_valve else maximum)
    final = row.number("Final", initial)
    is_auto = row.is_auto("Final") and minimum < maximum
    chosen = row.maybe(schema.CHOSEN_FINAL)
    if is_auto:
        final = min(max(initial if chosen is None else chosen, minimum), maximum)
    if final > maximum and not row.bad:
        final = (minimum + maximum) / 2
        cause = f"It cannot end as full as it starts, so it ends at least half full: {final:g} m³."
        row.report("Final", cause, "Type another Final if you wish.", warning=True)
    gauge = level_measure("m" if unit == "auto" else unit, area, maximum)
    return Tank(
        name=row.text("Tank"),
        low=low,
        high=high,
        minimum=minimum,
        maximum=maximum,
        initial=initial,
        final=final,
        area=area,
        has_gauge=row.text("Gauge") != "no",
        initial_error=row.number("Initial error"),
        gauge=gauge,
        shown=CUBIC_METRES if unit == "auto" else gauge,
        node=row.text("Node"),
        final_is_auto=is_auto,
        final_is_open=is_auto and chosen is None,
        has_float_valve=has_float_valve,
        mean_final=row.number(schema.MEAN_FINAL),
        empty=min(row.number(schema.EMPTY_AT), minimum),
    )


def build_tanks(records: Records, steps: int) -> list[Tank]:
    if not records[schema.TANKS]:
        records.report(schema.TANKS, "There is no tank.", "Add a row for each tank.")
    unit = records.settings.text("Level unit")
    return [_tank(row, steps, unit) for row in _one_each(records[schema.TANKS], "Tank")]


def _shares(records: Records, name: str) -> tuple[tuple[int, float], ...]:
    shares: dict[int, float] = {}
    for row in (row for row in records[schema.SHARES] if fold(row.text("Link")) == fold(name)):
        tank = row.find("Tank", "tank", records.draft.names("tank"))
        if tank in shares:
            row.report("Tank", "An earlier row has this link and tank.", "Keep one of them.")
        elif tank is not None:
            shares[tank] = row.number("Share")
    return tuple(shares.items())


def _link(records: Records, row: Record, name: str, points: list[Record], steps: int) -> Link:
    """What stations and pumps have in common."""
    names = records.draft.names
    source, target = (row.find(end, "tank", names("tank")) for end in ("From", "To"))
    if source == target and not row.bad & {"From", "To"}:
        cause = "From and To are both empty." if source is None else "From and To are the same."
        row.report("To", cause, "Name the tank that it fills or draws from.")
    row.in_order("Min volume", "Max volume", " m³")
    shape = (steps, len(points))
    return Link(
        name=name,
        source=source,
        target=target,
        tariff=row.find("Tariff", "tariff", names("tariff")) or 0,
        supply=row.find("Supply", "supply", names("supply")),
        low=np.zeros(steps),
        high=np.zeros(steps),
        flow=np.array([point.number("Flow") for point in points]),
        power=np.array([point.number("Power") for point in points]),
        allowed=np.ones(shape, dtype=bool),
        forced=np.zeros(shape),
        period=np.arange(steps),
        row=row,
        shares=_shares(records, name),
    )


def _units(states: list[Record]) -> tuple[tuple[str, ...], ...]:
    """Each state's units. If one state names them all must, or an outage would miss some."""
    texts = [row.text("Units") for row in states]
    for row, text in zip(states, texts, strict=True):
        if any(texts) and not text and "Units" not in row.bad:
            row.report("Units", "Other states name their units.", "Name them for this one too.")
    return tuple(tuple(filter(None, map(str.strip, re.split("[+,;&]", text)))) for text in texts)


def _station(records: Records, rows: list[Record], timeline: Timeline) -> Link:
    first = rows[0]
    for row in rows:
        if row.maybe("Flow") == 0:
            row.report("Flow", "A state needs a flow.", "Delete the row: off is always possible.")
        for column in schema.STATION_WIDE:
            stated, shared = row.text(column), first.text(column)
            if stated and fold(stated) != fold(shared) and column not in first.bad:
                cause = f"The station's first row has '{shared}' here, and this one '{stated}'."
                row.report(column, cause, "Use one value for all states of a station.")
    states = _one_each(rows, "State")
    link = _link(records, first, first.text("Station"), states, timeline.steps)
    link.high[:] = link.flow.max(initial=0)
    names = tuple(row.text("State") for row in states)
    return replace(
        link,
        states=names,
        units=_units(states),
        run_limits=run_limits(first, timeline.step_minutes),
        history=read_history(first, names),
        speeds=tuple(row.maybe("Speed") for row in states),
    )


def price_periods(prices: Floats) -> Ints:
    """(T,): the first step of each step's run of equal prices (Eq. 29)."""
    changed = np.append(True, ~np.isclose(prices[1:], prices[:-1], rtol=1e-9, atol=0))
    return np.maximum.accumulate(np.where(changed, np.arange(len(prices)), 0))


def _check_curve(row: Record, points: list[Record], low: float, high: float) -> None:
    flows = [point.number("Flow") for point in points]
    if row.number("Energy") > 0:
        row.report("Energy", "The pump also has a power curve.", "Keep one of the two.")
    if any(point.bad for point in points):
        return
    for index, point in enumerate(points):
        if flows[index] in flows[:index]:
            point.report("Flow", "The curve already has this flow.", "Keep one point per flow.")
    if len(points) < 2:
        points[0].report("Flow", "A curve needs two points or more.", "Add a row for this pump.")
    elif low > max(flows) or high < min(flows):
        row.report("Min flow", "The flow range lies outside the power curve.", "Extend the curve.")
    elif low < min(flows) or max(flows) < high < np.inf:
        cause = (
            f"The curve covers only {min(flows):g} to {max(flows):g} m³/h; the pump stays there."
        )
        column = "Min flow" if low < min(flows) else "Max flow"
        row.report(column, cause, "Extend the curve; a point at 0 lets it stop.", warning=True)


def _check_two_way(row: Record, has_curve: bool) -> None:
    for column in ("Energy", "Water price", "Least running flow"):
        if row.number(column) or (has_curve and column == "Energy"):
            remedy = "Clear this, or use a row of its own for each direction."
            row.report(column, "A negative Min flow makes a plain two-way valve.", remedy)
    if row.maybe("Max flow") == 0:
        row.report("Max flow", "The valve only flows backwards.", "Swap From and To instead.")


def _pump(records: Records, row: Record, prices: Floats) -> Link:
    name = row.text("Pump")
    points = [p for p in records[schema.CURVES] if fold(p.text("Pump")) == fold(name)]
    link = _link(records, row, name, points, len(prices))
    low, high = row.number("Min flow"), row.number("Max flow", np.inf)
    row.in_order("Min flow", "Max flow", " m³/h")
    row.in_order("Least running flow", "Max flow", " m³/h")
    if low < 0:
        _check_two_way(row, bool(points))
    if points:
        _check_curve(row, points, low, high)
        low, high = max(low, link.flow.min()), min(high, link.flow.max())
    elif row.maybe("Energy") is None and "Energy" not in row.bad and low >= 0:
        cause = "With no energy and no power curve, this pump runs for free."
        row.report("Energy", cause, "Type its kWh/m³, or 0 if that is right.", warning=True)
    link.low[:], link.high[:] = low, high
    if row.text("Hold") == "yes" and prices.shape[1]:
        link = replace(link, period=price_periods(prices[:, link.tariff]))
    return replace(link, energy=row.number("Energy"))


def build_links(records: Records, timeline: Timeline, prices: Floats) -> list[Link]:
    """Stations first."""
    stations = _groups(records[schema.STATIONS], "Station")
    links = [_station(records, rows, timeline) for rows in stations]
    taken = {fold(link.name) for link in links}
    for row in _one_each(records[schema.PUMPS], "Pump"):
        if fold(row.text("Pump")) in taken:
            row.report("Pump", "A station has the same name.", "Give each a name of its own.")
        links.append(_pump(records, row, prices))
    pumps = records.draft.names("pump")
    for point in records[schema.CURVES]:
        point.find("Pump", "variable pump", pumps)
    for share in records[schema.SHARES]:
        share.find("Link", "station or pump", records.draft.names("link"))
    if not records[schema.STATIONS] and not records[schema.PUMPS]:
        remedy = "Add a station, or a row under Variable pumps."
        records.report(schema.STATIONS, "Nothing moves water.", remedy)
    return links
