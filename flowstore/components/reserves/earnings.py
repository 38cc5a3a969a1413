"""What each provider offered and earned over the horizon."""

import numpy as np
import pandas as pd

from flowstore.components.reserves.reserve import Reserve
from flowstore.model import Audit, Batch


def reserve_earnings(reserves: Batch[Reserve], read: Audit) -> pd.DataFrame:
    """Means are over the hours, as often as they count. Revenue is at the reserve price, and counts as costs do."""
    horizon = read.horizon
    pairs = [(reserve.name, provider) for reserve in reserves for provider in reserve.providers]
    offer = read.series("reserve_offers", [".".join(pair) for pair in pairs])
    counts = np.outer(horizon.probability, horizon.cost_weight).reshape(horizon.shape) > 0
    price = np.where(counts, read.series("reserve_prices", [reserve for reserve, _ in pairs]), 0.0)
    hours = horizon.hours * horizon.total_weight
    columns = {
        "mean_offer": offer @ hours / (hours.sum() or 1.0),
        "mean_price": price @ hours / (hours.sum() or 1.0),
        "revenue": (offer * price) @ (horizon.hours * horizon.cost_weight),
    }
    index = pd.MultiIndex.from_tuples(pairs, names=["reserve", "provider"])
    return pd.DataFrame({name: horizon.expected(values) for name, values in columns.items()}, index=index)
