"""A near-optimal point from the interior-point solver PIQP.

Its sparse factorisation puts dense columns last, where they cost next to nothing, so a year with sizes takes it
about as long as a year without.
"""

from dataclasses import replace

import numpy as np

from flowstore.solvers.backends.highs_presolve import presolved
from flowstore.solvers.backends.piqp_call import attempt
from flowstore.solvers.backends.piqp_form import Estimate, Form, Tuning
from flowstore.solvers.methods.direct import directions, has_floor, has_solution
from flowstore.solvers.methods.structure import entries_of_sizes, is_large
from flowstore.solvers.problem import NoOptimumError, Problem
from flowstore.solvers.run import Run

_FEWEST_ENTRIES_TO_PRESOLVE = 100_000
_USUAL = Tuning(quantity=1.0, suspicion=2e-5, extreme=1e5)
# Where many solutions nearly tie, each further digit takes a dozen iterations; only sizes need them all.
_OPERATION = replace(_USUAL, gap=5e-9)
_PERSISTENT = Tuning(quantity=1e2, suspicion=1e-9)
_ROUGH = Tuning(quantity=1e3, suspicion=1e-9, gap=0.2)


def estimate(problem: Problem, run: Run) -> Estimate | None:
    """PIQP's answer to a problem without integers, or None if it has none.

    Raises:
        NoOptimumError: PIQP did not converge, and this is why.
    """
    if (problem.lower > problem.upper).any() or (problem.lower == problem.upper).all():
        return None
    run.report("interior point")
    seconds, is_large_operation = run.seconds_left, is_large(problem) and not entries_of_sizes(problem).any()
    first = _attempt_presolved(problem, _OPERATION if is_large_operation else _USUAL, run)
    if first is not None and (first.converged or run.seconds_left < seconds / 2):
        return first
    if not has_solution(problem, run):
        raise NoOptimumError("infeasible")
    if not has_floor(problem) and _clearly_falls(directions(problem), run):
        raise NoOptimumError("unbounded")
    if first is not None and problem.hessian is None and first.gap < 1e-5:
        return first  # near enough for simplex to go on from
    second = _attempt_presolved(problem, _PERSISTENT, run)
    return second if second is not None and (second.converged or first is None) else first


def _attempt_presolved(problem: Problem, tuning: Tuning, run: Run) -> Estimate | None:
    if problem.hessian is not None or problem.matrix.nnz < _FEWEST_ENTRIES_TO_PRESOLVE:
        return attempt(Form(problem, tuning), run)
    smaller, restore = presolved(problem, run)
    if (found := attempt(Form(smaller, tuning), run)) is None:
        return None
    values, row_duals = restore(found.values, found.row_duals)
    values = np.clip(values, problem.lower, problem.upper)
    return None if np.isnan(values).any() else replace(found, values=values, row_duals=row_duals)


def _clearly_falls(cone: Problem, run: Run) -> bool:
    found = attempt(Form(cone, _ROUGH), run.quietly())
    return found is not None and found.converged and found.objective < -1e-6 * float(np.abs(cone.cost).max())
