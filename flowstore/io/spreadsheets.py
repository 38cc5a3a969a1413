"""Write tables for spreadsheets, in which a name such as `=cmd` stays text."""

import datetime
import math
import re
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from flowstore.errors import InputError

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")  # noqa: RUF001
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384


def as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write the columns of a table, without its index."""
    safe = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, table.iloc[:, position].map(as_text).to_numpy())
    safe.columns = pd.Index([as_text(name) for name in table.columns])
    text_is_ascii = all(str(name).isascii() for name in table.columns) and all(
        str(value).isascii() for value in table.select_dtypes(["object", "string"]).to_numpy().flat
    )
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    safe.to_csv(path, index=False, encoding="utf-8" if text_is_ascii else "utf-8-sig", lineterminator="\r\n")


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write the columns of each table to a sheet of its own."""
    from openpyxl import Workbook

    for name, table in tables.items():
        if len(table) >= _SHEET_ROWS or len(table.columns) > _SHEET_COLUMNS:
            raise InputError(f"The table of {name} does not fit on a worksheet; export to CSV or netCDF instead.")
    workbook = Workbook(write_only=True)
    for name, table in tables.items():
        with closing(workbook.create_sheet(name)) as sheet:
            sheet.freeze_panes = "B2"
            sheet.column_dimensions["A"].width = 26
            sheet.append([_cell(sheet, name) for name in table.columns])
            for row in table.itertuples(index=False, name=None):
                sheet.append([_cell(sheet, value) for value in row])
    workbook.save(path)


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, datetime.datetime) and value.tzinfo:
        return value.isoformat(sep=" ")  # a workbook knows no zones
    if isinstance(value, str):
        from openpyxl.cell import WriteOnlyCell

        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        cell.data_type = "s"
        return cell
    return value
