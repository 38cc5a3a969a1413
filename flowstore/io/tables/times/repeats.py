"""Stamps that a table holds more than once, and stamps at which local clocks jump."""

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Floats
from flowstore.io.tables.layout.long_tables import series_column, telling_column, where_fix
from flowstore.io.tables.layout.numbers import read_numbers
from flowstore.io.tables.times.hour_numbers import period_seconds
from flowstore.io.tables.times.stamps import Stamps
from flowstore.io.tables.times.ticks import DAY, HOUR, ticks_of
from flowstore.io.tables.times.time_columns import value_columns

ZONE_FIX = "If this is local time with daylight saving, name its zone under `time`, such as `timezone: Europe/Berlin`."


def skipped_hour(index: pd.DatetimeIndex) -> int | None:
    """Where stamps without a zone jump as local clocks do in spring."""
    if index.tz is not None or len(index) < 3:
        return None
    gaps = np.diff(ticks_of(index))
    jumps: list[int] = (np.flatnonzero((gaps == gaps.min() + HOUR) & (gaps <= 2 * HOUR)) + 1).tolist()
    return next((position for position in jumps if _clocks_may_change(index[position])), None)


def zone_fix(stamp: object, stamps: Stamps | None = None) -> str:
    """Advice for a fault at a stamp without a zone, if local clocks may change then."""
    if not isinstance(stamp, pd.Timestamp) or stamp.tz is not None:
        return ""
    # A day of numbered hours ends an hour early or late.
    is_numbered = stamps is not None and stamps.times.period is not None and stamp.hour in (0, 23)
    return (
        ZONE_FIX
        if _clocks_may_change((stamp - pd.Timedelta(hours=1)).replace(hour=2) if is_numbered else stamp)
        else ""
    )


def _clocks_may_change(stamp: pd.Timestamp) -> bool:
    return stamp.day_of_week == 6 and stamp.month in (3, 4, 9, 10, 11) and 1 <= stamp.hour <= 4


def is_long(stamps: Stamps) -> bool:
    """Whether so many stamps repeat that no change of the clocks and no slip explains it."""
    return bool((np.diff(stamps.ticks) == 0).sum() > 0.3 * len(stamps.ticks))


def without_repeats(stamps: Stamps, numbers: Floats | None = None, span: tuple[int, int] | None = None) -> Stamps:
    """Each stamp once. A repeat is refused, unless it has no value or lies outside the span."""
    table, ticks = stamps.table, stamps.ticks
    is_repeat = np.diff(ticks, prepend=ticks[0] - 1) == 0
    if not is_repeat.any():
        return stamps
    has_value = np.ones(len(ticks), dtype=bool) if numbers is None else ~np.isnan(numbers[stamps.rows])
    group = np.cumsum(~is_repeat) - 1
    is_clash = (np.bincount(group, has_value) > 1)[group] & is_repeat
    if span and not is_long(stamps):
        is_clash &= (ticks + stamps.lengths > span[0]) & (ticks < span[1])
    if is_clash.any():
        position = int(np.argmax(is_clash))
        stamp, sharing = stamps.index[position], stamps.rows[ticks == ticks[position]]
        column = telling_column(table, sharing, stamps.columns.used) if is_long(stamps) else series_column(table)
        fix = (zone_fix(stamp, stamps) or "Remove one of the two.") if column is None else where_fix(table, column)
        if (numbering := _column_that_divides_days(stamps)) is not None:
            named = table.label(numbering)
            fix = f"If {named} numbers the hours or periods of a day, set `time_column: {named}`. If not: {fix}"
        earlier = table.rows[stamps.rows[position - 1]]
        raise stamps.error(f"The stamp {stamp} is a duplicate of row {earlier}. {fix}", position)
    order = np.lexsort((~has_value, group))
    return stamps.take(order[~is_repeat])


def _column_that_divides_days(stamps: Stamps) -> int | None:
    """Beside dates without times, a column that counts from 0 or 1 to the hours or periods of a day."""
    if (ticks_of(stamps.index.tz_localize(None)) % DAY).any():
        return None
    for column in value_columns(stamps.table, stamps.columns)[:8]:
        numbers = np.unique(read_numbers(stamps.table, column, "."))
        if period_seconds(len(numbers)) and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all():
            return column
    return None
