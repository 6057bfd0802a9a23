"""Seeded random networks that use every part of the model."""

import numpy as np

from solver.case.build import build_case
from solver.uncertainty.factors import demand_root
from tests.support.cases import limit, network, pump, state, tank


def _station(random, name, source, target, need, more):
    flows = np.sort(random.uniform(0.4, 2.2, random.integers(1, 5))) * need
    flows[-1] = need * random.uniform(1.6, 2.6)
    return [
        state(name, f"s{i}", flow, flow * random.uniform(0.2, 0.5), target, From=source, **more)
        for i, flow in enumerate(flows)
    ]


def _pump(random, name, source, target, need, hours, more):
    high, curve = need * random.uniform(1.6, 2.6), []
    row = pump(name, high, random.uniform(0, 0.5), target, From=source, **more)
    if random.random() < 0.4:
        row["Energy"] = None
        points = np.linspace(0, high, 4)
        powers = points * random.uniform(0.2, 0.5, 4) + random.uniform(0, 2)
        curve = [{"Pump": name, "Flow": q, "Power": p} for q, p in zip(points, powers, strict=True)]
    if random.random() < 0.3:
        row["Min flow"] = 0.1 * need
    if random.random() < 0.3:
        row["Hold"] = "yes"
    if random.random() < 0.2:
        row["Initial flow"] = need
    if random.random() < 0.3:
        row |= {"Min volume": 0.7 * need * hours, "Max volume": 1.6 * need * hours}
    return row, curve


def random_draft(seed, steps=None, most_tanks=3, extremes=False, min_run=False, **settings):
    random = np.random.default_rng(seed)
    steps, step = steps or int(random.integers(4, 8)), int(random.choice([30, 60]))
    count = int(random.integers(1, most_tanks + 1))
    names = [f"T{i}" for i in range(count)]
    parents = [None] + [int(random.integers(0, i)) for i in range(1, count)]
    junction = {i for i in range(count) if i in parents and not min_run and random.random() < 0.35}
    size = 10 ** random.uniform(-1.5, 2) if extremes else 1.0
    demand = {
        n: random.uniform(20, 100, steps) * size for i, n in enumerate(names) if i not in junction
    }
    needs = [demand[name].mean() if name in demand else 0.0 for name in names]
    for child in range(count - 1, 0, -1):
        needs[parents[child]] += needs[child]

    tanks, stations, pumps, curves, limits, most_power = [], [], [], [], [], 0.0
    clock = [f"{t * step // 60:02}:{t * step % 60:02}" for t in range(steps + 1)]
    for index, (name, need) in enumerate(zip(names, needs, strict=True)):
        room = need * random.uniform(2, 6) * (10 ** random.uniform(-0.7, 3) if extremes else 1)
        room *= 4 if min_run else 1
        initial = room * random.uniform(0.4, 0.7)
        tanks.append(
            tank(name, 0, 0, 0) if index in junction else tank(name, 0.1 * room, room, initial)
        )
        for twin in range(1 + (random.random() < 0.4)):
            link, source = f"L{index}{twin}", None if index == 0 else names[parents[index]]
            more = {"Tariff": str(random.choice(["A", "B"]))}
            more["Supply"] = "Grid" if random.random() < 0.6 else None
            most_power += need * bool(more["Supply"])
            if min_run or random.random() < 0.6:
                more["Min run"] = float(random.choice([0.1, 0.25, 0.6, 1])) * step * min_run or None
                stations += _station(random, link, source, name, need, more)
            else:
                row, curve = _pump(random, link, source, name, need, steps * step / 60, more)
                pumps, curves = [*pumps, row], curves + curve
            if random.random() < 0.25:
                at = int(random.integers(1, steps))
                limits.append(
                    limit(link, clock[at], clock[at + 1], Max=random.choice([0, 1.2 * need]))
                )
    if most_power and random.random() < 0.6:
        limits.append(
            limit("Grid", clock[1], clock[steps - 1], Max=most_power * random.uniform(0.4, 0.8))
        )
    prices = {
        name: np.repeat(random.choice([-0.1, 0, 0.1, 0.2, 0.3, 0.45], steps), 2)[:steps]
        for name in "AB"
    }
    chosen = {
        "method": "adjustable",
        "step": step,
        "omega": round(random.uniform(0.5, 2.5), 2),
        "demand_uncertainty": round(random.uniform(3, 15)),
        "hourly_correlation": round(random.uniform(0, 0.9), 2),
        "zone_correlation": round(random.uniform(-0.1, 0.9), 2),
        "data_delay": int(random.choice([0, 0, 1, 2])),
    }
    return network(demand, prices, tanks, stations, pumps, curves, limits, **chosen | settings)


def random_case(seed, **options):
    return build_case(random_draft(seed, **options))


def extreme_demands(rule, seed=0, count=40):
    """Days on the edge of the set: the worst for each tank and step, and random ones."""
    case, root = rule.case, demand_root(rule.case)
    errors = root.reshape(*case.demand.shape, -1)
    flows = (rule.gain.reshape(rule.base.size, -1) @ root).reshape(*rule.base.shape, -1)
    tanks = np.cumsum(case.incidence.T @ flows - case.zone_incidence.T @ errors, axis=0)
    rows = [part.reshape(-1, root.shape[1]) for part in (tanks, flows)]
    z = np.vstack([*rows, np.random.default_rng(seed).normal(size=(count, root.shape[1]))])
    if case.settings.uncertainty_set == "box":
        z = np.sign(z)
    else:
        z = z / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), 1e-300)
    z = case.settings.omega * np.vstack([z, -z])
    return case.demand + (z @ root.T).reshape(len(z), *case.demand.shape)
