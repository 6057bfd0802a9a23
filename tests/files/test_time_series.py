from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from pytest import approx

from solver.case import units
from solver.case.build import build_case
from solver.case.problems import InputError
from solver.cli import main
from solver.files.bundled import template
from solver.files.case_reader import read_draft
from solver.files.timeseries.selection import find_column, take_prices
from solver.planning.planner import find_rule
from solver.studies.appraisal import appraise
from tests.support.cases import example, example_draft, outside_file
from tests.support.histories import read
from tests.support.libreoffice import assert_sheet_follows_app, exported, recalculated

HOUR = timedelta(hours=1)
TIMES = [datetime(2024, 1, 12) + n * HOUR for n in range(72)]
VALUES = [100.5 + (7 * n) % 31 for n in range(72)]
ROWS = list(zip(TIMES, VALUES, strict=True))


def lines(header, row, rows=ROWS):
    return [header, *(row(t, v) for t, v in rows)]


def comma(value):
    return f"{value:.3f}".replace(".", ",")


def counter():
    totals = 5000 + np.append(0, np.cumsum(VALUES))
    return ["Time,Meter (m3)", *(f"{TIMES[0] + n * HOUR},{v}" for n, v in enumerate(totals))]


PLAIN = lines("Time,Flow (m3/h)", lambda t, v: f"{t},{v}")
FORMS = {
    "plain": PLAIN,
    "titles and a total": ["Export of 2024-02-01", "Site:,North", "", *PLAIN, "Total,999"],
    "no header": PLAIN[1:],
    "units row": ["Time,Flow", ",l/s", *(f"{t},{v / 3.6}" for t, v in ROWS)],
    "German": lines("Zeit;Menge [m³/h]", lambda t, v: f"{t:%d.%m.%Y %H:%M};{comma(v)[:-2]}"),
    "American": lines("t\tQ, GPM", lambda t, v: f"{t:%m/%d/%y %I:%M %p}\t{v / 0.22712470704}"),
    "month names": lines("t;Q", lambda t, v: f"{t:%b %d, %Y %I:%M %p};{v}"),
    "date and time": lines("Date,Time,Q", lambda t, v: f"{t:%d/%m/%Y},{t:%H:%M},{v}"),
    "hours 1-24": lines("Date,Hour,Q", lambda t, v: f"{t:%Y-%m-%d},{t.hour + 1},{v}"),
    "parts": lines("Year,Month,Day,Hour,Q", lambda t, v: f"{t:%Y,%m,%d,%H},{v}"),
    "interval": lines("MTU,Q", lambda t, v: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M},{v}"),
    "from and to": lines("From,To,Q", lambda t, v: f"{t},{t + HOUR},{v}"),
    "middle": lines("Time,Q", lambda t, v: f"{t + HOUR / 2},{v}"),
    "end": lines("Time,Q", lambda t, v: f"{t + HOUR},{v}"),
    "UTC": lines("Time,Q", lambda t, v: f"{t:%Y-%m-%dT%H:%M:%S}Z,{v}"),
    "epoch": lines("timestamp,Q", lambda t, v: f"{t.replace(tzinfo=UTC).timestamp():.0f},{v}"),
    "newest first": [PLAIN[0], *PLAIN[:0:-1]],
    "duplicates": [*PLAIN, *PLAIN[5:9]],
    "quarter hours": lines(
        "t,V (m3)", lambda t, v: "\n".join(f"{t + n * HOUR / 4},{v / 4}" for n in range(4))
    ),
    "counter": counter(),
    "long": lines("Time,Meter,Flow", lambda t, v: f"{t},A,{v}\n{t},B,1"),
    "hours across": [
        "Date," + ",".join(f"{hour}:00" for hour in range(24)),
        *(f"{TIMES[n]:%Y-%m-%d}," + ",".join(map(str, VALUES[n : n + 24])) for n in (0, 24, 48)),
    ],
}


def written(folder, text, encoding="utf-8"):
    (folder / "a.csv").write_text("\n".join(text), encoding=encoding)
    return folder / "a.csv"


