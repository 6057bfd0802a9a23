"""Chooses columns of a time series file, and takes prices or a fitted demand from them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import numpy as np

from solver.case.draft import Draft
from solver.case.redating import timeline_of
from solver.case.sources import DEMAND, PRICE, Source, with_source
from solver.case.tables.records import index_of, unknown_name
from solver.files.timeseries.contents import Meter, SeriesFile
from solver.files.timeseries.naming import find_column
from solver.uncertainty.fitted_tables import apply_fit
from solver.uncertainty.fitting import case_means, fit_history, scale_factors
from solver.uncertainty.prices import apply_prices, likely_day
from solver.uncertainty.prior import Prior
from solver.uncertainty.series import TimeSeries
from solver.values import units
from solver.values.problems import Caution, refusal
from solver.values.text import listed


def _how_read(meter: Meter, stamps: str) -> str:
    series = meter.series
    length = float(np.median(series.end - series.start))
    absent = round((series.start[1:] - series.end[:-1]).sum() / max(length, 1))
    missing, count = int(np.isnan(series.values).sum()) + absent, len(series.start) + absent
    rate = {
        "interval": f"a value every {length / 60:g} min, times at the {stamps}",
        "cumulative": f"a meter reading every {length / 60:g} min",
        "held": "each value held until the next",
    }[meter.values]
    unit = f", in {meter.unit}" if meter.unit and f"({meter.unit})" not in meter.name else ""
    return f"{meter.name}{unit}: {rate}; {missing} of {count} values are missing."


def _chosen(
    file: SeriesFile, columns: Sequence[int], names: Sequence[str]
) -> tuple[TimeSeries, list[str]]:
    used = file.used
    facts = [used.date_order and f"dates {used.date_order}", f"decimal {used.decimal}"]
    facts += [f"time zone {used.time_zone}" if used.time_zone else "no clock changes"]
    notes = [f"Read with {', '.join(filter(None, facts))}.", *file.notes]
    for meter in (file.meters[column] for column in columns):
        if np.isnan(meter.series.values).all():
            cause = " ".join(["The column holds no values.", *meter.notes])
            raise refusal(meter.name, cause, "Choose another.")
        notes.append(_how_read(meter, used.stamps))
        notes += [type(note)(f"{meter.name}: {note}") for note in meter.notes]
    return replace(file.series_of(columns), names=tuple(names)), notes


def _source(kind: str, item: str, day: date, file: SeriesFile, column: str) -> Source:
    return Source(
        kind, item, day.isoformat(), str(file.path or ""), column, read_with=file.given.as_json()
    )


def take_prices(
    draft: Draft, file: SeriesFile, column: str, day: date, tariff: str = ""
) -> tuple[Draft, list[str]]:
    index = find_column(file.names, column)
    name, unit = file.names[index], units.read_unit(file.meters[index].unit, units.PRICE)
    if unit is None:
        raise refusal(
            name, "The file does not give the prices' unit.", "Choose it (--unit), such as EUR/MWh."
        )
    prices, notes = _chosen(file, [index], [name])
    own_unit = unit.counted_in(draft.currency)
    prices, unit = prices.scaled(np.array([own_unit.factor / unit.factor])), own_unit
    if not file.dated:
        shift = prices.seconds(datetime.combine(day, time()))
        prices = replace(prices, start=prices.start + shift, end=prices.end + shift)
        notes.append(Caution(f"The file has no dates. Its prices were taken as those of {day}."))
    result, outcome = apply_prices(
        draft, prices, unit.currency_for(units.currency_code(draft.currency)), day, tariff
    )
    tariffs = result.names("tariff")
    chosen = tariffs[index_of(tariff, tariffs) or 0]
    return with_source(result, _source(PRICE, chosen, day, file, name)), [*outcome, *notes]


def zone_history(
    draft: Draft, file: SeriesFile, zones: Mapping[str, str], scaled: bool
) -> tuple[TimeSeries, list[str]]:
    """A column per tank in `zones`, which maps tanks to the file's columns."""
    tanks, names = draft.names("tank"), []
    for tank in zones:
        if (index := index_of(tank, tanks)) is None:
            raise refusal("Zones", *unknown_name(tank, "tank", tanks))
        names.append(tanks[index])
    if not names or len(set(names)) < len(names):
        raise refusal(
            "Zones", "Each tank takes one column, and one at least is needed.", "Choose again."
        )
    if not file.dated:
        raise refusal("The file", "It has no dates.", "Add a column such as 2025-03-31 08:00.")
    columns = [find_column(file.names, wanted) for wanted in zones.values()]
    history, notes = _chosen(file, columns, names)
    for meter in (file.meters[column] for column in columns if not scaled):
        if not meter.unit:
            assumed = units.VOLUME if meter.values == "cumulative" else units.FLOW
            cause = f"No unit is given for {meter.name}: taken as {assumed}."
            notes.append(Caution(f"{cause} If not, choose it."))
        elif not any(
            units.read_unit(meter.unit, quantity) for quantity in (units.FLOW, units.VOLUME)
        ):
            remedy = f"Choose it (--unit), such as {listed(units.CHOICES[units.FLOW], 'or')}."
            raise refusal(meter.name, f"The unit '{meter.unit}' is not known.", remedy)
    return history, notes


def day_of_prices(draft: Draft, file: SeriesFile, column: str, today: date) -> date:
    prices = file.meters[find_column(file.names, column)].series
    if not file.dated or np.isnan(prices.values).all():
        return today + timedelta(days=1)
    return likely_day(draft, prices, today)


def day_to_fit(draft: Draft, file: SeriesFile, columns: Sequence[str]) -> date:
    """The case's own date, or else the day after the history in those columns, or in any."""
    meters = [file.meters[find_column(file.names, column)] for column in columns]
    for chosen in () if timeline_of(draft).dated else (meters, file.meters):
        if ends := [m.series.days[1] for m in chosen if not np.isnan(m.series.values).all()]:
            return max(ends) + timedelta(days=1)
    return timeline_of(draft).start.date()


def take_demand(
    draft: Draft, file: SeriesFile, zones: Mapping[str, str], day: date | None, scaled: bool
) -> tuple[Draft, list[str]]:
    history, notes = zone_history(draft, file, zones, scaled)
    timeline, day = timeline_of(draft), day or day_to_fit(draft, file, list(zones.values()))
    means = case_means(draft, history, timeline, day) if scaled else None
    if means is not None:
        history = history.scaled(scale_factors(means, history, timeline, day))
    fit = fit_history(history, timeline, day, Prior.of(draft))
    result, outcome = apply_fit(draft, fit)
    for place, (zone, wanted) in enumerate(zip(history.names, zones.values(), strict=True)):
        source = _source(DEMAND, zone, day, file, file.names[find_column(file.names, wanted)])
        if means is not None:
            source = replace(source, scale_to=float(means[place]), mean=fit.mean_of(zone))
        result = with_source(result, source)
    if draft.typed_setting("Holidays") is None:
        outcome.append("No Holidays are set, so each counts as an ordinary day. Name your country.")
    return result, [*outcome, *notes]
