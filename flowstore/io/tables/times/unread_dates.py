"""Notice dates in a form that is not understood, so that rows are not matched by position in silence."""

import re

import numpy as np

from flowstore.io.tables.layout.cells import Kind
from flowstore.io.tables.layout.numbers import read_numbers
from flowstore.io.tables.layout.table import Table

_DATE_LIKE = re.compile(
    r"(?i)\b(19|20)\d\d[-/._ ]?[01Ww]\d|\d[-/.](19|20)\d\d\b|\d\d?:\d\d"
    r"|\b(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\W{1,2}\d"
)
_DAY_NUMBER_NAME = re.compile(r"doy|dayofyear|julianday")
_SERIAL_NAME = re.compile(r"ts|.*(time|stamp|epoch|unix|date|hour|zeit).*")


def unread_dates(table: Table) -> int | None:
    """A column that seems to tell the date in a form that is not understood."""
    for column in table.columns_of[Kind.TEXT][:8]:
        if _DATE_LIKE.search(table.cell(column, 0)[:100]) and len(table.cells(column).unique()) > 1:
            return column
    serial = [column for column in table.called(_SERIAL_NAME) if _counts_time(table, column)]
    return next(iter(serial + table.called(_DAY_NUMBER_NAME)), None)


def _counts_time(table: Table, column: int) -> bool:
    """Whether a column runs one way, in steps of at most a month, through spreadsheet days or seconds since 1970."""
    found = re.fullmatch(r"([34]\d{4}|5[0-4]\d{3})([.,]\d+)?|1\d{9}(\d{3})?", table.cell(column, 0))
    if not found or table.kinds[column] is not Kind.NUMBER:
        return False
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(read_numbers(table, column, "."))
    return bool(((steps > 0).all() or (steps < 0).all()) and (not found[1] or (abs(steps) <= 31).all()))
