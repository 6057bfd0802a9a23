"""Chooses columns of a time series file, and takes prices or a fitted demand from them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from solver.case.draft import Draft
from solver.case.records import index_of, unknown_name
from solver.case.redating import timeline_of
from solver.case.sources import DEMAND, PRICE, Source, with_source
from solver.files.timeseries.assumptions import SeriesFile
from solver.uncertainty.fitted_tables import apply_fit
from solver.uncertainty.fitting import case_means, fit_history, scale_factors
from solver.uncertainty.prices import apply_prices
from solver.uncertainty.series import TimeSeries
from solver.values import units
from solver.values.numbers import tidy
from solver.values.problems import Caution, refusal
from solver.values.text import fold, listed


def find_column(names: Sequence[str], wanted: str) -> int:
    """By its header, its header without the unit, words or letters in it, or its number."""
    key, keys = fold(wanted), [fold(name) for name in names]
    word = re.compile(rf"(?<![\w³]){re.escape(key)}(?!\w)")
    for matches in (
        [key == each for each in keys],
        [key in (fold(units.split_header(name)[0]), fold(name.split(":")[0])) for name in names],
        [bool(key and word.search(each)) or key == str(n) for n, each in enumerate(keys, 1)],
        [key in each for each in keys],
    ):
        found = np.flatnonzero(matches).tolist()
        if len(found) == 1:
            return int(found[0])
        if found:
            break
    cause = (
        f"{'Several columns fit' if found else 'No column fits'} '{wanted}'."
        if wanted
        else "It has several columns."
    )
    choices = [f"'{names[n]}'" for n in found or range(len(names))]
    raise refusal("The file", cause, f"Choose {listed(choices, 'or', 20)}.")


def _chosen(
    file: SeriesFile, columns: Sequence[int], names: Sequence[str]
) -> tuple[TimeSeries, list[str]]:
    series, used = file.series, file.used
    values, length = series.values[:, columns], float(np.median(series.end - series.start))
    absent = round((series.start[1:] - series.end[:-1]).sum() / length)
    facts = [used.date_order and f"dates {used.date_order}", f"decimal {used.decimal}"]
    facts += [f"time zone {used.time_zone}" if used.time_zone else "no clock changes"]
    facts += [
        f"a value every {length / 60:g} min",
        "meter readings" if used.values == "cumulative" else f"times at the {used.stamps}",
    ]
    notes = [f"Read with {', '.join(filter(None, facts))}.", *file.notes]
    for column, own in zip(columns, values.T, strict=True):
        missing = int(np.isnan(own).sum()) + absent
        if np.isnan(own).all():
            raise refusal(series.names[column], "The column holds no values.", "Choose another.")
        unit = "" if f"({file.units[column]})" in series.names[column] else file.units[column]
        unit = f", in {unit}" if unit else ""
        notes.append(
            f"{series.names[column]}{unit}: {missing} of {len(own) + absent} values are missing."
        )
    return replace(series, names=tuple(names), values=values), notes


def _source(kind: str, item: str, day: date, file: SeriesFile, column: str) -> Source:
    return Source(
        kind, item, day.isoformat(), str(file.path or ""), column, None, file.given.as_json()
    )


def take_prices(
    draft: Draft, file: SeriesFile, column: str, day: date, tariff: str = ""
) -> tuple[Draft, list[str]]:
    index = find_column(file.series.names, column)
    name, unit = file.series.names[index], units.read_unit(file.units[index], units.PRICE)
    if unit is None:
        raise refusal(
            name, "The file does not give the prices' unit.", "Choose it (--unit), such as EUR/MWh."
        )
    prices, notes = _chosen(file, [index], [name])
    result, outcome = apply_prices(
        draft, prices, unit.currency_for(units.currency_code(draft.currency)), day, tariff
    )
    tariffs = result.names("tariff")
    own = tariffs[index_of(tariff, tariffs) or 0]
    return with_source(result, _source(PRICE, own, day, file, name)), [*outcome, *notes]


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
    columns = [find_column(file.series.names, wanted) for wanted in zones.values()]
    history, notes = _chosen(file, columns, names)
    for column in columns if not scaled else ():
        unit = file.units[column]
        if unit and not any(units.read_unit(unit, each) for each in (units.FLOW, units.VOLUME)):
            remedy = f"Choose it (--unit), such as {listed(units.CHOICES[units.FLOW], 'or')}."
            raise refusal(file.series.names[column], f"The unit '{unit}' is not known.", remedy)
    unitless = [file.series.names[n] for n in columns if not file.units[n]]
    if unitless and not scaled:
        assumed = "m³" if file.used.values == "cumulative" else "m³/h"
        notes.append(
            Caution(
                f"No unit is given for {listed(unitless)}: taken as {assumed}. If not, choose it."
            )
        )
    return history, notes


def day_to_fit(draft: Draft, history: TimeSeries) -> date:
    """The case's own date, or else the day after the history."""
    timeline = timeline_of(draft)
    return timeline.start.date() if timeline.dated else history.days[1] + timedelta(days=1)


def take_demand(
    draft: Draft, file: SeriesFile, zones: Mapping[str, str], day: date | None, scaled: bool
) -> tuple[Draft, list[str]]:
    history, notes = zone_history(draft, file, zones, scaled)
    timeline, day = timeline_of(draft), day or day_to_fit(draft, history)
    means = case_means(draft, history, timeline, day) if scaled else None
    if means is not None:
        history = history.scaled(scale_factors(means, history, timeline, day))
    result, outcome = apply_fit(draft, fit_history(history, timeline, day))
    for place, (zone, wanted) in enumerate(zip(history.names, zones.values(), strict=True)):
        column = file.series.names[find_column(file.series.names, wanted)]
        scale_to = None if means is None else tidy(means[place])
        result = with_source(
            result, replace(_source(DEMAND, zone, day, file, column), scale_to=scale_to)
        )
    return result, [*outcome, *notes]
