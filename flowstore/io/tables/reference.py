"""How a system file points at a table."""

from typing import Literal

from pydantic import Field

from flowstore.declare.declaration import Declaration


class TableReference(Declaration):
    """A table, and the options that settle what the file itself leaves open."""

    file: str = Field(min_length=1, description="A CSV, TSV, xlsx or Parquet file, relative to the system file.")
    sheet: str | None = Field(default=None, description="The sheet of a workbook.")
    time_column: str | None = Field(default=None, description="The column that holds the time stamps.")
    timezone: str | None = Field(
        default=None, description="The zone of stamps without an offset, such as Europe/Berlin."
    )
    dayfirst: bool | None = Field(default=None, description="Whether 01/02/2026 is the first of February.")
    time_format: str | None = Field(default=None, description="The form of unusual stamps, such as '%Y%m%d:%H%M'.")
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark in numbers such as 1.234.")
    separator: str | None = Field(default=None, pattern=r'^[^"\r\n]$', description="The character between columns.")
    encoding: str | None = Field(default=None, description="The text encoding, such as cp1250.")
    header_row: int | None = Field(
        default=None, ge=1, le=10**9, description="The row that holds the column names, counted from 1."
    )

    def __hash__(self) -> int:
        return hash(tuple(self.__dict__.values()))


class ColumnReference(TableReference):
    """A profile that is a column of a table."""

    column: str | None = Field(default=None, description="The column's name; not needed if only one holds numbers.")
    scale: float = Field(default=1.0, description="A factor on every value, to convert units.")
    resample: Literal["mean", "sum"] | None = Field(
        default=None, description="For another resolution: `mean` keeps the average over each step, `sum` the total."
    )
    by_position: bool = Field(default=False, description="Ignore the time column, and take one row for each step.")
