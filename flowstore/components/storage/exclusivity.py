"""Keeps a storage from charging and discharging in the same step."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from flowstore.components.flow import Flow
from flowstore.components.storage import charge_discharge
from flowstore.components.storage.efficiency import lowest_on_curve
from flowstore.components.storage.ratios import largest_sizes
from flowstore.model import Batch, Model
from flowstore.model.size import scaled
from flowstore.patterns import bounds_with_state
from flowstore.patterns.invest import Invest

if TYPE_CHECKING:
    from flowstore.components.storage.storage import Storage


def add_exclusivity(storages: Batch["Storage"], model: Model) -> None:
    """charge ≤ charging·most and discharge ≤ (1 − charging)·most. Other storages only avoid doing both on a tie."""
    storages = storages.where(
        lambda storage: all(flow and not flow.is_two_way for flow in (storage.charge, storage.discharge))
    )
    if plain := storages.where(lambda storage: not storage.exclusive):
        model.keep_apart(*(charge_discharge.rates(plain, model, side) for side in charge_discharge.BOTH))
    if exclusive := storages.having("exclusive"):
        charge, discharge = (charge_discharge.rates(exclusive, model, side) for side in charge_discharge.BOTH)
        most_charge, most_discharge = _highest_rates(exclusive, model)
        charging = model.add_variable("storage_charging", exclusive.coords, where=exclusive.alive, binary=True)
        bounds_with_state(model, "storage_charge_mode", charge, charging, 0.0, most_charge, field="exclusive")
        bounds_with_state(
            model, "storage_discharge_mode", discharge, 1 - charging, 0.0, most_discharge, field="exclusive"
        )
        model.keep_apart(charge, discharge, charging)


def _highest_rates(storages: Batch["Storage"], model: Model) -> tuple[xr.DataArray, xr.DataArray]:
    """The big-M of each flow: its size, or what fills or empties the whole store in one step, whichever is less."""
    charge_size, discharge_size, capacity = largest_sizes(storages, model)
    initial = storages.profile("initial", 0.0, gaps=True)
    highest_share = storages.profile("relative_max").clip(min=storages.numbers("relative_initial", 0.0))
    fullest = scaled(capacity, highest_share).clip(min=initial).max("time")
    emptiest = scaled(capacity, storages.profile("relative_min").clip(max=0)).clip(max=initial).min("time")
    other_changes = abs(storages.profile("fixed_loss")) + scaled(capacity, storages.profile("relative_fixed_loss"))
    swing = other_changes + (fullest - emptiest) / model.horizon.along_time(model.horizon.hours)
    by_level = (
        swing / (storages.profile("eta_charge") * lowest_on_curve(storages, "charge")),
        (swing + storages.profile("inflow")) * storages.profile("eta_discharge"),
    )

    highest = []
    for side, size, limit in zip(("charge", "discharge"), (charge_size, discharge_size), by_level, strict=True):
        share = storages.parts(side, Flow).profile("relative_max").clip(min=0)
        highest.append(limit.clip(max=scaled(size, share)))
    unlimited = np.isinf(highest[0] + highest[1])
    is_open = storages.each([isinstance(storage.capacity, Invest) for storage in storages])
    problem = "is needed to keep charge and discharge apart; give the largest size, or set exclusive to false."
    storages.refuse(unlimited & is_open, "capacity.maximum", problem)
    problem = "needs a limit: give capacity, or charge.size and discharge.size, a number or an Invest with a maximum."
    storages.refuse(unlimited, "exclusive", problem)
    return highest[0], highest[1]
