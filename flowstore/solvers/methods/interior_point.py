"""A near-optimal point from the interior-point solver PIQP.

Its sparse factorisation puts dense columns last, where they cost next to nothing, so a year with sizes takes it
about as long as a year without.
"""

import math

import numpy as np

from flowstore.solvers.backends.piqp_call import attempt
from flowstore.solvers.backends.piqp_form import Estimate, Form, Tuning
from flowstore.solvers.methods.direct import directions, has_floor, has_solution
from flowstore.solvers.problem import NoOptimumError, Problem
from flowstore.solvers.run import Run

_USUAL = Tuning(quantity=1e3, suspicion=2e-5, extreme=1e5)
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
    first = attempt(Form(problem, _USUAL), run)
    if first is not None and first.converged:
        return first
    if not has_solution(problem, run):
        raise NoOptimumError("infeasible")
    if not has_floor(problem) and _clearly_falls(directions(problem), run):
        raise NoOptimumError("unbounded")
    if first is not None and problem.hessian is None and math.isclose(first.objective, first.bound, rel_tol=1e-5):
        return first  # near enough for simplex to go on from
    second = attempt(Form(problem, _PERSISTENT), run)
    return second if second is not None and (second.converged or first is None) else first


def _clearly_falls(cone: Problem, run: Run) -> bool:
    found = attempt(Form(cone, _ROUGH), run.quietly())
    return found is not None and found.converged and found.objective < -1e-6 * float(np.abs(cone.cost).max())
