"""Find the columns of a table that say when a row applies."""

import re
from dataclasses import dataclass

import numpy as np

from flowstore.io.tables.cells import Kind, folded
from flowstore.io.tables.numbers import read_numbers
from flowstore.io.tables.table import Table

_TIME_NAME = re.compile(
    r"(utc|local)?(time|date|datetime|timestamp|snapshots?|zeit|datum|zeitstempel|mtu)([(\[].*|utc)?"
)
_END_NAME = re.compile(r"(?<![a-z])(end|ende|to|until|bis|stop|fin)(?![a-z])|^end|end$", re.IGNORECASE)
_HOUR_NAME = re.compile(r"hour|hr|he|hourending|stunde|heure|hora")
_COUNTER_NAME = re.compile(r"(time)?(step)?|t|hour|index|snapshot")
SPREADSHEET_DAYS = (25_000, 80_000)  # the years 1968 to 2119


@dataclass(frozen=True)
class TimeColumns:
    """The column with dates or whole stamps, and the one with times of day; either may be absent."""

    date: int | None
    clock: int | None

    @property
    def main(self) -> int:
        """The column that messages name."""
        return self.date if self.date is not None else self.clock or 0


def find_time_columns(table: Table, name: str | None) -> TimeColumns | None:
    """The time columns of a table, if it has any."""
    dates = [table.find(name)] if name else _starts(table, Kind.STAMP) or _named_as_time(table)
    clocks = _starts(table, Kind.CLOCK)
    if name and table.kinds[dates[0]] is Kind.CLOCK:
        dates, clocks = _starts(table, Kind.STAMP), dates
    if len(dates) > 1:
        dates = _preferred(table, dates)
    if dates and not clocks:
        clocks = [column for column in _called(table, _HOUR_NAME) if table.kinds[column] is Kind.NUMBER]
    if not dates and not clocks:
        return None
    return TimeColumns(next(iter(dates), None), next(iter(clocks), None))


def counter_columns(table: Table) -> list[int]:
    """The columns that merely number the steps, upwards or downwards."""
    unnamed = [0] if table.headers and not table.names(0) else []
    with np.errstate(invalid="ignore", over="ignore"):
        steps = {
            column: np.diff(read_numbers(table, column, ".")) for column in unnamed + _called(table, _COUNTER_NAME)
        }
    return [column for column, step in steps.items() if (step == 1).all() or (step == -1).all()]


def _called(table: Table, pattern: re.Pattern[str]) -> list[int]:
    return [
        column for column in range(table.width) if any(pattern.fullmatch(folded(name)) for name in table.names(column))
    ]


def _starts(table: Table, kind: Kind) -> list[int]:
    """The columns of a kind, less those that end an interval which another one starts."""
    columns = [column for column, found in enumerate(table.kinds) if found is kind]
    return [column for column in columns if not any(map(_END_NAME.search, table.names(column)))] or columns


def _named_as_time(table: Table) -> list[int]:
    """Columns that must not be overlooked though they hold no usual stamps: unknown forms and serial numbers."""
    found = []
    for column in _called(table, _TIME_NAME):
        if table.kinds[column] is Kind.TEXT:
            if re.search(r"\d{4}|\d:\d\d", table.cells(column)[0].as_py()):
                found.append(column)
        elif table.kinds[column] is Kind.NUMBER:
            values = read_numbers(table, column, None)
            values = values[~np.isnan(values)]
            if len(values) and values.min() >= SPREADSHEET_DAYS[0]:
                found.append(column)
    return found


def _preferred(table: Table, columns: list[int]) -> list[int]:
    in_utc = [column for column in columns if "utc" in table.name(column).lower()]
    for choice in (in_utc, [column for column in columns if re.fullmatch(r"time(stamp)?", folded(table.name(column)))]):
        if len(choice) == 1:
            return choice
    names = ", ".join(repr(table.name(column)) for column in columns[:5])
    raise table.error(f"Several columns hold time stamps: {names}. Name the one to use with `time_column`.")
