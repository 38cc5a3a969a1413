"""Fill the gaps in a series, in the way that the user chose."""

from dataclasses import replace

import numpy as np

from flowstore.declare import limits
from flowstore.declare.arrays import Ints
from flowstore.io.tables.times.ticks import HOUR
from flowstore.io.tables.values.intervals import Intervals


def filled(known: Intervals, fill: str | float, span: tuple[int, int], *, are_amounts: bool) -> Intervals:
    """Fill what lies within the span. A number stands for a cell; the other ways need a value to go by."""
    first, last = span
    is_number = not isinstance(fill, str)
    starts = np.append(first if is_number else known.starts[0], known.ends)
    ends = np.append(known.starts, known.ends[-1] if fill == "interpolate" else last)
    before = np.maximum(np.arange(len(starts)) - 1, 0)
    gaps = replace(known.take(before), starts=starts, ends=ends, is_filled=np.ones(len(starts), dtype=bool))
    gaps = gaps.take(np.maximum(starts, first) < np.minimum(ends, last))
    if fill == "interpolate":
        gaps = in_rows(gaps, span)
        gaps = replace(gaps, values=np.interp(gaps.starts - first, known.starts - first, known.values))
    elif not isinstance(fill, str):
        gaps = replace(gaps, values=fill * (HOUR / gaps.lengths if are_amounts else np.ones(len(gaps.rows))))
    return known.joined(gaps)


def missing_rows(rows: Intervals) -> Intervals:
    """The gaps between some rows."""
    return replace(rows.take(slice(-1)), starts=rows.ends[:-1], ends=rows.starts[1:]).take(
        rows.ends[:-1] < rows.starts[1:]
    )


def in_rows(gaps: Intervals, span: tuple[int, int]) -> Intervals:
    """The gaps, cut into the rows that are missing within the span."""
    skipped = np.maximum(span[0] - gaps.starts, 0) // gaps.lengths
    counts = -((gaps.starts - np.minimum(gaps.ends, span[1])) // gaps.lengths) - skipped
    limits.STEPS.check(int(counts.sum()), "What `fill` would add")
    rows = gaps.take(np.repeat(np.arange(len(counts)), counts))
    starts = rows.starts + (positions_within(counts) + np.repeat(skipped, counts)) * rows.lengths
    return replace(rows, starts=starts, ends=np.minimum(starts + rows.lengths, rows.ends))


def positions_within(counts: Ints) -> Ints:
    """0, 1, 2, 0, 1 for the counts 3 and 2."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))


def filled_stretches(intervals: Intervals, span: tuple[int, int]) -> tuple[Ints, Ints, Ints]:
    """The start, the ticks and the number of rows of each unbroken stretch that was filled within the span."""
    starts, ends = np.maximum(intervals.starts, span[0]), np.minimum(intervals.ends, span[1])
    is_counted = intervals.is_filled & (starts < ends)
    starts, ends, lengths = starts[is_counted], ends[is_counted], intervals.lengths[is_counted]
    firsts = np.flatnonzero(starts != np.append(starts[:1] - 1, ends[:-1]))
    return (
        starts[firsts],
        np.add.reduceat(ends - starts, firsts),
        np.add.reduceat(-((starts - ends) // lengths), firsts),
    )
