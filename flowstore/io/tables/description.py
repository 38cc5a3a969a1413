"""What the reader understands of a table, for people."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Floats
from flowstore.errors import InputError, counted
from flowstore.io.system_file.steps import edges_within
from flowstore.io.tables.layout.long_tables import series_column, telling_column, where_fix
from flowstore.io.tables.layout.numbers import read_numbers
from flowstore.io.tables.layout.table import Table, quoted
from flowstore.io.tables.layout.units import PRICE, unit_of
from flowstore.io.tables.reader import TableReader
from flowstore.io.tables.reference import ColumnReference, TableReference
from flowstore.io.tables.times.repeats import ZONE_FIX, is_long, without_repeats
from flowstore.io.tables.times.stamps import Stamps
from flowstore.io.tables.times.ticks import DAY, HOUR, duration, index_of, ticks_of
from flowstore.io.tables.times.time_columns import TimeColumns, step_number_columns, value_columns
from flowstore.io.tables.times.zones import find_zone, implied_zone, zone_name
from flowstore.io.tables.values.advice import described_gaps
from flowstore.io.tables.values.energy import energy_kind
from flowstore.io.tables.values.gaps import missing_rows
from flowstore.io.tables.values.intervals import Intervals
from flowstore.io.tables.values.missing_codes import coded_rows, likely_codes, spelled_codes
from flowstore.io.tables.values.scale import conversion, scale_option
from flowstore.io.text import encoding_of
from flowstore.time.step_lengths import usual_step

COLUMN_HEADINGS = ("Column", "Name", "Unit", "Least", "Most", "Total", "Empty")
_ZONE_FIX = "If this is local time with daylight saving, add its zone to the command, such as timezone=Europe/Berlin."


@dataclass
class Description:
    """What is understood of a table.

    Attributes:
        facts: About the file and its time, by name.
        columns: A row for each column of numbers.
        time: A timeline of even steps over the table, as a system file spells it.
        reference: One to the likeliest column.
        additions: The options that it needs in some systems.
        warnings: What is in doubt.
    """

    facts: dict[str, str] = field(default_factory=dict)
    columns: list[tuple[str, ...]] = field(default_factory=list)
    time: str = ""
    reference: str = ""
    additions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class _Series:
    """One series of a table, with as much of its time as is understood."""

    reference: ColumnReference
    table: Table
    times: TimeColumns | None = None
    stamps: Stamps | None = None


def describe(reference: ColumnReference) -> Description:
    """Read a table as far as it can be read. Of a long table, the first series is described."""
    reader, found = TableReader(Path()), Description()
    series = _first_series(reader, reference, found)
    table, reference, stamps = series.table, series.reference, series.stamps
    found.facts = dict(_file_facts(table, reference))

    numbers, codes = _numbers_and_codes(series, found)
    found.columns = [_column_facts(table, column, values) for column, values in numbers.items()]
    if coded := [f"{spelled_codes(own)} in column {table.label(column)}" for column, own in codes.items()]:
        found.facts["Missing"] = f"probably {', '.join(coded)}; counted as empty below"

    chosen = _likeliest(table, numbers) if reference.column is None else table.find(reference.column)
    if stamps:
        with _as_warning(found):
            stamps = without_repeats(stamps, None if chosen is None else numbers.get(chosen))
        found.facts |= _time_facts(stamps)
    else:
        found.facts["Time"] = "not understood" if found.warnings else "no dates; rows are matched in their order"

    if chosen in numbers:
        options = {"file": quoted(reference.file), "column": table.label(chosen)}
        options |= {"missing": spelled_codes(codes[chosen])} if chosen in codes else {}
        options |= _suggested(table, chosen, numbers[chosen], stamps) | _options(reference.replace(**table.assumed))
        _add_what_to_paste(found, options, unit_of(table, chosen), stamps, reference)
    found.facts = {name: fact.replace(ZONE_FIX, _ZONE_FIX) for name, fact in found.facts.items()}
    found.warnings = [warning.replace(ZONE_FIX, _ZONE_FIX) for warning in (*found.warnings, *reader.warnings)]
    return found


def _add_what_to_paste(
    found: Description, options: dict[str, str], unit: str, stamps: Stamps | None, reference: ColumnReference
) -> None:
    found.reference = _mapping(options)
    found.additions = list(_additions(unit, stamps, options))
    if stamps and not _is_typical_year(stamps):
        with _as_warning(found):
            keys = _timeline(stamps, reference, are_readings="readings" in options.get("values", ""))
            if keys and any(ZONE_FIX in text for text in (found.facts["Gaps"], *found.warnings)):
                # The number of steps depends on the zone, which is still to be named.
                of_table = {key: text for key, text in options.items() if key in TableReference.model_fields}
                keys = of_table | {"step": keys["step"]}
            found.time = _mapping(keys) if keys else ""


@contextmanager
def _as_warning(found: Description) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        found.warnings.append(error.problem)


def _first_series(reader: TableReader, reference: ColumnReference, found: Description) -> _Series:
    series = _Series(reference, reader.table(reference, reference.column))
    with _as_warning(found):
        series.times = reader.time_columns(series.table, reference)
        zone = implied_zone(series.table, series.times) if series.times else None
        series.stamps = reader.stamps(series.table, reference, zone, any_year=True)
        while series.stamps and (column := _several_series(series.stamps)) is not None:
            found.warnings.append(where_fix(series.table, column))
            first = {series.table.name(column): series.table.texts(column)[0].as_py()}
            series.reference = reference = reference.replace(where=dict(reference.where or {}) | first)
            series.table = reader.table(reference, reference.column)
            series.stamps = reader.stamps(series.table, reference, zone, any_year=True)
    return series


def _numbers_and_codes(series: _Series, found: Description) -> tuple[dict[int, Floats], dict[int, list[float]]]:
    """The numbers of each column of values, and the codes for missing values that were taken out of some."""
    table, numbers, codes = series.table, {}, {}
    for column in sorted(set(value_columns(table, series.times)) - set(step_number_columns(table))):
        with _as_warning(found):
            reference = series.reference
            read = read_numbers(table, column, reference.decimal)
            if reference.missing is None and (likely := likely_codes(table, read)):
                codes[column], reference = likely, reference.replace(missing=tuple(likely))
            numbers[column] = np.where(coded_rows(table, column, reference), np.nan, read)
    return numbers, codes


def _several_series(stamps: Stamps) -> int | None:
    if not is_long(stamps):
        return series_column(stamps.table)
    repeated = stamps.ticks[np.argmin(np.diff(stamps.ticks))]
    return telling_column(stamps.table, stamps.rows[stamps.ticks == repeated], stamps.columns.used)


def _file_facts(table: Table, reference: ColumnReference) -> Iterator[tuple[str, str]]:
    yield "Table", table.title
    if table.raw and table.title == reference.file:
        yield "Encoding", reference.encoding or encoding_of(Path(reference.file.replace("\\", "/")).read_bytes())
        yield "Separator", repr(table.separator) if table.separator else "none"
    names = [table.name(column) for column in range(table.width) if table.names(column)]
    yield "Header", ", ".join(names[:12]) + ", …" * (len(names) > 12) or "none"
    yield "Data", f"{counted(len(table.rows), 'row')}, in lines {table.rows[0]} to {table.rows[-1]} of the file"


def _time_facts(stamps: Stamps) -> dict[str, str]:
    table, rows = stamps.table, _rows(stamps)
    edge = "ends" if stamps.times.edge == "end" or stamps.looks_like_ends else "starts"
    role = (
        "numbered through the day"
        if stamps.times.period
        else f"{'probably ' * stamps.looks_like_ends}the {edge} of intervals"
    )
    zone = stamps.index.tz or stamps.zone
    lengths, counts = np.unique(stamps.lengths, return_counts=True)
    steps = ", ".join(duration(length) for length in lengths[np.argsort(-counts)][:3]) + ", …" * (len(lengths) > 3)
    span, gaps = _span(stamps), missing_rows(rows)
    is_typical = _is_typical_year(stamps)
    return {
        "Time": f"{' + '.join(map(table.label, stamps.columns.used))}, {role}",
        "Zone": str(zone or "none stated, so the timeline's; to try one here, add timezone=Europe/Berlin"),
        "Step": steps if lengths.any() else "unknown",
        "Span": "a typical year, or a part of one" if is_typical else f"{span[0]} to {span[1]}",
        "Gaps": described_gaps(stamps, gaps) if len(gaps.rows) and not is_typical else "none",
    }


def _span(stamps: Stamps, *, are_readings: bool = False) -> pd.DatetimeIndex:
    """The first instant that the rows tell of, and the last."""
    rows, index = _rows(stamps), stamps.index
    if are_readings:
        ticks = rows.ends if stamps.times.edge == "end" or stamps.columns.end is not None else rows.starts
    elif not stamps.looks_like_ends:
        ticks = np.append(rows.starts, rows.ends[-1])
    elif index.is_normalized and index.is_month_end.all():
        return pd.DatetimeIndex([index[0].replace(day=1), index[-1] + pd.DateOffset(days=1)])
    else:
        ticks = np.append(rows.starts[0] - rows.lengths[0], rows.starts)
    return index_of(ticks[[0, -1]], index.tz)


def _timeline(stamps: Stamps, reference: ColumnReference, *, are_readings: bool) -> dict[str, str]:
    span = _span(stamps, are_readings=are_readings)
    step = "1month" if stamps.looks_like_ends and stamps.index.is_normalized else usual_step(stamps.index)
    if step is None:  # A log, whose stamps keep no step.
        first, last = ticks_of(span)
        step, span = "15min", index_of(np.array([first + -first % (HOUR // 4), last]), span.tz)
    span = span.tz_convert(find_zone(reference.timezone)) if span.tz and reference.timezone else span
    edges = edges_within(span[0], span[1], step)
    if len(edges) < 2:
        return {}
    keys = {"start": str(edges[0].tz_localize(None)).removesuffix(":00"), "step": step, "steps": str(len(edges) - 1)}
    return keys | ({"timezone": quoted(zone_name(span.tz))} if span.tz else {})


def _rows(stamps: Stamps) -> Intervals:
    return Intervals.of_rows(stamps.ticks, stamps.lengths, np.zeros(len(stamps.rows)), stamps.rows)


def _is_typical_year(stamps: Stamps) -> bool:
    """Whether it is a weather file, the dates have no year, or the months come from years of their own."""
    months = np.unique(stamps.index.year * 12 + stamps.index.month)
    return (
        stamps.table.is_epw
        or not stamps.columns.has_year
        or (len(set(months % 12)) == len(months) and np.ptp(months) > 12)
    )


def _column_facts(table: Table, column: int, numbers: Floats) -> tuple[str, ...]:
    known = numbers[~np.isnan(numbers)]
    is_counter = energy_kind(table, column, numbers) == "readings"
    figures = (known.min(), known.max(), np.ptp(known) if is_counter else known.sum()) if len(known) else ()
    name = table.name(column) if table.names(column) else ""
    return (
        str(column + 1),
        name,
        unit_of(table, column),
        *(f"{figure:,.0f}" if 1e7 <= abs(figure) < 1e15 else f"{figure:,.8g}" for figure in figures),
        *[""] * (3 - len(figures)),
        str(len(numbers) - len(known)),
    )


def _likeliest(table: Table, numbers: dict[int, Floats]) -> int | None:
    """The first column that varies, preferably one with a unit."""
    return min(
        numbers, key=lambda column: (len(np.unique(numbers[column])) < 2, not unit_of(table, column)), default=None
    )


def _suggested(table: Table, column: int, numbers: Floats, stamps: Stamps | None) -> dict[str, str]:
    kind = None if re.search(PRICE, table.name(column), re.IGNORECASE) else energy_kind(table, column, numbers)
    options = {"values": kind} if kind else {}
    if stamps is None:
        return options
    is_typical, rows = _is_typical_year(stamps), _rows(stamps)
    gaps = missing_rows(rows)
    if stamps.looks_like_ends or (kind == "readings" and stamps.columns.end is not None):
        options["stamps"] = "end"
    if is_typical:
        options["typical_year"] = "true"
    is_clock_change = stamps.index.tz is None and len(gaps.rows) == 1 and "timezone" in described_gaps(stamps, gaps)
    if np.isnan(numbers[stamps.rows]).sum() or (len(gaps.rows) and not is_typical and not is_clock_change):
        is_irregular = ((gaps.ends - gaps.starts) % gaps.lengths).any()
        is_sparse = 4 * len(gaps.rows) > len(rows.rows) and rows.lengths[0] < HOUR / 12
        is_log = kind is None and (is_irregular or is_sparse)
        options["fill"] = "previous" if is_log else "interpolate"
    return options | {"resample": "mean"}


def _additions(unit: str, stamps: Stamps | None, options: dict[str, str]) -> Iterator[str]:
    """The table cannot tell the unit of the bus or the year of the timeline."""
    for bus in ("kW", "MW") if "scale" not in options else ():
        factor = conversion(unit, bus) or conversion(unit, f"money/{bus}h")
        if factor and not np.isclose(factor, 1):
            yield f"At a bus in {bus}, add {scale_option(factor)}."
    if stamps and "typical_year" not in options and np.ptp(stamps.ticks) < 366 * DAY:
        yield "For steps in another year, add `typical_year: true`."


def _mapping(entries: dict[str, str]) -> str:
    return "{" + ", ".join(f"{key}: {value}" for key, value in entries.items()) + "}"


def _options(reference: ColumnReference) -> dict[str, str]:
    def spelled(value: Any) -> str:
        if isinstance(value, dict):
            return _mapping({quoted(key): spelled(cell) for key, cell in value.items()})
        if isinstance(value, tuple):
            return f"[{', '.join(map(spelled, value))}]"
        return quoted(value) if isinstance(value, str) else str(value).lower()

    return {
        name: spelled(value) for name, value in reference if name in reference.model_fields_set and value is not None
    }
