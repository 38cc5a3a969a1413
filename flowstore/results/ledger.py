"""A result's ledger as plain arrays, each with a row for each scenario and a column for each period."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from flowstore.declare.arrays import Floats
from flowstore.model.ledger import COST
from flowstore.time.horizon import Horizon

Key = tuple[str, str, str]
"""An entry's account, label and kind."""

RISK_PREMIUM = (COST, "risk", "risk")
"""Only its expected value has a meaning: it is paid in no scenario and no period."""


def booked(dataset: xr.Dataset, horizon: Horizon) -> dict[Key, Floats]:
    """A copy of every cost and effect. Costs are weighted by their period; effects are yearly."""
    ledger = dataset["ledger"]
    keys = zip(*(ledger[name].to_numpy() for name in ("account", "label", "kind")), strict=True)
    amounts = ledger.to_numpy().reshape(len(ledger), len(horizon.probability), len(horizon.years))
    return dict(zip(keys, amounts.copy(), strict=True))


def rebooked(dataset: xr.Dataset, entries: Mapping[Key, Floats]) -> xr.Dataset:
    """The dataset with what `booked` gave, after its amounts were changed."""
    ledger = dataset["ledger"]
    return dataset.assign(ledger=ledger.copy(data=np.reshape(list(entries.values()), ledger.shape)))


def booked_costs(dataset: xr.Dataset, horizon: Horizon) -> Floats:
    """The entries of `result.costs`, one behind the other."""
    costs = [amount for (account, _, _), amount in booked(dataset, horizon).items() if account == COST]
    return np.reshape(costs, (len(costs), len(horizon.probability), len(horizon.years)))


def money_paid(dataset: xr.Dataset, horizon: Horizon) -> Floats:
    """The sum of all costs but the risk premium."""
    premium = booked(dataset, horizon).get(RISK_PREMIUM, 0.0)
    return np.asarray(booked_costs(dataset, horizon).sum(axis=0) - premium)
