"""The graph of a system, and the faults that can be read from it."""

import networkx as nx

from flowstore.components import Bus, Flow
from flowstore.components.assembly import Assembly
from flowstore.declare.fields import numbers_in
from flowstore.errors import InputError, suggestion


def graph_of(assembly: Assembly) -> "nx.MultiDiGraph[str]":
    """Buses and components are nodes, with their `declaration`; flows are edges, keyed by label, with their `flow`.

    An edge into a bus also has an `efficiency`: the share of the rate that arrives.
    """
    graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
    for name, part in assembly.parts.items():
        if isinstance(part.element, Bus):
            graph.add_node(name, kind="bus", declaration=part.element, owner=part.declared.name)
    buses = set(graph)
    for label, (part, port) in assembly.ports.items():
        name = part.element.name
        own = f"{port.field}.bus" if port.field else "to_bus" if port.feeds else "from_bus"
        for field, bus in ((own, port.flow.bus), ("to_bus", port.to)):
            if bus is not None and bus not in buses:
                fix = suggestion(bus, sorted(buses)) if buses else f"Add Bus({bus!r})."
                raise InputError(f"there is no bus {bus!r}. {fix}", component=name, field=field)
        graph.add_node(name, kind="component", declaration=part.element, owner=part.declared.name)
        if port.feeds:
            graph.add_edge(name, port.flow.bus, label, flow=port.flow, efficiency=1.0)
        else:
            graph.add_edge(port.flow.bus, name, label, flow=port.flow)
        if port.to is not None:
            if not isinstance(port.efficiency, float):
                part.element.profile("efficiency", assembly.horizon)
            graph.add_edge(name, port.to, label, flow=port.flow, efficiency=port.efficiency)
    nx.freeze(graph)
    return graph


def refuse_unreachable_demand(graph: "nx.MultiDiGraph[str]", assembly: Assembly) -> None:
    """Raise for a flow that must run, but to whose bus no path leads from any supply."""
    paths: nx.DiGraph[str] = nx.DiGraph()
    paths.add_nodes_from(graph)
    for start, end, edge in graph.edges(data=True):
        paths.add_edges_from([(start, end), (end, start)] if edge["flow"].is_two_way else [(start, end)])
    supplies = [name for name in graph if not graph.nodes[name]["declaration"].relays and paths.out_degree(name)]
    reached = {name for layer in nx.bfs_layers(paths, supplies) for name in layer}
    for (label, (_, port)), lives in zip(assembly.ports.items(), assembly.flows.lives, strict=True):
        if not port.feeds and port.flow.bus not in reached and lives.any() and (field := _why_it_must_run(port.flow)):
            component, path = assembly.as_declared(label, field)
            problem = (
                f"is a demand on the bus {port.flow.bus!r}, which no supply can reach; add a source or a link to it."
            )
            raise InputError(problem, component=component, field=path)


def _why_it_must_run(flow: Flow) -> str | None:
    fields = ["fixed", "total_min"]
    if isinstance(flow.size, float) and flow.size > 0 and not flow.status:
        fields.append("relative_min")
    for field in fields:
        if (value := getattr(flow, field)) is not None and (numbers_in(value) > 0).any():
            return field
    return None


def loose_ends(graph: "nx.MultiDiGraph[str]") -> list[str]:
    """A warning for each bus or component that is connected to nothing."""
    found = []
    for name in (name for name in graph if graph.nodes[name]["kind"] == "bus"):
        neighbours = list(nx.all_neighbors(graph, name))
        if not neighbours:
            found.append(f"{name}: no flow meets this bus. Connect something to it, or remove it.")
        elif graph.degree(name) == 1:
            found.append(f"{neighbours[0]}: nothing else meets its bus {name!r}, so its flow there is 0.")
    return found
