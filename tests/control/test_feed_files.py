"""Files as SCADA systems write them, while they are being written."""

import math
import os
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from solver.case import schema
from solver.case.build import build_case
from solver.case.parts import Feed
from solver.control.feeds import sources
from solver.control.feeds.fed import Fed
from solver.control.feeds.files import FilePattern, names_in
from solver.control.feeds.sources import FeedSources
from solver.control.figures import level_at, mean_flow
from solver.values.samples import Sample
from tests.support.cases import example_draft, with_rows

NOW = datetime(2025, 6, 13, 8, 5, tzinfo=UTC)
EIGHT = NOW.timestamp() - 300


@pytest.fixture
def path(tmp_path):
    return tmp_path / "levels.csv"


def following(path, zone=UTC):
    feed = Feed(str(path), "Town", "level", 0, False)
    return feed, FeedSources([feed], zone)


def append(path, text):
    with path.open("a", encoding="utf-8") as file:
        file.write(text)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Time,Town\n2025-06-13 08:00,3.25\n", "utf-8"),
        ("Time,Town\r\n2025-06-13T10:00:00+02:00,3.25\r\n", "utf-8-sig"),
        ("Export für Süd\n\nDatum;Zeit;Town (m)\n13.06.2025;08:00:00;3,25\n", "cp1252"),
        ("Time,Town\n,m\n13-Jun-25 08:00:00,3.25\n", "utf-8"),
        ("Time;Town;Pump status\n13.06.2025 08:00;3.250;Running\n", "utf-8"),
        ("Time,Town,Mill,Mill quality\n2025-06-13 08:00,3.25,0,Bad\n", "utf-8"),
        ("Time (UTC+01:00),Town\n2025-06-13 09:00,3.25\n", "utf-8"),
        ("Time,Zone,Town\n2025-06-13 10:00,Europe/Berlin,3.25\n", "utf-8"),
        ("Time (EST),Town\n2025-06-13 04:00,3.25\n", "utf-8"),  # the clock: 09:00 is to come
        ("Time (EST),Town\n2025-06-13 03:00,3.25\n", "utf-8"),
        ("Time,Town\n45821.333333333,3.25\n", "utf-8"),
        ("Timestamp,Town\n1749801600,3.25\n", "utf-8"),
        ("Time,Town\n2025-06-13 08:00,3.25", "utf-8"),
        (
            "Time,Town\n0000-00-00 00:00:00,1\n2025-06-13 08:00,3.25\n0000-00-00 00:00:00,1\n",
            "utf-8",
        ),
        ("Time,Town\n2025-06-13 07:55,1" + "\0" * 40 + "2025-06-13 08:00,3.25\n", "utf-8"),
        ("Time,Town\n" + "\0" * 40 + "\n2025-06-13 08:00,3.25\n", "utf-16"),
        ('Time,Town\n"junk,1\n2025-06-13 08:00,3.25\n', "utf-8"),
        ('Time,Town (m),Note\n,m,-\n2025-06-13 08:00,3.25,"two\nlines"\n', "utf-8"),
        ("Time\tOther\tTown\n6/13/2025 8:00 AM\t9\t3.25\n", "utf-16"),
        (
            "Tag,Time,Value,Quality\nMill,2025-06-13 08:00,9,Good\n"
            "Town,2025-06-13 08:00,3.25,192\n",
            "utf-8",
        ),
    ],
)
def test_each_form_gives_the_same_sample(path, text, encoding):
    path.write_bytes(text.encode(encoding))
    feed, files = following(path)
    assert [(s.seconds, s.value, s.fault) for s in files.read(NOW).samples[feed]] == [
        (EIGHT, 3.25, "")
    ]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("2025-06-13 08:00,3.25,Bad\n", "quality is 'Bad'"),
        ("2025-06-13 08:00,,Good\n", "empty"),
        ("2025-06-13 08:00,#N/A,Good\n", "N/A"),
        ("2025-06-13 08:00,3,25,Good\n", "quality|cells"),
        ("2025-06-13 08:00,3.25,Good\n2025-06-13 08:00,4.1,Good\n", "comes twice"),
    ],
)
def test_a_doubtful_row_has_no_value(path, rows, words):
    path.write_text(f"Time,Town,Quality\n2025-06-13 07:55,3.2,Good\n{rows}", "utf-8")
    feed, files = following(path)
    last = files.read(NOW).samples[feed][-1]
    assert math.isnan(last.value) and any(word in last.fault for word in words.split("|"))


