"""The steps of a timeline as a file spells them: evenly spaced, or listed."""

import re
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pandas.api.typing import NaTType
from pydantic import Field

from flowstore.declare import limits
from flowstore.declare.declaration import Declaration
from flowstore.errors import InputError
from flowstore.io.tables import find_zone, parse_stamp, zone_name
from flowstore.io.text import shown
from flowstore.time.step_lengths import step_text

ISO_STAMP = re.compile(r"\d{4}-\d\d?-\d\d?([T ]+\d\d?:\d\d(:\d\d(\.\d+)?)? ?(Z|[+-]\d\d?(:?\d\d)?)?)?", re.ASCII)
_DURATION = re.compile(r"\d+ days \d\d:\d\d:\d\d(\.\d+)?")
_SECONDS = {"s|sec|second": 1, "m|min|minute": 60, "h|hr|hour": 3600, "d|day": 86_400, "w|week": 604_800}
_HOUR = pd.Timedelta(hours=1)


class Spacing(Declaration):
    """Evenly spaced steps."""

    start: str | None = None
    """The first stamp, such as 2026-01-01 or 2026-01-01 06:00."""
    step: str | None = None
    """The time from one step to the next, such as 15min, 1h or 1d. Default: a `file`'s rows, `hours`, or else 1h."""
    steps: Annotated[int, Field(ge=1, strict=True)] | None = None
    """The number of steps. Default: as many as `hours` has values."""
    timezone: str | None = None
    """The zone of the timeline, and of stamps in tables that name none, such as Europe/Berlin."""


def spaced(spacing: Spacing, hours: Any) -> dict[str, Any]:
    """The fields of a timeline that a spacing settles, given the `hours` that stand beside it."""
    count = spacing.steps or (len(hours) if isinstance(hours, np.ndarray) else None)
    if count is None:
        raise InputError("is missing; give the number of steps.", field="steps")
    try:
        limits.STEPS.check(count, "The timeline")
    except InputError as error:
        raise InputError(error.problem, field="steps") from None
    if spacing.start is not None:
        return _dated(_stamp(spacing.start, spacing.timezone, "start"), spacing, count, hours)
    if spacing.step is None:
        return {"index": spacing.steps}
    if hours is not None or "month" in spacing.step:
        raise InputError("needs a `start` here; add one, or keep only `hours`.", field="step")
    return {"index": count, "hours": _seconds(spacing.step) / 3600}


def spaced_over(start: pd.Timestamp, end: pd.Timestamp, spacing: Spacing, hours: Any) -> dict[str, Any]:
    """The same for even steps over the span of a table."""
    edges = edges_within(start, end, str(spacing.step))
    if len(edges) < 2 or edges[0] != start or edges[-1] != end:
        other = f"start: {edges[0] if len(edges) else start}, step: {spacing.step}, steps: {max(len(edges) - 1, 1)}"
        raise InputError(
            f"does not divide the table's time, from {start} to {end}. Choose one that does, or write `{other}` "
            "in place of the `file` and its options.",
            field="step",
        )
    return _dated(start, spacing, len(edges) - 1, hours)


def edges_within(start: pd.Timestamp, end: pd.Timestamp, step: str) -> pd.DatetimeIndex:
    """The edges of the whole steps that fit between two stamps."""
    if "month" not in step:
        limits.STEPS.check(int((end - start).total_seconds() / _seconds(step)), "The timeline")
    return pd.date_range(start, end, freq=_frequency(step))


def _dated(start: pd.Timestamp, spacing: Spacing, count: int, hours: Any) -> dict[str, Any]:
    frequency = _frequency(spacing.step or "1h")
    try:
        if spacing.step is None and hours is not None:
            lengths = np.broadcast_to(np.asarray(hours, dtype=float), count)
            stamps = pd.DatetimeIndex(start + pd.to_timedelta(np.cumsum([0, *lengths]), unit="h").round("us"))
        else:
            stamps = pd.date_range(start, periods=count + 1, freq=frequency)
        if stamps[0] != start or not stamps.is_monotonic_increasing or not 1677 < start.year <= stamps[-1].year < 2262:
            raise ValueError
    except (ValueError, TypeError, OverflowError, NotImplementedError):
        raise InputError(
            f"does not give {count} steps. They must lie between the years 1678 and 2261, months must start on the "
            "first, and without `step`, `hours` must be one positive number or a list with one for each step.",
            field="start",
        ) from None
    lengths = np.asarray((stamps[1:] - stamps[:-1]) / _HOUR)
    # Months and local days differ in length on purpose.
    return {"index": stamps[:-1]} | ({"hours": lengths} if hours is None and np.ptp(lengths) else {})


