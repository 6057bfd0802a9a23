"""A study's result as a workbook: its sentence, its table, and its plots with their figures."""

from pathlib import Path

from solver.files.sheets.xlsx import new_workbook, put
from solver.studies.result import StudyResult

_DATA = "Plot data"


def write_result(study_result: StudyResult, path: Path) -> None:
    with new_workbook(path) as book:
        sheet, plots, data = book.sheet("Finding"), book.sheet("Plots"), book.sheet(_DATA)
        lines = [study_result.sentence, *study_result.notes]
        rows = [
            [" · ".join(c.splitlines()) if isinstance(c, str) else c for c in row]
            for row in study_result.rows
        ]
        book.table(sheet, study_result.header, rows, top=len(lines) + 2)
        put(sheet, 0, 0, study_result.title, book.style("title"))
        for row, line in enumerate(lines, 1):
            sheet.merge_range(
                row, 0, row, max(len(study_result.header) - 1, 5), "", book.style("wrap")
            )
            put(sheet, row, 0, line, book.style("wrap"))
            sheet.set_row(row, 15 * (1 + len(line) // 85))
        top = 0
        for number, plot in enumerate(study_result.plots):
            chart, last = book.workbook.add_chart({"type": "line"}), top + len(plot.labels)
            columns = [
                (plot.title, plot.labels),
                *((series.name, series.values) for series in plot.series),
            ]
            for column, (name, values) in enumerate(columns):
                put(data, top, column, name, book.style("header"))
                for row, value in enumerate(values, top + 1):
                    put(data, row, column, value)
                if column:
                    source = {
                        "name": [_DATA, top, column],
                        "values": [_DATA, top + 1, column, last, column],
                    }
                    look: dict[str, object] = {
                        "line": {"none": True}
                        if plot.kind in ("boxes", "ranges")
                        else {"width": 1.5}
                    }
                    look |= {} if plot.kind == "lines" else {"marker": {"type": "automatic"}}
                    chart.add_series(source | look | {"categories": [_DATA, top + 1, 0, last, 0]})
            chart.set_title({"name": [_DATA, top, 0], "name_font": {"size": 11}})
            chart.set_x_axis({"name": plot.x_title, "label_position": "low"})
            chart.set_size({"width": 900, "height": 420})
            plots.insert_chart(22 * number, 0, chart)
            top = last + 2
        data.set_column(0, 12, 18)
        plots.set_h_pagebreaks([22 * number for number in range(1, len(study_result.plots))])
