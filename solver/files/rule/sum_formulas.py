"""The workbook's warnings for orders that break a linked flow, a quota or a Max change."""

from collections.abc import Sequence

import numpy as np

from solver.case.model import Case
from solver.case.tables.sums import CHANGE, FlowSum
from solver.files.rule import layout as at
from solver.files.rule.columns import Columns, Place, Series
from solver.operation.dispatch.setpoints import sum_bounds
from solver.values.arrays import Floats


def sum_note(
    case: Case, flow_sum: FlowSum, columns: Columns, flows: Sequence[Place], unread: Floats
) -> Series:
    """`flows` is by link, and `unread` (T, L) the day while nothing has been typed."""
    place, (low, high) = columns.reserve(at.WORKING), sum_bounds(case, flow_sum)
    terms = [pair for pair in zip(flow_sum.factors.tolist(), flows, strict=True) if pair[0]]

    def total(step: int) -> str:
        return f"(0{''.join(f'{factor:+}*{flow.at(step)}' for factor, flow in terms)})"

    def value(step: int) -> str:
        if flow_sum.over == CHANGE:
            first = total(0) if flow_sum.before is None else f"({flow_sum.before!r})"
            return f"{total(step)}-{total(step - 1) if step else first}"
        if flow_sum.is_volume:
            hours = float(case.timeline.durations[step, 0])
            return f"{total(step)}*{hours!r}+{place.at(step - 1) if step else 0}"
        return total(step)

    def note(step: int) -> str:
        ends = (("<", float(low[step])), (">", float(high[step])))
        tests = [f"{place.at(step)}{sign}{end!r}" for sign, end in ends if np.isfinite(end)]
        name = at.cell(at.NAMES, place.column)
        return f'IF(OR({",".join(tests)}),{name}&" {flow_sum.trouble}. ","")' if tests else '""'

    values = flow_sum.values(unread, case.timeline)
    columns.add(place, "Sum of flows", flow_sum.name, value, values)
    texts = [
        f"{flow_sum.name} {flow_sum.trouble}. " * bool(x) for x in (values < low) | (values > high)
    ]
    return columns.add(at.WORKING, "Warning", flow_sum.name, note, texts)
