"""One pass's program: the planner's own, on a candidate's hydraulics and near its flows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.hydraulics.running import Record
from solver.hydraulics.search.candidate import Candidate
from solver.hydraulics.search.linearising import PRESSURE_STEP
from solver.hydraulics.search.probing import Cure, Outputs
from solver.hydraulics.search.reserve import Reserve
from solver.hydraulics.search.schedules import by_the_minute, plain_plan
from solver.hydraulics.search.trust_region import Region
from solver.hydraulics.supplies import exchanges
from solver.planning.commitment.milp import Milp
from solver.planning.engines.builder import extreme, nominal
from solver.planning.engines.mixed import combined
from solver.planning.outcomes import InfeasibleError
from solver.planning.program import soft_limits
from solver.planning.program.formulation import Steering
from solver.planning.program.model import Model
from solver.planning.program.power import Affine
from solver.planning.program.problem import problem_data
from solver.planning.rule import Limit, Rule
from solver.planning.solving import solve_rule
from solver.planning.valuation import start_cost
from solver.progress import silent
from solver.uncertainty.factors import protects
from solver.values.arrays import Floats

_SLIGHT = 0.1  # m: a tank whose whole range does less for a pressure is left out
_WATCHED = 5.0  # m above its floor, beyond which a node needs no row
_SUPPLY_MARGIN = 0.018  # of a reservoir's water: the proof's tolerance is not there to be spent
_PRICE = 20.0  # of these rows, times that of the dearest water


@dataclass(frozen=True, eq=False)
class _Hydraulics:
    """What the balance does not hold: the true cost, the pressures and the reservoirs."""

    candidate: Candidate
    standards: list[Record]
    cures: Sequence[Cure]
    spare_pressure: float

    def _change(self, model: Model, weights: Floats, output: int) -> Affine:
        """Σ weights (T, 1) × an output, less the same of the candidate."""
        rule, responses = self.candidate.rule, self.candidate.responses
        on_flows, on_middles, on_refusals = (
            weights * part[..., output]
            for part in (responses.to_flows, responses.to_volumes, responses.to_refusals)
        )
        return self._linear(model, on_flows, on_middles, on_refusals / rule.case.timeline.durations)

    def _linear(
        self, model: Model, on_flows: Floats, on_middles: Floats, on_refusals: Floats
    ) -> Affine:
        """How far the sum with these coefficients is above the candidate's. They are on m³/h of
        flow, on m³ in the middle of each step, and on m³ refused."""
        rule, case, unit = self.candidate.rule, self.candidate.rule.case, model.scale.volume
        on_ends = (on_middles + np.vstack([on_middles[1:], 0 * on_middles[:1]])) / 2
        parts = [
            (float(coefficients[step, item]) * size, nominal(int(quantities[step, item])))
            for coefficients, quantities, size in (
                (on_flows, model.flows, model.scale.flow),
                (on_ends, model.changes, unit),
            )
            for step, item in np.argwhere(coefficients).tolist()
        ]
        now = (on_flows * rule.base).sum() + (on_ends * (rule.planned_volumes - case.initial)).sum()
        refused = case.hydraulics.refused * case.timeline.durations
        for place, refusal in model.refusals.items():
            parts.append((on_refusals[place] * unit, dict(refusal.terms)))
            now += on_refusals[place] * (refused[place] - unit * refusal.constant)
        return Affine(combined(*parts), -float(now))

    def _at_least(self, model: Model, change: Affine, more: float) -> None:
        """A soft constraint."""
        if (size := max(map(abs, change.terms.values()), default=0.0)) > 1e-9:
            row = {key: -value / size for key, value in change.terms.items()}
            row[model.penalised(self._price)] = -1.0
            model.builder.at_most(row, (change.constant - more) / size)

    @property
    def _price(self) -> float:
        return _PRICE * soft_limits.dearest_water(self.candidate.rule.case)

    def _add_cost(self, model: Model, outputs: Outputs) -> None:
        """What a change costs beyond the rated power: at other heads, and in other pumps."""
        case, responses = model.case, self.candidate.responses
        hours = case.timeline.durations / model.scale.cost
        model.builder.add_cost(self._change(model, hours, outputs.cost).terms)
        rated, nothing = hours * responses.rated_power * case.link_prices, np.zeros(case.low.shape)
        model.builder.add_cost(self._linear(model, rated, nothing, nothing).terms, -1.0)

    def _add_pressures(self, model: Model, outputs: Outputs) -> None:
        """By the tanks' levels. What a pump does for a pressure, it does only while it runs."""
        responses, no_flows = self.candidate.responses, np.zeros(model.flows.shape)
        is_watched = responses.margins < _WATCHED
        is_watched[[cure.step for cure in responses.cures]] = False
        for step, node in np.argwhere(is_watched).tolist():
            on_middles, no_refusals = np.zeros(model.changes.shape), np.zeros(model.changes.shape)
            on_middles[step] = responses.to_volumes[step, :, outputs.pressures][:, node]
            on_middles[np.abs(on_middles) * model.case.ranges < _SLIGHT] = 0
            more = min(self.spare_pressure - responses.margins[step, node], PRESSURE_STEP)
            self._at_least(model, self._linear(model, no_flows, on_middles, no_refusals), more)
        barred = [
            Cure(step, index, side, self.candidate.rule.base[step, index])
            for side, step, index in np.argwhere(responses.barred).tolist()
        ]
        for step, index, side, bound in (*barred, *self.cures):
            sign, flow = 2 * side - 1, bound / model.scale.flow
            reach = extreme(int(model.flows[step, index]), sign, sign)
            model.builder.at_most(reach | {model.penalised(self._price): -1.0}, sign * flow)

    def _add_reservoirs(self, model: Model, outputs: Outputs) -> None:
        plant, record = self.candidate.plant, self.candidate.run.record
        water, hours = exchanges(plant, record, self.standards), model.case.timeline.durations
        for output, node in enumerate(plant.own.reservoirs, outputs.reservoirs.start):
            taken = np.subtract(record.got, record.gave)[:, [node]]
            if water.least_got[node] > 0:
                more = (1 + _SUPPLY_MARGIN) * water.least_got[node] - water.got[node]
                self._at_least(model, self._change(model, hours * (taken >= 0), output), more)
            if np.isfinite(water.most_gave[node]):
                less = water.gave[node] - (1 - _SUPPLY_MARGIN) * water.most_gave[node]
                self._at_least(model, self._change(model, hours * (taken <= 0), output), less)

    def add_rows(self, model: Model) -> None:
        outputs = Outputs.of(self.candidate.plant)
        self._add_cost(model, outputs)
        self._add_pressures(model, outputs)
        self._add_reservoirs(model, outputs)
        for gap in model.below_brims:  # the replay shows whether the tank is still full
            model.builder.add_cost({gap: -0.999 * model.penalties[gap]})


