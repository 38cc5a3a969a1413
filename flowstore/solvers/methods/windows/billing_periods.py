"""Find stretches of time that have columns of their own, as a month has its peak and the binaries of its tiers."""

import numpy as np

from flowstore.declare.arrays import Ints
from flowstore.solvers.methods.structure import DENSE, RowSpans, entries_of_sizes
from flowstore.solvers.problem import Problem

_FEWEST_PERIODS = 4


def billing_periods(problem: Problem) -> Ints | None:
    """For each column the first step of its stretch, or -1 if it is in none; None if there are too few stretches."""
    count, steps, reach = problem.cost.size, int(problem.step.max(initial=0)) + 1, RowSpans(problem)
    entries = problem.matrix.tocoo()
    is_lasting = ((problem.step < 0) & (problem.lower < problem.upper))[entries.col]
    row, column = entries.row[is_lasting], entries.col[is_lasting]
    first, last = np.full(count, steps), np.full(count, -1)
    np.minimum.at(first, column, reach.first[row])
    np.maximum.at(last, column, reach.last[row])
    is_local = (last >= 0) & (last - first < steps / (_FEWEST_PERIODS - 1))

    # A stretch begins wherever no such column reaches across.
    crossing = np.bincount(first[is_local] + 1, minlength=steps + 1) - np.bincount(
        last[is_local] + 1, minlength=steps + 1
    )
    starts = np.unique(first[is_local])
    starts = np.append(0, starts[np.cumsum(crossing)[starts] == 0][1:])
    if starts.size < _FEWEST_PERIODS:
        return None
    step = np.where(is_local, first, problem.step)
    period = np.where(step < 0, -1, starts[np.searchsorted(starts, step, side="right") - 1])

    # What is derived from such a column, as a tier is from a peak, lies where it does. A yearly sum says nothing.
    may_follow = (last < 0) & (entries_of_sizes(problem) < DENSE)
    while True:
        earliest, latest = np.full((2, problem.row_lower.size), [[steps], [-1]])
        is_placed = period[column] >= 0
        np.minimum.at(earliest, row[is_placed], period[column[is_placed]])
        np.maximum.at(latest, row[is_placed], period[column[is_placed]])
        follows = may_follow[column] & ~is_placed & (earliest == latest)[row]
        if not follows.any():
            return period
        np.maximum.at(period, column[follows], latest[row[follows]])
