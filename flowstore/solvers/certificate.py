"""Prove a solution optimal with duals that came from elsewhere."""

from dataclasses import replace

import numpy as np

from flowstore.arrays import Floats
from flowstore.solvers.algebra import least, relative_gap
from flowstore.solvers.problem import Problem, Solution

_WIDEST_GAP = 1e-7
_NOISE = 1e-8


def certified(problem: Problem, solution: Solution, row_duals: Floats, gap: float) -> Solution | None:
    """The solution with these duals and the gap that they prove, or None if they prove too little.

    By weak duality any duals bound the optimum from below, provided that none leans on a limit that is infinite. A
    quadratic cost lies above its tangent at the solution, so the same holds for it.
    """
    values = solution.values
    slope = problem.cost if problem.hessian is None else problem.cost + problem.hessian @ values
    rows = _on_finite_limits(row_duals, problem.row_lower, problem.row_upper)
    reduced = slope - problem.matrix.T @ rows
    columns = _on_finite_limits(reduced, problem.lower, problem.upper)
    terms = np.abs(slope) + abs(problem.matrix).T @ np.abs(rows)
    noise = _NOISE * (terms + terms.mean())
    if not (np.abs(reduced - columns) <= noise).all():
        return None
    columns[np.abs(columns) <= noise] = 0.0  # or else a bound of 1e9 would blow the noise up
    bound = least(rows, problem.row_lower, problem.row_upper) + least(columns, problem.lower, problem.upper)
    proven = relative_gap(solution.objective, solution.objective - abs(float(slope @ values) - bound))
    if proven > min(gap, _WIDEST_GAP):
        return None
    return replace(
        solution,
        gap=proven,
        row_duals=_where_tight(rows, problem.matrix @ values, problem.row_lower, problem.row_upper),
        column_duals=_where_tight(columns, values, problem.lower, problem.upper),
    )


def _on_finite_limits(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.where(np.isinf(np.where(duals > 0, lower, upper)), 0.0, duals)


def _where_tight(duals: Floats, values: Floats, lower: Floats, upper: Floats) -> Floats:
    """An interior point leaves a trace of a dual on limits that are not reached."""
    slack = np.abs(values - np.where(duals > 0, lower, upper))
    return np.where(slack <= 1e-6 * (np.abs(values) + np.abs(values).mean()), duals, 0.0)
