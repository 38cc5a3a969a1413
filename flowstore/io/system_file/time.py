"""The `time` of a system file, read and written."""

import datetime
import re
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from flowstore import limits
from flowstore.declaration import Declaration
from flowstore.errors import InputError, suggestion
from flowstore.horizon import Horizon
from flowstore.io.document import Node
from flowstore.io.registry import Registry
from flowstore.io.system_file.decoder import ISO_STAMP, Decoder, Tables, construct, mapping, without
from flowstore.io.system_file.expected import Expected
from flowstore.io.system_file.places import inside
from flowstore.io.tables import Steps, TableReference, find_zone
from flowstore.io.text import shown
from flowstore.timeline import Period, Timeline

_UNITS = {"s": "s|sec|second", "min": "m|min|minute", "h": "h|hr|hour", "D": "d|day", "W": "w|week", "MS": "month"}
_DURATION = re.compile(r"\d+ days \d\d:\d\d:\d\d(\.\d+)?")


class Spacing(Declaration):
    """Evenly spaced steps."""

    start: str | None = None
    """The first stamp, such as 2026-01-01 or 2026-01-01 06:00."""
    step: str | None = None
    """The time from one step to the next, such as 15min, 1h or 1d. Default: `hours`, or else 1h."""
    steps: Annotated[int, Field(ge=1, strict=True)] | None = None
    """The number of steps. Default: as many as `hours` has values."""
    timezone: str | None = None
    """The zone of the timeline, and of stamps in tables that name none, such as Europe/Berlin."""


_KEYS = [*Spacing.model_fields, *Timeline.model_fields, *TableReference.model_fields]


def read_time(node: Node, tables: Tables, registry: Registry, zone: str | None = None) -> Timeline:
    """A timeline; `zone` is that of the one around it."""
    if type(node.value) is int:
        node = Node({"steps": node}, node.line)
    entries = mapping(node, "such as {start: 2026-01-01, step: 1h, steps: 24} or {file: data.csv}")
    for key in (key for key in entries if key not in _KEYS):
        raise InputError(f"`time` has no such key. {suggestion(key, _KEYS)}", field=key)
    plain = Decoder(tables, registry)
    spacing = construct(Spacing, plain.fields(Spacing, _only(entries, Spacing)))
    zone = spacing.timezone or zone
    with inside("timezone", entries.get("timezone", node)):
        tz = find_zone(zone) if zone else None
    fields = plain.fields(
        Timeline, {key: entry for key, entry in _only(entries, Timeline).items() if _is_plain(key, entry)}
    )
    if "periods" in entries:
        with inside("periods", entries["periods"]):
            fields["periods"] = _periods(entries["periods"], tables, registry, zone)
    index = _index(entries, spacing, tz, fields, lambda options: tables.index(options, zone), plain)
    if index is not None:
        fields["index"] = construct(Timeline, {"index": index}).index
    if waiting := without(_only(entries, Timeline), *fields):
        horizon = Horizon.of(Timeline(fields["index"])) if "index" in fields else None
        runs = {"": Steps(horizon.stamps, horizon.hours, zone)} if horizon else {}
        fields |= Decoder(tables, registry, runs).fields(Timeline, waiting)
    return construct(Timeline, fields)


def _only(entries: dict[str, Node], model: type[Declaration]) -> dict[str, Node]:
    return {key: node for key, node in entries.items() if key in model.model_fields}


def _is_plain(key: str, node: Node) -> bool:
    """Whether a field can be read before the steps are known."""
    return key not in ("index", "periods") and not isinstance(node.value, dict)


def _periods(node: Node, tables: Tables, registry: Registry, zone: str | None) -> list[Any]:
    if not isinstance(node.value, list):
        raise InputError("should be a list of years, or of mappings such as {year: 2030, years: 10}.")
    periods, steps = [], 0
    for position, item in enumerate(node.value):
        with inside(position, item):
            entries = item.value if isinstance(item.value, dict) else {"year": item}
            fields = Decoder(tables, registry).fields(Period, without(entries, "time"))
            if "time" in entries:
                with inside("time", entries["time"]):
                    fields["time"] = time = read_time(entries["time"], tables, registry, zone)
                steps += np.size(time.hours if time.index is None else time.index)  # type: ignore[arg-type]
                limits.STEPS.check(steps, "The timeline")
            periods.append(construct(Period, fields))
    return periods


