"""Any other solver that linopy knows."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from flowstore.declare.arrays import Floats
from flowstore.errors import InputError, SolverError, suggestion
from flowstore.solvers.algebra import is_feasible, least, objective_at, relative_gap
from flowstore.solvers.problem import Problem, Settings, Solution
from flowstore.solvers.run import Run

if TYPE_CHECKING:
    import linopy

# Each solver's own names for the relative gap and the time limit in seconds.
_LIMITS = {
    "cbc": ("ratioGap", "seconds"),
    "copt": ("RelGap", "TimeLimit"),
    "cplex": ("mip.tolerances.mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "mosek": ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "timelimit"),
}
_QUIET = {"scip": {"display/verblevel": 0}, "gurobi": {"OutputFlag": 0}}


def check_solver(settings: Settings) -> None:
    import linopy

    if settings.solver not in linopy.available_solvers:
        hint = suggestion(str(settings.solver), linopy.available_solvers)
        raise InputError(f"No solver named {settings.solver!r} is installed. {hint}", field="solver")
    if settings.method == "sizes-first":
        raise InputError("'sizes-first' needs solver='highs'; use 'auto' or 'direct'.", field="method")
    if settings.time_limit is not None and settings.solver not in _LIMITS:
        raise InputError(f"Give {settings.solver}'s time limit under its own name in `options`.", field="time_limit")


def call_solver(model: "linopy.Model", settings: Settings) -> str:
    options: dict[str, Any] = dict(_QUIET.get(settings.solver, {}))
    if settings.solver in _LIMITS:
        gap, seconds = _LIMITS[settings.solver]
        options[gap] = settings.gap
        if settings.time_limit is not None and math.isfinite(settings.time_limit):
            options[seconds] = math.ceil(settings.time_limit) if settings.solver == "glpk" else settings.time_limit
    if model.objective.expression.empty:
        model.add_objective(0 * next(iter(model.variables.data.values())).sum(), overwrite=True)
    try:
        return str(model.solve(settings.solver, progress=False, **{**options, **settings.options})[1])
    except Exception as error:  # each solver has exceptions of its own
        if settings.options and isinstance(error, LookupError | TypeError | ValueError | AttributeError):
            raise InputError(f"{settings.solver} does not accept them: {error}", field="options") from error
        raise SolverError(f"{settings.solver} failed: {error}") from error


def solution_of(problem: Problem, model: "linopy.Model", condition: str, run: Run) -> Solution | None:
    """What the solver has left in the model, or None if that is not feasible."""
    arrays = model.matrices
    if model.status != "ok" or not is_feasible(problem, arrays.sol):
        return None
    return _solution(problem, arrays.sol, _row_duals(problem, arrays), model, condition, run)


def _row_duals(problem: Problem, arrays: Any) -> Floats:
    try:
        duals = np.asarray(arrays.dual, dtype=float)
    except AttributeError:
        duals = np.empty(0)
    return duals if duals.shape == problem.row_lower.shape else np.full_like(problem.row_lower, np.nan)


def _solution(
    problem: Problem, values: Floats, row_duals: Floats, model: "linopy.Model", condition: str, run: Run
) -> Solution:
    objective = objective_at(problem, values)
    slope = problem.cost if problem.hessian is None else problem.cost + problem.hessian @ values
    column_duals = slope - problem.matrix.T @ row_duals
    if problem.integer.any() or not _prove_optimal(problem, float(slope @ values), row_duals, column_duals):
        row_duals, column_duals = np.full_like(row_duals, np.nan), np.full_like(column_duals, np.nan)
    optimal = condition == "optimal"
    gap = math.inf if not optimal else run.settings.gap if problem.integer.any() else 0.0
    bound = getattr(getattr(model.solver, "report", None), "dual_bound", None)
    if bound is not None and problem.integer.any():
        gap = relative_gap(objective, bound + problem.offset)
    status = "optimal" if optimal or gap <= run.settings.gap else "time_limit"
    return Solution(status, objective, gap, values, row_duals, column_duals, run.settings.solver)  # type: ignore[arg-type]


def _prove_optimal(problem: Problem, linear_cost: float, row_duals: Floats, column_duals: Floats) -> bool:
    """Whether the duals bound the cost as tightly as true ones would. Some solvers hand back zeros."""
    if np.isnan(row_duals).any():
        return False
    noise = 1e-7 * max(float(np.abs(problem.cost).max(initial=0.0)), 1.0)
    rows, columns = (np.where(np.abs(duals) > noise, duals, 0.0) for duals in (row_duals, column_duals))
    bound = least(rows, problem.row_lower, problem.row_upper) + least(columns, problem.lower, problem.upper)
    return math.isclose(bound, linear_cost, rel_tol=1e-6, abs_tol=1e-6)
