"""Hand the whole problem to a solver other than HiGHS, and make sure of what it says."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from flowstore.errors import SolverError
from flowstore.solvers.algebra import FINEST_GAP, against, is_feasible, objective_at, pinned
from flowstore.solvers.backends.linopy_solvers import Claim, call_solver, gap_option
from flowstore.solvers.methods.choice import solve_by_method
from flowstore.solvers.methods.direct import raise_if_no_optimum, solve_direct
from flowstore.solvers.methods.ties import break_ties
from flowstore.solvers.optimality import checked_bound, reduced_costs
from flowstore.solvers.problem import NoOptimumError, Problem, Settings, Solution
from flowstore.solvers.run import Run

if TYPE_CHECKING:
    import linopy

_PRINTED_DIGITS = 1e-4
"""How far a point may miss a row merely because it was written to a file with six digits."""


def solve_elsewhere(problem: Problem, run: Run, keeper: "linopy.Model | None" = None) -> Solution:
    """Solve with the named solver, which is then left in `keeper`. HiGHS supplies the digits and duals it lacks."""
    claim = call_solver(problem, run.settings)
    if keeper is not None:
        keeper.solver = claim.solver
    has_no_time = run.seconds_left < 0.05 * (run.settings.time_limit or 0.0) or claim.condition == "time_limit"
    finishing = Run(Settings(gap=run.gap))
    if claim.values is None or not is_feasible(problem, claim.values, _PRINTED_DIGITS):
        if has_no_time and run.settings.time_limit is not None:
            raise run.out_of_time()
        finishing.execute(lambda: raise_if_no_optimum(problem, finishing))
        raise SolverError(f"{run.settings.solver} gave no feasible solution: {claim.condition}.")
    found = finishing.execute(lambda: break_ties(problem, _exact(problem, claim, run.settings, finishing), finishing))
    is_unfinished = has_no_time and found.gap > run.gap
    return replace(found, status="time_limit" if is_unfinished else "optimal", method=run.settings.solver)


def _exact(problem: Problem, claim: Claim, settings: Settings, run: Run) -> Solution:
    assert claim.values is not None
    values = np.where(problem.integer, np.round(claim.values), claim.values)
    duals = np.zeros_like(problem.row_lower) if claim.row_duals is None else claim.row_duals
    objective, (column_duals, _) = objective_at(problem, values), reduced_costs(problem, values, duals)
    found = Solution("optimal", objective, math.inf, values, duals, column_duals, settings.solver)
    if not problem.integer.any():
        found = against(found, checked_bound(problem, found))
        if found.gap <= FINEST_GAP and is_feasible(problem, values, FINEST_GAP):
            return found
        return (
            solve_direct(replace(problem, start=values), run)
            if problem.hessian is None
            else solve_by_method(problem, run)
        )
    try:
        whole = solve_by_method(pinned(problem, problem.integer, values), run)
    except NoOptimumError:
        fix = "Use realistic sizes and maxima."
        raise SolverError(f"{settings.solver}'s solution fails once its integers are whole. {fix}") from None
    bound = -math.inf if claim.bound is None else claim.bound
    if claim.condition == "optimal" and math.isfinite(gap := gap_option(settings)):
        # A log's last bound is older than the end of the search, and a point from a file has too few digits.
        reached = whole.objective if math.isclose(whole.objective, objective, rel_tol=1e-5) else objective
        is_own_bound = claim.bound is not None and settings.solver not in ("cbc", "glpk")
        bound = bound if is_own_bound else max(bound, reached - gap * abs(reached))
    return against(whole, bound)
