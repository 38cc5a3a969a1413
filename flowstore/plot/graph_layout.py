"""Where the nodes of a graph are drawn."""

from collections import defaultdict

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from flowstore.declare.arrays import Floats

Positions = dict[str, tuple[float, float]]

_MOST_PAIRS = 30_000_000
"""How many distances are worked out in all rounds together."""
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def in_columns(graph: "nx.DiGraph[str]") -> Positions:
    """From supply on the left to use on the right, one unit apart."""
    joined = graph.to_undirected()
    column = _columns(graph, joined)
    columns = [[name for name in graph if column[name] == i] for i in sorted(set(column.values()))]
    height: dict[str, float] = {}

    def pull(name: str) -> float:
        heights = [height[other] for other in joined[name] if other in height]
        return sum(heights) / len(heights) if heights else 0.0

    # Sorting each column by the height of its neighbours undoes most crossings.
    for names in [*columns, *columns[::-1], *columns]:
        names.sort(key=pull, reverse=True)
        height |= {name: (len(names) - 1) / 2 - i for i, name in enumerate(names)}

    def shift(name: str) -> float:
        """What meets one bus only steps towards it, out of the way of what joins two."""
        neighbours = list(joined[name])
        is_leaf = len(neighbours) == 1 and graph.nodes[name]["role"] != "bus"
        return 0.25 * (column[neighbours[0]] - column[name]) if is_leaf else 0.0

    return {name: (i + shift(name), height[name]) for i, names in enumerate(columns) for name in names}


def _columns(graph: "nx.DiGraph[str]", joined: "nx.Graph[str]") -> dict[str, int]:
    """Buses take every other column, in the order in which they feed each other; components lie next to them."""
    buses = [name for name in graph if graph.nodes[name]["role"] == "bus"]
    feeding: nx.DiGraph[str] = nx.DiGraph()
    feeding.add_nodes_from(buses)
    for bus in buses:
        for other in (other for between in graph[bus] for other in graph[between] if other in feeding):
            if not nx.has_path(feeding, other, bus):
                feeding.add_edge(bus, other)
    column = {bus: 2 * i + 1 for i, layer in enumerate(nx.topological_generations(feeding)) for bus in layer}
    for name in (name for name in graph if name not in feeding):
        around = [column[bus] for bus in joined[name] if bus in feeding]
        column[name] = min(around, default=1) + (1 if graph.in_degree(name) else -1)
    return column


def in_clusters(graph: "nx.DiGraph[str]") -> Positions:
    """For large graphs: buses by their distances, what joins them in between, and all else in a disc around its bus."""
    joined = graph.to_undirected()
    buses = [name for name in graph if graph.nodes[name]["role"] == "bus"]
    backbone: nx.Graph[str] = nx.Graph()
    backbone.add_nodes_from(buses)
    groups = defaultdict(list)
    for name in graph:
        if graph.nodes[name]["role"] != "bus":
            around = tuple(sorted(bus for bus in joined[name] if bus in backbone)) or (name,)
            groups[around].append(name)
            nx.add_path(backbone, around)
    places = by_distance(backbone)
    for around, names in groups.items():
        x, y = np.mean([places[hub] for hub in around], axis=0)
        for i, name in enumerate(names):
            radius = 0.1 * np.sqrt(i / len(names)) if around[1:] else 0.33 * np.sqrt((i + 3) / (len(names) + 2))
            places[name] = (x + radius * np.cos(i * _GOLDEN_ANGLE), y + radius * np.sin(i * _GOLDEN_ANGLE))
    return places


def by_distance(graph: "nx.Graph[str]") -> Positions:
    """Stress majorisation: points move until their distances are close to the number of edges between them.

    networkx's Kamada-Kawai layout has the same aim, but takes ten times as long on a grid of 600 buses.
    """
    if len(graph) == 1:
        return dict.fromkeys(graph, (0.0, 0.0))
    hops = shortest_path(nx.to_scipy_sparse_array(graph), directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    points = _first_guess(hops)
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    for _ in range(min(60, _MOST_PAIRS // hops.size)):
        push = weights * hops / cdist(points, points).clip(min=1e-9)
        points = ((weights - push) @ points + push.sum(axis=1)[:, None] * points) / weights.sum(axis=1)[:, None]
    return {name: (x, y) for name, (x, y) in zip(graph, points.tolist(), strict=True)}


def _first_guess(hops: Floats) -> Floats:
    """Classical scaling against a sample of the nodes, shaken so that no two coincide."""
    squares = hops[:, :: -(-len(hops) // 50)] ** 2
    centred = squares - squares.mean(axis=0)
    directions, strengths, _ = np.linalg.svd(centred - centred.mean(axis=1, keepdims=True), full_matrices=False)
    points = directions[:, :2] * np.sqrt(strengths[:2])
    shake = np.random.default_rng(0).normal(scale=0.1, size=points.shape)
    return np.asarray(points * hops.max() / np.ptp(points) + shake)
