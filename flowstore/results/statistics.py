"""How each storage was used over the horizon."""

import numpy as np
import pandas as pd
import xarray as xr

from flowstore.components import Storage
from flowstore.components.assembly import Assembly
from flowstore.components.storage import charge_discharge
from flowstore.components.storage.ageing import life_used
from flowstore.components.storage.audit import levels_before
from flowstore.components.storage.efficiency import withdrawn
from flowstore.declare.arrays import Floats
from flowstore.model import Audit
from flowstore.patterns.invest import negligible_size

COLUMNS = ("charged", "throughput", "full_cycles", "losses", "spilled", "revenue")


def storage_statistics(assembly: Assembly, dataset: xr.Dataset) -> pd.DataFrame:
    """Amounts count as often as their steps do, and revenue as costs do; with scenarios, all are expected values.

    `charged` is drawn from the bus and `throughput` is delivered to it. `full_cycles` is what discharging took out of
    the store ÷ its capacity. `revenue` is discharge less charge, each at the price of its bus. If any storage ages,
    `life_used` is the share of its life that its rainflow cycles took.
    """
    horizon, storages, read = assembly.horizon, assembly.batch(Storage), Audit(dataset, assembly.horizon)
    if not storages:
        return pd.DataFrame(columns=list(COLUMNS), index=storages.labels, dtype=float)

    def total(amounts: Floats, weight: Floats = horizon.total_weight) -> Floats:
        return horizon.expected(amounts @ weight)

    def at_bus(side: charge_discharge.Side) -> tuple[Floats, Floats]:
        amount = read.series("flows", charge_discharge.labels(storages, side)) * horizon.hours
        price = read.series("prices", [flow.bus if (flow := getattr(storage, side)) else None for storage in storages])
        counts = np.outer(horizon.probability, horizon.cost_weight).reshape(horizon.shape) > 0
        return amount, np.where(counts, amount * price, 0.0)

    (charge, paid), (discharge, earned) = at_bus("charge"), at_bus("discharge")
    level, spill = read.series("levels", storages.labels), read.series("spills", storages.labels) * horizon.hours
    gains = storages.profile("inflow") - storages.profile("fixed_loss").clip(max=0)
    inflow = (gains * storages.alive).to_numpy() * horizon.hours
    # A flow that runs backwards does the work of the other.
    charged, delivered = charge.clip(min=0) - discharge.clip(max=0), discharge.clip(min=0) - charge.clip(max=0)
    capacity = read.series("sizes", storages.labels, np.nan)
    columns = (
        total(charged),
        total(delivered),
        total(withdrawn(storages, read) * horizon.hours)
        / np.where(capacity > negligible_size(dataset["flows"].to_numpy()), capacity, np.nan),
        total(levels_before(storages, read) + charge - discharge + inflow - spill - level),
        total(spill),
        total(earned - paid, horizon.cost_weight),
    )
    table = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)), index=storages.labels)
    return table.assign(life_used=life_used(storages, read)) if storages.having("ageing") else table
