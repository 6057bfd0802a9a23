"""Tariffs and limits by weekday and season."""

from datetime import date

import numpy as np
import openpyxl
import pytest

from solver.case import schema
from solver.case.build import build_case, check_draft
from solver.case.draft import Table
from solver.case.redating import on_day
from solver.files.bundled import template
from solver.files.case.reader import read_draft
from solver.files.case.writer import write_case_workbook
from solver.files.timeseries.renewal import renewed
from solver.operation.journal.store import Journal
from solver.uncertainty.prices import apply_prices
from solver.uncertainty.series import TimeSeries
from solver.values.calendar import DAYS, MONTHS, chosen
from solver.values.problems import CellError
from tests.support.cases import limit, network, pump

FRIDAY, SATURDAY, WINTER = date(2025, 6, 6), date(2025, 6, 7), date(2025, 1, 10)
BANDS = [
    ("00:00", 0.1, None, None),
    ("16:00", 0.2, "Mon–Fri", None),
    ("16:00", 0.4, "Mon–Fri", "Jun–Sep"),
    ("21:00", 0.1, None, None),
]


def banded(rows=BANDS, **more):
    draft = network([10] * 24, [1] * 24, pumps=[pump()], **more)
    return draft.with_table(schema.TARIFF, Table.of(["Time", "Standard", "Days", "Months"], rows))


@pytest.mark.parametrize(
    ("text", "names", "places"),
    [
        ("Mon-Fri", DAYS, {0, 1, 2, 3, 4}),
        ("sat, SUNDAY", DAYS, {5, 6}),
        ("Fri to Mon", DAYS, {4, 5, 6, 0}),
        ("weekends", DAYS, {5, 6}),
        ("Nov – Feb", MONTHS, {10, 11, 0, 1}),
        ("6-8; Sept.", MONTHS, {5, 6, 7, 8}),
    ],
)
def test_days_and_months_as_people_write_them(text, names, places):
    assert chosen(text, names) == places


@pytest.mark.parametrize(("text", "names"), [("T", DAYS), ("1-5", DAYS), ("Ju", MONTHS)])
def test_an_ambiguous_one_is_refused(text, names):
    with pytest.raises(CellError):
        chosen(text, names)


@pytest.mark.parametrize(("day", "peak"), [(FRIDAY, 0.4), (SATURDAY, 0.1), (WINTER, 0.2)])
def test_each_day_takes_its_own_prices(day, peak, tmp_path):
    draft, cautions = renewed(Journal(tmp_path / "j.sqlite"), banded(date=WINTER), day)
    assert build_case(draft).prices[:, 0].tolist() == [0.1] * 16 + [peak] * 5 + [0.1] * 3
    assert not cautions


def test_a_plan_through_midnight_changes_its_band():
    case = build_case(banded(date=FRIDAY, start="18:00"))
    assert case.prices[:, 0].tolist() == [0.4] * 3 + [0.1] * 21


@pytest.mark.parametrize(
    ("rows", "day", "words"),
    [
        (BANDS, None, "the plan has no date"),
        ([("00:00", 0.1, None, "Jun–Sep")], WINTER, "No row gives a price for Friday"),
        ([*BANDS, ("16:00", 0.3, "Tue–Sat", None)], WINTER, "Row 2 also gives"),
        ([("00:00", 0.1, "Mon–Fri", None)], SATURDAY, "goes on into Saturday"),
    ],
)
def test_nothing_is_guessed(rows, day, words):
    assert any(words in problem.cause for problem in check_draft(banded(rows, date=day)).problems)


def test_a_limit_over_midnight_counts_for_the_day_on_which_it_opens():
    draft = banded(limits=[limit("P", "22:00", "02:00", Max=0, Days="Fri")], date=FRIDAY)
    out = [
        np.flatnonzero(build_case(on_day(draft, d)).links[0].high == 0) for d in (FRIDAY, SATURDAY)
    ]
    assert [each.tolist() for each in out] == [[22, 23], [0, 1]]


def test_importing_one_tariff_leaves_the_bands_of_another():
    rows = [(*row, 0.5 if number == 0 else None) for number, row in enumerate(BANDS)]
    table = Table.of(["Time", "Standard", "Days", "Months", "Spot"], rows)
    clock = TimeSeries(("p",), np.zeros(0), np.zeros(0), np.zeros(0), None)
    starts = clock.seconds(build_case(banded(date=FRIDAY)).timeline.start) + 3600 * np.arange(24)
    prices = TimeSeries(("p",), starts, starts + 3600, np.arange(24.0)[:, None] / 100, None)
    draft, _ = apply_prices(
        banded().with_table(schema.TARIFF, table), prices, "EUR", FRIDAY, "Spot"
    )
    assert build_case(draft).prices[17].tolist() == [0.4, 0.17]
    assert build_case(on_day(draft, SATURDAY)).prices[17, 0] == 0.1


def test_bands_survive_the_workbook_and_unused_columns_stay_out_of_it(tmp_path):
    write_case_workbook(draft := banded(date=FRIDAY, currency="EUR"), tmp_path / "case.xlsx")
    assert read_draft(tmp_path / "case.xlsx").draft == draft
    blank = openpyxl.load_workbook(template("blank"))
    assert not {schema.LINKED, schema.CHARGES} & set(blank.sheetnames)
    assert [cell.value for cell in blank[schema.TANKS][1]][-1] == "Diameter (m)"
