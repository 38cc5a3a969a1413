"""Tables as users bring them: CSV, TSV, xlsx and Parquet."""

from flowstore.io.tables.cells import folded
from flowstore.io.tables.matching import Steps
from flowstore.io.tables.reader import TableReader
from flowstore.io.tables.reference import ColumnReference, TableReference
from flowstore.io.tables.repeats import skipped_hour
from flowstore.io.tables.stamps import parse_stamp
from flowstore.io.tables.zones import find_zone

__all__ = [
    "ColumnReference",
    "Steps",
    "TableReader",
    "TableReference",
    "find_zone",
    "folded",
    "parse_stamp",
    "skipped_hour",
]
