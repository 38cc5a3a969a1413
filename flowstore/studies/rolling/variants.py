"""Changed copies of a window's problem: without its costs, with room for noise, or with targets to come near to."""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_diag, csc_array, csr_array

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers import Problem, Solution
from flowstore.studies.rolling.implied_bounds import Box
from flowstore.studies.rolling.spans import Span


def snapped(problem: Problem, values: Floats) -> Floats:
    """The values within their bounds, and with whole integers."""
    values = values.clip(problem.lower, problem.upper)
    return np.where(problem.integer, values.round(), values)


def without_costs(problem: Problem) -> Problem:
    """Its limits alone."""
    return replace(problem, cost=np.zeros_like(problem.cost), hessian=None, tie_break=None)


def as_own_horizon(problem: Problem, span: Span) -> Problem:
    """The solver picks its method by the steps, so those of a window have to count from 0."""
    step = problem.step
    return replace(problem, step=np.where(step < 0, -1, step.clip(span.start, span.end - 1) - span.start))


def clipped(problem: Problem, noise: Floats) -> Problem:
    """A budget that is overspent by no more than noise is just spent."""
    entries = problem.matrix.tocoo()
    terms = Box(problem.lower, problem.upper).terms(entries.col, entries.data)
    least, most = (np.bincount(entries.row, each, noise.size) for each in terms)
    with np.errstate(invalid="ignore"):  # Infinity less infinity is no miss.
        short, over = np.fmax(problem.row_lower - most, 0.0), np.fmax(least - problem.row_upper, 0.0)
    shift = np.where(over <= noise, over, 0.0) - np.where(short <= noise, short, 0.0)
    return replace(problem, row_lower=problem.row_lower + shift, row_upper=problem.row_upper + shift)


def forgiving(problem: Problem, noise: Floats) -> Problem:
    """Earlier windows kept their rows only within the solver's tolerance, which must not make this one fail."""
    return replace(problem, row_lower=problem.row_lower - noise, row_upper=problem.row_upper + noise)


def with_given_past(problem: Problem, is_past: Bools, values: Floats) -> Problem:
    """Some entries of the matrix count at given values, which cuts the steps apart."""
    entries = problem.matrix.tocoo()
    given = np.bincount(entries.row, entries.data * values[entries.col] * is_past, problem.row_lower.size)
    matrix = csr_array((entries.data[~is_past], (entries.row[~is_past], entries.col[~is_past])), shape=entries.shape)
    return replace(problem, matrix=matrix, row_lower=problem.row_lower - given, row_upper=problem.row_upper - given)


def trimmed(found: Solution, problem: Problem) -> Solution:
    """Without the rows and columns that were added to a problem."""
    rows, columns = problem.matrix.shape
    return replace(
        found,
        values=found.values[:columns],
        row_duals=found.row_duals[:rows],
        column_duals=found.column_duals[:columns],
    )


def picks_of(places: Ints, problem: Problem) -> csr_array:
    """A row for each of some columns."""
    return csr_array((np.ones(places.size), (np.arange(places.size), places)), shape=(places.size, problem.cost.size))


def with_misses(problem: Problem, picks: csr_array, targets: Floats, costs: Floats | None = None) -> Problem:
    """picks·columns − over + under = targets, with `costs` for all that is over and then all that is under.

    Without costs, a miss weighs more in a tie than all else that a column can gain.
    """
    if not targets.size:
        return problem
    count, columns = picks.shape
    places = picks.indices[picks.indptr[:-1]]
    ties = np.zeros(columns) if problem.tie_break is None else problem.tie_break
    steps = np.unique(problem.step).size
    scale = 2 ** np.round(np.log2(np.abs(picks.data[picks.indptr[:-1]])))
    hessian = problem.hessian
    if hessian is not None:
        hessian = csc_array(block_diag([hessian, csc_array((2 * count, 2 * count))]))
    nothing = np.zeros(2 * count)
    ties = np.append(ties, nothing + 2 * steps * (costs is None))
    return replace(
        problem,
        cost=np.append(problem.cost, nothing if costs is None else costs),
        lower=np.append(problem.lower, nothing),
        upper=np.append(problem.upper, nothing + np.inf),
        integer=np.append(problem.integer, nothing.astype(bool)),
        matrix=_with_rows_of_misses(problem.matrix, picks),
        row_lower=np.append(problem.row_lower, targets),
        row_upper=np.append(problem.row_upper, targets),
        step=np.append(problem.step, np.tile(problem.step[places], 2)),
        hessian=hessian,
        units=None if problem.units is None else np.append(problem.units, np.tile(problem.units[places] * scale, 2)),
        tie_break=ties if costs is None or problem.tie_break is not None else None,
    )


def _with_rows_of_misses(matrix: csr_array, picks: csr_array) -> csr_array:
    """[[matrix, 0, 0], [picks, −I, I]]. scipy's `block_array` would take as long as the solve of a step."""
    (count, columns), ends = picks.shape, picks.indptr[1:].repeat(2)
    misses = columns + np.arange(2 * count).reshape(2, count).T.ravel()
    data = np.append(matrix.data, np.insert(picks.data, ends, np.tile([-1.0, 1.0], count)))
    indices = np.append(matrix.indices, np.insert(picks.indices, ends, misses))
    indptr = np.append(matrix.indptr, matrix.nnz + picks.indptr[1:] + 2 * np.arange(1, count + 1))
    return csr_array((data, indices, indptr), shape=(matrix.shape[0] + count, columns + 2 * count))


def narrowed(problem: Problem, where: Bools, lower: Floats, upper: Floats) -> Problem:
    """With some bounds narrowed, as far as its own allow."""
    return replace(
        problem,
        lower=np.where(where, lower.clip(problem.lower, problem.upper), problem.lower),
        upper=np.where(where, upper.clip(problem.lower, problem.upper), problem.upper),
    )
