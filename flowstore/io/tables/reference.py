"""How a system file points at a table."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from flowstore.declare.declaration import Declaration
from flowstore.declare.fields import FrozenDict


def _name_or_position(value: Any) -> Any:
    if value is not None and type(value) not in (str, int):
        raise ValueError(f"should be a column's name, or its position from 1, but is {repr(value)[:60]}.")
    return value


def _as_texts(value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise ValueError("should give a value for each column, such as {zone: North}.")
    return {
        str(column): tuple(map(str, cell)) if isinstance(cell, list | tuple) else "" if cell is None else str(cell)
        for column, cell in value.items()
    }


def _way_to_fill(value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
    if not is_number and not (isinstance(value, str | None) and value in (None, "interpolate", "previous")):
        raise ValueError(f"should be interpolate, previous or a number, but is {repr(value)[:60]}.")
    return value


def _codes(value: Any) -> Any:
    listed = value if isinstance(value, list | tuple) else [value]
    if value is not None and not all(isinstance(code, Real) and not isinstance(code, bool) for code in listed):
        raise ValueError(
            f"should be a number or a list of them, but is {repr(value)[:60]}. Words count as empty anyway."
        )
    return value


_Codes = Annotated[float | tuple[float, ...] | None, BeforeValidator(_codes)]
_Column = Annotated[str | int | None, BeforeValidator(_name_or_position)]
_Where = Annotated[Mapping[str, str | tuple[str, ...]], BeforeValidator(_as_texts), AfterValidator(FrozenDict)]
_Fill = Annotated[Literal["interpolate", "previous"] | float | None, BeforeValidator(_way_to_fill)]


class TableReference(Declaration):
    """A table, and the options that settle what the file itself leaves open."""

    file: str = Field(min_length=1, description="A CSV, TSV, xlsx or Parquet file, relative to the system file.")
    sheet: str | None = Field(default=None, description="The sheet of a workbook.")
    where: _Where | None = Field(
        default=None, description="Keep the rows of a long table with these values; a list allows several."
    )
    time_column: _Column = Field(default=None, description="The column of time stamps: a name, or a position from 1.")
    stamps: Literal["start", "end"] | None = Field(
        default=None, description="Which edge of its interval a stamp names. Default: as the header says, else start."
    )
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
        return hash((self.file, self.sheet, self.time_column, self.timezone))

    def table_options(self) -> dict[str, Any]:
        """The options that hold for a whole table, as far as they are set."""
        return {name: value for name, value in self if name in TableReference.model_fields and value is not None}


class ColumnReference(TableReference):
    """A profile that is a column of a table."""

    column: _Column = Field(
        default=None, description="The column's name, or its position from 1; not needed if only one holds numbers."
    )
    values: Literal["rates", "amounts", "readings"] | None = Field(
        default=None,
        description="`rates` are taken as they are. `amounts` (energy per row) and `readings` (a meter's counter) "
        "become rates per hour.",
    )
    fill: _Fill = Field(default=None, description="What stands in for missing rows and empty cells, with a warning.")
    missing: _Codes = Field(
        default=None, description="A number such as -999, or several, that the file writes for an empty cell."
    )
    typical_year: bool = Field(default=False, description="Match by month, day and time, whatever the years.")
    scale: float = Field(default=1.0, description="A factor on every value, to convert units.")
    resample: Literal["mean", "sum"] | None = Field(
        default=None, description="For another resolution: `mean` keeps the average over each step, `sum` the total."
    )
    by_position: bool = Field(default=False, description="Ignore the time column, and take one row for each step.")
