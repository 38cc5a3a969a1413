"""A limit on a storage's charge or discharge that depends on its level."""

from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from flowstore.components.flow import Flow
from flowstore.components.storage import charge_discharge
from flowstore.components.storage.audit import levels_before
from flowstore.components.storage.boundaries import Boundaries
from flowstore.declare.arrays import Floats
from flowstore.declare.curves import Curve, axes, padded
from flowstore.declare.declaration import Declaration, FieldError
from flowstore.declare.fields import numbers_in
from flowstore.model import Audit, Batch, Firmness, Model

if TYPE_CHECKING:
    from flowstore.components.storage.storage import Storage


class Taper(Declaration):
    """The highest rate at each level: straight between the points, flat beyond them, and kept all through a step."""

    points: Curve = Field(kw_only=False)
    """The highest rate at some levels, such as {0.8: 1, 1.0: 0.2}. [share of capacity → share of `relative_to`]"""
    relative_to: Literal["size", "capacity"] = "size"
    """Whether the rates are shares of the flow's size, or of the capacity per hour (C-rates)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        levels, _, slopes = _lines(self)
        for level in levels[1:][np.diff(slopes) > 1e-9]:
            fix = (
                "Move or drop that point"
                if level in [*self.points][1:-1]
                else "Let the slope run on to the level 0 or 1"
            )
            raise FieldError("points", f"bend upwards at the level {level:g}, which no linear model can follow. {fix}.")
        return self


def _lines(taper: Taper) -> tuple[Floats, Floats, Floats]:
    """For each straight piece: the level at which it begins, its rate if continued to the level 0, and its slope."""
    levels = np.union1d([*taper.points], [0.0, 1.0])
    rates = np.interp(levels, *axes(taper.points))
    slopes = np.diff(rates) / np.diff(levels)
    return levels[:-1], rates[:-1] - slopes * levels[:-1], slopes


def _hours(storage: "Storage", side: charge_discharge.Side) -> float | None:
    """Capacity ÷ the size of a flow, if `duration` fixes it."""
    durations = set(np.atleast_1d(storage.duration or 0.0).tolist())
    return (durations.pop() or None) if len(durations) == 1 and (side == "discharge" or storage.symmetric) else None


def check_tapers(storage: "Storage") -> None:
    """Refuse a taper that has no flow to limit, or that would multiply a level by a chosen size."""
    flows = storage.charge, storage.discharge
    for side, flow, other in zip(charge_discharge.BOTH, flows, reversed(flows), strict=True):
        field = f"{side}_taper"
        if (taper := getattr(storage, field)) is None:
            continue
        if flow is None:
            raise FieldError(field, f"limits the {side}, but there is none; add one.")
        if other and other.is_two_way:
            raise FieldError(field, "would be bypassed by the other flow, which runs backwards; make that one one-way.")
        if (numbers_in(storage.relative_min) < 0).any() or (numbers_in(storage.relative_max) > 1).any():
            raise FieldError(field, "covers levels from empty to full; keep relative_min and relative_max in 0 to 1.")
        if taper.relative_to == "size" and _hours(storage, side) is None:
            if flow.size is None and not storage.symmetric:
                raise FieldError(field, f"is a share of {side}.size, but there is none; set it.")
            if not (isinstance(flow.size, float) and isinstance(storage.capacity, float)):
                tie = "a single duration" + " and symmetric" * (side == "charge")
                problem = (
                    f"is linear only if capacity ÷ {side}.size is known. Give both as numbers, tie them with {tie}, "
                    "or give the taper in C-rates with relative_to 'capacity'."
                )
                raise FieldError(field, problem)


def _c_rate(storage: "Storage", side: charge_discharge.Side) -> float:
    """What a taper's rate of 1 is, per unit of capacity."""
    if getattr(storage, f"{side}_taper").relative_to == "capacity":
        return 1.0
    if hours := _hours(storage, side):
        return 1 / hours
    return float(getattr(storage, side).size / storage.capacity) if storage.capacity else 0.0


def add_tapers(storages: Batch["Storage"], model: Model) -> None:
    """Hold charge and discharge below their curves."""
    for side in charge_discharge.BOTH:
        add_taper(storages, model, side, "flow_rate", f"storage_{side}_taper")


def add_taper(storages: Batch["Storage"], model: Model, side: charge_discharge.Side, rate: str, name: str) -> None:
    """rate ≤ intercept·capacity + slope·level, for each straight piece, as the rows `name`_start and `name`_end.

    `rate` names the variable to limit, whose first dimension holds flows.
    """
    field = f"{side}_taper"
    storages = storages.having(field)
    if not storages:
        return
    _, intercepts, slopes = zip(*map(_lines, storages.parts(field, Taper)), strict=True)
    coords = [storages.labels, pd.RangeIndex(max(map(len, slopes)), name="piece")]
    intercept, slope = (xr.DataArray(padded(each), coords=coords) for each in (intercepts, slopes))
    of_size = storages.each([getattr(storage, field).relative_to == "size" for storage in storages])
    implied = of_size & (slope == 0) & (intercept >= storages.parts(side, Flow).profile("relative_max"))
    needed = storages.alive & slope.notnull() & ~implied

    c_rate = storages.each([_c_rate(storage, side) for storage in storages])
    limited = model.variable(rate, charge_discharge.labels(storages, side), storages.labels)
    excess = limited - model.size(storages.labels).total * (c_rate * intercept.fillna(0.0))
    level = model.level(storages.labels)
    for end, at_end, applies in (
        ("start", Boundaries.of(storages).level_before(model), needed & (slope != 0)),
        ("end", level, needed),
    ):
        rows = excess - at_end * (c_rate * slope.fillna(0.0)) <= 0
        model.add_rows(f"{name}_{end}", rows, where=applies, field=field, firmness=Firmness.EQUIPMENT)


def tapered_limit(storages: Batch["Storage"], audit: Audit, side: charge_discharge.Side) -> Floats:
    """The highest rate that each storage's taper leaves at a result's levels; infinite without a taper."""
    level, capacity = audit.series("levels", storages.labels), audit.series("sizes", storages.labels)
    ends = np.stack([levels_before(storages, audit), level], axis=1)
    size, limit = audit.series("sizes", charge_discharge.labels(storages, side)), np.full(level.shape, np.inf)
    for i, storage in enumerate(storages):
        if taper := getattr(storage, f"{side}_taper"):
            share = np.interp(ends[i] / (capacity[i] or 1.0), *axes(taper.points)).min(axis=0)
            limit[i] = share * (size if taper.relative_to == "size" else capacity)[i]
    return limit


def audit_tapers(storages: Batch["Storage"], audit: Audit) -> None:
    """Check the rates against the curves."""
    for side in charge_discharge.BOTH:
        if tapered := storages.having(f"{side}_taper"):
            rate = audit.series("flows", charge_discharge.labels(tapered, side))
            audit.within(tapered, f"{side}_taper", rate, upper=tapered_limit(tapered, audit, side))
