"""A quantity split into segments, of which a cost or another quantity is a linear sum."""

import numpy as np
import xarray as xr
from linopy import LinearExpression

from flowstore.model import Firmness, Model
from flowstore.model.expressions import Linear, at_steps, coords_of, spread
from flowstore.patterns.bounds import basic_bounds


def piecewise(
    model: Model, name: str, x: Linear, longest: xr.DataArray, ordered: xr.DataArray, widths: Linear | None = None
) -> LinearExpression:
    """x = Σ segments, each between 0 and its width. Any piecewise linear function of x is Σ slope·segment.

    Where a cost is convex, the segments fill in order by themselves. Elsewhere a binary sees to it.

    Args:
        model: The shared model.
        name: That of the segments, which are returned. The binaries are `name`_full, and the rows begin with it.
        x: What is split; at least 0.
        longest: The width of each segment, along the dimensions of x and then one of its own. A segment of width 0 is
            left out. Where x has a binary, all must be finite.
        ordered: True for a segment that must be full, like all before it, before any later one is used.
        widths: Widths that the optimiser can change. `longest` is then the most that they can be.
    """
    coords, dim = coords_of(longest), str(longest.dims[-1])
    used, count = longest > 0, longest.shape[-1]
    segments = model.add_variable(name, coords, where=used)
    basic_bounds(model, segments, 0.0, longest)
    model.add_rows(f"{name}_sum", segments.sum(dim) - x == 0, firmness=Firmness.LAW)
    is_finite = used & np.isfinite(longest)
    most = longest.where(is_finite, 0.0)
    if widths is not None:
        model.add_rows(f"{name}_width", segments - widths <= 0, where=is_finite, firmness=Firmness.LAW)

    switched = spread(ordered, longest) & (used.cumsum(dim) > 0) & (used.cumsum(dim) < used.sum(dim))
    if not switched.any():
        return segments
    if (switched.any(dim) & used & ~is_finite).any():
        raise ValueError(f"The segments of {name!r} must be finite; there is no default big-M.")
    full = model.add_variable(f"{name}_full", coords, where=switched, binary=True)
    own = np.where(switched, np.arange(count), -1)
    before = np.maximum.accumulate(np.insert(own[..., :-1], 0, -1, axis=-1), axis=-1)
    after = np.minimum.accumulate(np.where(own < 0, count, own)[..., ::-1], axis=-1)[..., ::-1]
    opened, filled = at_steps(full, before), at_steps(full, np.where(after < count, after, -1))
    has_before, has_after = used.copy(data=before >= 0), used.copy(data=after < count)
    lacking = (most if widths is None else widths) - segments
    rows = {
        "opened": (segments - most * opened <= 0, used & has_before),
        "filled": (lacking - most * (1 - filled) <= 0, used & has_after),
        "order": (full - opened <= 0, switched & has_before),
    }
    for suffix, (block, where) in rows.items():
        model.add_rows(f"{name}_{suffix}", block, where=where, firmness=Firmness.LAW)
    return segments
