"""Steps on the local clock, for limits that hold in each day or in each block of hours."""

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Floats
from flowstore.time.horizon import Horizon

ROUNDING = 1e-6
"""Hours by which a step may miss the edge of a day or a block."""


def clock(horizon: Horizon) -> tuple[Floats, Floats]:
    """When each step begins and ends, in hours since the midnight, or else the step, that opens its period."""
    opening = np.flatnonzero(horizon.period_starts)[horizon.period]
    if not isinstance(horizon.stamps, pd.DatetimeIndex):
        begins = horizon.elapsed - horizon.elapsed[opening]
        return begins, begins + horizon.hours
    midnight = horizon.stamps.tz_localize(None).normalize()[opening]

    def local(stamps: pd.DatetimeIndex) -> Floats:
        return np.asarray((stamps.tz_localize(None) - midnight) / pd.Timedelta(hours=1), dtype=float)

    # A step that ends as the clocks change ends by the clock that it ran on.
    last_moments = horizon.stamps + pd.to_timedelta(horizon.hours - ROUNDING, unit="h")
    return local(horizon.stamps), local(last_moments) + ROUNDING
