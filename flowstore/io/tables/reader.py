"""Resolve references to tables, reading each file once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Floats
from flowstore.errors import InputError
from flowstore.io.tables import matching
from flowstore.io.tables.cells import Kind
from flowstore.io.tables.matching import Overlaps, Steps
from flowstore.io.tables.numbers import read_numbers
from flowstore.io.tables.raw_table import RawTable, read_delimited, read_workbook
from flowstore.io.tables.reference import ColumnReference, TableReference
from flowstore.io.tables.stamps import Stamps, find_zone, read_stamps
from flowstore.io.tables.table import Table, TableError
from flowstore.io.tables.time_columns import TimeColumns, counter_columns, find_time_columns
from flowstore.io.text import first_bytes

_OPTIONS = set(TableReference.model_fields)


class TableReader:
    """Reads the tables of one system file, whose paths are relative to `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.warnings: list[str] = []
        self._timeline_options: dict[str, TableReference] = {}
        self._raw_tables = cache(self._read_raw_tables)
        self._tables = cache(self._read_tables)
        self._time_columns = cache(find_time_columns)
        self._stamps = cache(read_stamps)
        self._counters = cache(counter_columns)
        self._overlaps = cache(self._match)

    def index(self, reference: TableReference, zone: str | None = None) -> pd.DatetimeIndex:
        """The time column of a table. Later references to the same file inherit its options."""
        self._timeline_options[reference.file] = reference
        with _blaming(reference.file):
            table = self._pick(reference, None, lambda table: bool(self._time_columns(table, reference.time_column)))
        columns = self._time_columns(table, reference.time_column)
        if columns is None or columns.date is None:
            raise table.error(
                "There is no column of dates. Name it with `time_column`, or give the timeline as "
                f"{{start: 2026-01-01, step: 1h, steps: {len(table.rows)}}}."
            )
        readings = self._stamps(table, columns, reference, zone, "")
        even = [stamps for stamps in readings if matching.is_evenly_spaced(stamps)]
        if len(readings) > 1 and len(even) != 1:
            raise _unclear_order(readings)
        return matching.as_timeline((even or readings)[0])

    def values(self, reference: ColumnReference, *runs: Steps) -> Floats:
        """The value of a column at each step of the runs, which are those of investment periods."""
        options, name = self._options(reference), reference.column
        with _blaming(reference.file):
            table = self._pick(options, name, lambda table: name is None or bool(table.matches(name)))
        column = self._only_column(table, options) if name is None else table.find(name)
        numbers = read_numbers(table, column, options.decimal)
        self.warnings += [warning for warning in table.warnings if warning not in self.warnings]
        total = sum(len(steps.index) for steps in runs)
        if (
            runs[1:]
            and len(numbers) == total
            and (reference.by_position or not self._time_columns(table, options.time_column))
        ):
            runs = (Steps(pd.RangeIndex(total), np.ones(total)),)  # the rows run through all periods
        return np.concatenate([self._at_steps(table, column, numbers, reference, steps) for steps in runs])

    def _at_steps(self, table: Table, column: int, numbers: Floats, reference: ColumnReference, steps: Steps) -> Floats:
        overlaps = self._overlaps(
            table, self._options(reference), steps, bool(reference.resample), reference.by_position
        )
        values = numbers[overlaps.rows]
        if np.isnan(values).any():
            first = np.argmax(np.isnan(values))
            row, step = int(overlaps.rows[first]), steps.index[overlaps.steps[first]]
            fixes = filter(None, ("Fill in the value; none is guessed.", matching.zone_fix(step)))
            raise table.error(f"Expected a number, but found {table.text(column, row)}. {' '.join(fixes)}", column, row)
        if reference.resample:
            shares = overlaps.share_of_row if reference.resample == "sum" else overlaps.share_of_step
            values = np.bincount(overlaps.steps, values * shares, len(steps.index)).astype(float)
        with np.errstate(over="ignore", invalid="ignore"):
            return values * reference.scale

    def _options(self, reference: ColumnReference) -> TableReference:
        timeline = self._timeline_options.get(reference.file)
        inherited = (
            timeline.model_dump(exclude_none=True) if timeline and reference.sheet in (None, timeline.sheet) else {}
        )
        return TableReference(**inherited | reference.model_dump(include=_OPTIONS, exclude_none=True))

    def _read_raw_tables(
        self, file: str, sheet: str | None, encoding: str | None, separator: str | None
    ) -> dict[str, RawTable]:
        path = self._path(file)
        start = first_bytes(path)
        if start.startswith(b"PK\x03\x04"):
            return {f"{file}, sheet {name!r}": raw for name, raw in read_workbook(path, sheet).items()}
        if start.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89HDF", b"%PDF")):
            raise InputError("This format is not read; save the table as CSV, xlsx (without a password) or Parquet.")
        if sheet is not None:
            raise InputError("Only a workbook has sheets; remove `sheet`.")
        return {file: read_delimited(path, encoding, separator)}

    def _path(self, file: str) -> Path:
        # A system file written on Windows should open anywhere.
        return self._folder / file.replace("\\", "/")

    def _read_tables(
        self, file: str, sheet: str | None, encoding: str | None, separator: str | None, header_row: int | None
    ) -> list[Table]:
        if first_bytes(self._path(file)).startswith(b"PAR1"):
            return [Table.from_parquet(file, self._path(file))]
        tables, fault = [], InputError("The table has no rows of data.")
        for title, raw in self._raw_tables(file, sheet, encoding, separator).items():
            try:
                tables.append(Table.from_raw(title, raw, header_row))
            except InputError as error:
                fault = error
        if not tables:
            raise fault
        return tables

    def _pick(self, options: TableReference, column: str | None, suits: Callable[[Table], bool]) -> Table:
        """The table of a file, or the one sheet that suits."""
        source = (options.file, options.sheet, options.encoding, options.separator)
        tables = self._tables(*source, options.header_row)
        if column is not None and len(tables) == 1 and not tables[0].headers:
            tables = self._tables(*source, int(tables[0].rows[0]))  # names such as 2030 look like data
        suitable = tables if len(tables) == 1 else [table for table in tables if suits(table)]
        if not suitable:
            return max(tables, key=lambda table: len(table.rows))
        if len(suitable) > 1:
            names = ", ".join(table.title.removeprefix(f"{options.file}, sheet ") for table in suitable)
            raise InputError(f"Several sheets could be meant: {names}. Name one with `sheet`.")
        return suitable[0]

    def _only_column(self, table: Table, options: TableReference) -> int:
        times = self._time_columns(table, options.time_column) or TimeColumns(None, None)
        columns = [column for column, kind in enumerate(table.kinds) if kind is Kind.NUMBER]
        columns = [column for column in columns if column not in (times.date, times.clock)]
        columns = [column for column in columns if column not in self._counters(table)] or columns
        if len(columns) != 1:
            names = ", ".join(repr(table.name(column)) for column in columns[:12]) or "none holds numbers"
            raise table.error(f"Name the column to use with `column`: {names}.")
        table.check_width()
        return columns[0]

    def _match(
        self, table: Table, options: TableReference, steps: Steps, resample: bool, by_position: bool
    ) -> Overlaps:
        columns = None if by_position else self._time_columns(table, options.time_column)
        is_dated = isinstance(steps.index, pd.DatetimeIndex)
        if columns is None or (columns.date is None and not is_dated):
            if resample:
                raise table.error("`resample` needs time stamps, in the table and in the timeline.")
            return self._by_position(table, len(steps.index))
        if not is_dated:
            raise table.error(
                "The table has time stamps, but the timeline has none. Give `time` a `start` or a `file`, "
                "or set `by_position: true` to take the rows in their order.",
                columns.main,
            )
        day = f"{steps.index[0]:%Y-%m-%d}" if columns.date is None else ""
        readings = self._stamps(table, columns, options, steps.zone, day)
        fitting, faults = [], []
        for stamps in sorted(readings, key=lambda stamps: not matching.is_evenly_spaced(stamps)):
            try:
                fitting.append(matching.match(_comparable(stamps, steps, options), steps, resample=resample))
            except InputError as fault:
                faults.append(fault)
        if not fitting:
            raise faults[0]
        if not np.array_equal(fitting[0].rows, fitting[-1].rows) and not any(map(matching.is_evenly_spaced, readings)):
            raise _unclear_order(readings)
        return fitting[0]

    def _by_position(self, table: Table, count: int) -> Overlaps:
        if len(table.rows) != count:
            raise table.error(
                f"The table has {len(table.rows)} rows of data (rows {table.rows[0]} to {table.rows[-1]}), but the "
                f"timeline has {count} steps. Matched by position, it needs one row for each step."
            )
        steps = np.arange(count)
        counters = [read_numbers(table, column, ".") for column in self._counters(table)]
        is_reversed = bool(counters) and all(counter[0] > counter[-1] for counter in counters)
        return Overlaps(steps[::-1] if is_reversed else steps, steps, np.ones(count), np.ones(count))


@contextmanager
def _blaming(file: str) -> Iterator[None]:
    try:
        yield
    except TableError:
        raise
    except InputError as error:
        raise TableError(f"{file}: {error.problem}") from None


def _unclear_order(readings: list[Stamps]) -> InputError:
    table, column = readings[0].table, readings[0].column
    dayfirst, monthfirst = (stamps.index[np.argsort(stamps.rows)] for stamps in readings)
    row = int(np.argmax(dayfirst != monthfirst)) if len(dayfirst) == len(monthfirst) else 0
    problem = f"{table.text(column, row)} may have the day or the month first. Set `dayfirst` to true or false."
    return table.error(problem, column, row)


def _comparable(stamps: Stamps, steps: Steps, options: TableReference) -> Stamps:
    """Stamps with a zone and stamps without cannot be compared unless the user says how."""
    zone = pd.DatetimeIndex(steps.index).tz
    if stamps.index.tz is None and zone is not None:
        raise stamps.error(
            f"The stamps have no zone, but the timeline is in {zone}. "
            "Name theirs, such as `timezone: UTC` or `timezone: Europe/Berlin`."
        )
    if stamps.index.tz is None or zone is not None:
        return stamps
    wall = stamps.index.tz_convert(find_zone(options.timezone or "UTC")).tz_localize(None)
    is_written_in_utc = wall.equals(stamps.index.tz_localize(None)) and not stamps.has_mixed_offsets
    if not options.timezone and not is_written_in_utc:
        raise stamps.error(
            "The stamps have a UTC offset, but the timeline has no zone. "
            "Name one under `time`, such as `timezone: UTC` or `timezone: Europe/Berlin`."
        )
    order = wall.argsort(kind="stable")
    return replace(stamps, index=wall[order], rows=stamps.rows[order])
