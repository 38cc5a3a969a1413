"""Which time zone a table's stamps are in."""

import datetime
import re
import zoneinfo

import numpy as np
import pandas as pd

from flowstore.errors import InputError, suggestion
from flowstore.io.tables.layout.cells import Kind
from flowstore.io.tables.layout.table import Table
from flowstore.io.tables.reference import TableReference
from flowstore.io.tables.times.dates import is_pvgis, read_wall_times
from flowstore.io.tables.times.time_columns import TimeColumns, has_times

_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?([+-][01]?\d(?::?[0-5]\d)?)?", re.IGNORECASE)
# The time of the export, and Windows' "(UTC+01:00) Amsterdam, Berlin", which has daylight saving all the same.
_NOT_OF_THE_STAMPS = re.compile(
    r"\d:\d\d\S* ?\(?(utc|gmt)|\((utc|gmt)[-+\d:]*\) ?\w\w|(standard|daylight) time|normalzeit|(utc|gmt)/bst",
    re.IGNORECASE,
)


def find_zone(name: str | datetime.tzinfo) -> datetime.tzinfo:
    """The time zone for a name such as Europe/Berlin or an offset such as +01:00."""
    if isinstance(name, datetime.tzinfo):
        return name
    if offset := re.fullmatch(r"(?:UTC)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        shift = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return datetime.timezone(-shift if offset[1] == "-" else shift)
    if name.upper() == "UTC":
        return datetime.UTC
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = sorted(zoneinfo.available_timezones())
        by_city = [zone for zone in known if zone.lower().endswith(f"/{name.lower()}")]
        raise InputError(f"There is no `timezone` {name!r}. {suggestion(name, by_city or known)}") from None


def zone_of_stamps(
    table: Table, columns: TimeColumns, options: TableReference, default: datetime.tzinfo | None
) -> datetime.tzinfo | None:
    """The zone of stamps without an offset: the reference's, else the table's own, else the timeline's."""
    names = [name for column in columns.used for name in table.names(column)]
    stated = datetime.UTC if is_pvgis(table, columns) else _stated(names)
    chosen = find_zone(options.timezone) if options.timezone else None
    if stated and chosen and _offsets(stated) != _offsets(chosen):
        table.warn(
            f"The stamps are in {stated}, but were read in {chosen}. "
            "Unless that is meant, remove `timezone` here; the timeline's belongs under `time`.",
            columns.main,
        )
    if not stated and not (chosen and options.time_column is not None):
        stated = _beside_local_time(table, columns, options, chosen or default)
        chosen = None if stated else chosen
    if chosen or stated or default is None:
        return chosen or stated
    # A format's zone overrules the timeline's, but does not force one on a timeline without.
    if of_format := zone_of_format(table, columns):
        return of_format
    in_title = _stated([cell for row in table.titles for cell in row])
    if in_title and _offsets(in_title) != _offsets(default):
        table.warn(
            f"The stamps were read in {default}, but a title mentions {in_title}. "
            f'If they are in that zone, set `timezone: "{in_title}"`.',
            columns.main,
        )
    return default


def standard_time(zone: datetime.tzinfo) -> str:
    """The option for a table that keeps the zone's winter time all year."""
    return f'`timezone: "{str(datetime.timezone(min(_offsets(zone)))).removeprefix("UTC") or "UTC"}"`'


def _offsets(zone: datetime.tzinfo) -> list[datetime.timedelta]:
    return [pd.Timestamp(2024, month, 1).tz_localize(zone).utcoffset() or datetime.timedelta() for month in (1, 7)]


def _stated(texts: list[str]) -> datetime.tzinfo | None:
    found = (_UTC.search(text) for text in texts if not _NOT_OF_THE_STAMPS.search(text))
    return next((find_zone(f"UTC{stated[1] or ''}") for stated in found if stated), None)


def zone_of_format(table: Table, columns: TimeColumns) -> datetime.tzinfo | None:
    """Power exchanges label their local time; formats in standard time give its hours from UTC in a fixed place."""
    if any(re.search("CET/CEST|MEZ/MESZ", name) for column in columns.used for name in table.names(column)):
        return find_zone("Europe/Berlin")
    first, second = [*table.titles, [], []][:2]
    hours = ""
    if first == ["NEM12"]:
        hours = "10"
    elif first[:1] == ["LOCATION"] and len(first) > 8:  # EPW
        hours = first[8]
    elif len(first) > 6 and table.name(columns.main) == "Date (MM/DD/YYYY)":  # TMY3
        hours = first[3]
    elif columns.month is not None:  # NSRDB and SAM, with names in one row and values in the next
        hours = dict(zip(first, second, strict=False)).get("Time Zone", "")
    is_hours = re.fullmatch(r"[-+]?[01]?[0-9](\.[0-9]+)?", hours)
    return datetime.timezone(datetime.timedelta(minutes=round(60 * float(hours)))) if is_hours else None


def _beside_local_time(
    table: Table, columns: TimeColumns, options: TableReference, zone: datetime.tzinfo | None
) -> datetime.tzinfo | None:
    """Stamps that differ from a column of local time beside them are not local. UTC, if that column proves it."""
    stamps = table.columns_of[Kind.STAMP]
    local = next((column for column in stamps if re.search("lo[ck]al", table.name(column).lower())), None)
    if local is None or not has_times(table, columns.main) or re.search("lo[ck]al", table.name(columns.main).lower()):
        return None
    sample = table.take(np.unique(np.linspace(0, len(table.rows) - 1, 50).astype(int)))
    own, beside = (read_wall_times(sample, times, options, "").candidates[0] for times in (columns, TimeColumns(local)))
    if own.equals(beside):
        return None
    if zone and (not any(_offsets(zone)) or own.tz_localize("UTC").tz_convert(zone).tz_localize(None).equals(beside)):
        return datetime.UTC
    problem = f"Both {table.name(columns.main)!r} and {table.name(local)!r} hold time stamps, and they differ."
    own_name, local_name = (f"`time_column: {table.name(column)}`" for column in (columns.main, local))
    if zone:
        raise table.error(f"{problem} Set {own_name} and the `timezone` that it is in, such as `timezone: UTC`.")
    if options.time_column is None:
        table.warn(f"{problem} The first was used. Choose with {own_name} or {local_name}.")
    return None
