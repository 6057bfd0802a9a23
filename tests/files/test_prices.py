from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from solver.case import schema
from solver.case.build import build_case
from solver.case.draft import Table
from solver.cli import main
from solver.files.bundled import template
from solver.files.case.reader import read_draft
from solver.files.timeseries.assumptions import Assumptions
from solver.files.timeseries.reader import read_series
from solver.files.timeseries.selection import take_prices
from solver.planning.planner import find_rule
from solver.studies.plan.appraisal import appraise
from solver.uncertainty.prices import likely_day
from solver.values import units
from solver.values.problems import InputError
from tests.support.cases import example, example_draft, outside_file
from tests.support.histories import every, read, written
from tests.support.libreoffice import assert_sheet_follows_app, exported, recalculated

HOUR, BERLIN = timedelta(hours=1), ZoneInfo("Europe/Berlin")
SHORT, LONG = date(2024, 3, 31), date(2024, 10, 27)


def hours_around(day, zone=BERLIN):
    """Three days of hours, each with its number within its day."""
    start = datetime(day.year, day.month, day.day, tzinfo=zone) - timedelta(days=1)
    times = [(start.astimezone(UTC) + n * HOUR).astimezone(zone) for n in range(74)]
    return [(t, sum(u.date() == t.date() for u in times[:n])) for n, t in enumerate(times)]


def in_berlin(tmp_path, text, day, **given):
    draft = example_draft("pump-well").with_settings({"Time zone": "Europe/Berlin"})
    file = read_series(written(tmp_path, text), units.PRICE, Assumptions(**given), "Europe/Berlin")
    return build_case(take_prices(draft, file, "", day)[0])


def wall(moment, zone):
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M:%S}"


CLOCKS = {
    "hour ending": ("Date,Hour ending", lambda t, n: f"{t:%Y-%m-%d},{t.hour + 1}", {}),
    "numbered through": ("Date,Hour", lambda t, n: f"{t:%Y-%m-%d},{n + 1}", {}),
    "true ends": ("interval_end", lambda t, n: wall(t.astimezone(UTC) + HOUR, BERLIN), {}),
    "UTC in the header": ("datetime_utc", lambda t, n: wall(t, UTC), {}),
    "UTC in the cell": ("Time", lambda t, n: wall(t, UTC) + "+00", {}),
    "UTC in a title": ("Time zone: UTC\nTime", lambda t, n: wall(t, UTC), {}),
    "UTC as chosen": ("Time", lambda t, n: wall(t, UTC), {"time_zone": "UTC"}),
    "a Windows title": ("Time zone: (UTC+01:00) Berlin\nTime", lambda t, n: wall(t, BERLIN), {}),
    "a wrong header": ("Time (UTC+1)", lambda t, n: wall(t, BERLIN), {}),
    "standard time": ("Time (UTC+1)", lambda t, n: wall(t.astimezone(UTC) + HOUR, UTC), {}),
}


@pytest.mark.parametrize("form", CLOCKS)
@pytest.mark.parametrize(("day", "steps"), [(SHORT, 23), (LONG, 25)])
def test_each_way_to_tell_the_time_gives_the_short_and_the_long_day(form, day, steps, tmp_path):
    header, time, given = CLOCKS[form]
    text = [f"{header},EUR/kWh", *(f"{time(t, n)},{n}" for t, n in hours_around(day))]
    case = in_berlin(tmp_path, text, day, **given)
    assert case.prices[:, 0] == approx(range(steps))
    assert case.timeline.start.tzinfo == BERLIN


def test_a_plan_over_midnight_opens_on_the_last_day_that_it_fits(tmp_path):
    text = ["Time,EUR/kWh", *(f"{datetime(2024, 1, 12) + n * HOUR},1" for n in range(72))]
    file, draft = read(written(tmp_path, text), units.PRICE), example_draft("hill-town")
    assert likely_day(draft, every(file), date(2025, 1, 1)) == date(2024, 1, 13)
    with pytest.raises(InputError, match="no prices for 2024-01-15, 00:00–06:00"):
        take_prices(draft, file, "", date(2024, 1, 14))


def test_coins_and_words_are_not_taken_for_currencies():
    assert units.find_unit("Price per kWh", units.PRICE) == ""
    assert units.read_unit("GBp/kWh", units.PRICE) == units.Unit(0.01, "GBP", coin="p")


