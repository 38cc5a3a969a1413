"""The built-in components: each with its fields and its equations side by side."""

from flowstore.components.bus import Bus
from flowstore.components.component import Component, Element, Port
from flowstore.components.converter import Converter
from flowstore.components.effect import Effect
from flowstore.components.flow import Flow
from flowstore.components.line import Line
from flowstore.components.link import Link
from flowstore.components.status import Status
from flowstore.components.storage import Storage
from flowstore.components.terminals import Sink, Source

__all__ = [
    "Bus",
    "Component",
    "Converter",
    "Effect",
    "Element",
    "Flow",
    "Line",
    "Link",
    "Port",
    "Sink",
    "Source",
    "Status",
    "Storage",
]
