"""The water balance, dv/dt = q B − d D + c + (v − v̄) J. It steps volumes and their errors.

v is the tanks' volumes in m³. q is the links' flows, d the zones' demand and c the corrections,
all in m³/h and constant within a step. J is the exchange between tanks that float together, as
they depart from the volumes v̄ at which it was measured. B, D and J may differ by step.

Over h hours, v′ = v + h (dv/dt) G, where h G = ∫ exp(J t) dt. Without an exchange, G is 1.

All that is with every inlet open. At the step's end, a float valve refuses what its tank cannot
hold, and a share of that water goes to other tanks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.values.arrays import Floats

_NOISE = 1e-7  # a smaller entry of G would only make programs denser
_AMPLE, _MOST_ABSORBED = 0.05, 0.99  # a valve that refuses that share of its tank absorbs errors


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The hydraulics along one day, as a replay in EPANET has measured them."""

    flows: Floats  # (T, L) m³/h on that day
    volumes: Floats  # v̄, (T, K) m³
    link_shares: Floats  # B, (T, L, K)
    demand_shares: Floats  # D, (T, Z, K)
    exchange: Floats  # J, (T, K, K): m³/h that the second tank gains for each m³ in the first
    gains: Floats  # (T, K) m³/h beside all that
    brims: Floats  # (T, K) m³ that a float valve holds a tank at; infinite without one
    refused: Floats  # (T, K) m³/h on that day
    diverted: Floats  # (T, K, K): what the second tank gains for each m³ that the first refuses


def mean_exponential(exchange: Floats, hours: float) -> Floats:
    """G, (K, K): where 1 m³ that has come evenly to each tank lies after so many hours."""
    from scipy.linalg import expm  # most cases have no exchange, and the window starts sooner

    count = len(exchange)
    block = np.zeros((2 * count, 2 * count))
    block[:count] = np.hstack([exchange * hours, np.eye(count)])
    mean = expm(block)[:count, count:]
    return np.where(np.abs(mean) < _NOISE, 0.0, mean)


