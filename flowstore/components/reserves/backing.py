"""The energy behind a storage's offers: it holds enough for up and has room for down, at both ends of a step."""

import numpy as np
import xarray as xr
from linopy import LinearExpression

from flowstore.components.reserves.offers import SIGN, Direction, Offers, claimed, taken
from flowstore.components.storage import Storage
from flowstore.components.storage.audit import levels_before
from flowstore.components.storage.boundaries import Boundaries
from flowstore.declare.arrays import Floats
from flowstore.model import Audit, Batch, Firmness, Model, Size
from flowstore.model.size import scaled, share_of

_LIMIT = {"up": "relative_min", "down": "relative_max"}
_WHAT = {"up": "the energy behind its offers", "down": "the room behind its offers"}


def _backing(offers: Offers, direction: Direction) -> Batch[Storage]:
    return offers.storages.where(offers.storages.labels.isin(list(offers.energy[direction])))


def _limits(
    storages: Batch[Storage], boundaries: Boundaries, direction: Direction
) -> tuple[xr.DataArray, xr.DataArray]:
    """The share of capacity that limits the level at the start and at the end of each step."""
    at_end = storages.profile(_LIMIT[direction])
    earlier = np.take_along_axis(at_end.to_numpy(), boundaries.previous, axis=-1)
    return at_end.where(boundaries.previous < 0, earlier), at_end


def add_backing(offers: Offers, model: Model, offer: LinearExpression, direction: Direction) -> None:
    """Σ duration·offer/eta_discharge ≤ level − lowest level, or Σ duration·offer·eta_charge ≤ highest level − level."""
    storages = _backing(offers, direction)
    if not storages:
        return
    boundaries, capacity, level = Boundaries.of(storages), model.size(storages.labels), model.level(storages.labels)
    need = claimed(offers.energy[direction], offer, storages.labels)
    at_start, at_end = _limits(storages, boundaries, direction)
    usable = ~_may_start_outside(storages, model, boundaries, capacity, at_start, direction)
    for end, distance, share in (
        ("start", (boundaries.level_before(model) - at_start * capacity.total) * usable, at_start),
        ("end", level - at_end * capacity.total, at_end),
    ):
        model.add_rows(
            f"reserve_backing_{direction}_{end}",
            need - SIGN[direction] * distance <= 0,
            where=storages.alive & np.isfinite(scaled(capacity.existing, share)),
            field=_WHAT[direction],
            firmness=Firmness.EQUIPMENT,
        )


def _may_start_outside(
    storages: Batch[Storage],
    model: Model,
    boundaries: Boundaries,
    capacity: Size,
    share: xr.DataArray,
    direction: Direction,
) -> xr.DataArray:
    """An initial level may lie beyond the limit. It then backs no offer, but must not make the system infeasible."""
    initial, is_given = boundaries.initial.fillna(0.0), boundaries.first & (boundaries.previous < 0)
    extremes = initial.clip(min=capacity.smallest), capacity.largest
    given = initial - scaled(capacity.existing, boundaries.share_of_new)
    one, other = (SIGN[direction] * (given + scaled(size, boundaries.share_of_new - share)) for size in extremes)
    rounding = 1e-9 * np.maximum(abs(initial), capacity.smallest.where(np.isfinite(capacity.smallest), 0.0))
    outside = is_given & (np.minimum(one, other) < -rounding)
    undecided = outside & (np.maximum(one, other) > rounding)
    for name in storages.where(undecided.any(undecided.dims[1:])).labels:
        model.warnings.append(
            f"{name}: offers no {direction} reserve in its first step, as the chosen capacity may put `initial` beyond "
            f"its {_LIMIT[direction]}. Narrow the range of the capacity, or use `cyclic` without `initial`."
        )
    return outside


def audit_backing(offers: Offers, audit: Audit, offer: Floats, direction: Direction) -> None:
    """Check the claims against the distance from each level to its limit."""
    if storages := _backing(offers, direction):
        need = taken(offers.energy[direction], offer, storages.labels)
        after, capacity = audit.series("levels", storages.labels), audit.sizes(storages.labels)
        shares = _limits(storages, Boundaries.of(storages), direction)
        for level, share in zip((levels_before(storages, audit), after), shares, strict=True):
            distance = SIGN[direction] * (level - share_of(capacity, share.to_numpy()))
            audit.within(storages, _WHAT[direction], need, upper=distance.clip(min=0), scale=level)
