"""The parts that a network falls into when it is cut at its tanks, reservoirs and pumps."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solver.hydraulics.project import Project
from solver.values.arrays import Ints, Mask


@dataclass(frozen=True, eq=False)
class Regions:
    """R counts those that have demand and touch a tank."""

    nodes: Mask  # (R, nodes)
    tanks: Mask  # (R, tanks): those that it touches

    @staticmethod
    def of(project: Project, cuts: Collection[int]) -> "Regions":
        ends = project.ends[~np.isin(range(len(project.links)), [*cuts])]
        inner, count = ends[project.junctions[ends].all(axis=1)], len(project.nodes)
        graph = sparse.coo_array((np.ones(len(inner)), inner.T), shape=(count, count))
        labels: Ints = connected_components(graph, directed=False)[1]
        touching = np.zeros((labels.max() + 1, len(project.tanks)), dtype=bool)
        for place, tank in enumerate(project.tanks):
            touching[labels[ends[(ends == tank).any(axis=1)]].ravel(), place] = True
        drawing = np.unique(labels[[demand.node for demand in project.demands]])
        kept = drawing[touching[drawing].any(axis=1)]
        return Regions(labels == kept[:, None], touching[kept])
