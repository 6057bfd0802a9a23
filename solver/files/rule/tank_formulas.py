"""The workbook's formulas for what is typed: readings, their deviations, and the tanks' volumes."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from solver.case.model import Case
from solver.files.rule import layout as at
from solver.files.rule.columns import Columns, Place, Series, for_item
from solver.files.rule.layout import DAY, FIRST_STEP, RULE, WORKING, area, cell
from solver.operation.breaches import empty_up_to
from solver.operation.dispatch.setpoints import Flows, volume_tolerance
from solver.operation.readings import gauges
from solver.operation.readings.plausibility import plausible_demand
from solver.planning.rule import Rule
from solver.uncertainty.errors import LEAST_GAUGE_ERROR, USUAL_PUMP_ERROR
from solver.values.arrays import Floats
from solver.values.measures import CUBIC_METRES

LAST_READ = area(1, 1, 1, 1, WORKING)  # the number of the last step with a reading
IS_EMPTY, IS_LOW, IS_HIGH = " is empty.", " is below its minimum.", " is above its maximum."

_SIGMAS = 5  # beyond which the sheet asks for a level to be checked


def _pump_leeway(case: Case) -> Floats:
    """(L,): the share of its order by which each link can plausibly be off."""
    error = max(case.settings.pump_uncertainty, USUAL_PUMP_ERROR)
    return np.asarray(_SIGMAS * error * case.may_drift)


def _gauge_leeway(case: Case) -> Floats:
    """(K,) m³ by which two readings of the same volume can plausibly differ."""
    error = max(case.settings.gauge_error, LEAST_GAUGE_ERROR)
    return np.asarray(_SIGMAS * np.sqrt(2) * error * case.ranges)


class TankFormulas:
    def __init__(
        self,
        rule: Rule,
        columns: Columns,
        flows: Sequence[Place],
        owed: Mapping[int, Place],
        unread: Flows,
    ) -> None:
        """`flows` and `owed` are by link. `unread` is the day while nothing has been typed."""
        self._rule, self._case = rule, rule.case
        self._columns, self._flows, self._owed = columns, flows, owed
        case = rule.case
        self._planned = case.balance.volumes(unread.flow, case.demand)
        shown = [columns.reserve(DAY) for _ in case.tanks]
        self._volumes = [columns.reserve(WORKING) for _ in case.tanks]
        self.read_steps = columns.add(
            WORKING, "Read", "Step number", self._step_if_read, np.zeros(case.steps)
        )
        balance, starts = case.balance, np.vstack([case.initial, self._planned[:-1]])
        if balance.has_valves:
            steps = enumerate(zip(starts, unread.flow, strict=True))
            unshut = np.stack([balance.advance(step, *each) for step, each in steps])
            self._open = self._add_volumes("With open inlets (m³)", self._balance, unshut)
        by_balance = self._shut if balance.has_valves else self._balance
        self._balances = self._add_volumes("By the balance (m³)", by_balance, self._planned)
        for k, (tank, place) in enumerate(zip(case.tanks, self._volumes, strict=True)):
            volume = for_item(self._volume, k)
            stored = columns.add(place, "Volume (m³)", tank.name, volume, self._planned[:, k])
            title = "Volume at end" if tank.shown == CUBIC_METRES else "Level at end"
            columns.show(
                shown[k], title, stored, tank.shown, tank.empty if case.stores[k] else None
            )
        note = self._level_note if case.reads_levels else self._demand_note
        self.reading_notes = [
            columns.add(WORKING, "Warning", name, for_item(note, place), [""] * case.steps)
            for place, name in enumerate(rule.reads)
        ]
        self.limit_notes = [self._limit_note(tank) for tank in range(len(case.tanks))]

    def _typed(self, step: int, place: int) -> str:
        """Refer to a typed reading by position; a plain reference would follow a cut cell.

        Every edge of the area has locked cells, so the area itself cannot be moved.
        """
        below, reads = FIRST_STEP + self._case.steps, len(self._case.reads)
        return f"INDEX({area(at.NAMES, 0, below, reads, DAY)},{step + 2},{place + 2})"

    def _step_if_read(self, step: int) -> str:
        typed = ",".join(self._typed(step, place) for place in range(len(self._case.reads)))
        return f"IF(COUNTA({typed})>0,{step + 1},0)"

    def _if_usable(self, step: int, place: int, then: str, otherwise: str) -> str:
        """Usable is a number that the meter or the gauge can have shown."""
        typed, tank = self._typed(step, place), self._case.tanks[self._case.reads[place]]
        test, highest = f"{typed}>=0", gauges.highest_volume(tank) / tank.gauge.size
        if not self._case.reads_levels and self._case.least_demand[place] < 0:
            test = "TRUE"
        if self._case.reads_levels and np.isfinite(highest):
            test = f"AND({test},{typed}<={highest!r})"
        if self._case.reads_levels and tank.gauge == CUBIC_METRES:
            test = f"AND({test},OR({typed}=0,{typed}>={gauges.level_like_volume(tank)!r}))"
        return f"IF(IF(ISNUMBER({typed}),{test},FALSE),{then},{otherwise})"

    def _on_rule_sheet(self, row: int, step: int, place: int) -> str:
        return cell(row, at.gain_column(step, place, len(self._case.reads)), RULE)

    @staticmethod
    def _terms(shares: Floats, cells: Mapping[int, str]) -> str:
        """Each cell with its sign or its share, unless that is 0."""
        return "".join(
            {1.0: "+", -1.0: "-"}.get(share, f"{share:+}*") + text
            for place, text in cells.items()
            if (share := float(shares[place]))
        )

    def deviation(self, step: int, place: int) -> str:
        """Reading − planned reading, as `setpoints.deviation` has it."""
        planned, tank = self._on_rule_sheet(at.FORECAST, step, place), self._case.reads[place]
        if not self._case.reads_levels:
            demand = f"{self._typed(step, place)}*{self._case.flows_in.size!r}"
            return self._if_usable(step, place, f"{demand}-{planned}", "0")
        debts = {link: column.at(step) for link, column in self._owed.items()}
        owed = self._terms(self._case.balance.link_shares(step)[:, tank], debts)
        return f"{self._volumes[tank].at(step)}{owed}-{planned}"

    def _balance(self, step: int, tank: int) -> str:
        """As `Balance.advance` has it."""
        case, balance, zones = self._case, self._case.balance, range(len(self._case.zones))
        flows = {link: column.at(step) for link, column in enumerate(self._flows)}
        net = self._terms(balance.mixed(step, balance.link_shares(step))[:, tank], flows)
        at_no_volume = balance.hydraulics.volumes[step] @ balance.hydraulics.exchange[step]
        if drawn := float(balance.mixed(step, balance.planned_draw[step] + at_no_volume)[tank]):
            net += f"{-drawn:+}"
        if not case.reads_levels:
            errors = {zone: self._on_rule_sheet(at.DEVIATION, step, zone) for zone in zones}
            net += self._terms(-balance.mixed(step, balance.demand_shares(step))[:, tank], errors)
        volumes = {
            k: column.at(step - 1) if step else repr(case.tanks[k].initial)
            for k, column in enumerate(self._volumes)
        }
        before = self._terms(balance.carried(step)[:, tank], volumes).lstrip("+") or "0"
        return f"{before}+({net.lstrip('+') or 0})*{case.timeline.step_minutes}/60"

    def _shut(self, step: int, tank: int) -> str:
        """As `Balance.shut` has it."""
        hydraulics = self._case.balance.hydraulics
        brims = hydraulics.brims[step].tolist()
        excess = {k: f"MAX({c.at(step)}-{brims[k]!r},0)" for k, c in enumerate(self._open)}
        volume = self._open[tank].at(step) + self._terms(hydraulics.diverted[step, :, tank], excess)
        return f"MIN({volume},{brims[tank]!r})" if np.isfinite(brims[tank]) else volume

    def _add_volumes(
        self, title: str, formula: Callable[[int, int], str], volumes: Floats
    ) -> list[Series]:
        return [
            self._columns.add(WORKING, title, tank.name, for_item(formula, k), volumes[:, k])
            for k, tank in enumerate(self._case.tanks)
        ]

    def _volume(self, step: int, tank: int) -> str:
        """What the gauge showed, or else the balance."""
        case, balance = self._case, self._balances[tank].at(step)
        if not case.reads_levels or tank not in case.reads:
            return balance
        place = case.reads.index(tank)
        gauged = f"{self._typed(step, place)}*{case.tanks[tank].gauge.size!r}"
        return self._if_usable(step, place, gauged, balance)

    def _note(self, step: int, place: int, is_odd: str, odd: str, stand_in: str) -> str:
        name = cell(at.NAMES, self._volumes[self._case.reads[place]].column)
        checked = f'IF({is_odd},{name}&": {odd}, check the reading. ","")'
        unusable = f'{name}&": no usable reading, so {stand_in} is used. "'
        return self._if_usable(step, place, checked, f'IF({step + 1}<={LAST_READ},{unusable},"")')

    def _demand_note(self, step: int, place: int) -> str:
        low, high = (
            part[step, place] / self._case.flows_in.size for part in plausible_demand(self._case)
        )
        typed = self._typed(step, place)
        is_odd = f"OR({typed}<{low:.6g},{typed}>{high:.6g})"
        return self._note(step, place, is_odd, "far from the forecast", "the forecast")

    def _level_note(self, step: int, place: int) -> str:
        case, tank, hours = self._case, self._case.reads[place], self._case.timeline.hours
        low, high = (
            (part - case.demand)[step] @ case.balance.demand_shares(step)
            for part in plausible_demand(case)
        )
        below, above = _gauge_leeway(case)[tank] + hours * np.array([high[tank], -low[tank]])
        shares = hours * _pump_leeway(case) * np.abs(case.balance.link_shares(step)[:, tank])
        pumps = "".join(
            f"+{share:.6g}*{column.at(step)}"
            for share, column in zip(shares, self._flows, strict=True)
            if share
        )
        gap = f"{self._volumes[tank].at(step)}-{self._balances[tank].at(step)}"
        is_odd = f"OR({gap}<-({below:.6g}{pumps}),{gap}>{above:.6g}{pumps})"
        return self._note(step, place, is_odd, "far from what was expected", "its balance")

    def _limit_note(self, index: int) -> Series:
        case, volume = self._case, self._volumes[index]
        tank, tolerance = case.tanks[index], volume_tolerance(case)
        name, empty = cell(at.NAMES, volume.column), float(empty_up_to(case)[index])

        def tests(step: int) -> list[tuple[int, float, str]]:
            low = float(tank.low[step])
            bounds = [(-1, min(low, empty), f"{IS_EMPTY} ")] if case.stores[index] else []
            bounds += [(-1, low, f"{IS_LOW} "), (1, float(tank.high[step]), f"{IS_HIGH} ")]
            if step == case.steps - 1:
                bounds.append((-1, tank.final, " ends below its final volume. "))
            return [(s, bound + s * tolerance, text) for s, bound, text in bounds if bound < np.inf]

        def formula(step: int) -> str:
            result = '""'
            for sign, bound, text in reversed(tests(step)):
                test = f"{volume.at(step)}{'>' if sign > 0 else '<'}{bound!r}"
                result = f'IF({test},{name}&"{text}",{result})'
            return result

        values: list[object] = [
            next((tank.name + text for s, bound, text in tests(t) if s * (v - bound) > 0), "")
            for t, v in enumerate(self._planned[:, index])
        ]
        return self._columns.add(WORKING, "Warning", tank.name, formula, values)
