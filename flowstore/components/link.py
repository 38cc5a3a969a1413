"""Transport between two buses that can be steered, and may lose some on the way."""

from collections.abc import Iterable
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from flowstore.components.component import Component, Port
from flowstore.components.flow.flow import Flow, check_shares_of_no_size
from flowstore.declare.declaration import FieldError
from flowstore.declare.fields import Efficiency, FrozenDict, Name, NamedProfiles, NonNegativeProfile, Profile
from flowstore.model import Audit, Batch, Model
from flowstore.model.audit import noise, share_of
from flowstore.patterns import scaled_bounds
from flowstore.patterns.invest import Sizing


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

    def ports(self) -> Iterable[Port]:
        forth = Flow(
            self.from_bus, size=self.size, relative_max=self.relative_max, cost=self.cost, effects=self.effects
        )
        yield Port(self.name, forth, feeds=False, to=self.to_bus, efficiency=self.efficiency)
        if self.two_way:
            # A flow of its own, since a negative rate times an efficiency would create energy.
            back = Flow(self.to_bus, cost=self.cost, effects=self.effects)
            yield Port(f"{self.name}.back", back, feeds=False, to=self.from_bus, efficiency=self.efficiency)

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        if links := batch.where(lambda link: link.two_way):
            back = model.rate(links.labels + ".back", links.labels)
            scaled_bounds(model, "link_back", back, model.size(links.labels), 0.0, links.profile("relative_max"))
            model.keep_apart(model.rate(links.labels), back)

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        if links := batch.where(lambda link: link.two_way):
            forth, back = audit.series("flows", links.labels), audit.series("flows", links.labels + ".back")
            share = links.profile("relative_max").to_numpy()
            audit.within(links, "size", back, upper=share_of(audit.sizes(links.labels), share))
            rounding = noise(forth).clip(min=audit.resolution)
            wasteful = (np.minimum(forth, back) > rounding) & (links.profile("efficiency").to_numpy() < 1)
            for name, steps in zip(links.labels, wasteful, strict=True):
                if steps.any():
                    audit.warn(f"{name}: sends both ways at once to lose energy, {audit.when(steps)}.")
