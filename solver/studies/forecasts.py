"""How the forecast did on past days, each fitted from the days before it alone."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from solver.case.draft import Draft
from solver.case.redating import timeline_of
from solver.planning.outcomes import SolverError
from solver.progress import Progress, silent
from solver.studies.parallel import run_cells
from solver.studies.result import Plot, Series, StudyResult, StudyResults
from solver.uncertainty.fitting import fit_history, slots_of
from solver.uncertainty.prior import Prior
from solver.uncertainty.screening import known
from solver.uncertainty.series import TimeSeries
from solver.values.arrays import Floats, where_given
from solver.values.problems import InputError, refusal
from solver.values.text import amount, counted
from solver.values.timeline import Timeline

DAYS, MOST_DAYS = 14, 3660
_WEEKS = 4  # of the plain weekday mean
_BATCH = 7  # days
_SIGMAS = (1, 2, 3)
_PLOTTED = 7  # days


class _Days(NamedTuple):
    """(D, S, Z) m³/h each; NaN where there is none."""

    real: Floats
    forecast: Floats
    sigma: Floats
    weekday_mean: Floats


@dataclass(frozen=True, eq=False)
class _Batch:
    history: TimeSeries
    slots: Timeline
    prior: Prior
    days: list[date]


def _weekday_mean(batch: _Batch, day: date) -> Floats:
    """Of the four weeks before. Where that weekday has no value, the mean of all their days."""
    before = [day - timedelta(days=n) for n in range(1, 7 * _WEEKS + 1)]
    past = batch.history.by_day(batch.slots, before)
    return where_given(known(np.nanmean, past[6::7], 0), known(np.nanmean, past, 0))


def _forecast_days(batch: _Batch) -> tuple[_Days, list[str]]:
    """And why a day has no forecast."""
    real, notes = batch.history.by_day(batch.slots, batch.days), []
    forecast, sigma = np.full((2, *real.shape), np.nan)
    for number, day in enumerate(batch.days):
        try:
            fit = fit_history(batch.history, batch.slots, day, batch.prior)
        except InputError as error:
            notes.append(f"{day} has no forecast. {error}")
        else:
            forecast[number], sigma[number] = fit.forecast, np.abs(fit.forecast) * fit.spread / 100
    plain = np.array([_weekday_mean(batch, day) for day in batch.days])
    return _Days(real, forecast, sigma, plain), notes


def _mean(values: Floats) -> float | None:
    """Over the days and the steps of each zone, and then over the zones."""
    mean = float(known(np.nanmean, known(np.nanmean, values, (0, 1)), 0))
    return None if np.isnan(mean) else mean


def _figures(days: _Days) -> dict[str, Any]:
    """Both forecasts are judged on the same steps, and volumes on whole days only."""
    real = np.where(np.isnan(days.forecast), np.nan, days.real)
    volumes = np.abs(real.mean(axis=1, keepdims=True))
    figures: dict[str, Any] = {}
    for prefix, forecast in (("", days.forecast), ("weekday_mean_", days.weekday_mean)):
        off = np.abs((forecast - real).mean(axis=1, keepdims=True))
        figures[f"{prefix}error"] = _mean(np.abs(forecast - real))
        figures[f"{prefix}volume_error"] = _mean(off / np.where(volumes > 0, volumes, np.nan))
    misses = np.abs(days.forecast - real)
    figures["within_spread"] = {
        str(times): _mean(np.where(np.isnan(misses), np.nan, misses <= times * days.sigma))
        for times in _SIGMAS
    }
    return figures


def _row(name: str, figures: dict[str, Any], size: float) -> list[object]:
    shares = [figures["volume_error"], figures["weekday_mean_volume_error"]]
    shares.append(figures["within_spread"]["2"])
    flows = [figures["error"], figures["weekday_mean_error"]]
    return [
        name,
        *(None if flow is None else float(f"{flow / size:.4g}") for flow in flows),
        *(None if share is None else round(100 * share, 1) for share in shares),
    ]


def _plot(draft: Draft, zone: str, days: _Days, dates: list[date], slots: Timeline) -> Plot:
    flows = draft.flows_in
    real, forecast, sigma, _ = (part[-_PLOTTED:].ravel() / flows.size for part in days)
    labels = [f"{day:%a %d %b} {clock}" for day in dates[-_PLOTTED:] for clock in slots.clocks[:-1]]
    band = (forecast - sigma).tolist(), (forecast + sigma).tolist()
    series = [Series("What came", real.tolist()), Series("Forecast", forecast.tolist(), *band)]
    return Plot(f"{zone} ({flows.name})", "", labels, series, "lines")


def _sentence(draft: Draft, total: dict[str, Any], dates: list[date]) -> str:
    flows = draft.flows_in
    sentence = (
        f"In {counted(len(dates), 'day')} up to {dates[-1]}, the forecast was off by "
        f"{amount(total['error'] / flows.size)} {flows.name} on average"
    )
    if (plain := total["weekday_mean_error"]) is not None:
        sentence += f", and the weekday mean by {amount(plain / flows.size)}"
    within = total["within_spread"]["2"]
    return f"{sentence}. {within:.0%} of steps were within twice its spread."


def _study_result(draft: Draft, batch: _Batch, days: _Days, notes: list[str]) -> StudyResult:
    total, flows, dates = _figures(days), draft.flows_in, batch.days
    if total["error"] is None:
        cause = " ".join(["No day has both a forecast and readings.", *notes[-1:]])
        raise refusal("Forecast", cause, "Give a longer history, or choose other days.")
    zones = {
        name: _Days(*(part[..., [zone]] for part in days))
        for zone, name in enumerate(batch.history.names)
    }
    by_zone = {name: _figures(each) for name, each in zones.items()}
    by_day = [
        {"date": str(day)} | _figures(_Days(*(part[[number]] for part in days)))
        for number, day in enumerate(dates)
    ]
    rows = [_row(name, figures, flows.size) for name, figures in by_zone.items()]
    if len(rows) > 1:
        rows.append(_row("Mean of the zones", total, flows.size))
    return StudyResult(
        title="Forecast",
        sentence=_sentence(draft, total, dates),
        header=[
            "Zone",
            f"Error ({flows.name})",
            f"Weekday mean ({flows.name})",
            "Error (% of volume)",
            "Weekday mean (% of volume)",
            "Within 2 sd (% of steps)",
        ],
        rows=rows,
        plots=[_plot(draft, name, each, dates, batch.slots) for name, each in zones.items()],
        report={"days": len(dates), **total, "zones": by_zone, "by_day": by_day, "notes": notes},
        notes=notes,
    )


def days_to_judge(history: TimeSeries, count: int, until: date | None) -> list[date]:
    first, last = history.days
    last = min(last, until or last)
    if not 1 <= count <= MOST_DAYS or last <= first:
        remedy = f"Ask for 1 to {MOST_DAYS:,} days, after the history's first, {first}."
        raise refusal("Forecast", "There is no day to judge.", remedy)
    return [last - timedelta(days=n) for n in range(min(count, (last - first).days))][::-1]


def judge_forecasts(
    draft: Draft, history: TimeSeries, prior: Prior, dates: list[date], progress: Progress = silent
) -> StudyResults:
    """Against the `history` as it was read, with its bursts and its faults."""
    timeline = timeline_of(draft)
    slots = slots_of(history, timeline, dates[-1], prior)
    batches = [
        _Batch(history, slots, prior, dates[first : first + _BATCH])
        for first in range(0, len(dates), _BATCH)
    ]
    results = dict(run_cells(_forecast_days, batches, "Forecasting past days", progress))
    parts, notes = [], []
    for _, result in sorted(results.items()):
        if isinstance(result, SolverError):
            raise result
        parts.append(result[0])
        notes += result[1]
    days = _Days(*(np.concatenate(each) for each in zip(*parts, strict=True)))
    yield _study_result(draft, _Batch(history, slots, prior, dates), days, notes)
