"""The robust program as a linear one: every family's rows, with an estimate in place of each cone.

A flow that adapts moves an amount of uncertainty w from the tank that it fills to its source, and
its radius is |w|. What a tank is left with grows as the error of its youngest steps would:

    ρₜ ≥ Fₜ(ρₜ₋₁ − w in + w out)      Fₜ(R(s, t − 1)) = R(s, t)

R(s, t) is the radius at the end of step t of the errors that are still unknown in step s. This is
exact for one tank with independent errors. Elsewhere it is an estimate, and the rule that is then
solved within the ranges has the last word.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from solver.planning.engines.builder import extra_place
from solver.planning.engines.mixed import MixedProgram, Terms, combined
from solver.planning.program.formulation import Formulation
from solver.uncertainty.factors import radius
from solver.values.arrays import Floats

_AGES = (0, 2, 6)  # steps: F has a bend at the radius of errors so old
_STRAIGHT = 0.02  # a slope that is this close to 1 needs no row beside it
_APART = 1e-6  # in the program's units


def _growth_lines(before: Floats, after: Floats) -> list[tuple[float, float]]:
    """Slopes and intercepts of F, from points that run from the youngest errors to the oldest."""
    ages = sorted({min(age, len(before) - 1) for age in (*_AGES, len(before))})
    lines = []
    for younger, older in pairwise(ages):
        if before[older] - before[younger] > _APART:
            slope = float((after[older] - after[younger]) / (before[older] - before[younger]))
            between = slice(younger, older + 1)
            lines.append((slope, float((after[between] - slope * before[between]).min())))
    if not lines or lines[-1][0] < 1 - _STRAIGHT:
        lines.append((1.0, float(after[-1] - before[-1])))
    return lines


def _bounds(rows: sparse.csr_array, ceilings: Floats) -> tuple[Floats, Floats]:
    """Rows of one variable each, as the least and the greatest value of every variable."""
    low, high = np.full(rows.shape[1], -np.inf), np.full(rows.shape[1], np.inf)
    ends, is_upper = ceilings / rows.data, rows.data > 0
    np.maximum.at(low, rows.indices[~is_upper], ends[~is_upper])
    np.minimum.at(high, rows.indices[is_upper], ends[is_upper])
    return np.where(np.abs(low - high) < _APART, high, low), high


def _coherence(model: Formulation) -> Floats:
    """(L, K): how much a tank's radius grows for each m³ of uncertainty that a link brings it.

    Errors that are not alike partly cancel. Around a loop they must not, or they would vanish.
    """
    case, shape = model.case, model.case.settings.uncertainty_set
    errors = case.balance.errors(draw=model.loading)[-1]
    feeds = (case.incidence < 0).T.astype(int) @ (case.incidence > 0)
    downstream = np.isfinite(shortest_path(sparse.csr_array(feeds), unweighted=True))
    weights = np.ones(case.incidence.shape)
    for index, source in np.argwhere(case.incidence < 0).tolist():
        served = downstream[case.incidence[index] > 0].any(axis=0)
        brought = errors[served].sum(axis=0)
        if not served[source] and (size := radius(brought, shape)) > _APART:
            whole = errors[downstream[source]].sum(axis=0)
            added = radius(whole, shape) - radius(whole - brought, shape)
            weights[index, source] = max(float(added / size), 0.0)
    return weights


class LinearisedProgram(MixedProgram):
    def __init__(self, model: Formulation) -> None:
        super().__init__()
        self.model, program = model, model.program
        self._first, count = self.one + 1, len(program.width)
        self._radii = {
            int(cone): self._first + count + place for place, cone in enumerate(program.cones)
        }
        ceilings, is_bound = program.bound - program.margin, np.diff(program.rows.indptr) == 1
        for low, high, cost in zip(
            *_bounds(program.rows[is_bound], ceilings[is_bound]), program.cost, strict=True
        ):
            self.variable(low, high, cost)
        floors = np.full(np.count_nonzero(~is_bound), -np.inf)
        self.rows(program.rows[~is_bound], self._first, floors, ceilings[~is_bound])
        recursion = program.recursion[0]
        self.rows(recursion, self._first, *np.zeros((2, recursion.shape[0])))
        self._moved = [self._add_moved(rule) for rule in range(len(program.own))]
        self._weights = _coherence(model)
        for tank in range(len(model.case.tanks)):
            self._add_tank(tank)
        for quantity in np.setdiff1d(program.cones, [*program.own, *model.changes.flat]).tolist():
            for sign in (1, -1):
                moved = combined((sign, self._moved_by(quantity)))
                self.at_least({self._radii[quantity]: 1.0}, moved)

    def nominal(self, quantity: int) -> Terms:
        return {self._first + quantity: 1.0, self.one: float(self.model.built.offset[quantity])}

    def radius(self, quantity: int) -> Terms:
        if quantity in self._radii:
            return {self._radii[quantity]: 1.0}
        return {self.one: float(self._unknown(quantity, 0))}

    def flow_end(self, step: int, index: int, sign: int) -> Terms:
        """A flow's greatest (+1), nominal (0) or least (−1) value, in the program's units."""
        quantity = int(self.model.flows[step, index])
        return combined((1, self.nominal(quantity)), (sign, self.radius(quantity)))

    def extra(self, key: int) -> int:
        """The variable of one of the model's plain variables."""
        return self._first + self.model.program.extras_start + extra_place(key)

    def quantities(self, values: Floats) -> Floats:
        """Every quantity's nominal value in a solution."""
        offset = self.model.built.offset
        return np.asarray(values[self._first : self._first + len(offset)] + offset)

    def _unknown(self, quantity: int, known: int) -> Floats:
        program = self.model.program
        return radius(program.loading[quantity, known:], program.uncertainty_set)

    def _add_moved(self, rule: int) -> Terms:
        """w of one of the program's rules. A held flow cannot follow what comes in its period."""
        model, program = self.model, self.model.program
        if not (visible := int(program.visible[rule])):
            return {}
        quantity, most = int(program.own[rule]), np.inf
        if (steps := np.count_nonzero(model.flows == quantity)) > 1:
            known = program.loading[model.changes[-1], :visible].sum(axis=0)
            most = float(radius(known, program.uncertainty_set)) / steps
        upstream, downstream = self.variable(0, most), self.variable(0, most)
        self.at_least(self.radius(quantity), {upstream: 1.0, downstream: 1.0})
        return {upstream: 1.0, downstream: -1.0}

    def _moved_by(self, quantity: int) -> Terms:
        """Σ coefficient × w over a quantity's rules."""
        rules = self.model.program.rules
        entries = slice(*rules.indptr[quantity : quantity + 2])
        pairs = zip(rules.data[entries].tolist(), rules.indices[entries].tolist(), strict=True)
        return combined(*((coefficient, self._moved[rule]) for coefficient, rule in pairs))

    def _add_tank(self, tank: int) -> None:
        model, program = self.model, self.model.program
        known, quantities = np.append(0, model.known), model.changes[:, tank].tolist()
        unknown = np.stack(
            [radius(program.loading[quantities, n:], program.uncertainty_set) for n in known]
        )
        steps = [step for step, quantity in enumerate(quantities) if quantity in self._radii]
        radii = np.array([self._radii[quantities[step]] for step in steps], dtype=int)
        self.bound(radii, np.diagonal(unknown[1:])[steps], np.full(len(steps), np.inf))
        for step in filter(None, steps):
            quantity = quantities[step]
            gains = model.case.balance.link_shares(step)[:, tank] * self._weights[:, tank]
            taken = (
                (-float(gains[index]), self._moved_by(int(model.flows[step, index])))
                for index in np.flatnonzero(gains).tolist()
            )
            before = combined((1, self.radius(quantities[step - 1])), *taken)
            for slope, intercept in _growth_lines(*unknown[step + 1 :: -1, step - 1 : step + 1].T):
                grown = combined((slope, before), (intercept, {self.one: 1.0}))
                self.at_least(self.radius(quantity), grown)
