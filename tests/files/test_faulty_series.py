"""Files that were once misread, each with its right values, and others of the same kinds."""

import gzip
import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from solver.case import schema
from solver.case.build import build_case
from solver.case.edits import set_cells
from solver.case.sources import PRICE, sources_of
from solver.case.tables.records import Records
from solver.cli import main
from solver.files.bundled import template
from solver.files.case.reader import read_draft
from solver.files.timeseries.assumptions import Assumptions, Role
from solver.files.timeseries.reader import read_series
from solver.files.timeseries.selection import take_demand, take_prices
from solver.uncertainty.fitted_tables import past_days
from solver.uncertainty.screening import known
from solver.values import units
from solver.values.arrays import where_given
from solver.values.problems import Caution, InputError
from tests.support.cases import FAULTS, example_draft
from tests.support.histories import demand_days, every, meter_file, read, written

BERLIN, NEW_YORK, CHICAGO = "Europe/Berlin", "America/New_York", "America/Chicago"
MADRID, JUNE, HOUR = "Europe/Madrid", date(2025, 6, 17), timedelta(hours=1)
START, RIGHT = datetime(2025, 6, 16), 0.1 + np.arange(25) / 1000


def fault(number):
    return next(FAULTS.glob(f"{number}-*"))


def town(zone=""):
    return example_draft("pump-well").with_settings({"Time zone": zone or None})


def prices(path, zone="", column="", day=JUNE, **given):
    file = read_series(path, units.PRICE, Assumptions(**given), zone)
    draft, notes = take_prices(town(zone), file, column, day)
    return build_case(draft).prices[:, 0], cautions(notes)


def fitted(path, column, zone="", day=None, **given):
    file = read_series(path, units.FLOW, Assumptions(**given), zone)
    draft, notes = take_demand(town(zone), file, {"Town": column}, day, False)
    return build_case(draft), cautions(notes)


def cautions(notes):
    return " ".join(note for note in notes if isinstance(note, Caution))


@pytest.mark.parametrize(
    ("number", "choice"),
    [
        ("02", {"zone": BERLIN}),
        ("03", {"zone": BERLIN}),
        ("05", {"zone": NEW_YORK}),
        ("12", {}),
        ("13", {"zone": MADRID, "column": "West"}),
        ("18", {"column": "Alpha Total"}),
        ("20", {"zone": CHICAGO, "column": "Price", "day": date(2025, 11, 18)}),
        ("22", {"zone": MADRID, "column": "1", "unit": "EUR/MWh"}),
        ("23", {}),
        ("25", {"zone": NEW_YORK, "day": date(2025, 11, 2)}),
        ("27", {"zone": BERLIN}),
    ],
)
def test_prices(number, choice):
    found, _ = prices(fault(number), **choice)
    assert found == approx(RIGHT[: 25 if number == "25" else 24])


@pytest.mark.parametrize(
    ("number", "column", "choice", "first", "right"),
    [
        ("01", "North", {"day": JUNE}, 0, [128.4, 122.4, 119.8]),
        ("06", "Value", {}, 10, [239.6, 256.6]),
        ("07", "Town (m3/h)", {}, 0, [130.7, 122.7, 120.0]),
        ("08", "Town", {}, 0, [132.5, 122.6, 118.4]),
        ("14", "1", {}, 0, [132.8, 122.8, 117.8]),
        ("15", "Town", {"zone": CHICAGO}, 0, [132.8, 122.8, 117.8]),
        ("16", "Town", {"day": date(2025, 6, 18)}, 0, [128.5, 123.1, 120.8]),  # as held
    ],
)
def test_flows(number, column, choice, first, right):
    """The right values are means of the same weekday in the weeks before the fit's day."""
    case = fitted(fault(number), column, **choice)[0]
    days = past_days(case.draft, "Town")
    dates = [date.fromisoformat(time[:10]) for time in case.draft[schema.PAST].column("Time")[::24]]
    is_alike = [day.weekday() == case.timeline.start.weekday() for day in dates]
    demand = where_given(known(np.nanmean, days[is_alike], 0), known(np.nanmean, days, 0))
    assert demand[first : first + len(right)] == approx(right, abs=0.051)
    assert demand.min() > 110 and demand.max() < 290


