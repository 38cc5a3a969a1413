"""A problem as PIQP wants it: without fixed columns, with equations apart, and with dense columns that look dense."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix, triu

from flowstore.declare.arrays import Floats
from flowstore.solvers.algebra import median_size, objective_at, slope_at
from flowstore.solvers.problem import Problem

_DEAREST = 1e4
_LONG = 1500


@dataclass(frozen=True)
class Tuning:
    """How to put a problem to PIQP.

    Attributes:
        quantity: The number that a typical quantity is put as. Against that of the dearest cost, it sets how much
            PIQP's proximal terms damp its steps: less is quicker, more is steadier.
        suspicion: How readily PIQP gives a problem up as having no optimum.
        gap: The relative gap at which it stops.
        extreme: Limits this many times the typical stand for "never" and are dropped, which only relaxes the problem.
    """

    quantity: float
    suspicion: float
    gap: float = 1e-10
    extreme: float = np.inf

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "eps_duality_gap_rel": self.gap,
            "eps_primal_inf": self.suspicion,
            "eps_dual_inf": self.suspicion,
            "max_iter": 400,
        }


@dataclass(frozen=True)
class Estimate:
    """Where PIQP stopped, and the gap that it claims there."""

    converged: bool
    objective: float
    gap: float
    values: Floats
    row_duals: Floats


class Form:
    """The translation of one problem, there and back."""

    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self.problem = problem
        self.tuning = tuning
        self.free = np.flatnonzero(problem.lower < problem.upper)
        self.origin = np.where(problem.lower < problem.upper, 0.0, problem.lower)
        self.constant = objective_at(problem, self.origin)
        self.entries = np.diff(problem.matrix[:, self.free].indptr)
        self.slope, shift = slope_at(problem, self.origin)[self.free], problem.matrix @ self.origin
        row_lower, row_upper = problem.row_lower - shift, problem.row_upper - shift
        lower, upper = problem.lower[self.free], problem.upper[self.free]

        is_equation = row_lower == row_upper
        typical = median_size(row_lower[is_equation]) or median_size(upper) or 1.0
        self.quantity = typical / tuning.quantity
        self.price = max(float(np.abs(self.slope).max(initial=0.0)), 1.0) / _DEAREST

        self.far = tuning.extreme * typical
        self.lower, self.upper = _without_extremes(lower, upper, self.far)
        self.row_lower, self.row_upper = _without_extremes(
            row_lower, row_upper, np.where(is_equation, np.inf, self.far)
        )
        limiting = (self.entries > 0) & (np.isfinite(self.row_lower) | np.isfinite(self.row_upper))
        self.equations = np.flatnonzero(limiting & is_equation)
        self.inequalities = np.flatnonzero(limiting & ~is_equation)

    def arrays(self) -> dict[str, Any]:
        """The arguments of PIQP's `setup`."""
        hessian, free = self.problem.hessian, self.free
        curvature = csc_matrix((free.size, free.size) if hessian is None else triu(hessian[free][:, free]))
        equations, inequalities = (
            csc_matrix(self.problem.matrix[rows])[:, free] for rows in (self.equations, self.inequalities)
        )
        return {
            "P": curvature * (self.quantity / self.price),
            "c": self.slope / self.price,
            "A": equations,
            "b": self.row_lower[self.equations] / self.quantity,
            "G": _padded(inequalities, free.size + self.equations.size + self.inequalities.size),
            "h_l": self.row_lower[self.inequalities] / self.quantity,
            "h_u": self.row_upper[self.inequalities] / self.quantity,
            "x_l": self.lower / self.quantity,
            "x_u": self.upper / self.quantity,
        }

    def cost_of(self, objective: float) -> float:
        return objective * self.quantity * self.price + self.constant

    def read(self, answer: dict[str, Any]) -> Estimate:
        problem = self.problem
        values = self.origin.copy()
        values[self.free] = answer["values"] * self.quantity
        duals = np.zeros_like(self.row_lower)
        duals[self.equations] = answer["equality_duals"] * self.price
        duals[self.inequalities] = answer["inequality_duals"] * self.price
        converged = bool(answer["converged"] and np.abs(values).max() <= self.far)
        values = np.clip(values, problem.lower, problem.upper)
        objective = objective_at(problem, values)
        gap = abs(objective - self.cost_of(answer["bound"])) / max(abs(objective), 1.0)
        return Estimate(converged, objective, gap, values, duals)


def _without_extremes(lower: Floats, upper: Floats, far: Floats | float) -> tuple[Floats, Floats]:
    return np.where(lower < -far, -np.inf, lower), np.where(upper > far, np.inf, upper)


def _padded(matrix: csc_matrix, unknowns: int) -> csc_matrix:
    """Explicit zeros in long columns and rows, such as sizes and budgets.

    PIQP's ordering sets aside what has over 10·√unknowns entries. One that falls just short, as a size of one region
    among several does, makes the ordering take minutes. It belongs at the end anyway, where zeros cost nothing.
    """
    needed = int(10 * math.sqrt(unknowns)) + 10
    entries = matrix.tocoo()
    indices = [entries.row, entries.col]
    for axis in (0, 1):
        lines, across, count = indices[axis], indices[1 - axis], matrix.shape[1 - axis]
        lengths = np.bincount(lines)
        for line in np.flatnonzero((lengths > max(_LONG, needed // 10)) & (lengths < needed) & (needed <= count)):
            own = across[lines == line]
            distance = np.abs(np.arange(count) - own.mean())
            distance[own] = np.inf
            added = np.argpartition(distance, needed - own.size)[: needed - own.size]
            indices[axis] = np.append(indices[axis], np.full(added.size, line))
            indices[1 - axis] = np.append(indices[1 - axis], added)
    values = np.append(entries.data, np.zeros(indices[0].size - entries.nnz))
    return csc_matrix((values, (indices[0], indices[1])), shape=matrix.shape)
