"""A column of a table as a pandas Series."""

import warnings
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flowstore.errors import InputError
from flowstore.io.tables.reader import TableReader
from flowstore.io.tables.reference import ColumnReference
from flowstore.io.tables.times.repeats import without_repeats
from flowstore.io.tables.times.ticks import HOUR, index_of
from flowstore.io.tables.times.zones import find_zone
from flowstore.io.tables.values.advice import described_gaps
from flowstore.io.tables.values.column import Column
from flowstore.io.tables.values.gaps import in_rows, missing_rows
from flowstore.io.tables.values.matching import Steps
from flowstore.io.text import file_name
from flowstore.time.horizon import Horizon
from flowstore.time.timeline import Timeline


def read_series(path: str | PathLike[str], time: Timeline | pd.Index | int | None = None, **options: Any) -> pd.Series:
    """Read a column of a CSV, TSV, xlsx or Parquet file, as a system file would.

    What was filled in or assumed is reported through Python's `warnings`.

    Args:
        path: The file.
        time: The steps for which to give values: stamps, a `Timeline` or a number. Their zone is also that of
            stamps in the file that name none. Default: the start of each row of the file.
        **options: Those of a [table reference](../how-to/tables.md#options), such as `column`, `values`, `resample`,
            `fill` and `timezone`.

    Raises:
        InputError: The file or an option is wrong; the error gives the row, the column and the fix.
    """
    fields: dict[str, Any] = options | {"file": file_name(path)}
    reader = TableReader(Path())
    try:
        reference = ColumnReference(**fields)
        column = reader.column(reference)
    except InputError as error:
        error.component = error.component and "read_series"
        raise
    if time is None:
        runs = [_own_steps(reader, column)]
        index = runs[0].index
    else:
        horizon = Horizon.of(time if isinstance(time, Timeline) else Timeline(time))
        index = horizon.stamps
        runs = list(Steps.by_period(horizon, getattr(index, "tz", None)).values())
    if time is None and not isinstance(index, pd.DatetimeIndex):
        reference = reference.replace(by_position=True)
    values = reader.values(reference, *runs)
    for warning in reader.warnings:
        warnings.warn(warning, stacklevel=2)
    return pd.Series(values, index.rename("time"), name=next(iter(column.table.names(column.position)), None))


def _own_steps(reader: TableReader, column: Column) -> Steps:
    """A step for each row of the table, and with `fill` for each that is missing."""
    table, reference = column.table, column.reference
    if option := "resample" if reference.resample else "typical_year" if reference.typical_year else "":
        raise table.error(f"`{option}` needs the steps to match; pass them as `time`.")
    times = None if reference.by_position else reader.time_columns(table, reference)
    stamps = reader.stamps(table, reference) if times and times.has_year else None
    if stamps is None:
        if reference.values in ("amounts", "readings"):
            raise table.error(
                f"`values: {reference.values}` needs the length of a row, but there are no dates; pass `time`."
            )
        return Steps(pd.RangeIndex(len(table.rows)), np.ones(len(table.rows)))
    stamps = without_repeats(stamps, column.numbers)
    if reference.values in ("amounts", "readings") and not stamps.lengths.all():
        raise stamps.error("One stamp alone does not tell how long its row lasts; pass `time`.", 0)
    rows = column.intervals(stamps, HOUR)
    gaps = missing_rows(rows)
    if reference.fill is None and len(gaps.rows):
        table.warn(f"The series has {described_gaps(stamps, gaps)} `fill` adds the rows that are missing.")
    elif not (np.diff(rows.starts) % rows.lengths[:-1]).any():
        rows = rows.joined(in_rows(gaps, (int(rows.starts[0]), int(rows.ends[-1]))))
    else:  # A log, whose rows last until the next.
        rows = replace(rows, ends=np.append(rows.starts[1:], rows.ends[-1]))
    rows = rows.take(slice(-1)) if reference.values == "readings" else rows
    index = index_of(rows.starts, stamps.index.tz)
    zone = reference.timezone and index.tz and find_zone(reference.timezone)
    return Steps(index.tz_convert(zone) if zone else index, (rows.ends - rows.starts) / HOUR)
