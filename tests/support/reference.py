"""Reference costs. Pump-well is Table 3 and Figure 5 of Perelman & Ostfeld (2023)."""

import numpy as np

from solver.planning.outcomes import InfeasibleError
from solver.planning.planner import find_rule
from solver.planning.program.choice import run_engines
from solver.planning.program.formulation import Formulation
from solver.progress import silent
from solver.uncertainty.factors import Factors
from tests.support.cases import example

COLUMNS = [
    {"method": method, "uncertainty_set": shape, "omega": omega}
    for method in ("static", "adjustable")
    for shape, omega in (("box", 1), ("ellipsoid", 1), ("ellipsoid", 2))
]
UNKNOWN = ...  # a cell with no reference figure
TABLE_3 = {
    5: (2103.506, 1944.339, 1985.496, 1909.432, 1908.604, 1911.325),
    10: (None, 1985.496, 2075.342, 1918.097, 1911.325, 1919.334),
    15: (None, 2030.419, 2165.189, 1930.516, 1914.680, 1928.651),
    20: (None, 2075.342, None, 1944.792, 1919.334, 1938.037),
    25: (None, 2120.266, None, 1959.201, 1923.991, 1949.742),
}
DELAYS = {1: 1916.816, 2: 1922.024, 3: 1928.219, 6: 1946.997, 12: 1964.435, 22: 1984.422}
DELAYS[23] = 1985.496
SOPRON = {
    5: (None, 6827.515, 6980.120, UNKNOWN, 6697.510, 6718.889),
    10: (None, 6980.120, 7303.716, 6977.580, 6718.889, 6775.692),
    15: (None, 7140.704, None, UNKNOWN, 6746.006, 6842.520),
    20: (None, 7303.716, None, UNKNOWN, 6775.692, 6922.759),
    25: (None, None, None, UNKNOWN, 6807.397, 7022.976),
}
# As printed. The adjustable box at 15% is printed as infeasible, but has a plan.
TABLE_4 = {
    5: (None, 6827.6, 6980.2, 6741.9, 6699.5, 6718.6),
    10: (None, 6980.2, 7303.9, 6832.7, 6718.6, 6768.9),
    15: (None, 7140.9, None, None, 6742.5, 6825.9),
    20: (None, 7303.9, None, None, 6768.7, 6893.5),
    25: (None, None, None, None, 6796.5, 6976.3),
}


def cells(table):
    return [
        ({"demand_uncertainty": percent, **column}, cost)
        for percent, row in table.items()
        for column, cost in zip(COLUMNS, row, strict=True)
        if cost is not UNKNOWN
    ]


def cost(name, engine="auto", **settings):
    try:
        return find_rule(example(name, **settings), engine).cost
    except InfeasibleError:
        return None


def table_4_cost(**settings):
    """With the paper's own factors: zone first, from a covariance repaired to a singular one."""
    case = example("sopron", **settings)
    steps, zones = case.demand.shape
    apart = np.abs(np.subtract.outer(np.arange(steps), np.arange(steps)))
    correlation = np.kron(np.eye(zones), np.exp(-0.6 * apart))
    correlation += np.kron(0.8 * (1 - np.eye(zones)), np.eye(steps))
    spread = case.spread.T.ravel()
    values, vectors = np.linalg.eigh(correlation * np.outer(spread, spread))
    root = np.linalg.cholesky((vectors * np.maximum(values, 1e-12 * values.max())) @ vectors.T)
    loading = np.zeros((steps, len(case.tanks), steps * zones))
    loading[:, case.zones] = root.reshape(zones, steps, -1).swapaxes(0, 1)
    wait = 1 if case.settings.method == "adjustable" else steps
    model = Formulation(case, Factors(loading, np.tile(np.arange(steps), zones) + wait))
    try:
        return run_engines(model.program, "auto", silent, model.read).cost
    except InfeasibleError:
        return None
