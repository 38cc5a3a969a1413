"""The values of a column, each with the stretch of time for which it holds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.io.tables.layout.cells import holds
from flowstore.io.tables.layout.table import Table

_ARRAYS = ("starts", "ends", "lengths", "values", "rows", "is_filled")


@dataclass(frozen=True)
class Intervals:
    """Stretches of time in rising order, in ticks.

    Attributes:
        starts: Where each begins.
        ends: Where it ends.
        lengths: The length of a row there; a filled gap may hold many.
        values: Its value, or NaN.
        rows: The row of the table that it came from, or that stands beside the gap.
        is_filled: Whether its value is not from the table.
    """

    starts: Ints
    ends: Ints
    lengths: Ints
    values: Floats
    rows: Ints
    is_filled: Bools

    @classmethod
    def of_rows(cls, starts: Ints, lengths: Ints, values: Floats, rows: Ints) -> "Intervals":
        """One for each row."""
        return cls(starts, starts + lengths, lengths, values, rows, np.zeros(len(rows), dtype=bool))

    def take(self, positions: Any) -> "Intervals":
        """Some of them, by positions or by a mask."""
        return Intervals(*(getattr(self, name)[positions] for name in _ARRAYS))

    def moved(self, starts: Ints) -> "Intervals":
        """The same at other times."""
        return replace(self, starts=starts, ends=starts + self.ends - self.starts)

    def joined(self, *others: "Intervals") -> "Intervals":
        """These and others, in order."""
        both = Intervals(*(np.concatenate([getattr(part, name) for part in (self, *others)]) for name in _ARRAYS))
        return both.take(np.argsort(both.starts, kind="stable"))

    def blanks(self, table: Table, column: int) -> Bools:
        """Which have no value. A cell with digits that make no number is a fault, and no blank."""
        is_blank = np.isnan(self.values)
        if is_blank.any():
            is_blank[is_blank] = ~holds(table.texts(column).take(self.rows[is_blank]), r"^[^#]*\d")
        return is_blank
