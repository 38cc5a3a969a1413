"""Warn where weights count what a storage gives more often than what it takes."""

from typing import TYPE_CHECKING

import numpy as np

from flowstore.components.assembly import PartBatch
from flowstore.declare.arrays import Floats
from flowstore.model import Audit, Batch
from flowstore.model.audit import TOLERANCE

if TYPE_CHECKING:
    from flowstore.components.storage.storage import Storage


def warn_of_energy_from_nowhere(storages: Batch["Storage"], audit: Audit, before: Floats, level: Floats) -> None:
    """In each period, the level's weighted changes may take no more out of a store than it really gives up, once.

    Periods are held apart, as what is put in during each year of one is not there for each year of the next.
    """
    horizon = audit.horizon
    # A period recurs as often as its amounts or its costs count.
    count = horizon.weight * np.maximum(horizon.years, horizon.period_weight)[horizon.period]
    if (count == 1).all():
        return
    before = before + [np.broadcast_to(storage._initial_as_gain(horizon), horizon.shape) for storage in storages]
    starts, fall = np.flatnonzero(horizon.period_starts), before - level
    given_up = np.add.reduceat(fall, starts, axis=-1).clip(min=0)
    surplus = np.add.reduceat(fall * count, starts, axis=-1) - given_up
    largest = np.maximum(np.abs(before), np.abs(level)).max(axis=-1, keepdims=True)
    rounding = np.maximum(TOLERANCE * largest, audit.resolution) * np.maximum.reduceat(count, starts)
    amounts = horizon.expected(np.where(surplus > rounding, surplus, 0.0).sum(axis=-1))
    for i in np.flatnonzero(amounts).tolist():
        audit.warn(
            f"{storages.labels[i]}: an amount of {amounts[i]:,.6g} comes from nowhere, since the weights of steps and "
            f"periods count what it gives more often than what it takes or starts with. {_fix(storages, i)}"
        )


def _fix(storages: Batch["Storage"], i: int) -> str:
    storage, horizon = storages.items[i], storages.horizon
    fields = ["cyclic"] * (not storage.cyclic)
    if storages.lives[i].sum() > 1 and not (storage.cyclic and storage.per_period):
        fields.append("per_period")
    if isinstance(storages, PartBatch):
        fields = [storages.assembly.as_declared(storage.name, field)[1] for field in fields]
    if fields and fields[-1].endswith("_per_period"):  # PyPSA says both in one field.
        fields = fields[-1:]
    fixes = [f"set {' and '.join(fields)} to true"] * bool(fields)
    if np.diff(horizon.weight)[~horizon.period_starts[1:]].any():
        fixes.append("give all steps of a period one weight, as by making each typical day a period that wraps")
    return f"To prevent that, {'; '.join(fixes)}."
