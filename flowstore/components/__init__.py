"""The built-in components: each with its fields and its equations side by side."""

from flowstore.components.bus import Bus
from flowstore.components.component import Component, Element, Port
from flowstore.components.converter import Converter
from flowstore.components.effect import Effect
from flowstore.components.exclusion import Exclusion
from flowstore.components.flow import Flow, Status
from flowstore.components.line import Line
from flowstore.components.link import Link
from flowstore.components.reserves import Reserve
from flowstore.components.storage import Ageing, Storage, Taper
from flowstore.components.terminals import Sink, Source

__all__ = [
    "Ageing",
    "Bus",
    "Component",
    "Converter",
    "Effect",
    "Element",
    "Exclusion",
    "Flow",
    "Line",
    "Link",
    "Port",
    "Reserve",
    "Sink",
    "Source",
    "Status",
    "Storage",
    "Taper",
]
