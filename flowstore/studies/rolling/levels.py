"""All that a rolling horizon knows of storages: which columns are levels, and what it wishes of them."""

import numpy as np

from flowstore.components import Storage
from flowstore.components.storage.boundaries import Boundaries
from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.model import Batch, Model
from flowstore.studies.rolling.guide import Guide
from flowstore.studies.rolling.implied_bounds import Box
from flowstore.studies.rolling.positions import columns_named
from flowstore.studies.rolling.spans import Span
from flowstore.studies.rolling.window import Aims


class Levels:
    """The storages' columns, over storages, scenarios and steps; -1 where there is none.

    Attributes:
        level, spill: Those of the levels, and of the inflow that is let go.
        wraps: The last levels of the cyclic storages without an initial one, which are their levels at the start too.
    """

    def __init__(self, storages: Batch[Storage], model: Model, limits: Box, guide: Guide) -> None:
        self._storages, self._limits, self._guide = storages, limits, guide
        shape = guide.level.shape
        self.level, self.spill = (columns_named(model, name, shape) for name in ("storage_level", "storage_spill"))
        first, last, previous = _runs(storages, shape)
        self._goes_on = (self.level >= 0) & ~last
        weight = np.nan_to_num(storages.horizon.dual_weight().to_numpy()).reshape(shape[1:])
        self._next_weight = np.roll(weight, -1, axis=-1)

        storage, scenario, step = starts = np.nonzero(first & (previous >= 0))
        self.wraps: Ints = self.level[storage, scenario, previous[starts]]
        self._wrap_steps, planned = step, guide.level_before[starts]
        # What a storage starts with has to be paid back at the end, so without a plan it takes no more than it needs.
        lowest = np.nan_to_num(limits.lower[self.wraps], neginf=0.0)
        firm = ~np.isnan(planned)
        self._starts = Aims(self.wraps, storage, np.zeros(step.size), np.where(firm, planned, lowest), firm)
        self.has_planned_starts = bool(firm.any())

    def tie_break(self) -> Floats | None:
        """On a tie, keep rather than waste. A storage that could fill up for ever only avoids spilling."""
        if not self._storages:
            return None
        wishes = np.zeros(self._limits.upper.size + 1)
        fills_at_once = np.array([bool(each.charge and each.charge.size is None) for each in self._storages])
        endless = fills_at_once & np.isinf(np.append(self._limits.upper, 0.0)[self.level]).any(axis=(1, 2))
        wishes[self.level[~endless]] = -1.0
        wishes[self.spill[endless]] = 1.0
        return wishes[:-1]

    def aims(self, span: Span) -> Aims:
        """Those for the levels that the window starts from, if it chooses them, and for the last that it sees."""
        last, guide, starts = span.end - 1, self._guide, self._starts
        cells = np.nonzero(self._goes_on[..., last])
        worth = np.nan_to_num(guide.worth[..., last] * self._next_weight[:, last])
        chosen = (self._wrap_steps >= span.start) & (self._wrap_steps < span.end)
        return Aims(
            np.append(starts.columns[chosen], self.level[..., last][cells]),
            np.append(starts.storages[chosen], cells[0]),
            np.append(starts.worth[chosen], worth[cells]),
            np.append(starts.target[chosen], guide.level[..., last][cells]),
            np.append(starts.firm[chosen], guide.firm[cells[0]]),
        )


def _runs(storages: Batch[Storage], shape: tuple[int, ...]) -> tuple[Bools, Bools, Ints]:
    if not storages:
        return np.empty(shape, dtype=bool), np.empty(shape, dtype=bool), np.empty(shape, dtype=int)
    boundaries = Boundaries.of(storages)
    return (
        boundaries.first.to_numpy().reshape(shape),
        boundaries.last.to_numpy().reshape(shape),
        boundaries.previous.reshape(shape),
    )
