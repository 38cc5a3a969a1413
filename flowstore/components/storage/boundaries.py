"""Where a storage's level begins and ends: once in its life, or once in each period."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr
from linopy import LinearExpression

from flowstore.declare.arrays import Ints
from flowstore.model import Batch, Model
from flowstore.model.expressions import at_steps
from flowstore.patterns.invest import Invest

if TYPE_CHECKING:
    from flowstore.components.storage.storage import Storage


@dataclass(frozen=True)
class Boundaries:
    """A run is a stretch of steps over which a level carries on.

    Attributes:
        first: True for the first step of a run.
        last: True for its last step.
        initial: For each step, the declared level before its run, with nothing newly built; NaN if there is none.
        share_of_new: For each storage, the share of its new capacity that is full at first.
        previous: For each step, the step whose level it starts from; -1 if it starts from the initial level.
    """

    first: xr.DataArray
    last: xr.DataArray
    initial: xr.DataArray
    share_of_new: xr.DataArray
    previous: Ints

    @classmethod
    def of(cls, storages: Batch["Storage"]) -> Self:
        """Find the runs of each storage."""
        alive, steps = storages.alive.to_numpy(), np.arange(len(storages.horizon.hours))
        per_storage = (-1, *[1] * (alive.ndim - 1))
        restarts = storages.numbers("per_period").to_numpy().reshape(per_storage) & storages.horizon.period_starts
        first = storages.first_step.to_numpy() | (alive & restarts)
        last = alive & np.roll(first | ~alive, -1, axis=-1)

        start = np.maximum.accumulate(np.where(first, steps, 0), axis=-1)
        end = np.minimum.accumulate(np.where(last, steps, steps[-1])[..., ::-1], axis=-1)[..., ::-1]
        initial = np.take_along_axis(storages.profile("initial", gaps=True).to_numpy(), start, axis=-1)
        share, plans = storages.numbers("relative_initial"), [storage.capacity for storage in storages]
        existing = np.array([plan.existing if isinstance(plan, Invest) else plan or 0.0 for plan in plans])
        if share.notnull().any():
            initial = np.where(np.isnan(initial), (share.to_numpy() * existing).reshape(per_storage), initial)
        share_of_new = share.fillna(0.0) * [isinstance(plan, Invest) for plan in plans]
        wraps = storages.numbers("cyclic").to_numpy().reshape(per_storage) & np.isnan(initial)
        previous = np.where(first, np.where(wraps, end, -1), steps - 1)
        return cls(storages.series(first), storages.series(last), storages.series(initial), share_of_new, previous)

    def level_before(self, model: Model) -> LinearExpression:
        """The level at the start of each step."""
        labels = self.first.indexes[self.first.dims[0]]
        before = at_steps(model.level(labels), self.previous)
        if (given := self.initial.where(self.first).fillna(0.0)).any():
            before = before + given
        if self.share_of_new.any():
            before = before + self.first * self.share_of_new * model.size(labels).new
        return before
