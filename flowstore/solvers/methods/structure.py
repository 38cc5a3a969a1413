"""What the methods look for in a matrix."""

import numpy as np

from flowstore.declare.arrays import Bools, Ints
from flowstore.solvers.problem import Problem

DENSE = 48
"""The entries from which a column without a step counts as a size."""

PIECE_STEPS = 336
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


def budgets(problem: Problem) -> Bools:
    """Rows that sum over more than a piece of the horizon, as a cap on emissions does."""
    matrix = problem.matrix
    found = np.diff(matrix.indptr) >= PIECE_STEPS
    if problem.step.max(initial=0) < PIECE_STEPS:
        return np.zeros_like(found)
    for row in np.flatnonzero(found):
        found[row] = np.ptp(problem.step[matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]]) >= PIECE_STEPS
    return found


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
