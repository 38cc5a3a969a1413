"""A result as the pictures need it: by bus, by storage, and under the names that the user declared."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from heapq import nlargest

import numpy as np

from flowstore.components import Bus, Storage
from flowstore.components.assembly import Part
from flowstore.components.component import Element, Port
from flowstore.declare.arrays import Floats
from flowstore.errors import InputError, suggestion
from flowstore.model.ledger import COST
from flowstore.results import Result
from flowstore.results.result import series_over_time
from flowstore.results.units import Units
from flowstore.time.profiles import align


@dataclass(frozen=True)
class Contact:
    """One end of a flow, at a bus. A link's flow has two."""

    bus: str
    part: Part
    port: Port


@dataclass(frozen=True)
class Store:
    """A storage, together with the composite that exists to serve it.

    Attributes:
        name: That of the composite, or else the storage's own.
        storage: The part that has the level.
        labels: Those of all its parts and flows.
        contacts: Where it meets the rest of the system.
        terminals: The sources and sinks at buses inside it, such as the water that arrives from upstream.
    """

    name: str
    storage: Storage
    labels: frozenset[str]
    contacts: tuple[Contact, ...]
    terminals: tuple[Contact, ...]


@dataclass(frozen=True)
class Series:
    """Values in the shape of the horizon, and what they measure."""

    values: Floats
    quantity: str


class Reading(Units):
    """Looks things up in a result."""

    def __init__(self, result: Result) -> None:
        if not isinstance(result, Result):
            raise InputError(f"This needs a Result, not a {type(result).__name__}; pass what system.solve() returns.")
        super().__init__(result.assembly)
        self.result, self.horizon = result, result.assembly.horizon
        self.buses = {name: part for name, part in self.assembly.parts.items() if isinstance(part.element, Bus)}
        self._rows: dict[str, dict[str, Floats]] = {}

    def rows(self, table: str) -> dict[str, Floats]:
        """A series of the result by label; empty if it has none."""
        if table not in self._rows:
            series = self.result.dataset.get(table)
            labels = () if series is None else series.indexes[series.dims[0]]
            self._rows[table] = {} if series is None else dict(zip(labels, series.to_numpy(), strict=True))
        return self._rows[table]

    @cached_property
    def costs(self) -> Floats:
        """The entries of `result.costs`, by scenario and period."""
        ledger, horizon = self.result.dataset["ledger"], self.horizon
        amounts = ledger.to_numpy()[ledger["account"].to_numpy() == COST]
        return np.asarray(amounts.reshape(len(amounts), len(horizon.probability), len(horizon.years)))

    @cached_property
    def contacts(self) -> dict[str, list[Contact]]:
        """The ends of flows at each bus."""
        found: dict[str, list[Contact]] = {bus: [] for bus in self.buses}
        for part, port in self.assembly.ports.values():
            for bus in filter(None, (port.flow.bus, port.to)):
                found[bus].append(Contact(bus, part, port))
        return found

    def into_bus(self, contact: Contact) -> Floats:
        """The rate that arrives at the bus; negative where it leaves."""
        port = contact.port
        rate = np.nan_to_num(self.rows("flows")[port.label])
        if contact.bus == port.to:
            return rate * align(port.efficiency, self.horizon)
        return rate if port.feeds else 0.0 - rate

    def name_at_bus(self, contact: Contact) -> str:
        """A composite goes by its own name, except at the buses inside it, where its parts do."""
        around = {element.name for element in _chain(self.buses[contact.bus])}
        return next((each.name for each in _chain(contact.part) if each.name not in around), contact.port.label)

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
    def stores(self) -> dict[str, Store]:
        """Every storage, under the name by which the user knows it."""
        stores = [
            self._store(part, part.element)
            for part in self.assembly.parts.values()
            if isinstance(part.element, Storage)
        ]
        return {store.name: store for store in stores}

    def _store(self, part: Part, storage: Storage) -> Store:
        def serves(name: str) -> bool:
            others = [each.element for each in self.members[name] if each is not part]
            return not any(isinstance(each, Storage) for each in others) and (
                name == storage.name or all(each.relays for each in others)
            )

        name = next((owner.name for owner in part.owners if serves(owner.name)), None)
        parts = self.members[name] if name else [part]
        inside = {each.element.name for each in parts}
        contacts = [contact for each in parts for contact in _contacts(each)]
        labels = {name or storage.name, *inside, *(contact.port.label for contact in contacts)}
        outer = tuple(contact for contact in contacts if contact.bus not in inside)
        inner = (each for each in contacts if each.bus in inside and each.part is not part)
        terminals = tuple(contact for contact in inner if not contact.part.element.relays)
        return Store(name or storage.name, storage, frozenset(labels), outer, terminals)

    def store(self, name: str) -> Store:
        """A storage by its own name, or by that of a composite that holds no other."""
        held = {part.element.name for part in self.members.get(name, ())}
        found = [store for store in self.stores.values() if store.storage.name in held]
        if name in self.stores or len(found) == 1:
            return self.stores.get(name) or found[0]
        if found:
            raise InputError(f"{name!r} holds several storages; name one: {', '.join(store.name for store in found)}.")
        fix = suggestion(str(name), self.stores) if self.stores else "It has none at all."
        raise InputError(f"The result has no storage {name!r}. {fix}")

    def series(self, label: str, table: str | None = None) -> Series:
        """A flow's rate, a storage's level, a bus's price, or what a component gives to its only bus."""
        if table is not None:
            return self._from_table(label, table)
        if label in self.assembly.ports:
            unit = self.rate_unit(self.assembly.ports[label][1].flow.bus)
            return Series(np.nan_to_num(self.rows("flows")[label]), titled("Rate", unit))
        if label in self.stores or label in self.rows("levels"):
            storage = self.store(label).storage
            return Series(self.rows("levels")[storage.name], titled("Level", self.level_unit(storage)))
        if label in self.rows("prices"):
            return Series(self.rows("prices")[label], titled("Price", self.price_unit(self.amount_unit(label))))
        parts = self.members.get(label, [])
        inside = {part.element.name for part in parts}
        contacts = [contact for part in parts for contact in _contacts(part) if contact.bus not in inside]
        if len({contact.bus for contact in contacts}) == 1:
            net = np.sum([self.into_bus(contact) for contact in contacts], axis=0)
            return Series(net, titled("Net supply", self.rate_unit(contacts[0].bus)))
        if contacts:
            flows = ", ".join(dict.fromkeys(contact.port.label for contact in contacts))
            raise InputError(f"{label!r} meets several buses; name one of its flows: {flows}.")
        known = [*self.assembly.ports, *self.stores, *self.rows("prices")]
        raise InputError(f"The result has no flow, storage or connected bus {label!r}. {suggestion(str(label), known)}")

    def _from_table(self, label: str, table: str) -> Series:
        tables = series_over_time(self.result)
        if table not in tables:
            raise InputError(f"The result has no series {table!r} over time. {suggestion(table, tables)}")
        rows = self.rows(table)
        if label not in rows and label in self.stores:
            label = self.stores[label].storage.name
        if label not in rows:
            raise InputError(f"The series {table!r} has no label {label!r}. {suggestion(str(label), rows)}")
        return Series(rows[label], table.replace("_", " ").capitalize())


def titled(quantity: str, unit: str) -> str:
    """The title of an axis."""
    return f"{quantity} ({unit})" if unit else quantity


def _chain(part: Part) -> tuple[Element, ...]:
    return (*part.owners, part.element)


def _contacts(part: Part) -> list[Contact]:
    return [Contact(bus, part, port) for port in part.element.ports() for bus in (port.flow.bus, port.to) if bus]