def _index(
    entries: dict[str, Node],
    spacing: Spacing,
    tz: datetime.tzinfo | None,
    fields: dict[str, Any],
    from_table: Any,
    plain: Decoder,
) -> Any:
    """The steps, in whichever of the three ways they are given. A `step` without a `start` sets `hours` in `fields`."""
    options = without(_only(entries, TableReference), "timezone")
    ways = [keys[0] for keys in (list(options), [key for key in ("start", "step", "steps") if key in entries]) if keys]
    ways += ["index"] * ("index" in entries)
    if len(ways) > 1:
        raise InputError(f"cannot be combined with `{ways[0]}`; give the steps in one way.", field=ways[1])
    if options:
        return from_table(construct(TableReference, plain.fields(TableReference, options)))
    if "index" in entries:
        with inside("index", entries["index"]):
            return _listed(entries["index"], tz, plain)
    hours = fields.get("hours")
    count = spacing.steps or (len(hours) if isinstance(hours, np.ndarray) else None)
    if count is None:
        if ways or "periods" not in entries:
            raise InputError("is missing; give the number of steps.", field="steps")
        return None
    with inside("steps", entries.get("steps", Node(None, 0))):
        limits.STEPS.check(count, "The timeline")
    with inside("step", entries.get("step", Node(None, 0))):
        step = None if spacing.step is None else _frequency(spacing.step)
    if spacing.start is not None:
        with inside("start", entries["start"]):
            return _dated(_stamp(spacing.start, tz), step, count, hours)
    if step is not None:
        if "hours" in entries or step.endswith("MS"):
            raise InputError("needs a `start` here; add one, or keep only `hours`.", field="step")
        fields["hours"] = pd.Timedelta(step) / pd.Timedelta(hours=1)
    return spacing.steps


def _frequency(text: str) -> str:
    parts = re.fullmatch(r"(?:PT?)?(\d{1,9}(?:\.\d{1,6})?)? ?([A-Za-z]+)", text)
    is_unclear = parts is not None and parts[2] in ("M", "ms", "MS") and not text.startswith("PT")
    for unit, spellings in _UNITS.items() if parts and not is_unclear else ():
        assert parts is not None
        count = float(parts[1] or 1)
        if re.fullmatch(f"({spellings})s?", parts[2].lower()) and count and (count.is_integer() or unit != "MS"):
            return f"{count * 7:.15g}D" if unit == "W" else f"{count:.15g}{unit}"
    raise InputError(f"should be a length such as 15min, 1h, 1d or 1month, but is {shown(text)}.")


def _stamp(text: str, tz: datetime.tzinfo | None) -> pd.Timestamp:
    try:
        if not ISO_STAMP.fullmatch(text):
            raise ValueError
        stamp = pd.Timestamp(text)
    except ValueError:
        raise InputError(f"should be a stamp such as 2026-01-31 or 2026-01-31 13:00, but is {shown(text)}.") from None
    if tz is not None:
        stamp = stamp.tz_convert(tz) if stamp.tz else stamp.tz_localize(tz, ambiguous="NaT", nonexistent="NaT")
    if pd.isna(stamp):
        raise InputError(f"is {text}, which the clocks of {tz} skip or repeat; add its UTC offset.")
    return stamp


def _dated(start: pd.Timestamp, step: str | None, count: int, hours: Any) -> pd.DatetimeIndex:
    try:
        if step is None and hours is not None:
            lengths = np.broadcast_to(construct(Timeline, {"hours": hours}).hours, count)  # type: ignore[arg-type]
            index = pd.DatetimeIndex(start + pd.to_timedelta(np.cumsum(lengths) - lengths, unit="h").round("us"))
        else:
            index = pd.date_range(start, periods=count, freq=step or "h")
        if index[0] != start or not 1677 < index[0].year <= index[-1].year < 2262:
            raise ValueError
    except (ValueError, OverflowError, NotImplementedError, InputError):
        raise InputError(
            f"does not give {count} steps. They must lie between the years 1678 and 2261, `hours` must be positive "
            "with one value for each, and months must start on the first."
        ) from None
    return index


def _listed(node: Node, tz: datetime.tzinfo | None, plain: Decoder) -> Any:
    labels = plain.value(node, Expected())
    if not isinstance(labels, list) or not labels:
        return labels
    if any(isinstance(label, list | dict) for label in labels):
        raise InputError("should be a list of stamps, numbers or names.")
    if all(isinstance(label, str) and _DURATION.fullmatch(label) for label in labels):
        return pd.to_timedelta(labels, errors="coerce")
    if not (isinstance(labels[0], str) and ISO_STAMP.fullmatch(labels[0])):
        return labels
    stamps = [_stamp(str(label), tz) for label in labels]
    zones = {str(stamp.tz) for stamp in stamps}
    if "None" in zones and len(zones) > 1:
        raise InputError("mixes stamps with and without a UTC offset; set `timezone`.")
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
    # Never in days, which follow the local calendar.
    size, unit = next(pair for pair in ((3600, "h"), (60, "min"), (1, "s")) if seconds % pair[0] == 0)
    return {"start": str(index[0]), "step": f"{seconds // size:.0f}{unit}", "steps": len(index), **zone}


def zone_name(tz: datetime.tzinfo) -> str:
    """The name under which `find_zone` finds a zone of zoneinfo, pytz or dateutil."""
    if name := getattr(tz, "key", None) or getattr(tz, "zone", None):
        return str(name)
    if path := re.search(r"tzfile\('(?:.*zoneinfo/)?(.+)'\)", repr(tz)):
        return path[1]
    if (offset := tz.utcoffset(None)) is None:
        raise InputError(
            f"has the zone {tz!r}, which has no name; convert it to one such as Europe/Berlin.", component="time"
        )
    return str(datetime.timezone(offset))
