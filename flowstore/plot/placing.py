"""Where the nodes of a graph are drawn."""

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from flowstore.arrays import Floats

Places = dict[str, tuple[float, float]]

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def in_columns(graph: "nx.DiGraph[str]") -> Places:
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
    return {name: (float(i), height[name]) for i, names in enumerate(columns) for name in names}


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


def in_clusters(graph: "nx.DiGraph[str]") -> Places:
    """For large graphs: the backbone is laid out by its distances, and each leaf joins a disc around its bus."""
    joined = graph.to_undirected()
    leaves = {name for name in joined if joined.degree(name) == 1 and graph.nodes[name]["role"] != "bus"}
    leaves -= {name for name in leaves if leaves.issuperset(joined[name])}
    hubs = [name for name in joined if name not in leaves]
    centres = _by_distance(joined.subgraph(hubs), hubs)
    has_leaves = [bool(leaves.intersection(joined[hub])) for hub in hubs]
    crowded = centres[has_leaves]
    room = float(np.median(KDTree(crowded).query(crowded, k=[2])[0])) if len(crowded) > 1 else 1.0
    places = {}
    for hub, (x, y) in zip(hubs, centres, strict=True):
        places[hub] = (x, y)
        own = [name for name in joined[hub] if name in leaves]
        for i, leaf in enumerate(own):
            radius = 0.42 * (room or 0.1) * np.sqrt((i + 3) / (len(own) + 2))
            places[leaf] = (x + radius * np.cos(i * _GOLDEN_ANGLE), y + radius * np.sin(i * _GOLDEN_ANGLE))
    return places


def _by_distance(graph: "nx.Graph[str]", names: list[str]) -> Floats:
    """Stress majorisation: points move until their distances are close to the number of edges between them."""
    hops = shortest_path(nx.to_scipy_sparse_array(graph, names), directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    squares = hops**2 - (hops**2).mean(axis=0)
    strengths, directions = np.linalg.eigh(-0.5 * (squares - squares.mean(axis=1, keepdims=True)))
    points = np.random.default_rng(0).normal(scale=0.1, size=(len(names), 2))
    points += directions[:, -2:][:, ::-1] * np.sqrt(strengths[-2:][::-1].clip(min=0))
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    for _ in range(60 if len(names) > 1 else 0):
        push = weights * hops / cdist(points, points).clip(min=1e-9)
        points = ((weights - push) @ points + push.sum(axis=1)[:, None] * points) / weights.sum(axis=1)[:, None]
    return points
