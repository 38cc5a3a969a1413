"""A result as the pictures need it: by bus, by storage, and under the names that the user declared."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from heapq import nlargest

import numpy as np

from flowstore.components import Bus, Storage
from flowstore.components.assembly import Part
from flowstore.components.component import Element, Port
from flowstore.declare.arrays import Floats
from flowstore.errors import InputError, suggestion
from flowstore.results import Result
from flowstore.results.numbers import without_noise
from flowstore.results.units import Units
from flowstore.time.profiles import align

_SPECK = 1e-13
"""The share of a table's largest number that is lost in floating point. Its labels may have very different units."""


@dataclass(frozen=True)
class FlowEnd:
    """One end of a flow, at a bus. A link's flow has two."""

    bus: str
    part: Part
    port: Port


@dataclass(frozen=True)
class StorageGroup:
    """A storage, together with the composite that exists to serve it.

    Attributes:
        name: That of the composite, or else the storage's own.
        storage: The part that has the level.
        labels: Those of all its parts and flows.
        ends: Where it meets the rest of the system.
        terminals: The sources and sinks at buses inside it, such as the water that arrives from upstream.
    """

    name: str
    storage: Storage
    labels: frozenset[str]
    ends: list[FlowEnd]
    terminals: list[FlowEnd]


class ResultView:
    """Looks things up in a result.

    Attributes:
        buses: The part behind each bus, those inside composites too.
    """

    def __init__(self, result: Result) -> None:
        if not isinstance(result, Result):
            raise InputError(f"This needs a Result, not a {type(result).__name__}; pass what system.solve() returns.")
        self.result, self.assembly, self.horizon = result, result.assembly, result.assembly.horizon
        self.units = Units(result.assembly)
        self.buses = {name: part for name, part in self.assembly.parts.items() if isinstance(part.element, Bus)}
        self._rows: dict[str, dict[str, Floats]] = {}

    def rows(self, table: str) -> dict[str, Floats]:
        """A series of the result by label, without the solver's specks around zero; empty if it has none."""
        if table not in self.result.dataset:
            return {}
        if table not in self._rows:
            series = self.result.dataset[table]
            values = without_noise(series, share=_SPECK)
            self._rows[table] = dict(zip(series.indexes[series.dims[0]], values, strict=True))
        return self._rows[table]

    @cached_property
    def ends(self) -> dict[str, list[FlowEnd]]:
        """The ends of flows at each bus."""
        found: dict[str, list[FlowEnd]] = {bus: [] for bus in self.buses}
        for end in _ends_of(self.assembly.parts.values()):
            found[end.bus].append(end)
        return found

    def into_bus(self, end: FlowEnd) -> Floats:
        """The rate that arrives at the bus; negative where it leaves."""
        port = end.port
        rate = np.nan_to_num(self.rows("flows")[port.label])
        if end.bus == port.to:
            return rate * align(port.efficiency, self.horizon)
        return rate if port.feeds else 0.0 - rate

    def name_at_bus(self, end: FlowEnd) -> str:
        """A composite goes by its own name, except at the buses inside it, where its parts do."""
        around = {element.name for element in _chain(self.buses[end.bus])}
        return next((each.name for each in _chain(end.part) if each.name not in around), end.port.label)

    @cached_property
    def declared_names(self) -> dict[str, str]:
        """For each label, the component that the user added. A bus's shortage and surplus keep their own names."""
        parts = self.assembly.part_of
        return {label: label if isinstance(part.declared, Bus) else part.declared.name for label, part in parts.items()}

    def pooled(self, amounts: Mapping[str, float], most: int) -> dict[str, str]:
        """What to call each component so that there are few names: the small ones go by their type, as "12 × Sink"."""
        if len(amounts) <= most:
            return {name: name for name in amounts}
        least = 0.02 * sum(amounts.values())
        large = [name for name in nlargest(most - 4, amounts, key=amounts.__getitem__) if amounts[name] >= least]
        declared = {each.name: type(each).__name__ for each in self.assembly.components}
        types = {name: declared.get(name, "other") for name in amounts if name not in large}
        counts = Counter(types.values())
        return {name: name for name in amounts} | {
            name: f"{counts[kind]} × {kind}" for name, kind in types.items() if counts[kind] > 1
        }

    @cached_property
    def members(self) -> dict[str, list[Part]]:
        """For each name, the parts that it stands for."""
        found = defaultdict(list)
        for part in self.assembly.parts.values():
            for name in dict.fromkeys(element.name for element in _chain(part)):
                found[name].append(part)
        return dict(found)

    @cached_property
    def storages(self) -> dict[str, StorageGroup]:
        """Every storage, under the name by which the user knows it."""
        parts = self.assembly.parts.values()
        groups = [self._group(part, part.element) for part in parts if isinstance(part.element, Storage)]
        return {group.name: group for group in groups}

    def _group(self, part: Part, storage: Storage) -> StorageGroup:
        def serves(name: str) -> bool:
            others = [each.element for each in self.members[name] if each is not part]
            return not any(isinstance(each, Storage) for each in others) and (
                name == storage.name or all(each.relays for each in others)
            )

        name = next((owner.name for owner in part.owners if serves(owner.name)), None)
        parts = self.members[name] if name else [part]
        inside, ends = {each.element.name for each in parts}, _ends_of(parts)
        labels = {name or storage.name, *inside, *(end.port.label for end in ends)}
        terminals = [end for end in ends if end.bus in inside and end.part is not part and not end.part.element.relays]
        return StorageGroup(name or storage.name, storage, frozenset(labels), outer_ends(parts), terminals)

    def storage(self, name: str) -> StorageGroup:
        """A storage by its own name, or by that of a composite that holds no other."""
        if name in self.storages:
            return self.storages[name]
        held = {part.element.name for part in self.members.get(name, ())}
        found = [group for group in self.storages.values() if group.storage.name in held]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{name!r} holds several storages; name one: {', '.join(group.name for group in found)}.")
        fix = suggestion(str(name), self.storages) if self.storages else "It has none at all."
        raise InputError(f"The result has no storage {name!r}. {fix}")


def outer_ends(parts: Sequence[Part]) -> list[FlowEnd]:
    """Where some parts meet the buses that are not among them."""
    inside = {part.element.name for part in parts}
    return [end for end in _ends_of(parts) if end.bus not in inside]


def _ends_of(parts: Iterable[Part]) -> list[FlowEnd]:
    ports = [(part, port) for part in parts for port in part.element.ports()]
    return [FlowEnd(bus, part, port) for part, port in ports for bus in (port.flow.bus, port.to) if bus]


def _chain(part: Part) -> tuple[Element, ...]:
    return (*part.owners, part.element)
