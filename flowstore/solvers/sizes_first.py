"""Find the sizes first, then the operation.

A size is a column that enters a row at every step, and each simplex iteration with one in the basis touches the
whole year. So the sizes come from an interior-point estimate, and simplex solves the operation with them held; levels
are held every few weeks too, which cuts the year into independent pieces. From that basis the held columns are let go
within a box, which widens until it does not bind. A poor estimate thus costs time, but cannot change the answer.
"""

from dataclasses import replace

import numpy as np

from flowstore.arrays import Bools, Floats, Ints
from flowstore.solvers.algebra import TOLERANCE, around, is_feasible, median_size
from flowstore.solvers.certificate import certified
from flowstore.solvers.direct import solve_direct
from flowstore.solvers.highs import Highs
from flowstore.solvers.interior import Estimate, estimate
from flowstore.solvers.problem import Problem, Solution
from flowstore.solvers.run import Run
from flowstore.solvers.ties import break_ties

DENSE = 48
_PIECE_STEPS = 336
_DEVEX = 1  # unlike the default pricing, it needs no costly set-up when it starts from a basis
_BOX_RADII = (1e-5, 1e-3, 1e-1)
_MOST_ROWS_TO_PIVOT_THROUGH = 10_000


def entries_of_sizes(problem: Problem) -> Ints:
    """For each open column without a step the number of rows that it enters, and 0 for the others."""
    is_open = (problem.step < 0) & (problem.lower < problem.upper)
    entries = problem.matrix.indices if is_open.any() else np.empty(0, dtype=int)
    return np.bincount(entries, minlength=is_open.size) * is_open


def solve_sizes_first(problem: Problem, run: Run) -> Solution:
    """Solve a linear problem, ties included."""
    start = estimate(problem, run)
    solution = None if start is None else finish(problem, start, run)
    return solution or break_ties(problem, solve_direct(problem, run), run)


def finish(problem: Problem, start: Estimate, run: Run) -> Solution | None:
    """Go from an estimate to an optimal vertex; None if that fails."""
    entries = entries_of_sizes(problem)
    sizes = entries >= max(min(DENSE, entries.max()), 1)
    unbuilt = sizes & _next_to_nothing(problem, start.values)
    centre = np.where(unbuilt, problem.lower, start.values)
    held = sizes | _between_pieces(problem)

    run.report("operation", start.objective, start.gap)
    highs = Highs(around(problem, held, centre), run, simplex_dual_edge_weight_strategy=_DEVEX)
    highs.solve_near_the_edge()
    highs.set_row_bounds(np.arange(problem.row_lower.size), problem.row_lower, problem.row_upper)

    run.report("proving", start.objective, start.gap)
    solution = _let_go(highs, problem, held & ~unbuilt, centre)
    if solution is not None and (solution.column_duals[unbuilt] < -TOLERANCE).any():
        # All rows of an unbuilt asset are degenerate. Simplex needs a pivot for each to show that it would not pay,
        # which the estimate's duals show at once.
        large = problem.row_lower.size > _MOST_ROWS_TO_PIVOT_THROUGH
        if large and (proven := certified(problem, solution, start.row_duals, run.settings.gap)):
            return replace(proven, values=break_ties(problem, solution, run).values)
        solution = None
    if solution is None and unbuilt.any():
        solution = _let_go(highs, problem, unbuilt, centre)
    if solution is not None:
        return break_ties(problem, solution, run)
    return _at_time_limit(problem, start, run) if not run.seconds_left else None


def _next_to_nothing(problem: Problem, values: Floats) -> Bools:
    """Columns that an interior point leaves a trace above their lower bound."""
    above = np.minimum(values - problem.lower, 1e300)
    spent = np.abs(problem.cost * values).sum()
    typical = median_size(values[values > 1e-3 * np.abs(values).mean()])
    return np.asarray((above < 1e-3 * typical) & (np.abs(problem.cost) * np.minimum(above, typical) < 1e-7 * spent))


def _between_pieces(problem: Problem) -> Bools:
    """Columns that share a row with a later piece of the horizon, other than a sum over many steps."""
    matrix = problem.matrix
    lengths = np.diff(matrix.indptr)
    row = np.repeat(np.arange(lengths.size), lengths)
    piece = (problem.step // _PIECE_STEPS)[matrix.indices]
    last_piece = np.full(lengths.size, -1, dtype=piece.dtype)
    np.maximum.at(last_piece, row, piece)
    linking = np.zeros(problem.cost.size, dtype=bool)
    linking[matrix.indices[(piece >= 0) & (piece < last_piece[row]) & (lengths[row] < _PIECE_STEPS)]] = True
    return linking


def _let_go(highs: Highs, problem: Problem, held: Bools, values: Floats) -> Solution | None:
    """The optimum once those columns have their own bounds back."""
    columns = np.flatnonzero(held)
    centre, least, most = values[columns], problem.lower[columns], problem.upper[columns]
    scale = np.abs(centre) + 1e-2 * (float(np.abs(values).mean()) or 1.0)
    for radius in _BOX_RADII:
        lower, upper = np.maximum(centre - radius * scale, least), np.minimum(centre + radius * scale, most)
        highs.set_bounds(columns, lower, upper)
        if highs.solve() == "optimal":
            duals = highs.column_duals[columns]
            if not (((duals > TOLERANCE) & (lower > least)) | ((duals < -TOLERANCE) & (upper < most))).any():
                break
    highs.set_bounds(columns, least, most)
    return replace(highs.solution(), method="sizes-first") if highs.solve() == "optimal" else None


def _at_time_limit(problem: Problem, start: Estimate, run: Run) -> Solution:
    if not is_feasible(problem, start.values):
        raise run.out_of_time()
    rows, columns = np.full_like(problem.row_lower, np.nan), np.full_like(problem.cost, np.nan)
    return Solution("time_limit", start.objective, start.gap, start.values, rows, columns, "sizes-first")
