"""The buses and components of a system, as a figure or as Mermaid text."""

import re

import networkx as nx
import numpy as np
import plotly.graph_objects as go

from flowstore.components import Bus, Storage
from flowstore.components.link import Branch
from flowstore.errors import InputError
from flowstore.graph import graph_of
from flowstore.plot import style
from flowstore.plot.graph_layout import Positions, by_distance, in_clusters, in_columns
from flowstore.plot.style import Spec
from flowstore.results import Result
from flowstore.system import System

MOST_LABELS = 40
_MARKERS = {
    "bus": ("square", style.INK),
    "source": ("circle", style.AMBER),
    "sink": ("circle", style.SLATE),
    "storage": ("hexagon", style.GREEN),
    "other": ("diamond", style.BLUE),
}
_BRACKETS = {"bus": ("([", "])"), "storage": ("[(", ")]")}
# All but letters, digits, and single separators between them: Mermaid reads labels as Markdown, HTML and formulas.
_MERMAID_SYNTAX = re.compile(r"(?<![^\W_])[ ._-]|[ ._-](?![^\W_])|[^\w .-]")


def graph(system: System | Result) -> go.Figure:
    """Buses and components, with an arrow for each way that something can flow. A composite is one node."""
    outline = _outline(system)
    if not outline:
        return style.blank("The system", "It has no components.")
    is_small = len(outline) <= MOST_LABELS
    # A grid has no direction to read it in.
    has_columns = is_small and sum(isinstance(each, Branch) for each in system.assembly.components) < 3
    places = in_columns(outline) if has_columns else by_distance(outline) if is_small else in_clusters(outline)
    size = 20 if is_small else 8 if len(outline) < 600 else 4
    traces = [*_edges(outline, places, arrows=is_small)]
    for role, (symbol, colour) in reversed(_MARKERS.items()):  # Buses come last, to lie on top.
        if names := [name for name in outline if outline.nodes[name]["role"] == role]:
            labelled = is_small or len(names) <= MOST_LABELS // 2
            traces.append(
                {
                    "type": "scatter",
                    "mode": "markers+text" if labelled else "markers",
                    "name": role,
                    "x": [places[name][0] for name in names],
                    "y": [places[name][1] for name in names],
                    "text": [style.text(name, 24) for name in names],
                    "hovertext": [f"{style.text(name)}<br>{outline.nodes[name]['type']}" for name in names],
                    "hoverinfo": "text",
                    "textposition": "top center",
                    "cliponaxis": False,
                    "marker": {"symbol": symbol, "color": colour, "size": size},
                }
            )
    xs, ys = np.transpose(list(places.values()))
    return style.figure(
        traces,
        "The system",
        xaxis={"visible": False, "range": (xs.min() - 0.4, xs.max() + 0.4) if is_small else None},
        yaxis={"visible": False, "range": (ys.min() - 0.4, ys.max() + 0.6) if is_small else None},
        height=int(min(190 + 62 * np.ptp(ys), 1000)) if has_columns else 640,
        margin={"l": 16, "r": 16, "t": style.TOP_MARGIN, "b": 30},
        hovermode="closest",
    )


def mermaid(system: System | Result) -> str:
    """The same graph as the text of a Mermaid flowchart."""
    outline = _outline(system)
    ids = {name: f"n{i}" for i, name in enumerate(outline)}
    lines = ["flowchart LR"]
    for name in outline:
        left, right = _BRACKETS.get(outline.nodes[name]["role"], ("[", "]"))
        label = _MERMAID_SYNTAX.sub(lambda found: f"#{ord(found[0])};", name)
        lines.append(f'    {ids[name]}{left}"{label}"{right}')
    for start, end in outline.edges:
        if not outline.has_edge(end, start):
            lines.append(f"    {ids[start]} --> {ids[end]}")
        elif (outline.nodes[start]["role"] != "bus", start) < (outline.nodes[end]["role"] != "bus", end):
            lines.append(f"    {ids[start]} <--> {ids[end]}")
    return "\n".join(lines) + "\n"


def _outline(system: System | Result) -> "nx.DiGraph[str]":
    """The system's graph with each composite drawn together. Nodes have a `role` and a `type`."""
    if not isinstance(system, System | Result):
        raise InputError(f"This needs a System or a Result, not a {type(system).__name__}.")
    assembly = system.assembly
    with assembly.in_users_words():
        full = graph_of(assembly)
    owners = {name: full.nodes[name]["owner"] for name in full}
    outline: nx.DiGraph[str] = nx.DiGraph()
    outline.add_nodes_from(owners.values())
    for start, end, edge in full.edges(data=True):
        if owners[start] != owners[end]:
            ends = owners[start], owners[end]
            outline.add_edges_from([ends, ends[::-1]] if edge["flow"].is_two_way else [ends])
    stores = {part.declared.name for part in assembly.parts.values() if isinstance(part.element, Storage)}
    for element in assembly.components:
        if (name := element.name) in outline:
            role = "source" if not outline.in_degree(name) else "other" if outline.out_degree(name) else "sink"
            role = "bus" if isinstance(element, Bus) else "storage" if name in stores else role
            outline.add_node(name, role=role, type=type(element).__name__)
    return outline


def _edges(outline: "nx.DiGraph[str]", places: Positions, *, arrows: bool) -> list[Spec]:
    ends = np.reshape([(places[start], places[end]) for start, end in outline.edges], (-1, 2, 2))
    plain = {"type": "scatter", "hoverinfo": "skip", "showlegend": False}
    x, y = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2).T
    lines = plain | {"mode": "lines", "x": x, "y": y, "line": {"color": style.PALE, "width": 1.5 if arrows else 0.7}}
    if not arrows:
        return [lines]
    # A head takes its direction from an unseen point before it.
    x, y = np.stack([ends[:, 0], 0.35 * ends[:, 0] + 0.65 * ends[:, 1]], axis=1).reshape(-1, 2).T
    head = {"symbol": "arrow", "angleref": "previous", "size": [0, 14] * len(ends), "color": style.SLATE, "opacity": 1}
    return [lines, plain | {"mode": "markers", "x": x, "y": y, "marker": head}]
