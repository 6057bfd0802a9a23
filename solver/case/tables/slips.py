"""Warnings about values that are possible, but more likely a slip."""

import numpy as np

from solver.case import schema, sources
from solver.case.model import Case
from solver.case.tables.records import Records, index_of
from solver.values.columns import LARGEST
from solver.values.text import amount, listed

_MOST_ENERGY = 10.0  # kWh/m³: a lift of some 2,500 m
_LEAST_ENERGY = 0.002  # kWh/m³: a lift of half a metre
_MOST_PRICE = 5.0  # per kWh, in the currencies below
_HARD_CURRENCIES = ("EUR", "USD", "GBP", "CHF", "AUD", "CAD", "NZD", "€", "$", "£")
_LEAST_CHARGE, _MOST_WATER_PRICE = 1.0, 10.0  # per kW and per m³, in those currencies
_SPIKE = 8.0
_HUGE_TANK = 20.0  # times what it holds, or the network's demand in a day
_TALLEST = 60.0  # m of water


def _energy(records: Records) -> None:
    rows = [(row, "Power") for row in records[schema.STATIONS] + records[schema.CURVES]]
    for row, column in rows + [(row, "Energy") for row in records[schema.PUMPS]]:
        flow = row.number("Flow", 1.0)
        energy = row.number(column) / flow if flow else 0.0
        if energy > _MOST_ENERGY or 0 < energy < _LEAST_ENERGY:
            cause = f"That is {energy:.3g} kWh/m³; pumping usually takes 0.05 to 2."
            row.report(column, cause, "Check the figure and its unit.", warning=True)


def _ramps(records: Records, case: Case) -> None:
    for row in records[schema.PUMPS]:
        if row.number("Max change", np.inf) * case.timeline.hours < row.number(
            "Least running flow"
        ):
            cause = "In one step that is less than its Least running flow: it cannot start or stop."
            row.report("Max change", cause, "Raise it, or leave it empty.", warning=True)


def _tanks(records: Records, case: Case) -> None:
    if case.linearisation:  # the model shows what fills and drains each tank
        return
    names = [tank.name for tank in case.tanks]
    for row in records[schema.TANKS]:
        tank = index_of(row.text("Tank"), names)
        both_ways = any(link.is_two_way and tank == link.target for link in case.links)
        if not case.can_be_filled[tank]:
            remedy = "Name it under To of a station or pump, unless it is meant to drain."
            row.report("Tank", f"Nothing fills {row.text('Tank')}.", remedy, warning=True)
        elif not (case.incidence[:, tank] < 0).any() and tank not in case.zones and not both_ways:
            remedy = "Give it a column under Demand, or a pump that draws from it."
            row.report("Tank", f"Nothing draws from {row.text('Tank')}.", remedy, warning=True)


def _huge_tanks(records: Records, case: Case) -> None:
    """Warn of a Max that stands for 'no limit': the gauge error is a share of the range."""
    flow = float(np.abs(case.demand).sum(axis=1).mean())
    for row, tank, size in zip(records[schema.TANKS], case.tanks, case.ranges, strict=True):
        if size > _HUGE_TANK * max(tank.initial, tank.final, 24 * flow) > 0:
            error = amount(case.settings.gauge_error * size)
            cause = f"That is far more than it holds, and lets its gauge be off by {error} m³."
            row.report("Max", cause, "Leave Max empty if it has no limit.", warning=True)


def _tall_tanks(records: Records, case: Case) -> None:
    """A corrected Area or Diameter keeps the volumes, and so changes the levels."""
    for row, tank in zip(records[schema.TANKS], case.tanks, strict=True):
        if tank.area and not case.has_model and _TALLEST < tank.maximum / tank.area < np.inf:
            cause = f"That makes {tank.name} {amount(tank.maximum / tank.area)} m tall."
            remedy = "Check its Area or Diameter, and then type its levels again."
            row.report("Max", cause, remedy, warning=True)


def _series(records: Records, case: Case) -> None:
    for zone in records.draft[schema.DEMAND].columns[1:]:
        rows = records[schema.DEMAND]
        usual = float(np.percentile([row.number(zone) for row in rows], 75))
        for row in rows:
            if row.number(zone) > _SPIKE * usual > 0:
                cause = f"This is far above the zone's other values, around {amount(usual)} m³/h."
                row.report(zone, cause, "Check the decimal mark.", warning=True)


def _prices(records: Records, case: Case) -> None:
    if case.currency.upper() not in _HARD_CURRENCIES:
        return
    for tariff, prices in zip(case.tariffs, case.prices.T, strict=True):
        usual = float(np.median(prices))
        if prices.max() > _MOST_PRICE:
            high = (
                f"around {amount(usual)}" if usual > _MOST_PRICE else f"of {amount(prices.max())}"
            )
            remedy = "Check whether they are per MWh or in cents, or a demand charge per kW."
            cause = f"Prices {high} per kWh are very high."
            records.report(schema.TARIFF, cause, remedy, tariff, warning=True)
    for row in records[schema.CHARGES]:
        if 0 < row.number("Price") < _LEAST_CHARGE:
            cause = "That is very low for a kW of the month's peak."
            remedy = "A price per kWh belongs in the tariff; multiply one per day by the days."
            row.report("Price", cause, remedy, warning=True)
    for row in records[schema.STATIONS] + records[schema.PUMPS]:
        if row.number("Water price") > _MOST_WATER_PRICE:
            remedy = "Check whether it is in cents, or for more than one m³."
            row.report("Water price", "That is very high for a m³.", remedy, warning=True)


def _peaks(records: Records, case: Case) -> None:
    most = np.array(
        [
            link.power.max(initial=0) or link.energy * min(link.high.max(), LARGEST)
            for link in case.links
        ]
    )
    for row, charge in zip(records[schema.CHARGES], case.charges, strict=True):
        if charge.so_far > _SPIKE * (most_power := float(most @ charge.links)):
            cause = f"That is far above the {amount(most_power)} kW that its pumps can draw."
            row.report("Peak so far", cause, "Give kW, not kWh.", warning=True)


def _unmetered_pumps(records: Records, case: Case) -> None:
    """Only their mean power is known, so no charge can count their peak."""
    power = sum(pump.power for pump in case.other_pumps)
    if not power:
        return
    names = listed([pump.name for pump in case.other_pumps], most=3)
    cause = f"This charge leaves out {names} under Other pumps, with {amount(power)} kW on average."
    remedy = "If they are on its meter, take their power off Peak so far."
    for row, charge in zip(records[schema.CHARGES], case.charges, strict=True):
        if charge.supply is None:
            row.report("Supply", cause, remedy, warning=True)


def _other_days(records: Records, case: Case) -> None:
    remedies = {sources.PRICE: "Import that day's prices", sources.DEMAND: "Fit it for that day"}
    for kind, remedy in remedies.items() if case.timeline.dated else ():
        for cause in sources.of_other_days(records, kind, case.timeline.start.date()):
            advice = f"{remedy}, or delete the row if the figures hold on any day."
            records.report(schema.SOURCES, cause, advice, warning=True)


def warn_of_slips(records: Records, case: Case | None) -> None:
    _energy(records)
    if case is not None:
        _ramps(records, case)
        _tanks(records, case)
        _huge_tanks(records, case)
        _tall_tanks(records, case)
        _series(records, case)
        _prices(records, case)
        _peaks(records, case)
        _unmetered_pumps(records, case)
        _other_days(records, case)
