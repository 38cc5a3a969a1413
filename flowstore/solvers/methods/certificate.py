"""Prove a solution optimal with duals that came from elsewhere."""

from dataclasses import replace

import numpy as np

from flowstore.declare.arrays import Floats
from flowstore.solvers.algebra import relative_gap
from flowstore.solvers.problem import Problem, Solution

_WIDEST_GAP = 1e-7
_NOISE = 1e-8


def certified(problem: Problem, solution: Solution, row_duals: Floats, gap: float) -> Solution | None:
    """The solution with these duals and the gap that they prove, or None if they prove too little.

    By weak duality, the optimum lies below a feasible point by at most the sum of each dual times the slack of its
    limit. A quadratic cost lies above its tangent at that point, so the same holds for it.
    """
    values, activity = solution.values, problem.matrix @ solution.values
    row_slack = _slack(row_duals, activity, problem.row_lower, problem.row_upper)
    rows = np.where(np.isfinite(row_slack), row_duals, 0.0)
    slope = problem.cost if problem.hessian is None else problem.cost + problem.hessian @ values
    terms = np.abs(slope) + abs(problem.matrix).T @ np.abs(rows)
    columns = slope - problem.matrix.T @ rows
    columns[np.abs(columns) <= _NOISE * (terms + terms.mean())] = 0.0
    column_slack = _slack(columns, values, problem.lower, problem.upper)

    products = np.abs(rows) @ np.where(rows != 0, row_slack, 0.0) + np.abs(columns) @ column_slack
    proven = relative_gap(solution.objective, solution.objective - products)
    typical = float(np.abs(values).mean())
    if products <= 1e-3 * _NOISE * (1 + terms.mean() * typical):  # costs may vanish, but rounding errors do not
        proven = 0.0
    if proven > min(gap, _WIDEST_GAP):
        return None
    # An interior point leaves a trace of a dual on limits that are not reached.
    return replace(
        solution,
        gap=proven,
        row_duals=np.where(row_slack <= 1e-6 * (np.abs(activity) + typical), rows, 0.0),
        column_duals=np.where(column_slack <= 1e-6 * (np.abs(values) + typical), columns, 0.0),
    )


def _slack(duals: Floats, values: Floats, lower: Floats, upper: Floats) -> Floats:
    """The distance to the limit that each dual leans on."""
    return np.abs(values - np.where(duals > 0, lower, np.where(duals < 0, upper, values)))
