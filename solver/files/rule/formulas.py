"""The setpoint logic of `operation.setpoints` as spreadsheet formulas, with their values.

Only functions of Excel 2007 are used, and a user's names enter by reference, never as text.
"""

from collections.abc import Callable

import numpy as np

from solver.files.rule import layout as at
from solver.files.rule.columns import Columns, Series, for_item
from solver.files.rule.layout import DAY, FIRST_STEP, MIXES, RULE, WORKING, area, cell
from solver.files.rule.sum_formulas import sum_note
from solver.files.rule.switch_formulas import add_switches
from solver.files.rule.tank_formulas import TankFormulas
from solver.operation.dispatch import setpoints
from solver.planning.curves import ROUNDING, Curve, round_share, rounding_interval
from solver.planning.rule import Rule, known_readings
from solver.planning.runs import state_minutes

_ALL_STATES_UP_TO = 8  # a station with more shows only the states that the plan can use


class DayFormulas:
    def __init__(self, rule: Rule) -> None:
        self.rule, case = rule, rule.case
        self._steps = range(case.steps)
        self._flows, self._known = setpoints.planned_day(rule), known_readings(case).sum(axis=2)
        self._columns = columns = Columns(case.steps, len(case.reads))
        self.series = columns.series
        self.mixes: list[list[object]] = []  # the rows of the Mixes sheet
        self._mix_rows: dict[int, int] = {}
        self._shown_flows = [columns.reserve(DAY) for _ in case.links]
        self._flow_columns = [columns.reserve(WORKING) for _ in case.links]
        self.first_flow = self._shown_flows[0].column
        self._owed = {
            index: columns.reserve(WORKING)
            for index, link in enumerate(case.links)
            if link.rounded_run
        }
        self._wanted = [columns.reserve(WORKING) for _ in case.links]
        self._clipped = [columns.reserve(WORKING) for _ in case.links]
        self._minute_columns: dict[int, dict[int, Series]] = {}  # by station and state
        of_links = [self._link(index) for index in range(len(case.links))]
        add_switches(rule, columns, self._minute_columns, self._flow_columns, self._flows.flow)
        self.tanks = TankFormulas(rule, columns, self._flow_columns, self._owed, self._flows)
        sums = [sum_note(case, s, columns, self._flow_columns, self._flows.flow) for s in case.sums]
        notes = [*self.tanks.limit_notes, *self.tanks.reading_notes, *of_links, *sums]
        joined = columns.add(
            WORKING,
            "Warning",
            "All",
            lambda t: "TRIM(" + "&".join(cell(FIRST_STEP + t, note.column) for note in notes) + ")",
            ["".join(str(note.values[t]) for note in notes).strip() for t in self._steps],
        )
        self.warning = columns.add(DAY, "", "Warning", joined.at, joined.values)

    def _on_rule_sheet(self, step: int, index: int, column: int) -> str:
        return cell(at.FIRST_FLOW + index * self.rule.case.steps + step, column, RULE)

    def _rule_flow(self, step: int, index: int) -> str:
        case, base = self.rule.case, self._on_rule_sheet(step, index, at.BASE)
        if not (known := int(self._known[step, index])):
            return base
        last = at.gain_column(known, 0, len(case.reads)) - 1
        rows = (at.FIRST_FLOW + index * case.steps + step, at.DEVIATION)
        gains, deviations = (area(row, at.FIRST_GAIN, row, last, RULE) for row in rows)
        return f"{base}+SUMPRODUCT({gains},{deviations})"

    def _wanted_flow(self, step: int, index: int) -> str:
        """Less what would circle through opposed valves, or what a junction's stations lose."""
        flow = self._rule_flow(step, index)
        for pair in (
            candidate
            for candidate in setpoints.netted_valves(self.rule, step)
            if index in candidate
        ):
            spare = (
                f"{self._rule_flow(step, i)}-{self._on_rule_sheet(step, i, at.LEAST)}" for i in pair
            )
            flow += f"-MIN({','.join(spare)})"
        for feeder in (candidate for candidate in self.rule.feeders if candidate.link == index):
            for i, share in feeder.shares.items():
                flow += f"{share:+g}*({self._clipped[i].at(step)}-{self._wanted[i].at(step)})"
        return flow

    def _link(self, index: int) -> Series:
        """The link's flow and minutes. Returns its warning."""
        case, flows = self.rule.case, self._flows
        link = case.links[index]

        def own(step: int, column: int) -> str:
            return self._on_rule_sheet(step, index, column)

        def clip(step: int, flow: str) -> str:
            bounded = np.isfinite(self.rule.ranges[1][step, index])
            below = f"MIN({flow},{own(step, at.MOST)})" if bounded else flow
            return f"MAX({below},{own(step, at.LEAST)})"

        wanted = self._columns.add(
            self._wanted[index],
            "Rule (m³/h)",
            link.name,
            for_item(self._wanted_flow, index),
            flows.wanted[:, index],
        )
        given = clipped = self._columns.add(
            self._clipped[index],
            "Within range (m³/h)",
            link.name,
            lambda t: clip(t, wanted.at(t)),
            flows.clipped[:, index],
        )
        if link.is_station:
            given = self._station(index, clipped, clip)
        place = self._flow_columns[index]
        ordered = self._columns.add(place, "Ordered (m³/h)", link.name, given.at, given.values)
        self._columns.show(self._shown_flows[index], "Flow", ordered, case.flows_in)
        name, tolerance = cell(at.NAMES, place.column), f"{setpoints.flow_tolerance(case):.6g}"
        return self._columns.add(
            WORKING,
            "Warning",
            link.name,
            lambda t: (
                f"IF(ABS({wanted.at(t)}-{clipped.at(t)})>{tolerance},"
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
        if link.rounded_run:

            def with_owed(t: int) -> str:
                debt = f"+{self._owed[index].at(t - 1)}/({hours})" if t else ""
                return clipped.at(t) + debt

            before = np.append(0, flows.owed[:-1, index]) / case.timeline.hours
            due = self._columns.add(
                WORKING,
                "With what is owed (m³/h)",
                link.name,
                lambda t: clip(t, with_owed(t)),
                np.clip(flows.clipped[:, index] + before, *(r[:, index] for r in self.rule.ranges)),
            )
        places = np.array(
            [curve.locate(np.asarray(due.values[t])) for t, curve in enumerate(curves)]
        )
        knot = self._columns.add(
            WORKING,
            "Mix row",
            link.name,
            lambda t: f"IFERROR(MATCH({due.at(t)},{self._knots(index, curves[t], 0, 1)},1),1)",
            places[:, 0] + 1,
        )

        def ends(t: int, column: int) -> tuple[str, str]:
            knots, row = self._knots(index, curves[t], column), knot.at(t)
            return f"INDEX({knots},{row})", f"(INDEX({knots},{row}+1)-INDEX({knots},{row}))"

        share = self._columns.add(
            WORKING,
            "Share of next row",
            link.name,
            lambda t: "({}-{})/{}".format(due.at(t), *ends(t, 0)),
            places[:, 1],
        )

        def between(t: int, column: int) -> str:
            return "{}+{}*{}".format(*ends(t, column), share.at(t))

        given = clipped
        if link.rounded_run:
            share = self._rounded(share, link.rounded_run / case.timeline.step_minutes)
            flow = flows.flow[:, index]
            given = self._columns.add(
                WORKING, "Delivered (m³/h)", link.name, for_item(between, 0), flow
            )
            self._columns.add(
                self._owed[index],
                "Owed (m³)",
                link.name,
                lambda t: f"({with_owed(t)}-{given.at(t)})*{hours}",
                flows.owed[:, index],
            )
        self._minutes(index, between)
        return given

    def _rounded(self, share: Series, shortest: float) -> Series:
        hole = rounding_interval(shortest)

        def formula(step: int) -> str:
            x = share.at(step)
            first = f"IF({x}>={hole / 2 - ROUNDING!r},{hole!r},0)"
            last = f"IF({x}>={1 - hole / 2 - ROUNDING!r},1,{1 - hole!r})"
            return f"IF({x}<{hole!r},{first},IF({x}>{1 - hole!r},{last},{x}))"

        values = round_share(np.array(share.values), shortest)
        return self._columns.add(WORKING, "Rounded to the minimum run", share.name, formula, values)

    def _minutes(self, index: int, between: Callable[[int, int], str]) -> None:
        rule, link = self.rule, self.rule.case.links[index]
        flow, length = self._flows.flow[:, index], rule.case.timeline.step_minutes
        minutes = np.array([state_minutes(rule, t, index, flow[t]) for t in self._steps])
        used = np.vstack([step[index].mix for step in rule.curves]).max(axis=0) > 0

        def formula(step: int, state: int) -> str:
            return f"MAX(0,{length}*({between(step, 1 + state)}))"

        for state, name in enumerate(link.states):
            if used[state] or len(link.states) <= _ALL_STATES_UP_TO:
                title = f"{link.name}: {name}"
                self._minute_columns.setdefault(index, {})[state] = self._columns.add(
                    DAY, "Run (minutes)", title, for_item(formula, state), minutes[:, state]
                )
