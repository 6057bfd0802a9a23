"""Where things stand in the rule workbook. The writer and the reader share this."""

from solver.files.sheets.grid import column_letter

VERSION = 3
DAY, RULE, ENVELOPES, ABOUT = "Day", "Rule", "Envelopes", "Guarantee"
MIXES, WORKING, DATA = "Mixes", "Working", "Rule data"
FORMAT_LABEL = "WDS-ARO rule format"

# Day and Working: a row per step from FIRST_STEP on, under a row of names.
NAMES, FIRST_STEP = 5, 6
# Rule: a column per reading, by step and then zone or tank; a row per flow, by link and then step.
READ_STEP, READ_ZONE, FORECAST, DEVIATION, FIRST_FLOW = 1, 2, 3, 4, 6
LINK, STEP, BASE, LEAST, MOST, ALLOWANCE, FIRST_GAIN = range(7)
# Rule data: labelled values, then a row per step with each tank's recovery and, from
# version 2 on, each link's reference flow; then a heading, and a row per breach.
FIRST_RECOVERY = 6
# Beside the engine, from version 3 on: how minimum runs are kept, and how the search ended.
BY_RANGES, BY_ROUNDING, GAVE_UP = "runs by ranges", "runs by rounding", "gave up"


def cell(row: int, column: int, sheet: str = "") -> str:
    return f"{sheet}{'!' if sheet else ''}{column_letter(column)}{row + 1}"


def area(top: int, left: int, bottom: int, right: int, sheet: str = "") -> str:
    corners = (f"${column_letter(c)}${r + 1}" for r, c in ((top, left), (bottom, right)))
    return f"{sheet}{'!' if sheet else ''}{':'.join(corners)}"


def gain_column(step: int, place: int, reads: int) -> int:
    """On the Rule sheet: the column of one of the `reads` readings that each step has."""
    return FIRST_GAIN + step * reads + place
