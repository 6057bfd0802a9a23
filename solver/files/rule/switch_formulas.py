"""The switch times of `planning.runs` as spreadsheet formulas, with their values."""

from collections.abc import Mapping, Sequence

import numpy as np

from solver.case.tables.run_limits import OFF
from solver.files.rule import layout as at
from solver.files.rule.columns import Columns, Place, Series, for_item
from solver.files.rule.layout import DAY, WORKING, cell
from solver.planning.rule import Rule
from solver.planning.runs import Run, step_runs
from solver.values.arrays import Floats
from solver.values.times import DAY as DAY_MINUTES

SWITCHES, _FOLLOW = "Switch times", "Follow the demand"


class _Station:
    def __init__(
        self, rule: Rule, columns: Columns, index: int, minutes: Mapping[int, Series], flow: Floats
    ) -> None:
        """`minutes` holds the Day sheet's column of each state, and `flow` (T,) the unread day."""
        self._case, self._columns, self._minutes = rule.case, columns, minutes
        self._link = link = rule.case.links[index]
        self._states = [s for s in np.argsort(link.flow, kind="stable").tolist() if s in minutes]
        self._runs: list[tuple[Run, ...]] = []
        for step, step_flow in enumerate(flow.tolist()):
            before = self._runs[-1][-1].state if step else link.state_before
            self._runs.append(step_runs(rule, step, index, step_flow, before))
        self._from_top = [self._at_least(place) for place in range(len(self._states))]
        self._flows = [self._state_flow(state) for state in self._states]
        self._up, self._last = columns.reserve(WORKING), columns.reserve(WORKING)
        self._add_order()
        self._parts = [
            columns.add(
                WORKING,
                "Run",
                link.states[state],
                for_item(self._part, place),
                self._texts([state]),
            )
            for place, state in enumerate(self._states)
        ]
        texts = [text.strip() or "Off" for text in self._texts(self._states)]
        columns.add(DAY, SWITCHES, link.name, self._joined, [*texts])

    def _flow(self, state: int) -> float:
        return 0.0 if state == OFF else float(self._link.flow[state])

    def _at_least(self, place: int) -> Series:
        """The whole minutes of a state and of those above it."""
        states = self._states[place:]
        return self._columns.add(
            WORKING,
            "Minutes at this flow or more",
            self._link.states[states[0]],
            lambda t: f"ROUND({'+'.join(self._minutes[s].at(t) for s in states)},0)",
            [
                sum(run.end - run.start for run in runs if run.state in states)
                for runs in self._runs
            ],
        )

    def _state_flow(self, state: int) -> Series:
        flow, name = self._flow(state), self._link.states[state]
        flows = [flow] * self._case.steps
        return self._columns.add(WORKING, "State's flow (m³/h)", name, lambda _: repr(flow), flows)

    def _end_flow(self, step: int, test: str) -> str:
        """The flow of the highest state whose minutes from the top pass a test; else 0.

        It takes ranges, so that its length does not grow with the number of states.
        """
        tops, flows = (
            f"{series[0].at(step)}:{series[-1].at(step).partition('!')[2]}"
            for series in (self._from_top, self._flows)
        )
        return f"SUMPRODUCT(MAX(({tops}{test})*{flows}))"

    def _add_order(self) -> None:
        def ends(step: int) -> tuple[str, str]:
            whole = f">={self._case.timeline.step_minutes}"
            return self._end_flow(step, whole), self._end_flow(step, ">0")

        def up(step: int) -> str:
            before = self._last.at(step - 1) if step else repr(self._flow(self._link.state_before))
            return "IF({}<={},1,0)".format(*(f"ABS({end}-{before})" for end in ends(step)))

        def last(step: int) -> str:
            return "IF({}=0,{},{})".format(self._up.at(step), *ends(step))

        flows = np.array([[self._flow(runs[end].state) for end in (0, -1)] for runs in self._runs])
        rises = (flows[:, 0] <= flows[:, 1]) * 1.0
        self._columns.add(self._up, "Lowest state first", self._link.name, up, rises)
        self._columns.add(self._last, "Flow at the end (m³/h)", self._link.name, last, flows[:, 1])

    def _clock(self, step: int, minute: str) -> str:
        """A formula for HH:MM. It avoids time formats, whose letters depend on the language."""
        now = f"MOD({self._case.timeline.clock_minutes[step, 0]}+{minute},{DAY_MINUTES})"
        return f'TEXT(INT({now}/60),"00")&":"&TEXT(MOD({now},60),"00")'

    def _part(self, step: int, place: int) -> str:
        from_top, length = self._from_top[place].at(step), self._case.timeline.step_minutes
        above = self._from_top[place + 1].at(step) if place + 1 < len(self._states) else "0"
        start = f"IF({self._up.at(step)}=1,{length}-{from_top},{above})"
        end = f"IF({self._up.at(step)}=1,{length}-{above},{from_top})"
        name = cell(at.NAMES, self._from_top[place].column)
        span = f'{self._clock(step, start)}&"–"&{self._clock(step, end)}'
        return f'IF({from_top}>{above},{name}&" "&{span}&" ","")'

    def _joined(self, step: int) -> str:
        rising, falling = (
            "&".join(p.at(step) for p in way) for way in (self._parts, self._parts[::-1])
        )
        text = f"TRIM(IF({self._up.at(step)}=1,{rising},{falling}))"
        return f'IF({self._from_top[0].at(step)}=0,"Off",{text})'

    def _texts(self, states: Sequence[int]) -> list[str]:
        def clock(step: int, minute: int) -> str:
            now = (int(self._case.timeline.clock_minutes[step, 0]) + minute) % DAY_MINUTES
            return f"{now // 60:02}:{now % 60:02}"

        return [
            "".join(
                f"{self._link.states[state]} {clock(step, start)}–{clock(step, end)} "
                for state, start, end in runs
                if state in states
            )
            for step, runs in enumerate(self._runs)
        ]


def add_switches(
    rule: Rule,
    columns: Columns,
    minutes: Mapping[int, Mapping[int, Series]],
    flows: Sequence[Place],
    unread: Floats,
) -> None:
    """A Day column for each station, and one for each link that must follow a station."""
    for index, by_state in minutes.items():
        _Station(rule, columns, index, by_state, unread[:, index])
    for feeder in rule.feeders:
        names = '&", "&'.join(
            cell(at.NAMES, flows[index].column, WORKING) for index in feeder.shares
        )
        text = "Switch with " + ", ".join(rule.case.links[index].name for index in feeder.shares)
        formulas = [f'"Switch with "&{names}'] * rule.case.steps
        title = rule.case.links[feeder.link].name
        columns.add(DAY, SWITCHES, title, formulas.__getitem__, [text] * rule.case.steps)
    for index in rule.case.followers.values():
        if index not in [feeder.link for feeder in rule.feeders]:
            name, texts = rule.case.links[index].name, [_FOLLOW] * rule.case.steps
            columns.add(DAY, SWITCHES, name, lambda _: f'"{_FOLLOW}"', texts)
