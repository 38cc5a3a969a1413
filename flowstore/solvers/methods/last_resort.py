"""Under a time limit, keep any feasible solution in reserve in case the method finds none."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flowstore.errors import SolverError
from flowstore.solvers.algebra import around, is_feasible, pinned
from flowstore.solvers.backends.highs import Highs
from flowstore.solvers.methods.direct import solve_direct
from flowstore.solvers.methods.exclusivity import solve_with_few_switches
from flowstore.solvers.methods.integers import solve_mixed_integer
from flowstore.solvers.methods.ties import break_ties
from flowstore.solvers.optimality import unfinished
from flowstore.solvers.problem import NoOptimumError, Problem, Solution
from flowstore.solvers.run import OutOfTimeError, Run, Solver

_HEAD_START = 0.3
"""The share of the time that the method has to itself, less what the search for any solution may well take."""
_ENTRIES_PER_SECOND = 500_000
_SECONDS_FOR_REST = 3.0
"""The quick attempt has these, and half of the time beyond."""


def solve_with_a_last_resort(problem: Problem, run: Run, solver: Solver) -> Solution:
    if not np.isfinite(run.seconds_left):
        return solver(problem, run)
    aside = run.with_grace().quietly()
    aside.cancelled = threading.Event()
    pool = ThreadPoolExecutor(1, "flowstore-last-resort")
    delay = max(_HEAD_START * run.seconds_left - problem.matrix.nnz / _ENTRIES_PER_SECOND, 0.0)
    spare = pool.submit(_any_solution, problem, aside, delay)
    try:
        return solver(problem, run)
    except OutOfTimeError:
        with suppress(NoOptimumError, SolverError, TimeoutError):
            if not run.hurried.is_set() and (found := spare.result(aside.seconds_left)) is not None:
                return found
        raise
    finally:
        aside.cancelled.set()
        pool.shutdown(wait=False)


def _any_solution(problem: Problem, run: Run, delay: float) -> Solution | None:
    if run.cancelled.wait(delay):
        return None
    free = replace(problem, cost=np.zeros_like(problem.cost), hessian=None, tie_break=None, offset=0.0)
    values = solve_with_few_switches(free, run, _any_point).values
    if not is_feasible(problem, values):
        return None
    # Without a cost, nothing has pressed peaks and sizes down to what this operation needs.
    held = problem.integer | (problem.step >= 0)
    with suppress(NoOptimumError, SolverError):
        values = solve_direct(replace(around(problem, held, values), hessian=None), run).values
    return unfinished(problem, values, None, "direct")


def _any_point(problem: Problem, run: Run) -> Solution:
    """Most systems can get by with all units off, which simplex finds in less time than presolve takes."""
    at_rest = pinned(problem, problem.integer, np.clip(0.0, np.ceil(problem.lower), np.floor(problem.upper)))
    highs = Highs(at_rest, run.sparing(max(run.seconds_left - _SECONDS_FOR_REST, 0.0) / 2), presolve="off")
    if highs.solve() == "optimal":
        found = highs.solution()
    else:
        found = (solve_mixed_integer if problem.integer.any() else solve_direct)(problem, run)
    return break_ties(problem, found, run)
