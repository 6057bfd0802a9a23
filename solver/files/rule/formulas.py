"""The setpoint logic of `operation.setpoints` as spreadsheet formulas, with their values.

Only functions of Excel 2007 are used, and a user's names enter by reference, never as text.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.files.rule import layout as at
from solver.files.rule.layout import DAY, FIRST_STEP, MIXES, RULE, WORKING, area, cell
from solver.operation import setpoints
from solver.planning.curves import ROUNDING, Curve, round_share, rounding_interval
from solver.planning.rule import Rule, known_readings
from solver.values.arrays import Floats

_ALL_STATES_UP_TO = 8  # a station with more shows only the states that the plan can use


@dataclass(frozen=True)
class Series:
    """A column with a formula per step, and what each gives while no reading is typed."""

    sheet: str
    column: int
    group: str
    name: str
    formulas: list[str]
    values: list[object]


class DayFormulas:
    def __init__(self, rule: Rule) -> None:
        self.rule, case = rule, rule.case
        self._steps = range(case.steps)
        self._flows = setpoints.follow(rule, case.demand)
        self.series: list[Series] = []
        self.mixes: list[list[object]] = []  # the rows of the Mixes sheet
        self._mix_rows: dict[int, int] = {}
        self._free = {DAY: 1 + len(case.zones), WORKING: 1}
        self.last_read = area(1, 1, 1, 1, WORKING)  # the number of the last step with a reading
        self.first_flow = self._free[DAY]
        self._free[DAY] += len(case.links)
        notes = self._readings()
        for index in range(len(case.links)):
            notes.append(self._link(index))
        notes += self._tanks()
        joined = self._add(
            WORKING,
            "Warning",
            "All",
            lambda t: "TRIM(" + "&".join(cell(FIRST_STEP + t, note.column) for note in notes) + ")",
            ["".join(str(note.values[t]) for note in notes).strip() for t in self._steps],
        )
        self.warning = self._add(DAY, "", "Warning", lambda t: _at(joined, t), joined.values)

    def _add(
        self,
        sheet: str,
        group: str,
        name: str,
        formula: Callable[[int], str],
        values: Floats | list[object],
        column: int | None = None,
    ) -> Series:
        if column is None:
            column = self._free[sheet]
            self._free[sheet] += 1
        formulas = [f"={formula(step)}" for step in self._steps]
        plain = values.tolist() if isinstance(values, np.ndarray) else values
        self.series.append(Series(sheet, column, group, name, formulas, plain))
        return self.series[-1]

    def deviation(self, step: int, zone: int) -> str:
        """Reading − forecast. Anything but a number of 0 or more counts as the forecast."""
        typed = cell(FIRST_STEP + step, 1 + zone, DAY)
        forecast = cell(at.FORECAST, self._gain_column(step, zone))
        return f"=IF(ISNUMBER({typed}),IF({typed}>=0,{typed}-{forecast},0),0)"

    def _gain_column(self, step: int, zone: int = 0) -> int:
        return at.FIRST_GAIN + step * len(self.rule.case.zones) + zone

    def _readings(self) -> list[Series]:
        case = self.rule.case
        low, high = setpoints.plausible_readings(case)
        self.read_steps = self._add(
            WORKING,
            "Read",
            "Step number",
            lambda t: (
                f"IF(COUNTA({area(FIRST_STEP + t, 1, FIRST_STEP + t, len(case.zones), DAY)})"
                f">0,{t + 1},0)"
            ),
            np.zeros(case.steps),
        )

        def note(step: int, zone: int) -> str:
            typed, name = (cell(row, 1 + zone, DAY) for row in (FIRST_STEP + step, at.NAMES))
            unusable = f'{name}&": no usable reading, so the forecast is used. "'
            odd = f"OR({typed}<{low[step, zone]:.6g},{typed}>{high[step, zone]:.6g})"
            far = f'IF({odd},{name}&": far from the forecast, check the reading. ","")'
            missing = f'IF({step + 1}<={self.last_read},{unusable},"")'
            return f"IF(ISNUMBER({typed}),IF({typed}<0,{unusable},{far}),{missing})"

        return [
            self._add(WORKING, "Warning", name, _fixing(note, zone), [""] * case.steps)
            for zone, name in enumerate(case.zone_names)
        ]

    def _link(self, index: int) -> Series:
        """The link's flow and minutes. Returns its warning."""
        case, flows = self.rule.case, self._flows
        link, known = case.links[index], known_readings(case)[:, index].sum(axis=1)

        def own(step: int, column: int) -> str:
            return cell(at.FIRST_FLOW + index * case.steps + step, column, RULE)

        def rule(step: int) -> str:
            if not known[step]:
                return own(step, at.BASE)
            last = self._gain_column(int(known[step])) - 1
            rows = (at.FIRST_FLOW + index * case.steps + step, at.DEVIATION)
            gains, deviations = (area(row, at.FIRST_GAIN, row, last, RULE) for row in rows)
            return f"{own(step, at.BASE)}+SUMPRODUCT({gains},{deviations})"

        def clip(step: int, flow: str) -> str:
            bounded = np.isfinite(self.rule.ranges[1][step, index])
            below = f"MIN({flow},{own(step, at.MOST)})" if bounded else flow
            return f"MAX({below},{own(step, at.LEAST)})"

        wanted = self._add(WORKING, "Rule (m³/h)", link.name, rule, flows.wanted[:, index])
        given = clipped = self._add(
            WORKING,
            "Within range (m³/h)",
            link.name,
            lambda t: clip(t, _at(wanted, t)),
            flows.clipped[:, index],
        )
        if link.is_station:
            given = self._station(index, clipped, clip)
        column = self.first_flow + index
        self._add(DAY, "Flow (m³/h)", link.name, lambda t: _at(given, t), given.values, column)
        name, tolerance = cell(at.NAMES, column, DAY), f"{setpoints.flow_tolerance(case):.6g}"
        return self._add(
            WORKING,
            "Warning",
            link.name,
            lambda t: (
                f"IF(ABS({_at(wanted, t)}-{_at(clipped, t)})>{tolerance},"
                f'{name}&" cannot follow the rule: clipped to its range. ","")'
            ),
            [""] * case.steps,
        )

    def _knots(self, index: int, curve: Curve, column: int, drop: int = 0) -> str:
        """One column of a curve's block in the Mixes sheet: its flows, or a state's shares."""
        if id(curve) not in self._mix_rows:
            link = self.rule.case.links[index]
            self.mixes += [[], [link.name, "Flow (m³/h)", *link.states]]
            self._mix_rows[id(curve)] = len(self.mixes)
            self.mixes += [
                [None, *row] for row in np.column_stack([curve.flow, curve.mix]).tolist()
            ]
        top = self._mix_rows[id(curve)]
        return area(top, 1 + column, top + len(curve.flow) - 1 - drop, 1 + column, MIXES)

    def _station(self, index: int, clipped: Series, clip: Callable[[int, str], str]) -> Series:
        """The two neighbouring states and their minutes. Returns the flow that they deliver."""
        case, flows = self.rule.case, self._flows
        link, curves = case.links[index], [step[index] for step in self.rule.curves]
        hours, due = f"{case.timeline.step_minutes}/60", clipped
        if link.min_run:
            owed_column = self._free[WORKING]
            self._free[WORKING] += 1

            def with_owed(t: int) -> str:
                debt = f"+{cell(FIRST_STEP + t - 1, owed_column)}/({hours})" if t else ""
                return _at(clipped, t) + debt

            before = np.append(0, flows.owed[:-1, index]) / case.timeline.hours
            due = self._add(
                WORKING,
                "With what is owed (m³/h)",
                link.name,
                lambda t: clip(t, with_owed(t)),
                np.clip(flows.clipped[:, index] + before, *(r[:, index] for r in self.rule.ranges)),
            )
        places = np.array(
            [curve.locate(np.asarray(due.values[t])) for t, curve in enumerate(curves)]
        )
        knot = self._add(
            WORKING,
            "Mix row",
            link.name,
            lambda t: f"IFERROR(MATCH({_at(due, t)},{self._knots(index, curves[t], 0, 1)},1),1)",
            places[:, 0] + 1,
        )

        def ends(t: int, column: int) -> tuple[str, str]:
            knots, row = self._knots(index, curves[t], column), _at(knot, t)
            return f"INDEX({knots},{row})", f"(INDEX({knots},{row}+1)-INDEX({knots},{row}))"

        share = self._add(
            WORKING,
            "Share of next row",
            link.name,
            lambda t: "({}-{})/{}".format(_at(due, t), *ends(t, 0)),
            places[:, 1],
        )

        def between(t: int, column: int) -> str:
            return "{}+{}*{}".format(*ends(t, column), _at(share, t))

        given = clipped
        if link.min_run:
            share = self._rounded(share, link.min_run / case.timeline.step_minutes)
            flow = flows.flow[:, index]
            given = self._add(WORKING, "Delivered (m³/h)", link.name, _fixing(between, 0), flow)
            self._add(
                WORKING,
                "Owed (m³)",
                link.name,
                lambda t: f"({with_owed(t)}-{_at(given, t)})*{hours}",
                flows.owed[:, index],
                owed_column,
            )
        self._minutes(index, between)
        return given

    def _rounded(self, share: Series, shortest: float) -> Series:
        hole = rounding_interval(shortest)

        def formula(step: int) -> str:
            x = _at(share, step)
            first = f"IF({x}>={hole / 2 - ROUNDING!r},{hole!r},0)"
            last = f"IF({x}>={1 - hole / 2 - ROUNDING!r},1,{1 - hole!r})"
            return f"IF({x}<{hole!r},{first},IF({x}>{1 - hole!r},{last},{x}))"

        values = round_share(np.array(share.values), shortest)
        return self._add(WORKING, "Rounded to the minimum run", share.name, formula, values)

    def _minutes(self, index: int, between: Callable[[int, int], str]) -> None:
        rule, link = self.rule, self.rule.case.links[index]
        flow, length = self._flows.flow[:, index], rule.case.timeline.step_minutes
        minutes = np.array([setpoints.state_minutes(rule, t, index, flow[t]) for t in self._steps])
        used = np.vstack([step[index].mix for step in rule.curves]).max(axis=0) > 0

        def formula(step: int, state: int) -> str:
            return f"MAX(0,{length}*({between(step, 1 + state)}))"

        for state, name in enumerate(link.states):
            if used[state] or len(link.states) <= _ALL_STATES_UP_TO:
                title = f"{link.name}: {name}"
                self._add(DAY, "Run (minutes)", title, _fixing(formula, state), minutes[:, state])

    def _tanks(self) -> list[Series]:
        case = self.rule.case
        volumes = case.volumes(self._flows.flow, case.demand)
        notes = []
        for index, tank in enumerate(case.tanks):
            balance = _fixing(self._balance, index)
            volume = self._add(DAY, "Volume at end (m³)", tank.name, balance, volumes[:, index])
            notes.append(self._tank_note(index, volume))
        return notes

    def _balance(self, step: int, tank: int) -> str:
        case, row = self.rule.case, FIRST_STEP + step
        signs = {index: sign for index, sign in enumerate(case.incidence[:, tank]) if sign}
        net = "".join(
            f"{'+' if sign > 0 else '-'}{cell(row, self.first_flow + index)}"
            for index, sign in signs.items()
        )
        if tank in case.zones:
            column = self._gain_column(step, case.zones.index(tank))
            net += f"-{cell(at.FORECAST, column, RULE)}-{cell(at.DEVIATION, column, RULE)}"
        before = cell(row - 1, self._free[DAY] - 1) if step else repr(case.tanks[tank].initial)
        return f"{before}+({net.lstrip('+') or 0})*{case.timeline.step_minutes}/60"

    def _tank_note(self, index: int, volume: Series) -> Series:
        case = self.rule.case
        tank, tolerance = case.tanks[index], setpoints.volume_tolerance(case)
        name = cell(at.NAMES, volume.column, DAY)

        def tests(step: int) -> list[tuple[int, float, str]]:
            found = [
                (-1, float(tank.low[step]), " is below its minimum. "),
                (1, float(tank.high[step]), " is above its maximum. "),
                (
                    -1,
                    tank.final if step == case.steps - 1 else np.inf,
                    " ends below its final volume. ",
                ),
            ]
            return [(s, bound + s * tolerance, text) for s, bound, text in found if bound < np.inf]

        def formula(step: int) -> str:
            result = '""'
            for sign, bound, text in reversed(tests(step)):
                test = f"{_at(volume, step)}{'>' if sign > 0 else '<'}{bound!r}"
                result = f'IF({test},{name}&"{text}",{result})'
            return result

        values: list[object] = [
            next((tank.name + text for s, bound, text in tests(t) if s * (v - bound) > 0), "")
            for t, v in enumerate(np.array(volume.values))
        ]
        return self._add(WORKING, "Warning", tank.name, formula, values)


def _at(series: Series, step: int) -> str:
    return cell(FIRST_STEP + step, series.column, series.sheet)


def _fixing(formula: Callable[[int, int], str], item: int) -> Callable[[int], str]:
    return lambda step: formula(step, item)
