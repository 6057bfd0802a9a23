"""The Day sheet around its formulas: its heading, its yellow cells, and its printed pages."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from solver.case.model import Case
from solver.files.rule import layout as at
from solver.files.rule.formulas import DayFormulas
from solver.files.rule.layout import FIRST_STEP, NAMES, area
from solver.files.rule.switch_formulas import SWITCHES
from solver.files.rule.tank_formulas import IS_EMPTY, IS_HIGH, IS_LOW, LAST_READ
from solver.files.sheets.xlsx import Book, print_header, put
from solver.operation.readings import gauges
from solver.planning.guarantee import reading_times
from solver.planning.rule import Rule
from solver.values.columns import LARGEST

_COLUMN_WIDTH, _SWITCH_WIDTH, _PAGE_WIDTH, _WARNING_WIDTH = 8.7, 21, 185, 58  # characters
_PRINT_SCALE = 57  # %, at which 25 steps fit on a page
_TOP_WARNING = 3  # its row, from which the sheet prints
_REMEDIES = {  # by the words of a warning, the gravest first; every warning has a full stop
    **dict.fromkeys((IS_EMPTY, IS_LOW, IS_HIGH), " Check the tank's pumps, and plan again."),
    ".": "",
}


def write_formula(
    sheet: Any, row: int, column: int, formula: str, style: Any, value: object
) -> None:
    # XlsxWriter stores 0 for an empty text, so a space stands in until the first calculation.
    sheet.write_formula(row, column, formula, style, " " if value == "" else value)


def _title(rule: Rule) -> str:
    case = rule.case
    date = f", {case.timeline.start:%Y-%m-%d}" if case.timeline.dated else ""
    mark = " (best possible plan: see Guarantee)" if rule.breaches else ""
    failed = "FAILED ITS REPLAY IN EPANET (see Guarantee). " if rule.cautions else ""
    return f"{failed}{case.name}{date}: pump setpoints{mark}"


def _first_step(test: str, column: str, case: Case) -> str:
    """The number of the first step in a column for which a test holds; past the last if none."""
    return f"{case.steps + 1}-SUMPRODUCT(MAX({test}*({FIRST_STEP + case.steps + 1}-ROW({column}))))"


def _gravest_warning(formulas: DayFormulas, steps: str, warnings: str) -> tuple[str, str]:
    """A formula for the warning that is seen without scrolling, and its value with nothing typed.

    From the latest reading on, it is the first of the gravest kind that there is.
    """
    case, formula = formulas.rule.case, '""'
    for words, remedy in reversed(_REMEDIES.items()):
        test = f'ISNUMBER(SEARCH("{words}",{warnings}))*(ROW({warnings})-{FIRST_STEP}>={LAST_READ})'
        first = _first_step(test, warnings, case)
        told = f'"Warning for "&INDEX({steps},{first})&": "&INDEX({warnings},{first})&"{remedy}"'
        formula = f"IFERROR({told},{formula})"
    gravest_first = (
        f"Warning for {case.timeline.span(step)}: {text}{remedy}"
        for words, remedy in _REMEDIES.items()
        for step, text in enumerate(formulas.warning.values)
        if words in str(text)
    )
    return formula, next(gravest_first, "")


def _heading(book: Book, sheet: Any, formulas: DayFormulas) -> None:
    case = formulas.rule.case
    timeline, delay, last = case.timeline, case.settings.delay, LAST_READ
    put(sheet, 0, 0, _title(formulas.rule), book.style("title"))
    what = "closing levels" if case.reads_levels else "mean demand"
    advice = f"When a step ends, type its {what} in the yellow cells. Then run the blue row."
    if delay:
        advice = (
            f"Type each step's {what} in the yellow cells on arrival. "
            "The blue rows are settled: run the one that the clock shows."
        )
    put(sheet, 1, 0, advice, book.style("note"))
    bottom, column = FIRST_STEP + case.steps - 1, formulas.warning.column
    steps, warnings = area(FIRST_STEP, 0, bottom, 0), area(FIRST_STEP, column, bottom, column)
    done = f'IF({last}>={case.steps},"The day is complete.","Next: "&INDEX({steps},{last}+1))'
    write_formula(sheet, 2, 0, f"={done}", book.style("bold"), f"Next: {timeline.span(0)}")

    text, value = _gravest_warning(formulas, steps, warnings)
    write_formula(
        sheet, _TOP_WARNING, 0, f"={text}", book.style("bold", font_color="#B3261E"), value
    )

    # A slip goes on moving the flows long after its own row has scrolled away.
    doubted = _first_step(f'ISNUMBER(SEARCH("check the reading",{warnings}))', warnings, case)
    text = f'IFERROR("Check the reading of "&INDEX({steps},{doubted})&": the flows rest on it.","")'
    write_formula(sheet, 2, 3, f"={text}", book.style("bold", font_color="#B3261E"), "")


def _validation(rule: Rule, step: int, place: int) -> dict[str, object]:
    case, planned = rule.case, rule.planned_readings[step, place]
    check: dict[str, object] = {"validate": "decimal", "criteria": ">=", "value": 0}
    if not case.reads_levels:
        signed = case.least_demand[place] < 0
        return check | {
            "value": -LARGEST if signed else 0,
            "input_message": f"Forecast: {case.flows_in.text(planned)}",
            "error_message": f"Type {'it' if signed else '0 or more,'} in {case.flows_in.name}.",
        }
    tank, when = case.tanks[case.reads[place]], reading_times(case)[step]
    highest, most = gauges.highest_volume(tank), ""
    if np.isfinite(highest):
        check |= {"criteria": "between", "maximum": highest / tank.gauge.size}
        most = f" Its Max is {gauges.gauge_text(tank, tank.maximum)}."
    return check | {
        "input_message": f"At {when}. Planned: {gauges.gauge_text(tank, planned)}",
        "error_message": f"Type 0 or more, in {tank.gauge.name}.{most}",
    }


def _readings(book: Book, sheet: Any, rule: Rule) -> None:
    case = rule.case
    put(sheet, NAMES, 0, "Step", book.style("header", align="center"))
    for step in range(case.steps):
        put(
            sheet,
            FIRST_STEP + step,
            0,
            case.timeline.span(step),
            book.style("cell", valign="vcenter"),
        )
    for place, tank in enumerate(case.tanks[index] for index in case.reads):
        title, digits, column = tank.name, case.flows_in.number_format, 1 + place
        if case.reads_levels:
            title, digits = f"{tank.name} ({tank.gauge.name})", tank.gauge.number_format
        put(sheet, NAMES, column, title, book.style("header", align="center"))
        style = book.style(
            "cell", bg_color="#FFF6CC", locked=False, num_format=digits, valign="vcenter"
        )
        for step, row in enumerate(range(FIRST_STEP, FIRST_STEP + case.steps)):
            put(sheet, row, column, None, style)
            sheet.data_validation(row, column, row, column, _validation(rule, step, place))


def _width(group: str, names: Sequence[str]) -> float:
    """Of a group's columns, so that their bold names wrap only between words."""
    longest = max((len(word.rstrip(":")) for name in names for word in name.split()), default=0)
    least = _SWITCH_WIDTH if group == SWITCHES else _COLUMN_WIDTH
    return min(max(least, 1.25 * longest), _SWITCH_WIDTH)


