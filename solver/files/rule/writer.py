"""Writes the rule workbook, from which a day can be run with neither the app nor macros."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from solver import __version__
from solver.case.model import Case
from solver.files.case.writer import write_tables
from solver.files.rule import layout as at
from solver.files.rule.formulas import DayFormulas
from solver.files.rule.layout import FIRST_STEP, NAMES, area
from solver.files.rule.switch_formulas import SWITCHES
from solver.files.rule.tank_formulas import LAST_READ
from solver.files.sheets.xlsx import Book, new_workbook, print_header, put, put_row
from solver.operation.readings import gauges
from solver.planning.guarantee import (
    cost_parts,
    guarantee,
    plan_warnings,
    reading_times,
    rule_summary,
)
from solver.planning.rule import Rule
from solver.studies.plan.appraisal import Appraisal
from solver.values.columns import LARGEST
from solver.values.text import amount, money, percent

_COLUMN_WIDTH, _SWITCH_WIDTH, _PAGE_WIDTH, _WARNING_WIDTH = 8.7, 21, 185, 58  # characters
_PRINT_SCALE = 57  # %, at which 25 steps fit on a page
_NUMBER_FORMATS = {"Run (minutes)": '[<0.5]"–";0'}
_NOTHING = (0, 16_000)  # a cell that no sheet uses
_ENVELOPE_COLUMNS = ("min", "lowest", "planned", "highest", "max")


def _protect(sheet: Any) -> None:
    sheet.protect("", {"format_columns": True, "format_rows": True})


def _write_formula(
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


def _day_heading(book: Book, sheet: Any, formulas: DayFormulas) -> None:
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
    _write_formula(sheet, 2, 0, f"={done}", book.style("bold"), f"Next: {timeline.span(0)}")

    # The first warning from the latest reading on, where it is seen without scrolling.
    first = _first_step(
        f"(LEN(TRIM({warnings}))>0)*(ROW({warnings})-{FIRST_STEP}>={last})", warnings, case
    )
    text = f'IFERROR("Warning for "&INDEX({steps},{first})&": "&INDEX({warnings},{first}),"")'
    by_step = [
        (timeline.span(t), words) for t, words in enumerate(formulas.warning.values) if words
    ]
    value = "Warning for {}: {}".format(*by_step[0]) if by_step else ""
    _write_formula(sheet, 3, 0, f"={text}", book.style("bold", font_color="#B3261E"), value)

    # A slip goes on moving the flows long after its own row has scrolled away.
    doubted = _first_step(f'ISNUMBER(SEARCH("check the reading",{warnings}))', warnings, case)
    text = f'IFERROR("Check the reading of "&INDEX({steps},{doubted})&": the flows rest on it.","")'
    _write_formula(sheet, 2, 3, f"={text}", book.style("bold", font_color="#B3261E"), "")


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


def _day_readings(book: Book, sheet: Any, rule: Rule) -> None:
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


def _day_layout(book: Book, sheet: Any, formulas: DayFormulas) -> None:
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
    sheet.print_area(NAMES - 1, 0, FIRST_STEP + case.steps - 1, end)
    print_header(sheet, _title(formulas.rule))
    for row in range(FIRST_STEP, FIRST_STEP + case.steps):
        sheet.set_row(row, 32)
    sheet.set_margins(0.3, 0.3, 0.6, 0.6)
    sheet.set_print_scale(_PRINT_SCALE)  # fitted to pages, a sheet would ignore the breaks
    *others, levels, warning = widths[1:]
    sheet.set_v_pagebreaks(_page_breaks([*others, levels + warning], _PAGE_WIDTH - times))
    sheet.set_footer("&LRows in italics may still change with a reading&RPage &P of &N")


def _day_marks(book: Book, sheet: Any, formulas: DayFormulas) -> None:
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


def _series(book: Book, sheets: dict[str, Any], formulas: DayFormulas) -> None:
    case, working = formulas.rule.case, sheets[at.WORKING]
    for series in formulas.series:
        sheet, style = sheets[series.sheet], book.style("cell")
        if series is formulas.warning:
            style = book.style("cell", font_color="#B3261E", text_wrap=True, valign="vcenter")
        elif series.group == SWITCHES:
            style = book.style("cell", text_wrap=True, valign="vcenter", indent=1)
        elif series.sheet == at.DAY:
            digits = _NUMBER_FORMATS.get(series.group, series.number_format)
            style = book.style("cell", num_format=digits, align="right", valign="vcenter")
        else:
            put(sheet, NAMES - 1, series.column, series.group, book.style("header"))
        put(sheet, NAMES, series.column, series.name, book.style("header", align="center"))
        for row, pair in enumerate(zip(series.formulas, series.values, strict=True), FIRST_STEP):
            _write_formula(sheet, row, series.column, pair[0], style, pair[1])
    column = formulas.tanks.read_steps.column
    put(working, 0, 0, "The steps between the rule and the Day sheet", book.style("title"))
    put(working, 1, 0, "Steps read")
    working.write_formula(
        1, 1, f"=MAX({area(FIRST_STEP, column, FIRST_STEP + case.steps - 1, column)})"
    )
    for step in range(case.steps):
        put(working, FIRST_STEP + step, 0, case.timeline.span(step))
    working.set_column(0, max(series.column for series in formulas.series), 13)
    working.set_row(NAMES - 1, 45)
    for row, values in enumerate(formulas.mixes):
        heading = values and values[0] is not None
        put_row(sheets[at.MIXES], row, 0, values, book.style("header" if heading else "plain"))
    put(sheets[at.MIXES], 0, 0, "Each state's share of a step, by flow", book.style("title"))
    sheets[at.MIXES].set_column(0, 1, 14)


def _gains(book: Book, sheet: Any, formulas: DayFormulas) -> None:
    rule, case, header = formulas.rule, formulas.rule.case, book.style("header")
    labels = ("Step read", "Zone", "Forecast (m³/h)", "Deviation (m³/h)")
    planned = "forecast"
    if case.reads_levels:
        labels = ("Time read", "Tank", "Planned (m³)", "Deviation (m³)")
        planned = "planned volume"
    put(sheet, 0, 0, f"flow = base flow + Σ gain × (reading − {planned})", book.style("title"))
    for row, label in enumerate(labels, 1):
        put(sheet, row, at.ALLOWANCE, label, book.style("bold", align="right"))
    style = book.style(num_format="0.0")
    for column, (step, place) in enumerate(np.ndindex(*rule.planned_readings.shape), at.FIRST_GAIN):
        put(sheet, at.READ_STEP, column, reading_times(case)[step], header)
        put(sheet, at.READ_ZONE, column, rule.reads[place], header)
        put(sheet, at.FORECAST, column, rule.planned_readings[step, place], style)
        sheet.write_formula(
            at.DEVIATION, column, f"={formulas.tanks.deviation(step, place)}", style
        )
    titles = (
        "Link",
        "Step",
        "Base flow (m³/h)",
        "Least (m³/h)",
        "Most (m³/h)",
        "Supply share (kW)",
    )
    put_row(sheet, at.FIRST_FLOW - 1, 0, (*titles, "Gains"), header)
    flow_style, gain_style = book.style(num_format="0.0"), book.style(num_format="0.000")
    for row, (index, step) in enumerate(np.ndindex(len(case.links), case.steps), at.FIRST_FLOW):
        figures = (part[step, index] for part in (rule.base, *rule.ranges, rule.allowance))
        put_row(
            sheet, row, 0, (case.links[index].name, case.timeline.span(step), *figures), flow_style
        )
        gains = rule.gain[step, index].ravel()
        for place in np.flatnonzero(gains).tolist():
            sheet.write_number(row, at.FIRST_GAIN + place, gains[place], gain_style)
    sheet.set_column(0, at.ALLOWANCE, 16)
    sheet.freeze_panes(at.FIRST_FLOW, 2)


def _envelopes(book: Book, sheet: Any, rule: Rule) -> None:
    case, volumes, width = rule.case, rule.volumes, len(_ENVELOPE_COLUMNS)
    parts = np.stack([case.low, volumes.low, volumes.nominal, volumes.high, case.high], axis=2)
    parts /= np.array([[tank.shown.size] for tank in case.tanks])
    header = [
        f"{t.name}: {part} ({t.shown.name})" for t in case.tanks for part in _ENVELOPE_COLUMNS
    ]
    rows = [
        (label, *row.ravel()) for label, row in zip(case.timeline.labels[1:], parts, strict=True)
    ]
    book.table(
        sheet,
        ["Time", *header],
        rows,
        number_format=max((t.shown.number_format for t in case.tanks), key=len),
    )
    sheet.set_column(1, len(header), 14)
    sheet.fit_to_pages(-(-len(case.tanks) // 2), 1)
    limit = {"color": "#B3261E", "width": 1, "dash_type": "dash"}
    edge, planned = {"color": "#8FB4D9", "width": 1.25}, {"color": "#1F5C99", "width": 2}
    for index, tank in enumerate(case.tanks):
        chart = book.workbook.add_chart({"type": "line"})
        for column, line in enumerate((limit, edge, planned, edge, limit), 1 + index * width):
            chart.add_series(
                {
                    "name": _ENVELOPE_COLUMNS[(column - 1) % width],
                    "categories": [at.ENVELOPES, 1, 0, case.steps, 0],
                    "values": [at.ENVELOPES, 1, column, case.steps, column],
                    "line": line,
                }
            )
        # The word in front keeps a name such as =1+1 from being taken for a reference.
        chart.set_title({"name": f"Tank {tank.name}".replace("!", "ǃ"), "name_font": {"size": 11}})
        chart.set_y_axis({"name": tank.shown.name, "major_gridlines": {"visible": False}})
        chart.set_legend({"position": "bottom"})
        chart.set_size({"width": 470, "height": 300})
        sheet.insert_chart(case.steps + 2, 1 + index * width, chart)


def _about(book: Book, sheet: Any, result: Appraisal) -> None:
    rule, case = result.rule, result.rule.case
    days = f"of {result.days:,} simulated days"
    facts = [
        ("Case", case.name),
        ("Settings", rule_summary(rule)),
        ("Expected cost", money(rule.expected_cost, case.currency)),
        *([("Of that", cost_parts(rule))] if cost_parts(rule) else []),
        *(
            (f"Planned peak: {charge.name}", f"{amount(peak)} kW")
            for charge, peak in zip(case.charges, rule.peaks, strict=True)
        ),
        ("Worst-case cost", money(rule.worst_cost, case.currency)),
        ("Within limits", f"{percent(result.within_limits)} {days}"),
        ("Final volumes met", f"{percent(result.final_met)} {days}"),
        *([("EPANET", result.proof.summary(case.currency))] if result.proof else []),
        *([("Real pumps", result.pump_caution)] if result.pump_caution else []),
        *((f"{tank.name} starts at", tank.shown.text(tank.initial)) for tank in case.tanks),
        ("Made with", f"WDS-ARO {__version__}, engine {rule.engine}"),
    ]
    put(sheet, 0, 0, "What this rule guarantees", book.style("title"))
    warnings = plan_warnings(rule)
    lines = [*warnings, *guarantee(case, rule.relaxed, is_replayed=result.proof is not None)]
    for row, line in enumerate(lines, 2):
        sheet.merge_range(row, 0, row, 1, "", book.style("wrap"))
        alarm = {"font_color": "#B3261E", "bold": True} if line in warnings else {}
        put(sheet, row, 0, line, book.style("wrap", **alarm))
        sheet.set_row(row, 2 + 15 * (1 + len(line) // 105))
    for row, (label, text) in enumerate(facts, len(lines) + 3):
        put(sheet, row, 0, label, book.style("bold", valign="top"))
        put(sheet, row, 1, text, book.style("wrap"))
        sheet.set_row(row, 15 * (1 + len(text) // 85))
    sheet.set_column(0, 0, 30)
    sheet.set_column(1, 1, 85)
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)


def _data(sheet: Any, rule: Rule) -> None:
    """What the app needs, beside the Rule sheet and the case, to operate from this workbook."""
    facts = {
        at.FORMAT_LABEL: at.VERSION,
        "Cost": rule.cost,
        "Engine": rule.engine,
        "Seconds": rule.seconds,
        "Replay": "\n".join(rule.cautions) or None,
    }
    for row, pair in enumerate(facts.items()):
        put_row(sheet, row, 0, pair)
    runs = at.BY_ROUNDING if rule.case.rounds_runs else at.BY_RANGES
    put_row(sheet, 2, 2, (runs, at.GAVE_UP if rule.gave_up else None))
    title = "By step: each tank's recovery, each link's reference, the share that it delivers"
    put(sheet, at.FIRST_RECOVERY - 1, 0, title)
    delivery = np.broadcast_to(rule.case.delivered_shares, rule.base.shape)
    for row, values in enumerate(
        np.hstack([rule.recovery, rule.reference_flows, delivery]).tolist(), at.FIRST_RECOVERY
    ):
        put_row(sheet, row, 0, values)
    top = at.FIRST_RECOVERY + rule.case.steps
    put(sheet, top, 0, "Limits that give: kind, item, step, amount")
    for row, (limit, size) in enumerate(rule.breaches, top + 1):
        put_row(sheet, row, 0, (*limit, size))
    sheet.hide()


def write_rule_workbook(result: Appraisal, path: Path) -> None:
    rule, formulas = result.rule, DayFormulas(result.rule)
    with new_workbook(path) as book:
        sheets = {title: book.sheet(title) for title in (at.DAY, at.ABOUT, at.ENVELOPES, at.RULE)}
        tables = write_tables(book, rule.case.draft)
        sheets |= {title: book.sheet(title) for title in (at.MIXES, at.WORKING, at.DATA)}
        day = sheets[at.DAY]
        _day_heading(book, day, formulas)
        _day_readings(book, day, rule)
        _day_layout(book, day, formulas)
        _day_marks(book, day, formulas)
        _series(book, sheets, formulas)
        _gains(book, sheets[at.RULE], formulas)
        _envelopes(book, sheets[at.ENVELOPES], rule)
        _about(book, sheets[at.ABOUT], result)
        _data(sheets[at.DATA], rule)
        for sheet in (*sheets.values(), *tables):
            _protect(sheet)
            if sheet is not day:  # so that printing the workbook prints the day alone
                sheet.print_area(*_NOTHING, *_NOTHING)
