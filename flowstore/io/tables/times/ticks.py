"""Instants and lengths of time as ticks, which are microseconds, and the lengths of rows that they imply."""

import datetime

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Ints

HOUR = 3_600_000_000
DAY = 24 * HOUR
STEADY_ROWS = 12
"""So many even rows show a table's resolution."""


def ticks_of(index: pd.Index) -> Ints:
    """Stamps as microseconds since 1970."""
    return pd.DatetimeIndex(index).to_numpy(dtype="datetime64[us]").astype(np.int64)


def index_of(ticks: Ints, zone: datetime.tzinfo | None = None) -> pd.DatetimeIndex:
    """Ticks as stamps."""
    index = pd.DatetimeIndex(ticks.astype("datetime64[us]"))
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def duration(ticks: float) -> str:
    """A length of time, for a message."""
    size, unit = next((pair for pair in ((HOUR, "h"), (HOUR / 60, "min")) if ticks >= pair[0]), (1e6, "s"))
    return f"{ticks / size:.5g} {unit}"


def row_lengths(ticks: Ints, stated: Ints | None = None) -> Ints:
    """How long rows last that start at these rising ticks: until the next, unless that is a gap."""
    is_new = np.diff(ticks, prepend=ticks[0] - 1) > 0
    gaps, places = np.diff(ticks[is_new]), np.cumsum(is_new) - 1
    usual = _usual_lengths(gaps)[places]
    if stated is not None:
        usual = np.where(stated > 0, stated, usual)
    following = np.append(gaps, np.iinfo(np.int64).max)[places]
    # Months and local days vary a little in length.
    return np.asarray(np.where(following < 1.5 * usual, following, usual))


def calendar_span(index: pd.DatetimeIndex) -> pd.DateOffset | None:
    """The months or days that lie between stamps which are all at midnight."""
    wall = ticks_of(index.tz_localize(None))
    if (wall % DAY).any() or not np.ptp(wall):
        return None
    gaps = np.sort(np.diff(np.unique(wall))) // DAY
    days = int(gaps[(len(gaps) - 1) // 2])
    return pd.DateOffset(months=round(days / 30.4)) if index.is_month_start.all() else pd.DateOffset(days=days)


def _usual_lengths(gaps: Ints) -> Ints:
    """The resolution around each row. It may change, as when a market goes from hours to quarters."""
    if not len(gaps):
        return np.zeros(1, dtype=np.int64)
    starts = np.flatnonzero(np.diff(gaps, prepend=0))
    steady = starts[np.diff(starts, append=len(gaps)) >= STEADY_ROWS]
    if not len(steady):
        return np.full(len(gaps) + 1, np.sort(gaps)[(len(gaps) - 1) // 2])
    return np.asarray(gaps[steady[np.maximum(np.searchsorted(steady, np.arange(len(gaps) + 1), "right") - 1, 0)]])