@dataclass(frozen=True, eq=False)
class Pass:
    """What one pass may do."""

    region: Region
    moved: Mapping[Limit, float]  # by which each limit is looser
    spare_pressure: float  # m above each floor
    explored: Sequence[int]  # links for which it seeks other runs, and does not only move theirs
    cures: Sequence[Cure]
    steering: Sequence[Steering]


def next_plan(
    candidate: Candidate, standards: list[Record], allowed: Pass, engine: str
) -> Rule | None:
    """None if no runs were found within the trust region."""
    rule, case = candidate.rule, replace(candidate.rule.case, bounds=None)
    penalty = soft_limits.around(case, [limit for limit, _ in rule.breaches])
    steering: list[Steering] = [
        _Hydraulics(candidate, standards, allowed.cures, allowed.spare_pressure),
        Reserve(),
        *allowed.steering,
    ]
    problem = problem_data(case, engine, silent, rule.base, recover=False)
    price = start_cost(candidate.plant.case)
    milp = Milp(case, problem, price, penalty, allowed.moved, [allowed.region, *steering], rule)
    if not (commitment := milp.improve(rule.base, allowed.explored)):
        return None
    if case.settings.method != "adjustable" or not protects(case):
        return plain_plan(case, commitment.flows, commitment.bounds)
    case = replace(case, bounds=commitment.bounds)
    problem = problem_data(case, engine, silent, commitment.flows.clip(min=0), recover=False)
    steering.append(allowed.region.within_runs())
    try:
        solved = solve_rule(case, problem, penalty, steering, engine, silent, False, allowed.moved)
    except InfeasibleError:
        return None
    return replace(solved.rule, base=by_the_minute(solved.rule))
