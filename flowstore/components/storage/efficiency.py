"""What a storage's flows put into the store and take out of it, by efficiencies that may depend on the power."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression

from flowstore.components.flow import Flow
from flowstore.components.flow.curves import check_load, load_ranges, on_curve, split_loads
from flowstore.components.storage import charge_discharge
from flowstore.components.storage.charge_discharge import BOTH, Side
from flowstore.components.storage.ratios import largest_sizes
from flowstore.declare.arrays import Floats
from flowstore.declare.curves import Polyline, knots_of
from flowstore.declare.declaration import FieldError
from flowstore.model import Audit, Batch, Model

if TYPE_CHECKING:
    from flowstore.components.storage.storage import Storage


def check_curves(storage: "Storage") -> None:
    """Refuse a curve that has no flow, or no size to refer to."""
    for side in BOTH:
        if getattr(storage, field := f"{side}_curve") is not None:
            if (flow := getattr(storage, side)) is None:
                raise FieldError(field, f"describes the {side}, but there is none; add one.")
            is_tied = storage.symmetric or (side == "discharge" and storage.duration is not None)
            check_load(flow, "an efficiency curve", f"{side}.", is_sized=is_tied)


def _line(storage: "Storage", side: Side) -> Polyline:
    """The rate behind the curve by that at the bus, both as shares of the size."""
    return Polyline.per_unit(getattr(storage, f"{side}_curve") or 1.0, inverse=side == "discharge")


def steepest(storage: "Storage", side: Side) -> float:
    """The most that one more unit at the bus adds to the rate behind the curve; 1 without a curve."""
    line = _line(storage, side)
    return float(line.slopes(knots_of([line])).max())


def lowest_on_curve(storages: Batch["Storage"], side: Side) -> xr.DataArray:
    """The lowest efficiency of each curve; 1 without one."""
    return storages.each([min((getattr(storage, f"{side}_curve") or {1: 1.0}).values()) for storage in storages])


def add_curve(storages: Batch["Storage"], model: Model, side: Side) -> LinearExpression:
    """The rates on the store's side of the curves: size·curve(load), or without a curve the rate at the bus."""
    has_curve = np.array([getattr(storage, f"{side}_curve") is not None for storage in storages])
    labels = np.array(charge_discharge.labels(storages, side), dtype=object)
    others = [None if curved else label for label, curved in zip(labels, has_curve, strict=True)]
    plain = model.rate(others, storages.labels)
    if not (curved := storages.where(has_curve)):
        return plain
    largest = largest_sizes(curved, model)[BOTH.index(side)]
    for i in np.flatnonzero(np.isinf(largest)).tolist():
        problem = "is needed, as an efficiency curve is in shares of the power; give the largest possible size."
        raise curved.error(i, f"{'discharge' if curved.items[i].symmetric else side}.size.maximum", problem)
    flows = replace(curved.parts(side, Flow), labels=pd.Index(labels[has_curve], name="flow", dtype=object))
    knots = [knots_of([_line(each, side)], *ends) for each, ends in zip(curved, load_ranges(flows), strict=True)]
    loads = split_loads(flows, model, f"storage_{side}_curve", knots, largest=largest)
    return plain + loads.along(labels.tolist(), [_line(storage, side) for storage in storages], storages.labels)


def behind_curve(storages: Batch["Storage"], read: Audit, side: Side) -> Floats:
    """A result's rates on the store's side of the curves; without a curve, those at the bus."""
    rates = read.series("flows", charge_discharge.labels(storages, side))
    for i, storage in enumerate(storages):
        if getattr(storage, f"{side}_curve"):
            rates[i] = on_curve(read, f"{storage.name}.{side}", _line(storage, side))
    return rates


def withdrawn(storages: Batch["Storage"], read: Audit) -> Floats:
    """The rate at which a result's deliveries empty each store. A charge that runs backwards delivers too."""
    charge, discharge = (behind_curve(storages, read, side) for side in BOTH)
    return np.asarray((discharge.clip(min=0) - charge.clip(max=0)) / storages.profile("eta_discharge").to_numpy())
