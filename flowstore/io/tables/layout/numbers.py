"""Read a column of numbers, whichever marks it uses for decimals and thousands."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flowstore.declare.arrays import Floats
from flowstore.io.tables.layout.cells import Kind, split_number, tidy
from flowstore.io.tables.layout.table import Table

_FORMS = {
    mark: re.compile(rf"-?(inf|(\d*|[1-9]\d{{0,2}}([{other}' ]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?)")
    for mark, other in (".,", ",.")
}
_MAYBE_GROUPED = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_EVIDENCE_ROWS = 200


def read_numbers(table: Table, column: int, decimal: str | None) -> Floats:
    """The values of a column, with NaN for each cell that is no number."""
    cells = table.cells(column)
    if pa.types.is_timestamp(cells.type):
        return np.full(len(cells), np.nan)
    if pa.types.is_floating(cells.type):
        return np.array(cells.to_numpy(zero_copy_only=False))
    for mark, other in (".,", ",."):
        if not _holds(cells, other) and (decimal == mark or not _may_be_grouped(cells, mark)):
            with suppress(pa.ArrowInvalid):
                plain = cells if mark == "." else pc.replace_substring(cells, ",", ".")
                return np.array(plain.cast(pa.float64()).to_numpy())
    distinct = cells.dictionary_encode()
    places = distinct.indices.to_numpy()
    numbers = [split_number(tidy(cell)) for cell in distinct.dictionary.to_pylist()]
    _check_units(table, column, [number[1] if number else "" for number in numbers], places)
    by_point, by_comma = _both_readings(numbers)
    is_open = np.isfinite(by_point) & np.isfinite(by_comma) & (by_point != by_comma)
    if decimal is None and is_open.any():
        decimal = _shown_mark(by_point, by_comma) or _settle(table, column, int(np.argmax(is_open[places])))
    first, second = (by_comma, by_point) if decimal == "," else (by_point, by_comma)
    values: Floats = np.where(np.isnan(first), second, first)[places]
    return values


def _holds(cells: Any, mark: str) -> bool:
    return bool(pc.any(pc.match_substring(cells, mark)).as_py())


def _may_be_grouped(cells: Any, mark: str) -> bool:
    """Whether the column holds the mark, and each time it could be one for thousands."""
    for part in (cells[:20], cells):
        marked = part.filter(pc.match_substring(part, mark))
        if len(marked) and not pc.all(pc.match_substring_regex(marked, _MAYBE_GROUPED)).as_py():
            return False
    return bool(len(marked))


def _both_readings(numbers: list[tuple[str, str] | None]) -> tuple[Floats, Floats]:
    by_point, by_comma = (
        np.array([_value(number[0], mark) if number else np.nan for number in numbers]) for mark in ".,"
    )
    return by_point, by_comma


def _value(digits: str, mark: str) -> float:
    if not _FORMS[mark].fullmatch(digits):
        return np.nan
    return float(re.sub(f"[^-+0-9eEinf{mark}]", "", digits).replace(",", "."))


def _shown_mark(by_point: Floats, by_comma: Floats) -> str | None:
    """The decimal mark, if some numbers can be read with it alone and none with the other alone."""
    point = (np.isnan(by_comma) & ~np.isnan(by_point)).any()
    comma = (np.isnan(by_point) & ~np.isnan(by_comma)).any()
    return None if point == comma else "." if point else ","


def _settle(table: Table, column: int, row: int) -> str:
    """The decimal mark for a column in which all numbers are like 1.234, from the rest of the file."""
    cell = table.cells(column)[row].as_py()
    mark = "," if "," in cell else "."
    separator = table.separator
    if mark == "." and separator == "," and not _holds(_head(table), ","):
        return "."
    others = [split_number(tidy(other)) for other in _head(table).unique().to_pylist()]
    if shown := _shown_mark(*_both_readings(others)):
        return shown
    if mark == "." and separator != ";":
        return "."
    problem = f"{cell!r} may hold a decimal mark or a thousands mark"
    if mark == "," and separator in (",", ";"):
        # Programs separate with semicolons where the comma is the decimal mark, and with commas where it is not.
        usual, other = (",", ".") if separator == ";" else (".", ",")
        read, unread = (_value(re.sub(r"[^-0-9,]", "", cell), each) for each in (usual, other))
        fix = f'Set `decimal: "{usual}"` to confirm that; or `decimal: "{other}"` if it is {unread:g}.'
        table.warn(f"{problem}. It was read as {read:g}. {fix}", column, row)
        table.assumed["decimal"] = usual
        return usual
    raise table.error(f'{problem}. Name the decimal mark with `decimal: "."` or `decimal: ","`.', column, row)


def _head(table: Table) -> Any:
    """The first cells of all columns of numbers, as text."""
    if table.raw is None:
        return pa.array([], pa.large_string())
    rows = table.raw.take(np.arange(min(len(table.rows), _EVIDENCE_ROWS)))
    columns = [column for column, kind in enumerate(table.kinds) if kind is Kind.NUMBER][:20]
    return pa.concat_arrays([rows.column(column) for column in columns or [0]])


def _check_units(table: Table, column: int, units: list[str], places: Any) -> None:
    """A unit typed beside the numbers is harmless only if it is always the same."""
    first = next(filter(None, units), "")
    for place, unit in enumerate(units):
        if unit == "%" or unit not in ("", first):
            row = int(np.argmax(places == place))
            fix = (
                "Remove the signs and set `scale: 0.01`" if unit == "%" else f"Other rows are in {first}; use one unit"
            )
            raise table.error(f"{table.text(column, row)} is not a plain number. {fix}.", column, row)
