"""Who offers what: the providers that reserves name, and the headroom and energy that each offer claims."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from linopy import LinearExpression

from flowstore.components.assembly import PartBatch
from flowstore.components.component import Element
from flowstore.components.converter import Converter
from flowstore.components.exclusion import Exclusion
from flowstore.components.link import Branch
from flowstore.components.storage import Storage
from flowstore.components.storage.efficiency import steepest
from flowstore.declare.arrays import Floats
from flowstore.errors import suggestion
from flowstore.model import Batch
from flowstore.model.expressions import columns_of, coords_of, from_terms

if TYPE_CHECKING:
    from flowstore.components.reserves.reserve import Reserve

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, Direction] = ("up", "down")
SIGN = {"up": 1.0, "down": -1.0}


@dataclass(frozen=True)
class Claim:
    """What one unit of an offer, given by its position, takes of something that offers share."""

    offer: int
    per_unit: Floats | float = 1.0


Claims = Mapping[str, Sequence[Claim]]


def claimed(claims: Claims, offer: LinearExpression, labels: pd.Index) -> LinearExpression:
    """The sum of the claims on each label."""
    columns = columns_of(offer).to_numpy()
    shape = len(labels), *columns.shape[1:], max(len(claims[label]) for label in labels)
    terms, factors = np.full(shape, -1), np.zeros(shape)
    for i, label in enumerate(labels):
        for term, claim in enumerate(claims[label]):
            terms[i, ..., term], factors[i, ..., term] = columns[claim.offer], claim.per_unit
    return from_terms(offer.model, terms, factors, 0.0, [labels, *coords_of(offer.const)[1:]])


def taken(claims: Claims, offer: Floats, labels: pd.Index) -> Floats:
    """The same sum for the offers of a result."""
    return np.array([sum(offer[claim.offer] * claim.per_unit for claim in claims[label]) for label in labels])


class Offers:
    """Each pair of a reserve and one of its providers, labelled `reserve.provider`.

    Attributes:
        batch: The reserve of each offer. An offer exists while both the reserve and the provider do.
        providers: The provider of each offer.
        possible: The steps in which each offer can be above zero.
        of_reserve: The offers of each reserve.
        power: For each direction, the claims on the headroom of flows and storages.
        energy: For each direction, the claims on what storages hold, or on their room.
    """

    def __init__(self, reserves: Batch["Reserve"]) -> None:
        assert isinstance(reserves, PartBatch)  # As every batch of components is.
        self.assembly, self.horizon = reserves.assembly, reserves.horizon
        self.flows, self.storages = self.assembly.flows, self.assembly.batch(Storage)
        self.exclusions: Batch[Exclusion] = self.assembly.batch(Exclusion)
        pairs = [(i, provider) for i, reserve in enumerate(reserves) for provider in reserve.providers]
        self.providers = [provider for _, provider in pairs]
        lives = dict(zip(self.flows.labels, self.flows.lives, strict=True))
        lives |= dict(zip(self.storages.labels, self.storages.lives, strict=True))
        for i, provider in pairs:
            if provider not in lives:
                raise reserves.error(i, "providers", self._unknown(provider, list(lives)))
        self.batch = Batch(
            items=[reserves.items[i] for i, _ in pairs],
            labels=pd.Index([f"{reserves.labels[i]}.{provider}" for i, provider in pairs], name="offer", dtype=object),
            horizon=self.horizon,
            places=[reserves.places[i] for i, _ in pairs],
            lives=np.array([reserves.lives[i] & lives[provider] for i, provider in pairs]),
        )
        self.batch.refuse(self.batch.labels.duplicated(), "name", "gives two offers the same label; rename it.")
        self.possible = self.batch.alive.copy(data=self.batch.alive.to_numpy().copy())
        self.of_reserve: dict[str, list[Claim]] = defaultdict(list)
        self.power: dict[Direction, dict[str, list[Claim]]] = {way: defaultdict(list) for way in DIRECTIONS}
        self.energy: dict[Direction, dict[str, list[Claim]]] = {way: defaultdict(list) for way in DIRECTIONS}
        for offer, reserve in enumerate(self.batch):
            self.of_reserve[reserve.name].append(Claim(offer))
            for direction in DIRECTIONS if reserve.direction == "symmetric" else [reserve.direction]:
                self._claim(offer, direction)

    def flows_of(self, label: str) -> list[str]:
        """The flows whose headroom a storage or a flow has."""
        if label in self.assembly.ports:
            return [label]
        return [port.label for port in self.assembly.parts[label].element.ports()]

    def towards_bus(self, flow: str) -> float:
        """1 if a higher rate is more for the bus, else -1."""
        return 1.0 if self.assembly.ports[flow][1].feeds else -1.0

    def _unknown(self, provider: str, known: list[str]) -> str:
        if inner := [label for label in known if label.startswith(f"{provider}.")]:
            return f"names {provider!r}, which has several flows; name one of {', '.join(map(repr, inner))}."
        return f"names {provider!r}, which is neither a storage nor a flow. {suggestion(provider, known)}"

    def _claim(self, offer: int, direction: Direction) -> None:
        provider = self.providers[offer]
        part, port = self.assembly.ports.get(provider) or (self.assembly.parts[provider], None)
        if port and (port.to is not None or isinstance(part.element, Branch)):
            problem = f"names {provider!r}, which only moves power between buses; name what feeds or draws it."
            raise self.batch.error(offer, "providers", problem)
        self._refuse_what_a_call_would_break(offer, direction, part.element)
        self.power[direction][provider].append(Claim(offer))
        if isinstance(part.element, Storage):
            self._claim_of_storage(offer, direction, part.element)
        elif isinstance(part.element, Converter):
            for flow, gains in self._following(offer, part.element):
                for way in DIRECTIONS:
                    if (needed := (gains * SIGN[direction] * SIGN[way]).max(axis=0).clip(min=0)).any():
                        self.power[way][flow].append(Claim(offer, needed))

    def _refuse_what_a_call_would_break(self, offer: int, direction: Direction, element: Element) -> None:
        """Headroom knows a flow's limits and its state, but not the gaps in its range or the flows that it excludes."""
        provider = self.providers[offer]
        flows = {port.label: port.flow for port in element.ports()}
        may_rise = provider not in flows or self.towards_bus(provider) == SIGN[direction]
        for label in flows if isinstance(element, Converter) else self.flows_of(provider):
            if flows[label].forbidden:
                problem = f"names {provider!r}, but a call could take {label!r} into a forbidden range; drop one."
                raise self.batch.error(offer, "providers", problem)
            for exclusion in self.exclusions if may_rise and not flows[label].status else ():
                if label in exclusion.flows and not flows.keys() >= set(exclusion.flows):
                    problem = (
                        f"names {provider!r}, but a call could start {label!r} while {exclusion.name!r} rules that "
                        "out; give that flow a status."
                    )
                    raise self.batch.error(offer, "providers", problem)

    def _claim_of_storage(self, offer: int, direction: Direction, storage: Storage) -> None:
        provider, hours = self.providers[offer], self.batch.items[offer].duration
        ports = [self.assembly.ports[flow][1] for flow in self.flows_of(provider)]
        if len({port.flow.bus for port in ports}) != 1:
            problem = f"names {provider!r}, whose charge and discharge are not at one bus; name one of its flows."
            raise self.batch.error(offer, "providers", problem)
        if hours is None:
            problem = f"is needed, as {provider!r} draws on a store; give the hours that a delivery must last, or 0."
            raise self.batch.error(offer, "duration", problem)
        if provider != storage.name:
            self.power[direction][storage.name].append(Claim(offer))
        if hours:
            # Up discharges and down charges, unless the only flow that offers is the other one.
            discharges = ports[0].feeds if len(ports) == 1 else direction == "up"
            eta = storage.profile("eta_discharge" if discharges else "eta_charge", self.horizon)
            at_worst = hours * steepest(storage, "discharge" if discharges else "charge")
            self.energy[direction][storage.name].append(Claim(offer, at_worst / eta if discharges else at_worst * eta))

    def _following(self, offer: int, converter: Converter) -> Iterator[tuple[str, Floats]]:
        """A converter's other flows, and what each adds to its bus when the provider adds one unit to its own.

        The first axis has the segments of its curves, as a call may reach any of them.
        """
        gains = {flow: self.towards_bus(flow) * slopes for flow, slopes in converter._slopes(self.horizon).items()}
        own = gains.pop(self.providers[offer])
        self.possible.data[offer] &= (own > 0).all(axis=0) | (own < 0).all(axis=0)
        for flow, gain in gains.items():
            yield flow, np.divide(gain, own, out=np.zeros(own.shape), where=own != 0)
