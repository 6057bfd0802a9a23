"""The parts that a network falls into when it is cut at its tanks, reservoirs and pumps."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solver.hydraulics.project import Project
from solver.hydraulics.snapshots import Bench
from solver.values.arrays import Floats, Ints, Mask

_MORE = 0.1  # demand, by which the tanks' shares of it are measured


def _labels(project: Project, ends: Ints) -> Ints:
    """(nodes,): the same number for those that the links with these ends join."""
    graph = sparse.coo_array((np.ones(len(ends)), ends.T), shape=(len(project.nodes),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])


@dataclass(frozen=True, eq=False)
class Regions:
    """R counts those that have demand and touch a tank."""

    nodes: Mask  # (R, nodes)
    tanks: Mask  # (R, tanks): those that it touches

    @staticmethod
    def of(project: Project, cuts: Collection[int]) -> "Regions":
        ends = project.ends[~np.isin(range(len(project.links)), [*cuts])]
        labels = _labels(project, ends[project.junctions[ends].all(axis=1)])
        touching = np.zeros((labels.max() + 1, len(project.tanks)), dtype=bool)
        for place, tank in enumerate(project.tanks):
            touching[labels[ends[(ends == tank).any(axis=1)]].ravel(), place] = True
        drawing = np.unique(labels[[demand.node for demand in project.demands]])
        kept = drawing[touching[drawing].any(axis=1)]
        return Regions(labels == kept[:, None], touching[kept])

    def tank_shares(self, bench: Bench, settings: Floats) -> Floats:
        """(R, tanks): what each tank gives of more demand in a region, at a usual hour."""
        project, shares = bench.project, np.zeros(self.tanks.shape)
        demands = project.node_demands(np.arange(24 * 60).reshape(24, 60))
        hour = int(np.abs(demands.sum(axis=1) - demands.sum(axis=1).mean()).argmin())

        def inflows(factors: Floats) -> Floats:
            project.scale_demands(factors)
            snapshot = bench.snapshot(60 * hour + 30, usual_volumes(project), settings)
            return np.asarray(snapshot.outflows[project.tanks])

        usual = inflows(np.ones(len(project.nodes)))
        for region, nodes, tanks in zip(shares, self.nodes, self.tanks, strict=True):
            given = (usual - inflows(1 + _MORE * nodes)).clip(min=0)
            region[:] = given * tanks / max(_MORE * demands[hour, nodes].sum(), given @ tanks, 1e-9)
        project.scale_demands(np.ones(len(project.nodes)))
        return shares


def usual_volumes(project: Project) -> Floats:
    """m³: half way between each tank's initial and middle volumes, so none is full or empty."""
    least, most, initial = project.tank_sizes
    return np.asarray((initial + (least + most) / 2) / 2)


def feed_by_gravity(project: Project) -> Mask:
    """(reservoirs,): those from which water can reach a tank or a consumer without a pump."""
    ends = np.delete(project.ends, project.pumps, axis=0)
    labels, served = _labels(project, ends), [demand.node for demand in project.demands]
    return np.isin(labels[project.reservoirs], labels[[*project.tanks, *served]])
