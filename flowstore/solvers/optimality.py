"""The bound on the optimum that a set of duals proves, checked by plain arithmetic."""

import numpy as np

from flowstore.declare.arrays import Floats
from flowstore.solvers.algebra import objective_at, relative_gap, slope_at
from flowstore.solvers.problem import Problem, Solution

_ROUNDING = 1e-9
"""The share of the prices that meet at a column by which they may fail to add up."""


def reduced_costs(problem: Problem, values: Floats, row_duals: Floats) -> tuple[Floats, Floats]:
    """Each column's cost less what its rows pay for it, and the sum of the sizes of those terms."""
    slope = slope_at(problem, values)
    return slope - problem.matrix.T @ row_duals, np.abs(slope) + abs(problem.matrix).T @ np.abs(row_duals)


def usable(problem: Problem, row_duals: Floats) -> Floats:
    """The duals, without those that lean on a limit which does not exist."""
    return np.where(np.isfinite(np.where(row_duals > 0, problem.row_lower, problem.row_upper)), row_duals, 0.0)


def slack(duals: Floats, values: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far each value is from the limit that its dual leans on; negative if it lies beyond."""
    return np.where(duals > 0, values - lower, np.where(duals < 0, upper - values, 0.0))


def duality_gap(problem: Problem, values: Floats, row_duals: Floats) -> float:
    """By how much the optimum can lie below the cost at these values, which need not be feasible.

    By weak duality that is the sum of each dual times its slack. A quadratic cost lies above its tangent, so the same
    holds for it. A reduced cost that leans on no bound, or on a far one, is charged as if its column could move as far
    as the largest value is from zero. Only a column's own terms say what is rounding in its reduced cost.
    """
    rows = usable(problem, row_duals)
    columns, terms = reduced_costs(problem, values, rows)
    reach = max(float(np.abs(values).max(initial=0.0)), 1.0)
    column_slack = np.minimum(slack(columns, values, problem.lower, problem.upper), reach)
    row_slack = slack(rows, problem.matrix @ values, problem.row_lower, problem.row_upper)
    return float(np.abs(rows) @ row_slack + np.maximum(np.abs(columns) - _ROUNDING * terms, 0.0) @ column_slack)


def checked_bound(problem: Problem, solution: Solution) -> float:
    """The bound that a solution's duals prove for a problem, with no regard to integers."""
    return solution.objective - duality_gap(problem, solution.values, solution.proving_duals)


def unfinished(problem: Problem, values: Floats, row_duals: Floats | None, method: str) -> Solution:
    """A feasible point as a solution without prices, with the gap that some duals prove."""
    objective = objective_at(problem, values)
    doubt = np.inf if row_duals is None else duality_gap(problem, values, row_duals)
    rows, columns = np.full_like(problem.row_lower, np.nan), np.full_like(problem.cost, np.nan)
    return Solution("time_limit", objective, relative_gap(objective, objective - doubt), values, rows, columns, method)