def hourly(file):
    days = [date(2024, 1, day) for day in (12, 13, 14)]
    return file.series.by_day(example("pump-well").timeline, days)[..., 0].ravel()


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_hours(form, tmp_path):
    encoding = {"German": "cp1252", "American": "utf-16"}.get(form, "utf-8")
    assert hourly(read(written(tmp_path, FORMS[form], encoding))) == approx(VALUES)


def test_a_workbook_with_real_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in [["North works"], [], ["Time", "Flow (m³/h)"], *ROWS]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert hourly(read(tmp_path / "a.xlsx")) == approx(VALUES)


def test_gaps_however_spelled_and_clashing_duplicates_are_missing(tmp_path):
    text = list(PLAIN)
    for row, gap in enumerate(["", "NaN", "-", "n/a", "#N/A", "Bad", "-9999"], 3):
        text[row] = f"{TIMES[row - 1]},{gap}"
    file = read(written(tmp_path, [*text[:20], *text[21:], f"{TIMES[30]},1"]))
    assert list(np.flatnonzero(np.isnan(hourly(file)))) == [2, 3, 4, 5, 6, 7, 8, 19, 30]
    assert "1 value given twice, differently, count as missing." in file.notes


@pytest.mark.parametrize(
    ("text", "words", "remedy"),
    [
        (
            lines("t,Q", lambda t, v: f"01/02/2024 {t:%H:%M},{v}", ROWS[:24]),
            "day or the month",
            {"date_order": "day-first"},
        ),
        (lines("t;Q", lambda t, v: f"{t};{comma(v)}"), "could mean", {"decimal": "comma"}),
    ],
)
def test_an_ambiguous_file_stops_until_it_is_settled(text, words, remedy, tmp_path):
    with pytest.raises(InputError, match=words):
        read(written(tmp_path, text))
    assert read(tmp_path / "a.csv", **remedy).series.values[0, 0] == 100.5


@pytest.mark.parametrize("text", [[], ["hello"], ["a,b", "1,2"], PLAIN[:1], PLAIN[:2]])
def test_a_file_that_is_no_time_series_gets_a_message(text, tmp_path):
    with pytest.raises(InputError, match=r"a\.csv"):
        read(written(tmp_path, text))


def test_monthly_totals_are_refused(tmp_path):
    text = [
        "Month;Total",
        *(f"01/{m:02}/{y};2.098.064" for y in (2013, 2014) for m in range(1, 13)),
    ]
    with pytest.raises(InputError, match="monthly"):
        read(written(tmp_path, text))


def test_columns_are_found_by_words_and_never_guessed():
    names = ["DMA 1 (L/s)", "DMA 10 (L/s)", "DMA 2 (L/s)"]
    assert [find_column(names, text) for text in ("dma 1", "3", "DMA 10 (L/s)")] == [0, 2, 1]
    for text in ("DMA", "2"):
        with pytest.raises(InputError, match="Several columns"):
            find_column(names, text)


@pytest.mark.parametrize(("day", "steps"), [(date(2024, 3, 31), 23), (date(2024, 10, 27), 25)])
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
        written(tmp_path, lines("Time,Price (p/kWh)", lambda t, v: f"{t},{v}")), units.PRICE
    )
    draft, notes = take_prices(example_draft("hill-town"), file, "", date(2024, 1, 12), "spot")
    assert build_case(draft).prices[:, 0] == approx(example("hill-town").prices[:, 0])
    assert build_case(draft).prices[::2, 1] == approx(np.array(VALUES[18:30]) / 100)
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


def test_real_meter_files():
    both = read(outside_file("data/demand-15min-us.csv")).series.values
    assert both[:, 0] == approx(both[:, 1], rel=1e-4)
    assert read(outside_file("data/demand-mid-interval.csv")).used.stamps == "middle"
    assert np.isnan(read(outside_file("data/demand-ten-zones.xlsx")).series.values).sum() == 10_171
