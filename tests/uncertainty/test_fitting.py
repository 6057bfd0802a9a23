from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from solver.case.build import build_case, changed
from solver.cli import main
from solver.files.bundled import template
from solver.files.case.reader import read_draft
from solver.planning.planner import find_rule
from solver.uncertainty.fitted_tables import apply_fit, past_days
from solver.uncertainty.fitting import fit_history
from solver.values.problems import InputError
from tests.support.cases import example, example_draft
from tests.support.histories import START, as_history, demand_days, meter_file


def fitted(days):
    day = START.date() + timedelta(days=len(days))
    return fit_history(as_history(days), example("pump-well").timeline, day)


def test_the_fit_finds_the_forecast_the_spread_and_the_correlation_that_made_the_days():
    days = demand_days(350)
    fit = fitted(days)
    assert fit.forecast[:, 0] == approx(days[-28::7].mean(axis=0))
    # The error of a mean of four has 1 + 1/4 times a day's own variance.
    sigma = fit.spread[:, 0] * fit.forecast[:, 0] / example("pump-well").demand[:, 0]
    assert sigma.mean() == approx(10 * np.sqrt(1.25), rel=0.05)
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
    assert case.demand[:, 0] == approx(days[2::7, :12].mean(axis=0), abs=0.001)
