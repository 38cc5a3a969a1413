"""A quantity split into segments, of which a cost or another quantity is a linear sum."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.declare.curves import padded
from flowstore.model import Firmness, Model
from flowstore.model.expressions import TERM, Linear, columns_of, coords_of, from_columns, spread
from flowstore.patterns.bounds import basic_bounds

SEGMENT = "segment"


def piecewise(
    model: Model,
    name: str,
    x: Linear,
    longest: xr.DataArray,
    ordered: xr.DataArray | bool = True,
    widths: LinearExpression | None = None,
    *,
    skipped: xr.DataArray | bool = False,
    in_proportion: bool = False,
    field: str = "",
) -> LinearExpression:
    """x = Σ segments, each between 0 and its width. Any piecewise linear function of x is Σ slope·segment.

    Where a cost is convex, the segments fill in order by themselves. Elsewhere a binary sees to it. If x has steps,
    the solver takes those binaries only in the steps in which the order would be broken.

    Args:
        model: The shared model.
        name: That of the segments, which are returned. The binaries are `name`_full, and the rows begin with it.
        x: What is split; at least 0.
        longest: The width of each segment, along the dimensions of x, with one of its own in second place. A segment
            of width 0 is left out. Where x has a binary, all must be finite.
        ordered: True for a segment that must be full, like all before it, before any later one is used.
        widths: Widths that the optimiser can change. `longest` is then the most that they can be.
        skipped: True for a segment that is empty or full, so that x cannot end within it. Needs `in_proportion`.
        in_proportion: Whether the widths are finite and keep their ratios. The rows `name`_hull then fill no segment
            to a larger share than the one before, which is all that a model without binaries can know of the order.
        field: The declared field that an explanation blames for the binaries' rows. Without one, they never give way.
    """
    dim, used = str(longest.dims[1]), longest > 0
    segments = model.add_variable(name, coords_of(longest), where=used)
    basic_bounds(model, segments, 0.0, longest)
    _require(model, f"{name}_sum", segments.sum(dim) - x == 0)
    position = used.cumsum(dim) * used
    if widths is not None:
        varies = spread((widths.vars >= 0).any(TERM), used) & used & np.isfinite(longest)
        _require(model, f"{name}_width", segments - widths <= 0, varies & (position == 1) if in_proportion else varies)
    if in_proportion and (position > 1).any():
        earlier = _latest(used.to_numpy(), strictly=True)
        ratio = longest / longest.copy(data=np.take_along_axis(longest.to_numpy(), earlier, axis=1)).where(position > 1)
        _require(model, f"{name}_hull", segments - ratio.fillna(0.0) * _picked(segments, earlier) <= 0, position > 1)
    if "time" in longest.dims:
        model.on_a_tie_avoid(segments, (position - 1).clip(min=0) / longest.sizes[dim])

    skips = spread(skipped, used) & used
    switched = skips | (spread(ordered, used) & (used.cumsum(dim) > 0) & (used.cumsum(dim) < used.sum(dim)))
    if switched.any():
        _keep_order(model, name, segments, longest, widths, switched, skips, field, chained=not in_proportion)
    return segments


def _keep_order(
    model: Model,
    name: str,
    segments: LinearExpression,
    longest: xr.DataArray,
    widths: LinearExpression | None,
    switched: xr.DataArray,
    skips: xr.DataArray,
    field: str,
    *,
    chained: bool,
) -> None:
    """A binary of 1 fills the segments back to the binary before it; one of 0 empties those up to the next."""
    used, is_finite = longest > 0, np.isfinite(longest)
    if (switched.any(str(longest.dims[1])) & ~is_finite).any():
        raise ValueError(f"The segments of {name!r} must be finite; there is no default big-M.")
    most = longest.where(is_finite, 0.0)
    full = model.add_variable(f"{name}_full", coords_of(longest), where=switched, binary=True)
    own = switched.to_numpy()
    before = np.where(skips, _latest(own), _latest(own, strictly=True))
    from_the_end = _latest(own[:, ::-1])[:, ::-1]
    after = np.where(from_the_end < 0, -1, own.shape[1] - 1 - from_the_end)
    opened, filled = _picked(full, before), _picked(full, after)
    has_before, has_after = used & used.copy(data=before >= 0), used & used.copy(data=after >= 0)
    lacking = (most if widths is None else widths) - segments
    _require(model, f"{name}_opened", segments - most * opened <= 0, has_before, field)
    _require(model, f"{name}_filled", lacking - most * (1 - filled) <= 0, has_after, field)
    if chained:  # A segment of width 0 would not pass the order on.
        _require(model, f"{name}_order", full - opened <= 0, switched & has_before)
    if "time" in longest.dims:
        model.only_where_needed(full)


def _require(model: Model, name: str, rows: Any, where: xr.DataArray | None = None, field: str = "") -> None:
    model.add_rows(name, rows, where=where, field=field, firmness=Firmness.EQUIPMENT if field else Firmness.LAW)


def _latest(marked: Bools, *, strictly: bool = False) -> Ints:
    """For each segment, the position of the last marked one up to it, or else before it; -1 if there is none."""
    positions = np.arange(marked.shape[1]).reshape(-1, *[1] * (marked.ndim - 2))
    latest = np.maximum.accumulate(np.where(marked, positions, -1), axis=1)
    return np.insert(latest[:, :-1], 0, -1, axis=1) if strictly else latest


def _picked(variable: LinearExpression, positions: Ints) -> LinearExpression:
    columns = columns_of(variable)
    taken = np.take_along_axis(columns.to_numpy(), positions, axis=1)
    return from_columns(variable.model, np.where(positions < 0, -1, taken), coords_of(columns))


def by_segment(labels: pd.Index, rows: Sequence[Floats | Bools]) -> xr.DataArray:
    """A number for each label and segment, filled up with zeros."""
    table = padded(rows, 0.0)
    return xr.DataArray(table, coords=[labels, pd.RangeIndex(table.shape[1], name=SEGMENT)])


def falling(slopes: Floats) -> Bools:
    """For each segment, whether the next is cheaper, so that the two would not fill in order by themselves."""
    return np.append(np.diff(slopes) < 0, False)[: len(slopes)]
