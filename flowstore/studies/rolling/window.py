"""Solve one window, steered by what is known of the time after it."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import block_array, block_diag, csc_array, csr_array, eye_array

from flowstore import solvers
from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers import NoOptimumError, Problem, Settings, Solution
from flowstore.studies.rolling.implied_bounds import Box
from flowstore.studies.rolling.spans import Span
from flowstore.studies.rolling.state import Window


@dataclass(frozen=True)
class Aims:
    """Wishes for some columns of the whole problem.

    Attributes:
        storages: The position of the storage that each is a level of.
        worth: What a unit of each is credited with.
        target: The value that each should have; NaN for none.
        firm: Whether it must come as near to that as it can. If not, the target only breaks ties.
    """

    columns: Ints
    storages: Ints
    worth: Floats
    target: Floats
    firm: Bools


def credited(window: Window, aims: Aims) -> Window:
    """The window with the worth of what it leaves taken off its cost."""
    cost = window.problem.cost.copy()
    cost[np.searchsorted(window.columns, aims.columns)] -= aims.worth
    return replace(window, problem=replace(window.problem, cost=cost))


def solve_window(window: Window, reach: Box, aims: Aims, settings: Settings) -> Solution:
    """Later limits that are out of reach anyway are left to fail in their own window, which can explain them."""
    step, span, noise = window.problem.step, window.span, window.noise
    is_last = step == span.end - 1
    problem = _clipped(as_own_horizon(window.problem, span), 5 * noise)
    reaching = replace(
        problem,
        lower=np.where(is_last, np.maximum(problem.lower, reach.lower[window.columns]), problem.lower),
        upper=np.where(is_last, np.minimum(problem.upper, reach.upper[window.columns]), problem.upper),
    )
    places = np.searchsorted(window.columns, aims.columns)
    for attempt in (reaching, _forgiving(reaching, noise)):
        with suppress(NoOptimumError):
            return _solve_aimed(attempt, places, aims, settings)
    return _solve_aimed(_forgiving(problem, noise), places, aims, settings)


def as_own_horizon(problem: Problem, span: Span) -> Problem:
    """The solver picks its method by the steps, so those of a window have to count from 0."""
    step = problem.step
    return replace(problem, step=np.where(step < 0, -1, step.clip(span.start, span.end - 1) - span.start))


def _clipped(problem: Problem, noise: Floats) -> Problem:
    """A budget that is overspent by no more than noise is just spent."""
    entries = problem.matrix.tocoo()
    terms = Box(problem.lower, problem.upper).terms(entries.col, entries.data)
    least, most = (np.bincount(entries.row, each, noise.size) for each in terms)
    with np.errstate(invalid="ignore"):  # Infinity less infinity is no miss.
        short, over = np.fmax(problem.row_lower - most, 0.0), np.fmax(least - problem.row_upper, 0.0)
    shift = np.where(over <= noise, over, 0.0) - np.where(short <= noise, short, 0.0)
    return replace(problem, row_lower=problem.row_lower + shift, row_upper=problem.row_upper + shift)


def _forgiving(problem: Problem, noise: Floats) -> Problem:
    """Earlier windows kept their rows only within the solver's tolerance, which must not make this one fail."""
    return replace(problem, row_lower=problem.row_lower - noise, row_upper=problem.row_upper + noise)


def _solve_aimed(problem: Problem, places: Ints, aims: Aims, settings: Settings) -> Solution:
    rows, columns = problem.matrix.shape
    given = ~np.isnan(aims.target)
    aimed = _with_misses(problem, places[given], aims.target[given])
    firm = np.append(np.zeros(columns, dtype=bool), np.tile(aims.firm[given], 2))
    try:
        found = solvers.solve(replace(aimed, upper=np.where(firm, 0.0, aimed.upper)), settings)
    except NoOptimumError:
        if not firm.any():
            raise
        nearest = solvers.solve(replace(aimed, cost=firm.astype(float), hessian=None, tie_break=None), settings)
        found = solvers.solve(replace(aimed, upper=np.where(firm, nearest.values.clip(min=0), aimed.upper)), settings)
    return replace(
        found,
        values=found.values[:columns],
        row_duals=found.row_duals[:rows],
        column_duals=found.column_duals[:columns],
    )


def _with_misses(problem: Problem, places: Ints, targets: Floats) -> Problem:
    """column − over + under = target, where a miss weighs more in a tie than all else that a column can gain."""
    if not places.size:
        return problem
    count, columns = places.size, problem.cost.size
    picks = csr_array((np.ones(count), (np.arange(count), places)), shape=(count, columns))
    matrix = block_array([[problem.matrix, None, None], [picks, -eye_array(count), eye_array(count)]], format="csr")
    ties = np.zeros(columns) if problem.tie_break is None else problem.tie_break
    steps = np.unique(problem.step).size
    flat = csc_array((2 * count, 2 * count))
    hessian = None if problem.hessian is None else csc_array(block_diag([problem.hessian, flat]))
    nothing = np.zeros(2 * count)
    return replace(
        problem,
        cost=np.append(problem.cost, nothing),
        lower=np.append(problem.lower, nothing),
        upper=np.append(problem.upper, nothing + np.inf),
        integer=np.append(problem.integer, nothing.astype(bool)),
        matrix=csr_array(matrix),
        row_lower=np.append(problem.row_lower, targets),
        row_upper=np.append(problem.row_upper, targets),
        step=np.append(problem.step, np.tile(problem.step[places], 2)),
        hessian=hessian,
        units=None if problem.units is None else np.append(problem.units, np.tile(problem.units[places], 2)),
        tie_break=np.append(ties, nothing + 2 * steps),
    )
