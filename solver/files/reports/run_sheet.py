"""One page to print: the day's switches and levels to come, with room to write in."""

from datetime import datetime
from pathlib import Path

from solver.files.sheets.xlsx import new_workbook, put, put_row
from solver.operation.day import Day
from solver.operation.display.actions import actions, running_now, runs_of_day
from solver.operation.display.alerts import plan_notes
from solver.operation.events import Duty
from solver.operation.outages import edge_text, outage_name
from solver.operation.trace import trace

_ADVICE = (
    "Switches marked ~ are expected, and move with the readings. Without the app, make them as "
    "listed, and compare each tank with its expected level."
)
_WIDTH = 150  # characters across the page
_TOP = 3


def write_run_sheet(day: Day, path: Path, now: datetime) -> None:
    case, timeline, traced = day.case, day.timeline, trace(day, now)
    first, duty = min(day.current_step(now), case.steps - 1), day.last(Duty)
    switches: dict[int, list[str]] = {}
    runs = runs_of_day(day, traced)
    for action in actions(day, runs, now):
        clock = timeline.clock(action.minute / timeline.step_minutes)
        step = max(action.minute // timeline.step_minutes, first)
        switches.setdefault(step, []).append(
            f"{'' if action.is_firm else '~'}{clock} {action.words}"
        )
    tanks = [(case.tanks[index], traced.volumes[:, index]) for index in case.gauged]
    header = [f"{tank.name} ({tank.gauge.name}): expected, read" for tank, _ in tanks]
    made = f"Printed {now.astimezone(timeline.start.tzinfo):%Y-%m-%d %H:%M}."
    running = (
        f"{e.name} {t}" for e, t in zip(case.links, running_now(day, runs, now), strict=True)
    )
    notes = [
        made,
        *[f"On duty: {duty.who}. {duty.note}" for duty in filter(None, [duty])],
        f"Now: {'; '.join(running)}.",
        *(
            f"{outage_name(day, outage)} is out until {edge_text(day, outage.back)}."
            for outage in day.outages
            if outage.back > first
        ),
        *plan_notes(day, first),
    ]
    width = max(_WIDTH - 14 * len(tanks) - 22, 70)
    with new_workbook(path) as book:
        sheet, cell = book.sheet("Run sheet"), book.style("cell", text_wrap=True, valign="vcenter")
        mark = " (practice)" if day.practice else ""
        put(
            sheet,
            0,
            0,
            f"{case.name}: run sheet for {timeline.start:%A %Y-%m-%d}{mark}",
            book.style("title"),
        )
        for row, text in enumerate((" ".join(notes), _ADVICE), 1):
            sheet.merge_range(row, 0, row, len(tanks) + 2, "", book.style("wrap"))
            put(sheet, row, 0, text, book.style("wrap"))
            sheet.set_row(row, 15 * (1 + len(text) // _WIDTH))
        put_row(sheet, _TOP, 0, ["Step", "Switches", *header, "Done by"], book.style("header"))
        sheet.set_row(_TOP, 45)
        for row, step in enumerate(range(first, case.steps), _TOP + 1):
            text, levels = (
                ";  ".join(switches.get(step, ())),
                [t.level_text(v[step]).removesuffix(t.gauge.name).strip() for t, v in tanks],
            )
            put_row(sheet, row, 0, [timeline.span(step), text, *levels, None], cell)
            sheet.set_row(row, 5 + 15 * (1 + len(text) // width))
        sheet.set_column(0, len(tanks) + 2, 14)
        sheet.set_column(1, 1, width)
        sheet.fit_to_pages(1, 1)