def test_half_a_line_waits_for_its_end(path):
    path.write_text("Time,Town\n2025-06-13 07:55,3.2\n2025-06-13 08:00,3", "utf-8")
    feed, files = following(path)
    assert [s.value for s in files.read(NOW).samples[feed]] == [3.2]
    append(path, ".25\n")
    assert [s.value for s in files.read(NOW).samples[feed]] == [3.2, 3.25]


@pytest.mark.slow
def test_a_growing_file_is_not_read_again_and_old_samples_are_let_go(path):
    times = (NOW - timedelta(minutes=n) for n in range(9000, 5, -1))
    path.write_text("Time,Town\n" + "".join(f"{t:%Y-%m-%d %H:%M},3.1\n" for t in times), "utf-8")
    feed = following(path)[0]
    files = FilePattern(str(path), [feed])
    files.read(NOW, NOW)
    before = files.bytes_read
    append(path, "2025-06-13 08:00,3.25\n")
    samples = files.read(NOW, NOW).samples[feed]
    assert samples[-1].value == 3.25 and len(samples) <= 2 * 1440
    assert files.bytes_read - before < 500 < 100_000 < before


def test_a_file_that_is_written_anew_or_one_of_a_pattern_is_followed(path, tmp_path):
    path.write_text("Time,Town\n2025-06-13 07:50,3.1\n", "utf-8")
    feed, files = following(tmp_path / "lev*.csv")
    files.read(NOW)
    path.write_text("Time,Town\n2025-06-13 07:55,3.20\n", "utf-8")
    (tmp_path / "levels 2.csv").write_text("Time,Town\n2025-06-13 08:00,3.3\n", "utf-8")
    assert [s.value for s in files.read(NOW).samples[feed]] == [3.1, 3.2, 3.3]


def test_a_missing_or_locked_file_or_a_wrong_column_says_so_and_recovers(path, monkeypatch):
    feed, files = following(path)
    assert "no such file" in files.read(NOW).troubles[feed]
    path.write_text("Time,Tower\n2025-06-13 08:00,3.25\n", "utf-8")
    assert "No column is called 'Town'" in files.read(NOW).troubles[feed]
    path.write_text("Time,Town\n2025-06-13 08:00,3.25\n", "utf-8")

    def locked(*_):
        raise PermissionError(13, "It is being used by another process")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", locked)
        assert "locked" in files.read(NOW).troubles[feed]
    assert (files.read(NOW).troubles, len(files.read(NOW).samples[feed])) == ({}, 1)


def test_the_repeated_hour_of_autumn_is_told_apart(path):
    clocks = ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")
    path.write_text("Time,Town\n" + "".join(f"2025-10-26 {c},3\n" for c in clocks), "utf-8")
    feed, files = following(path, ZoneInfo("Europe/Berlin"))
    samples = files.read(datetime(2025, 10, 26, 3, tzinfo=UTC)).samples[feed]
    assert [s.seconds - samples[0].seconds for s in samples] == [1800 * n for n in range(6)]


def test_the_repeated_hour_with_the_newest_row_first(path):
    rows = zip(("03:00", "02:00", "02:00", "01:00"), "4321", strict=True)
    path.write_text("Time,Town\n" + "".join(f"2025-10-26 {c},{v}\n" for c, v in rows), "utf-8")
    feed, files = following(path, ZoneInfo("Europe/Berlin"))
    samples = files.read(datetime(2025, 10, 26, 3, tzinfo=UTC)).samples[feed]
    assert [sample.value for sample in samples] == [1, 2, 3, 4]


@pytest.mark.parametrize("date", ["06/10/2025", "10/06/2025"])
def test_today_settles_the_order_of_day_and_month(path, date):
    path.write_text(f"Time,Town\n{date} 08:00,3\n", "utf-8")
    feed, files = following(path)
    assert files.read(NOW - timedelta(days=3)).samples[feed][0].seconds == EIGHT - 3 * 86400
    assert "the day or the month comes first" in following(path)[1].read(NOW).troubles[feed]


