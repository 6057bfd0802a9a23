"""Lays a directed graph out from left to right in layers, with few crossings (Sugiyama's way)."""

from collections.abc import Container, Hashable, Sequence
from itertools import accumulate, pairwise
from statistics import fmean

Node = Hashable
Edge = tuple[Node, Node]
Point = tuple[int, float]  # the layer, and the height in rows
_SWEEPS = 100
_BEND_ROOM = 0.8  # rows between a passing line and its neighbour


def _flow_order(nodes: Sequence[Node], edges: Sequence[Edge]) -> list[Node]:
    """Depth first from the sources, reversed: only edges that close a loop then run backwards."""
    onward: dict[Node, list[Node]] = {node: [] for node in nodes}
    for start, end in edges:
        onward[start].append(end)
    fed = {end for _, end in edges}
    finished: list[Node] = []
    seen = set()
    stack = [(node, False) for node in sorted(nodes, key=fed.__contains__)][::-1]
    while stack:
        node, leaving = stack.pop()
        if leaving:
            finished.append(node)
        elif node not in seen:
            seen.add(node)
            stack += [(node, True), *((end, False) for end in reversed(onward[node]))]
    return finished[::-1]


def _layers(order: Sequence[Node], edges: Sequence[Edge]) -> dict[Node, int]:
    before: dict[Node, list[Node]] = {node: [] for node in order}
    after: dict[Node, list[Node]] = {node: [] for node in order}
    for start, end in edges:
        before[end].append(start)
        after[start].append(end)
    layer: dict[Node, int] = {}
    for node in order:
        layer[node] = max((layer[neighbour] + 1 for neighbour in before[node]), default=0)
    for node in reversed(order):  # draw sources up to what they feed, so that lines stay short
        if after[node] and len(after[node]) >= len(before[node]):
            layer[node] = min(layer[neighbour] for neighbour in after[node]) - 1
    return layer


def _spread(wanted: Sequence[float], gaps: Sequence[float]) -> list[float]:
    """The heights nearest to those wanted that keep their order and their gaps."""
    offsets = list(accumulate(gaps, initial=0.0))
    blocks: list[list[float]] = []
    for height, offset in zip(wanted, offsets, strict=True):
        blocks.append([height - offset])
        while len(blocks) > 1 and fmean(blocks[-2]) > fmean(blocks[-1]):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    levels = [fmean(block) for block in blocks for _ in block]
    return [level + offset for level, offset in zip(levels, offsets, strict=True)]


def _first_heights(nodes: Sequence[Node], near: dict[Node, list[Node]]) -> dict[Node, float]:
    """Numbered along the graph, smaller branches first, so that a subnetwork stays together."""
    height: dict[Node, float] = {}
    stack = list(reversed(nodes))
    while stack:
        if (node := stack.pop()) not in height:
            height[node] = len(height)
            stack += sorted(near[node], key=lambda neighbour: -_branch(neighbour, near, height))
    return height


def _branch(start: Node, near: dict[Node, list[Node]], taken: Container[Node]) -> int:
    """How many nodes can be reached from one without passing those taken."""
    reached = [start] if start not in taken else []
    seen = set(reached)
    for node in reached:
        fresh = [
            neighbour
            for neighbour in near[node]
            if neighbour not in seen and neighbour not in taken
        ]
        seen.update(fresh)
        reached += fresh
    return len(reached)


def lay_out(
    nodes: Sequence[Node], edges: Sequence[Edge]
) -> tuple[dict[Node, Point], list[list[Point]]]:
    """Each node's place, and each edge's route from its start to its end."""
    order = _flow_order(nodes, edges)
    rank = {node: index for index, node in enumerate(order)}
    layer = _layers(order, [(a, b) if rank[a] < rank[b] else (b, a) for a, b in edges])
    routes: list[list[Node]] = []
    for number, (start, end) in enumerate(edges):
        between = range(layer[start], layer[end], 1 if layer[start] < layer[end] else -1)[1:]
        bends: dict[Node, int] = {("bend", number, waypoint): waypoint for waypoint in between}
        layer |= bends
        routes.append([start, *bends, end])
    near: dict[Node, list[Node]] = {node: [] for node in layer}
    for a, b in (pair for route in routes for pair in pairwise(route)):
        near[a].append(b)
        near[b].append(a)

    height = _first_heights(nodes, near)
    columns = [[node for node in height if layer[node] == n] for n in sorted(set(layer.values()))]
    for column in columns:
        height |= {node: index - len(column) / 2 for index, node in enumerate(column)}
    for sweep in range(_SWEEPS):
        for column in columns if sweep % 2 else columns[::-1]:
            wanted = {node: fmean(height[n] for n in near[node] or [node]) for node in column}
            if sweep > _SWEEPS / 2:  # only once the parts have found their places
                column.sort(key=wanted.__getitem__)
            gaps = [1 if a in rank and b in rank else _BEND_ROOM for a, b in pairwise(column)]
            height |= zip(column, _spread([wanted[node] for node in column], gaps), strict=True)
    places = {node: (layer[node], height[node]) for node in layer}
    return {node: places[node] for node in nodes}, [[places[n] for n in r] for r in routes]
