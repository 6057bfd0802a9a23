"""The one mixed-integer program: starts, minimum times, least flows and peaks, for all links.

It has the rows of every family of limits. A station that is left running at the end is credited
with half a start. In a network with over 500 stages in all its steps, a station with several states
keeps near the flows of the plan without integers.

If the rule misses a limit within the ranges, that limit is moved inward here, four times at most.
Stations without limits on runs may then leave their ranges for the price of a start.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from solver.case.model import Case
from solver.planning.commitment.caps import cap_on_flow, cap_on_runs
from solver.planning.commitment.linearised import LinearisedProgram
from solver.planning.commitment.peak_ranges import covering, free_bounds
from solver.planning.commitment.search import LEAST_GAIN, Binary, Search
from solver.planning.commitment.stations import StationRuns
from solver.planning.curves import Curves
from solver.planning.engines.mixed import combined
from solver.planning.program.formulation import Formulation, Steering
from solver.planning.program.model import Penalty
from solver.planning.program.problem import ProblemData
from solver.planning.rule import Envelope, Limit, Rule
from solver.progress import Progress, silent
from solver.values.arrays import Floats

_TIE = 1e-4  # of the plan's cost: the least price of a start
_HOPELESS = 20.0  # times the plan's cost, in penalties: no rule will mend such runs
_STRAYING = 3.0  # times the highest price in the program, so that a flow keeps to its range
_NO_MAX_FLOW = 100  # typical flows, where a pump has none
_WORTH_A_CHANGE = 0.5  # of a start, where the runs have been announced
_MANY_STAGES = 500  # in all steps together
_NOISE = 0.01  # of the typical flow
_CLOSE = 1e-6  # of the typical flow


@dataclass(frozen=True, eq=False)
class Commitment:
    bounds: Floats  # (2, T, L) m³/h, for `Case.bounds`
    flows: Floats  # (T, L) m³/h on the forecast


def needs_commitment(case: Case, start_cost: float) -> bool:
    has_stations = any(link.is_station for link in case.links)
    return case.limits_runs or bool(case.charges) or (start_cost > 0 and has_stations)


def _has_chosen_runs(case: Case, index: int, start_cost: float) -> bool:
    """A station that must run a state for a part of each step has no runs to choose."""
    link = case.links[index]
    if not link.is_station or link.forced.any():
        return False
    return bool(link.run_limits or start_cost or case.keeps_clearance(index))


def _is_rigid(case: Case) -> bool:
    """Whether limits on runs tie more than one step to the next."""
    limits = [link.run_limits for link in case.links if link.run_limits]
    step = case.timeline.step_minutes
    return any(max(each.run, each.rest) >= step or np.isfinite(each.starts) for each in limits)


def _windows(curves: Curves, relaxed: Envelope) -> Floats:
    """(2, T, L) m³/h that the search considers. In a large network, these are only the flows that
    the plan without integers has in the same step or in one beside it."""
    case = curves.case
    stations = [index for index, link in enumerate(case.links) if link.is_station]
    stages = sum(len(curves.cheapest(t, i).gaps) for t in range(case.steps) for i in stations)
    if stages <= _MANY_STAGES:
        return free_bounds(case)
    rounding = _NOISE * case.typical_flow
    low = minimum_filter1d(relaxed.low, 3, axis=0, mode="nearest") + rounding
    high = maximum_filter1d(relaxed.high, 3, axis=0, mode="nearest") - rounding
    is_simple = [len(link.flow) < 2 for link in case.links]  # and so costs the search little
    return np.where(is_simple, free_bounds(case), np.stack([low, high]))


class Milp:
    def __init__(
        self,
        case: Case,
        problem: ProblemData,
        start_cost: float,
        penalty: Penalty,
        moved: Mapping[Limit, float],
        steering: Sequence[Steering],
        relaxed: Rule,
    ) -> None:
        case = replace(case, settings=replace(case.settings, objective="expected"))
        model = Formulation(
            case, problem.factors, problem.recovery, penalty, steering=steering, moved=moved
        )
        self._case, self._program = case, LinearisedProgram(model)
        plan_cost = max(abs(relaxed.cost), model.scale.cost * case.steps / 2)
        self._start_price = max(start_cost, _TIE * plan_cost) / model.scale.cost
        self._hopeless = _HOPELESS * plan_cost / model.scale.cost
        highest = max(1.0, self._start_price, *model.penalties.values(), *model.rises.values())
        straying = _STRAYING * case.steps * highest
        self._binaries: list[Binary] = []
        self._straying: list[int] = []  # the slacks by which flows leave their ranges
        self._straying_price, windows = straying, _windows(model.curves, relaxed.flows)
        self._stations = {
            index: self._add_station(index, straying, windows[..., index])
            for index in range(len(case.links))
            if _has_chosen_runs(case, index, start_cost)
        }
        self._running = {
            (step, index): self._add_on_or_off(step, index, straying)
            for index, link in enumerate(case.links)
            for step in range(case.steps if link.least_running else 0)
        }
        for place in (place for place in model.drawn if case.links[place.link].is_station):
            if station := self._stations.get(place.link):
                cap = cap_on_runs(self._program, place, station.steps[place.step])
            else:
                cap = cap_on_flow(self._program, place, straying)
            self._add_binaries(place.step, place.link, cap.stages, cap.flows, is_cap=True)

    def _add_binaries(
        self, step: int, index: int, stages: list[int], flows: Floats, is_cap: bool = False
    ) -> None:
        middles = ((flows[:-1] + flows[1:]) / 2).tolist()
        self._binaries += [
            Binary(stage, step, index, middle, is_cap)
            for stage, middle in zip(stages, middles, strict=True)
        ]

    def _add_station(self, index: int, straying: float, window: Floats) -> StationRuns:
        station = StationRuns(self._program, index, window, (self._start_price, straying))
        for number, step in enumerate(station.steps):
            self._add_binaries(number, index, step.stages, step.flows)
        self._straying += station.straying
        return station

    def _add_on_or_off(self, step: int, index: int, price: float) -> int:
        """Least running flow × on ≤ flow ≤ Max flow × on."""
        program, unit = self._program, self._program.model.scale.flow
        least = self._case.links[index].least_running
        most = min(program.model.curves.cheapest(step, index).high, least + _NO_MAX_FLOW * unit)
        is_on, straying = program.variable(0, 1), program.variable(cost=price)
        for sign, end in ((-1, least), (1, most)):
            reach = combined((sign, program.flow_end(step, index, sign)))
            program.at_least({is_on: sign * end / unit, straying: 1.0}, reach)
        self._add_binaries(step, index, [is_on], np.array([0.0, least]))
        self._straying.append(straying)
        return is_on

    def _penalties(self, values: Floats) -> float:
        """What a solution pays for the limits and the ranges that it does not keep."""
        model = self._program.model
        prices = {key: model.penalties[key] for key in model.slacks.values()}
        for_limits = sum(values[self._program.extra(key)] * price for key, price in prices.items())
        return float(for_limits + self._straying_price * values[self._straying].sum())

    def _flows(self, values: Floats) -> Envelope:
        program, places = self._program, self._program.model.flows
        nominal = program.quantities(values)[places]
        radii = [program.radius(quantity) for quantity in places.ravel().tolist()]
        reach = np.reshape([values[[*terms]] @ [*terms.values()] for terms in radii], places.shape)
        unit = program.model.scale.flow
        return Envelope(unit * (nominal - reach), unit * nominal, unit * (nominal + reach))

    def _commitment(self, values: Floats) -> Commitment | None:
        """None if a range that limits on runs ask for lies outside the link's own."""
        case, flows, bounds = self._case, self._flows(values), free_bounds(self._case)
        for index, station in self._stations.items():
            low, high = station.ranges(values)
            if not case.links[index].run_limits:
                low, high = station.widened(low, high, flows.low[:, index], flows.high[:, index])
            bounds[..., index] = low, high
        for (step, index), is_on in self._running.items():
            least = case.links[index].least_running
            bounds[:, step, index] = (least, np.inf) if values[is_on] > 0.5 else (0.0, 0.0)
        for step, index in np.ndindex(flows.nominal.shape):
            curve, close = (
                self._program.model.curves.cheapest(step, index),
                _CLOSE * case.typical_flow,
            )
            if (
                bounds[0, step, index] > curve.high + close
                or bounds[1, step, index] < curve.low - close
            ):
                return None
        free = [index for index in range(len(case.links)) if index not in self._stations]
        capped = covering(replace(case, bounds=bounds), flows.high, free)
        is_station = [link.is_station for link in case.links]
        return Commitment(np.where(is_station, capped, bounds), flows.nominal)

    def solve(
        self, start: Floats | None, may_give_up: bool, progress: Progress
    ) -> Commitment | None:
        """From the runs of the flows `start` (T, L), if given. None if the search finds nothing."""
        search = Search(self._program, self._binaries, self._start_price, progress)
        gain = LEAST_GAIN if start is None else _WORTH_A_CHANGE
        if start is not None:
            search.start_from(self._end_flows(start), gain)
        if search.values is None or self._penalties(search.values) > self._start_price:
            search.start_afresh(
                gain, self._hopeless if may_give_up else np.inf, _is_rigid(self._case)
            )
            for rise in self._program.model.rises if start is None else ():
                search.lower_peak(self._program.extra(rise))
        if search.values is None or search.values[self._straying].sum() > _CLOSE:
            search.branch_and_bound()
        return self._finished(search)

    def improve(self, start: Floats, explored: Collection[int]) -> Commitment | None:
        """A short search from the runs of the flows `start`, as one of many in a row.

        It also looks for quite other runs of the `explored` links.
        """
        search = Search(self._program, self._binaries, self._start_price, silent)
        search.start_from(self._end_flows(start), LEAST_GAIN, 2 * len(self._binaries))
        if explored:
            search.dive_afresh(explored)
        return self._finished(search)

    def _end_flows(self, flows: Floats) -> Floats:
        ends = np.full(flows.shape, np.nan)
        for index, station in self._stations.items():
            ends[:, index] = station.end_flows(flows[:, index])
        return ends

    def _finished(self, search: Search) -> Commitment | None:
        if search.values is not None:
            minutes = [minute for station in self._stations.values() for minute in station.minutes]
            search.make_whole(np.array(minutes, dtype=int))
        return None if search.values is None else self._commitment(search.values)