def test_a_rows_quality_and_unit_count_wherever_they_stand(path):
    text = "Time,Town,Mill,Quality,Flag,EngUnits\n2025-06-13 08:00,3,1,Bad,,ft\n"
    path.write_text(text, "utf-8")
    feed, files = following(path)
    (sample,) = files.read(NOW).samples[feed]
    assert "Bad" in sample.fault and sample.unit == "ft"


def test_of_many_samples_in_a_minute_the_first_is_kept(path):
    times = ("07:59:40.5", "08:00:00", "08:00:10", "08:00:50", "08:01:00")
    rows = (f"2025-06-13 {time},{level}\n" for level, time in enumerate(times))
    path.write_text("".join(["Time,Town\n", *rows]), "utf-8")
    feed, files = following(path)
    samples = files.read(NOW).samples[feed]
    assert [(s.seconds - EIGHT, s.value) for s in samples] == [(-20, 0), (0, 1), (60, 4)]


@pytest.mark.parametrize("item", ["Works:2", "works:2", "2"])
def test_a_status_is_of_a_unit_and_may_be_a_word_under_a_header_that_looks_like_quality(
    item, tmp_path
):
    path = tmp_path / "plant.csv"
    path.write_text("Time,Centre,P2 status\n2025-06-01 08:00,3.1,Stopped\n2025-06-01 08:05,3.2,1\n")
    rows = [
        {"File": str(path), "Column": "Centre", "Is": "level", "Item": "Centre"},
        {"File": str(path), "Column": "P2 status", "Is": "status", "Item": item},
    ]
    level, status = feeds = build_case(
        with_rows(example_draft("riverside"), schema.FEEDS, rows)
    ).feeds
    samples = FeedSources(feeds, UTC).read(datetime(2025, 6, 1, 8, 5, tzinfo=UTC)).samples
    assert (status.item, status.unit) == (0, "2")
    assert [[sample.value for sample in samples[feed]] for feed in (level, status)] == [
        [3.1, 3.2],
        [0, 1],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Time,Mill,Town,Top\n,ft,ft,ft\n2025-06-13 08:00,1,3.25,2\n",
        "Time,Town\n2025-06-13 08:00,3.25 ft\n",
        "Time,Tag,Value,Unit\n2025-06-13 08:00,Mill,9,m3/h\n2025-06-13 08:00,Town,3.25,ft\n",
    ],
)
def test_a_unit_may_stand_under_the_header_in_the_cell_or_beside_it(path, text):
    path.write_text(text, "utf-8")
    feed, files = following(path)
    assert [(s.value, s.unit) for s in files.read(NOW).samples[feed]] == [(3.25, "ft")]
    assert "Town" in " ".join(names_in(path, NOW))


@pytest.mark.parametrize("damage", ["0000-00-00 00:00:00,1\n", "\0" * 40, "\0" * 40 + "\n", '"\n'])
def test_a_damaged_line_in_a_growing_file_costs_only_itself(path, damage):
    times = [NOW - timedelta(minutes=n) for n in range(1500, 5, -1)]
    path.write_text("Time,Town\n" + "".join(f"{t:%Y-%m-%d %H:%M},3.1\n" for t in times), "utf-8")
    feed, files = following(path)
    files.read(NOW)
    append(path, damage)
    assert len(files.read(NOW).samples[feed]) == len(times)
    append(path, "2025-06-13 08:00,3.25\n")
    for reader in (files, following(path)[1]):
        fed = reader.read(NOW)
        assert [s.value for s in fed.samples[feed][-2:]] == [3.1, 3.25] and not fed.troubles


@pytest.mark.parametrize(
    ("above", "last", "counts"),
    [("130", "1", False), ("130", "131", True), ("3.25", "3.1", False), ("3.25", "3.15", True)],
)
def test_a_line_without_its_end_counts_once_no_digit_is_missing(path, above, last, counts):
    path.write_text(f"Time,Town\n2025-06-13 07:55,{above}\n2025-06-13 08:00,{last}", "utf-8")
    feed, files = following(path)
    assert len(files.read(NOW).samples[feed]) == 1 + counts
    append(path, "7\n")
    assert files.read(NOW).samples[feed][-1].value == float(f"{last}7")


