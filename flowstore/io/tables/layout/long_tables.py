"""Tables that hold several series, one below or between the other."""

import re
from collections.abc import Mapping

import numpy as np

from flowstore.declare.arrays import Ints
from flowstore.errors import suggestion
from flowstore.io.tables.layout.cells import Kind, folded
from flowstore.io.tables.layout.table import Table, quoted
from flowstore.io.text import shown

_SERIES_NAME = re.compile(r"(entity|statistic|sensor|series|meter)(id|name)?|channel|register|obis.*|suffix|nmi")


def kept_rows(table: Table, where: Mapping[str, str | tuple[str, ...]]) -> Table:
    """The rows that hold the given value, or one of several, in each given column."""
    for name, wanted in where.items():
        column = table.find(int(name) if re.fullmatch("[0-9]{1,9}", name) else name)
        cells = table.texts(column).dictionary_encode()
        known, places = cells.dictionary.to_pylist(), []
        for value in (wanted,) if isinstance(wanted, str) else wanted or ("",):
            if not (found := _places(value, known)):
                fix = suggestion(value, known[:1000])
                raise table.error(f"No row holds {shown(value)}, which `where` asks for. {fix}", column)
            places += found
        table = table.take(np.flatnonzero(np.isin(cells.indices.to_numpy(), places)))
    return table


def _places(value: str, known: list[str]) -> list[int]:
    if value in known:
        return [known.index(value)]
    return [place for place, cell in enumerate(known) if _plain(cell) == _plain(value)]


def _plain(cell: str) -> str | float:
    return float(cell) if re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]*)?", cell) else folded(cell)


def telling_column(table: Table, rows: Ints, skipped: list[int]) -> int | None:
    """The column that tells the series apart, going by some rows that share a stamp."""
    columns = [column for column, kind in enumerate(table.kinds) if kind is not Kind.EMPTY and column not in skipped]
    for column in sorted(columns, key=lambda column: table.kinds[column] is not Kind.TEXT):
        cells = table.texts(column)
        count, is_text = len(cells.take(rows).unique()), table.kinds[column] is Kind.TEXT
        if count > 1 and (is_text or len(cells.unique()) == count < len(cells)):
            return column
    return None


def series_column(table: Table) -> int | None:
    """A column that by its name tells series apart, and holds several; the stamps of logs need not repeat."""
    named = (
        column
        for column, kind in enumerate(table.kinds)
        if kind is Kind.TEXT and _SERIES_NAME.fullmatch(folded(table.name(column)))
    )
    return next((column for column in named if len(table.cells(column).unique()) > 1), None)


def where_fix(table: Table, column: int) -> str:
    """How to choose one series."""
    choices = table.texts(column).unique().to_pylist()
    listed = ", ".join(map(shown, choices[:20])) + (f" and {len(choices) - 20} more" if choices[20:] else "")
    return (
        f"The table holds several series. Choose one with `where: {{{table.label(column)}: {quoted(choices[0])}}}`, "
        f"beside any choice made so far; the values are {listed}."
    )
