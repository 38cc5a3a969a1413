"""Where the amounts come from and where they go."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from flowstore.components import Bus
from flowstore.components.link import Branch
from flowstore.declare.arrays import Floats
from flowstore.plot import style
from flowstore.plot.result_view import ResultView
from flowstore.plot.time_axis import shares
from flowstore.results import Result
from flowstore.results.units import joined

MOST_BUSES, MOST_BRANCHES, MOST_COMPONENTS = 8, 4, 20


class _Node(NamedTuple):
    name: str
    role: str = ""


def sankey(result: Result, *, scenario: str | None = None, period: int | None = None) -> go.Figure:
    """The amounts that pass between components and buses over the horizon, weights included.

    What both draws from a bus and feeds it, such as a storage, appears twice, as "out" and "in". Links and lines show
    their net amount. In a large system, buses are merged by carrier and the smaller components by type.
    """
    view = ResultView(result)
    horizon = view.horizon
    of_scenario, of_period, notes = shares(horizon, scenario, period)
    weight = np.outer(of_scenario, horizon.hours * horizon.total_weight * of_period[horizon.period]).ravel()
    buses = _bus_names(view)
    amounts = _amounts(view, buses, weight)
    if not amounts:
        return style.blank("Energy flows", "Nothing flows.")
    ribbons = _ribbons(_with_small_ones_merged(view, amounts))
    nodes = {node: i for i, node in enumerate(dict.fromkeys(node for ends in ribbons for node in ends))}
    colours = style.colours(view.assembly, [node.name for node in nodes if node.role != "bus"])
    unit = view.units.amount_unit(*(bus for bus, node in buses.items() if _Node(node, "bus") in nodes))
    passing = np.zeros((2, len(nodes)))
    for (source, target), amount in ribbons.items():
        passing[[0, 1], [nodes[source], nodes[target]]] += amount
    labels = [
        f"{style.text(node.name, 28)}{f' ({node.role})' if node.role in ('in', 'out') else ''}  {style.number(amount)}"
        for node, amount in zip(nodes, passing.max(axis=0), strict=True)
    ]
    trace = {
        "type": "sankey",
        "valueformat": style.NUMBER,
        "valuesuffix": style.text(f" {unit}"),
        "textfont": {"color": style.INK, "size": 12, "shadow": "none"},
        "node": {
            "label": labels,
            "color": [style.INK if node.role == "bus" else colours[node.name] for node in nodes],
            "pad": 18,
            "thickness": 12,
            "line": {"width": 0},
        },
        "link": {
            "source": [nodes[source] for source, _ in ribbons],
            "target": [nodes[target] for _, target in ribbons],
            "value": list(ribbons.values()),
            "color": [style.faded(colours[(b if a.role == "bus" else a).name], 0.35) for a, b in ribbons],
        },
    }
    merged = "buses merged by carrier" if any(bus != name for bus, name in buses.items()) else ""
    return style.figure(
        [trace],
        "Energy flows",
        [joined("Total amounts", unit and f"in {unit}", view.units.span * (period is None)), *notes, merged],
        height=int(np.clip(160 + 26 * len(nodes), 340, 720)),
        margin={"l": 8, "r": 8, "t": style.TOP_MARGIN, "b": 24},
    )


def _bus_names(view: ResultView) -> dict[str, str]:
    """The node of each bus. Those inside a composite have none, unless something else meets them."""
    buses = [
        part.element
        for name, part in view.buses.items()
        if isinstance(part.element, Bus)
        and (not part.owners or any(each.part.declared is not part.declared for each in view.ends[name]))
    ]
    if len(buses) <= MOST_BUSES and len(view.assembly.batch(Branch)) <= MOST_BRANCHES:
        return {bus.name: bus.name for bus in buses}
    return {bus.name: bus.carrier or f"{bus.unit or 'all'} buses" for bus in buses}


def _amounts(view: ResultView, buses: dict[str, str], weight: Floats) -> dict[tuple[str, str], Floats]:
    """For each component and bus, the amount fed and the amount drawn."""
    amounts: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(2))
    branches = set()
    for bus, node in buses.items():
        for flow_end in view.ends[bus]:
            rate, key = view.into_bus(flow_end).ravel(), (view.name_at_bus(flow_end), node)
            amounts[key] += [rate.clip(min=0) @ weight, -rate.clip(max=0) @ weight]
            if isinstance(flow_end.part.element, Branch) and not flow_end.part.owners:
                branches.add(key)
    noise = 1e-9 * max((both.max() for both in amounts.values()), default=0.0)
    for key in branches:
        amounts[key] -= amounts[key].min()
    return {key: np.where(both > noise, both, 0.0) for key, both in amounts.items() if both.max() > noise}


def _with_small_ones_merged(view: ResultView, amounts: dict[tuple[str, str], Floats]) -> dict[tuple[str, str], Floats]:
    totals: dict[str, float] = defaultdict(float)
    for (name, _), both in amounts.items():
        totals[name] = max(totals[name], both.max())
    names = view.pooled(totals, MOST_COMPONENTS)
    merged: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(2))
    for (name, bus), both in amounts.items():
        merged[names[name], bus] += both
    return merged


def _ribbons(amounts: dict[tuple[str, str], Floats]) -> dict[tuple[_Node, _Node], float]:
    two_way = {name for (name, _), both in amounts.items() if both.all()}
    ribbons = {}
    for (name, bus), (fed, drawn) in amounts.items():
        if fed:
            ribbons[_Node(name, "out" if name in two_way else ""), _Node(bus, "bus")] = float(fed)
        if drawn:
            ribbons[_Node(bus, "bus"), _Node(name, "in" if name in two_way else "")] = float(drawn)
    return ribbons
