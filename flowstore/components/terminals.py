"""Where energy enters and leaves the system."""

from collections.abc import Iterable

from pydantic import Field

from flowstore.components.component import Component, Port
from flowstore.components.flow import Flow


class Source(Component):
    """Feeds a bus: a power plant, a purchase, a PV array."""

    flow: Flow = Field(kw_only=False)
    """What it delivers; labelled with the source's name."""

    def ports(self) -> Iterable[Port]:
        return [Port(self.name, self.flow, feeds=True, field="flow")]


class Sink(Component):
    """Draws from a bus: a demand, a sale."""

    flow: Flow = Field(kw_only=False)
    """What it takes; labelled with the sink's name."""

    def ports(self) -> Iterable[Port]:
        return [Port(self.name, self.flow, feeds=False, field="flow")]
