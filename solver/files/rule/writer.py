"""Writes the rule workbook, from which a day can be run with neither the app nor macros."""

from pathlib import Path
from typing import Any

import numpy as np

from solver import __version__
from solver.files.case.writer import write_tables
from solver.files.rule import layout as at
from solver.files.rule.day_sheet import lay_out_day, write_formula
from solver.files.rule.formulas import DayFormulas
from solver.files.rule.layout import FIRST_STEP, NAMES, area
from solver.files.rule.switch_formulas import SWITCHES
from solver.files.sheets.xlsx import Book, new_workbook, put, put_row
from solver.planning.guarantee import (
    cost_parts,
    guarantee,
    plan_warnings,
    reading_times,
    rule_summary,
)
from solver.planning.rule import Rule
from solver.studies.plan.appraisal import Appraisal
from solver.values.text import amount, money, percent

_NUMBER_FORMATS = {"Run (minutes)": '[<0.5]"–";0'}
_NOTHING = (0, 16_000)  # a cell that no sheet uses
_ENVELOPE_COLUMNS = ("min", "lowest", "planned", "highest", "max")


def _protect(sheet: Any) -> None:
    sheet.protect("", {"format_columns": True, "format_rows": True})


def _series(book: Book, sheets: dict[str, Any], formulas: DayFormulas) -> None:
    case, working = formulas.rule.case, sheets[at.WORKING]
    for series in formulas.series:
        sheet, style = sheets[series.sheet], book.style("cell")
        if series is formulas.warning:
            style = book.style("cell", font_color="#B3261E", text_wrap=True, valign="top")
        elif series.group == SWITCHES:
            style = book.style("cell", text_wrap=True, valign="vcenter", indent=1)
        elif series.sheet == at.DAY:
            digits = _NUMBER_FORMATS.get(series.group, series.number_format)
            style = book.style("cell", num_format=digits, align="right", valign="vcenter")
        else:
            put(sheet, NAMES - 1, series.column, series.group, book.style("header"))
        put(sheet, NAMES, series.column, series.name, book.style("header", align="center"))
        for row, pair in enumerate(zip(series.formulas, series.values, strict=True), FIRST_STEP):
            write_formula(sheet, row, series.column, pair[0], style, pair[1])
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
        lay_out_day(book, day, formulas)
        _series(book, sheets, formulas)
        _gains(book, sheets[at.RULE], formulas)
        _envelopes(book, sheets[at.ENVELOPES], rule)
        _about(book, sheets[at.ABOUT], result)
        _data(sheets[at.DATA], rule)
        for sheet in (*sheets.values(), *tables):
            _protect(sheet)
            if sheet is not day:  # so that printing the workbook prints the day alone
                sheet.print_area(*_NOTHING, *_NOTHING)
