"""Which time zone a table's stamps are in."""

import datetime
import re
import zoneinfo
from contextlib import suppress

import numpy as np
import pandas as pd

from flowstore.errors import InputError, suggestion
from flowstore.io.tables.layout.cells import Kind
from flowstore.io.tables.layout.table import Table
from flowstore.io.tables.reference import TableReference
from flowstore.io.tables.times.dates import ZONE_HOURS, is_pvgis, read_wall_times
from flowstore.io.tables.times.time_columns import TimeColumns, has_times, words_of

_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?([+-][01]?\d(?::?[0-5]\d)?)?", re.IGNORECASE)
# The time of the export, and Windows' "(UTC+01:00) Amsterdam, Berlin", which has daylight saving all the same.
_NOT_OF_THE_STAMPS = re.compile(
    r"\d:\d\d\S* ?\(?(utc|gmt)|\((utc|gmt)[-+\d:]*\) ?\w\w|(standard|daylight) time|normalzeit|(utc|gmt)/bst",
    re.IGNORECASE,
)
_UTC_IN_A_WORD = re.compile(r"(time|date|hour|stamp|zeit)utc|utc(time|date|hour|zeit)|\[z\]")
_ABBREVIATION = re.compile(r"\b[A-Z]{2,3}[TZ]\b")
_SHORT_ZONE = re.compile(rf"{_ABBREVIATION.pattern}|(?<!\S)[+-][01][0-9]:[0-5][0-9]\b")
_ZONE_NAME = re.compile(r"\b(Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+")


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
    # An implied zone overrules the timeline's, but does not force one on a timeline without.
    if implied := implied_zone(table, columns):
        return implied
    _warn_of_other_zone(table, columns.main, default)
    return default


def _warn_of_other_zone(table: Table, column: int, zone: datetime.tzinfo) -> None:
    """What a title, another column or an abbreviation says is too weak to overrule the user's zone."""
    titles = [cell for row in table.titles for cell in row]
    cells = [table.cell(each, 0) for each in table.columns_of[Kind.TEXT]]
    mentioned = _stated(titles) or _in_a_column(table) or _named([*titles, *cells])
    if mentioned and _offsets(mentioned) != _offsets(zone):
        table.warn(
            f"The stamps were read in {zone}, but the table mentions {mentioned}. "
            f'If they are in that zone, set `timezone: "{mentioned}"`.',
            column,
        )
    of_zones = " ".join(line for line in map(" ".join, table.titles) if "zone" in line.lower())
    others = [*_SHORT_ZONE.findall(of_zones), *filter(_SHORT_ZONE.fullmatch, cells)]
    words = dict.fromkeys(others, "the table") | dict.fromkeys(_ABBREVIATION.findall(table.name(column)), "their name")
    for word, place in words.items():
        hours = _offsets(find_zone(word))[0].total_seconds() / 3600 if ":" in word else ZONE_HOURS.get(word, np.nan)
        if not np.isnan(hours) and (offset := datetime.timedelta(hours=hours)) not in _offsets(zone):
            fixed = str(datetime.timezone(offset)).removeprefix("UTC") or "+00:00"
            table.warn(
                f"The stamps were read in {zone}, but {place} mentions {word}. If they are in that zone, set "
                f'`timezone` to its name, such as Europe/Berlin; without daylight saving, to "{fixed}".',
                column,
            )


def standard_time(zone: datetime.tzinfo) -> str:
    """The option for a table that keeps the zone's winter time all year."""
    return f'`timezone: "{str(datetime.timezone(min(_offsets(zone)))).removeprefix("UTC") or "UTC"}"`'


def _offsets(zone: datetime.tzinfo) -> list[datetime.timedelta]:
    return [pd.Timestamp(2024, month, 1).tz_localize(zone).utcoffset() or datetime.timedelta() for month in (1, 7)]


def _stated(texts: list[str]) -> datetime.tzinfo | None:
    found = (_UTC.search(text) for text in texts if not _NOT_OF_THE_STAMPS.search(text))
    return next((find_zone(f"UTC{stated[1] or ''}") for stated in found if stated), None)


def _named(texts: list[str]) -> datetime.tzinfo | None:
    for named in filter(None, map(_ZONE_NAME.search, texts)):
        with suppress(InputError):
            return find_zone(named[0])
    return None


def _in_a_column(table: Table) -> datetime.tzinfo | None:
    """UTC, if a column says so in every row."""
    for column in table.columns_of[Kind.TEXT]:
        if table.cell(column, 0) in ("UTC", "+00:00") and len(table.cells(column).unique()) == 1:
            return datetime.UTC
    return None


def implied_zone(table: Table, columns: TimeColumns) -> datetime.tzinfo | None:
    """The zone that the name of a time column implies, or that a format in standard time gives in a fixed place."""
    names = [name for column in columns.used for name in table.names(column)]
    if any(re.search("CET/CEST|MEZ/MESZ", name) for name in names):
        return find_zone("Europe/Berlin")
    if named := _named(names):
        return named
    if implied := _stated([_UTC_IN_A_WORD.sub(" utc ", words_of(name)) for name in names]):
        return implied
    first, second = [*table.titles, [], []][:2]
    hours = ""
    if first == ["NEM12"]:
        hours = "10"
    elif table.is_epw and len(first) > 8:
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
