"""What a solver is given and what it gives back: plain arrays, with no word of components."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.sparse import csc_array, csr_array

from flowstore.declare.arrays import Bools, Floats, Ints

Method = Literal["auto", "direct", "sizes-first"]
Status = Literal["optimal", "time_limit", "feasible"]


@dataclass(frozen=True)
class Problem:
    """Minimise cost·x + ½·xᵀ·hessian·x + offset, with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper.

    Attributes:
        step: For each column its time step, or -1 if it has none, as a size has none.
        pairs: Rows of three columns (first, second, switch), sorted so that neighbours in time are adjacent. First
            and second should not both be positive. The binary `switch` enforces that through rows of the matrix and
            has no other job; where it is -1, an overlap is allowed but is not wanted on a tie. A switch
            that forbids something else, such as a curve's segments out of order, stands in all three places.
        tie_break: A second cost, minimised among the optimal solutions.
        units: For each column a power of two in which its values are of moderate size. Default: estimated.
        start: A solution from which a search among integers begins.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    step: Ints
    offset: float = 0.0
    hessian: csc_array | None = None
    pairs: Ints = field(default_factory=lambda: np.empty((0, 3), dtype=np.int64))
    tie_break: Floats | None = None
    units: Floats | None = None
    start: Floats | None = None


@dataclass(frozen=True)
class Progress:
    """How far a running solve has come; what is not known yet is None."""

    phase: str
    seconds: float
    objective: float | None = None
    gap: float | None = None


@dataclass(frozen=True)
class Settings:
    """How to solve. With neither a gap nor a time limit, a search among integers also ends when it stalls.

    Attributes:
        client: A Dask client that solves the pieces of a problem. Default: threads.
        spent: The seconds that building the model took. Reading the answer will take about half as long again.
    """

    method: Method = "auto"
    gap: float | None = None
    time_limit: float | None = None
    solver: str = "highs"
    options: Mapping[str, bool | int | float | str] = field(default_factory=dict)
    progress: Callable[[Progress], None] | None = None
    client: Any = None
    spent: float = 0.0


@dataclass(frozen=True)
class Solution:
    """A feasible point with its duals.

    A dual is the change of the objective per unit by which the active bound of that row or column is raised. Duals
    are NaN where none are known, and `gap` is infinite where no bound is.

    Attributes:
        status: "optimal" if the gap that was asked for is proven; else "time_limit" if time ran out, or "feasible".
        proof: Row duals that prove the gap, if `row_duals` have been tidied since.
        warnings: What the user should know of how the solve went.
    """

    status: Status
    objective: float
    gap: float
    values: Floats
    row_duals: Floats
    column_duals: Floats
    method: str
    proof: Floats | None = None
    warnings: tuple[str, ...] = ()

    @property
    def proving_duals(self) -> Floats:
        return self.row_duals if self.proof is None else self.proof


class NoOptimumError(Exception):
    """The problem is proven to have no optimum; a diagnosis can say why."""

    def __init__(self, reason: Literal["infeasible", "unbounded"]) -> None:
        super().__init__(reason)
        self.reason = reason
