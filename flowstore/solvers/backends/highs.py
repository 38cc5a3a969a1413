"""One problem held by HiGHS, which can be changed and solved again from where it stopped."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, Literal

import highspy
import numpy as np
from highspy import HighsModelStatus as Status
from highspy import cb
from scipy.sparse import csc_array, csr_array, tril

from flowstore.declare.arrays import Floats, Ints
from flowstore.errors import InputError, SolverError, suggestion
from flowstore.solvers.algebra import relative_gap
from flowstore.solvers.problem import Problem, Solution
from flowstore.solvers.run import Run

Option = bool | int | float | str
Enough = Callable[[int, float], bool]
"""Whether a search among integers that has a solution should end, given its nodes and its gap."""
Outcome = Literal["optimal", "no optimum", "stopped", "failed"]

_OUTCOMES: dict[Status, Outcome] = {
    Status.kOptimal: "optimal",
    Status.kInfeasible: "no optimum",
    Status.kUnbounded: "no optimum",
    Status.kUnboundedOrInfeasible: "no optimum",
    Status.kTimeLimit: "stopped",
    Status.kInterrupt: "stopped",
    Status.kIterationLimit: "stopped",
    Status.kSolutionLimit: "stopped",
    Status.kObjectiveBound: "stopped",
    Status.kObjectiveTarget: "stopped",
}
_INTERRUPTS = [kind for name, kind in cb.HighsCallbackType.__members__.items() if name.endswith("Interrupt")]
_MIP_INTERRUPT = cb.HighsCallbackType.kCallbackMipInterrupt
_BRIEF_ENTRIES = 50_000
_IN_MONEY = ("mip_abs_gap", "objective_bound", "objective_target")
SMALLEST_COEFFICIENT = 1e-12  # HiGHS drops smaller ones
_REPORT_SECONDS = 0.25
_REGULARISATION = 1e-12  # a dual is off by this times the value; the default of 1e-7 shows in the prices


def check_options(options: Mapping[str, Option]) -> None:
    """Refuse what HiGHS would ignore or misread."""
    if not options:
        return
    highs = _silent_highs()
    for name, value in options.items():
        field = f"options.{name}"
        status, default = highs.getOptionValue(str(name))
        if status != highspy.HighsStatus.kOk:
            known = [option for option in dir(highspy.HighsOptions) if not option.startswith("_")]
            raise InputError(f"HiGHS has no such option. {suggestion(str(name), known)}", field=field)
        kind = type(default)
        if type(value) is not kind and (kind, type(value)) != (float, int):
            raise InputError(f"must be of type {kind.__name__}, such as {default!r}, not {value!r}.", field=field)
        if value != value or highs.setOptionValue(name, kind(value)) == highspy.HighsStatus.kError:
            raise InputError(f"HiGHS does not accept the value {value!r}; its default is {default!r}.", field=field)
        highs.setOptionValue("output_flag", False)


class Highs:
    """A HiGHS instance that obeys the run's clock and the user's options."""

    def __init__(self, problem: Problem, run: Run, **options: Option) -> None:
        self.run = run
        self.core = _silent_highs()
        self._mixed_integer = bool(problem.integer.any())
        self.configure(mip_rel_gap=float(run.gap), small_matrix_value=SMALLEST_COEFFICIENT)
        if problem.hessian is not None:  # the active-set method can cycle
            self.configure(qp_regularization_value=_REGULARISATION, qp_iteration_limit=20 * problem.cost.size + 1000)
        own = run.settings.options
        in_money = {name: float(own[name]) / run.money for name in _IN_MONEY if name in own}
        self.configure(**{**options, **own, **in_money})
        self._pass(problem)
        self._watch = _Watch(run)
        self.core.setCallback(self._watch, None)
        # Simplex calls back at every iteration, which small problems that run side by side would queue for.
        is_brief = problem.matrix.nnz < _BRIEF_ENTRIES and problem.hessian is None
        for kind in [_MIP_INTERRUPT] if is_brief else _INTERRUPTS:
            self.core.startCallback(kind)

    def configure(self, **options: Option) -> None:
        for name, value in options.items():
            self.core.setOptionValue(name, value)

    def solve(self, enough: Enough | None = None) -> Outcome:
        self._watch.enough = enough
        if self.run.cancelled.is_set():
            raise KeyboardInterrupt
        if "time_limit" not in self.run.settings.options:
            self.configure(time_limit=self.core.getRunTime() + self.run.seconds_left)  # its clock runs on over solves
        self.core.run()
        if self.run.cancelled.is_set():
            raise KeyboardInterrupt
        return _OUTCOMES.get(self.status, "failed")

    def solve_near_the_edge(self) -> Outcome:
        """Solve a problem that is only just feasible, which presolve can take for an infeasible one."""
        outcome = self.solve()
        if outcome in ("no optimum", "failed"):
            self.configure(presolve="off")
            outcome = self.solve()
        return outcome

    @property
    def status(self) -> Status:
        return self.core.getModelStatus()

    @property
    def is_out_of_time(self) -> bool:
        return self.status == Status.kTimeLimit or self.run.is_hurried

    @property
    def has_solution(self) -> bool:
        return self.core.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible

    @property
    def objective(self) -> float:
        return self.core.getObjectiveValue()

    @property
    def values(self) -> Floats:
        return np.array(self.core.getSolution().col_value)

    @property
    def column_duals(self) -> Floats:
        return np.array(self.core.getSolution().col_dual)

    def solution(self) -> Solution:
        """The optimum, or with integers the best solution when a limit was reached; anything else is an error."""
        info, found = self.core.getInfo(), self.core.getSolution()
        optimal = self.status == Status.kOptimal
        feasible = self._mixed_integer and self.has_solution
        if not optimal and not (feasible and _OUTCOMES.get(self.status) == "stopped"):
            raise self.failure()
        has_duals = optimal and found.dual_valid
        return Solution(
            status="optimal" if optimal else "time_limit" if self.is_out_of_time else "feasible",
            objective=self.objective,
            gap=relative_gap(self.objective, info.mip_dual_bound) if self._mixed_integer else 0.0,
            values=np.array(found.col_value),
            row_duals=np.array(found.row_dual) if has_duals else np.full(self.core.getNumRow(), np.nan),
            column_duals=np.array(found.col_dual) if has_duals else np.full(self.core.getNumCol(), np.nan),
            method="direct",
        )

    def failure(self) -> SolverError:
        if self.is_out_of_time and (self.run.settings.time_limit is not None or self.run.is_hurried):
            return self.run.out_of_time()
        reason = self.core.modelStatusToString(self.status)
        if _OUTCOMES.get(self.status) == "stopped":
            return SolverError(f"HiGHS stopped before it had a solution: {reason}. Try other options or method.")
        return SolverError(f"HiGHS gave no solution: {reason}. Look for very large or very small numbers in the input.")

    def start_from(self, values: Floats) -> None:
        self.core.setSolution(values.size, np.arange(values.size, dtype=np.int32), values)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.core.changeColsBounds(columns.size, columns.astype(np.int32), lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self.core.changeRowsBounds(rows.size, rows.astype(np.int32), lower, upper)  # type: ignore[attr-defined]

    def set_cost(self, cost: Floats) -> None:
        self.core.changeColsCost(cost.size, np.arange(cost.size, dtype=np.int32), cost)

    def _pass(self, problem: Problem) -> None:
        matrix = _canonical(problem.matrix)
        rows, columns = matrix.shape
        status = self.core.passModel(
            columns,
            rows,
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            problem.offset,
            problem.cost,
            problem.lower,
            problem.upper,
            problem.row_lower,
            problem.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            problem.integer.astype(np.int32),
        )
        if status != highspy.HighsStatus.kError and problem.hessian is not None:
            half = csc_array(tril(problem.hessian))
            triangular = int(highspy.HessianFormat.kTriangular)
            status = self.core.passHessian(columns, half.nnz, triangular, half.indptr, half.indices, half.data)
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model. Look for numbers of 1e15 or more, and for concave costs.")


class _Watch:
    """What HiGHS calls while it works: it passes on a cancellation, and reports on a search among integers."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._reported = time.monotonic()
        self.enough: Enough | None = None

    def __call__(self, kind: Any, message: str, state: Any, reply: Any, data: Any) -> None:
        reply.user_interrupt = self._run.cancelled.is_set() or self._run.is_hurried
        if kind != _MIP_INTERRUPT:
            return
        if self.enough and math.isfinite(state.mip_primal_bound) and self.enough(state.mip_node_count, state.mip_gap):
            reply.user_interrupt = True
        if time.monotonic() > self._reported + _REPORT_SECONDS:
            self._reported = time.monotonic()
            self._run.report("branching", state.mip_primal_bound, state.mip_gap)


def _silent_highs() -> "highspy._core._Highs":
    highs = highspy._core._Highs()  # the subclass `highspy.Highs` refers to itself, so its memory is freed late
    highs.setOptionValue("output_flag", False)
    return highs


def _canonical(matrix: csr_array) -> csr_array:
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix
