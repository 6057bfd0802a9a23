"""The limits as the MILP sees them: moved out where they must give, and in where it erred."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from solver.planning.limits import tanks
from solver.planning.program.soft_limits import is_auto_final
from solver.planning.rule import Limit, Rule

_LEEWAY = 0.1  # of a tank's margin: what long runs may take from a limit that gives anyway
_BACK_OFF = 1.5  # times what the rule missed a limit by
_LEAST_BACK_OFF = 0.05  # of a tank's margin

Item = tuple[str, int]  # a kind of limit, and what it applies to


def _margin(rule: Rule, kind: str, item: int) -> float:
    """m³ that a tank keeps clear at most; 0 for other limits."""
    if kind not in tanks.KINDS:
        return 0.0
    return float((rule.volumes.high - rule.volumes.nominal)[:, item].max())


@dataclass(frozen=True, eq=False)
class MovedLimits:
    sizes: Mapping[Limit, float]  # by which each is looser, in its own unit
    violated: Mapping[Limit, float]  # the least violation, without an auto Final's
    leeway: Mapping[Item, float]

    @staticmethod
    def of(relaxed: Rule) -> "MovedLimits":
        """As far as the plan without integers violates them."""
        least = dict(relaxed.breaches)
        leeway = {limit[:2]: _LEEWAY * _margin(relaxed, *limit[:2]) for limit in least}
        return MovedLimits(
            {limit: size + leeway[limit[:2]] for limit, size in least.items()},
            {
                limit: size
                for limit, size in least.items()
                if not is_auto_final(relaxed.case, limit)
            },
            leeway,
        )

    def missed_by(self, rule: Rule) -> dict[Item, float]:
        """The most by which a rule passes each, beyond what must give."""
        missed: dict[Item, float] = {}
        for limit, size in rule.breaches:
            allowed = 1.001 * self.violated.get(limit, 0.0) + 2 * self.leeway.get(limit[:2], 0.0)
            if size > allowed:
                missed[limit[:2]] = max(missed.get(limit[:2], 0.0), size - allowed)
        return missed

    def backed_off(self, rule: Rule) -> "MovedLimits":
        """Tighter in every step, so that the next runs do not just move the shortfall."""
        sizes = dict(self.sizes)
        for item, missed in self.missed_by(rule).items():
            more = _BACK_OFF * missed + _LEAST_BACK_OFF * _margin(rule, *item)
            for limit in (Limit(*item, step) for step in range(rule.case.steps)):
                sizes[limit] = sizes.get(limit, 0.0) - more
        return replace(self, sizes=sizes)
