"""Take a reference through the steps of reading, each of which is done once for a file."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import tzinfo
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Floats
from flowstore.errors import InputError
from flowstore.io.tables.layout.files import TableFiles
from flowstore.io.tables.layout.long_tables import kept_rows, series_column
from flowstore.io.tables.layout.numbers import read_numbers
from flowstore.io.tables.layout.table import Table, TableError
from flowstore.io.tables.reference import ColumnReference, TableReference
from flowstore.io.tables.times.date_order import plain_order, values_in_fitting_order
from flowstore.io.tables.times.day_rows import from_day_rows
from flowstore.io.tables.times.repeats import ZONE_FIX, skipped_hour, without_repeats
from flowstore.io.tables.times.stamps import Stamps, read_stamps
from flowstore.io.tables.times.ticks import DAY, index_of
from flowstore.io.tables.times.time_columns import (
    TimeColumns,
    find_time_columns,
    own_rows,
    step_number_columns,
    value_columns,
)
from flowstore.io.tables.times.zones import find_zone, implied_zone
from flowstore.io.tables.values import advice
from flowstore.io.tables.values.column import Averaged, Column
from flowstore.io.tables.values.matching import Steps
from flowstore.io.tables.values.missing_codes import coded_rows, warn_of_codes


class TableReader:
    """Reads the tables of one system file, whose paths are relative to `folder`.

    Args:
        folder: Where the system file lies.
        uses: The file and the `column` of each reference in it. They tell whether a table with a row for each day and
            columns named 1 to 24 gives a timeline of hours or of days.

    Attributes:
        averaged: The columns so far that lost their peaks to longer steps.
    """

    def __init__(self, folder: Path, uses: Iterable[tuple[str, str | int | None]] = ()) -> None:
        self.averaged: list[Averaged] = []
        self._files = TableFiles(folder)
        self._uses = set(uses)
        self._used: dict[Table, None] = {}
        self._timeline_options: dict[Path, TableReference] = {}
        self._on_own_clock: dict[str, Table] = {}
        self._chosen_rows = cache(_chosen_rows)
        self._day_rows = cache(from_day_rows)
        self._time_columns = cache(find_time_columns)
        self._stamps = cache(read_stamps)
        self._step_numbers = cache(step_number_columns)
        self._series_column = cache(series_column)

    @property
    def warnings(self) -> list[str]:
        """What was assumed or filled in so far."""
        return list(dict.fromkeys(warning for table in self._used for warning in table.warnings))

    def path(self, file: str) -> Path:
        """Where a file lies that the system file names."""
        return self._files.path(file)

    def index(self, reference: TableReference, zone: str | None = None) -> pd.DatetimeIndex:
        """The time column of a table, in the zone. Later references to the same file inherit its options."""
        return self._timeline_stamps(reference, zone).index

    def span(self, reference: TableReference, zone: str | None = None) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The start of the first row of that time column, and the end of the last."""
        stamps = self._timeline_stamps(reference, zone)
        return stamps.index[0], index_of(stamps.ticks + stamps.lengths, stamps.index.tz)[-1]

    def values(self, reference: ColumnReference, *runs: Steps, unit: str = "") -> Floats:
        """The value of a column at each step of the runs, which are those of investment periods, for use in a unit."""
        column = replace(self.column(reference), wanted_unit=unit)
        times = None if reference.by_position else self.time_columns(column.table, column.reference)
        total = sum(len(steps.index) for steps in runs)
        is_stamped = times is not None and (not times.is_loose or reference.typical_year or reference.resample)
        if runs[1:] and not is_stamped and len(column.numbers) == total + (reference.values == "readings"):
            # The rows run through all periods.
            index = runs[0].index.append([run.index for run in runs[1:]])
            runs, times = (Steps(index, np.concatenate([run.hours for run in runs]), runs[0].zone),), None
        with np.errstate(over="ignore", invalid="ignore"), _naming_file(reference.file):
            values = np.concatenate([self._at_steps(column, times, steps) for steps in runs])
        self.averaged += [replace(of_run, values=values) for of_run in column.averaged]
        return values

    def table(self, reference: TableReference, column: str | int | None = None) -> Table:
        """The rows that a reference means, one for each interval."""
        table = self._as_written(reference, column)
        if column is None or not table.matches(column):
            with _naming_file(reference.file):
                table = self._day_rows(table)
        self._used[table] = None
        return table

    def column(self, reference: ColumnReference) -> Column:
        """The column that a reference means, with the options that it inherits."""
        if reference.resample == "sum" and reference.values in ("amounts", "readings"):
            raise InputError(
                f"cannot add up the rates that `values: {reference.values}` gives; set `resample: mean`.",
                field="resample",
            )
        timeline = self._timeline_options.get(self.path(reference.file))
        if timeline and reference.sheet in (None, timeline.sheet):
            reference = reference.replace(**timeline.table_options() | reference.table_options())
        table = self.table(reference, reference.column)
        position = self._only_column(table, reference) if reference.column is None else table.find(reference.column)
        numbers = read_numbers(table, position, reference.decimal)
        if reference.missing is None:
            warn_of_codes(table, position, numbers)
        return Column(table, position, np.where(coded_rows(table, position, reference), np.nan, numbers), reference)

    def time_columns(self, table: Table, reference: TableReference) -> TimeColumns | None:
        """The columns that tell the time, if any do."""
        return self._time_columns(table, reference.time_column, reference.stamps)

    def stamps(
        self, table: Table, reference: TableReference, zone: str | tzinfo | None = None, any_year: bool = False
    ) -> Stamps | None:
        """The stamps of a table that has dates, without a timeline to settle the order of day and month."""
        times = self.time_columns(table, reference)
        if times is None or times.date is None:
            return None
        options = TableReference(**reference.table_options())
        return plain_order(self._stamps(table, times, options, find_zone(zone) if zone else None, "", any_year))

    def _as_written(self, reference: TableReference, column: str | int | None) -> Table:
        def suits(sheet: Table) -> bool:
            if column is not None:
                return bool(sheet.matches(column))
            return isinstance(reference, ColumnReference) or bool(self.time_columns(sheet, reference))

        with _naming_file(reference.file):
            table = self._files.table(reference, column, suits)
            return self._chosen_rows(table, tuple((reference.where or {}).items()), reference.time_column)

    def _timeline_stamps(self, reference: TableReference, zone: str | None) -> Stamps:
        self._timeline_options[self.path(reference.file)] = reference
        table = self._timeline_table(reference)
        stamps = self.stamps(table, reference, zone)
        if stamps is None or not stamps.columns.has_year:
            raise table.error(
                "There is no column of dates with a year. Name it with `time_column`, or give the timeline as "
                f"{{start: 2026-01-01, step: 1h, steps: {len(table.rows)}}}."
            )
        if len(np.unique(stamps.ticks)) < len(stamps.ticks):
            columns = [read_numbers(table, column, ".") for column in value_columns(table, stamps.columns)]
            stamps = without_repeats(stamps, np.fmax.reduce(columns) if columns else None)
        if position := skipped_hour(stamps.index):
            problem = f"The hour before {stamps.index[position]} is missing. {ZONE_FIX} If not, add the rows."
            raise stamps.error(problem, position)
        wanted = zone or reference.timezone
        return replace(stamps, index=stamps.index.tz_convert(find_zone(wanted))) if wanted else stamps

    def _timeline_table(self, reference: TableReference) -> Table:
        """Columns that could be the hours of a day are so only if a reference reads them as that."""
        table = self._as_written(reference, None)
        columns = [column for file, column in self._uses if self.path(file) == self.path(reference.file)]
        if any(column is None or not table.matches(column) for column in columns):
            return self.table(reference)
        with suppress(InputError):
            if not columns and self._day_rows(table) is not table:
                table.warn(
                    "The timeline has a step for each row, as no reference reads the columns as the times of a day. "
                    "For a step for each cell, give `time` a `start`, a `step` and `steps`."
                )
        self._used[table] = None
        return table

    def _at_steps(self, column: Column, times: TimeColumns | None, steps: Steps) -> Floats:
        table, reference = column.table, column.reference
        is_dated = isinstance(steps.index, pd.DatetimeIndex)
        if is_dated and not reference.by_position and (times is None or times.date is None):
            advice.warn_of_unread_dates(table)
        needs_stamps = "`resample`" if reference.resample else "`typical_year`" if reference.typical_year else ""
        if times is None or (not is_dated and (times.date is None or times.is_loose)):
            if needs_stamps:
                raise table.error(
                    f"{needs_stamps} needs time stamps, in the table and in the timeline, and no `by_position`."
                )
            return self._by_position(column, steps)
        if not is_dated:
            raise table.error(
                "The table has time stamps, but the timeline has none. Give `time` a `start` or a `file`, "
                "or set `by_position: true` to take the rows in their order.",
                times.main,
            )
        may_go_in_order = times.is_loose and not needs_stamps and len(table.rows) == len(steps.index)
        if not times.has_year and not reference.typical_year and not may_go_in_order:
            raise table.error(f"The rows have a month and a day, but no year. {advice.TYPICAL_FIX}")
        if not may_go_in_order:
            return self._by_stamp(column, times, steps)
        if times.has_year:
            with suppress(TableError):
                return self._by_stamp(column, times, steps)
        return self._by_position(column, steps)

    def _candidates(self, column: Column, times: TimeColumns, steps: Steps, *, any_year: bool) -> list[Stamps]:
        day = f"{steps.index[0]:%Y-%m-%d}" if times.date is None else ""
        options = TableReference(**column.reference.table_options())
        zone = find_zone(steps.zone) if steps.zone else None
        return self._stamps(column.table, times, options, zone, day, any_year)

    def _by_stamp(self, column: Column, times: TimeColumns, steps: Steps) -> Floats:
        candidates = self._candidates(column, times, steps, any_year=column.reference.typical_year)
        values = values_in_fitting_order(
            candidates,
            lambda stamps: column.by_stamp(stamps, steps),
            steps.span[0],
            fills_gaps=column.reference.fill is not None,
        )
        advice.warn_of_several_series(column.table, self._series_column(column.table), column.reference)
        self._warn_of_two_clocks(column, candidates[0], steps)
        return values

    def _warn_of_two_clocks(self, column: Column, stamps: Stamps, steps: Steps) -> None:
        """A timeline without a zone takes each file at its word, though one is in UTC and another may be local."""
        if steps.zone or pd.DatetimeIndex(steps.index).tz or column.reference.timezone:
            return
        if stamps.lengths.min() < DAY:
            self._on_own_clock.setdefault(str(stamps.index.tz or stamps.zone or ""), column.table)
        if (in_utc := self._on_own_clock.get("UTC")) and (other := self._on_own_clock.get("")):
            in_utc.warn(
                f"The stamps are in UTC, but neither the timeline nor {other.title} names a zone, so all were taken "
                "as UTC. Name the zone under `time`, such as `timezone: Europe/Berlin` or `timezone: UTC`."
            )

    def _by_position(self, column: Column, steps: Steps) -> Floats:
        table = column.table
        with suppress(TableError):
            dates = self.time_columns(table, column.reference)
            if dates and dates.date is not None and isinstance(steps.index, pd.DatetimeIndex):
                self._warn_of_other_days(column, dates, steps)
        numbering = [read_numbers(table, position, ".") for position in self._step_numbers(table)]
        counts_down = bool(numbering) and all(numbers[0] > numbers[-1] for numbers in numbering)
        return column.by_position(steps, is_reversed=counts_down)

    def _warn_of_other_days(self, column: Column, times: TimeColumns, steps: Steps) -> None:
        table, reference = column.table, column.reference
        has_own_zone = implied_zone(table, times) is not None
        steps = steps if has_own_zone else replace(steps, zone=None)
        try:
            candidates = self._candidates(column, times, steps, any_year=True)
        except TableError:  # The days tell enough, however the hours are counted.
            candidates = self._candidates(column, replace(times, clock=None, minute=None), steps, any_year=True)
        advice.warn_of_other_days(candidates, pd.DatetimeIndex(steps.index), is_asked_for=reference.by_position)

    def _only_column(self, table: Table, options: TableReference) -> int:
        columns = value_columns(table, self.time_columns(table, options))
        columns = [column for column in columns if column not in self._step_numbers(table)] or columns
        if len(columns) != 1:
            names = ", ".join(map(table.label, columns[:12])) or "none holds numbers"
            raise table.error(f"Name the column to use with `column`: {names}.")
        table.check_width()
        return columns[0]


def _chosen_rows(table: Table, where: tuple[tuple[str, Any], ...], time_column: str | int | None) -> Table:
    return own_rows(kept_rows(table, dict(where)), time_column)


@contextmanager
def _naming_file(file: str) -> Iterator[None]:
    try:
        yield
    except TableError:
        raise
    except InputError as error:
        raise TableError(f"{file}: {error.problem}") from None
