"""Prove a solution optimal with the duals of an interior point."""

from dataclasses import replace

import numpy as np

from flowstore.solvers.algebra import relative_gap
from flowstore.solvers.backends.piqp_form import Estimate
from flowstore.solvers.magnitudes import series_by_steps
from flowstore.solvers.methods.structure import is_large
from flowstore.solvers.optimality import duality_gap, reduced_costs, slack, usable
from flowstore.solvers.problem import Problem, Solution

_WIDEST_GAP = 1e-7
_SHARE_OF_SMALLEST_COST = 1e-3


def certified(problem: Problem, solution: Solution, estimate: Estimate, gap: float) -> Solution | None:
    """The solution with the estimate's duals and the gap that they prove, or None if they prove too little."""
    values = solution.values
    doubt = duality_gap(problem, values, estimate.row_duals)
    proven = relative_gap(solution.objective, solution.objective - doubt)
    rows = usable(problem, estimate.row_duals)
    columns, _ = reduced_costs(problem, values, rows)
    # A gap that is small against the whole can still hide all that a small plant costs or a small demand is worth.
    # In a large problem some plant always runs by a trace, and simplex would take hours to say more.
    worth = np.where(problem.lower < problem.upper, problem.cost * (not is_large(problem)), columns) * values
    paid = np.bincount(series_by_steps(problem.step), np.abs(worth))
    smallest = paid[paid > 1e-6].min(initial=np.inf)
    if proven > min(gap, _WIDEST_GAP) or doubt > max(_SHARE_OF_SMALLEST_COST * smallest, 1e-6):
        return None

    # An interior point leaves a trace of a dual on limits that are not reached.
    for point in (values, estimate.values):
        row_slack = slack(rows, problem.matrix @ point, problem.row_lower, problem.row_upper)
        rows = np.where(row_slack <= np.abs(rows), rows, 0.0)
        columns = np.where(slack(columns, point, problem.lower, problem.upper) <= np.abs(columns), columns, 0.0)
    return replace(
        solution, status="optimal", gap=proven, row_duals=rows, column_duals=columns, proof=estimate.row_duals
    )
