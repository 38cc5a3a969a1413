"""Parquet files, whose columns come with their names and types."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flowstore.declare import limits
from flowstore.errors import InputError
from flowstore.io.tables.layout.table import Table


def read_parquet(title: str, path: Path) -> Table:
    """The table in a Parquet file."""
    import pyarrow.parquet as pq

    try:
        texts = [part.name for part in pq.read_schema(path) if "string" in str(part.type).partition("<")[0]]
        # Text stays packed until its column is used: one long value may be repeated in every row.
        with pq.ParquetFile(path, read_dictionary=texts) as file:
            facts = file.metadata
            stored = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
            limits.UNPACKED_BYTES.check(max(stored, 8 * facts.num_rows * facts.num_columns), "The table")
            data = file.read()
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"This is no readable Parquet file ({error}); write it again.") from None
    if not data.num_rows:
        raise InputError("The table has no rows of data.")
    rows = np.arange(1, data.num_rows + 1)
    return Table(title, [data.column_names], rows, data.num_columns, lambda column: _usable(data.column(column)))


def _usable(column: Any) -> Any:
    """A Parquet column as floats, stamps or text."""
    cells, types = column.combine_chunks(), pa.types
    if types.is_timestamp(cells.type):
        return cells
    if any(test(cells.type) for test in (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)):
        return cells.cast(pa.float64(), safe=False)
    try:
        if types.is_dictionary(cells.type):
            cells = pc.utf8_slice_codeunits(cells.dictionary.cast(pa.large_string()), 0, 101).take(cells.indices)
        return pc.utf8_trim_whitespace(cells.cast(pa.large_string()).fill_null(""))
    except pa.ArrowException:
        return pa.repeat(pa.scalar(f"<{cells.type}>", pa.large_string()), len(cells))
