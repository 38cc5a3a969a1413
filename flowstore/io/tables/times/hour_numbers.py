"""Times of day that are given as the number of an hour or of a settlement period."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flowstore.declare.arrays import Floats
from flowstore.io.tables.layout.cells import folded
from flowstore.io.tables.layout.numbers import read_numbers
from flowstore.io.tables.layout.table import Table
from flowstore.io.tables.times.time_columns import TimeColumns, names_end, numbers_periods

_HOUR_SECONDS = 3600
# Such as HE01, or 02X for the hour that autumn repeats.
_LABELLED = r"^(?:[A-Za-z]{1,6} ?)?(?P<number>\d{1,3}) ?(?:[ABXabx*]|DST)?$"


def period_seconds(count: float) -> float | None:
    """The length of the periods if a day, perhaps one of 23 or 25 hours, has so many."""
    return next((_HOUR_SECONDS / each for each in (1, 2, 4, 6, 12) if count / each in (23, 24, 25)), None)


def are_settlement_periods(table: Table, column: int) -> bool:
    """Whether a column numbers a market's half hours, which count on through a change of the clocks."""
    return bool(re.search(r"settlement|trading(period|interval)|half|^sp$", folded(table.name(column))))


def read_hour_numbers(table: Table, columns: TimeColumns, edge: str | None) -> tuple[Floats, float | None, str | None]:
    """The seconds since midnight, the length of a period, and which of its edges those seconds are."""
    column = columns.clock or 0
    numbers = _numbers(table, column)
    fills_a_day = period_seconds(numbers.max()) and len(np.unique(numbers)) == numbers.max()
    if numbers_periods(table, column) or (numbers.max() > 25 and (fills_a_day or not table.headers)):
        period = _period(table, column, numbers.max())
        return (numbers - min(numbers.min(), 1)) * period, period, "start"
    is_end = edge == "end" or (edge is None and names_end(table, [column]))
    if numbers.max() >= 100 or (len(table.cell(column, 0)) == 4 and table.cell(column, 0).isdecimal()):  # 0030 to 2400
        is_end = is_end or (edge is None and numbers.max() == 2400)
        return numbers // 100 * _HOUR_SECONDS + numbers % 100 * 60, None, "end" if is_end else edge
    if numbers.max() > 25:
        row = int(np.argmax(numbers > 25))
        raise table.error(f"Expected an hour of the day, but found {table.text(column, row)}.", column, row)
    numbers = _with_repeated_hour(numbers)
    within, is_clock = _within_hour(table, columns.minute)
    counts_from_one = numbers.max() >= 24 or (is_end and not is_clock) or (edge is None and not table.headers)
    if numbers.min() > 0 and counts_from_one:
        minutes_are_ends = is_clock and within.max() == _HOUR_SECONDS
        return (numbers - 1) * _HOUR_SECONDS + within, _HOUR_SECONDS, "end" if minutes_are_ends else "start"
    if numbers.min() > 0 and edge is None and (columns.minute is None or numbers_periods(table, columns.minute)):
        fix = "Set `stamps: start` if hour 1 begins at 01:00, or `stamps: end` if it ends then."
        if numbers.min() == 1 or columns.month is None:
            raise table.error(f"It is unclear whether the hours count from 0 or from 1. {fix}", column)
        table.warn(f"The hours were taken to count from 0. {fix}", column)
    return numbers * _HOUR_SECONDS + within, _HOUR_SECONDS, "end" if is_end else "start"


def _numbers(table: Table, column: int) -> Floats:
    numbers = read_numbers(table, column, "," if table.separator == ";" else ".")
    if np.isnan(numbers).any():
        labelled = pc.struct_field(pc.extract_regex(table.texts(column), _LABELLED), "number")
        numbers = np.where(np.isnan(numbers), labelled.cast(pa.float64()).to_numpy(zero_copy_only=False), numbers)
    if (is_bad := ~((numbers >= 0) & (numbers <= 2400))).any():
        row = int(np.argmax(is_bad))
        problem = f"Expected the number of an hour or a period, but found {table.text(column, row)}."
        raise table.error(problem, column, row)
    return numbers


def _with_repeated_hour(numbers: Floats) -> Floats:
    """An hour 25 between the hours 2 and 3 is the one that autumn repeats, and not the last of its day."""
    before, after = np.roll(numbers, 1), np.roll(numbers, -1)
    earlier = np.minimum(before, after)
    return np.where((numbers == 25) & (abs(after - before) == 1) & (earlier <= 3), earlier, numbers)


def _period(table: Table, column: int, count: float) -> float:
    name = folded(table.name(column))
    if minutes := re.search(r"([1-9]\d?)min", name):
        return 60.0 * int(minutes[1])
    if count <= 50 and are_settlement_periods(table, column):
        return _HOUR_SECONDS / 2
    if seconds := _HOUR_SECONDS / 4 if re.search("quarter|viertel", name) else period_seconds(count):
        return seconds
    problem = f"The periods run to {count:g}, which makes no whole day"
    fix = "put their length in the column's name, such as 'Period (15 min)'."
    if count > 50:
        raise table.error(f"{problem}; {fix}", column)
    table.warn(f"{problem}. They were read as half hours; if they are not, {fix}", column)
    return _HOUR_SECONDS / 2


def _within_hour(table: Table, column: int | None) -> tuple[Floats, bool]:
    """The seconds since the full hour, and whether they are those on a clock."""
    numbers = np.zeros(1) if column is None else _numbers(table, column)
    if column is None or not np.ptp(numbers):  # Weather files name one minute to stand for each hour.
        return np.zeros(1), False
    if numbers_periods(table, column):
        return (numbers - 1) * _HOUR_SECONDS / (4 if numbers.max() <= 4 else numbers.max()), False
    return numbers * 60, True
