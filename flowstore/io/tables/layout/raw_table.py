"""The cells of a text file or a worksheet, before any of them is understood."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flowstore.declare import limits
from flowstore.declare.arrays import Ints
from flowstore.errors import InputError, suggestion
from flowstore.io.tables.layout.cells import VALUE_KINDS, Kind, folded, kind_of
from flowstore.io.text import decode

_ROWS = pa.large_list(pa.large_string())
_SEPARATORS = "\t;|,"
_NO_SEPARATOR = "\x1f"
# What follows a comma must not pass for more digits, or for the end of an interval.
_SEVERAL_CELLS = re.compile(r"\d[-/:].*\d,(?! \d\d?:)|^[-\d.]+, \d+(?![\d:])|\d,  +-?\d+(?![\d:])")
_BLANK = r'^[\s\x{a0},;|"]*$'


@dataclass(frozen=True)
class RawTable:
    """The rows that are not blank, as lists of text of any length.

    Attributes:
        rows: An Arrow array of lists of text.
        numbers: The number of each row in the file, from 1.
        separator: What stood between the cells; none in a workbook or a file of one column.
        unknown_code_page: Whether letters beyond ASCII may have been misread.
    """

    rows: Any
    numbers: Ints
    separator: str | None = None
    unknown_code_page: bool = False

    @classmethod
    def from_columns(cls, columns: list[Any], numbers: Ints, separator: str | None) -> "RawTable":
        """The rows that some columns of text make."""
        count, width = len(numbers), len(columns)
        cells = pa.concat_arrays([column.cast(pa.large_string()) for column in columns])
        by_row = cells.take(np.arange(count * width).reshape(width, count).T.ravel())
        return cls(pa.LargeListArray.from_arrays(np.arange(count + 1) * width, by_row), numbers, separator)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def widths(self) -> Ints:
        """The number of cells in each row."""
        return np.asarray(np.diff(self.rows.offsets.to_numpy()))

    def row(self, position: int, most: int | None = None) -> list[str]:
        """The cells of one row."""
        cells: list[str] = self.rows[position].values[:most].to_pylist()
        return cells

    def column(self, position: int) -> Any:
        """The cells of one column, empty where a row is too short."""
        places = pa.array(self.rows.offsets.to_numpy()[:-1] + position, mask=self.widths <= position)
        return pc.utf8_trim_whitespace(self.rows.values.take(places).fill_null(""))

    def take(self, positions: Ints) -> "RawTable":
        """Some of the rows."""
        is_run = len(positions) and positions[-1] - positions[0] == len(positions) - 1
        rows = self.rows[positions[0] : positions[-1] + 1] if is_run else self.rows.take(positions)
        return RawTable(rows, self.numbers[positions], self.separator, self.unknown_code_page)


def read_delimited(path: Path, encoding: str | None, separator: str | None) -> RawTable:
    """The cells of a CSV or TSV file."""
    text, unknown_code_page = decode(path.read_bytes(), encoding)
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[declared.end() :], separator or declared[1]
    separator = separator or _find_separator(text)
    limits.UNPACKED_BYTES.check(len(text) + 8 * text.count(separator) + 40 * text.count("\n"), "The table")
    # Arrow splits many times faster than `csv`, which is needed only as far as there are quotes.
    cut = (text.find("\n", text.rfind('"')) + 1 or len(text)) if '"' in text else 0
    quoted, quoted_numbers = _filled(_split_quoted(text[:cut], separator))
    lines = pc.split_pattern(pa.array([text[cut:]], pa.large_string()), "\n").flatten()
    kept = np.flatnonzero(~pc.match_substring_regex(lines, _BLANK).to_numpy(zero_copy_only=False))
    rows = pc.split_pattern(lines.take(kept), separator).cast(_ROWS)
    numbers = np.concatenate([quoted_numbers, kept + text.count("\n", 0, cut) + 1])
    rows = pa.concat_arrays([quoted, rows]) if cut else rows
    return RawTable(rows, numbers, None if separator == _NO_SEPARATOR else separator, unknown_code_page)


def _split_quoted(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"The quote that opens in row {number} never closes; add or remove one.") from None


def _filled(rows: Iterable[tuple[int, list[str]]]) -> tuple[Any, Ints]:
    kept = {number: cells for number, cells in rows if any(map(str.strip, cells))}
    return pa.array(kept.values(), _ROWS), np.array(list(kept), dtype=np.int64)


def _find_separator(text: str) -> str:
    """The separator under which most of the first lines reads as numbers and stamps."""
    lines = [line[:300] for line in islice(io.StringIO(text[:2_000_000]), 60)]
    sample = "\n".join(line.rstrip("\n") for line in lines)
    present = [separator for separator in _SEPARATORS if separator in sample]
    if len(present) == 1 and present != [","]:
        return present[0]
    return max([*present, _NO_SEPARATOR], key=lambda separator: _fit(lines, separator))


def _fit(lines: list[str], separator: str) -> tuple[int, bool]:
    understood, has_names, splits_names = 0, False, False
    for line in lines:
        cells = next(_split_quoted(line, separator), (0, []))[1]
        kinds = [Kind.TEXT if _SEVERAL_CELLS.search(cell) else kind_of(cell) for cell in cells]
        understood += kinds.count(Kind.EMPTY) * (len(cells) > 1)
        understood += sum(len(cell) + 1 for cell, kind in zip(cells, kinds, strict=True) if kind in VALUE_KINDS)
        has_names |= Kind.TEXT in kinds
        splits_names |= len(cells) > 1 and Kind.TEXT in kinds
    # `1,5` fits a comma as well as a decimal comma; the header decides.
    return understood, has_names if separator == _NO_SEPARATOR else splits_names or not has_names


def read_workbook(path: Path, sheet: str | None) -> dict[str, RawTable]:
    """The cells of the named sheet of an xlsx file, or of each visible one."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            limits.UNPACKED_BYTES.check(sum(part.file_size for part in archive.infolist()), "The workbook")
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            sheets = load_workbook(stream, read_only=True, data_only=True, keep_links=False).worksheets
            return {found.title: RawTable(*_filled(_sheet_rows(found))) for found in _chosen(sheets, sheet)}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"This is no readable xlsx workbook ({error}); save it again as xlsx or CSV.") from None


def _chosen(sheets: list[Any], name: str | None) -> list[Any]:
    if name is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    if matching := [sheet for sheet in sheets if folded(sheet.title) == folded(name)]:
        return [sheet for sheet in matching if sheet.title == name] or matching
    raise InputError(f"There is no sheet {name!r}. {suggestion(name, (sheet.title for sheet in sheets))}")


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # many writers state a wrong extent
    size, ceiling = 0, limits.UNPACKED_BYTES.value
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        # One far cell pads its row with thousands of empty ones, which the archive's size does not show.
        size += 20 * len(values) + 100
        if size > ceiling:
            limits.UNPACKED_BYTES.check(size, "The workbook")
        yield number, ["" if value is None else _cell_text(value) for value in values]


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." else text  # so that 1.234 cannot pass for 1234
    if isinstance(value, datetime.datetime):
        # Stamps filled down by adding 1/24 drift by milliseconds.
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