def test_what_is_in_doubt_is_said():
    assert fitted(fault("10"), "Town")[0].timeline.start.date() == JUNE
    assert "exactly 0" in prices(fault("11"))[1]
    assert "EST was taken as UTC-05:00 all year" in prices(fault("05"), NEW_YORK)[1]
    assert "Published" in prices(fault("27"), BERLIN)[1]
    assert "for up to 6 h" in fitted(fault("16"), "Town")[1]
    with pytest.raises(InputError, match=r"Several columns fit 'Alpha'.*Alpha Loss.*Alpha Total"):
        prices(fault("18"), column="Alpha")
    with pytest.raises(InputError, match="2025-11-18, 02:15–02:30 and 10:15–10:30"):
        prices(fault("24"), BERLIN, day=date(2025, 11, 18))


def test_one_of_many_nodes(tmp_path):
    rows = [f"2025-06-17 {h:02}:00,N{n},{100 + h + n / 100}" for h in range(24) for n in range(401)]
    path = written(tmp_path, ["Time,Node,Price ($/MWh)", *rows])
    assert prices(path, column="N0")[0] == approx(RIGHT[:24])


def three_days(header, row, behind=0):
    """Berlin's hours, on a clock that is so many hours behind."""
    rows = (row(START + (n - behind) * HOUR, 100 + n % 24) for n in range(72))
    return [*header.split("\n"), *rows]


@pytest.mark.parametrize(
    ("header", "row", "behind"),
    [
        ("Time,TZ,EUR/MWh", "{t},+00:00,{v}", 2),
        ("Time,Zone,EUR/MWh", "{t},Europe/London,{v}", 1),
        ("Time,Timezone,EUR/MWh", "{t},GMT Standard Time,{v}", 1),
        ("Time,UTC offset,EUR/MWh", "{t},-4,{v}", 6),
        ("Time,EUR/MWh", "{t} EDT,{v}", 6),
        ("Time,EUR/MWh", "{t} +03:00,{v}", -1),
        ("Time,EUR/MWh", "{t} America/Chicago,{v}", 7),
        ("Time;EUR/MWh", "{t:%a, %d %b %Y %H:%M:%S} GMT;{v}", 2),
        ("datetime_beginning_ept,EUR/MWh", "{t},{v}", 6),
        ("Time (Pacific Time),EUR/MWh", "{t},{v}", 9),
        ("Zeit (MESZ);EUR/MWh", "{t};{v}", 0),
        ("All times are Eastern Daylight Time\nTime,EUR/MWh", "{t},{v}", 6),
        ("Time zone: (UTC+02:00) Athens, Bucharest\nTime,EUR/MWh", "{t},{v}", -1),
        ("Exported 2025-06-19 10:00 UTC\nTime,EUR/MWh", "{t},{v}", 0),
    ],
)
def test_a_time_zone_counts_wherever_it_is_stated(header, row, behind, tmp_path):
    path = written(tmp_path, three_days(header, lambda t, v: row.format(t=t, v=v), behind))
    assert prices(path, BERLIN) == (approx(RIGHT[:24]), "")


@pytest.mark.parametrize("header", ["Time,Time zone,EUR/MWh", "Time (IST),Note,EUR/MWh"])
def test_an_unknown_time_zone_is_asked_for(header, tmp_path):
    path = written(tmp_path, three_days(header, lambda t, v: f"{t},IST,{v}"))
    with pytest.raises(InputError, match="'IST' is not known"):
        prices(path, BERLIN)
    assert prices(path, BERLIN, time_zone=BERLIN)[0] == approx(RIGHT[:24])


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Q", "Good", "Bad - Comm Failure"),
        ("Q", "192", "0"),
        ("Status", "216", "64"),
        ("StatusCode", "0x00000000", "0x80310000"),
        ("Qualität", "gültig", "ungültig"),
        ("Flag", "", "E"),
    ],
)
def test_bad_quality_is_a_gap(header, good, bad, tmp_path):
    text = three_days(f"Time;Flow;{header}", lambda t, v: f"{t};{v};{bad if v == 105 else good}")
    values = every(read(written(tmp_path, text))).values
    assert np.argwhere(np.isnan(values)).tolist() == [[5, 0], [29, 0], [53, 0]]


def test_each_meter_of_a_wide_file_has_its_own_quality_and_rate(tmp_path):
    def row(t, v):
        return f"{t},{v},{'Bad' if v == 105 else 'Good'},{2 * v if v % 2 == 0 else ''}"

    file = read(written(tmp_path, three_days("Time,A (m3/h),A quality,B (m3)", row)))
    np.testing.assert_equal(every(file).values[4:7], [[104, 104], [np.nan, 104], [106, 106]])


