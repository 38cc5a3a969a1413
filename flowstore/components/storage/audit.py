"""Check a result's levels against the storages' declarations, with numpy alone."""

from typing import TYPE_CHECKING

import numpy as np

from flowstore.components.storage import charge_discharge
from flowstore.components.storage.efficiency import behind_curve, lowest_on_curve
from flowstore.components.storage.ratios import audit_ratios
from flowstore.components.storage.weighted_balance import warn_of_energy_from_nowhere
from flowstore.declare.arrays import Floats
from flowstore.model import Audit, Batch
from flowstore.patterns.bounds import audit_scaled_bounds
from flowstore.patterns.invest import audit_investment

if TYPE_CHECKING:
    from flowstore.components.storage.storage import Storage


def stretches(storages: Batch["Storage"]) -> list[tuple[int, int, int]]:
    """Each stretch of steps over which a level carries on, as (storage, first step, last step)."""
    edges = np.searchsorted(storages.horizon.period, np.arange(len(storages.horizon.years) + 1)).tolist()
    found = []
    for i, (storage, lives) in enumerate(zip(storages, storages.lives, strict=True)):
        periods = [(edges[period], edges[period + 1] - 1) for period in np.flatnonzero(lives)]
        whole = periods if storage.per_period or not periods else [(periods[0][0], periods[-1][1])]
        found += [(i, first, last) for first, last in whole]
    return found


def levels_before(storages: Batch["Storage"], read: Audit) -> Floats:
    """The level at the start of each step; 0 while a storage does not exist."""
    level, capacity = read.series("levels", storages.labels), read.series("sizes", storages.labels)
    before: Floats = np.roll(level, 1, axis=-1) * storages.alive.to_numpy()
    initial = storages.profile("initial", gaps=True).to_numpy()
    for i, first, last in stretches(storages):
        storage = storages.items[i]
        default = level[i, ..., last] if storage.cyclic else 0.0
        if storage.relative_initial is not None:
            default = storage.relative_initial * capacity[i]
        before[i, ..., first] = np.where(np.isnan(initial[i, ..., first]), default, initial[i, ..., first])
    return before


def audit_storages(storages: Batch["Storage"], audit: Audit) -> None:
    """Check the storage equation and every limit, and recompute the costs."""

    def declared(field: str) -> Floats:
        return storages.profile(field).to_numpy()

    level, spill = audit.series("levels", storages.labels), audit.series("spills", storages.labels)
    charge, discharge = (
        audit.series("flows", charge_discharge.labels(storages, side)) for side in ("charge", "discharge")
    )
    hours, alive, before = audit.horizon.hours, storages.alive.to_numpy(), levels_before(storages, audit)
    capacity = audit.sizes(storages.labels)

    fixed_loss = declared("fixed_loss") + declared("relative_fixed_loss") * np.where(np.isinf(capacity), 0, capacity)
    put_in, taken_out = (behind_curve(storages, audit, side) for side in charge_discharge.BOTH)
    gain = declared("eta_charge") * put_in - taken_out / declared("eta_discharge") + declared("inflow") - spill
    expected = before * (1 - declared("loss_per_hour")) ** hours + hours * (gain - fixed_loss)
    audit.equal(storages, "the storage equation", level, expected, where=alive, scale=hours * (charge + spill))
    audit.within(storages, "spill", spill, 0.0, declared("inflow"))
    audit.equal(storages, "level", level, storages.profile("level", gaps=True), where=alive)
    audit_investment(audit, storages, "capacity")
    audit_scaled_bounds(audit, storages, level, alive)
    audit_ratios(storages, audit)
    audit.cost(storages, "spill_cost", spill * hours * declared("spill_cost"))
    audit.cost(storages, "holding_cost", level * hours * declared("holding_cost"))
    _audit_ends(storages, audit, level, before)
    _audit_overlap(storages, audit, charge, discharge)
    warn_of_energy_from_nowhere(storages, audit, before, level)


def _audit_ends(storages: Batch["Storage"], audit: Audit, level: Floats, before: Floats) -> None:
    at_end, returns_to = np.zeros(level.shape, dtype=bool), np.full(level.shape, np.nan)
    given = np.zeros(level.shape, dtype=bool)
    for i, first, last in stretches(storages):
        at_end[i, ..., last] = True
        given[i, ..., first] = storages.items[i].initial is not None
        if storages.items[i].cyclic:
            returns_to[i, ..., last] = before[i, ..., first]
    limits = (storages.profile(field, gaps=True, endless=True) for field in ("final_min", "final_max"))
    audit.within(storages, "final_min or final_max", level, *limits, where=at_end)
    audit.equal(storages, "cyclic", level, returns_to)
    audit.within(storages, "initial", before, upper=audit.sizes(storages.labels), where=given)
    worth = level * at_end * storages.profile("final_value", 0.0, gaps=True).to_numpy()
    audit.cost(storages, "final_value", -worth @ audit.horizon.period_weight[audit.horizon.period], per_step=False)


def _audit_overlap(storages: Batch["Storage"], audit: Audit, charge: Floats, discharge: Floats) -> None:
    overlap = np.minimum(charge, discharge).clip(min=0)
    exclusive = storages.alive & storages.numbers("exclusive")
    audit.equal(storages, "exclusive", overlap, 0.0, where=exclusive, scale=charge + discharge)
    on_curves = lowest_on_curve(storages, "charge") * lowest_on_curve(storages, "discharge")
    lossy = (storages.profile("eta_charge") * storages.profile("eta_discharge") * on_curves < 1) & ~exclusive
    rounding = audit.noise(charge)
    for name, steps in zip(storages.labels, (overlap > rounding) & lossy.to_numpy(), strict=True):
        if steps.any():
            audit.warn(
                f"{name}: charges and discharges at once, and so burns energy, {audit.when(steps)}. "
                "If it cannot do that, set exclusive."
            )
