"""Three ways to hold a variable between limits: given, scaled by a size, or switched by a state."""

from typing import Any

import numpy as np
import xarray as xr
from linopy.constraints import ConstraintBase
from numpy.typing import ArrayLike

from flowstore.declare.arrays import Floats
from flowstore.model import Audit, Batch, Firmness, Model, Size
from flowstore.model.bounds import Reason, Side
from flowstore.model.expressions import Linear, columns_of, spread
from flowstore.model.size import scaled, share_of

Limit = float | xr.DataArray


def basic_bounds(
    model: Model,
    x: Linear,
    lower: Limit | None = None,
    upper: Limit | None = None,
    *,
    field: str = "",
    firmness: Firmness = Firmness.EQUIPMENT,
    where: xr.DataArray | None = None,
) -> None:
    """lower ≤ x ≤ upper, as bounds of the variable and not as rows. The tightest of several calls holds.

    Args:
        model: The shared model.
        x: A variable from `model.add_variable`, or a selection of one.
        lower: The lower limit; NaN or None is none.
        upper: The upper limit; NaN or None is none.
        field: The declared field that an explanation blames. Without one, the limits hold by definition.
        firmness: How late they give way in an explanation.
        where: The cells to which they apply.
    """
    columns = columns_of(x)
    exists = columns.to_numpy() >= 0
    if where is not None:
        exists &= spread(where, columns).to_numpy()
    if not exists.any():
        return
    bounds = model.bounds_of(int(columns.to_numpy().flat[exists.argmax()]))
    if bounds is None:
        raise TypeError("Patterns need a variable that was made by model.add_variable.")
    reason = Reason(field, firmness if field else Firmness.LAW)
    limits: dict[Side, Limit | None] = {"lower": lower, "upper": upper}
    for side, limit in limits.items():
        if limit is not None:
            values = spread(limit, columns).to_numpy()
            applies = exists & np.isfinite(values)
            bounds.tighten(side, columns.to_numpy()[applies], values[applies], reason)


def scaled_bounds(
    model: Model,
    name: str,
    x: Linear,
    size: Size,
    relative_min: Limit = 0.0,
    relative_max: Limit = 1.0,
    *,
    field: str = "size",
) -> None:
    """size·relative_min ≤ x ≤ size·relative_max: bounds for a fixed size, the rows `name`_min and _max for an open one.

    `field` names the size in explanations.
    """
    columns = columns_of(x)
    lowest, highest = spread(relative_min, columns), spread(relative_max, columns)
    fixed = ~size.is_open
    basic_bounds(model, x, 0.0, where=lowest >= 0)
    basic_bounds(model, x, upper=0.0, field="relative_max", where=highest <= 0)
    basic_bounds(
        model,
        x,
        scaled(size.existing, lowest),
        field="relative_min",
        firmness=Firmness.DUTY,
        where=fixed & (lowest > 0),
    )
    basic_bounds(model, x, scaled(size.existing, lowest), field=field, where=fixed & (lowest < 0))
    basic_bounds(model, x, upper=size.existing, field=field, where=fixed & (highest == 1))
    basic_bounds(model, x, upper=scaled(size.existing, highest), field="relative_max", where=fixed & (highest != 1))
    if size.is_open.any():
        chosen = {columns.dims[0]: np.flatnonzero(size.is_open)}
        x, total, lowest, highest = x.isel(chosen), size.total.isel(chosen), lowest.isel(chosen), highest.isel(chosen)
        if lowest.any():
            _add_limit_rows(model, f"{name}_min", x, x - lowest * total >= 0, lowest != 0, "relative_min")
        _add_limit_rows(model, f"{name}_max", x, x - highest * total <= 0, highest != 0, field)


def bounds_with_state(
    model: Model,
    name: str,
    x: Linear,
    on: Linear,
    lower: Limit,
    upper: Limit,
    size: Size | None = None,
    *,
    field: str = "",
) -> None:
    """on·lower ≤ x ≤ on·upper, as the rows `name`_min and `name`_max.

    With a size, the limits are shares of it. The product of a state and an open size is made linear with the largest
    value that the size can take, so that must be finite, like the limits themselves.
    """
    columns = columns_of(x)
    lower, upper = spread(lower, columns), spread(upper, columns)
    least, most = lower, upper
    if size is not None:
        least = lower * xr.where(lower > 0, size.smallest, size.largest)
        most = upper * xr.where(upper > 0, size.largest, size.smallest)
        scaled_bounds(model, f"{name}_size", x, size, lower.clip(max=0), upper.clip(min=0))
    if not (np.isfinite(least).all() and np.isfinite(most).all()):
        raise ValueError(f"The limits of {name!r} must be finite; there is no default big-M.")
    model.state_limits.append((columns, least, most))
    basic_bounds(model, x, 0.0, where=least >= 0)
    basic_bounds(model, x, upper=0.0, field=field, where=most <= 0)
    if least.any():
        _add_limit_rows(model, f"{name}_min", x, x - least * on >= 0, least != 0, field or "relative_min")
    _add_limit_rows(model, f"{name}_max", x, x - most * on <= 0, most != 0, field or "size")
    if size is not None and size.is_open.any():
        # When on, this is the size. When off, it is at most 0, which leaves x free to be 0.
        online = size.total - size.largest * (1 - on)
        floor, roof = size.is_open & (lower > 0), size.is_open & (upper < 0)
        _add_limit_rows(model, f"{name}_floor", x, x - lower * online >= 0, floor, field or "relative_min")
        _add_limit_rows(model, f"{name}_roof", x, x - upper * online <= 0, roof, field or "relative_max")


def _add_limit_rows(model: Model, name: str, x: Linear, rows: ConstraintBase, where: xr.DataArray, field: str) -> None:
    """Add rows whose duals count towards the shadow price of x."""
    columns = columns_of(x)
    model.add_rows(name, rows, where=(columns >= 0) & where, field=field, firmness=Firmness.EQUIPMENT)
    model.limit_rows.append((name, columns.transpose(*rows.rhs.dims).to_numpy()))


def scaled_limits(audit: Audit, batch: Batch[Any], on: ArrayLike) -> tuple[Floats, Floats]:
    """What a result's sizes and the fields relative_min and relative_max allow; 0 where not on."""
    size = audit.sizes(batch.labels)
    lower, upper = (share_of(size, batch.profile(field).to_numpy() * on) for field in ("relative_min", "relative_max"))
    return lower, upper


def audit_scaled_bounds(audit: Audit, batch: Batch[Any], values: Floats, on: ArrayLike) -> None:
    """Check values against those limits."""
    audit.within(batch, "size with relative_min or relative_max", values, *scaled_limits(audit, batch, on))
