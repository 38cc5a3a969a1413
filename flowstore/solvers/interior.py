"""A near-optimal point from the interior-point solver PIQP.

Its sparse factorisation puts dense columns last, where they cost next to nothing, so a year with sizes takes it
about as long as a year without. PIQP cannot be interrupted, so all but small problems go to a process of their own.
"""

import contextlib
import os
import pickle
import re
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix, triu

from flowstore.arrays import Floats
from flowstore.solvers import interior_worker
from flowstore.solvers.algebra import median_size, objective_at, relative_gap
from flowstore.solvers.direct import raise_if_no_optimum
from flowstore.solvers.problem import Problem
from flowstore.solvers.run import Run

_MOST_ENTRIES_IN_PROCESS = 120_000  # about half a second
_ENTRIES_PER_SECOND_AT_WORST = 20_000
_SETTINGS: dict[str, Any] = {"max_iter": 200, "eps_duality_gap_rel": 1e-10}
_CAREFUL_SETTINGS = {**_SETTINGS, "iterative_refinement_always_enabled": True}
_TYPICAL_QUANTITY = 1e3
_LARGEST_COST = 1e4
_ITERATION = re.compile(rb"\s*\d+\s+(\S+e[+-]\d+)\s+(\S+e[+-]\d+)\s")


@dataclass(frozen=True)
class Estimate:
    """Where PIQP stopped. Only if it converged is `bound` a lower bound on the optimum."""

    converged: bool
    objective: float
    bound: float
    values: Floats
    row_duals: Floats

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound) if self.converged else np.inf


def estimate(problem: Problem, run: Run) -> Estimate | None:
    """PIQP's answer to a problem without integers, or None if it has none.

    Raises:
        NoOptimumError: PIQP did not converge, and HiGHS found out why.
    """
    if (problem.lower > problem.upper).any() or (problem.lower == problem.upper).all():
        return None
    run.report("interior point")
    first = _attempt(_Form(problem, _TYPICAL_QUANTITY, _LARGEST_COST), _SETTINGS, run)
    if first is not None and first.converged:
        return first
    raise_if_no_optimum(problem, run)
    if first is None:
        return None
    second = _attempt(_Form(problem, _TYPICAL_QUANTITY / 10, _LARGEST_COST / 100), _CAREFUL_SETTINGS, run)
    return second if second is not None and second.converged else first


def _attempt(form: "_Form", settings: dict[str, Any], run: Run) -> Estimate | None:
    if not run.seconds_left:
        raise run.out_of_time()
    answer: dict[str, Any] | None
    if form.matrix.nnz <= min(_MOST_ENTRIES_IN_PROCESS, _ENTRIES_PER_SECOND_AT_WORST * run.seconds_left):
        answer = interior_worker.call_piqp(form.arrays(), settings)
    else:
        answer = _call_in_child(form, settings, run)
    if run.cancelled.is_set():
        raise KeyboardInterrupt
    if answer is None and not run.seconds_left:
        raise run.out_of_time()
    return form.read(answer) if answer is not None and np.isfinite(answer["values"]).all() else None


class _Form:
    """The problem as PIQP wants it: without fixed columns, equations apart, and in units that suit its tolerances."""

    def __init__(self, problem: Problem, typical_quantity: float, largest_cost: float) -> None:
        self.problem = problem
        self.free = np.flatnonzero(problem.lower < problem.upper)
        self.origin = np.where(problem.lower < problem.upper, 0.0, problem.lower)
        self.matrix = problem.matrix[:, self.free]
        shift = problem.matrix @ self.origin
        self.row_lower, self.row_upper = problem.row_lower - shift, problem.row_upper - shift
        limiting = (np.diff(self.matrix.indptr) > 0) & (np.isfinite(self.row_lower) | np.isfinite(self.row_upper))
        self.equations = np.flatnonzero(limiting & (self.row_lower == self.row_upper))
        self.inequalities = np.flatnonzero(limiting & (self.row_lower != self.row_upper))
        slope = problem.cost if problem.hessian is None else problem.cost + problem.hessian @ self.origin
        self.slope = slope[self.free]
        demands, limits = self.row_lower[self.equations], problem.upper[self.free]
        self.quantity = (median_size(demands) or median_size(limits) or 1.0) / typical_quantity
        self.price = (float(np.abs(self.slope).max()) or 1.0) / largest_cost
        self.constant = objective_at(problem, self.origin)

    def arrays(self) -> dict[str, Any]:
        problem, free = self.problem, self.free
        curvature = csc_matrix((free.size, free.size))
        if problem.hessian is not None:
            curvature = csc_matrix(triu(problem.hessian[free][:, free])) * (self.quantity / self.price)
        return {
            "P": curvature,
            "c": self.slope / self.price,
            "A": csc_matrix(self.matrix[self.equations]),
            "b": self.row_lower[self.equations] / self.quantity,
            "G": csc_matrix(self.matrix[self.inequalities]),
            "h_l": self.row_lower[self.inequalities] / self.quantity,
            "h_u": self.row_upper[self.inequalities] / self.quantity,
            "x_l": problem.lower[free] / self.quantity,
            "x_u": problem.upper[free] / self.quantity,
        }

    def cost_of(self, objective: float) -> float:
        return objective * self.quantity * self.price + self.constant

    def read(self, answer: dict[str, Any]) -> Estimate:
        values = self.origin.copy()
        values[self.free] = answer["values"] * self.quantity
        values = np.clip(values, self.problem.lower, self.problem.upper)
        duals = np.zeros_like(self.row_lower)
        duals[self.equations] = answer["equality_duals"] * self.price
        duals[self.inequalities] = answer["inequality_duals"] * self.price
        objective = objective_at(self.problem, values)
        return Estimate(answer["converged"], objective, self.cost_of(answer["bound"]), values, duals)


def _call_in_child(form: _Form, settings: dict[str, Any], run: Run) -> dict[str, Any] | None:
    def report(line: bytes) -> None:
        if figures := _ITERATION.match(line):
            objective, bound = (form.cost_of(float(figure)) for figure in figures.groups())
            run.report("interior point", objective, relative_gap(objective, objective - abs(objective - bound)))

    command = [sys.executable, "-P", "-u", interior_worker.__file__]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    with (
        contextlib.suppress(OSError, EOFError, pickle.UnpicklingError),  # it was stopped, or ran out of memory
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment) as child,
    ):
        threading.Thread(target=_stop_when_due, args=(child, run), daemon=True).start()
        return _converse(child, (form.arrays(), {**settings, "verbose": True}), report)
    return None


def _converse(child: "subprocess.Popen[bytes]", task: object, report: Callable[[bytes], None]) -> dict[str, Any]:
    assert child.stdin is not None
    assert child.stdout is not None
    pickle.dump(task, child.stdin)
    child.stdin.close()
    for line in child.stdout:
        if line == interior_worker.END_OF_LOG:
            break
        report(line)
    answer: dict[str, Any] = pickle.load(child.stdout)
    return answer


def _stop_when_due(child: "subprocess.Popen[bytes]", run: Run) -> None:
    while child.poll() is None:
        if run.cancelled.wait(0.05) or not run.seconds_left:
            child.kill()
            return
