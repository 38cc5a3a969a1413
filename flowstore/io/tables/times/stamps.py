"""Place the rows of a table in time: when each starts, and how long it lasts."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from flowstore.declare.arrays import Floats, Ints
from flowstore.errors import InputError
from flowstore.io.tables.layout.cells import Kind
from flowstore.io.tables.layout.table import Table, TableError
from flowstore.io.tables.reference import TableReference
from flowstore.io.tables.times.clock_changes import LocalClock
from flowstore.io.tables.times.dates import WallTimes, read_wall_times
from flowstore.io.tables.times.ticks import DAY, HOUR, STEADY_ROWS, calendar_span, index_of, row_lengths, ticks_of
from flowstore.io.tables.times.time_columns import TimeColumns
from flowstore.io.tables.times.zones import find_zone, zone_of_stamps

_NAME_FOR_ENDS = re.compile("settlementdate|interval_datetime|horodate", re.IGNORECASE)
_TITLE_FOR_ENDS = re.compile(
    r"(hour|interval|(are|is) period)s?[- ]ending(?!:? *\d)|end of (the |each )?(interval|period|hour)|intervallende",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Stamps:
    """The starts of a table's rows in rising order.

    Attributes:
        table: The table.
        columns: Its time columns.
        index: The starts, in the table's own zone.
        rows: The row that each came from.
        times: The stamps as written.
        stated: The ticks that each row of the table lasts by its own account; 0 where it does not say.
        zone: The zone of a typical year whose `index` has none.
    """

    table: Table
    columns: TimeColumns
    index: pd.DatetimeIndex
    rows: Ints
    times: WallTimes
    stated: Ints | None = None
    zone: datetime.tzinfo | None = None

    @cached_property
    def ticks(self) -> Ints:
        """The starts as numbers."""
        return ticks_of(self.index)

    @cached_property
    def lengths(self) -> Ints:
        """The ticks that each row lasts; 0 if there is one row alone."""
        stated = None if self.stated is None else self.stated[self.rows]
        if span := calendar_span(self.index):
            ends = (self.index.tz_localize(None) + span).tz_localize(self.index.tz, ambiguous="NaT", nonexistent="NaT")
            stated = np.where(ends.isna(), 0, ticks_of(ends) - self.ticks)
        return row_lengths(self.ticks, stated)

    @cached_property
    def looks_like_ends(self) -> bool:
        """Whether the stamps were read as starts, but close months, run to midnight, or are said to be ends."""
        if self.times.edge:
            return False
        if _close_months(self.index):
            return True
        first, last = ticks_of(self.index[[0, -1]].tz_localize(None)) % DAY
        return bool(0 < self.lengths[0] < DAY and (self.may_be_called_ends or (first == self.lengths[0] and not last)))

    @property
    def may_be_called_ends(self) -> bool:
        """Whether a title speaks of ends, or the column is named as in the exports of AEMO and Enedis."""
        name = self.table.name(self.columns.main)
        titles = (cell for row in self.table.titles for cell in row)
        return bool(_NAME_FOR_ENDS.fullmatch(name)) or any(map(_TITLE_FOR_ENDS.search, titles))

    def take(self, positions: Ints) -> "Stamps":
        """Some of the stamps."""
        return replace(self, index=self.index[positions], rows=self.rows[positions])

    def error(self, problem: str, position: int | None = None) -> InputError:
        """An error at one of the stamps."""
        return self.table.error(problem, self.columns.main, None if position is None else int(self.rows[position]))


def read_stamps(
    table: Table,
    columns: TimeColumns,
    options: TableReference,
    default_zone: datetime.tzinfo | None = None,
    day: str = "",
    any_year: bool = False,
) -> list[Stamps]:
    """The stamps of a table; two candidates if day and month could be swapped."""
    cells = table.cells(columns.main)
    times = read_wall_times(table, columns, options, day)
    if pa.types.is_timestamp(cells.type) and cells.type.tz:
        zone: datetime.tzinfo | None = pd.DatetimeIndex(cells[:1].to_pandas()).tz
    elif np.isnan(times.offsets).any():
        zone = zone_of_stamps(table, columns, options, default_zone)
    elif np.ptp(times.offsets):
        zone = find_zone(options.timezone or default_zone or "UTC")
    else:
        zone = None
    if times.edge == "end":
        times = replace(times, candidates=[_exact_ends(wall) for wall in times.candidates])
    candidates = []
    for wall in times.candidates:
        stated = _stated_lengths(table, columns, options, wall)
        try:
            index = _starts(table, columns, times, wall, zone if columns.has_year else None)
        except TableError:
            if not any_year:
                raise
            index = _starts(table, columns, times, wall, None)  # Its hours need exist only in the timeline's years.
        rows = np.flatnonzero(index.notna())
        if not len(rows):
            raise table.error("The table has no rows of data.")
        rows = rows[index[rows].argsort(kind="stable")]
        candidates.append(Stamps(table, columns, index[rows].rename(None), rows, times, stated, zone))
    return candidates


def parse_stamp(text: str) -> pd.Timestamp | None:
    """One stamp in any form that a table may have; None if it is none, or could be two."""
    table = Table("", [], np.ones(1, dtype=int), 1, lambda column: pa.array([text], pa.large_string()))
    with suppress(InputError):
        candidates = read_stamps(table, TimeColumns(0), TableReference(file="-", stamps="start"))
        return candidates[0].index[0] if table.kinds == [Kind.STAMP] and len(candidates) == 1 else None
    return None


def _close_months(index: pd.DatetimeIndex) -> bool:
    return len(index) > 1 and bool(index.is_normalized and index.is_month_end.all())


def _exact_ends(wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """An end may be given as 00:14:59 or 00:14, as 00:00 of the day that it closes, or as a month's last day."""
    ticks = ticks_of(wall)
    if _close_months(wall):
        return index_of(ticks + DAY)
    for short, whole in ((HOUR // 3600, HOUR // 60), (HOUR // 60, HOUR // 12)):
        if not ((ticks + short) % whole).any():
            ticks = ticks + short
    beside = np.append(ticks[1:], ticks[-1]), np.append(ticks[0], ticks[:-1])
    is_late = np.any([(other - ticks >= 23 * HOUR) & (other - ticks < DAY) for other in beside], axis=0)
    return index_of(ticks + DAY * (is_late & (ticks % DAY == 0)))


def _stated_lengths(table: Table, columns: TimeColumns, options: TableReference, wall: pd.DatetimeIndex) -> Ints | None:
    """The lengths by a column of ends, where the starts leave any doubt."""
    starts = ticks_of(wall)
    if columns.end is None or (len(starts) > STEADY_ROWS and len(np.unique(np.diff(starts))) == 1):
        return None
    is_clock = table.kinds[columns.end] is Kind.CLOCK
    with suppress(InputError):
        ends = read_wall_times(
            table, TimeColumns(None, columns.end) if is_clock else TimeColumns(columns.end), options, "2001-01-01"
        )
        lengths = (ticks_of(_exact_ends(ends.candidates[0])) - starts) % DAY
        # A change of the clocks falsifies a row's length, as do days and months.
        is_short = (lengths <= HOUR) & (is_clock | (abs(ticks_of(ends.candidates[0]) - starts) <= HOUR))
        return np.where(is_short, lengths, 0)
    return None


def _starts(
    table: Table, columns: TimeColumns, times: WallTimes, wall: pd.DatetimeIndex, zone: datetime.tzinfo | None
) -> pd.DatetimeIndex:
    starts = _back_to_starts(table, columns, wall) if times.edge == "end" else wall
    if not np.isnan(times.offsets).all():
        index = _by_offsets(table, columns, wall, times.offsets, zone)
        return _back_to_starts(table, columns, index) if times.edge == "end" else index
    if zone is None:
        return starts
    clock = LocalClock(table, columns, zone)
    index = clock.placed_by_number(starts, times.period) if times.period else clock.placed(starts)
    if times.edge == "end" and (faults := clock.faults(index)):
        # At a change of the clocks, an interval ends either by the old time or by the new.
        by_new_time = clock.placed(wall) - (wall - starts)
        if clock.faults(by_new_time) < faults:
            starts, index = wall, by_new_time
    clock.check_skipped(starts, index)
    return index


def _back_to_starts(table: Table, columns: TimeColumns, ends: pd.DatetimeIndex) -> pd.DatetimeIndex:
    ticks, places = np.unique(-ticks_of(ends), return_inverse=True)
    if len(ticks) < 2:
        raise table.error("One stamp alone does not tell when its interval began; give the start.", columns.main, 0)
    if span := calendar_span(ends):
        return ends - span
    return index_of(ticks_of(ends) - row_lengths(ticks)[places], ends.tz)


def _by_offsets(
    table: Table, columns: TimeColumns, wall: pd.DatetimeIndex, offsets: Floats, zone: datetime.tzinfo | None
) -> pd.DatetimeIndex:
    is_stated, column = ~np.isnan(offsets), columns.main
    if (np.abs(offsets) > 18 * 3600).any():
        row = int(np.nanargmax(np.abs(offsets)))
        raise table.error(f"The UTC offset in {table.text(column, row)} is impossible.", column, row)
    in_utc = pd.DatetimeIndex(wall - np.nan_to_num(offsets).astype("timedelta64[s]")).tz_localize("UTC")
    if is_stated.all():
        return in_utc.tz_convert(zone or datetime.timezone(datetime.timedelta(seconds=offsets[0])))
    if zone is None:
        problem = "This stamp has no UTC offset, but others have. Name its zone, such as `timezone: Europe/Berlin`."
        raise table.error(problem, column, int(np.argmin(is_stated)))
    clock, unstated = LocalClock(table, columns, zone), pd.DatetimeIndex(wall.where(~is_stated))
    local = clock.placed(unstated)
    clock.check_skipped(unstated, local)
    return pd.DatetimeIndex(in_utc.tz_convert(zone).where(is_stated, local))
