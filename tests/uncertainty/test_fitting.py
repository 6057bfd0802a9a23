from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from holidays import country_holidays
from pytest import approx

from solver.case import schema
from solver.case.build import build_case, changed
from solver.case.tables.special_days import Calendar
from solver.cli import main
from solver.files.bundled import template
from solver.files.case.reader import read_draft
from solver.planning.planner import find_rule
from solver.uncertainty.fitted_tables import apply_fit, past_days
from solver.uncertainty.fitting import fit_history
from solver.uncertainty.prior import Prior, Profile
from solver.uncertainty.regression import History, forecasts
from solver.uncertainty.series import TimeSeries
from solver.values.problems import InputError
from tests.support.cases import example, example_draft, with_rows
from tests.support.histories import START, as_history, demand_days, meter_file


def fitted(days):
    day = START.date() + timedelta(days=len(days))
    return fit_history(as_history(days), example("pump-well").timeline, day)


def test_the_fit_finds_the_forecast_the_spread_and_the_correlation_that_made_the_days():
    days = demand_days(350)
    fit = fitted(days)
    usual = example("pump-well").demand[:, 0]
    assert fit.forecast[6:, 0] == approx(usual[6:], rel=0.07)
    # Nothing predicts most of these errors, and the forecast adds little of its own.
    assert (fit.spread[6:, 0] * fit.forecast[6:, 0] / usual[6:]).mean() == approx(10.3, abs=0.8)
    assert np.diagonal(fit.in_time, 1).mean() == approx(0.6, abs=0.05)


def test_gaps_a_stuck_meter_and_a_burst_are_left_out_and_named():
    days = demand_days(70)
    sound = fitted(days)
    days[40:43], days[50], days[63] = np.nan, 123.0, days[63] * 3
    fit = fitted(days)
    assert "left out 72 missing, 24 from a stuck meter, 24 like a burst" in fit.notes[1]
    assert fit.forecast == approx(sound.forecast, rel=0.2)
    assert fit.spread.mean() == approx(sound.spread.mean(), rel=0.1)


@pytest.mark.parametrize("days", [demand_days(3), demand_days(9), np.tile(demand_days(1), (40, 1))])
def test_a_short_or_flat_history_still_gives_a_regular_covariance(days):
    case = build_case(apply_fit(example_draft("pump-well"), fitted(days))[0])
    assert np.linalg.eigvalsh(case.time_correlation)[0] > 0.01
    assert case.spread.min() > 0


def test_too_short_a_history_is_refused():
    with pytest.raises(InputError, match="at least 3 whole days"):
        fitted(demand_days(2))


@pytest.mark.parametrize("suffix", [".xlsx", ".wdsaro"])
def test_a_fit_is_saved_with_the_case_and_serves_a_long_day(suffix, tmp_path):
    days, new = demand_days(60), tmp_path / f"new{suffix}"
    command = ["fit", template("pump-well"), meter_file(tmp_path, 7 * days), "--zone", "town=Meter"]
    assert main([*map(str, command), "--scale-to-case", "-o", str(new)]) == 0
    case = read_draft(new).case()
    assert case.timeline.start.date() == date(2024, 3, 1)
    assert case.time_correlation == approx(fitted(days).in_time, abs=1e-4)
    assert case.demand.sum() == approx(example("pump-well").demand.sum(), rel=0.1)
    assert find_rule(changed(case, date="2024-10-27", time_zone="Europe/Paris", steps=25)).cost > 0


def test_some_hours_of_a_burst_or_of_a_dead_meter_are_left_out():
    days = (demand_days(70) + 2 * example("pump-well").demand[:, 0]) / 3
    sound = fitted(days)
    days[63, 1:9] += 150
    days[56, 5:21] = 0
    fit = fitted(days)
    assert "8 like a burst, 16 like a meter outage" in fit.notes[1]
    assert fit.forecast == approx(sound.forecast, rel=0.05)


def test_zones_fitted_from_separate_files_keep_their_days_and_get_a_correlation():
    draft, timeline = example_draft("hill-town"), example("hill-town").timeline
    for zone, days in (("Low", demand_days(60)), ("High", demand_days(60) + demand_days(60, 1))):
        history = replace(as_history(days), names=(zone,))
        draft, _ = apply_fit(draft, fit_history(history, timeline, date(2024, 2, 28)))
    assert len(past_days(draft, "Low")) == len(past_days(draft, "High")) == 28
    assert build_case(draft).zone_correlation[0, 1] == approx(np.sqrt(0.5), abs=0.1)


