"""The blocks of hours over which an offer stays the same."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from flowstore.declare.arrays import Bools
from flowstore.model import Batch
from flowstore.time.clock import ROUNDING, clock

if TYPE_CHECKING:
    from flowstore.components.reserves.reserve import Reserve


def block_starts(reserves: Batch["Reserve"]) -> xr.DataArray:
    """True where an offer may change. A step that lies in two blocks joins them, as it has only one offer."""
    horizon = reserves.horizon
    begins, ends = clock(horizon)
    starts: dict[float | None, Bools] = {None: np.ones(len(begins), dtype=bool)}
    for hours in {reserve.block for reserve in reserves if reserve.block}:
        block, last_block = (begins + ROUNDING) // hours, (ends - ROUNDING) // hours
        # The hour that a clock change repeats may have the number of the one before it, yet an edge lies between.
        begins_on_edge, ends_on_edge = ((moments + ROUNDING) % hours < 2 * ROUNDING for moments in (begins, ends))
        at_edge = begins_on_edge & np.roll(ends_on_edge, 1)
        starts[hours] = horizon.period_starts | at_edge | (block != np.roll(last_block, 1))
    by_reserve = np.array([starts[reserve.block] for reserve in reserves])
    return reserves.series(by_reserve.reshape(len(reserves), *[1] * len(horizon.scenario_coords), -1))


def over_blocks(function: np.ufunc, values: xr.DataArray, starts: xr.DataArray) -> xr.DataArray:
    """Reduce the values of each block to one, which all its steps then have."""
    is_start = starts.to_numpy().ravel()
    flat = values.broadcast_like(starts).transpose(*starts.dims).to_numpy().ravel()
    reduced = function.reduceat(flat, np.flatnonzero(is_start))
    return starts.copy(data=reduced[np.cumsum(is_start) - 1].reshape(starts.shape))
