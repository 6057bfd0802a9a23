"""What a rule promises and what it does not, in words for the window, the sheet and the command."""

import numpy as np

from solver.case.model import Case
from solver.planning.rule import Rule, known_readings
from solver.uncertainty.factors import protects
from solver.values.text import amount, counted


def settings_summary(case: Case) -> str:
    settings = case.settings
    if settings.method == "deterministic":
        return "Deterministic plan"
    parts = [
        f"{settings.method.capitalize()} plan",
        settings.uncertainty_set,
        f"Ω = {settings.omega:g}",
    ]
    if settings.method == "adjustable" and settings.delay:
        parts.append(f"readings {counted(settings.delay, 'step')} late")
    if settings.objective != "expected":
        parts.append("worst-case cost")
    return ", ".join(parts)


def guarantee(case: Case) -> list[str]:
    covered = "every tank limit, final volume, pump range, quota and supply limit holds"
    if not protects(case):
        promise = f"This plan trusts the forecast: {covered} only if demand equals it."
    else:
        promise = (
            f"For every demand in the {case.settings.uncertainty_set} of Ω = "
            f"{case.settings.omega:g} standard deviations around the forecast, {covered}."
        )
    return [
        promise,
        "Real days can leave that set. The simulated share of days shows how often limits hold.",
        "It assumes the initial volumes shown, correct readings, and pumps that run as set.",
        "Limits hold at the end of each step. Pressures and water quality are not modelled.",
    ]


def recovery_notes(rule: Rule) -> list[str]:
    """A line for each tank that starts outside its limits."""
    case, notes = rule.case, []
    for index in np.flatnonzero(case.starts_outside).tolist():
        tank, below = case.tanks[index], case.starts_outside[index] < 0
        gap = tank.low[0] - tank.initial if below else tank.initial - tank.high[0]
        back = case.timeline.labels[int(np.count_nonzero(rule.recovery[:, index])) + 1]
        side = "below its minimum" if below else "above its maximum"
        notes.append(
            f"{tank.name} starts {amount(gap)} m³ {side}. "
            f"The plan brings it back as fast as it can, by {back}."
        )
    return notes


def gain_sentence(rule: Rule, step: int, link: int, read: int, zone: int) -> str:
    case, change = rule.case, 10 * float(rule.gain[step, link, read, zone])
    name, times = case.links[link].name, case.timeline.labels
    if not known_readings(case)[step, link, read]:
        return f"{name} at {times[step]} cannot use the reading of {times[read]}."
    cause = f"10 m³/h more in {case.zone_names[zone]} at {times[read]}"
    if abs(change) < 0.005:
        return f"{cause} does not change {name} at {times[step]}."
    verb = "raises" if change > 0 else "lowers"
    return f"{cause} {verb} {name} by {amount(abs(change))} m³/h at {times[step]}."
