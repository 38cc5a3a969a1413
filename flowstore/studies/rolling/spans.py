"""Cut a horizon into windows, whose lengths are steps or durations."""

import re
from dataclasses import dataclass
from datetime import timedelta
from numbers import Integral
from typing import Literal

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Floats
from flowstore.errors import InputError
from flowstore.time.horizon import Horizon

Length = int | str | timedelta
Clock = Literal["steps", "elapsed", "local"]

_UNITS: dict[str, tuple[float, Clock]] = {
    "": (1, "steps"),
    **dict.fromkeys(("min", "minute", "minutes"), (1 / 60, "elapsed")),
    **dict.fromkeys(("h", "hour", "hours"), (1, "elapsed")),
    **dict.fromkeys(("d", "day", "days"), (24, "local")),
    **dict.fromkeys(("w", "week", "weeks"), (168, "local")),
}
ROUNDING = 1e-5
"""Hours by which a long sum of step lengths may be off."""


@dataclass(frozen=True)
class Span:
    """A window keeps the steps from `start` up to `stop`, and sees those up to `end`."""

    start: int
    stop: int
    end: int


def spans_of(horizon: Horizon, window: Length, lookahead: Length) -> list[Span]:
    """The windows in order. Each period begins a new one, and a step belongs to the window in which it begins."""
    length, clock = measured(window, "window", horizon)
    if not length:
        raise InputError("should be longer than 0; give steps, such as 24, or a duration.", field="window")
    since_period_start = clock - clock[horizon.period_starts][horizon.period]
    number = np.floor((since_period_start + ROUNDING) / length)
    starts = np.flatnonzero(horizon.period_starts | (np.diff(number, prepend=-1) != 0))
    stops = np.append(starts[1:], len(clock))

    length, clock = measured(lookahead, "lookahead", horizon)
    ends = np.searchsorted(clock, np.append(clock, np.inf)[stops] + length - ROUNDING).clip(min=stops)
    return [Span(*edges) for edges in np.column_stack([starts, stops, ends]).tolist()]


def measured(length: Length, field: str, horizon: Horizon) -> tuple[float, Floats]:
    """A length, and the start of each step in the same unit."""
    amount, clock = _parsed(length, field)
    if clock == "steps":
        return amount, np.arange(len(horizon.stamps), dtype=float)
    stamps = horizon.stamps
    if clock == "elapsed" or not isinstance(stamps, pd.DatetimeIndex) or stamps.tz is None:
        return amount, horizon.elapsed
    offset = (stamps.tz_localize(None) - stamps.tz_convert(None)) / pd.Timedelta(hours=1)
    return amount, np.maximum.accumulate(horizon.elapsed + np.asarray(offset))


def _parsed(length: object, field: str) -> tuple[float, Clock]:
    if isinstance(length, timedelta) and length >= timedelta(0):
        return length / timedelta(hours=1), "elapsed"
    if isinstance(length, str | Integral):
        match = re.fullmatch(r"(\d{1,15}(?:\.\d+)?) *([a-z]*)", str(length).strip().lower())
        if match and match[2] in _UNITS and (match[2] or match[1].isdecimal()):
            factor, clock = _UNITS[match[2]]
            return float(match[1]) * factor, clock
    raise InputError(
        f"should be a whole number of steps or a duration such as '90min', '36h', '1D' or '2W', but is {length!r}.",
        field=field,
    )