def test_of_a_months_files_the_damaged_and_the_old_cost_nothing(tmp_path):
    for back in range(30, -1, -1):
        day = f"{NOW - timedelta(days=back):%Y-%m-%d}"
        (tmp_path / f"{day}.csv").write_text(f"Time,Town\n{day} 08:00,{back}\n", "utf-8")
    (tmp_path / "2025-05-01.csv").write_bytes(bytes(range(256)) * 9)
    feed = following(tmp_path / "*.csv")[0]
    fed = (files := FilePattern(feed.file, [feed])).read(NOW, NOW)
    assert [sample.value for sample in fed.samples[feed]] == [1, 0]
    assert files.bytes_read < 4 * 4 * 40 + 4 * 256 * 9


def test_a_source_that_hangs_holds_up_no_other_and_is_named(path, tmp_path, monkeypatch):
    path.write_text("Time,Town\n2025-06-13 08:00,3.25\n", "utf-8")
    sound, hanging = following(path)[0], Feed(str(tmp_path / "far.csv"), "Mill", "level", 1, False)
    read, released = FilePattern.read, threading.Event()

    def slow(pattern, now, since):
        if hanging in pattern.feeds:
            released.wait()
        return read(pattern, now, since)

    monkeypatch.setattr(FilePattern, "read", slow)
    monkeypatch.setattr(sources, "PATIENCE", 0.5)
    fed = FeedSources([sound, hanging], UTC).read(NOW, patience=0.6)
    released.set()
    assert len(fed.samples[sound]) == 1 and "does not answer" in fed.troubles[hanging]


@pytest.mark.parametrize("pieces", [1, 2, 3])
def test_a_new_header_further_down_says_which_column_is_which(path, pieces):
    rows = "".join(f"2025-06-13 07:{minute:02},3.0,2.8\n" for minute in range(50))
    parts = ["Time,Town,Mill\n" + rows, "Time,Mill,Town\n", "2025-06-13 08:00,2.8,3.25\n"]
    feed, files = following(path)
    for text in (*parts[: pieces - 1], "".join(parts[pieces - 1 :])):
        append(path, text)
        fed = files.read(NOW)
    assert [s.value for s in fed.samples[feed]] == [3.0] * 50 + [3.25] and not fed.troubles


def test_a_file_of_7_june_does_not_come_to_life_on_6_july(path):
    path.write_text("Time,Town\n07/06/2025 07:55,3\n07/06/2025 08:00,3\n", encoding="utf-8")
    os.utime(path, (written := datetime(2025, 6, 7, 8, tzinfo=UTC).timestamp(), written))
    feed, files = following(path)
    fed = files.read(datetime(2025, 7, 6, 8, 5, tzinfo=UTC))
    assert (fed.samples[feed], fed.troubles[feed]) == ([], "The last row is of 2025-06-07 08:00.")


def test_rows_that_are_all_still_to_come_point_to_the_time_zone(path):
    path.write_text("Time,Town\n2025-06-13 10:00,3\n", encoding="utf-8")
    feed, files = following(path)
    assert "Time zone" in files.read(NOW).troubles[feed]


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege")
def test_a_link_to_nowhere_costs_a_pattern_nothing(path, tmp_path):
    path.write_text("Time,Town\n2025-06-13 08:00,3\n", encoding="utf-8")
    (tmp_path / "old.csv").symlink_to(tmp_path / "gone")
    feed, files = following(tmp_path / "*.csv")
    fed = files.read(NOW)
    assert (fed.samples[feed][-1].value, fed.troubles) == (3, {})


def test_an_impossible_sample_costs_the_step_only_itself():
    case = build_case(example_draft("riverside"))
    level, demand = (Feed("f", kind, kind, 0, False) for kind in ("level", "demand"))
    minutes = range(-60, 1)
    levels = [Sample(EIGHT + 60 * n, 3 if n else 65535, "m") for n in minutes]
    demands = [Sample(EIGHT + 60 * n, 0 if n == -30 else 100, "m3/h") for n in minutes]
    fed, end = Fed({level: levels, demand: demands}, {}), NOW - timedelta(minutes=5)
    assert level_at(case, fed, level, end, 5, 5) == 3 * 500
    assert mean_flow(case, fed, demand, end - timedelta(hours=1), end) == pytest.approx(100)
