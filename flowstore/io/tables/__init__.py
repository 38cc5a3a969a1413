"""Tables as users bring them: CSV, TSV, xlsx and Parquet.

`reader.py` takes a reference (`reference.py`) through three stages, each of which uses only those before it. Their
steps, in order, with the options that steer them:

    layout/  files            picks the format and the sheet                   file, sheet
             raw_table        splits text or a sheet into cells                encoding, separator
             headers          tells data from titles, names and notes          header_row
             table            finds a column by its name                       column
             long_tables      keeps the rows of one series                     where
             numbers, units   read a column's numbers and its unit             decimal
    times/   day_rows         turns a row per day into a row per interval
             time_columns     finds the columns that tell the time             time_column
             dates            reads them as times on a clock                   time_format, dayfirst
             zones            finds the zone of that clock                     timezone
             stamps           gives each row its start and its length          stamps
             repeats          keeps each stamp once
    values/  missing_codes    empties cells such as -999                       missing
             energy           turns amounts and readings into rates            values
             typical_year     lays the rows on the timeline's years            typical_year
             gaps             fills what is missing                            fill
             matching         finds the rows of each step                      resample, by_position
             scale            compares the column's unit with the field's      scale
             column           runs the steps of this stage

`series.py` and `description.py` offer the reader as `fs.read_series` and `flowstore inspect`.
"""

from flowstore.io.tables.layout.cells import folded
from flowstore.io.tables.reader import TableReader
from flowstore.io.tables.reference import ColumnReference, TableReference
from flowstore.io.tables.times.repeats import skipped_hour
from flowstore.io.tables.times.stamps import parse_stamp
from flowstore.io.tables.times.zones import find_zone, zone_name
from flowstore.io.tables.values.column import Averaged
from flowstore.io.tables.values.matching import Steps

__all__ = [
    "Averaged",
    "ColumnReference",
    "Steps",
    "TableReader",
    "TableReference",
    "find_zone",
    "folded",
    "parse_stamp",
    "skipped_hour",
    "zone_name",
]
