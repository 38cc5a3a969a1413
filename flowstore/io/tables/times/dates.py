"""Turn the text of time stamps into wall-clock times and UTC offsets."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flowstore.declare.arrays import Floats
from flowstore.io.tables.layout.cells import (
    HOUR_SPAN,
    INTERVAL,
    PVGIS_STAMP,
    STAMP,
    YEARLESS_STAMP,
    Kind,
    holds,
    month_number,
    tidy,
)
from flowstore.io.tables.layout.numbers import read_numbers
from flowstore.io.tables.layout.table import Table
from flowstore.io.tables.reference import TableReference
from flowstore.io.tables.times.hour_numbers import read_hour_numbers
from flowstore.io.tables.times.ticks import DAY, HOUR, index_of, ticks_of
from flowstore.io.tables.times.time_columns import SPREADSHEET_DAYS, TimeColumns, names_end

ZONE_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2,
    "EEST": 3, "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "DST": np.nan, "*": np.nan,  # These mark the hour that autumn repeats.
}  # fmt: skip
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_BARE_HOUR = r"^(\d+[-/.]\d+[-/.]\d+[ T]\d\d?)(\*?)$"
_DAY_SECONDS = 86_400
_FIX = "Write it like 2026-01-31 13:00, or describe its form with `time_format`."


@dataclass(frozen=True)
class WallTimes:
    """Stamps as written.

    Attributes:
        candidates: The wall-clock times; two if the day and the month could be swapped, the day-first one first.
        offsets: Seconds ahead of UTC; NaN where the stamp does not say.
        edge: "start" or "end" if the table or the user says which the stamps are.
        period: The seconds of each hour or period, if they are numbered through the day.
    """

    candidates: list[pd.DatetimeIndex]
    offsets: Floats
    edge: str | None = None
    period: float | None = None


def read_wall_times(table: Table, columns: TimeColumns, options: TableReference, day: str) -> WallTimes:
    """Parse the time columns; `day` is the date for a table that has only times of day."""
    cells, clock = _dates(table, columns, options, day), columns.clock
    if clock is not None and columns.date is not None and holds(cells, r"[1-9]\d?:|:\d?[1-9]").any():
        clock = None  # The dates have their times.
    if clock is not None:
        cells = pc.replace_substring_regex(cells, r"[ T]00:00[:0.]*$", "")
    is_numbered = clock is not None and table.kinds[clock] is not Kind.CLOCK
    if clock is not None and not is_numbered:
        cells = _joined(cells, _clocks(table, clock))
    if options.time_format and not (is_pvgis(table, columns) or (is_numbered and "%H" in options.time_format)):
        cells = _reformatted(table, columns.main, cells, options.time_format)
    times = _from_text(table, columns.main, cells, options.dayfirst)
    _check_parsed(table, columns, times.candidates[0])
    if is_numbered:
        seconds, period, edge = read_hour_numbers(table, columns, options.stamps)
        candidates = [days + (seconds * 1e6).astype("timedelta64[us]") for days in times.candidates]
        times = WallTimes(candidates, times.offsets, edge, period)
    else:
        named = [columns.main] if clock is None else [columns.main, clock]
        times = replace(times, edge=_edge(table, named, cells, options.stamps))
    return times if clock is None or columns.date is None else _past_midnight(table, columns, times)


def _past_midnight(table: Table, columns: TimeColumns, times: WallTimes) -> WallTimes:
    """Where the clock runs on past midnight under one date, as on a gas day, those rows lie on the next day."""
    ticks = ticks_of(times.candidates[0])
    dates = table.texts(columns.main).dictionary_encode().indices.to_numpy()
    opens_date = np.diff(dates, prepend=-1) != 0
    falls = np.flatnonzero((np.diff(ticks, prepend=ticks[0]) < -12 * HOUR) & ~opens_date)
    if not len(falls) or 2 * len(falls) >= (~opens_date).sum():  # The newest row may come first.
        return times
    first_row = np.flatnonzero(opens_date)[np.cumsum(opens_date) - 1]
    clock = ticks - ticks[first_row] // DAY * DAY
    is_next_day = clock < clock[first_row[falls]].min()
    if not is_next_day[falls].all() or (np.diff(clock + DAY * is_next_day)[~opens_date[1:]] < -HOUR).any():
        return times  # The rows are in another order, or of several series.
    only_midnight = not clock[is_next_day].any()
    if not only_midnight:
        problem = "The clock runs past midnight under one date, so this row and its like were put on the next day."
        table.warn(f"{problem} If that is wrong, sort the rows by time.", columns.clock, int(falls[0]))
    candidates = [index_of(ticks_of(wall) + DAY * is_next_day) for wall in times.candidates]
    return replace(times, candidates=candidates, edge=times.edge or ("end" if only_midnight else None))


def is_pvgis(table: Table, columns: TimeColumns) -> bool:
    """Whether the stamps are like `20200615:0510`: in UTC, and the moment that stands for its whole hour."""
    return bool(re.match(PVGIS_STAMP, table.cell(columns.main, 0)))


def _edge(table: Table, columns: list[int], cells: Any, chosen: str | None) -> str | None:
    if re.search(INTERVAL, table.cell(columns[-1], 0)):
        return "start"
    if chosen or not holds(cells[:50], r"\d:\d").any():  # A last day may be meant to count or not.
        return chosen
    is_end = names_end(table, columns) or (holds(cells, "[ T]24:00").any() and not holds(cells, "[ T]0?0:00").any())
    return "end" if is_end else None


def _dates(table: Table, columns: TimeColumns, options: TableReference, day: str) -> Any:
    """The dates or whole stamps, as text that has a year."""
    column = columns.date
    if column is None:
        return pa.repeat(pa.scalar(day, pa.large_string()), len(table.rows))
    if columns.month is not None:
        return _from_parts(table, columns.year, columns.month, column)
    if table.kinds[column] is Kind.NUMBER and columns.has_year and not options.time_format:
        return pa.array(_from_numbers(table, column, options.decimal).astype(str).fillna(""), pa.large_string())
    cells = table.texts(column)
    if is_pvgis(table, columns):
        is_hourly = len(pc.utf8_slice_codeunits(cells, 0, 11).unique()) == len(cells.unique())
        form = PVGIS_STAMP.replace(r"[0-5]\d", r"(\d\d)"), r"\1-\2-\3 \4:" + ("00" if is_hourly else r"\5")
        return pc.replace_substring_regex(cells, *form)
    if not options.time_format and re.match(_BARE_HOUR, table.cell(column, 0)):
        return pc.replace_substring_regex(cells, _BARE_HOUR, r"\1:00\2")
    if columns.has_year or options.time_format:
        return cells
    year = _any_year(holds(cells, r"(?i)^(29\D+0?2(\D|$)|0?2\D29|feb\D+29|29\W+feb)").any())
    mark = re.match(r"\d+([-/.])\d", cells[0].as_py())
    dated = pc.replace_substring_regex(cells, YEARLESS_STAMP, rf"\1{mark[1] if mark else ' '}{year} \2")
    return pc.utf8_rtrim_whitespace(dated)


def _any_year(has_leap_day: object) -> int:
    return 2000 if has_leap_day else 2001


def _from_parts(table: Table, year: int | None, month: int, day: int) -> Any:
    days, months = read_numbers(table, day, "."), read_numbers(table, month, ".")
    if table.kinds[month] is Kind.TEXT:
        months = _each_distinct(table.texts(month), month_number)
    years = _any_year(((months == 2) & (days == 29)).any()) if year is None else read_numbers(table, year, ".")
    parts = np.nan_to_num(np.broadcast_arrays(years, months, days)).clip(0, 9999).astype(int)
    return _joined(*(pa.array(part).cast(pa.large_string()) for part in parts), between="-")


def _joined(*parts: Any, between: str = " ") -> Any:
    return pc.binary_join_element_wise(*parts, pa.scalar(between, pa.large_string()))


def _clocks(table: Table, column: int) -> Any:
    # An empty time of day must not pass for midnight.
    return pc.replace_substring_regex(pc.replace_substring_regex(table.cells(column), HOUR_SPAN, r"\1:00"), "^$", "?")


def _from_numbers(table: Table, column: int, decimal: str | None) -> pd.DatetimeIndex:
    """Spreadsheet days, digits such as 20260131, or seconds or milliseconds since 1970."""
    values = read_numbers(table, column, decimal)
    values[~((values >= SPREADSHEET_DAYS[0]) & (values < 1e14))] = np.nan
    largest = np.nanmax(values, initial=0)
    if largest < SPREADSHEET_DAYS[1]:
        return pd.DatetimeIndex(np.datetime64("1899-12-30") + np.round(values * _DAY_SECONDS).astype("timedelta64[s]"))
    if form := _COMPACT.get(len(f"{largest:.0f}")):
        stamps = pd.to_datetime([f"{value:.0f}" for value in values], format=form, errors="coerce")
        if (stamps.isna() == np.isnan(values)).all() and 1900 < stamps.min().year < 2200:
            return stamps
    milliseconds = np.where(values < 1e8, np.nan, values if largest > 1e11 else values * 1000)
    return pd.DatetimeIndex(np.datetime64("1970-01-01") + milliseconds.astype("timedelta64[ms]"), tz="UTC")


def _reformatted(table: Table, column: int, cells: Any, form: str) -> Any:
    stamps = []
    for row, cell in enumerate(cells.to_pylist()):
        try:
            stamps.append(datetime.datetime.strptime(cell, form).isoformat())
        except (ValueError, re.error):
            raise table.error(f"{table.text(column, row)} does not fit `time_format` {form!r}.", column, row) from None
    return pa.array(stamps, pa.large_string())


def _from_text(table: Table, column: int, cells: Any, dayfirst: bool | None) -> WallTimes:
    with suppress(pa.ArrowInvalid):  # plain ISO stamps need no pattern
        stamps = pd.DatetimeIndex(cells.cast(pa.timestamp("ns")).to_numpy()).as_unit("us")
        return WallTimes([stamps], np.full(len(cells), np.nan))
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pa.array([tidy(cell) for cell in cells.to_pylist()], pa.large_string())
    parts = pc.extract_regex(cells, STAMP)
    seconds = _seconds_of_day(parts)
    offsets = _each_distinct(pc.struct_field(parts, "zone"), _offset)
    if np.isinf(offsets).any():
        row = int(np.argmax(np.isinf(offsets)))
        raise table.error(
            f"The zone in {table.text(column, row)} is unknown; use an offset such as -05:00.", column, row
        )
    if _are_interval_ends(offsets, seconds):
        offsets[:] = np.nan
    days = _day_candidates(parts, dayfirst)
    ticks = [np.round((day * _DAY_SECONDS + seconds) * 1e6).astype("timedelta64[us]") for day in days]
    return WallTimes([pd.DatetimeIndex(np.datetime64("1970-01-01") + tick) for tick in ticks], offsets)


def _each_distinct(cells: Any, parse: Any) -> Floats:
    """Parse each text once; there are far fewer distinct dates and hours than rows."""
    distinct = cells.fill_null("").dictionary_encode()
    values = np.array([parse(text) for text in distinct.dictionary.to_pylist()], dtype=float)
    return np.array(values[distinct.indices.to_numpy()])


def _seconds_of_day(parts: Any) -> Floats:
    hour, minute, second = (
        _each_distinct(pc.struct_field(parts, group), lambda text: float(text.replace(",", ".") or 0))
        for group in ("hour", "minute", "second")
    )
    half = _each_distinct(pc.struct_field(parts, "half"), lambda text: {"a": 0, "p": 12}.get(text[:1].lower(), np.nan))
    hour = np.where(np.isnan(half) | (hour > 12), hour, hour % 12 + half)
    seconds = hour * 3600 + minute * 60 + second
    return np.where((minute < 60) & (second < 60) & (seconds <= _DAY_SECONDS), seconds, np.nan)


def _offset(zone: str) -> float:
    if digits := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone):
        return int(f"{digits[1]}1") * (int(digits[2]) * 3600 + int(digits[3] or 0) * 60)
    return ZONE_HOURS.get(zone, np.inf) * 3600 if zone else np.nan


def _are_interval_ends(offsets: Floats, seconds: Floats) -> bool:
    """In `00:00-01:00, 01:00-02:00`, what looks like an offset moves on with the clock."""
    if not (offsets <= 0).all() or len(set(offsets)) < 2:
        return False
    _, counts = np.unique((-offsets - seconds) % _DAY_SECONDS, return_counts=True)
    return bool(counts.max() > 0.6 * len(offsets))


def _day_candidates(parts: Any, dayfirst: bool | None) -> list[Floats]:
    """Days since 1970, in the order of day and month that fits most rows, or in both."""
    orders = (True, False) if dayfirst is None else (dayfirst,)
    dates = pc.struct_field(parts, "date")
    candidates = [_each_distinct(dates, lambda text, order=order: _day(text, dayfirst=order)) for order in orders]
    faults = [np.isnan(days).sum() for days in candidates]
    best = [days for days, count in zip(candidates, faults, strict=True) if count == min(faults)]
    is_dotted = "." in (dates[0].as_py() or "")  # nobody writes month.day.year
    return best[:1] if is_dotted or np.array_equal(best[0], best[-1], equal_nan=True) else best


def _day(text: str, *, dayfirst: bool) -> float:
    fields = re.findall(r"\d+", text)
    if name := re.search(r"[A-Za-zäéû]+", text):
        fields = [fields[0], str(month_number(name[0])), *fields[1:]]
    if not fields:
        return np.nan
    if len(fields[0]) == 4:
        year, month, day = [*fields, "1"][:3]
    elif len(fields) < 3 or len(fields[2]) not in (2, 4) or re.fullmatch(r"\d\d-\d\d-\d\d", text):
        return np.nan
    else:
        day, month, year = fields if dayfirst or name else (fields[1], fields[0], fields[2])
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return (datetime.date(century + int(year), int(month), int(day)) - datetime.date(1970, 1, 1)).days
    except ValueError:
        return np.nan


def _check_parsed(table: Table, columns: TimeColumns, stamps: pd.DatetimeIndex) -> None:
    is_bad = ~((stamps.year > 1677) & (stamps.year < 2262))
    if is_bad.any():
        row = int(np.argmax(is_bad))
        text = " with ".join(table.text(column, row) for column in columns.used)
        is_heading = row > 0 and re.search(r"^\D{4}", table.cell(columns.main, row))
        fix = "If notes or a second table begin here, move them to a file of their own." if is_heading else _FIX
        raise table.error(f"Expected a time stamp, but found {text}. {fix}", columns.main, row)
