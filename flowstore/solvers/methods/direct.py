"""Hand the whole problem to HiGHS, and make sure of what it says."""

from dataclasses import replace

import numpy as np
from highspy import HighsModelStatus
from scipy.sparse import csr_array, diags_array, vstack

from flowstore.declare.arrays import Floats
from flowstore.solvers.algebra import TOLERANCE, excess, least
from flowstore.solvers.backends.highs import Enough, Highs, Option
from flowstore.solvers.problem import NoOptimumError, Problem, Solution
from flowstore.solvers.run import Run


def solve_direct(problem: Problem, run: Run, enough: Enough | None = None, /, **options: Option) -> Solution:
    """What HiGHS finds for the problem as it stands; with integers, there are no duals yet."""
    if not problem.cost.size:
        return _without_columns(problem)
    highs = Highs(problem, run, **options)
    if problem.start is not None:
        highs.start_from(problem.start)
    outcome = highs.solve(enough)
    if outcome == "failed" and (rescued := _with_rows_scaled(problem, highs.values, run)):
        return rescued
    if outcome in ("no optimum", "failed"):
        raise_if_no_optimum(problem, run, highs.status)
        highs = Highs(problem, run, presolve="off")  # there is an optimum, so presolve or the method was at fault
        highs.solve()
    return highs.solution()


def directions(problem: Problem) -> Problem:
    """The linear problem whose points are the unit directions in which one can go on for ever at a linear cost."""
    flat = csr_array((0, problem.cost.size)) if problem.hessian is None else csr_array(problem.hessian)
    level = np.zeros(flat.shape[0])
    return Problem(
        cost=problem.cost,
        lower=np.where(np.isfinite(problem.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(problem.upper), 0.0, 1.0),
        integer=np.zeros_like(problem.integer),
        matrix=csr_array(vstack([problem.matrix, flat])),
        row_lower=np.append(np.where(np.isfinite(problem.row_lower), 0.0, -np.inf), level),
        row_upper=np.append(np.where(np.isfinite(problem.row_upper), 0.0, np.inf), level),
        step=problem.step,
    )


def raise_if_no_optimum(problem: Problem, run: Run, claim: HighsModelStatus | None = None) -> None:
    """HiGHS may not know which of the two it is, and its presolve can take one for the other."""
    floor = has_floor(problem)
    if floor and claim in (HighsModelStatus.kInfeasible, HighsModelStatus.kUnboundedOrInfeasible):
        raise NoOptimumError("infeasible")
    falls = not floor and _falls_for_ever(problem, run)
    if (claim == HighsModelStatus.kInfeasible and not falls) or not has_solution(problem, run):
        raise NoOptimumError("infeasible")
    if falls:
        raise NoOptimumError("unbounded")


def has_floor(problem: Problem) -> bool:
    """Whether the bounds alone keep the cost from falling for ever."""
    return least(problem.cost, problem.lower, problem.upper) > -np.inf


def has_solution(problem: Problem, run: Run) -> bool:
    highs = Highs(replace(problem, cost=np.zeros_like(problem.cost), hessian=None), run)
    outcome = highs.solve()
    if outcome not in ("optimal", "no optimum"):
        raise highs.failure()
    return outcome == "optimal"


def _falls_for_ever(problem: Problem, run: Run) -> bool:
    highs = Highs(directions(problem), run)
    if highs.solve() != "optimal":
        raise highs.failure()
    return highs.objective < -TOLERANCE * float(np.abs(problem.cost) @ np.abs(highs.values))


def _with_rows_scaled(problem: Problem, values: Floats, run: Run) -> Solution | None:
    """A row whose terms sum to 1e12 cannot meet an absolute tolerance; scaled down at those values, it can."""
    if values.size != problem.cost.size or not np.isfinite(values).all():
        return None
    scale = 1 / np.maximum(abs(problem.matrix) @ np.abs(values) / 1e6, 1.0)
    matrix = csr_array(diags_array(scale) @ problem.matrix)
    scaled = replace(problem, matrix=matrix, row_lower=problem.row_lower * scale, row_upper=problem.row_upper * scale)
    highs = Highs(scaled, run)
    if highs.solve() != "optimal":
        return None
    solution = highs.solution()
    return replace(solution, row_duals=solution.row_duals * scale)


def _without_columns(problem: Problem) -> Solution:
    zeros = np.zeros_like(problem.row_lower)
    if (excess(zeros, problem.row_lower, problem.row_upper) > TOLERANCE).any():
        raise NoOptimumError("infeasible")
    return Solution("optimal", problem.offset, 0.0, np.empty(0), zeros, np.empty(0), "direct")
