"""What depends on a flow's load, its rate ÷ its size: the segments of that load, costs, and forbidden ranges."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression
from pydantic import AfterValidator, BeforeValidator

from flowstore.declare.arrays import Bools, Floats
from flowstore.declare.curves import Polyline, knots_of
from flowstore.declare.declaration import FieldError
from flowstore.declare.fields import Fraction, numbers_in
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.model.expressions import columns_of, coords_of, from_terms
from flowstore.patterns import bounds_with_state, piecewise
from flowstore.patterns.piecewise import SEGMENT, by_segment, falling

if TYPE_CHECKING:
    from flowstore.components.flow.flow import Flow

Range = tuple[float, float]


def _apart(ranges: Sequence[Range]) -> tuple[Range, ...]:
    reached = 0.0
    for low, high in sorted(ranges):
        if low >= high:
            raise ValueError(f"has a range from {low:g} to {high:g}; put the lower end first, the higher second.")
        if low < reached:
            raise ValueError(f"has ranges that overlap from {low:g} to {min(high, reached):g}; join them.")
        reached = high
    return tuple(sorted(ranges))


def _pairs(ranges: object) -> object:
    if isinstance(ranges, Sequence) and any(isinstance(each, Real) for each in ranges):
        raise ValueError("should be a list of ranges, each a pair; write one range as [[0.4, 0.6]].")
    return ranges


LoadRanges = Annotated[Sequence[tuple[Fraction, Fraction]], BeforeValidator(_pairs), AfterValidator(_apart)]
"""Pairs of a lower and a higher share of a size."""


def check_load(flow: "Flow", field: str, path: str = "", *, is_sized: bool = False) -> None:
    """Refuse a flow whose load is not a share from 0 to 1. `path` leads to it from the owner of `field`."""
    if flow.size is None and not is_sized:
        raise FieldError(f"{path}size", f"is needed, since {field} is in shares of it; give a number or an Invest.")
    if flow.is_two_way:
        raise FieldError(f"{path}relative_min", f"is negative, but {field} covers loads from 0 to 1; raise it.")
    if (numbers_in(flow.relative_max) > 1).any():
        raise FieldError(f"{path}relative_max", f"is above 1, but {field} covers loads from 0 to 1; lower it.")


def load_ranges(flows: Batch["Flow"]) -> list[Range]:
    """The lowest and the highest load at which each ever runs."""
    lowest, highest = (flows.profile(f"relative_{end}").to_numpy().reshape(len(flows), -1) for end in ("min", "max"))
    return list(zip(lowest.min(axis=1), highest.max(axis=1), strict=True))


@dataclass(frozen=True)
class Loads:
    """Rates split into segments: rate = first knot·running size + Σ segments.

    Attributes:
        knots: For each flow, the loads at which its segments begin and end.
        running: The size while the flow is on, and else 0.
    """

    labels: pd.Index
    knots: Sequence[Floats]
    running: LinearExpression
    segments: LinearExpression

    def along(self, flows: Sequence[str | None], lines: Sequence[Polyline], labels: pd.Index) -> LinearExpression:
        """size·line(load) for each of some flows, under other labels. A flow may recur; one that is not split is 0."""
        positions = self.labels.get_indexer(pd.Index(flows, dtype=object))
        segments = np.moveaxis(columns_of(self.segments).to_numpy(), 1, -1)
        columns = np.concatenate([self.running.vars.to_numpy(), segments], axis=-1)[positions]
        factors = np.zeros(columns.shape)
        for own, line, i in zip(factors, lines, positions.tolist(), strict=True):
            if i >= 0:
                own[..., : len(self.knots[i])] = [line(self.knots[i][0]), *line.slopes(self.knots[i])]
        constant = factors[..., 0] * self.running.const.to_numpy()[positions]
        factors[..., :1] *= self.running.coeffs.to_numpy()[positions]
        coords = [labels, *coords_of(self.running.const)[1:]]
        return from_terms(self.segments.model, np.where(factors == 0, -1, columns), factors, constant, coords)


def split_loads(
    flows: Batch["Flow"],
    model: Model,
    name: str,
    knots: Sequence[Floats],
    *,
    ordered: Sequence[Bools] | None = None,
    skipped: Sequence[Bools] | None = None,
    largest: xr.DataArray | None = None,
) -> Loads:
    """The pattern `piecewise` for widths that are shares of a size, which may be chosen, and switched by a status.

    `largest` is the most that each size can be, where more is known than its own maximum.
    """
    size, labels, alive = model.size(flows.labels), flows.labels, flows.alive
    largest = size.largest if largest is None else flows.each(largest)
    shares = by_segment(labels, [np.diff(each) for each in knots])
    is_chosen = size.smallest < size.largest
    problem = "is needed, as a curve or a forbidden range is in shares of this size; give the largest possible size."
    flows.refuse(np.isinf(largest) & (shares > 0).any(SEGMENT), "size.maximum", problem)
    running = _running_size(flows, model, name)
    beyond = model.rate(labels) - running * flows.each([each[0] for each in knots])
    segments = piecewise(
        model,
        name,
        beyond,
        shares * largest.where(np.isfinite(largest), 0.0) * alive,
        True if ordered is None else by_segment(labels, ordered) > 0,
        _sizes(flows, model) * shares if is_chosen.any() else None,
        skipped=False if skipped is None else by_segment(labels, skipped) > 0,
        in_proportion=True,
        field="" if skipped is None else "forbidden",
    )
    has_status = flows.each([flow.status is not None for flow in flows])
    if has_status.any():
        first, share = (each.isel({SEGMENT: 0}, drop=True) for each in (segments, shares))
        applies = alive & has_status & (share * largest.clip(max=1) > 0)
        model.add_rows(f"{name}_on", first - running * share <= 0, where=applies, firmness=Firmness.LAW)
    model.split_flows.update(labels)
    return Loads(labels, knots, running, segments)


def _sizes(flows: Batch["Flow"], model: Model) -> LinearExpression:
    """Each size, as a number wherever nothing is left to choose."""
    size = model.size(flows.labels)
    is_chosen = (size.smallest < size.largest).to_numpy()
    columns = np.where(is_chosen, columns_of(size.new), -1)[:, None]
    constant = np.where(is_chosen, size.existing, size.largest)
    return from_terms(model.linopy, columns, np.ones(columns.shape), constant, [flows.labels])


def _running_size(flows: Batch["Flow"], model: Model, name: str) -> LinearExpression:
    """on·size. With a status and a chosen size, that product is the variable `name`_running."""
    total, alive = _sizes(flows, model), flows.alive.to_numpy()
    column, constant = (each.to_numpy().reshape(-1, *[1] * (alive.ndim - 1)) for each in (total.vars, total.const))
    columns, factors, constants = np.where(alive, column, -1), np.ones(alive.shape), alive * constant
    has_status, is_chosen = np.array([flow.status is not None for flow in flows]), column.ravel() >= 0
    constants[has_status] = 0.0
    if given := flows.where(mask := has_status & ~is_chosen):
        columns[mask], factors[mask] = columns_of(model.variable("flow_on", given.labels)), constant[mask]
    if chosen := flows.where(mask := has_status & is_chosen):
        running = model.add_variable(f"{name}_running", chosen.coords, where=chosen.alive)
        on = model.variable("flow_on", chosen.labels)
        bounds_with_state(model, f"{name}_running", running, on, 1.0, 1.0, model.size(chosen.labels), field="status")
        columns[mask] = columns_of(running)
    return from_terms(model.linopy, columns[..., None], factors[..., None], constants, flows.coords)


def on_curve(read: Audit, label: str, line: Polyline) -> Floats:
    """size·line(load) for one flow of a result; 0 while it is off."""
    (rate,), (size,) = read.series("flows", [label]), read.series("sizes", [label])
    (on,) = read.series("on", [label], missing=1.0)
    return np.asarray(size * on * line((rate / size).clip(min=0)) if size > 0 else np.zeros(rate.shape))


def curve_cost(read: Audit, label: str, flow: "Flow") -> Floats:
    """What a flow's `cost_curve` comes to per hour in a result."""
    return (
        on_curve(read, label, Polyline.per_unit(flow.cost_curve)) if flow.cost_curve else np.zeros(read.horizon.shape)
    )


