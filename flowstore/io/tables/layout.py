"""Tell the data in a raw table from the titles, names, units, totals and notes around it."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from flowstore.errors import InputError
from flowstore.io.tables.cells import VALUE_KINDS, Kind, kind_of, tidy
from flowstore.io.tables.raw_table import RawTable

_SAMPLE_ROWS, _SAMPLE_COLUMNS = 120, 16
_MOST_HEADER_ROWS = 4
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean|mittelwert|min|max)\b", re.IGNORECASE)

_Kinds = tuple[Kind, ...]


@dataclass(frozen=True)
class Layout:
    """The parts of a table.

    Attributes:
        headers: The rows that may name the columns, the likeliest first.
        body: The data rows.
    """

    headers: list[list[str]]
    body: RawTable


def find_layout(raw: RawTable, header_row: int | None) -> Layout:
    """Split a raw table; `header_row` overrides the search for the column names."""
    if header_row is None:
        start = _first_data_row(raw)
        headers = _header_rows(raw, start)
    else:
        if header_row not in raw.numbers:
            raise InputError(f"Row {header_row} is empty; set `header_row` to the row with the column names.")
        position = int(np.searchsorted(raw.numbers, header_row))
        headers, start = [raw.row(position)], position + 1
        if start < len(raw) and set(_kinds(raw, start)) <= {Kind.TEXT, Kind.EMPTY}:
            start += 1  # units
    body = raw.take(np.arange(start, _end_of_data(raw, start)))
    if len(body):
        is_comment = pc.match_substring_regex(body.column(0), r"^#($|[^A-Z]|[A-Z][a-z])").to_numpy(zero_copy_only=False)
        body = body.take(np.flatnonzero(~is_comment))
    if not len(body):
        raise InputError("The table has no rows of data.")
    return Layout([[tidy(name) for name in row] for row in headers], body)


def _kinds(raw: RawTable, position: int) -> _Kinds:
    kinds = [kind_of(cell) for cell in raw.row(position, _SAMPLE_COLUMNS)]
    return tuple(kinds + [Kind.EMPTY] * (_SAMPLE_COLUMNS - len(kinds)))


def _first_data_row(raw: RawTable) -> int:
    """Find the commonest pattern of values, then go up for as long as the rows are data too."""
    rows = [_kinds(raw, position) for position in range(min(len(raw), _SAMPLE_ROWS))]
    values: Counter[_Kinds] = Counter()
    for kinds in reversed(rows):
        values[kinds] += sum(kind in VALUE_KINDS for kind in kinds)
    if not values.total():
        return min(1, len(raw))
    typical = values.most_common(1)[0][0]
    start = rows.index(typical)
    while start and _is_data(rows[start - 1], typical, above=rows[start - 2] if start > 1 else None):
        start -= 1
    return start


def _is_data(row: _Kinds, typical: _Kinds, above: _Kinds | None) -> bool:
    columns = [column for column, kind in enumerate(typical) if kind in VALUE_KINDS]
    times = [column for column in columns if typical[column] is not Kind.NUMBER]
    if any(row[column] is typical[column] for column in times):
        return True
    if above is None:
        return False
    if any(row[column] is Kind.NUMBER for column in columns):
        # A faulty first row stands right below the names; it must be reported, not skipped as units.
        is_below_names = all(above[column] is Kind.TEXT for column in columns)
        return is_below_names or all(row[column] is not Kind.TEXT for column in columns)
    return {row[column] for column in columns} == {Kind.MISSING}


def _header_rows(raw: RawTable, start: int) -> list[list[str]]:
    """The unbroken block of rows above the data, fullest first, with rows of units after those of names."""
    block: list[list[str]] = []
    for position in reversed(range(max(0, start - _MOST_HEADER_ROWS), start)):
        row = raw.row(position)
        follows_blank = bool(block) and raw.numbers[position + 1] - raw.numbers[position] > 1
        if follows_blank and _fill(row) <= max(map(_fill, block)) and not _is_units(block[-1]):
            break
        block.append(row)
    return sorted(block, key=lambda row: (_is_units(row), -_fill(row)))


def _fill(row: list[str]) -> int:
    return len({cell.strip() for cell in row} - {""})


def _is_units(row: list[str]) -> bool:
    return any(re.fullmatch(r"[\[(].*[\])]|(.*/)?[kMG]Wh?|%|°C|-|EUR|€", cell.strip()) for cell in row)


def _end_of_data(raw: RawTable, start: int) -> int:
    """Totals and notes below the data are left out."""
    end = len(raw)
    has_columns = start < end and sum(kind is not Kind.EMPTY for kind in _kinds(raw, start)) > 1
    while has_columns and end > max(start + 1, len(raw) - _SAMPLE_ROWS):
        is_note = set(_kinds(raw, end - 1)) <= {Kind.TEXT, Kind.EMPTY}
        if not is_note and not any(_SUMMARY.match(cell.strip()) for cell in raw.row(end - 1, _SAMPLE_COLUMNS)):
            break
        if not is_note and _kinds(raw, end - 1) == _kinds(raw, start):
            break
        end -= 1
    return end
