"""A place where what comes in equals what goes out."""

from collections.abc import Iterable, Mapping
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from flowstore.components.component import Element
from flowstore.components.flow import Flow
from flowstore.components.terminals import Sink, Source
from flowstore.declare.fields import Profile, ProfileValue
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.time.horizon import Horizon
from flowstore.time.profiles import align


class Bus(Element):
    """Balances the flows that meet it, in every step."""

    carrier: str | None = None
    """What it carries, such as electricity or heat; for labels only."""
    unit: str | None = None
    """The unit of its rates, such as kW; for labels, and to check the units of tables."""
    shortage_cost: Profile | None = None
    """Adds an unlimited source at this cost, labelled `name.shortage`. [money/amount]"""
    surplus_cost: Profile | None = None
    """Adds an unlimited sink at this cost, labelled `name.surplus`. [money/amount]"""

    stage: ClassVar[int] = 0
    relays: ClassVar[bool] = True
    field_names: ClassVar[Mapping[str, str]] = {
        "shortage.flow.cost": "shortage_cost",
        "surplus.flow.cost": "surplus_cost",
    }

    def compose(self, horizon: Horizon) -> Iterable[Element]:
        yield self
        if self.shortage_cost is not None:
            yield Source(f"{self.name}.shortage", Flow(self.name, cost=self.shortage_cost))
        if self.surplus_cost is not None:
            yield Sink(f"{self.name}.surplus", Flow(self.name, cost=self.surplus_cost))

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        """The rates on the edges into a bus, less those on the edges out of it, are zero."""
        graph, horizon = model.graph, model.horizon
        edges: list[tuple[str, str, ProfileValue]] = [
            (bus, flow, edge["efficiency"]) for _, bus, flow, edge in graph.in_edges(batch.labels, keys=True, data=True)
        ]
        edges += [(bus, flow, -1.0) for bus, _, flow in graph.out_edges(batch.labels, keys=True)]
        if not edges:
            return
        buses, flows, gains = zip(*edges, strict=True)
        index = pd.RangeIndex(len(edges), name="edge")
        if all(isinstance(gain, float) for gain in gains):
            gain = xr.DataArray(list(gains), coords=[index])
        else:
            gain = xr.DataArray([align(gain, horizon) for gain in gains], coords=[index, *horizon.coords])
        bus_of_edge = xr.DataArray(np.array(buses, dtype=object), coords=[index], name="bus")
        net = (model.rate(flows, index) * gain).groupby(bus_of_edge).sum()
        model.add_rows("bus_balance", net == 0, field="balance", firmness=Firmness.LAW)
        connected = batch.labels[batch.labels.isin(buses)]
        model.add_series(
            "prices",  # Adding zero turns -0.0 into 0.0.
            lambda answer: answer.dual("bus_balance").sel(bus=connected) / horizon.dual_weight(per_hour=True) + 0.0,
        )

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        buses = batch.given("shortage_cost")
        shortage = audit.series("flows", [f"{name}.shortage" for name in buses.labels])
        rounding = audit.noise(shortage)
        for name, rate, short in zip(buses.labels, shortage, shortage > rounding, strict=True):
            if short.any():
                amount = audit.horizon.expected(rate @ (audit.horizon.hours * audit.horizon.total_weight))
                audit.warn(f"{name}: supply falls short by {amount:,.6g} in all, {audit.when(short)}.")
