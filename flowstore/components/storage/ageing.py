"""A cost that grows with the depth of each cycle: its declaration, its depth segments, and the count afterwards."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression
from pydantic import Field, model_validator

from flowstore.components.storage.audit import levels_before, stretches
from flowstore.components.storage.boundaries import Boundaries
from flowstore.components.storage.rainflow_count import counted_wear
from flowstore.declare.arrays import Floats
from flowstore.declare.curves import Curve, axes, padded
from flowstore.declare.declaration import Declaration, FieldError
from flowstore.declare.fields import Figure, Within
from flowstore.model import Answer, Audit, Batch, Firmness, Model
from flowstore.model.expressions import at_steps
from flowstore.patterns import basic_bounds, scaled_bounds
from flowstore.patterns.invest import negligible_size

if TYPE_CHECKING:
    from flowstore.components.storage.storage import Storage

NOTABLE = 0.02
"""The share by which making a curve convex may lower the cost of a cycle without a warning."""


class Ageing(Declaration):
    """Each cycle uses a share of a storage's life, the more the deeper it is, and costs that share of a new one."""

    cycle_life: Curve
    """The cycles to the end of life at each depth, such as {0.2: 30000, 1.0: 4000}. [share of capacity → cycles]"""
    replacement_cost: Annotated[Figure, Within(0)]
    """What a whole life is worth, per unit of capacity. With 0, the life used is only counted. [money/amount]"""
    segments: Annotated[int, Field(ge=1, le=100)] | None = None
    """The number of equal depth segments in the model. Default: one up to each depth of `cycle_life`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        depths, cycles = axes(self.cycle_life)
        if depths[0] == 0 or not cycles.all():
            raise FieldError("cycle_life", "has a depth or a number of cycles of 0; leave that point out.")
        for i in np.flatnonzero(np.diff(cycles) > 0):
            problem = f"gives more cycles at a depth of {depths[i + 1]:g} than at {depths[i]:g}"
            raise FieldError("cycle_life", f"{problem}; map each depth to the cycles that the storage lasts at it.")
        return self


def _wear(ageing: Ageing, depth: Floats) -> Floats:
    """The share of life that one cycle uses: a power law from point to point, continued beyond the outer ones."""
    depths, cycles = axes(ageing.cycle_life)
    exponents = -np.diff(np.log(cycles)) / np.diff(np.log(depths))
    inner = exponents if exponents.size else np.ones(1)
    exponents = np.concatenate([inner[:1].clip(min=1), exponents, inner[-1:].clip(min=1)])
    piece = np.searchsorted(depths, depth, side="right")
    point = np.maximum(piece - 1, 0)
    return np.asarray((depth / depths[point]) ** exponents[piece] / cycles[point])


def _segments(ageing: Ageing) -> tuple[Floats, Floats]:
    """The edges of the depth segments, and the wear per depth in each, evened out until it never falls."""
    from scipy.optimize import isotonic_regression

    edges = np.linspace(0, 1, ageing.segments + 1) if ageing.segments else np.union1d([*ageing.cycle_life], [0.0, 1.0])
    widths = np.diff(edges)
    return edges, isotonic_regression(np.diff(_wear(ageing, edges)) / widths, weights=widths).x


def _modelled_wear(ageing: Ageing, depth: Floats) -> Floats:
    edges, slopes = _segments(ageing)
    return np.asarray((depth[:, None] - edges[:-1]).clip(min=0) @ np.diff(slopes, prepend=0))


def _priced(storages: Batch["Storage"]) -> Batch["Storage"]:
    return storages.where(storages.labels.isin(storages.parts("ageing", Ageing).having("replacement_cost").labels))


def add_ageing(storages: Batch["Storage"], model: Model) -> None:
    """Each change of level is split among depth segments, and moving through one costs half its wear each way.

    The cheapest split is the one that rainflow counting makes, so the cost is the counted one for the segments' curve.
    """
    storages = _priced(storages)
    if not storages:
        return
    ageings, boundaries = storages.parts("ageing", Ageing), Boundaries.of(storages)
    edges, slopes = zip(*map(_segments, ageings), strict=True)
    by_segment = [storages.labels, pd.RangeIndex(max(map(len, slopes)), name="segment")]
    slope = xr.DataArray(padded(slopes), coords=by_segment)
    # The deepest segment takes whatever the others cannot, so it needs neither a width nor a filling.
    width = xr.DataArray(padded([np.append(np.diff(each)[:-1], np.nan) for each in edges]), coords=by_segment)

    coords, exists = [*by_segment, *model.horizon.coords], slope.notnull() & storages.alive
    rise, fall = (model.add_variable(f"ageing_{way}", coords, where=exists) for way in ("rise", "fall"))
    basic_bounds(model, rise, 0.0)
    basic_bounds(model, fall, 0.0)
    level = model.level(storages.labels)
    rows = (rise - fall).sum("segment") - level + boundaries.level_before(model) == 0
    model.add_rows("ageing_split", rows, where=storages.alive, field="ageing", firmness=Firmness.LAW)
    if width.notnull().any():
        _add_fillings(storages, model, boundaries, rise - fall, width)

    worn = ((rise + fall) * (slope.fillna(0.0) / 2)).sum("segment")
    model.add_cost("ageing", worn * ageings.profile("replacement_cost"))
    model.add_series("wear", partial(_per_capacity, worn, model.size(storages.labels).total))
    model.warnings += filter(None, map(_concave_warning, storages.labels, ageings))


def _add_fillings(
    storages: Batch["Storage"], model: Model, boundaries: Boundaries, change: LinearExpression, width: xr.DataArray
) -> None:
    """How the first level is spread is free, as rainflow counting knows no past. A cyclic storage returns to it."""
    coords = [*width.indexes.values(), *model.horizon.coords]
    exists, capacity = width.notnull() & storages.alive, model.size(storages.labels)
    filling = model.add_variable("ageing_filling", coords, where=exists)
    opening = model.add_variable("ageing_opening", coords, where=exists & boundaries.first)
    for name, held in (("ageing_filling", filling), ("ageing_opening", opening)):
        scaled_bounds(model, name, held, capacity, 0.0, width.fillna(0.0), field="ageing")

    steps, first = np.arange(len(model.horizon.hours)), boundaries.first.to_numpy()[:, None]
    rows = filling - at_steps(filling, np.where(first, -1, steps - 1)) - opening - change == 0
    model.add_rows("ageing_balance", rows, where=exists, field="ageing", firmness=Firmness.LAW)
    if storages.having("cyclic"):
        rows = filling - at_steps(opening, np.maximum.accumulate(steps * first, axis=-1)) == 0
        closes = exists & boundaries.last & storages.numbers("cyclic")
        model.add_rows("ageing_cyclic", rows, where=closes, field="ageing", firmness=Firmness.LAW)


def _per_capacity(amount: LinearExpression, capacity: LinearExpression, answer: Answer) -> xr.DataArray:
    size, rates = answer.value(capacity), answer.value(answer.model.linopy.variables["flow_rate"])
    return answer.value(amount) / size.where(size > negligible_size(rates.to_numpy()), np.inf)


def _concave_warning(name: str, ageing: Ageing) -> str | None:
    depths = _segments(ageing)[0][1:]
    shortfall = 1 - _modelled_wear(ageing, depths) / _wear(ageing, depths)
    if shortfall.max() <= NOTABLE:
        return None
    return (
        f"{name}: ageing.cycle_life is not convex, so the model prices a cycle of depth "
        f"{depths[shortfall.argmax()]:.3g} too low by {shortfall.max():.0%}. The life used follows the curve as given."
    )


def _counted(
    storages: Batch["Storage"], read: Audit, weight: Floats, wear: Callable[[Ageing, Floats], Floats]
) -> Floats:
    """The wear of all cycles, for each storage and scenario."""
    level, capacity = read.series("levels", storages.labels), read.series("sizes", storages.labels)
    shape = len(storages), len(read.horizon.probability), -1
    before, after = levels_before(storages, read).reshape(shape), level.reshape(shape)
    ageings, counted = storages.parts("ageing", Ageing).items, np.zeros(shape[:2])
    negligible = negligible_size(read.dataset["flows"].to_numpy())
    for i, first, last in stretches(storages):
        run, curve, cyclic = slice(first, last + 1), partial(wear, ageings[i]), storages.items[i].cyclic
        if capacity[i] > negligible:
            paths = np.column_stack([before[i, :, first], after[i, :, run]]) / capacity[i]
            counted[i] += [counted_wear(path, weight[run], curve, closed=cyclic) for path in paths]
    return counted


def life_used(storages: Batch["Storage"], read: Audit) -> pd.Series:
    """The expected share of its life that each ageing storage uses over the horizon, by rainflow counting."""
    storages = storages.having("ageing")
    used = _counted(storages, read, read.horizon.total_weight, _wear)
    return pd.Series(used @ read.horizon.probability, index=storages.labels)


def audit_ageing(storages: Batch["Storage"], audit: Audit) -> None:
    """The wear that is paid for must cover the cycles that rainflow counting finds in the levels."""
    if storages := _priced(storages):
        ageings = storages.parts("ageing", Ageing)
        wear = audit.series("wear", storages.labels)
        counted = _counted(storages, audit, np.ones(len(audit.horizon.hours)), _modelled_wear)
        # A share of life is tiny; as an amount moved, it is on the scale of the solver's tolerance.
        as_amount = (audit.series("sizes", storages.labels) / [_segments(each)[1][-1] for each in ageings])[:, None]
        audit.within(storages, "ageing", wear.sum(axis=-1).reshape(counted.shape) * as_amount, counted * as_amount)
        worth = audit.sizes(storages.labels) * ageings.profile("replacement_cost").to_numpy()
        audit.cost(storages, "ageing", wear * worth)
