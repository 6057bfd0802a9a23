"""Which readings the pumps and an ordinary demand can explain, and which look like a slip."""

import numpy as np

from solver.case.model import Case
from solver.operation.day import Day, Reading
from solver.operation.readings.gauges import gauge_text
from solver.operation.trace import Trace, numbers
from solver.uncertainty.errors import USUAL_PUMP_ERROR
from solver.values.arrays import Floats, where_given

_SIGMAS = 5
_LEAST_GAUGE_ERROR = 0.001  # of a tank's range: typed figures are rounded, whatever the case says


def plausible_demand(case: Case) -> tuple[Floats, Floats]:
    """(T, Z) each: an ordinary day stays inside, and a slipped decimal point falls outside."""
    sizes = np.abs(case.demand)
    leeway = np.maximum(5 * case.spread, sizes / 2)
    wide = np.maximum(leeway, sizes.mean(axis=0) / 10)
    low = np.maximum(sizes - leeway, np.where(4 * case.spread <= sizes, 0.12, 0) * sizes)
    return np.where(case.least_demand < 0, case.demand - wide, low), case.demand + wide


def pump_leeway(case: Case) -> Floats:
    """(L,): the share of its order by which each link can plausibly be off."""
    return np.asarray(
        _SIGMAS * max(case.settings.pump_uncertainty, USUAL_PUMP_ERROR) * case.may_drift
    )


def gauge_leeway(case: Case) -> Floats:
    """(K,) m³ by which two readings of the same volume can plausibly differ."""
    error = max(case.settings.gauge_error, _LEAST_GAUGE_ERROR)
    return np.asarray(_SIGMAS * np.sqrt(2) * error * case.ranges)


def step_spread(case: Case, step: int, pumped: Floats) -> Floats:
    """(K,) m³: the standard deviation of a level after one step, given the level before it."""
    settings, hours = case.settings, case.timeline.hours
    demand = (hours * case.spread[step]) ** 2 @ case.balance.demand_shares(step)
    pumps = (hours * settings.pump_uncertainty * pumped * case.may_drift) ** 2 @ case.incidence**2
    return np.asarray(np.sqrt(demand + pumps + 2 * (settings.gauge_error * case.ranges) ** 2))


def _since_last_gauged(day: Day, step: int, tank: int) -> range:
    """The steps up to this one in which the tank's volume is known only by its balance."""
    first = step
    while first not in day.levels and day.readings[first - 1].volume[tank] is None:
        first -= 1
    return range(first, step + 1)


def start_by_forecast(day: Day, traced: Trace, step: int) -> Floats:
    """(K,) m³ at a step's start. Levels from within it are traced back by the forecast, since the
    demand that the balance took may come from the very reading that is being judged."""
    plan, minute = day.plan_at(step), day.levels[step].minute if step in day.levels else 0
    forecast = plan.rule.case.demand[step - plan.step]
    metered = numbers(day.readings[step].demand) if step in day.readings else forecast
    drawn = plan.rule.case.balance.draw(step - plan.step, where_given(metered, forecast))
    return np.asarray(traced.starts[step] + (drawn - traced.drawn[step]) * minute / 60)


def _level_doubt(day: Day, traced: Trace, step: int, tank: int) -> str:
    hours = day.timeline.hours
    case, steps = day.case, _since_last_gauged(day, step, tank)
    signs = case.incidence[:, tank]
    expected = start_by_forecast(day, traced, steps[0])[tank]
    below = above = gauge_leeway(case)[tank]
    for each in steps:
        plan, metered = day.plan_at(each), numbers(day.readings[each].demand)
        own, parts = each - plan.step, (plan.rule.case.demand, *plausible_demand(plan.rule.case))
        demands = (where_given(metered, part[own]) for part in parts)
        usual, least, most = (plan.rule.case.balance.draw(own, demand)[tank] for demand in demands)
        by_pumps = (traced.pumped[each] * pump_leeway(case)) @ np.abs(signs)
        expected += hours * (traced.pumped[each] @ signs - usual)
        below += hours * (by_pumps + most - usual)
        above += hours * (by_pumps + usual - least)
    if expected - below <= traced.volumes[step, tank] <= expected + above:
        return ""
    read, wanted = (gauge_text(case.tanks[tank], v) for v in (traced.volumes[step, tank], expected))
    return f"The pumps and the demand do not explain {read}; about {wanted} was expected."


def _demand_doubt(day: Day, traced: Trace, step: int, zone: int) -> str:
    plan = day.plan_at(step)
    case, own, value = plan.rule.case, step - plan.step, traced.demand[step, zone]
    low, high = (part[own, zone] for part in plausible_demand(case))
    metered = day.readings[step].demand[zone] is not None
    # Beside a level rule, a tank's balance is judged as a level.
    if not (value < low or value > high) or (case.reads_levels and not metered):
        return ""
    far = f"far from the forecast of {case.flows_in.figure(case.demand[own, zone])}."
    if metered:
        return f"{case.flows_in.text(value)} is {far}"
    return f"That means a demand of {case.flows_in.text(value)}, {far}"


def doubts(day: Day, traced: Trace, step: int) -> dict[int, str]:
    """By tank: why a step's reading looks like a slip."""
    found = {}
    for tank, volume in enumerate(day.readings[step].volume):
        zones = day.case.zones
        doubt = _demand_doubt(day, traced, step, zones.index(tank)) if tank in zones else ""
        if not doubt and volume is not None:
            doubt = _level_doubt(day, traced, step, tank)
        if doubt:
            found[tank] = doubt
    return found


def pump_doubts(day: Day, reading: Reading) -> list[str]:
    """Corrections of what was pumped that the link can hardly have delivered."""
    return [
        f"{link.name}: {day.case.flows_in.text(flow)} is above its capacity."
        for link, flow in zip(day.case.links, reading.pumped, strict=True)
        if flow is not None and flow > 1.2 * max(link.high.max(), link.flow.max(initial=0))
    ]
