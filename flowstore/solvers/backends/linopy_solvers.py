"""Any other solver that linopy knows. It gets the scaled problem, as a linopy model of its own."""

import ctypes
import math
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from flowstore.declare.arrays import Floats, Ints
from flowstore.errors import InputError, SolverError, suggestion
from flowstore.solvers.problem import Problem, Settings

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
# These tell their bound only in their log.
_BOUND_IN_LOG = {"cbc": r"(?:Lower bound:|best possible)\s+(-?\d[\d.e+-]*)", "glpk": r">=\s+(-?\d\.\d+e[+-]\d+)"}
_stdout_lock = threading.Lock()


@dataclass(frozen=True)
class Claim:
    """What a solver says, not yet checked. What it does not say is None."""

    condition: str
    values: Floats | None
    row_duals: Floats | None
    bound: float | None
    solver: Any


def check_solver(settings: Settings) -> None:
    if settings.solver not in linopy.available_solvers:
        hint = suggestion(str(settings.solver), linopy.available_solvers)
        raise InputError(f"No solver named {settings.solver!r} is installed. {hint}", field="solver")
    if settings.method == "sizes-first":
        raise InputError("'sizes-first' needs solver='highs'; use 'auto' or 'direct'.", field="method")
    if settings.time_limit is not None and settings.solver not in _LIMITS:
        raise InputError(f"Give {settings.solver}'s time limit under its own name in `options`.", field="time_limit")


def call_solver(problem: Problem, settings: Settings) -> Claim:
    """Solve with the solver that the settings name."""
    name, options = settings.solver, _limits(settings) | dict(settings.options)
    with tempfile.TemporaryDirectory() as scratch, linopy.options as semantics:
        semantics["semantics"] = "v1"
        model, row_of_label = _as_linopy(problem)
        given, found, log = (Path(scratch, file) for file in ("problem.lp", "solution.sol", "log.txt"))
        try:
            with _stdout_diverted(to_stderr=bool(settings.options)):
                solver = linopy.solvers.Solver.from_name(name, model, options=options, problem_fn=given, progress=False)
                result = solver.solve(solution_fn=found, log_fn=log if name in _BOUND_IN_LOG else None)
        except Exception as error:  # each solver has exceptions of its own
            if settings.options and isinstance(error, LookupError | TypeError | ValueError | AttributeError):
                raise InputError(f"{name} does not accept them: {error}", field="options") from error
            raise SolverError(f"{name} failed: {error}") from error
        values, duals = (np.asarray(getattr(result.solution, part, ()), dtype=float) for part in ("primal", "dual"))
        if name == "cbc" and str(result.status.legacy_status).startswith("Stopped"):
            values = _cbc_incumbent(found, problem.cost.size)
        bound = _bound(name, solver, log)
    has_duals = duals.size == row_of_label.size and not np.isnan(duals).any()
    return Claim(
        condition=result.status.termination_condition.value,
        values=np.clip(np.nan_to_num(values), problem.lower, problem.upper)
        if values.size == problem.cost.size
        else None,
        row_duals=np.bincount(row_of_label, duals, problem.row_lower.size).astype(float) if has_duals else None,
        bound=None if bound is None else bound + problem.offset,
        solver=solver,
    )


def gap_option(settings: Settings) -> float:
    """The gap at which the solver was told to stop; infinite if that is not known."""
    if settings.solver not in _LIMITS:
        return math.inf
    return float(settings.options.get(_LIMITS[settings.solver][0], settings.gap or 0.0))


def _limits(settings: Settings) -> dict[str, Any]:
    if settings.solver not in _LIMITS:
        return {}
    gap, seconds = _LIMITS[settings.solver]
    if settings.time_limit is None or not math.isfinite(settings.time_limit):
        return {gap: settings.gap}
    return {
        gap: settings.gap,
        seconds: math.ceil(settings.time_limit) if settings.solver == "glpk" else settings.time_limit,
    }


def _as_linopy(problem: Problem) -> tuple[linopy.Model, Ints]:
    """A model whose variable labels are the columns, and the row behind each of its constraint labels."""
    model = linopy.Model()
    for block in np.split(np.arange(problem.cost.size), np.flatnonzero(np.diff(problem.integer)) + 1):
        coords = [pd.Index(block, name=f"columns_{block[0]}")]
        lower, upper = (xr.DataArray(bounds[block], coords) for bounds in (problem.lower, problem.upper))
        model.add_variables(lower, upper, coords=coords, integer=bool(problem.integer[block[0]]))

    def sums(dim: str, columns: Ints, coefficients: Floats) -> linopy.LinearExpression:
        terms = {"vars": ((dim, "_term"), columns), "coeffs": ((dim, "_term"), coefficients)}
        return linopy.LinearExpression(xr.Dataset(terms, coords={dim: np.arange(len(columns))}), model)

    matrix, lengths, rows_by_label = problem.matrix, np.diff(problem.matrix.indptr), [np.empty(0, dtype=int)]
    is_equation = problem.row_lower == problem.row_upper
    for sign, limit in (("=", problem.row_lower), (">=", problem.row_lower), ("<=", problem.row_upper)):
        wanted = np.isfinite(limit) & (is_equation == (sign == "=")) & (lengths > 0)
        for length in np.unique(lengths[wanted]):  # Rows of one length at a time, since linopy pads them.
            rows, dim = np.flatnonzero(wanted & (lengths == length)), f"rows_{len(rows_by_label)}"
            entries = matrix.indptr[rows, None] + np.arange(length)
            terms = sums(dim, matrix.indices[entries], matrix.data[entries])
            model.add_constraints(terms, sign, xr.DataArray(limit[rows], {dim: np.arange(rows.size)}))
            rows_by_label.append(rows)

    cost: Any = sums("column", np.arange(problem.cost.size)[:, None], problem.cost[:, None]).sum()
    if problem.hessian is not None:
        square = problem.hessian.tocoo()
        first = sums("square", square.row[:, None], square.data[:, None] / 2)
        cost = (first * sums("square", square.col[:, None], np.ones((square.nnz, 1)))).sum() + cost
    model.add_objective(cost)
    return model, np.concatenate(rows_by_label)


@contextmanager
def _stdout_diverted(*, to_stderr: bool) -> Iterator[None]:
    """Solvers print from C, some before they read their options, and stdout may be carrying JSON."""
    with _stdout_lock, Path(os.devnull).open("wb") as nowhere:
        sys.stdout.flush()
        original = os.dup(1)
        os.dup2(2 if to_stderr else nowhere.fileno(), 1)
        try:
            yield
        finally:
            sys.stdout.flush()
            with suppress(OSError, TypeError):  # Windows has no such library.
                ctypes.CDLL(None).fflush(None)
            os.dup2(original, 1)
            os.close(original)


def _cbc_incumbent(path: Path, count: int) -> Floats:
    """linopy reads CBC's file only if it is optimal."""
    status, _, table = path.read_text().partition("\n")
    if "no integer solution" in status:
        return np.empty(0)
    values = np.zeros(count)
    for column, value in re.findall(r"\sx(\d+)\s+(\S+)", table):
        values[int(column)] = float(value)
    return values


def _bound(name: str, solver: Any, log: Path) -> float | None:
    if name == "scip":
        bound = float(solver.solver_model.getDualbound())
        return -math.inf if solver.solver_model.isInfinity(-bound) else bound
    if name in _BOUND_IN_LOG and log.exists() and (found := re.findall(_BOUND_IN_LOG[name], log.read_text())):
        return float(found[-1])
    return getattr(solver.report, "dual_bound", None)