def test_another_zones_clock_changes_are_not_converted_on_a_guess(tmp_path):
    rows = hours_around(SHORT, ZoneInfo("Europe/London"))
    text = ["Time,EUR/kWh", *(f"{t:%Y-%m-%d %H:%M},{n}" for t, n in rows)]
    with pytest.raises(InputError, match="not of the case's Europe/Berlin"):
        in_berlin(tmp_path, text, SHORT)
    assert in_berlin(tmp_path, text, SHORT, time_zone="Europe/London").prices[1, 0] == 0


def test_a_short_day_takes_no_hour_from_another_tariff(tmp_path):
    text = ["Time,$/kWh", *(f"{t:%Y-%m-%d %H:%M},{n}" for t, n in hours_around(SHORT))]
    file = read(written(tmp_path, text), units.PRICE)
    bands = Table.of(["Time", "Bands", "Spot"], [("02:00", 0.05, 1.0), ("03:00", 0.3, 1.0)])
    draft = example_draft("pump-well").with_table(schema.TARIFF, bands)
    draft, _ = take_prices(draft, file, "", SHORT, "Spot")
    assert build_case(draft).prices[:, 1] == approx(range(23))
    draft, notes = take_prices(draft, file, "", date(2024, 4, 1), "Spot")
    assert build_case(draft).prices[1:4, 0] == approx([0.3, 0.05, 0.3])
    assert "Bands: the prices of 2024-03-31 were kept" in " ".join(notes)
    assert "These prices are in $, not EUR" in " ".join(notes)
    with pytest.raises(InputError, match="Did you mean 'Spot'"):
        take_prices(draft, file, "", SHORT, "Sopt")


@pytest.mark.parametrize(("day", "steps"), [(date(2024, 3, 31), 23), (date(2024, 10, 27), 25)])
@pytest.mark.slow
def test_a_clock_change_in_a_price_file_reaches_the_exported_sheet(day, steps, tmp_path):
    berlin = ZoneInfo("Europe/Berlin")
    start = datetime(day.year, day.month, day.day, tzinfo=berlin).astimezone(UTC)
    text = [f"{(start + n * HOUR).astimezone(berlin):%d.%m.%Y %H:%M};{n},5" for n in range(-5, 30)]
    file = read(written(tmp_path, ["Von;Preis [€/MWh]", *text]), units.PRICE)
    case = build_case(take_prices(example_draft("pump-well"), file, "", day)[0])
    assert case.prices[:, 0] == approx((np.arange(steps) + 0.5) / 1000)
    result = appraise(find_rule(case))
    book = recalculated(exported(result, tmp_path), case.demand * 1.05)
    assert_sheet_follows_app(result.rule, book, case.demand * 1.05)


def test_other_tariffs_keep_their_prices(tmp_path):
    file = read(
        written(
            tmp_path,
            ["Time,Price (p/kWh)", *(f"{datetime(2024, 1, 12) + n * HOUR},{n}" for n in range(72))],
        ),
        units.PRICE,
    )
    draft, notes = take_prices(example_draft("hill-town"), file, "", date(2024, 1, 12), "spot")
    assert build_case(draft).prices[:, 0] == approx(example("hill-town").prices[:, 0])
    assert build_case(draft).prices[::2, 1] == approx(np.arange(18, 30) / 100)
    assert "These prices are in GBP, not EUR. They were not converted." in notes


@pytest.mark.parametrize(
    ("name", "column", "day", "steps", "mean"),
    [
        ("smard-2024", "Deutschland", "2024-05-12", 24, 0.001781),
        ("smard-2024", "Deutschland", "2024-03-31", 23, 0.055445),
        ("smard-2024", "Deutschland", "2024-10-27", 25, 0.090334),
        ("entsoe-de-2024", "", "2024-05-12", 24, 0.001781),
        ("entsoe-de-2024", "", "2024-03-31", 23, 0.055445),
        ("entsoe-de-2024", "", "2024-10-27", None, None),
        ("octopus-agile", "Import", "2023-07-02", 24, 0.029156),
    ],
)
@pytest.mark.slow
def test_real_price_files(name, column, day, steps, mean, tmp_path, capsys):
    file, new = outside_file(f"data/prices-{name}.csv"), tmp_path / "new.xlsx"
    code = main(
        [
            "prices",
            str(template("pump-well")),
            str(file),
            "--day",
            day,
            "--column",
            column,
            "-o",
            str(new),
        ]
    )
    if steps is None:
        assert (code, new.exists()) == (2, False)
        assert f"no prices for {day}" in capsys.readouterr().err
    else:
        case = read_draft(new).case()
        assert (case.steps, case.prices.mean()) == (steps, approx(mean, abs=5e-7))
