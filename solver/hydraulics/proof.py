"""What a replay in EPANET has shown of a plan."""

from dataclasses import dataclass

import numpy as np

from solver.values.arrays import Floats, Ints
from solver.values.text import money

FAILED = "This plan failed its replay in EPANET."
UNSOUND = "The model is unsound."


@dataclass(frozen=True, eq=False)
class Network:
    """For a map."""

    names: list[str]
    points: Floats  # (nodes, 2); NaN where the model has none
    ends: Ints  # (links, 2)
    tanks: list[int]
    pumps: list[int]  # among the links


@dataclass(frozen=True, eq=False)
class Proof:
    volumes: Floats  # (T, K) m³ at the end of each step
    level_error: float  # the largest, as a share of its tank's range
    cost: float  # of energy
    own_cost: float | None  # of the model's own controls; None if they empty a tank
    saving: float | None  # on those, with the water that each leaves in the tanks valued
    pressures: Floats  # (T, nodes) m: the lowest in each step
    floors: Floats  # (nodes,) m; −∞ without demand
    network: Network
    failures: tuple[str, ...]
    model_faults: tuple[str, ...]  # what is wrong with the model itself
    own_peaks: tuple[float, ...] = ()  # kW by demand charge, under the model's own controls
    model: bytes = b""  # the .inp file with the plan as its controls

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def cautions(self) -> tuple[str, ...]:
        return (FAILED, *self.failures) if self.failures else ()

    @property
    def margins(self) -> Floats:
        """(nodes,) m above the floor, at the worst time."""
        return np.asarray(self.pressures.min(axis=0) - self.floors)

    @property
    def weakest(self) -> list[int]:
        """The consumers, from the one that comes nearest to its floor."""
        return [node for node in np.argsort(self.margins).tolist() if self.margins[node] < np.inf]

    @property
    def least_pressure(self) -> float | None:
        """m, at any consumer."""
        least = float(self.pressures[:, np.isfinite(self.floors)].min(initial=np.inf))
        return least if np.isfinite(least) else None

    def summary(self, currency: str) -> str:
        verdict = "passed" if self.passed else "failed"
        replayed = f"The replay in EPANET {verdict}: {money(self.cost, currency)} of energy."
        if self.own_cost is None or self.saving is None:
            return (
                f"{replayed} The model's own controls empty a tank, so they have no cost to beat."
            )
        water, left = self.saving - self.own_cost + self.cost, ""
        if abs(water) >= 0.005:
            worth = money(abs(water), currency)
            side = "more" if water > 0 else "less"
            left = f"leaves {side} water, worth {worth}. With that counted, it "
        return (
            f"{replayed} The model's own controls cost {money(self.own_cost, currency)}. The plan "
            f"{left}{'saves' if self.saving >= 0 else 'loses'} {money(abs(self.saving), currency)}."
        )