def test_a_value_logged_on_change_holds_only_so_long(tmp_path):
    text = ["Time,Q", *(f"{START + n * HOUR},{n}" for n in (0, 1, 3, 4, 8, 30, 31, 34))]
    series = every(read(written(tmp_path, text), hold="5"))
    edges = series.start[0] + 3600 * np.arange(15)
    np.testing.assert_equal(series.means(edges)[:, 0], [0, 1, 1, 3, 4, 4, 4, 4, *[8] * 5, np.nan])


def test_a_counter_that_trembles_while_it_stands_still_counts_nothing(tmp_path):
    totals = [*range(1000, 3000, 100), 3000, 2999.9, 3000, *range(3100, 5000, 100)]
    text = ["Time,Meter (m3)", *(f"{START + n * HOUR},{v}" for n, v in enumerate(totals))]
    assert every(read(written(tmp_path, text))).values[19:23, 0] == approx([100, 0, 0.1, 100])


def test_a_column_that_might_matter_is_never_ignored_silently(tmp_path):
    text = three_days("Time,Band,EUR/MWh", lambda t, v: f"{t},{'Peak' if v > 107 else 'Off'},{v}")
    path = written(tmp_path, text)
    assert "Not used, though it changes from row to row: Band" in prices(path)[1]
    assert prices(path, roles=(("Band", Role.IGNORED),))[1] == ""
    assert len(read(path, roles=(("Band", Role.KEY),)).meters) == 2


def test_flags_give_roles_and_the_case_remembers_them(tmp_path):
    text = three_days("A,B,EUR/MWh", lambda t, v: f"{t - 5 * HOUR},{t},{v}")
    words = ["prices", template("pump-well"), written(tmp_path, text), "--day", JUNE]
    assert main([*map(str, words), "--role", "B=time", "-o", str(tmp_path / "n.xlsx")]) == 0
    imported = read_draft(tmp_path / "n.xlsx")
    assert imported.case().prices[:, 0] == approx(RIGHT[:24])
    (source,) = sources_of(Records(imported.draft), PRICE)
    assert Assumptions.from_json(source.read_with).roles == (("B", Role.TIME),)


def test_a_packed_file_opens(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(fault("23"), "export/prices.csv")
    (tmp_path / "a.gz").write_bytes(gzip.compress(fault("23").read_bytes()))
    for name in ("a.zip", "a.gz"):
        assert prices(tmp_path / name)[0] == approx(RIGHT[:24])


def test_fitting_twice_to_the_cases_scale_gives_the_same_until_the_demand_is_edited(tmp_path):
    file, sunday = read(meter_file(tmp_path, 3 * demand_days(41))), date(2024, 2, 11)

    def fit(draft):
        return take_demand(draft, file, {"Town": "Meter"}, sunday, True)[0]

    once = fit(town())
    assert fit(once)[schema.DEMAND] == once[schema.DEMAND]
    doubled = {(row, 1): 2 * v for row, v in enumerate(once[schema.DEMAND].column("Town"))}
    again = build_case(fit(set_cells(once, schema.DEMAND, doubled)))
    assert again.demand.mean() > 1.7 * build_case(once).demand.mean()


def test_the_time_may_stand_last(tmp_path):
    text = three_days("Area,Quality,EUR/MWh,Time", lambda t, v: f"A,Good,{v},{t}")
    assert len(every(read(written(tmp_path, text))).start) == 72


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [("IsGood", "1", "0"), ("Questionable", "False", "True"), ("Good,Bad", "Y,N", "Y,Y")],
)
def test_quality_may_be_a_yes_or_no(tmp_path, header, good, bad):
    text = three_days(f"Time,A,B,{header}", lambda t, v: f"{t},{v},{v},{good if t.hour else bad}")
    gaps = np.isnan(every(read(written(tmp_path, text))).values)
    assert gaps.tolist() == [[hour % 24 == 0] * 2 for hour in range(72)]


def test_numbered_meters_on_their_own_clocks_are_not_blended(tmp_path):
    text = three_days("Compteur,Time,m3/h", lambda t, v: f"41,{t},{v}\n42,{t + HOUR / 20},7")
    assert read(written(tmp_path, text)).names == ("41: m3/h", "42: m3/h")


