"""Ties between a storage's three sizes: its duration, and equal charge and discharge."""

import math
from typing import TYPE_CHECKING, Annotated

import numpy as np
import xarray as xr
from pydantic import Discriminator, Tag

from flowstore.components.storage import charge_discharge
from flowstore.declare.declaration import FieldError
from flowstore.declare.fields import NonNegative
from flowstore.model import Audit, Batch, Firmness, Model

if TYPE_CHECKING:
    from flowstore.components.storage.storage import Storage

Duration = Annotated[
    Annotated[NonNegative, Tag("<number>")] | Annotated[tuple[NonNegative, NonNegative], Tag("<range>")],
    Discriminator(lambda value: "<range>" if isinstance(value, list | tuple) else "<number>"),
]


def _range(storage: "Storage") -> tuple[float, float]:
    if storage.duration is None:
        return 0.0, math.inf
    return storage.duration if isinstance(storage.duration, tuple) else (storage.duration, storage.duration)


def _ranges(storages: Batch["Storage"]) -> tuple[xr.DataArray, xr.DataArray]:
    shortest, longest = np.array([_range(storage) for storage in storages]).T
    return storages.each(shortest), storages.each(longest)


def check_ratios(storage: "Storage") -> None:
    """Refuse ties that have nothing to tie, or that given sizes contradict."""
    shortest, longest = _range(storage)
    if shortest > longest:
        raise FieldError("duration", f"runs from {shortest:g} down to {longest:g}; put the shorter one first.")
    if storage.duration is not None and storage.discharge is None:
        raise FieldError("duration", "is capacity ÷ discharge size, but there is no discharge; add one.")
    if storage.symmetric and not (storage.charge and storage.discharge):
        raise FieldError("symmetric", "needs both a charge and a discharge; add the missing one.")
    charge, discharge = (flow.size if flow else None for flow in (storage.charge, storage.discharge))
    if not isinstance(discharge, float):
        return
    if storage.symmetric and isinstance(charge, float) and not math.isclose(charge, discharge):
        raise FieldError(
            "symmetric", f"is set, but charge has a size of {charge:g} and discharge of {discharge:g}; leave one out."
        )
    if storage.duration is not None and isinstance(capacity := storage.capacity, float):
        nearest = min(max(capacity, shortest * discharge), longest * discharge)
        if not math.isclose(capacity, nearest):
            raise FieldError(
                "duration",
                f"asks for a capacity of {nearest:g} at a discharge size of {discharge:g}, but it is {capacity:g}; "
                "leave one of the three out.",
            )


def add_ratios(storages: Batch["Storage"], model: Model) -> None:
    """shortest·discharge size ≤ capacity ≤ longest·discharge size, and charge size = discharge size."""
    storages = storages.where(storages.lives.any(axis=1))
    if timed := storages.given("duration"):
        sizes = model.size(timed.labels), charge_discharge.sizes(timed, model, "discharge")
        capacity, power = (size.total for size in sizes)
        chosen = sizes[0].is_open | sizes[1].is_open  # Given sizes were checked when they were declared.
        shortest, longest = _ranges(timed)
        for name, sign, hours, applies in (
            ("storage_duration", "=", shortest, chosen & (shortest == longest)),
            ("storage_duration_min", ">=", shortest, chosen & (shortest < longest)),
            ("storage_duration_max", "<=", longest, chosen & (shortest < longest)),
        ):
            if applies.any():
                rows = (capacity - hours * power).to_constraint(sign, 0.0)
                model.add_rows(name, rows, where=applies, field="duration", firmness=Firmness.EQUIPMENT)
    if symmetric := storages.having("symmetric"):
        charge, discharge = (charge_discharge.sizes(symmetric, model, side).total for side in charge_discharge.BOTH)
        rows = charge - discharge == 0
        model.add_rows("storage_symmetry", rows, field="symmetric", firmness=Firmness.EQUIPMENT)


def largest_sizes(storages: Batch["Storage"], model: Model) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """The most that charge size, discharge size and capacity can be, given each other."""
    charge, discharge = (charge_discharge.sizes(storages, model, side).largest for side in ("charge", "discharge"))
    capacity, symmetric = model.size(storages.labels).largest, storages.numbers("symmetric")
    shortest, longest = _ranges(storages)
    discharge = discharge.clip(max=charge.where(symmetric, np.inf))
    discharge = discharge.clip(max=(capacity / shortest.where(shortest > 0)).fillna(np.inf))
    capacity = capacity.clip(max=(discharge * longest.where((longest > 0) & np.isfinite(longest))).fillna(np.inf))
    return charge.clip(max=discharge.where(symmetric, np.inf)), discharge, capacity


def audit_ratios(storages: Batch["Storage"], audit: Audit) -> None:
    """Check the ties."""
    storages = storages.where(storages.lives.any(axis=1))
    if timed := storages.given("duration"):
        power = audit.series("sizes", charge_discharge.labels(timed, "discharge"))
        audit.within(
            timed, "duration", audit.series("sizes", timed.labels), *(hours * power for hours in _ranges(timed))
        )
    if symmetric := storages.having("symmetric"):
        charge, discharge = (
            audit.series("sizes", charge_discharge.labels(symmetric, side)) for side in ("charge", "discharge")
        )
        audit.equal(symmetric, "symmetric", charge, discharge)
