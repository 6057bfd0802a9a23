"""What a rule promises and what it does not, in words for the window, the sheet and the command."""

import numpy as np

from solver.case.model import Case
from solver.case.tables.sums import QUOTA
from solver.planning.infeasibility.breaches import GAVE_UP, LEAST_VIOLATION, breach_lines
from solver.planning.rule import Rule, known_readings
from solver.planning.valuation import start_cost, water_values
from solver.uncertainty.errors import pumps_drift
from solver.uncertainty.factors import protects
from solver.values.text import amount, counted, listed, money

_EXAMPLE_SIZES = {"m": 0.1, "ft": 0.5, "%": 1, "MGD": 0.1}  # of a reading's error; else 10
_NOTABLE = 0.02  # of a plan's cost
_LEAST_RISE = 0.05  # kW; less is a solver's rounding
_REPLAYED = "Pressures were replayed in EPANET on the forecast alone."
_NO_PEAK_YET = "If the meter has one for this month already, type it as Peak so far."


def settings_summary(case: Case) -> str:
    settings = case.settings
    if settings.method == "deterministic":
        return "Deterministic plan"
    parts = [
        f"{settings.method.capitalize()} plan",
        settings.uncertainty_set,
        f"Ω = {settings.omega:g}",
    ]
    if settings.method == "adjustable" and case.reads_levels:
        parts.append("reads levels")
    if pumps_drift(case):
        parts.append(f"pumps ±{100 * settings.pump_uncertainty:g}%")
    if settings.method == "adjustable" and settings.delay:
        parts.append(f"readings {counted(settings.delay, 'step')} late")
    if price := start_cost(case):
        parts.append(f"{price:g} {case.currency} a start")
    if settings.objective != "expected":
        parts.append("worst-case cost")
    return ", ".join(parts)


def _assumptions(case: Case) -> str:
    settings, sentences = case.settings, ["It assumes the initial volumes shown."]
    if pumps_drift(case) and protects(case):
        sentences.append(
            f"Stations may be off their rating, with a standard deviation of "
            f"{100 * settings.pump_uncertainty:g}% for the day and half of that in each step."
        )
    else:
        sentences.append("Every pump must deliver exactly what is ordered.")
    if case.reads_levels and settings.method == "adjustable":
        share = f"{100 * settings.gauge_error:g}%"
        sentences.append(f"Gauges may be off, with a standard deviation of {share} of the range.")
    elif settings.method == "adjustable":
        sentences.append("The demand must be read correctly.")
    return " ".join(sentences)


def guarantee(case: Case, relaxed: bool = False, is_replayed: bool = False) -> list[str]:
    covered = "every tank limit, final volume, pump range, quota and supply limit holds"
    if any(flow_sum.over != QUOTA for flow_sum in case.sums):
        covered = covered.replace("quota", "quota, linked flow, Max change")
    if relaxed:
        covered += ", but for the breaches that are listed"
    if not protects(case):
        promise = f"This plan trusts the forecast: if demand equals it exactly, {covered}."
    else:
        errors = ["demand", *(["pump error"] if pumps_drift(case) else [])]
        if case.reads_levels and case.settings.method == "adjustable":
            errors.append("gauge error")
        promise = (
            f"For every {listed(errors)} in the {case.settings.uncertainty_set} of Ω = "
            f"{case.settings.omega:g} standard deviations around the forecast, {covered}."
        )
    return [
        promise,
        *["Limits on runs and starts hold for any demand, unless a pump fails."] * case.limits_runs,
        *["No setpoint takes the power above the planned peaks."] * bool(case.charges),
        "Real days can leave that set. The simulated share of days shows how often limits hold.",
        _assumptions(case),
        "Limits hold at the end of each step. "
        + (_REPLAYED if is_replayed else "Pressures and water quality are not modelled."),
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
            f"{tank.name} starts {tank.shown.text(gap)} {side}. "
            f"The plan brings it back as fast as it can, by {back}."
        )
    return notes