def test_a_history_of_the_plans_hours_alone_fits_a_short_plan():
    days, timeline = demand_days(30), example("pump-well", steps=12).timeline
    days[:, 12:] = np.nan
    fit = fit_history(as_history(days), timeline, date(2024, 1, 31))
    case = build_case(apply_fit(example("pump-well", steps=12).draft, fit)[0])
    assert case.demand[:, 0] == approx(example("pump-well").demand[:12, 0], rel=0.1)


def error_of(days, known, **settings):
    """The mean absolute error on the last day, as a share, from so many days before it."""
    day, past = START.date() + timedelta(days=len(days) - 1), days.copy()
    past[: -known - 1] = np.nan
    case = example("pump-well", **settings)
    fit = fit_history(as_history(past), case.timeline, day, Prior.of(case.draft))
    real = days[-1].repeat(4).reshape(len(fit.forecast), -1).mean(axis=1)
    return np.abs(fit.forecast[:, 0] - real).mean() / real.mean()


def wandering_days(count, seed=0):
    """With a level that moves from day to day, as with the weather."""
    random = np.random.default_rng(seed)
    levels = 1 + np.convolve(random.normal(size=count + 30), 0.04 * 0.9 ** np.arange(30), "valid")
    noise = 1 + 0.03 * random.normal(size=(count, 24))
    return example("pump-well").demand[:, 0] * levels[:count, None] * noise


def test_nothing_from_the_day_on_is_looked_at():
    days, day = demand_days(60), START.date() + timedelta(days=50)
    other = np.vstack([days[:50], 3 * days[50:]])
    one, two = (
        fit_history(as_history(d), example("pump-well").timeline, day) for d in (days, other)
    )
    assert np.array_equal(one.forecast, two.forecast) and np.array_equal(one.spread, two.spread)


@pytest.mark.parametrize("gap", [0, 1, 30, 200])
def test_each_past_forecast_is_blind_to_its_day_and_to_the_gap_before_it(gap):
    days = wandering_days(60)
    other = days.copy()
    other.ravel()[40 * 24 - gap :] *= 1.01
    calendar = Calendar().like([START.date() + timedelta(days=n) for n in range(60)])
    one, two = (forecasts(History(each, *calendar, 1.0, gap)) for each in (days, other))
    assert one[40] == approx(two[40], rel=2e-4)  # only the scale of the ridge is of all days
    assert one[52] != approx(two[52], rel=2e-3)


@pytest.mark.parametrize("minutes", [15, 30, 60, 120])
def test_a_level_that_has_lasted_for_days_is_followed_at_any_step(minutes):
    days = wandering_days(1).repeat(60, axis=0) * np.random.default_rng(1).normal(1, 0.01, (60, 24))
    days[-5:] *= 1.25
    assert error_of(days, 59, **{"Step": minutes}) < 0.05  # the weekday mean is 20% off


def test_a_shorter_history_has_no_cliff_and_still_beats_the_weekday_mean():
    days = wandering_days(140)
    days[5::7], days[6::7] = 0.9 * days[5::7], 0.85 * days[6::7]
    errors = np.array(
        [
            np.mean([error_of(days[:end], known) for end in range(70, 140, 5)])
            for known in (60, 28, 14, 8, 7, 6, 4, 3)
        ]
    )
    weekday_mean = np.mean([days[70 - 7 * week : 140 - 7 * week] for week in (1, 2, 3, 4)], axis=0)
    assert (errors[1:] / errors[:-1]).max() < 1.25
    assert errors[:3].max() < 0.8 * np.abs(weekday_mean - days[70:]).mean() / days.mean()


def test_the_spread_is_wider_for_a_day_further_from_the_history():
    history, timeline = as_history(wandering_days(200)), example("pump-well").timeline
    near, far = (
        fit_history(history, timeline, START.date() + timedelta(days=n)) for n in (200, 205)
    )
    assert far.spread.mean() > 1.3 * near.spread.mean()


