"""The NEM12 records in which Australian meters report, as a long table."""

from itertools import pairwise

import numpy as np
import pyarrow as pa

from flowstore.errors import InputError
from flowstore.io.tables.layout.cells import Kind, kind_of
from flowstore.io.tables.layout.raw_table import RawTable
from flowstore.io.tables.layout.table import Table


def is_nem12(raw: RawTable) -> bool:
    """Whether a record that describes a channel is followed by one that holds a day."""
    rows = [[cell.strip() for cell in raw.row(position, 9)] for position in range(min(len(raw), 20))]
    return any(
        channel[0] == "200" and day[0] == "300" and len(channel) > 8 and kind_of(channel[7]) is Kind.TEXT
        for channel, day in pairwise(rows)
    )


def from_nem12(title: str, raw: RawTable) -> Table:
    """A long table of NEM12 records: each 200 describes a channel, and each 300 below it holds a day."""
    days: list[list[str]] = []
    clocks: list[str] = []
    values: list[str] = []
    counts, channel, times = np.zeros(len(raw), dtype=int), ["", "", ""], [""]
    for position in range(len(raw)):
        record = [cell.strip() for cell in raw.row(position)]
        if record[0] == "200":
            if len(record) < 9 or record[8] not in ("1", "5", "10", "15", "30", "60"):
                raise InputError(f"Row {raw.numbers[position]} lacks the minutes of an interval in its ninth cell.")
            channel = [record[1], record[4], record[7]]
            times = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1440, int(record[8]))]
        elif record[0] == "300" and any(channel):
            cells, quality = record[2 : 2 + len(times)], "".join(record[2 + len(times) :][:1])
            if len(cells) < len(times) or quality[:1].isdecimal() or cells[-1][:1].isalpha():
                raise InputError(f"Row {raw.numbers[position]} should hold {len(times)} values; export the file again.")
            days.append([f"{record[1][:4]}-{record[1][4:6]}-{record[1][6:]}", *channel])
            counts[position] = len(times)
            clocks += times
            values += [""] * len(times) if quality == "N" else cells  # The zeros of a day without data.
    day = np.repeat(np.arange(len(days)), counts[counts > 0])
    columns = [*(pa.array(column).take(day) for column in zip(*days, strict=True)), pa.array(clocks), pa.array(values)]
    table = Table(title, [], raw.numbers, 0, raw.column, raw, titles=[["NEM12"]])
    return table.rearranged(["date", "NMI", "suffix", "unit", "time", "value"], columns, np.repeat(raw.numbers, counts))