def auto_final_note(rule: Rule) -> str:
    """What auto came to, and what that does to the cost shown. Empty without an auto Final."""
    case = rule.case
    ends = [f"{t.name} {t.shown.text(t.final)}" for t in case.tanks if t.final_is_auto]
    if not ends:
        return ""
    used = float((case.initial - rule.planned_volumes[-1]) @ water_values(case))
    note = f"Auto ends the day with at least: {listed(ends, most=4)}."
    if abs(used) > _NOTABLE * abs(rule.expected_cost):
        worth = money(abs(used), case.currency)
        what = "uses up stored water" if used > 0 else "stores water"
        note += f" On the way it {what} worth about {worth}, which later days do not."
    return note


def peak_notes(rule: Rule) -> list[str]:
    """A line for each charge whose peak the rule may raise.

    A month's first plan must set a peak, so that is no news. Later in a month, a peak of 0 may
    only mean that nobody has typed it.
    """
    notes = []
    for charge, peak in zip(rule.case.charges, rule.peaks, strict=True):
        if peak > 1.001 * charge.so_far + _LEAST_RISE and (charge.so_far or charge.is_mid_month):
            added = money(charge.price * (peak - charge.so_far), rule.case.currency)
            notes.append(
                f"This plan may raise the peak of {charge.name} from {amount(charge.so_far)} to "
                f"{amount(peak)} kW, which adds {added} to the month's bill."
                + ("" if charge.so_far else f" {_NO_PEAK_YET}")
            )
    return notes


def reading_times(case: Case) -> tuple[str, ...]:
    """The clock time of each step's reading: a demand goes by its start, a level by its end."""
    return case.timeline.labels[1:] if case.reads_levels else case.timeline.labels[:-1]


def gain_sentence(rule: Rule, step: int, link: int, read: int, tank: int) -> str:
    """`tank` counts the zones or tanks that the rule reads."""
    case, flows, own = rule.case, rule.case.flows_in, rule.case.tanks[rule.case.reads[tank]]
    name, when, read_at = (
        case.links[link].name,
        case.timeline.labels[step],
        reading_times(case)[read],
    )
    if not known_readings(case)[step, link, read]:
        return f"{name} at {when} cannot use the reading of {read_at}."
    size = _EXAMPLE_SIZES.get(flows.name, 10) * flows.size
    cause = f"{flows.text(size)} more in {own.name} at {read_at}"
    if case.reads_levels:
        size = -_EXAMPLE_SIZES.get(own.shown.name, 10) * own.shown.size
        depth = f" ({amount(1000 / own.area)} cm)" if own.area and own.shown != own.gauge else ""
        cause = f"{own.shown.text(-size)}{depth} less than planned in {own.name} at {read_at}"
    change = size * float(rule.gain[step, link, read, tank])
    if abs(change) < 0.005:
        return f"{cause} does not change {name} at {when}."
    verb = "raises" if change > 0 else "lowers"
    return f"{cause} {verb} {name} by {flows.text(abs(change))} at {when}."


def rule_summary(rule: Rule) -> str:
    marks = [", best possible plan"] * rule.relaxed + [", failed its replay"] * bool(rule.cautions)
    return "".join([settings_summary(rule.case), *marks])


def plan_warnings(rule: Rule) -> list[str]:
    """What a rule does not keep, and its user must know."""
    lines = (
        [GAVE_UP if rule.gave_up else LEAST_VIOLATION, *breach_lines(rule)] if rule.breaches else []
    )
    return [*rule.cautions, *lines, *recovery_notes(rule), *peak_notes(rule)]


def cost_parts(rule: Rule) -> str:
    """Empty where all of the cost is energy."""
    case = rule.case
    parts = {"water": rule.water_cost} if case.water_prices.any() else {}
    parts |= {"demand charges": rule.demand_cost} if case.charges else {}
    named = (f"{name} {cost:.2f}" for name, cost in ({"energy": rule.energy_cost} | parts).items())
    return ", ".join(named) if parts else ""
