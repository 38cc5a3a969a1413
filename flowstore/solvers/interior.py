"""A near-optimal point from the interior-point solver PIQP.

Its sparse factorisation puts dense columns last, where they cost next to nothing, so a year with sizes takes it
about as long as a year without. PIQP cannot be interrupted, so all but small problems go to a process of their own.
"""

import contextlib
import math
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
from flowstore.solvers.direct import directions, has_floor, has_solution
from flowstore.solvers.problem import NoOptimumError, Problem
from flowstore.solvers.run import Run

_MOST_ENTRIES_IN_PROCESS = 120_000  # about half a second
_ENTRIES_PER_SECOND_AT_WORST = 20_000
_LARGEST_COST = 1e4
_ITERATION = re.compile(rb"\s*\d+\s+(\S+e[+-]\d+)\s+(\S+e[+-]\d+)\s")


@dataclass(frozen=True)
class _Tuning:
    """The number that a typical quantity is scaled to, and how readily PIQP gives a problem up as having no optimum."""

    quantity: float
    suspicion: float

    @property
    def settings(self) -> dict[str, Any]:
        return {"eps_duality_gap_rel": 1e-10, "eps_primal_inf": self.suspicion, "eps_dual_inf": self.suspicion}


_USUAL = _Tuning(quantity=1e3, suspicion=2e-5)
_PERSISTENT = _Tuning(quantity=1e2, suspicion=1e-9)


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
        NoOptimumError: PIQP did not converge, and this is why.
    """
    if (problem.lower > problem.upper).any() or (problem.lower == problem.upper).all():
        return None
    run.report("interior point")
    first = _attempt(_Form(problem, _USUAL), run)
    if first is not None and first.converged:
        return first
    if not has_solution(problem, run):
        raise NoOptimumError("infeasible")
    if not has_floor(problem) and _clearly_falls(directions(problem), run):
        raise NoOptimumError("unbounded")
    if first is None or (problem.hessian is None and math.isclose(first.objective, first.bound, rel_tol=1e-5)):
        return first  # near enough for simplex to go on from
    second = _attempt(_Form(problem, _PERSISTENT), run)
    return second if second is not None and second.converged else first


def _clearly_falls(cone: Problem, run: Run) -> bool:
    found = _attempt(_Form(cone, _USUAL), run.quietly())
    return found is not None and found.converged and found.objective < -1e-6 * float(np.abs(cone.cost).max())


def _attempt(form: "_Form", run: Run) -> Estimate | None:
    if not run.seconds_left:
        raise run.out_of_time()
    answer: dict[str, Any] | None
    if form.matrix.nnz <= min(_MOST_ENTRIES_IN_PROCESS, _ENTRIES_PER_SECOND_AT_WORST * run.seconds_left):
        answer = interior_worker.call_piqp(form.arrays(), form.tuning.settings)
    else:
        answer = _call_in_child(form, run)
    if run.cancelled.is_set():
        raise KeyboardInterrupt
    if answer is None and not run.seconds_left:
        raise run.out_of_time()
    return form.read(answer) if answer is not None and np.isfinite(answer["values"]).all() else None


class _Form:
    """The problem as PIQP wants it: without fixed columns, equations apart, and in units that suit its tolerances."""

    def __init__(self, problem: Problem, tuning: _Tuning) -> None:
        self.tuning = tuning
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
        self.quantity = (median_size(demands) or median_size(limits) or 1.0) / tuning.quantity
        self.price = (float(np.abs(self.slope).max()) or 1.0) / _LARGEST_COST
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


def _call_in_child(form: _Form, run: Run) -> dict[str, Any] | None:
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
        return _converse(child, (form.arrays(), {**form.tuning.settings, "verbose": True}), report)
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
