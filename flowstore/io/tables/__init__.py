"""Tables as users bring them: CSV, TSV, xlsx and Parquet."""

from flowstore.io.tables.matching import Steps
from flowstore.io.tables.reader import TableReader
from flowstore.io.tables.reference import ColumnReference, TableReference

__all__ = ["ColumnReference", "Steps", "TableReader", "TableReference"]
