"""Solve one window, steered by what is known of the time after it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from flowstore import solvers
from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers import NoOptimumError, Problem, Settings, Solution
from flowstore.studies.rolling.decisions import Window
from flowstore.studies.rolling.implied_bounds import Box
from flowstore.studies.rolling.variants import (
    as_own_horizon,
    clipped,
    forgiving,
    picks_of,
    trimmed,
    with_misses,
    without_costs,
)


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


def solve_forgiving(problem: Problem, window: Window, settings: Settings) -> Solution:
    """The window's own part of the solution to a problem that may have further rows and columns."""
    try:
        found = solvers.solve(problem, settings)
    except NoOptimumError:
        noise = np.pad(window.noise, (0, problem.row_lower.size - window.noise.size))
        found = solvers.solve(forgiving(problem, noise), settings)
    return trimmed(found, window.problem)