def _page_breaks(groups: Sequence[Sequence[float]], room: float) -> list[int]:
    """The columns that begin a page, from the widths of all but the first, which each page repeats.

    A group that does not fit begins a new page, so it is split only if it is wider than one.
    """
    breaks, column, used = list[int](), 1, 0.0
    for widths in groups:
        for needed, width in zip([sum(widths), *widths[1:]], widths, strict=True):
            if used and used + needed > room:
                breaks, used = [*breaks, column], 0.0
            column, used = column + 1, used + width
    return breaks


def _layout(book: Book, sheet: Any, formulas: DayFormulas) -> None:
    case, end = formulas.rule.case, formulas.warning.column
    shown = sorted((s for s in formulas.series if s.sheet == at.DAY), key=lambda s: s.column)
    typed = (
        "Gauge at the step's end" if case.reads_levels else f"Demand read ({case.flows_in.name})"
    )
    groups = ["", *[typed] * len(case.reads), *(series.group for series in shown)]
    names = ["", *(case.tanks[tank].name for tank in case.reads), *(s.name for s in shown)]
    left, widths = 0, list[list[float]]()
    for group, members in groupby(groups):
        count, style = len(list(members)), book.style("header", align="center")
        if count > 1:
            sheet.merge_range(NAMES - 1, left, NAMES - 1, left + count - 1, "", style)
        put(sheet, NAMES - 1, left, group, style)
        each = _WARNING_WIDTH if left == end else _width(group, names[left : left + count])
        sheet.set_column(left, left + count - 1, each)
        left += count
        widths.append([each] * count)
    times = 4 + max(len(case.timeline.span(t)) for t in range(case.steps))
    sheet.set_column(0, 0, times)
    sheet.set_row(NAMES - 1, 48 if min(len(case.reads), len(case.tanks)) == 1 else 34)
    sheet.set_row(NAMES, 46 if any(len(s.name) > 16 for s in shown) else 32)
    sheet.freeze_panes(FIRST_STEP, 1 + (len(case.reads) if len(case.reads) <= 5 else 0))
    sheet.set_selection(FIRST_STEP, 1, FIRST_STEP, 1)
    sheet.hide_gridlines(2)
    sheet.repeat_columns(0)
    sheet.repeat_rows(NAMES - 1, NAMES)
    sheet.print_area(_TOP_WARNING, 0, FIRST_STEP + case.steps - 1, end)
    print_header(sheet, _title(formulas.rule))
    for row in range(FIRST_STEP, FIRST_STEP + case.steps):
        sheet.set_row(row, 32)
    sheet.set_margins(0.3, 0.3, 0.6, 0.6)
    sheet.set_print_scale(_PRINT_SCALE)  # fitted to pages, a sheet would ignore the breaks
    *others, levels, warning = widths[1:]
    sheet.set_v_pagebreaks(_page_breaks([*others, levels + warning], _PAGE_WIDTH - times))
    sheet.set_footer("&LRows in italics may still change with a reading&RPage &P of &N")


