"""Match a series or a mapping of set points to the stamps of one run of steps."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flowstore.declare.arrays import Floats
from flowstore.declare.fields import ProfileValue
from flowstore.errors import InputError


def step_name(stamp: object) -> str:
    """A step as messages name it."""
    if not isinstance(stamp, pd.Timestamp):
        return f"step {stamp}"
    return stamp.isoformat(sep=" ", timespec="seconds" if stamp.second else "minutes")


def align_to_stamps(value: ProfileValue, stamps: pd.Index, hours: Floats | None = None) -> Floats:
    """One value per stamp: by label if the data has labels, else by position."""
    if isinstance(value, Mapping):
        raise InputError("cannot vary by scenario or period here; give a number or a series.")
    if isinstance(value, xr.DataArray) and value.ndim == 1 and value.dims[0] in value.indexes:
        value = value.to_series()
    if isinstance(value, pd.Series):
        return _by_label(value, stamps, hours)
    values = np.asarray(value, dtype=float)
    if values.ndim == 0:
        return np.full(len(stamps), values)
    if values.ndim > 1:
        raise InputError(f"has the shape {values.shape}; give one value for each of the {len(stamps)} steps.")
    if len(values) != len(stamps):
        short = len(values) < len(stamps)
        detail = f"the first without a value is {step_name(stamps[len(values)])}" if short else "cut the rest off"
        raise InputError(f"has {len(values)} values for {len(stamps)} steps; {detail}.")
    return values


def _by_label(series: pd.Series, stamps: pd.Index, hours: Floats | None) -> Floats:
    labels = series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else series.index
    if labels.inferred_type == "date":
        labels = pd.DatetimeIndex(labels)
    if labels.equals(stamps):
        return series.to_numpy(dtype=float)
    if labels.nlevels > 1:
        raise InputError(f"has the index levels {list(labels.names)}; name them 'scenario', 'period' and 'time'.")
    dated = isinstance(stamps, pd.DatetimeIndex)
    if dated != isinstance(labels, pd.DatetimeIndex):
        has, lacks = ("the timeline", "the series") if dated else ("the series", "the timeline")
        raise InputError(
            f"cannot be matched by label, as {has} has time stamps and {lacks} has none. "
            "Give both the same index, or pass series.to_numpy() to match by position."
        )
    if dated and (getattr(stamps, "tz", None) is None) != (getattr(labels, "tz", None) is None):
        raise InputError("and the timeline differ in that only one has a time zone; use tz_localize on the other.")
    if labels.has_duplicates:
        raise InputError(f"has two values for {step_name(labels[labels.duplicated()][0])}; keep one.")
    positions = labels.get_indexer(stamps)
    if (positions < 0).any():
        span = f"runs from {step_name(labels[0])} to {step_name(labels[-1])}" if len(labels) else "is empty"
        raise InputError(f"has no value for {step_name(stamps[positions < 0][0])}; the series {span}. Fill the gap.")
    if isinstance(stamps, pd.DatetimeIndex) and hours is not None:
        _refuse_finer_data(pd.DatetimeIndex(labels.delete(positions)), stamps, hours)
    return series.to_numpy(dtype=float)[positions]


def _refuse_finer_data(unused: pd.DatetimeIndex, stamps: pd.DatetimeIndex, hours: Floats) -> None:
    """A stamp inside a step means that picking by label would drop data."""
    unused = unused[unused > stamps[0]].tz_convert(stamps.tz) if stamps.tz else unused[unused > stamps[0]]
    step = stamps.as_unit("ns").searchsorted(unused.as_unit("ns")) - 1
    inside = np.asarray((unused - stamps[step]) / pd.Timedelta(hours=1)) < hours[step] * (1 - 1e-9)
    if inside.any():
        raise InputError(
            f"has a value at {step_name(unused[inside][0])}, inside a step of the timeline; "
            "resample it to the timeline's steps first."
        )


def position_of(step: Any, stamps: pd.Index) -> int | None:
    """Where the key of a set point lies among the stamps. A whole number is a position, unless stamps are numbers."""
    if isinstance(step, str) and step.removeprefix("-").isdecimal() and stamps.inferred_type != "string":
        step = int(step)  # JSON has only text keys.
    if isinstance(step, Integral) and not pd.api.types.is_numeric_dtype(stamps):
        return int(step) % len(stamps) if -len(stamps) <= int(step) < len(stamps) else None
    if isinstance(stamps, pd.DatetimeIndex):
        step = _stamp_like(step, stamps)
    return int(stamps.get_loc(step)) if step in stamps else None  # type: ignore[arg-type]


def _stamp_like(key: Any, stamps: pd.DatetimeIndex) -> pd.Timestamp:
    """The key of a set point as a stamp; one without a zone is in the timeline's local time."""
    try:
        stamp: pd.Timestamp = pd.Timestamp(key)
    except (TypeError, ValueError) as error:
        raise InputError(f"has a set point at {key!r}, which is no clear time stamp: {error}.") from None
    if stamp.tz is not None and stamps.tz is None:
        raise InputError(f"has a set point at {step_name(stamp)}, but the timeline has no time zone; drop the offset.")
    if stamp.tz is not None or pd.isna(stamp):
        return stamp
    local = stamp.tz_localize(stamps.tz, ambiguous="NaT", nonexistent="NaT")
    if not isinstance(local, pd.Timestamp):
        raise InputError(
            f"has a set point at {step_name(stamp)}, which daylight saving doubles or skips; add its UTC offset."
        )
    return local
