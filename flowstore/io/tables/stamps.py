"""Place the rows of a table in time: zones, daylight saving and the order of the rows."""

import datetime
import re
import zoneinfo
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from flowstore.declare.arrays import Floats, Ints
from flowstore.errors import InputError, suggestion
from flowstore.io.tables.cells import Kind
from flowstore.io.tables.dates import read_wall_times
from flowstore.io.tables.numbers import read_numbers
from flowstore.io.tables.reference import TableReference
from flowstore.io.tables.table import Table
from flowstore.io.tables.time_columns import TimeColumns


@dataclass(frozen=True)
class Stamps:
    """The stamps of a table in rising order, and the row that each came from."""

    table: Table
    column: int
    index: pd.DatetimeIndex
    rows: Ints
    has_mixed_offsets: bool

    def error(self, problem: str, position: int | None = None) -> InputError:
        """An error at one of the stamps."""
        return self.table.error(problem, self.column, None if position is None else int(self.rows[position]))


def find_zone(name: str) -> datetime.tzinfo:
    """The time zone for a name such as Europe/Berlin or an offset such as +01:00."""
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


def read_stamps(
    table: Table, columns: TimeColumns, options: TableReference, default_zone: str | None, day: str
) -> list[Stamps]:
    """The stamps of a table; two readings if day and month could be swapped."""
    cells = table.cells(columns.main)
    if pa.types.is_timestamp(cells.type) and cells.type.tz and not cells.null_count:
        return [_in_order(table, columns.main, pd.DatetimeIndex(cells.to_pandas()).as_unit("us"))]
    times = read_wall_times(table, columns, options, day)
    name = options.timezone or _zone_in_header(table, columns, default_zone)
    zone = find_zone(name) if name else None
    readings = [_placed(table, columns.main, wall, times.offsets, zone) for wall in times.readings]
    return [_in_order(table, columns.main, index, len(np.unique(times.offsets)) > 1) for index in readings]


def parse_stamp(text: str) -> pd.Timestamp | None:
    """One stamp in any form that a table may have; None if it is none, or could be two."""
    table = Table("", [], np.ones(1, dtype=int), 1, lambda column: pa.array([text], pa.large_string()))
    with suppress(InputError):
        readings = read_stamps(table, TimeColumns(0, None), TableReference(file="-"), None, "")
        return readings[0].index[0] if table.kinds == [Kind.STAMP] and len(readings) == 1 else None
    return None


def _zone_in_header(table: Table, columns: TimeColumns, default: str | None) -> str | None:
    names = " ".join(
        name for column in {columns.date, columns.clock} if column is not None for name in table.names(column)
    )
    stated = re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?([+-][01]?\d(?::[0-5]\d)?)?", names, re.IGNORECASE)
    if stated:
        return f"UTC{stated[1] or ''}"
    # As power exchanges label local time. It overrules a default, but does not force a zone on a timeline without.
    return "Europe/Berlin" if default and "CET/CEST" in names else default


def _in_order(table: Table, column: int, index: pd.DatetimeIndex, has_mixed_offsets: bool = False) -> Stamps:
    rows = np.flatnonzero(index.notna())
    if not len(rows):
        raise table.error("The table has no rows of data.")
    rows = rows[index[rows].argsort(kind="stable")]
    return Stamps(table, column, index[rows].rename(None), rows, has_mixed_offsets)


def _placed(
    table: Table, column: int, wall: pd.DatetimeIndex, offsets: Floats, zone: datetime.tzinfo | None
) -> pd.DatetimeIndex:
    is_stated = ~np.isnan(offsets)
    if not is_stated.any():
        return wall if zone is None else _localised(table, column, wall, zone)
    if (np.abs(offsets) > 18 * 3600).any():
        row = int(np.nanargmax(np.abs(offsets)))
        raise table.error(f"The UTC offset in {table.text(column, row)} is impossible.", column, row)
    in_utc = pd.DatetimeIndex(wall - np.nan_to_num(offsets).astype("timedelta64[s]")).tz_localize("UTC")
    if is_stated.all():
        return in_utc.tz_convert(zone or _common_offset(offsets))
    if zone is None:
        problem = "This stamp has no UTC offset, but others have. Name its zone, such as `timezone: Europe/Berlin`."
        raise table.error(problem, column, int(np.argmin(is_stated)))
    local = _localised(table, column, pd.DatetimeIndex(wall.where(~is_stated)), zone)
    return pd.DatetimeIndex(in_utc.tz_convert(zone).where(is_stated, local))


def _common_offset(offsets: Floats) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(seconds=offsets[0])) if np.ptp(offsets) == 0 else datetime.UTC


def _localised(table: Table, column: int, wall: pd.DatetimeIndex, zone: datetime.tzinfo) -> pd.DatetimeIndex:
    """Of the hour that autumn doubles, the earlier row is summer time. The hour that spring skips must be empty."""
    is_reversed = (wall[1:] < wall[:-1]).sum() > (wall[1:] > wall[:-1]).sum()
    is_summer = ~wall.duplicated(keep="last" if is_reversed else "first")
    local = wall.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")
    skipped = np.flatnonzero(np.asarray(local.isna()) & np.asarray(wall.notna()))
    for other, kind in enumerate(table.kinds if len(skipped) else []):
        if kind is Kind.NUMBER and len(filled := skipped[~np.isnan(read_numbers(table, other, ".")[skipped])]):
            raise table.error(
                f"{wall[filled[0]]} does not exist in {zone}, where the clocks go forward then. "
                'If the table ignores daylight saving, give its fixed offset, such as `timezone: "+01:00"`.',
                column,
                int(filled[0]),
            )
    return local