def _marks(book: Book, sheet: Any, formulas: DayFormulas) -> None:
    """The step to run stands out; later ones are in italics, since readings will change them."""
    case, first = formulas.rule.case, formulas.first_flow
    bottom, end = FIRST_STEP + case.steps - 1, formulas.warning.column
    ahead = f"ROW()-{FIRST_STEP}-LastRead"
    due = book.workbook.add_format({"bg_color": "#CFE3F7", "bold": True})
    later = book.workbook.add_format({"font_color": "#1F2328", "italic": True})
    for test, style, left, right in (
        (f"=AND({ahead}>=1,{ahead}<={1 + case.settings.delay})", due, 0, 0),
        (f"=AND({ahead}>=1,{ahead}<={1 + case.settings.delay})", due, first, end),
        (f"={ahead}>{1 + case.settings.delay}", later, first, end),
    ):
        options = {"type": "formula", "criteria": test, "format": style}
        sheet.conditional_format(FIRST_STEP, left, bottom, right, options)
    book.workbook.define_name("LastRead", f"={LAST_READ}")
    for name, left, count in (("Readings", 1, len(case.reads)), ("Flows", first, len(case.links))):
        book.workbook.define_name(
            name, f"={area(FIRST_STEP, left, bottom, left + count - 1, at.DAY)}"
        )


def lay_out_day(book: Book, sheet: Any, formulas: DayFormulas) -> None:
    _heading(book, sheet, formulas)
    _readings(book, sheet, formulas.rule)
    _layout(book, sheet, formulas)
    _marks(book, sheet, formulas)