def _frequency(step: str) -> str:
    if months := re.fullmatch(r"([1-9]\d{0,3})? ?months?", step):
        return f"{months[1] or 1}MS"
    seconds = _seconds(step)
    if seconds % 86_400 == 0 and re.search("[dw]", step.lower().replace("second", "")):
        return f"{seconds // 86_400:.0f}D"  # days follow the local calendar
    return f"{seconds * 1e6:.0f}us"


def _seconds(step: str) -> float:
    parts = re.fullmatch(r"(PT?)?(\d{1,9}(?:\.\d{1,6})?)? ?([A-Za-z]+)", step)
    # Outside ISO 8601, `M` and `MS` are months to some and minutes or milliseconds to others.
    if parts and (parts[1] == "PT" or parts[3] not in ("M", "ms", "MS")) and (count := float(parts[2] or 1)):
        for spellings, seconds in _SECONDS.items():
            if re.fullmatch(f"({spellings})s?", parts[3].lower()):
                return count * seconds
    raise InputError(f"should be a length such as 15min, 1h, 1d or 1month, but is {shown(step)}.", field="step")


def _stamp(text: str, zone: str | None, field: str) -> pd.Timestamp:
    stamp: pd.Timestamp | NaTType | None
    try:
        stamp = pd.Timestamp(text) if ISO_STAMP.fullmatch(text) else parse_stamp(text)
        if zone and isinstance(stamp, pd.Timestamp):
            tz = find_zone(zone)
            stamp = stamp.tz_convert(tz) if stamp.tz else stamp.tz_localize(tz, ambiguous="NaT", nonexistent="NaT")
    except (ValueError, OverflowError, NotImplementedError):
        stamp = None
    if stamp is None:
        raise InputError(
            f"should be a stamp such as 2026-01-31 or 2026-01-31 13:00, but is {shown(text)}.", field=field
        )
    if isinstance(stamp, NaTType):
        raise InputError(f"is {text}, which the clocks of {zone} skip or repeat; add its UTC offset.", field=field)
    return stamp


def listed(labels: Any, zone: str | None) -> Any:
    """The index for a list of stamps, durations, numbers or names."""
    if not isinstance(labels, list) or not labels:
        return labels
    if any(isinstance(label, list | dict) for label in labels):
        raise InputError("should be a list of stamps, numbers or names.", field="index")
    if all(isinstance(label, str) and _DURATION.fullmatch(label) for label in labels):
        return pd.to_timedelta(labels, errors="coerce")
    if not (isinstance(labels[0], str) and ISO_STAMP.fullmatch(labels[0])):
        return labels
    stamps = [_stamp(str(label), zone, "index") for label in labels]
    zones = {stamp.tz for stamp in stamps}
    if None in zones and len(zones) > 1:
        raise InputError("mixes stamps with and without a UTC offset; set `timezone`.", field="index")
    return pd.to_datetime(stamps, utc=len(zones) > 1)


def written_index(index: pd.Index) -> dict[str, Any]:
    """The keys that give these steps again."""
    if index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index))):
        return {"steps": len(index)}
    if not isinstance(index, pd.DatetimeIndex):
        return {"index": list(map(str, index)) if isinstance(index, pd.TimedeltaIndex) else index.tolist()}
    zone = {"timezone": zone_name(index.tz)} if index.tz else {}
    gaps = index.diff()[1:].unique() if len(index) > 1 else [index.shift(1)[0] - index[0]] if index.freq else []
    seconds = gaps[0].total_seconds() if len(gaps) == 1 else 0.5
    if not seconds.is_integer():
        return {"index": list(map(str, index)), **zone}
    return {"start": str(index[0]), "step": step_text(seconds / 3600), "steps": len(index), **zone}