@dataclass(frozen=True, eq=False)
class Balance:
    hydraulics: Linearisation  # with each link's shares as it delivers them
    followers: dict[int, int]  # by junction: the link that follows its demand
    forecast: Floats  # (T, Z) m³/h
    corrections: Floats  # (T, K) m³/h
    durations: Floats  # (T, 1) hours
    initial: Floats  # (K,) m³

    def link_shares(self, step: int) -> Floats:
        """(L, K): what each tank gains for each m³ that a link moves in a step."""
        return np.asarray(self.hydraulics.link_shares[step])

    def demand_shares(self, step: int) -> Floats:
        """(Z, K): what each tank loses for each m³ that a zone draws beyond its forecast.

        A junction stores nothing, so the link that follows it passes its share upstream.
        """
        return np.asarray(self._demand_shares[step])

    @cached_property
    def _demand_shares(self) -> Floats:
        by_step = self.hydraulics.demand_shares.copy()
        for shares, gains in zip(by_step, self.hydraulics.link_shares, strict=True):
            for _ in self.followers:  # one junction may be fed from another
                for tank, link in self.followers.items():
                    if gain := gains[link, tank]:  # one that has failed follows nothing
                        shares -= np.outer(shares[:, tank], gains[link] / gain)
        return by_step

    @cached_property
    def planned_draw(self) -> Floats:
        """(T, K) m³/h that leave each tank on the forecast, beside what the links move."""
        drawn = np.einsum("tz,tzk->tk", self.forecast, self.hydraulics.demand_shares)
        return np.asarray(drawn - self.hydraulics.gains - self.corrections)

    @cached_property
    def has_exchange(self) -> bool:
        return bool(self.hydraulics.exchange.any())

    @cached_property
    def _mixings(self) -> dict[tuple[int, float], Floats]:
        return {}

    def mixed(self, step: int, gained: Floats, hours: float | None = None) -> Floats:
        """(…, K): where what the tanks have `gained` lies after a step, or some `hours` of it."""
        if not self.has_exchange:
            return gained
        key = (step, float(self.durations[step, 0] if hours is None else hours))
        if key not in self._mixings:
            self._mixings[key] = mean_exponential(self.hydraulics.exchange[step], key[1])
        return np.asarray(gained @ self._mixings[key])

    def carried(self, step: int, hours: float | None = None) -> Floats:
        """exp(J h), (K, K): where 1 m³ more in each tank lies after a step, or `hours` of it."""
        hours = self.durations[step, 0] if hours is None else hours
        exchanged = hours * self.mixed(step, self.hydraulics.exchange[step], hours)
        return np.asarray(np.eye(len(self.initial)) + exchanged)

    def inflow(self, step: int, flow: Floats) -> Floats:
        """(…, K) that the tanks gain from the links' flows or volumes (…, L)."""
        return np.asarray(flow @ self.link_shares(step))

    def reach(self, moved: Floats) -> Floats:
        """(T, K) m³ by which the tanks can be off if each link is off by (T, L) m³, either way."""
        return np.stack([row @ np.abs(self.link_shares(step)) for step, row in enumerate(moved)])

    def draw(self, step: int, demand: Floats) -> Floats:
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
        """(…, K) m³ after a step, or after some `hours` of it. `draw` defaults to the forecast.

        This is linear: no float valve has `shut` yet.
        """
        draw = self.planned_draw[step] if draw is None else draw
        hours = self.durations[step, 0] if hours is None else hours
        gained = self.inflow(step, flow) - draw
        if self.has_exchange:
            departure = volumes - self.hydraulics.volumes[step]
            gained = gained + departure @ self.hydraulics.exchange[step]
        return np.asarray(volumes + hours * self.mixed(step, gained, hours))

    @cached_property
    def has_valves(self) -> bool:
        return bool(np.isfinite(self.hydraulics.brims).any())

    def shut(self, step: int, volumes: Floats) -> Floats:
        """(…, K) m³, once the float valves have refused what is beyond their brims."""
        if not self.has_valves:
            return volumes
        brims = self.hydraulics.brims[step]
        diverted = (volumes - brims).clip(min=0) @ self.hydraulics.diverted[step]
        return np.asarray(np.minimum(volumes + diverted, brims))

    def on_refusal(self, step: int) -> Floats:
        """(K, K): what each tank gains for each m³ that one refuses, itself included."""
        return np.asarray(self.hydraulics.diverted[step] - np.eye(len(self.initial)))

    def absorbed(self, step: int) -> Floats:
        """(K,): the share of a tank's error that its valve takes up, by refusing more or less."""
        refused = self.hydraulics.refused[step] * self.durations[step, 0]
        share = refused / (_AMPLE * self.hydraulics.brims[step])
        return np.asarray(share.clip(max=_MOST_ABSORBED))

    def past_valves(self, step: int, errors: Floats) -> Floats:
        """(…, K): where errors in the volumes lie once the valves have shut."""
        if not self.hydraulics.refused[step].any():
            return errors
        return np.asarray(errors + (errors * self.absorbed(step)) @ self.on_refusal(step))

    def volumes(self, flow: Floats, demand: Floats, start: Floats | None = None) -> Floats:
        """(…, T, K) m³ at the end of each step, for flows (…, T, L) and demand (…, T, Z)."""
        volumes, ends = self.initial if start is None else start, []
        for step in range(flow.shape[-2]):
            draw = self.draw(step, demand[..., step, :])
            volumes = self.shut(step, self.advance(step, volumes, flow[..., step, :], draw))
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
        if self.has_exchange:
            errors = self.carried(step).T @ errors
        if flow is not None:
            errors = errors + hours * self.mixed(step, self.inflow(step, flow.T)).T
        if draw is not None:
            errors = errors - hours * self.mixed(step, draw.T).T
        return self.past_valves(step, errors.T).T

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
        changes = np.diff(errors, axis=0, prepend=0)
        for step in range(len(errors)) if self.has_exchange or self.has_valves else ():
            undrawn = self.advance_errors(step, errors[step] - changes[step])
            spread = self.past_valves(step, self.mixed(step, np.eye(len(self.initial))))
            changes[step] = np.linalg.solve(spread.T, errors[step] - undrawn)
        return np.asarray(-changes / self.durations[..., None])
