"""The two sides of the levelised cost of storage: what the storing equipment pays in a year, and what it delivers."""

from collections import defaultdict
from collections.abc import Collection

import networkx as nx
import numpy as np

from flowstore.components import Bus, Storage
from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Floats
from flowstore.model import Audit
from flowstore.results import Result
from flowstore.results.numbers import without_noise
from flowstore.results.units import Units, years_in
from flowstore.studies.appraisal.baseline import buses_met, labels_of
from flowstore.time.profiles import align


class StoringPlant:
    """The appraised storages, with what is appraised and joined to them by buses that nothing else meets.

    So an electrolyser and a turbine count with their tank, but PV beside a battery does not.

    Attributes:
        labels: Those of all its parts and flows.
        buses: Where it meets the rest of the system.
        unit: That of amounts there.
    """

    def __init__(self, assembly: Assembly, names: Collection[str], baseline: Result) -> None:
        own = labels_of(assembly, names)
        # A bus's own shortage or surplus does not make it a bus of the rest of the system.
        others = {label for label, (part, _) in assembly.ports.items() if not isinstance(part.declared, Bus)}
        shared = buses_met(assembly, others - own)
        joints: nx.Graph[str] = nx.Graph()
        joints.add_nodes_from(names)
        for name in names:
            joints.add_edges_from((name, bus) for bus in buses_met(assembly, labels_of(assembly, [name])) - shared)
        stores = {assembly.parts[name].declared.name for name in assembly.batch(Storage).labels} & set(names)
        self.labels = labels_of(
            assembly, {name for store in stores for name in nx.node_connected_component(joints, store)}
        )
        self.buses = sorted(buses_met(assembly, self.labels) & shared)
        self.unit = Units(assembly).amount_unit(*self.buses)
        self._prices_without = _prices_where_used(baseline, self.buses)

    def year(self, result: Result) -> tuple[float, float]:
        """What it is expected to pay for what it draws, and to deliver.

        Where its own charging meets a peak or a limit, the bus's price holds a rent that nobody pays. So the
        baseline's price counts where that is lower.
        """
        horizon = result.assembly.horizon
        read = Audit(result.dataset, horizon)
        net: dict[str, Floats] = defaultdict(lambda: np.zeros(horizon.shape))
        for label, (_, port) in result.assembly.ports.items():
            if label in self.labels:
                (rate,) = read.series("flows", [label])
                net[port.flow.bus] += rate if port.feeds else -rate
                if port.to:
                    net[port.to] += rate * align(port.efficiency, horizon)
        weight: Floats = np.outer(horizon.probability, horizon.hours * horizon.weight).reshape(horizon.shape)
        paid = delivered = 0.0
        for bus, price in zip(
            self.buses, np.minimum(read.series("prices", self.buses), self._prices_without), strict=True
        ):
            amounts = net[bus] * weight / years_in(horizon)
            paid -= float((amounts * price)[amounts < 0].sum())
            delivered += float(amounts[amounts > 0].sum())
        return paid, delivered


def _prices_where_used(result: Result, buses: list[str]) -> Floats:
    """Infinite where nothing flows at a bus, as any price fits then."""
    assembly, flows = result.assembly, result.flows
    prices = np.full((len(buses), len(flows)), np.inf)
    for row, bus in zip(prices, buses, strict=True):
        if labels := [label for label, (_, port) in assembly.ports.items() if bus in (port.flow.bus, port.to)]:
            is_used = without_noise(flows[labels]).any(axis=1) & result.prices[bus].notna().to_numpy()
            row[is_used] = result.prices[bus].to_numpy()[is_used]
    return prices.reshape(len(buses), *assembly.horizon.shape)
