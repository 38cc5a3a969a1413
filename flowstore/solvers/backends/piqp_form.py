"""A problem as PIQP wants it: without fixed columns, equations apart, and in units that suit its tolerances."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix, triu

from flowstore.declare.arrays import Floats, Ints
from flowstore.solvers.algebra import median_size, objective_at, relative_gap
from flowstore.solvers.problem import Problem

_COST_OF_A_SIZE = 1e4


@dataclass(frozen=True)
class Tuning:
    """How to put a problem to PIQP.

    Attributes:
        quantity: The number that a typical quantity is scaled to.
        suspicion: How readily PIQP gives a problem up as having no optimum.
        gap: The relative gap at which it stops.
        extreme: Limits this many times the typical are dropped, and penalties are capped likewise. They stand for
            "never", and would drown the other numbers. Both changes only relax the problem, so its bound holds.
    """

    quantity: float
    suspicion: float
    gap: float = 1e-10
    extreme: float = np.inf

    @property
    def settings(self) -> dict[str, Any]:
        return {"eps_duality_gap_rel": self.gap, "eps_primal_inf": self.suspicion, "eps_dual_inf": self.suspicion}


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


class Form:
    """The translation of one problem, there and back."""

    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self.problem = problem
        self.tuning = tuning
        self.free = np.flatnonzero(problem.lower < problem.upper)
        self.origin = np.where(problem.lower < problem.upper, 0.0, problem.lower)
        self.constant = objective_at(problem, self.origin)
        self.matrix = problem.matrix[:, self.free]
        slope = problem.cost if problem.hessian is None else problem.cost + problem.hessian @ self.origin
        shift = problem.matrix @ self.origin
        row_lower, row_upper = problem.row_lower - shift, problem.row_upper - shift
        lower, upper = problem.lower[self.free], problem.upper[self.free]

        is_equation = row_lower == row_upper
        typical = median_size(row_lower[is_equation]) or median_size(upper) or 1.0
        leading = _leading_cost(slope[self.free], problem.step[self.free])
        self.quantity, self.price = typical / tuning.quantity, leading / _COST_OF_A_SIZE

        far = tuning.extreme * typical
        self.lower, self.upper = _without_extremes(lower, upper, far)
        self.row_lower, self.row_upper = _without_extremes(row_lower, row_upper, np.where(is_equation, np.inf, far))
        self.slope = np.minimum(slope[self.free], np.where(lower >= 0, tuning.extreme * leading / 1e3, np.inf))
        limiting = (np.diff(self.matrix.indptr) > 0) & (np.isfinite(self.row_lower) | np.isfinite(self.row_upper))
        self.equations = np.flatnonzero(limiting & is_equation)
        self.inequalities = np.flatnonzero(limiting & ~is_equation)

    def arrays(self) -> dict[str, Any]:
        """The arguments of PIQP's `setup`."""
        hessian, free = self.problem.hessian, self.free
        curvature = csc_matrix((free.size, free.size) if hessian is None else triu(hessian[free][:, free]))
        return {
            "P": curvature * (self.quantity / self.price),
            "c": self.slope / self.price,
            "A": csc_matrix(self.matrix[self.equations]),
            "b": self.row_lower[self.equations] / self.quantity,
            "G": csc_matrix(self.matrix[self.inequalities]),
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
        converged = answer["converged"] and not self._leans_on_relaxation(values)
        values = np.clip(values, problem.lower, problem.upper)
        return Estimate(converged, objective_at(problem, values), self.cost_of(answer["bound"]), values, duals)

    def _leans_on_relaxation(self, values: Floats) -> bool:
        typical = self.quantity * self.tuning.quantity
        capped = self.slope < self.problem.cost[self.free] - self.price * _COST_OF_A_SIZE
        far_out = np.abs(values).max() > self.tuning.extreme * typical
        return bool(far_out or (values[self.free][capped] > 1e-6 * typical).any())


def _without_extremes(lower: Floats, upper: Floats, far: Floats | float) -> tuple[Floats, Floats]:
    return np.where(lower < -far, -np.inf, lower), np.where(upper > far, np.inf, upper)


def _leading_cost(cost: Floats, step: Ints) -> float:
    """What the dearest size costs, or would. The largest cost of all is often a penalty that is never paid."""
    of_sizes, of_rates = np.abs(cost[step < 0]), np.abs(cost[(step >= 0) & (cost != 0)])
    return float(of_sizes.max(initial=0.0) or (100 * np.quantile(of_rates, 0.1) if of_rates.size else 1.0))