def add_flow_curves(flows: Batch["Flow"], model: Model) -> None:
    """Costs by load, and forbidden ranges."""
    if priced := flows.having("cost_curve"):
        lines = [Polyline.per_unit(flow.cost_curve or 0.0) for flow in priced]
        knots = [knots_of([line], *ends) for line, ends in zip(lines, load_ranges(priced), strict=True)]
        ordered = [falling(line.slopes(each)) for line, each in zip(lines, knots, strict=True)]
        loads = split_loads(priced, model, "flow_cost_curve", knots, ordered=ordered)
        hours = model.horizon.along_time(model.horizon.hours)
        model.add_cost("cost", loads.along(list(priced.labels), lines, priced.labels) * hours)
    if limited := flows.where(lambda flow: flow.forbidden):
        knots = [np.unique([0.0, *np.ravel(flow.forbidden), 1.0]) for flow in limited]
        skipped = [
            np.isin(each[:-1], np.array(flow.forbidden)[:, 0]) for flow, each in zip(limited, knots, strict=True)
        ]
        split_loads(limited, model, "flow_forbidden", knots, ordered=skipped, skipped=skipped)


def audit_flow_curves(flows: Batch["Flow"], audit: Audit) -> None:
    """Recompute the costs by load, and check that no rate lies in a forbidden range."""
    if priced := flows.having("cost_curve"):
        per_hour = [curve_cost(audit, label, flow) for label, flow in zip(priced.labels, priced, strict=True)]
        audit.cost(priced, "cost", np.array(per_hour) * audit.horizon.hours)
    if limited := flows.where(lambda flow: flow.forbidden):
        rates, sizes = audit.series("flows", limited.labels), audit.series("sizes", limited.labels)
        depths = [
            np.max([np.minimum(rate - low * size, high * size - rate) for low, high in flow.forbidden], axis=0)
            for flow, rate, size in zip(limited, rates, sizes, strict=True)
        ]
        audit.equal(limited, "forbidden", np.clip(depths, 0, None), 0.0, scale=rates)
