"""The paper's formulation with no reductions: one rule per state, on the readings themselves."""

import cvxpy as cp
import numpy as np


def plain_cost(case):
    """The optimal objective, or None if there is no plan."""
    settings, steps, zones = case.settings, case.steps, len(case.zones)
    hours, spread = case.timeline.hours, case.spread.ravel()
    covariance = np.kron(case.time_correlation, case.zone_correlation) * np.outer(spread, spread)
    omega = 0 if settings.method == "deterministic" else settings.omega
    root = omega * np.linalg.cholesky(covariance)
    order = 1 if settings.uncertainty_set == "box" else 2
    constraints = []

    # An affine function of the errors is a row: its constant, then a gain per reading.
    def rules(count, step):
        known = zones * max(step - settings.delay, 0) * (settings.method == "adjustable")
        unknown = np.zeros((count, steps * zones - known))
        return cp.hstack([cp.Variable((count, 1 + known)), unknown])

    def most(row):
        return row[0] + cp.norm(row[1:] @ root, order)

    def keep(row, low, high):
        if low == high:
            constraints.extend([row[0] == low, row[1:] == 0])
        else:
            constraints.append(most(-row) <= -low)
            constraints.extend([most(row) <= high] if high < np.inf else [])

    nothing = cp.Constant(np.zeros(1 + steps * zones))
    flow, power = {}, {}
    for index, link in enumerate(case.links):
        for step in range(steps):
            key, first = (step, index), link.period[step]
            if link.high[step] == 0:
                flow[key] = power[key] = nothing
                continue
            if len(link.flow):
                allowed = link.allowed[step]
                shares = rules(int(allowed.sum()), first)
                for share in shares:
                    keep(share, 0, np.inf)
                keep(cp.sum(shares, axis=0), 0 if link.is_station else 1, 1)
                flow[key], power[key] = link.flow[allowed] @ shares, link.power[allowed] @ shares
            else:
                flow[key] = rules(1, first)[0]
                power[key] = link.energy * flow[key]
            keep(flow[key], link.low[step], link.high[step])
            constraints += [flow[key] == flow[t, index] for t in range(first, step) if link.high[t]]
        total = hours * sum(flow[step, index] for step in range(steps))
        keep(total, link.min_volume, link.max_volume)

    unit = np.eye(1 + steps * zones)
    for number, tank in enumerate(case.tanks):
        volume = nothing + tank.initial * unit[0]
        for step in range(steps):
            for index, link in enumerate(case.links):
                sign = (link.target == number) - (link.source == number)
                volume = volume + hours * sign * flow[step, index]
            if number in case.zones:
                zone = case.zones.index(number)
                volume -= hours * (
                    case.demand[step, zone] * unit[0] + unit[1 + step * zones + zone]
                )
            keep(volume, tank.low[step], tank.high[step])
        if not tank.is_junction:
            keep(volume, tank.final, np.inf)
    for number, supply in enumerate(case.supplies):
        for step in np.flatnonzero(np.isfinite(supply.limit)):
            drawn = sum(most(power[step, index]) for index in case.members(number))
            constraints.append(drawn <= supply.limit[step])

    cost = sum(case.link_prices[key] * hours * row for key, row in power.items())
    goal = most(cost) if settings.objective == "worst-case" else cost[0]
    problem = cp.Problem(cp.Minimize(goal), constraints)
    problem.solve(solver=cp.CLARABEL)
    return None if problem.status.startswith("infeasible") else problem.value
