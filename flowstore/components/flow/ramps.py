"""Limits on how fast a flow's rate changes, from step to step and at a start or a stop."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from flowstore.components.flow.status import Status, existence, exists_in_result, switches
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.model.expressions import previous

if TYPE_CHECKING:
    from flowstore.components.flow.flow import Flow


@dataclass(frozen=True)
class _Direction:
    """Falling mirrors rising: swap the rate with the one before it, and starts with stops."""

    ramp: str
    switch: str
    rising: bool

    @property
    def limit(self) -> str:
        return f"{self.switch}_limit"

    def of(self, flows: Batch["Flow"]) -> Batch["Flow"]:
        """The flows that are limited in this direction."""
        return flows.where(
            lambda flow: any(
                value is not None for value in (getattr(flow, self.ramp), getattr(flow.status, self.limit, None))
            )
        )

    def per_step(self, flows: Batch["Flow"]) -> xr.DataArray:
        """The share of its size by which each flow may move into each step; infinite where there is no limit."""
        return flows.profile(self.ramp, np.inf, endless=True) * flows.horizon.hours

    def at_switch(self, flows: Batch["Flow"]) -> xr.DataArray:
        """The highest share of its size next to a switch. By default a ramp does not lock a flow out of starting."""
        lowest = flows.profile("relative_min")
        if not self.rising:
            lowest = lowest.shift(time=1).fillna(lowest)
        declared = flows.parts("status", Status).profile(self.limit, endless=True).reindex(flow=flows.labels)
        return declared.fillna(self.per_step(flows).clip(min=lowest))


_DIRECTIONS = (_Direction("ramp_up", "start", rising=True), _Direction("ramp_down", "stop", rising=False))


def _rate_before_is_known(flows: Batch["Flow"]) -> xr.DataArray:
    return flows.alive & (~flows.first_step | flows.numbers("initial_rate").notnull())


def add_ramps(flows: Batch["Flow"], model: Model) -> None:
    """rate[t] − rate[t−1] ≤ ramp_up·hours[t]·size, and likewise down; at a switch, the status's limit holds instead."""
    for direction in _DIRECTIONS:
        if limited := direction.of(flows):
            _add_direction(limited, model, direction)


def _add_direction(flows: Batch["Flow"], model: Model, direction: _Direction) -> None:
    rate, size, known = model.rate(flows.labels), model.size(flows.labels), _rate_before_is_known(flows)
    before = previous(rate) + existence(flows, model) * (flows.first_step * flows.numbers("initial_rate", 0.0))
    higher, lower = (rate, before) if direction.rising else (before, rate)
    ramp = direction.per_step(flows)
    change = higher - lower - ramp.where(np.isfinite(ramp), 0.0) * size.total

    has_status = flows.each([flow.status is not None for flow in flows])
    if has_status.any():
        switch = model.variable(f"flow_{direction.switch}", flows.labels.where(has_status.to_numpy()), flows.labels)
        largest = size.largest.where(has_status, 0.0)
        reach = (flows.profile("relative_max").max("time") * largest).clip(min=flows.numbers("initial_rate", 0.0))
        limit = direction.at_switch(flows)
        is_limited = has_status & np.isfinite(limit)
        limit = limit.where(is_limited, 0.0)
        leap = xr.where(is_limited, (limit - ramp).clip(min=0) * largest, reach.clip(min=0))
        change = change - leap.where(has_status, 0.0) * switch
        model.add_rows(
            f"flow_{direction.limit}",
            higher - limit * size.total - (reach - limit * size.smallest).clip(min=0) * (1 - switch) <= 0,
            where=(flows.alive if direction.rising else known) & is_limited,
            field=f"status.{direction.limit}",
            firmness=Firmness.EQUIPMENT,
        )
    model.add_rows(
        f"flow_{direction.ramp}",
        change <= 0,
        where=known & np.isfinite(ramp),
        field=direction.ramp,
        firmness=Firmness.EQUIPMENT,
    )


def audit_ramps(flows: Batch["Flow"], audit: Audit) -> None:
    """Check each change of rate."""
    for direction in _DIRECTIONS:
        if limited := direction.of(flows):
            rate, size = audit.series("flows", limited.labels), audit.sizes(limited.labels)
            initial = limited.numbers("initial_rate", 0.0) * exists_in_result(limited, audit) * limited.first_step
            before = np.where(limited.first_step, initial.transpose(*limited.alive.dims), np.roll(rate, 1, axis=-1))
            starts, stops = switches(limited, audit)
            higher, lower, switched = (rate, before, starts) if direction.rising else (before, rate, stops)
            with np.errstate(invalid="ignore"):  # No limit on a size of 0 gives NaN, which is no limit either.
                per_step, at_switch = direction.per_step(limited) * size, direction.at_switch(limited) * size
            known = _rate_before_is_known(limited).to_numpy()
            audit.within(limited, direction.ramp, higher - lower, upper=per_step, where=known & ~switched, scale=rate)
            audit.within(limited, f"status.{direction.limit}", higher, upper=at_switch, where=switched)
