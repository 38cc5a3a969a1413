"""Transport between two buses that can be steered, and may lose some or take time on the way."""

from collections.abc import Iterable, Iterator
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from flowstore.components.component import Component, Port
from flowstore.components.flow.flow import Flow, check_shares_of_no_size
from flowstore.declare.declaration import FieldError
from flowstore.declare.fields import (
    Efficiency,
    FrozenDict,
    Name,
    NamedProfiles,
    NonNegative,
    NonNegativeProfile,
    Profile,
)
from flowstore.model import Audit, Batch, Model
from flowstore.model.audit import TOLERANCE
from flowstore.model.expressions import columns_of
from flowstore.model.size import scaled, share_of
from flowstore.patterns import scaled_bounds
from flowstore.patterns.arrivals import add_arrivals
from flowstore.patterns.invest import Sizing
from flowstore.time.delay import Delay


class Branch(Component):
    """What links and lines share: two ends and a size."""

    from_bus: Name = Field(kw_only=False)
    """Where a positive rate begins."""
    to_bus: Name = Field(kw_only=False)
    """Where it ends."""
    size: Sizing = None
    """The most that it takes in at either end: None for unlimited, a number, or an `Invest`. [rate]"""
    relative_max: NonNegativeProfile = 1.0
    """How much of the size is available. [share of size]"""

    stage: ClassVar[int] = 0
    relays: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_branch(self) -> Self:
        if self.from_bus == self.to_bus:
            raise FieldError("to_bus", f"is {self.to_bus!r}, as from_bus is; name another bus.")
        if self.size is None:
            check_shares_of_no_size(0.0, self.relative_max, "size")
        return self


class Link(Branch):
    """A cable, pipe or road. Its flow has the link's name and is measured where it begins."""

    efficiency: Efficiency = 1.0
    """The share that arrives, whichever way it goes. [share]"""
    two_way: bool = False
    """Adds a flow from `to_bus` to `from_bus`, labelled `name.back`, with the same size, losses and costs."""
    cost: Profile = 0.0
    """Paid on what is sent. [money/amount]"""
    effects: NamedProfiles = Field(default_factory=FrozenDict)
    """What sending adds to each named effect. [effect/amount]"""
    delay: NonNegative = 0.0
    """How much later it arrives, as the flow `name.arrival`, or `name.back.arrival` on the way back. [h]"""
    cyclic_delay: bool = False
    """Whether what is under way at the end of the horizon or period arrives at its start. If not, it is lost."""

    _refines: ClassVar = {"cyclic_delay": ("delay",)}

    def ports(self) -> Iterable[Port]:
        forth = Flow(
            self.from_bus, size=self.size, relative_max=self.relative_max, cost=self.cost, effects=self.effects
        )
        yield from self._way(self.name, forth, self.to_bus)
        if self.two_way:
            # A flow of its own, since a negative rate times an efficiency would create energy.
            back = Flow(self.to_bus, cost=self.cost, effects=self.effects)
            yield from self._way(f"{self.name}.back", back, self.from_bus)

    def _way(self, label: str, sent: Flow, to: str) -> Iterator[Port]:
        if self.delay:
            yield Port(label, sent, feeds=False)
            yield Port(f"{label}.arrival", Flow(to), feeds=True)
        else:
            yield Port(label, sent, feeds=False, to=to, efficiency=self.efficiency)

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        if links := batch.where(lambda link: link.two_way):
            back = model.rate(links.labels + ".back", links.labels)
            scaled_bounds(model, "link_back", back, model.size(links.labels), 0.0, links.profile("relative_max"))
            model.keep_apart(model.rate(links.labels), back)
        for name, suffix, delayed in _delayed_ways(batch):
            _add_delays(delayed, model, name, suffix)

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        if links := batch.where(lambda link: link.two_way):
            forth, back = audit.series("flows", links.labels), audit.series("flows", links.labels + ".back")
            share = links.profile("relative_max").to_numpy()
            audit.within(links, "size", back, upper=share_of(audit.sizes(links.labels), share))
            rounding = audit.noise(forth)
            wasteful = (np.minimum(forth, back) > rounding) & (links.profile("efficiency").to_numpy() < 1)
            for link, steps in zip(links, wasteful, strict=True):
                if steps.any() and not link.delay:
                    audit.warn(f"{link.name}: sends both ways at once to lose energy, {audit.when(steps)}.")
        for _, suffix, delayed in _delayed_ways(batch):
            _audit_delays(delayed, audit, suffix)


def _delayed_ways(links: Batch[Link]) -> Iterator[tuple[str, str, Batch[Link]]]:
    """For each way, the name of its rows, what its flows' labels end in, and the links that have it."""
    if forth := links.having("delay"):
        yield "link_arrival", "", forth
    if back := forth.where(lambda link: link.two_way):
        yield "link_back_arrival", ".back", back


def _delays(links: Batch[Link]) -> list[Delay]:
    return [links.horizon.delay(link.delay, cyclic=link.cyclic_delay) for link in links]


def _add_delays(links: Batch[Link], model: Model, name: str, suffix: str) -> None:
    """arrival[t] = Σ share[t, s]·efficiency[s]·rate[s]."""
    efficiency, shares = links.profile("efficiency"), sparse.block_diag([delay.shares for delay in _delays(links)])
    sent, arrival = (model.rate(links.labels + suffix + end, links.labels) for end in ("", ".arrival"))
    add_arrivals(model, name, links, arrival, shares, sent * efficiency)
    # A grid needs to know how much can arrive. As a bound, that would take part of the size's shadow price.
    most = scaled(model.size(links.labels).largest, (links.profile("relative_max") * efficiency).max("time"))
    model.state_limits.append((columns_of(arrival), 0 * efficiency, most))


def _audit_delays(links: Batch[Link], audit: Audit, suffix: str) -> None:
    hours, labels = audit.horizon.hours, links.labels + suffix
    sent = audit.series("flows", labels) * links.profile("efficiency").to_numpy()
    arriving = np.array([delay.arrived(rate) for delay, rate in zip(_delays(links), sent, strict=True)])
    audit.equal(links, "delay", audit.series("flows", labels + ".arrival"), arriving, scale=sent)
    for label, rate, arrival in zip(labels, sent, arriving, strict=True):
        if (lost := np.max((rate - arrival) @ hours)) > max(TOLERANCE * rate.max(), audit.resolution) * hours.max():
            audit.warn(
                f"{label}: an amount of {lost:,.6g} is still under way at the end, and never arrives. "
                "With cyclic_delay it arrives at the start."
            )
