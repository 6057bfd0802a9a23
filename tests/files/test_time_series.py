from datetime import UTC, date, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from pytest import approx

from solver.files.timeseries.naming import find_column
from solver.files.timeseries.selection import zone_history
from solver.values import units
from solver.values.problems import InputError
from tests.support.cases import example, example_draft, outside_file
from tests.support.histories import every, read, written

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
    "counter reset daily": [
        "Time,Today (m3)",
        f"{TIMES[0]},0",
        *(f"{t + HOUR},{sum(VALUES[n - n % 24 : n + 1])}" for n, t in enumerate(TIMES)),
        f"{TIMES[-1] + 2 * HOUR},90",
    ],
    "unit in the name": lines("time,flow_m3_per_day", lambda t, v: f"{t},{24 * v}"),
    "unit in a title": ["Unit: L/s", "", *lines("Time,Q", lambda t, v: f"{t},{v / 3.6}")],
    "no unit in a name": lines("Time,Zone L flow", lambda t, v: f"{t},{v}"),
    "a unit per meter": lines("Time,Tag,Q,Unit", lambda t, v: f"{t},B,1,m3/h\n{t},A,{v / 3.6},l/s"),
    "EndTime": lines("EndTime,Q", lambda t, v: f"{t + HOUR},{v}", [(TIMES[0] - HOUR, 1), *ROWS]),
    "year first": lines("Time,Q", lambda t, v: f"{t:%y-%m-%d %H:%M},{v}"),
    "historian": lines("Time,Q", lambda t, v: f"{t:%d-%b-%y %H:%M:%S},{v}"),
    "no separators": lines("Date,Time,Q", lambda t, v: f"{t:%Y%m%d,%H%M},{v}"),
    "hour spans": lines("Date,Hours,Q", lambda t, v: f"{t:%Y-%m-%d,%H} - {t.hour + 1},{v}"),
    "half-hour periods": lines(
        "Date,Period,Q",
        lambda t, v: "\n".join(f"{t:%Y-%m-%d},{2 * t.hour + n},{v}" for n in (1, 2)),
    ),
    "a counter beside": lines(
        "End time,Q,No", lambda t, v: f"{t + HOUR},{v},{24 * t.day + t.hour}"
    ),
    "from - to": lines(
        "Time (from - to),Q", lambda t, v: f"{t:%Y-%m-%d %H:%M} - {t + HOUR:%H:%M},{v}"
    ),
    "ends on its own date": lines(
        "Date,End time,Q", lambda t, v: f"{t:%Y-%m-%d},{t + HOUR:%H:%M},{v}"
    ),
    "Min is no minute": lines("Date,Hour,Min,Max", lambda t, v: f"{t:%Y-%m-%d,%H},{v},999"),
    "dotted times": lines(
        "Date,Time,Q", lambda t, v: "\n".join(f"{t:%Y-%m-%d,%H}.{m},{v}" for m in ("00", "30"))
    ),
    "unit spelled out": lines("Time,Flow (litres per second)", lambda t, v: f"{t},{v / 3.6}"),
    "1 PM": lines("Date,Hour,Q", lambda t, v: f"{t:%Y-%m-%d,%I %p},{v}"),
    "a bar in quotes": lines('"Time","Area","Q"', lambda t, v: f'"{t}","BZN|FR","{v}"'),
    "long": lines("Time,Meter,Flow", lambda t, v: f"{t},A,{v}\n{t},B,1"),
    "hours across": [
        "Date," + ",".join(f"{hour}:00" for hour in range(24)),
        *(f"{TIMES[n]:%Y-%m-%d}," + ",".join(map(str, VALUES[n : n + 24])) for n in (0, 24, 48)),
    ],
}


def hourly(file):
    days = [date(2024, 1, day) for day in (12, 13, 14)]
    return every(file).by_day(example("pump-well").timeline, days)[..., 0].ravel()


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_hours(form, tmp_path):
    encoding = {"German": "cp1252", "American": "utf-16"}.get(form, "utf-8")
    assert hourly(read(written(tmp_path, FORMS[form], encoding))) == approx(VALUES)


def test_a_workbook_with_real_dates_beside_a_longer_sheet(tmp_path):
    book = openpyxl.Workbook()
    for row in [["North works"], [], ["Time", "Flow (m³/h)"], *ROWS]:
        book.active.append(row)
    notes = book.create_sheet("Notes")
    for _ in range(200):
        notes.append(["Checked"])
    book.save(tmp_path / "a.xlsx")
    assert hourly(read(tmp_path / "a.xlsx")) == approx(VALUES)


def test_a_counter_that_drops_out_to_zero_only_loses_those_hours(tmp_path):
    text = counter()
    for row in (11, 31, 51):
        text[row] = f"{TIMES[row - 1]},0"
    found = hourly(read(written(tmp_path, text)))
    assert list(np.flatnonzero(~np.isclose(found, VALUES))) == [9, 10, 29, 30, 49, 50]
    assert np.isnan(found).sum() == 6


@pytest.mark.parametrize(
    "header",
    ["Q (thousand gallons)", "Q (1,000 gal)", "Q (gal x 1000)", "Q (Tsd. m³)", "Q, m3 per week"],
)
def test_a_part_of_a_unit_is_not_the_unit(header):
    assert [units.find_unit(header, each) for each in (units.FLOW, units.VOLUME)] == ["", ""]


def test_a_unit_that_is_not_known_is_not_taken_for_another(tmp_path):
    path = written(tmp_path, lines("Time,Flow (x10 m3/d)", lambda t, v: f"{t},{v}"))
    with pytest.raises(InputError, match="'x10 m3/d' is not known"):
        zone_history(example_draft("pump-well"), read(path), {"Town": "Flow"}, scaled=False)
    notes = read(written(tmp_path, PLAIN), unit="L/s").notes
    assert notes == ("The file says m3/h, but it was read as L/s, as chosen.",)


def test_gaps_however_spelled_and_clashing_duplicates_are_missing(tmp_path):
    text = list(PLAIN)
    for row, gap in enumerate(["", "NaN", "-", "n/a", "#N/A", "Bad", "-9999"], 3):
        text[row] = f"{TIMES[row - 1]},{gap}"
    file = read(written(tmp_path, [*text[:20], *text[21:], f"{TIMES[30]},1"]))
    assert list(np.flatnonzero(np.isnan(hourly(file)))) == [2, 3, 4, 5, 6, 7, 8, 19, 30]
    assert "1 value given twice, differently, count as missing." in file.meters[0].notes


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
    assert every(read(tmp_path / "a.csv", **remedy)).values[0, 0] == 100.5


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


@pytest.mark.slow
def test_real_meter_files():
    both = every(read(outside_file("data/demand-15min-us.csv"))).values
    assert both[:, 0] == approx(both[:, 1], rel=1e-4)
    assert read(outside_file("data/demand-mid-interval.csv")).used.stamps == "middle"
    assert np.isnan(every(read(outside_file("data/demand-ten-zones.xlsx"))).values).sum() == 10_171
