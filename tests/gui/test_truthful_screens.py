"""What Operate shows must be what is known: measured or estimated, ordered or run."""

import openpyxl
import pytest

from solver.case import schema
from solver.files.reports.run_sheet import write_run_sheet
from solver.operation.alarms import URGENT, Alarm
from solver.operation.events import Duty
from tests.support.cases import town_by_levels
from tests.support.days import at, take_out
from tests.support.operating import begin, move_to
from wdsaro_gui.operate.panels.alarm_list import AlarmList


@pytest.fixture
def page(user):
    return begin(user, town_by_levels(time_zone="UTC"), at(0))


def test_a_level_is_marked_as_an_estimate_once_its_reading_is_old_and_its_arrow_is_of_now(
    user, page
):
    bar = page.view.form.bars[0]
    start = page.view.next.chosen
    assert bar.tank.is_measured and bar.text.startswith("3.00 m")
    move_to(user, 0, max(start.minute + 1, 8))
    assert bar.text.startswith("≈ ") and bar.tank.last_read == "read 3.00 m at 00:00"
    assert bar.tank.trend == 1
    user.click(page.view.next.left_out)
    assert bar.tank.trend == -1


def test_a_run_that_was_not_done_is_neither_drawn_nor_counted(user, page):
    start = page.view.next.chosen
    move_to(user, 0, start.minute + 1)
    user.click(page.view.next.left_out)
    user.qtbot.wait(200)
    ((_, text, remark), *_) = page.view.orders._rows
    assert (text.text(), remark.text()) == ("Off", "0 starts")
    drawn = [row for row in page.view.outlook.rows if row[0] == "Station"]
    assert all(row[2] >= "01:00" for row in drawn)


def test_an_outage_the_price_and_the_handover_are_in_sight_and_no_level_is_negative(
    user, page, tmp_path
):
    page.shift.record([Duty(user.now, 0, "Night shift", "The seal weeps.")], user.now)
    for link in (0, 1):
        take_out(page.shift, user.now, link, 24)
    page.tick()
    user.qtbot.wait(200)
    assert page.heading.note.text() == "Handover: The seal weeps." and page.heading.note.isVisible()
    assert ("Station", "Station is out", "00:00", "00:00") in page.view.outlook.rows
    assert page.view.outlook.rows[0][0] == "Price"
    assert "Town runs empty by" in page.view.alarms.text and "m³ short" in page.view.alarms.text
    write_run_sheet(page.shift.day, tmp_path / "sheet.xlsx", user.now)
    levels = [
        cell.value for cell in openpyxl.load_workbook(tmp_path / "sheet.xlsx").active["C"][4:]
    ]
    assert levels[-1] == "empty" and not any(level.startswith("-") for level in levels)


def test_only_the_alarms_in_sight_are_acknowledged_and_the_next_come_into_sight(qtbot):
    def alarms(seen):
        return [
            Alarm(f"c{n}", "level", "", URGENT, f"Fact {n}. More.", "Act.", at(0), n < seen)
            for n in range(6)
        ]

    qtbot.addWidget(panel := AlarmList())
    panel.show()
    acknowledged = []
    panel.acknowledged.connect(acknowledged.append)
    for seen in (0, 4):
        panel.show_alarms(alarms(seen), at(0).tzinfo, False)
        panel.acknowledge.click()
    assert acknowledged == [alarms(0)[:4], alarms(4)[1:5]]
    assert (panel.list.item(4).text(), panel.detail.text()) == (
        "00:00  Fact 4",
        "Fact 4. More. Act.",
    )


def test_orders_that_a_running_solve_may_change_are_marked(page):
    page.view.show_view(page._view, None, is_planning=True)
    assert "?" in page.view.next.first.text() and page.view.next.pending.isVisible()


def test_a_tank_is_typed_by_its_levels_before_its_size(user, window):
    window.files.new()
    user.type(schema.TANKS, 0, 0, "Tower\t1 m\t4.5 m\t50%\n")
    assert "Area or a Diameter" in str(window.document.problem_at(schema.TANKS, 0, "Max"))
    user.type(
        schema.TANKS, 0, window.document.draft[schema.TANKS].columns.index("Diameter"), "10\n"
    )
    assert window.document.draft[schema.TANKS].rows[0][1:4] == pytest.approx(
        (78.54, 353.43, 176.71), abs=0.01
    )


def test_a_note_on_the_case_goes_with_its_next_edit(user, window):
    user.open_example("riverside")
    window.banner.say("warning", "The model has no prices.")
    user.type(schema.TARIFF, 0, 1, "0.12\n")
    assert window.banner.text == ""


def test_a_corrected_size_says_that_the_levels_moved_and_offers_to_keep_them(user, window):
    user.open_example("riverside")
    area = window.document.draft[schema.TANKS].columns.index("Area")
    user.type(schema.TANKS, 0, area, "250\n")
    assert window.document.checked.case.tanks[0].maximum == 3000
    user.press(window.banner, "Keep the levels")
    centre, hillside, _ = window.document.checked.case.tanks
    assert (centre.minimum, centre.maximum, centre.initial) == (250, 1500, 750)
    assert (hillside.maximum, window.banner.text) == (900, "")
