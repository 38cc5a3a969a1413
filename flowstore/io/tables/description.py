"""What the reader understands of a table, for people."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from flowstore.declare.arrays import Floats
from flowstore.errors import InputError
from flowstore.io.tables.layout.long_tables import series_column, telling_column, where_fix
from flowstore.io.tables.layout.numbers import read_numbers
from flowstore.io.tables.layout.table import Table, quoted
from flowstore.io.tables.layout.units import unit_of
from flowstore.io.tables.reader import TableReader
from flowstore.io.tables.reference import ColumnReference
from flowstore.io.tables.times.repeats import is_long, without_repeats
from flowstore.io.tables.times.stamps import Stamps
from flowstore.io.tables.times.ticks import HOUR, duration, index_of
from flowstore.io.tables.times.time_columns import TimeColumns, step_number_columns, value_columns
from flowstore.io.tables.times.zones import implied_zone
from flowstore.io.tables.values.advice import counted, described_gaps
from flowstore.io.tables.values.energy import energy_kind
from flowstore.io.tables.values.gaps import missing_rows
from flowstore.io.tables.values.intervals import Intervals
from flowstore.io.tables.values.missing_codes import coded_rows, likely_codes, spelled_codes
from flowstore.io.text import encoding_of

COLUMN_HEADINGS = ("Column", "Name", "Unit", "Least", "Most", "Total", "Empty")


@dataclass
class Description:
    """Facts about a table, a row for each column of numbers, a reference to one of them, and what is in doubt."""

    facts: dict[str, str] = field(default_factory=dict)
    columns: list[tuple[str, ...]] = field(default_factory=list)
    reference: str = ""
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
        options |= _suggested(table, chosen, numbers[chosen], stamps) | _options(reference)
        found.reference = "{" + ", ".join(f"{name}: {value}" for name, value in options.items()) + "}"
    found.warnings += reader.warnings
    return found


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
    span = index_of(
        np.array([rows.starts[0], rows.ends[-1]]) - rows.lengths[0] * stamps.looks_like_ends, stamps.index.tz
    )
    gaps = missing_rows(rows)
    is_typical = _is_typical_year(stamps)
    return {
        "Time": f"{' + '.join(map(table.label, stamps.columns.used))}, {role}",
        "Zone": str(zone or "none stated, so the timeline's; to try one here, add timezone=Europe/Berlin"),
        "Step": steps if lengths.any() else "unknown",
        "Span": "a typical year, or a part of one" if is_typical else f"{span[0]} to {span[1]}",
        "Gaps": described_gaps(stamps, gaps) if len(gaps.rows) and not is_typical else "none",
    }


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
    kind = energy_kind(table, column, numbers)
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


def _options(reference: ColumnReference) -> dict[str, str]:
    def spelled(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{quoted(key)}: {spelled(cell)}" for key, cell in value.items()) + "}"
        if isinstance(value, tuple):
            return f"[{', '.join(map(spelled, value))}]"
        return quoted(value) if isinstance(value, str) else str(value).lower()

    return {
        name: spelled(value) for name, value in reference if name in reference.model_fields_set and value is not None
    }
