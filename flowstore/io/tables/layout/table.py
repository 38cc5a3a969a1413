"""A table with named columns, from any of the file formats."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flowstore.declare.arrays import Ints
from flowstore.errors import InputError, suggestion
from flowstore.io.tables.layout.cells import VALUE_KINDS, Kind, folded, holds, kind_of, tidy
from flowstore.io.tables.layout.headers import find_layout
from flowstore.io.tables.layout.raw_table import RawTable
from flowstore.io.text import misreadings, shown


class TableError(InputError):
    """A fault whose text already says where in which table it lies."""


def quoted(text: str) -> str:
    """Text as a system file spells it."""
    return "'" + text.replace("'", "''") + "'" if text.isprintable() else json.dumps(text)


def _without_unit(name: str) -> str:
    return folded(re.sub(r"[\[(][^\[(]*[\])]$", "", tidy(name)))


def _before_unit(name: str) -> str:
    return folded(tidy(name).partition("[")[0])


_SPELLINGS: tuple[Callable[[str], str], ...] = (tidy, folded, _without_unit, _before_unit)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of cells, with what is needed to point at any one of them.

    Attributes:
        title: The file, and the sheet if there is one.
        headers: The rows that may name the columns, the likeliest first.
        rows: The number of each data row in the file.
        width: The number of columns.
        cells: Gives a column as an Arrow array: text, unless the format has types.
        raw: The data rows, if the table was text.
        warnings: What was assumed while reading it.
        titles: The rows above the data but for the likeliest header.
        note: A sentence for every error, if a part of the file was left out.
        only_values: The one column of values, if all others are known to label them.
        legend: The lines below the data.
        assumed: The options that would confirm what was assumed.
    """

    title: str
    headers: list[list[str]]
    rows: Ints
    width: int
    cells: Callable[[int], Any]
    raw: RawTable | None = None
    warnings: list[str] = field(default_factory=list)
    titles: list[list[str]] = field(default_factory=list)
    note: str = ""
    only_values: int | None = None
    legend: list[str] = field(default_factory=list)
    assumed: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_raw(cls, title: str, raw: RawTable, header_row: int | None) -> "Table":
        """Find the table in the cells of a text file or a sheet."""
        layout = find_layout(raw, header_row)
        body = layout.body
        width = max([int(body.widths[0]), *map(len, layout.headers)])
        note = ""
        if row := layout.second_table:
            note = f"A second table begins at row {row} and is left out; `header_row: {row}` reads that one."
        return cls(
            title,
            layout.headers,
            body.numbers,
            width,
            body.column,
            raw=body,
            warnings=[f"{title}: {note}"] if note else [],
            titles=layout.titles,
            note=note,
            legend=layout.legend,
        )

    @property
    def separator(self) -> str | None:
        """What stood between the cells of a text file."""
        return self.raw.separator if self.raw else None

    def take(self, positions: Ints) -> "Table":
        """Some of the rows."""
        raw = self.raw.take(positions) if self.raw else None
        cells = raw.column if raw else lambda column: self.cells(column).take(positions)
        return replace(self, rows=self.rows[positions], cells=cells, raw=raw, warnings=list(self.warnings))

    def rearranged(self, names: list[str], columns: list[Any], rows: Ints) -> "Table":
        """A table of other columns, whose cells came from these rows of the file. The last has the values."""
        raw = RawTable.from_columns(columns, rows, self.separator)
        return replace(
            self, headers=[names], rows=rows, width=len(names), cells=raw.column, raw=raw, only_values=len(names) - 1
        )

    def texts(self, column: int) -> Any:
        """A column as text, whatever its type."""
        return self.cells(column).cast(pa.large_string()).fill_null("")

    def names(self, column: int) -> list[str]:
        """All that the header rows say about a column."""
        return [row[column] for row in self.headers if column < len(row) and row[column]]

    def name(self, column: int) -> str:
        """The likeliest name of a column, or its number."""
        return next(iter(self.names(column)), str(column + 1))

    def label(self, column: int) -> str:
        """How a reference names a column: by its name if that is its alone, else by its position."""
        return (
            quoted(self.name(column))
            if self.names(column) and self.matches(self.name(column)) == [column]
            else str(column + 1)
        )

    def cell(self, column: int, row: int) -> str:
        """The text of one cell."""
        if self.raw:
            return "".join(self.raw.rows[row].values[column : column + 1].to_pylist()).strip()
        return str(self.cells(column)[row : row + 1].cast(pa.large_string())[0].as_py() or "")

    def text(self, column: int, row: int) -> str:
        """One cell, for a message."""
        return shown(value) if (value := self.cell(column, row)) else "an empty cell"

    @property
    def is_epw(self) -> bool:
        """Whether it is a weather file of EnergyPlus."""
        return [row[0] for row in self.titles[:1]] == ["LOCATION"]

    def error(self, problem: str, column: int | None = None, row: int | None = None) -> TableError:
        """An error that names the file, and the row and the column where they are known."""
        return TableError(f"{self.place(column, row)}: {problem} {self.note}".rstrip())

    def warn(self, problem: str, column: int | None = None, row: int | None = None) -> None:
        """Note what was assumed, and where."""
        if (warning := f"{self.place(column, row)}: {problem}") not in self.warnings:
            self.warnings.append(warning)

    def place(self, column: int | None, row: int | None = None) -> str:
        """The file, the row and the column, for a message."""
        place = [self.title]
        place += [] if row is None else [f"row {self.rows[row]}"]
        place += [] if column is None else [f"column {shown(self.name(column)) if self.names(column) else column + 1}"]
        return ", ".join(place)

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column holds, going by a few rows spread over the table."""
        rows = np.unique(np.linspace(0, len(self.rows) - 1, 7).astype(int))
        if self.raw is None:
            return [_typed_kind(self.cells(column).take(rows)) for column in range(self.width)]
        sample = [self.raw.row(row, self.width) for row in rows]
        return [_common_kind([row[column] for row in sample if column < len(row)]) for column in range(self.width)]

    @cached_property
    def columns_of(self) -> dict[Kind, list[int]]:
        """The columns of each kind."""
        return {kind: [column for column, found in enumerate(self.kinds) if found is kind] for kind in Kind}

    def matches(self, name: str | int) -> list[int]:
        """The columns that a name means, spelled exactly if there are any, else loosely; or the one at a position."""
        by_position = [name - 1] if isinstance(name, int) and 0 < name <= self.width else []
        return next((columns for columns, _ in self._lookups(name)), by_position)

    def called(self, pattern: re.Pattern[str]) -> list[int]:
        """The columns with a name that fits a pattern, in small letters and without spaces."""
        return [column for column in range(self.width) if any(map(pattern.fullmatch, map(folded, self.names(column))))]

    def find(self, name: str | int) -> int:
        """The one column that a name or a position means."""
        columns, header = self.matches(name), next(self._lookups(name), ([], 0))[1]
        if not columns:
            known = [known for known in (self.headers[0] if self.headers else []) if known]
            fix = (
                suggestion(name, known)
                if known and isinstance(name, str)
                else f"Give a position from 1 to {self.width}."
            )
            raise self.error(f"There is no column {shown(name) if isinstance(name, str) else name}. {fix}")
        if len(columns) > 1:
            numbers = " and ".join(str(column + 1) for column in columns[:5])
            raise self.error(
                f"The columns {numbers} are each called {shown(str(name))}; give the position in place of the name."
            )
        if isinstance(name, int) and 0 < name <= self.width and columns != [name - 1]:
            self.warn(f'{name} was taken as a name, not as a position. If that is meant, write "{name}".', columns[0])
        if self.names(columns[0]) or not self.raw or np.ptp(self.raw.widths):
            self.check_width(header)
        return columns[0]

    def check_width(self, header: int = 0) -> None:
        """Refuse rows with more cells than there are names: their values would land in the wrong columns."""
        if header < len(self.headers) and (row := self._overlong_rows[header]) is not None:
            raise self.error(
                f"The row has more cells than the header has names. If numbers hold a {self.separator!r}, "
                "put them in quotes or save with another separator; else name every column, or set `header_row`.",
                row=row,
            )

    @cached_property
    def _overlong_rows(self) -> list[int | None]:
        return [self._first_overlong_row(header) for header in self.headers]

    def _first_overlong_row(self, header: list[str]) -> int | None:
        if not self.raw or not self.separator:
            return None
        named = max((column + 1 for column, name in enumerate(header) if name), default=0)
        rest = pc.list_slice(self.raw.rows, named)
        cells, rows = rest.flatten(), pc.list_parent_indices(rest).to_numpy()
        # Remarks are harmless where no comma can have pushed them there; so is all that has an empty name.
        has_room, is_remark = self.raw.widths[rows] <= len(header), ~holds(cells, r"^\s*[-+]?[\d\s.,]*$")
        is_harmless = has_room & is_remark if self.separator == "," else has_room | is_remark
        rows = rows[holds(cells, r"\S") & ~is_harmless]
        return int(rows[0]) if len(rows) else None

    def _lookups(self, name: str | int) -> Iterator[tuple[list[int], int]]:
        if isinstance(name, int) and 0 < name <= self.width:  # A column may be called 2 all the same.
            if self.headers and (called := self._columns_by_name[0][0].get(str(name))):
                yield called, 0
            return
        name = str(name)
        # In a file of unknown code page, the name that is asked for shows which one it is.
        guesses = [name, *misreadings(name)] if self.raw and self.raw.unknown_code_page else [name]
        for header, by_spelling in enumerate(self._columns_by_name):
            for spelling, columns_by_name in zip(_SPELLINGS, by_spelling, strict=True):
                for guess in guesses:
                    if columns := columns_by_name.get(tidy(guess) if spelling is tidy else folded(guess)):
                        yield columns, header

    @cached_property
    def _columns_by_name(self) -> list[list[dict[str, list[int]]]]:
        return [[_grouped(header, spelling) for spelling in _SPELLINGS] for header in self.headers]


def _grouped(header: list[str], spelling: Callable[[str], str]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for column, name in enumerate(header):
        if name:
            groups.setdefault(spelling(name), []).append(column)
    return groups


def _common_kind(cells: list[str]) -> Kind:
    kinds = [kind_of(cell) for cell in cells]
    values = [kind for kind in kinds if kind in VALUE_KINDS]
    return max(values, key=values.count) if values else Kind.TEXT if Kind.TEXT in kinds else Kind.EMPTY


def _typed_kind(cells: Any) -> Kind:
    if pa.types.is_timestamp(cells.type):
        return Kind.STAMP
    return Kind.NUMBER if pa.types.is_floating(cells.type) else _common_kind(cells.to_pylist())
