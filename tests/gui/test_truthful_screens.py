"""What Operate shows must be what is known: measured or estimated, ordered or run."""

import numpy as np
import openpyxl
import pytest
from pyqtgraph import ScatterPlotItem

from solver.case import schema
from solver.files.reports.run_sheet import write_run_sheet
from solver.files.reports.shift import write_shift_report
from solver.operation.alarms import URGENT, Alarm
from solver.operation.display.instructions import undelivered
from solver.operation.events import Duty, PumpSignal
from solver.operation.review.account import account
from solver.operation.trace import outlook, trace
from tests.support.cases import example_plan, town_by_levels
from tests.support.days import at, enter, take_out
from tests.support.epanet import village
from tests.support.operating import begin, move_to
from wdsaro_gui.operate.panels.alarm_list import AlarmList


@pytest.fixture
def page(user):
    return begin(user, town_by_levels(time_zone="UTC"), at(0))


def test_a_level_is_marked_as_an_estimate_once_its_reading_is_old_and_its_arrow_is_of_now(
    user, page
):
    bar = page.view.form.body.bars[0]
    start = page.view.next.chosen
    assert bar.tank.is_measured and bar.text.startswith("3.00 m")
    move_to(user, 0, max(start.minute + 1, 8))
    assert bar.text.startswith("≈ ") and bar.tank.last_read == "read 3.00 m at 00:00"
    assert bar.tank.trend == 1
    user.click(page.view.next.left_out)
    assert bar.tank.trend == -1


def test_plan_again_asks_about_a_slip_and_the_bar_then_shows_what_was_confirmed(user):
    page = begin(user, town_by_levels())
    bar, field = page.view.form.body.bars[0], page.view.form.body.fields[0]
    user.fill(field, "3.24")
    user.click(page.replan)
    dialog, entries = page.interventions.dialog, len(page.shift.day.events)
    for _ in range(2):  # a second Enter is no answer
        user.fill(dialog.tanks.columns[0][0], "4.23")
    assert "do not explain 4.23 m; about 3.24 m" in dialog.tanks.columns[0][0].message.text()
    assert (dialog.question.text, len(page.shift.day.events)) == (
        "Is this right for Town?",
        entries,
    )
    user.press(dialog, "&Yes, plan")
    user.wait()
    assert bar.tank.is_measured and bar.text.startswith("4.23 m")


def test_plan_again_allows_for_a_gauges_error_where_the_case_assumes_exact_pumps(user):
    page = begin(user, example_plan("sopron"))
    user.click(page.replan)
    dialog = page.interventions.dialog
    for field, text in zip(dialog.tanks.columns[0], ("392", "500", "1926"), strict=False):
        user.fill(field, text, enter=False)
    user.click(dialog.go)
    assert dialog.question.text == "Is this right for T3?"
    dialog.reject()


def test_levels_of_other_tanks_leave_a_tanks_fresh_reading_in_sight(user):
    page = begin(user, example_plan("riverside", time_zone="UTC"), at(0))
    move_to(user, 0, 1)
    page.shift.measure([1500.0, None, None], user.now)
    page.tick()
    assert page.view.form.body.bars[1].text.startswith("2.40 m")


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
    assert user.table(schema.TANKS).view.model().index(0, 2).data() == "353.4 (4.50 m)"


@pytest.mark.slow
def test_an_imports_caution_stays_until_its_own_table_is_edited(user, window, tmp_path):
    (path := tmp_path / "village.inp").write_text(village(("Global Price 1", "Global Price 0")))
    user.open(path)
    assert "no prices" in window.banner.text and "1 tank and 1 station" in window.banner.text
    window.document.set_settings({"Name": "Village"})
    assert window.banner.text == "The model has no prices. Type or import a tariff."
    user.type(schema.TARIFF, 0, 0, "00:00\t0.12\n")
    assert window.banner.text == ""


def test_a_plot_draws_what_a_gauge_read_as_dots_and_the_estimate_as_a_line(user, page):
    for hour, level in ((1, 3.1), (2, None)):
        move_to(user, hour)
        if level:
            user.fill(page.view.form.body.fields[0], str(level))
        else:
            user.click(page.view.form.skip)
    page.view.tabs.setCurrentWidget(page.view.tanks)
    (chart,) = page.view.tanks.charts
    size = page.shift.day.case.tanks[0].area / page.shift.day.case.tanks[0].shown.size
    (dots,) = [item for item in chart.plot.items if isinstance(item, ScatterPlotItem)]
    assert np.array(dots.getData()) == pytest.approx(np.array([[0, 1], [3 * size, 3.1 * size]]))
    assert chart.header[1].startswith("Estimated") and chart.header[-1].startswith("Read")
    assert [row[-1] is None for row in chart.rows[:3]] == [False, False, True]


def test_a_pump_that_a_signal_shows_tripped_is_marked_wherever_it_is_still_ordered(user, page):
    start = page.view.next.chosen
    move_to(user, 0, start.minute)
    trip = PumpSignal(at(0), 0, start.link, "flow", share=0.0, ordered=start.after.rate)
    page.shift.record([trip], user.now)
    page.tick()
    user.qtbot.wait(200)
    assert page.view.orders._rows[0][2].text() == "does not deliver, 0 starts"
    assert account(page.shift.day, page._view.traced, at(1)).starts["Station"] == 0
    lines = [page.view.next.list.item(n).text() for n in range(page.view.next.list.count())]
    starts = [line for line in lines if "Start Station" in line]
    assert starts and all(line.endswith("(Station does not deliver)") for line in starts)
    drawn = {row[1] for row in page.view.outlook.rows if row[0] == "Station"}
    assert drawn == {"ordered, but it does not deliver"}
    pump_alarm = next(n for n, a in enumerate(page.view.alarms._alarms) if a.kind == "pump")
    page.view.alarms.list.setCurrentRow(pump_alarm)
    assert page.view.alarms.outage.isVisible()


