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
from typing import Any

import numpy as np

from flowstore.solvers import interior_worker
from flowstore.solvers.algebra import relative_gap
from flowstore.solvers.direct import directions, has_floor, has_solution
from flowstore.solvers.piqp_form import Estimate, Form, Tuning
from flowstore.solvers.problem import NoOptimumError, Problem
from flowstore.solvers.run import Run

_MOST_ENTRIES_IN_PROCESS = 120_000  # about half a second
_ENTRIES_PER_SECOND_AT_WORST = 20_000
_ITERATION = re.compile(rb"\s*\d+\s+(\S+e[+-]\d+)\s+(\S+e[+-]\d+)\s")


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
    first = _attempt(Form(problem, _USUAL), run)
    if first is not None and first.converged:
        return first
    if not has_solution(problem, run):
        raise NoOptimumError("infeasible")
    if not has_floor(problem) and _clearly_falls(directions(problem), run):
        raise NoOptimumError("unbounded")
    if first is not None and problem.hessian is None and math.isclose(first.objective, first.bound, rel_tol=1e-5):
        return first  # near enough for simplex to go on from
    second = _attempt(Form(problem, _PERSISTENT), run)
    return second if second is not None and (second.converged or first is None) else first


def _clearly_falls(cone: Problem, run: Run) -> bool:
    found = _attempt(Form(cone, _ROUGH), run.quietly())
    return found is not None and found.converged and found.objective < -1e-6 * float(np.abs(cone.cost).max())


def _attempt(form: Form, run: Run) -> Estimate | None:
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


def _call_in_child(form: Form, run: Run) -> dict[str, Any] | None:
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