def test_the_flag_of_a_repeated_hour_is_no_key(tmp_path):
    rows = [
        f"2025-11-02,{hour},{'Y' if n == 2 else 'N'},{node},{100 + n}"
        for n, hour in enumerate([1, 2, *range(2, 25)])
        for node in ("North", "West")
    ]
    path = written(tmp_path, ["Date,Hour,Repeated Hour Flag,Point,EUR/MWh", *rows])
    assert prices(path, CHICAGO, "North", date(2025, 11, 2))[0] == approx(RIGHT)


def test_each_tags_time_may_follow_its_value(tmp_path):
    text = three_days("A,A time,B,B time", lambda t, v: f"{v},{t},{v},{t + 9 * HOUR}")
    first, second = (meter.series for meter in read(written(tmp_path, text)).meters)
    assert second.start - first.start == approx(9 * 3600)


@pytest.mark.parametrize(
    ("header", "ahead"),
    [
        ("UTCTime", 0),
        ("DATETIMEUTC", 0),
        ("Time (Eastern)", -4),
        ("Zeit (Winterzeit)", 1),
        ("Time (UTC+5.75)", 5.75),
    ],
)
def test_more_spellings_of_a_zone(tmp_path, header, ahead):
    text = three_days(f"{header},EUR/MWh", lambda t, v: f"{t + (ahead - 2) * HOUR},{v}")
    assert prices(written(tmp_path, text), BERLIN)[0] == approx(RIGHT[:24])


def test_each_end_of_an_interval_may_have_a_zone(tmp_path):
    def row(t, v):
        return f"{t - 2 * HOUR:%d.%m.%Y;%H:%M};UTC;{t - HOUR:%H:%M};UTC;{v}"

    text = three_days("Datum;von;Zeitzone von;bis;Zeitzone bis;EUR/MWh", row)
    assert prices(written(tmp_path, text), BERLIN)[0] == approx(RIGHT[:24])


def test_a_date_without_separators_needs_no_english_header(tmp_path):
    text = three_days("Data;Ora;PUN (€/MWh)", lambda t, v: f"{t:%Y%m%d};{t.hour + 1};{v}")
    assert prices(written(tmp_path, text))[0] == approx(RIGHT[:24])


@pytest.mark.parametrize("name", ["[default]Town", "Storage "])
def test_a_tags_name_is_no_quality(tmp_path, name):
    text = three_days("Source,Time,m3/h", lambda t, v: f"{name}1,{t},{v}\n{name}2,{t},7")
    assert read(written(tmp_path, text)).names == (f"{name}1: m3/h", f"{name}2: m3/h")


def test_a_zone_half_an_hour_off_does_not_make_times_middles(tmp_path):
    text = three_days("Time (UTC+5:30),EUR/MWh", lambda t, v: f"{t},{v}", behind=-3.5)
    assert prices(written(tmp_path, text), BERLIN)[0] == approx(RIGHT[:24])


@pytest.mark.parametrize("parts", [[""], ["Q1", "Q2", "Q3", "Q4"]])
@pytest.mark.parametrize(
    ("day", "hours"), [(date(2025, 3, 30), 23), (JUNE, 24), (date(2025, 10, 26), 25)]
)
def test_numbered_columns_count_through_a_clock_change(tmp_path, day, hours, parts):
    text = [
        f"OMIE;Fecha Emisión :{day - 24 * HOUR:%d/%m/%Y} - 13:20;;{day:%d/%m/%Y};",
        "".join(f";H{n + 1}{part}" for n in range(hours) for part in parts),
        "Precio (EUR/MWh)" + "".join(f";{100 + n},00" for n in range(hours) for _ in parts),
    ]
    assert prices(written(tmp_path, text), MADRID, day=day)[0] == approx(RIGHT[:hours])


def test_tags_may_be_named_above_their_columns(tmp_path):
    header = "Hill,,,Town,,\nDate,Time,Value,Date,Time,Value"
    text = three_days(header, lambda t, v: f"{t:%Y-%m-%d,%H:%M},{v},{t:%Y-%m-%d,%H:%M},7")
    assert read(written(tmp_path, text)).names == ("Hill Value", "Town Value")


def test_meters_numbered_like_hours_keep_their_times(tmp_path):
    header = "Time" + "".join(f",{n + 1}" for n in range(24))
    file = read(written(tmp_path, three_days(header, lambda t, v: f"{t}" + f",{v}.5" * 24)))
    assert (len(file.meters), file.used.stamps) == (24, "start")
