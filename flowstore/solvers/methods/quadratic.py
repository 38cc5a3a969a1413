"""Quadratic costs by interior point, where HiGHS's active-set method is too slow."""

from dataclasses import replace

import numpy as np

from flowstore.solvers.algebra import around, objective_at, relative_gap
from flowstore.solvers.backends.highs import Highs
from flowstore.solvers.backends.piqp_form import Estimate
from flowstore.solvers.methods.certificate import certified
from flowstore.solvers.methods.direct import solve_direct
from flowstore.solvers.methods.interior_point import estimate
from flowstore.solvers.methods.structure import entries_of_sizes
from flowstore.solvers.optimality import checked_bound
from flowstore.solvers.problem import Problem, Solution
from flowstore.solvers.run import Run

_MOST_COLUMNS_FOR_ACTIVE_SET = 300
_FINEST_GAP = 1e-8


def solve_quadratic(problem: Problem, run: Run) -> Solution:
    """Solve a problem with quadratic costs and no integers."""
    if run.settings.method == "auto" and problem.cost.size <= _MOST_COLUMNS_FOR_ACTIVE_SET:
        exact = _by_active_set(problem, run)
        if exact is not None:
            return exact
    start = estimate(problem, run)
    solution = None if start is None else _finish(problem, start, run)
    return solution or solve_direct(problem, run)


def _by_active_set(problem: Problem, run: Run) -> Solution | None:
    """HiGHS's answer, which is exact to the last digits when it is right. It is not always, so it is checked."""
    highs = Highs(problem, run)
    if highs.solve() != "optimal":
        return None
    solution = highs.solution()
    bound = checked_bound(problem, solution)
    return solution if relative_gap(solution.objective, bound) <= _FINEST_GAP else None


def _finish(problem: Problem, start: Estimate, run: Run) -> Solution | None:
    """With the curved columns and the sizes held, the rest is linear, and simplex brings it to a vertex."""
    assert problem.hessian is not None
    run.report("operation", start.objective, start.gap)
    held = (np.diff(problem.hessian.indptr) > 0) | (entries_of_sizes(problem) > 0)
    linear = replace(around(problem, held, start.values), hessian=None)
    highs = Highs(linear, run.with_grace())
    if highs.solve_near_the_edge() != "optimal":
        return None
    vertex = highs.solution()
    solution = replace(vertex, objective=objective_at(problem, vertex.values), method="interior point")
    return certified(problem, solution, start, max(run.gap, _FINEST_GAP))
