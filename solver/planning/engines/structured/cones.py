"""The algebra of second-order cones, a cone per row: x = (x₀, x₁) with ‖x₁‖ ≤ x₀.

x ∘ y = (x·y, x₀y₁ + y₀x₁)      det x = x₀² − ‖x₁‖²      J = diag(1, −I)
"""

import numpy as np

from solver.values.arrays import Floats


def dots(x: Floats, y: Floats) -> Floats:
    return np.asarray(np.vecdot(x, y))


def det(x: Floats) -> Floats:
    norm = np.sqrt(dots(x[:, 1:], x[:, 1:]))
    return np.asarray((x[:, 0] - norm) * (x[:, 0] + norm))


def product(x: Floats, y: Floats) -> Floats:
    result = x[:, :1] * y
    result += y[:, :1] * x
    result[:, 0] = dots(x, y)
    return result


class Scaling:
    """Nesterov and Todd's W, for which W z = W⁻¹ s = λ.

    W = η [w₀, w₁ᵀ; w₁, I + w₁w₁ᵀ/(1 + w₀)]      W⁻² = d (2 Jw (Jw)ᵀ − J),  d = 1/η²
    """

    def __init__(self, s: Floats, z: Floats) -> None:
        size_s, size_z = np.sqrt(det(s)), np.sqrt(det(z))
        gamma = np.sqrt((1 + dots(s, z) / (size_s * size_z)) / 2)
        self.w = s / (2 * gamma * size_s)[:, None] - z / (2 * gamma * size_z)[:, None]
        self.w[:, 0] = (s[:, 0] / size_s + z[:, 0] / size_z) / (2 * gamma)
        self.weight, self._eta = size_z / size_s, np.sqrt(size_s / size_z)
        self.point, self._det = self.apply(z), size_s * size_z

    def apply(self, x: Floats, sign: int = 1) -> Floats:
        """W x, or W⁻¹ x for the sign −1."""
        first, along, size = self.w[:, 0], dots(self.w[:, 1:], x[:, 1:]), self._eta**sign
        result: Floats = self.w * (sign * x[:, 0] + along / (1 + first))[:, None]
        result += x
        result[:, 0] = first * x[:, 0] + sign * along
        result *= size[:, None]
        return result

    def _j_dots(self, x: Floats) -> Floats:
        return np.asarray(2 * self.point[:, 0] * x[:, 0] - dots(self.point, x))

    def divide(self, x: Floats) -> Floats:
        """The u with λ ∘ u = x."""
        first = self._j_dots(x) / self._det
        result: Floats = (x - self.point * first[:, None]) / self.point[:, :1]
        result[:, 0] = first
        return result

    def overshoot(self, step: Floats) -> float:
        """1/α for the largest α that keeps λ + α step in every cone; 0 or less if any α does."""
        size = np.sqrt(self._det)
        first = self._j_dots(step) / size
        rest = (
            step[:, 1:]
            - self.point[:, 1:] * ((first + step[:, 0]) / (self.point[:, 0] + size))[:, None]
        )
        return float(((np.sqrt(dots(rest, rest)) - first) / size).max())
