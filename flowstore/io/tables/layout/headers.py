"""Tell the data in a raw table from the titles, names, units, totals and notes around it."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from flowstore.errors import InputError
from flowstore.io.tables.layout.cells import VALUE_KINDS, Kind, holds, kind_of, tidy
from flowstore.io.tables.layout.raw_table import RawTable

_SAMPLE_ROWS, _SAMPLE_COLUMNS = 120, 16
_MOST_HEADER_ROWS, _MOST_HEADINGS = 4, 5000
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|average|mean|mittelwert|min|max|generated|exported|created|erstellt)\b",
    re.IGNORECASE,
)
_LAST_LINE = re.compile(r"end of (report|file|data)|ende de[rs] (bericht|datei|daten)|^(ftr|eof)$", re.IGNORECASE)
_UNIT = re.compile(r"[\[(].*[\])]|(.*/)?[kMG]Wh?|%|°C|-|EUR|€")
_TIME_PART = re.compile("year|month|day", re.IGNORECASE)
_TIME_WORD = re.compile(
    r"time|date|zeit|datum|start|stamp|period|interval|^(von|bis|end|from|to$|day|tag|hour|begin|ab$)", re.IGNORECASE
)

_Kinds = tuple[Kind, ...]


@dataclass(frozen=True)
class Layout:
    """The parts of a table.

    Attributes:
        headers: The rows that may name the columns, the likeliest first.
        body: The data rows.
        titles: All rows above the data but the likeliest header.
        second_table: The number of the row at which another table begins, if one does.
        legend: The lines below the data.
    """

    headers: list[list[str]]
    body: RawTable
    titles: list[list[str]]
    second_table: int | None
    legend: list[str]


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
            headers, start = [*headers, raw.row(start)], start + 1  # units
    above = [raw.row(position) for position in range(min(start, _SAMPLE_ROWS))]
    body = raw.take(np.arange(start, len(raw)))
    if len(body):
        body = body.take(np.flatnonzero(~holds(body.column(0), r"^#($|[^A-Z]|[A-Z][a-z])")))
    if not len(body):
        raise InputError("The table has no rows of data.")
    body, second_table = _first_table(body, above)
    end = _end_of_data(body)
    return Layout(
        [[tidy(name) for name in row] for row in headers],
        body.take(np.arange(end)),
        [[tidy(cell) for cell in row] for row in above if row not in headers[:1]],
        second_table or (_table_above(raw, above) if header_row is None else None),
        [" ".join(body.row(position)).strip() for position in range(end, min(len(body), end + _SAMPLE_ROWS))],
    )


def starts_with_date(row: list[str]) -> bool:
    """Whether a row begins with a year, a month, a day and an hour or a period, and has values behind them."""
    parts = r"(19|20)\d\d,(0?[1-9]|1[0-2]),(0?[1-9]|[12]\d|3[01]),\d{1,3}"
    return len(row) > 4 and bool(re.fullmatch(parts, ",".join(cell.strip() for cell in row[:4])))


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
    return start + _numbers_the_columns(raw, start)


def _numbers_the_columns(raw: RawTable, position: int) -> bool:
    """Whether a row such as `Zone, 1, 2 … 24` is the header, though it looks like the data below it."""
    row = [cell.strip() for cell in raw.row(position)]
    numbers = [cell for cell in row if cell.isdecimal()]
    counts = len(numbers) >= 23 and any(numbers == list(map(str, range(n, n + len(numbers)))) for n in (0, 1))
    if not counts or position + 1 == len(raw) or kind_of(row[0]) is not Kind.TEXT or _holds(row, Kind.STAMP):
        return False
    return not position or 2 * _fill(raw.row(position - 1)) < len(numbers)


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
    if 0 < start < len(raw) and starts_with_date(raw.row(start)):
        nearest = _kinds(raw, start - 1)
        if nearest[0] is Kind.TEXT and set(nearest[:3]) != {Kind.TEXT}:
            return []
    for position in reversed(range(max(0, start - _MOST_HEADER_ROWS), start)):
        row = raw.row(position)
        follows_blank = bool(block) and raw.numbers[position + 1] - raw.numbers[position] > 1
        if follows_blank and _fill(row) <= max(map(_fill, block)) and not _is_units(block[-1]):
            break
        if not block or not _is_title(row, block, int(raw.widths[min(start, len(raw) - 1)])):
            block.append(row)
    if (
        len(block) == 1
        and not _fill(block[0][1:])
        and start < len(raw)
        and _kinds(raw, start)[:2] == (Kind.STAMP, Kind.NUMBER)
    ):
        return []  # a title over columns without names
    return sorted(
        block, key=lambda row: (_is_units(row), row is not block[0] and _holds(row, Kind.NUMBER), -_fill(row))
    )


def _is_title(row: list[str], below: list[list[str]], width: int) -> bool:
    """A line of its own, or details of the export such as its date, say nothing of the columns below them."""
    is_line = bool(row[0].strip()) and not _fill(row[1:]) and max(map(len, below)) > 1
    is_wider = any(map(_TIME_WORD.search, below[0])) and _fill(row) > _fill(below[0]) and _fill(row[width:]) > 0
    is_padded = _fill(row) > _fill(below[0]) > 2 and all(_TIME_PART.fullmatch(cell.strip()) for cell in below[0][:3])
    return is_line or is_wider or is_padded or _holds(row, Kind.STAMP)


def _holds(row: list[str], kind: Kind) -> bool:
    return any(kind_of(cell) is kind for cell in row[:_SAMPLE_COLUMNS])


def _fill(row: list[str]) -> int:
    return len({cell.strip() for cell in row} - {""})


def _is_units(row: list[str]) -> bool:
    names = [cell for cell in map(str.strip, row) if not _UNIT.fullmatch(cell)]
    return len(names) < len(row) and not any(map(_TIME_WORD.search, names))


def _first_table(body: RawTable, above: list[list[str]]) -> tuple[RawTable, int | None]:
    """Cut the rows where other names head other data. Exports that were joined repeat their header, and go on."""
    typical = _kinds(body, 0)
    values = [column for column, kind in enumerate(typical) if kind in VALUE_KINDS]
    if not values:
        return body, None
    key = next((column for column in values if typical[column] is not Kind.NUMBER), values[0])
    labels = [column for column, kind in enumerate(typical) if kind not in (Kind.NUMBER, Kind.EMPTY, Kind.MISSING)]
    is_kept, end = np.ones(len(body), dtype=bool), len(body)
    for position in np.flatnonzero(~holds(body.column(key)[:-1], r"\d"))[:_MOST_HEADINGS].tolist():
        row, following = body.row(position), body.row(position + 1)
        if row in above:
            is_kept[position] = False
            if following in above or _cells(following, labels) != _cells(body.row(0), labels):
                continue
        elif not _heads_data(body, position, key, values):
            continue
        end = position
        break
    return body.take(np.flatnonzero(is_kept[:end])), int(body.numbers[end]) if end < len(body) else None


def _heads_data(body: RawTable, position: int, key: int, values: list[int]) -> bool:
    """Whether a row has names where the rows above have values, and values follow it, perhaps after units."""
    kinds = _kinds(body, position)
    names = {cell for cell, kind in zip(body.row(position), kinds, strict=False) if kind is Kind.TEXT}
    has_values = 2 * sum(kinds[column] is Kind.NUMBER for column in values) >= len(values)
    if len(names) < 2 or has_values or (kinds[key] is not Kind.TEXT and key < body.widths[position]):
        return False
    return any(VALUE_KINDS & set(_kinds(body, below)) for below in range(position + 1, min(position + 3, len(body))))


def _table_above(raw: RawTable, above: list[list[str]]) -> int | None:
    """The row with the names of a shorter table, if stamped rows stand among the titles."""
    is_data = [kind_of(row[0]) is Kind.STAMP and _holds(row, Kind.NUMBER) for row in above]
    return next(
        (int(raw.numbers[row - 1]) for row in range(1, len(above) - 1) if is_data[row] and is_data[row + 1]), None
    )


def _cells(row: list[str], columns: list[int]) -> list[str]:
    return [row[column] for column in columns if column < len(row)]


def _end_of_data(body: RawTable) -> int:
    """Totals and notes below the data are left out."""
    end, typical = len(body), _kinds(body, 0)
    has_columns = sum(kind is not Kind.EMPTY for kind in typical) > 1
    if has_columns and typical[0] is Kind.STAMP:
        tail = list(
            takewhile(lambda row: _kinds(body, row)[0] is Kind.TEXT, range(end - 1, max(end - _SAMPLE_ROWS, 0), -1))
        )
        if tail and body.numbers[tail[-1]] - body.numbers[tail[-1] - 1] > 1:  # set off by an empty line
            end = tail[-1]
    while has_columns and end > max(1, len(body) - _SAMPLE_ROWS):
        kinds, cells = _kinds(body, end - 1), [cell.strip() for cell in body.row(end - 1, _SAMPLE_COLUMNS)]
        is_note = set(kinds) <= {Kind.TEXT, Kind.EMPTY} or any(map(_LAST_LINE.search, cells))
        if not is_note and (kinds == typical or not any(map(_SUMMARY.match, cells))):
            break
        end -= 1
    return end
