"""Solutions whose integers are whole, with duals.

HiGHS takes 1e-6 for zero, and a binary of 1e-6 times a bound of 1e7 lets a unit run that is off. So every solution
is solved again with its integers rounded and fixed, which also gives the duals. If that costs more, the search
leaned on the tolerance: it is repeated with a tighter one, and then by branching on the integers that leak.
"""

import math
from dataclasses import replace

import numpy as np

from flowstore.declare.arrays import Floats
from flowstore.errors import SolverError
from flowstore.solvers.algebra import (
    against,
    better,
    bound_of,
    is_feasible,
    objective_at,
    open_integers,
    pinned,
    relative_gap,
)
from flowstore.solvers.methods.direct import solve_direct
from flowstore.solvers.problem import NoOptimumError, Problem, Solution
from flowstore.solvers.run import OutOfTimeError, Run

_TIGHT_TOLERANCE = 1e-9
_MOST_BRANCHES = 200
PATIENCE = 2e8
"""The effort that a search may take before it has to show progress; about a minute or two on one core."""
_NODES_WORTH_A_ROOT = 60


def effort_of(problem: Problem, nodes: int) -> float:
    """A measure of work that is the same on every machine and in every run."""
    return float(problem.matrix.nnz * (nodes + _NODES_WORTH_A_ROOT))


class Stall:
    """Once patience is used up, each doubling of the effort has to halve the gap."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._due, self._gap = problem, PATIENCE / 2, math.inf

    def __call__(self, nodes: int, gap: float) -> bool:
        if nodes < _NODES_WORTH_A_ROOT or (effort := effort_of(self._problem, nodes)) < self._due:
            return False
        if gap > self._gap / 2:
            return True
        self._due, self._gap = 2 * effort, gap
        return False


def solve_mixed_integer(problem: Problem, run: Run) -> Solution:
    """Search among all integers at once."""
    if problem.hessian is not None:
        raise SolverError(
            "HiGHS cannot solve a quadratic cost together with integer decisions (a status, exclusivity, a curve, "
            "an optional or modular investment). Drop one of the two, or name a solver that can, such as solver='scip'."
        )
    found = solve_direct(problem, run, Stall(problem) if run.may_give_up else None)
    whole = with_whole_integers(problem, found, run)
    if whole is not None and not _leaned_on_tolerance(found, whole, run):
        return whole
    return _branch_on_leaks(problem, run, whole, bound_of(found))


def with_whole_integers(problem: Problem, found: Solution, run: Run) -> Solution | None:
    """The best solution with the integers of the one found, or None if there is none."""
    values = np.where(problem.integer, np.round(found.values), found.values)
    try:
        whole = solve_direct(pinned(problem, problem.integer, values), run.with_grace())
    except NoOptimumError:
        return None
    except OutOfTimeError:
        if not is_feasible(problem, values):
            return None
        whole = replace(found, values=values, objective=objective_at(problem, values))
    return replace(whole, status=found.status, gap=relative_gap(whole.objective, bound_of(found)))


def _leaned_on_tolerance(found: Solution, whole: Solution, run: Run) -> bool:
    noise = 1e-6 + 1e-9 * abs(found.objective)
    return whole.objective > found.objective + noise and whole.gap > run.gap


def _branch_on_leaks(problem: Problem, run: Run, best: Solution | None, bound: float) -> Solution:
    pending = [(bound, problem)]
    settled = math.inf
    for _ in range(_MOST_BRANCHES):
        if not pending:
            break
        try:
            found = solve_direct(pending[-1][1], run, mip_feasibility_tolerance=_TIGHT_TOLERANCE)
        except NoOptimumError:
            pending.pop()
            continue
        except OutOfTimeError:
            break
        whole = with_whole_integers(problem, found, run)
        best = best if whole is None else better(whole, best)
        if found.status != "optimal":
            break
        _, part = pending.pop()
        if best is not None and not _leaned_on_tolerance(found, against(best, bound_of(found)), run):
            settled = min(settled, bound_of(found))
        else:
            pending += [(bound_of(found), half) for half in halves(part, found.values)]
    return _conclude(best, min([settled, *(bound for bound, _ in pending)]), run, finished=not pending)


def halves(problem: Problem, values: Floats) -> list[Problem]:
    """The problem split at the open integer whose rounding moves a row the most."""
    reach = abs(problem.matrix).max(axis=0).toarray().ravel() if problem.matrix.nnz else 1.0
    is_open = open_integers(problem)
    if not is_open.any():
        raise _too_wide()
    column = int(np.where(is_open, np.abs(values - np.round(values)) * reach, -1.0).argmax())
    below = min(max(math.floor(values[column]), problem.lower[column]), problem.upper[column] - 1)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[column], upper[column] = below + 1, below
    return [replace(problem, upper=upper), replace(problem, lower=lower)]


def _conclude(best: Solution | None, bound: float, run: Run, *, finished: bool) -> Solution:
    if not finished and run.seconds_left > 0:
        raise _too_wide()
    if best is None:
        raise NoOptimumError("infeasible") if finished else run.out_of_time()
    return replace(against(best, bound), status="optimal" if finished else "time_limit")


def _too_wide() -> SolverError:
    return SolverError(
        "HiGHS cannot tell on from off, because a size or maximum is vastly larger than the rates that it limits. "
        "Give the flows with a status, an optional investment or exclusivity a realistic size or maximum."
    )
