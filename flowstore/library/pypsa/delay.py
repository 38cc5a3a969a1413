"""PyPSA's delay, where it differs from that of a link."""

from collections.abc import Iterable
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from flowstore import Component, Flow
from flowstore.extend import Audit, Batch, Model, Name, NonNegative, NonNegativeProfile, Port, Profile, add_arrivals


class PypsaDelay(Component):
    """Each step gets the rate of the step that was under way a delay before it began, so amounts are not conserved."""

    from_bus: Name
    """Where the flow `name` draws; it may run backwards."""
    to_bus: Name
    """Where the flow `name.arrival` feeds."""
    delay: NonNegative
    """How much later a rate arrives. [weighting]"""
    cyclic_delay: bool = True
    """Whether what is sent at the end of a period arrives at its start."""
    weighting: NonNegativeProfile = 1.0
    """How much of the delay each step takes up: PyPSA's snapshot weighting `generators`. [weighting]"""
    factor: Profile = 1.0
    """What a rate is multiplied by, in the step in which it arrives."""

    stage: ClassVar[int] = 0
    relays: ClassVar[bool] = True

    def ports(self) -> Iterable[Port]:
        yield Port(self.name, Flow(self.from_bus, relative_min=-1), feeds=False)
        yield Port(f"{self.name}.arrival", Flow(self.to_bus, relative_min=-1), feeds=True)

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        sources = _sources(batch)
        cells, factors = np.flatnonzero(sources >= 0), batch.profile("factor").to_numpy()
        origins = cells - cells % sources.shape[-1] + sources.flat[cells]
        shares = sparse.csr_array((factors.flat[cells], (cells, origins)), shape=(sources.size,) * 2)
        arrival = model.rate(batch.labels + ".arrival", batch.labels)
        add_arrivals(model, "pypsa_arrival", batch, arrival, shares, model.rate(batch.labels))

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        sent, arrival = (audit.series("flows", batch.labels + suffix) for suffix in ("", ".arrival"))
        sources = _sources(batch)
        arriving = np.take_along_axis(sent, sources, axis=-1) * (sources >= 0)
        audit.equal(batch, "delay", arrival, batch.profile("factor").to_numpy() * arriving)


def _sources(delays: Batch[PypsaDelay]) -> NDArray[np.int64]:
    """For each step, the one whose rate arrives in it; -1 if none does."""
    weightings, period = delays.profile("weighting").to_numpy(), delays.horizon.period
    sources = np.empty(weightings.shape, dtype=np.int64)
    for cell in np.ndindex(sources.shape[:-1]):
        item = delays.items[cell[0]]
        for steps in (np.flatnonzero(period == each) for each in np.unique(period)):
            weighting = weightings[cell][steps]
            if item.cyclic_delay and not weighting.any():
                raise delays.error(cell[0], "weighting", "is 0 throughout a period, so nothing can wrap; raise it.")
            begins = np.append(0.0, np.cumsum(weighting[:-1]))
            sent_at = (begins - item.delay) % weighting.sum() if item.cyclic_delay else begins - item.delay
            sources[cell][steps] = np.where(sent_at < 0, -1, steps[np.searchsorted(begins, sent_at, "right") - 1])
    return sources
