"""The water balance, v′ = v + Δ (q B − d D + c). It steps volumes and their errors through time.

v is the tanks' volumes in m³ and Δ the step's hours. q is the links' flows, d the zones' demand
and c the corrections, all in m³/h. Every method takes the step, so that callers stay as they are
if the coefficients come to differ by step.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.values.arrays import Floats

Steps = int | slice


@dataclass(frozen=True, eq=False)
class Balance:
    incidence: Floats  # B, (L, K): what each tank gains for each m³ that a link moves
    zone_incidence: Floats  # D, (Z, K): 1 where a zone draws from a tank
    followers: dict[int, int]  # by junction: the link that follows its demand
    forecast: Floats  # (T, Z) m³/h
    corrections: Floats  # (T, K) m³/h
    durations: Floats  # (T, 1) hours
    initial: Floats  # (K,) m³

    def link_shares(self, step: Steps) -> Floats:
        """(L, K): what each tank gains for each m³ that a link moves in a step."""
        return self.incidence

    def demand_shares(self, step: Steps) -> Floats:
        """(Z, K): what each tank loses for each m³ that a zone draws beyond its forecast.

        A junction stores nothing, so the link that follows it passes its share upstream.
        """
        return self._demand_shares

    @cached_property
    def _demand_shares(self) -> Floats:
        shares = self.zone_incidence.copy()
        for _ in self.followers:  # one junction may be fed from another
            for tank, link in self.followers.items():
                if gain := self.incidence[link, tank]:  # one that has failed follows nothing
                    shares -= np.outer(shares[:, tank], self.incidence[link] / gain)
        return shares

    @cached_property
    def planned_draw(self) -> Floats:
        """(T, K) m³/h that leave each tank on the forecast, beside what the links move."""
        return np.asarray(self.forecast @ self.zone_incidence - self.corrections)

    def inflow(self, step: Steps, flow: Floats) -> Floats:
        """(…, K) that the tanks gain from the links' flows or volumes (…, L)."""
        return np.asarray(flow @ self.link_shares(step))

    def reach(self, moved: Floats) -> Floats:
        """(T, K) m³ by which the tanks can be off if each link is off by (T, L) m³, either way."""
        return np.stack([row @ np.abs(self.link_shares(step)) for step, row in enumerate(moved)])

    def draw(self, step: Steps, demand: Floats) -> Floats:
        """(…, K) m³/h that leave the tanks for a demand (…, Z)."""
        error = demand - self.forecast[step]
        return np.asarray(self.planned_draw[step] + error @ self.demand_shares(step))

    def advance(
        self,
        step: int,
        volumes: Floats,
        flow: Floats,
        draw: Floats | None = None,
        hours: float | None = None,
    ) -> Floats:
        """(…, K) m³ after a step, or after some `hours` of it. `draw` defaults to the forecast."""
        draw = self.planned_draw[step] if draw is None else draw
        hours = self.durations[step, 0] if hours is None else hours
        return np.asarray(volumes + hours * (self.inflow(step, flow) - draw))

    def volumes(self, flow: Floats, demand: Floats, start: Floats | None = None) -> Floats:
        """(…, T, K) m³ at the end of each step, for flows (…, T, L) and demand (…, T, Z)."""
        volumes, ends = self.initial if start is None else start, []
        for step in range(flow.shape[-2]):
            draw = self.draw(step, demand[..., step, :])
            volumes = self.advance(step, volumes, flow[..., step, :], draw)
            ends.append(volumes)
        return np.stack(ends, axis=-2)

    def advance_errors(
        self, step: int, errors: Floats, flow: Floats | None = None, draw: Floats | None = None
    ) -> Floats:
        """(K, F) m³ off the plan after a step, per factor.

        `errors` (K, F) are those before it. `flow` (L, F) and `draw` (K, F) are in m³/h beyond
        the plan.
        """
        hours = self.durations[step, 0]
        if flow is not None:
            errors = errors + hours * self.inflow(step, flow.T).T
        return errors if draw is None else errors - hours * draw

    def errors(self, flow: Floats | None = None, draw: Floats | None = None) -> Floats:
        """(T, K, F) m³ off the plan at each step's end, for flows (T, L, F) and draws (T, K, F)."""
        factors = next(part.shape[2] for part in (flow, draw) if part is not None)
        errors, ends = np.zeros((len(self.initial), factors)), []
        for step in range(len(self.durations)):
            parts = (None if part is None else part[step] for part in (flow, draw))
            errors = self.advance_errors(step, errors, *parts)
            ends.append(errors)
        return np.stack(ends)

    def draw_behind(self, errors: Floats) -> Floats:
        """(T, K, F) m³/h: the draws that give these volume errors. The inverse of `errors`."""
        return np.asarray(-np.diff(errors, axis=0, prepend=0) / self.durations[..., None])
