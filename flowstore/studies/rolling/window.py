"""Solve one window, steered by what is known of the time after it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import block_array, block_diag, csc_array, csr_array, eye_array

from flowstore import solvers
from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers import NoOptimumError, Problem, Settings, Solution
from flowstore.studies.rolling.decisions import Window
from flowstore.studies.rolling.implied_bounds import Box
from flowstore.studies.rolling.spans import Span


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


def solve_window(window: Window, reach: Box, aims: Aims, settings: Settings, paced: Box | None) -> Solution:
    """The optimum, with the last step within `reach` and the rows within `paced`, as far as they can be."""
    if paced is None:
        return _solve_reaching(window, reach, aims, settings)
    with suppress(NoOptimumError):
        return _solve_reaching(_with_rows(window, paced), reach, aims, settings, must_reach=True)
    return _solve_reaching(_with_rows(window, _nearest_pace(window, reach, paced, settings)), reach, aims, settings)


def _with_rows(window: Window, bounds: Box) -> Window:
    return replace(window, problem=replace(window.problem, row_lower=bounds.lower, row_upper=bounds.upper))


def _nearest_pace(window: Window, reach: Box, paced: Box, settings: Settings) -> Box:
    """A budget's share is exceeded by what cannot be avoided, as by a demand in winter."""
    problem = window.problem
    is_most, is_least = paced.upper < problem.row_upper, paced.lower > problem.row_lower
    rows = np.flatnonzero(is_most | is_least)
    sums, shares = problem.matrix[rows], np.where(is_most, paced.upper, paced.lower)[rows]
    weights = 1 / (abs(sums) @ (np.ones(problem.cost.size) if problem.units is None else problem.units))
    costs = np.append(is_most[rows] * weights, is_least[rows] * weights)

    def excess(attempt: Problem) -> Solution:
        return trimmed(solvers.solve(with_misses(without_costs(attempt), sums, shares, costs), settings), problem)

    needed = problem.matrix @ _first_solved(_attempts(window, reach), excess).values
    return Box(
        np.maximum(problem.row_lower, np.where(is_least, np.minimum(paced.lower, needed), -np.inf)),
        np.minimum(problem.row_upper, np.where(is_most, np.maximum(paced.upper, needed), np.inf)),
    )


def _solve_reaching(
    window: Window, reach: Box, aims: Aims, settings: Settings, *, must_reach: bool = False
) -> Solution:
    places, attempts = np.searchsorted(window.columns, aims.columns), _attempts(window, reach)
    return _first_solved(
        attempts[:1] if must_reach else attempts, lambda each: _solve_aimed(each, places, aims, settings)
    )


def _first_solved(attempts: list[Problem], solve: Callable[[Problem], Solution]) -> Solution:
    for attempt in attempts[:-1]:
        with suppress(NoOptimumError):
            return solve(attempt)
    return solve(attempts[-1])


def _attempts(window: Window, reach: Box) -> list[Problem]:
    """Later limits that are out of reach anyway are left to fail in their own window, which can explain them."""
    step, span, noise = window.problem.step, window.span, window.noise
    is_last = step == span.end - 1
    problem = clipped(as_own_horizon(window.problem, span), 5 * noise)
    reaching = replace(
        problem,
        lower=np.where(is_last, np.maximum(problem.lower, reach.lower), problem.lower),
        upper=np.where(is_last, np.minimum(problem.upper, reach.upper), problem.upper),
    )
    return [reaching, forgiving(reaching, noise), forgiving(problem, noise)]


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


def _solve_aimed(problem: Problem, places: Ints, aims: Aims, settings: Settings) -> Solution:
    columns = problem.cost.size
    given = ~np.isnan(aims.target)
    aimed = with_misses(problem, picks_of(places[given], problem), aims.target[given])
    firm = np.append(np.zeros(columns, dtype=bool), np.tile(aims.firm[given], 2))
    try:
        found = solvers.solve(replace(aimed, upper=np.where(firm, 0.0, aimed.upper)), settings)
    except NoOptimumError:
        if not firm.any():
            raise
        nearest = solvers.solve(replace(without_costs(aimed), cost=firm.astype(float)), settings)
        found = solvers.solve(replace(aimed, upper=np.where(firm, nearest.values.clip(min=0), aimed.upper)), settings)
    return trimmed(found, problem)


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
    matrix = block_array([[problem.matrix, None, None], [picks, -eye_array(count), eye_array(count)]], format="csr")
    ties = np.zeros(columns) if problem.tie_break is None else problem.tie_break
    steps = np.unique(problem.step).size
    scale = 2 ** np.round(np.log2(np.abs(picks.data[picks.indptr[:-1]])))
    flat = csc_array((2 * count, 2 * count))
    hessian = None if problem.hessian is None else csc_array(block_diag([problem.hessian, flat]))
    nothing = np.zeros(2 * count)
    ties = np.append(ties, nothing + 2 * steps * (costs is None))
    return replace(
        problem,
        cost=np.append(problem.cost, nothing if costs is None else costs),
        lower=np.append(problem.lower, nothing),
        upper=np.append(problem.upper, nothing + np.inf),
        integer=np.append(problem.integer, nothing.astype(bool)),
        matrix=csr_array(matrix),
        row_lower=np.append(problem.row_lower, targets),
        row_upper=np.append(problem.row_upper, targets),
        step=np.append(problem.step, np.tile(problem.step[places], 2)),
        hessian=hessian,
        units=None if problem.units is None else np.append(problem.units, np.tile(problem.units[places] * scale, 2)),
        tie_break=ties if costs is None or problem.tie_break is not None else None,
    )
