"""Open the file that a reference names, whatever its format, and find the table in it."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from flowstore.errors import InputError
from flowstore.io.tables.layout.cells import folded
from flowstore.io.tables.layout.nem12 import from_nem12, is_nem12
from flowstore.io.tables.layout.parquet import read_parquet
from flowstore.io.tables.layout.raw_table import RawTable, read_delimited, read_workbook
from flowstore.io.tables.layout.table import Table
from flowstore.io.tables.reference import TableReference
from flowstore.io.text import first_bytes


class TableFiles:
    """The files in and around a folder, each read once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._raw_tables = cache(self._read_raw_tables)
        self._tables = cache(self._read_tables)

    def path(self, file: str) -> Path:
        """Where a file lies, also if its name was written on Windows."""
        return self._folder / file.replace("\\", "/")

    def table(self, reference: TableReference, column: str | int | None, suits: Callable[[Table], bool]) -> Table:
        """The table of a file, or of a workbook the one sheet that suits."""
        source = (reference.file, reference.sheet, reference.encoding, reference.separator)
        tables = self._tables(*source, reference.header_row)
        if len(tables) == 1 and _has_numbers_for_names(tables[0], column):
            tables = self._tables(*source, int(tables[0].rows[0]))
        suitable = tables if len(tables) == 1 else list(filter(suits, tables))
        if not suitable:
            return max(tables, key=lambda table: len(table.rows))
        if len(suitable) > 1:
            names = ", ".join(table.title.removeprefix(f"{reference.file}, sheet ") for table in suitable)
            raise InputError(f"Several sheets could be meant: {names}. Name one with `sheet`.")
        return suitable[0]

    def _read_tables(
        self, file: str, sheet: str | None, encoding: str | None, separator: str | None, header_row: int | None
    ) -> list[Table]:
        if first_bytes(self.path(file)).startswith(b"PAR1"):
            return [read_parquet(file, self.path(file))]
        tables, fault = [], InputError("The table has no rows of data.")
        for title, raw in self._raw_tables(file, sheet, encoding, separator).items():
            try:
                tables.append(from_nem12(title, raw) if is_nem12(raw) else Table.from_raw(title, raw, header_row))
            except InputError as error:
                fault = error
        if not tables:
            raise fault
        return tables

    def _read_raw_tables(
        self, file: str, sheet: str | None, encoding: str | None, separator: str | None
    ) -> dict[str, RawTable]:
        path = self.path(file)
        start = first_bytes(path)
        if start.startswith(b"PK\x03\x04"):
            return {f"{file}, sheet {name!r}": raw for name, raw in read_workbook(path, sheet).items()}
        if start.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89HDF", b"%PDF")):
            raise InputError("This format is not read; save the table as CSV, xlsx (without a password) or Parquet.")
        if sheet is not None:
            raise InputError("Only a workbook has sheets; remove `sheet`.")
        return {file: read_delimited(path, encoding, separator)}


def _has_numbers_for_names(table: Table, column: str | int | None) -> bool:
    """Names such as 2030, or 0, 1 and 2, look like data."""
    if column is None or table.headers or not table.raw:
        return False
    first = [cell.strip() for cell in table.raw.row(0)]
    if isinstance(column, str) or not 0 < column <= table.width:
        return any(folded(cell) == folded(str(column)) for cell in first)
    return len(first) > 1 and any(first == [str(start + place) for place in range(len(first))] for start in (0, 1))
