"""Opens an exported rule workbook again. The rule is checked anew, since anyone may edit it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from solver.case import schema
from solver.case.model import Case
from solver.case.storage import require_version
from solver.files.case.reader import holds_rule, read_case_workbook
from solver.files.disk import read_bytes
from solver.files.rule import layout as at
from solver.files.sheets.grid import Sheet
from solver.files.sheets.workbooks import (
    MOST_BYTES,
    MOST_UNZIPPED,
    Workbook,
    is_workbook,
    open_workbook,
)
from solver.operation.readings.gauges import checked_volume
from solver.planning.check import violations
from solver.planning.limits import is_relaxable
from solver.planning.rounding import with_rounding
from solver.planning.rule import Breach, Limit, Rule
from solver.values.arrays import Floats
from solver.values.problems import CellError, refusal

_EXPORT_AGAIN = "Export the rule again."


def _numbers(
    sheet: Sheet,
    top: int,
    left: int,
    shape: tuple[int, int],
    blank: float,
    remedy: str = _EXPORT_AGAIN,
) -> Floats:
    numbers = np.full(shape, blank)
    for row in range(top, top + shape[0]):
        for column, value in enumerate(sheet.rows.get(row, [])[left : left + shape[1]]):
            if isinstance(value, int | float):
                numbers[row - top, column] = value
            elif value is not None:
                place = sheet.place(row, left + column)
                raise refusal(place, f"'{value}' is not a number.", remedy)
    return numbers


def _breaches(data: Sheet, case: Case) -> tuple[Breach, ...]:
    breaches = []
    for row in (row for row in data.rows if row > at.FIRST_RECOVERY + case.steps):
        ((item, step, amount),) = _numbers(data, row, 1, (1, 3), -1.0).tolist()
        limit = Limit(str(data.cell(row, 0)), int(item), int(step))
        if not is_relaxable(case, limit) or amount < 0:
            raise refusal(data.place(row), "This is no limit of the case.", _EXPORT_AGAIN)
        breaches.append(Breach(limit, amount))
    return tuple(breaches)


def _read(book: Workbook) -> Rule:
    data = book.sheet(at.DATA, schema.MOST_ROWS)
    require_version(book.name, data.cell(0, 1), at.VERSION)
    case = read_case_workbook(book).case()
    steps, links, reads = case.steps, len(case.links), len(case.reads)
    sheet = book.sheet(at.RULE, at.FIRST_FLOW + steps * links + schema.MOST_ROWS, MOST_UNZIPPED)

    def by_step(left: int, width: int, blank: float) -> Floats:
        numbers = _numbers(sheet, at.FIRST_FLOW, left, (links * steps, width), blank)
        return np.ascontiguousarray(numbers.reshape(links, steps, width).swapaxes(0, 1))

    cost, seconds = (float(_numbers(data, row, 1, (1, 1), np.nan)[0, 0]) for row in (1, 3))
    if data.cell(2, 2) != at.BY_RANGES:
        case = with_rounding(case)
    if case.limits_runs or case.charges or case.settings.start_cost != 0:
        ends = np.stack([by_step(at.LEAST, 1, 0.0), by_step(at.MOST, 1, np.inf)])[..., 0]
        case = replace(case, bounds=ends)
    (delivery,) = _numbers(data, at.FIRST_RECOVERY, len(case.tanks) + links, (1, links), 1.0)
    if (delivery != 1).any():
        case = replace(case, delivery=delivery)
    rule = Rule(
        case=case,
        base=by_step(at.BASE, 1, np.nan)[..., 0],
        gain=by_step(at.FIRST_GAIN, steps * reads, 0.0).reshape(steps, links, steps, reads),
        allowance=by_step(at.ALLOWANCE, 1, np.inf)[..., 0],
        recovery=_numbers(data, at.FIRST_RECOVERY, 0, case.low.shape, 0.0),
        cost=cost,
        engine=str(data.cell(2, 1)),
        seconds=seconds,
        reference=_numbers(data, at.FIRST_RECOVERY, len(case.tanks), (steps, links), 0.0),
        breaches=_breaches(data, case),
        cautions=tuple(str(data.cell(4, 1) or "").splitlines()),
        gave_up=data.cell(2, 3) == at.GAVE_UP,
    )
    planned = _numbers(sheet, at.FORECAST, at.FIRST_GAIN, (1, steps * reads), np.nan)
    failures = violations(rule)
    if not np.allclose(planned.ravel(), rule.planned_readings.ravel(), atol=1e-6):
        failures.append("the readings that it expects differ from its case")
    if case.charges and not failures and rule.expected_cost > cost + 1e-3 * abs(cost):
        failures.append("its ranges allow a higher peak than it has paid for")
    if failures:
        cause = f"The workbook was changed, and its rule no longer holds: {failures[0]}."
        raise refusal(book.name, cause, _EXPORT_AGAIN)
    return rule


def _reads(case: Case) -> object:
    sizes = [case.tanks[tank].gauge for tank in case.reads] if case.reads_levels else case.flows_in
    return case.read_names, sizes, case.timeline.labels


def typed_readings(path: Path, case: Case) -> Floats | None:
    """(T, R) m³/h or m³ from a rule workbook's Day sheet, NaN where blank; else None."""
    data = read_bytes(path, MOST_BYTES)
    if not is_workbook(data) or not holds_rule(book := open_workbook(path.name, data)):
        return None
    stored_case = read_case_workbook(book).case()
    if _reads(stored_case) != _reads(case):
        cause = "This rule workbook has other readings or steps."
        raise refusal(path.name, cause, "Use it as the rule too.")
    sheet = book.sheet(at.DAY, schema.MOST_ROWS)
    typed = _numbers(
        sheet, at.FIRST_STEP, 1, (case.steps, len(case.reads)), np.nan, "Type one, or clear it."
    )
    for step, zone in np.argwhere(typed < (0 if case.reads_levels else case.least_demand)).tolist():
        raise refusal(sheet.place(at.FIRST_STEP + step, 1 + zone), "This is negative.", "Check it.")
    for step, place in np.argwhere(~np.isnan(typed)).tolist() if case.reads_levels else ():
        tank = case.tanks[case.reads[place]]
        try:
            typed[step, place] = checked_volume(tank, typed[step, place], tank.gauge)
        except CellError as error:
            where = sheet.place(at.FIRST_STEP + step, 1 + place)
            raise refusal(where, error.cause, error.remedy) from error
    return typed if case.reads_levels else typed * case.flows_in.size


def read_rule_workbook(path: Path) -> Rule:
    book = open_workbook(path.name, read_bytes(path, MOST_BYTES))
    if not holds_rule(book):
        remedy = "Solve the case and use Export rule, or 'wdsaro solve CASE --rule OUT.xlsx'."
        raise refusal(path.name, "This workbook holds no rule.", remedy)
    return _read(book)