def test_a_corrected_size_says_that_the_levels_moved_and_offers_to_keep_them(user, window):
    user.open_example("riverside")
    area = window.document.draft[schema.TANKS].columns.index("Area")
    user.type(schema.TANKS, 0, area, "250\n")
    assert window.document.checked.case.tanks[0].maximum == 3000
    user.press(window.banner, "Keep the levels")
    centre, hillside, _ = window.document.checked.case.tanks
    assert (centre.minimum, centre.maximum, centre.initial) == (250, 1500, 750)
    assert (hillside.maximum, window.banner.text) == (900, "")


def test_levels_typed_as_bare_numbers_are_pointed_out(user, window):
    window.files.new()
    user.type(schema.TANKS, 0, 0, "Tower\t1\t4.5\t2\t\t150\n")
    problem = str(window.document.problem_at(schema.TANKS, 0, "Max"))
    assert "only 0.03 m of water" in problem and "4.5 m." in problem


def test_a_slip_in_a_meter_marks_that_field_and_not_the_level_beside_it(user, page):
    move_to(user, 1)
    form = page.view.form
    user.click(form.show_further)
    (level,), (meter,) = form.body.fields, form.body.further.columns[0]
    user.fill(level, "3.1", enter=False)
    user.fill(meter, "5200")
    assert "far from the forecast" in meter.message.text() and not level.message.text()
    assert meter.hasFocus() and form.question.text == "Is this right for Town?"


def test_the_shift_report_tells_estimates_from_readings_and_lists_a_fault(user, page, tmp_path):
    move_to(user, 1)
    user.fill(page.view.form.body.fields[0], "3.1")
    for minute, signal in ((10, {"share": 0.0, "ordered": 100.0}), (40, {})):
        page.shift.record([PumpSignal(at(1, minute), 1, 0, "flow", **signal)], at(1, minute))
        move_to(user, 1, minute)
    move_to(user, 2)
    user.click(page.view.form.skip)
    write_shift_report(page.shift.day, tmp_path / "shift.xlsx", user.now)
    book = openpyxl.load_workbook(tmp_path / "shift.xlsx")
    fault = "From 01:10 to 01:40: Station does not run as ordered, by its meter."
    assert ("Fault", fault) in book["Summary"].values
    read, skipped = ([cell.font.i for cell in book["Steps"][row][1:]] for row in (2, 3))
    assert all(skipped) and read == [*skipped[:-1], False]
    spans = undelivered(page.shift.day, page._view.traced, 0)
    assert [span[:2] for span in spans] == [pytest.approx((70 / 60, 100 / 60))]


def test_the_shift_report_has_no_negative_flow_or_demand_and_room_for_a_note(user, page, tmp_path):
    page.shift.record([Duty(user.now, 0, "Night shift", "The seal weeps.\nFitter due.")], user.now)
    move_to(user, 0, page.view.next.chosen.minute + 1)
    user.click(page.view.next.left_out)
    move_to(user, 1, 1)
    enter(page.shift, [None], now=user.now, volume=(2000.0,))  # more than the well can bring
    write_shift_report(page.shift.day, tmp_path / "report.xlsx", user.now)
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    demand, pumped = (cell.value for cell in book["Steps"][2][1:3])
    assert demand is None and 0 <= pumped < 2.5  # half a minute's rounding
    (row,) = (cell.row for cell in book["Summary"]["B"] if "Fitter" in str(cell.value))
    assert book["Summary"].row_dimensions[row].height >= 30


def test_the_outlook_draws_no_level_far_above_a_tank(user):
    page = begin(user, example_plan("pump-well"))
    enter(page.shift, [0.0], volume=(2750.0,))
    day, traced = page.shift.day, trace(page.shift.day, user.now)
    assert traced.volumes.max() > 1.2 * 2800
    assert outlook(day, traced).high.max() == pytest.approx(1.1 * 2800)


def test_closing_the_window_on_a_live_day_asks_first(user, window, page):
    user.choice = ""
    assert not window.close() and window.isVisible()
    assert user.asked[-1].startswith("A live day is running.")


def test_an_alarms_line_says_that_a_tank_runs_empty_though_it_is_below_its_minimum_already(
    user, page
):
    for link in (0, 1):
        take_out(page.shift, user.now, link, 24)
    page.shift.measure([450.0], user.now)
    page.tick()
    lines = [page.view.alarms.list.item(row).text() for row in range(len(page.alarms))]
    assert any("Town is below its minimum, and runs empty by" in line for line in lines)
    assert "below its minimum at 00:00" in page.view.alarms.text


def test_a_switch_that_the_awaited_reading_may_move_is_marked(user):
    page = begin(user, example_plan("riverside", time_zone="UTC"), at(0))
    stop = next(action for action in page._view.actions if action.minute > 60)
    for hour in range(1, stop.minute // 60 + 1):
        if hour > 1:
            enter(page.shift, [None] * 3, now=user.now)
        move_to(user, hour)

    def lines():
        return [page.view.next.list.item(row).text() for row in range(page.view.next.list.count())]

    assert any("?" in line and stop.words in line for line in lines())
    enter(page.shift, [None] * 3, now=user.now)
    page.tick()
    assert not any("?" in line for line in lines())
