"""What the methods look for in a matrix."""

import numpy as np

from flowstore.declare.arrays import Bools, Ints
from flowstore.solvers.problem import Problem

DENSE = 48
"""The entries from which a column without a step counts as a size."""

PIECE_STEPS = 336
_FEWEST_STEPS_OF_A_BUDGET = 100
_MESHED_COLUMNS_PER_STEP = 100
_MOST_ROWS_AT_ONCE = 150_000


def is_large(problem: Problem) -> bool:
    """Whether simplex should not see the problem whole, as its time would grow faster than the problem."""
    return problem.row_lower.size > _MOST_ROWS_AT_ONCE and problem.cost.size > 0


def entries_of_sizes(problem: Problem) -> Ints:
    """For each open column without a step the number of rows that it enters, and 0 for the others."""
    is_open = (problem.step < 0) & (problem.lower < problem.upper)
    entries = problem.matrix.indices if is_open.any() else np.empty(0, dtype=int)
    return np.bincount(entries, minlength=is_open.size) * is_open


class RowSpans:
    """How far in time the rows reach.

    Attributes:
        row, column: The entries of the matrix in open columns that have a step.
        first, last: The steps of each row's earliest and latest such column.
        memory: The most steps that an ordinary row spans, as a minimum running time does.
        is_budget: Whether a row sums over many steps, as a cap on emissions does.
    """

    def __init__(self, problem: Problem) -> None:
        steps, count = int(problem.step.max(initial=0)) + 1, problem.row_lower.size
        entries = problem.matrix.tocoo()
        timed = ((problem.lower < problem.upper) & (problem.step >= 0))[entries.col]
        self.row, self.column = entries.row[timed], entries.col[timed]
        first, last, step = np.full(count, steps), np.full(count, -1), problem.step[self.column].astype(int)
        np.minimum.at(first, self.row, step)
        np.maximum.at(last, self.row, step)
        self.first, self.last = first, last
        spans, lengths = last - first, np.bincount(self.row, minlength=count)
        # A row that recurs in every step is ordinary however long it is, and one that wraps round has few entries.
        self.memory = int(np.sort(spans)[-min(max(steps // 4, 1), count)].clip(min=0)) if count else 0
        self.is_budget: Bools = (spans > max(self.memory, _FEWEST_STEPS_OF_A_BUDGET)) & (lengths > 24)


def budgets(problem: Problem) -> Bools:
    return RowSpans(problem).is_budget


def totals(problem: Problem) -> Bools:
    """The open columns without a step that, unlike a size or a peak, enter no row of a single step."""
    is_total = (problem.step < 0) & (problem.lower < problem.upper)
    if is_total.any():
        reach = RowSpans(problem)
        is_total[problem.matrix.indices[np.repeat(reach.first == reach.last, np.diff(problem.matrix.indptr))]] = False
    return is_total


def between_pieces(problem: Problem) -> Bools:
    """The columns, such as levels, that tie one piece of a few hundred steps to a later one, budgets aside."""
    matrix = problem.matrix
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    piece = (problem.step // PIECE_STEPS)[matrix.indices]
    last_piece = np.full(matrix.shape[0], -1, dtype=piece.dtype)
    np.maximum.at(last_piece, row, piece)
    linking = np.zeros(problem.cost.size, dtype=bool)
    linking[matrix.indices[(piece >= 0) & (piece < last_piece[row]) & ~budgets(problem)[row]]] = True
    return linking


def is_meshed(problem: Problem) -> bool:
    """Whether each step holds a large grid: a line enters two balances and a loop, where a flow enters fewer."""
    least = _MESHED_COLUMNS_PER_STEP * (problem.step.max(initial=0) + 1)
    if problem.cost.size < max(least, 5000):
        return False
    in_equation = np.repeat(problem.row_lower == problem.row_upper, np.diff(problem.matrix.indptr))
    equations = np.bincount(problem.matrix.indices[in_equation], minlength=problem.cost.size)
    return bool((equations >= 3).sum() >= max(least, problem.cost.size / 8))