def quiet_days_off(until, place):
    """The holidays are those of the library's own calendar."""
    dates = [START.date() + timedelta(days=n) for n in range((until - START.date()).days + 1)]
    days = demand_days(len(dates), carry=0) / 10 + example("pump-well").demand[:, 0]
    days[[day.weekday() == 6 or day in country_holidays(*place) for day in dates]] *= 0.6
    return days


@pytest.mark.parametrize(
    ("place", "codes", "day"),
    [
        ("IT", ["IT"], date(2024, 4, 25)),
        ("italy", ["IT"], date(2024, 4, 25)),
        ("DE-BY", ["DE", "BY"], date(2024, 5, 30)),
        ("United States, California", ["US", "CA"], date(2024, 4, 1)),
        ("England", ["GB", "ENG"], date(2024, 5, 6)),
    ],
)
def test_a_holiday_counts_as_a_sunday(place, codes, day):
    days = quiet_days_off(day, codes)
    assert error_of(days, 60, Holidays=place) < 0.1 < 0.4 < error_of(days, 60)


def test_a_special_day_counts_as_its_weekday_and_overrules_a_holiday():
    rows = [{"Date": "2024-04-24", "Like": "Sat"}, {"Date": "2024-04-25", "Like": "thursday"}]
    draft = with_rows(example_draft("pump-well"), schema.SPECIAL_DAYS, rows)
    calendar = Prior.of(draft.with_settings({"Holidays": "IT"})).calendar
    weekdays, kinds = calendar.like([date(2024, 4, 24), date(2024, 4, 25), date(2024, 5, 1)])
    assert weekdays.tolist() == [5, 3, 6] and kinds.tolist() == [5, -1, 6]
    assert Calendar("IL").like([date(2024, 4, 23), date(2024, 5, 5)])[1].tolist() == [5, -1]


@pytest.mark.parametrize(
    ("place", "nearest"),
    [("Itly", r"IT \(Italy\)"), ("Englnd", "GB-ENG"), ("Germny", "DE"), ("US-Califonia", "US-CA")],
)
def test_an_unknown_country_gets_the_nearest_names(place, nearest):
    draft = example_draft("pump-well").with_settings({"Holidays": place})
    for use in (build_case, Prior.of):
        with pytest.raises(InputError, match=f"Did you mean {nearest}"):
            use(draft)


@pytest.mark.parametrize("day", [date(2024, 3, 31), date(2024, 4, 1), date(2024, 10, 28)])
def test_the_forecast_keeps_to_the_clock_across_its_changes(day):
    zone, usual = ZoneInfo("Europe/Rome"), example("pump-well").demand[:, 0]
    start = datetime(2024, 1, 1, tzinfo=zone).timestamp() + 3600.0 * np.arange(310 * 24)
    values = usual[[datetime.fromtimestamp(second, zone).hour for second in start]]
    values = values * np.random.default_rng(0).normal(1, 0.005, len(values))
    history = TimeSeries(("Town",), start, start + 3600, values[:, None], zone)
    fit = fit_history(history, example("pump-well").timeline, day)
    assert fit.forecast[:, 0] == approx(usual, rel=0.01)


def test_a_learnt_forecast_settles_on_a_steady_demand_without_swinging():
    case = example("pump-well")
    typed = Prior(typed={"Town": Profile(case.demand[:, 0], np.full(24, 8.0))})
    real = 0.7 * np.roll(case.demand[:, 0], 1)
    for count in range(3, 16):
        day, days = START.date() + timedelta(days=count), np.tile(real, (count, 1))
        fit = fit_history(as_history(days), case.timeline, day, typed)
        assert fit.forecast.mean() == approx(real.mean(), rel=0.03)


@pytest.mark.parametrize("factor", [0.5, 1.5, 2])
def test_a_level_that_has_lasted_three_days_is_no_burst(factor):
    days = demand_days(60, carry=0) / 10 + example("pump-well").demand[:, 0]
    usual = days.mean()
    days[-1] *= max(factor, 2)
    fit = fitted(days)
    assert fit.forecast.mean() == approx(usual, rel=0.03) and "If that lasts" in " ".join(fit.notes)
    days[-1] /= max(factor, 2)
    days[-5:] *= factor
    assert fitted(days).forecast.mean() == approx(factor * usual, rel=0.15)
