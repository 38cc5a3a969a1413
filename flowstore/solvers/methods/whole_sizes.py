"""Sizes first for modules and optional investments: a best-first search over the few integers without a step.

Each branch is bounded by an interior-point solve, and each candidate is solved exactly with its integers fixed.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from flowstore.declare.arrays import Bools, Floats
from flowstore.solvers.algebra import FINEST_GAP, around, better, bound_of, pinned, relative_gap
from flowstore.solvers.backends.highs import Highs
from flowstore.solvers.methods.direct import raise_if_no_optimum
from flowstore.solvers.methods.integers import Stall, halves
from flowstore.solvers.methods.interior_point import estimate
from flowstore.solvers.methods.netting import netted
from flowstore.solvers.methods.sizes_first import solve_sizes_first
from flowstore.solvers.optimality import checked_bound, duality_gap
from flowstore.solvers.problem import NoOptimumError, Problem, Solution
from flowstore.solvers.run import OutOfTimeError, Run, Solver

_NEARLY_WHOLE = 1e-4
_NODES_WORTH_A_BRANCH = 10
_MOST_UNPROVEN = 3
"""How many candidates may each use up the patience of a search that is left to end by itself."""


def solve_whole_sizes(problem: Problem, run: Run, lasting: Bools, solver: Solver) -> Solution:
    """Search among the `lasting` integers. `solver` takes the candidates, in which only the others are still open."""
    search = _Search(problem, run, lasting, solver)
    try:
        search.explore()
    except OutOfTimeError:
        if search.best is None:
            raise
    except NoOptimumError:  # a relaxation is unbounded, so the problem is too unless it has no solution
        raise_if_no_optimum(problem, run)
        raise
    if search.best is None:
        raise NoOptimumError("infeasible")
    status = "time_limit" if search.pending and not run.seconds_left else search.best.status
    return replace(search.best, status=status, gap=search.gap)


class _Search:
    def __init__(self, problem: Problem, run: Run, lasting: Bools, solver: Solver) -> None:
        self.problem = problem
        self.solver = solver
        self.lasting = lasting
        self._unproven = self._branches = 0
        self._stall = Stall(problem)
        self.run = run
        self.best: Solution | None = None
        self._order = itertools.count()
        self._tried: dict[bytes, float] = {}
        self._settled = math.inf
        lower = np.where(problem.integer, np.ceil(problem.lower - 1e-9), problem.lower)
        upper = np.where(problem.integer, np.floor(problem.upper + 1e-9), problem.upper)
        self._root = replace(problem, lower=lower, upper=upper, integer=self.lasting)
        self.pending = [(-math.inf, next(self._order), self._root)]

    @property
    def gap(self) -> float:
        bound = min(self._settled, self.pending[0][0] if self.pending else math.inf)
        return math.inf if self.best is None else relative_gap(self.best.objective, min(bound, self.best.objective))

    def explore(self) -> None:
        while self.pending and not (self.run.may_give_up and self._has_stalled()):
            bound, _, part = self.pending[0]
            branches = [] if self._settles(bound) else self._branch(part)
            heapq.heappop(self.pending)
            for bound, half in branches:
                heapq.heappush(self.pending, (bound, next(self._order), half))
            self.run.report("branching", math.inf if self.best is None else self.best.objective, self.gap)

    def _has_stalled(self) -> bool:
        self._branches += 1
        is_spent = self._unproven >= _MOST_UNPROVEN
        return self.best is not None and (is_spent or self._stall(self._branches * _NODES_WORTH_A_BRANCH, self.gap))

    def _settles(self, bound: float) -> bool:
        """Whether a part with this bound can be left alone; if so, the bound counts towards the gap."""
        if self.best is None or relative_gap(self.best.objective, bound) > max(self.run.gap, FINEST_GAP):
            return False
        self._settled = min(self._settled, bound)
        return True

    def _branch(self, part: Problem) -> list[tuple[float, Problem]]:
        if (part.lower == part.upper)[part.integer].all():
            self._settled = min(self._settled, self._try(part.lower))
            return []
        relaxed = self._relax(part)
        if relaxed is None or self._settles(relaxed[0]):
            return []
        bound, values = relaxed
        if (np.abs(values - np.round(values))[part.integer] <= _NEARLY_WHOLE).all():
            self._try(np.round(values))
        elif self.best is None:
            self._try(self._rounded(part, values))
        return [] if self._settles(bound) else [(bound, half) for half in halves(part, values)]

    def _rounded(self, part: Problem, values: Floats) -> Floats:
        """The cheapest integers that go with this operation; else more of each, which is seldom infeasible."""
        held = around(replace(part, lower=np.minimum(part.lower, values)), part.step >= 0, values)
        highs = Highs(held, self.run.quietly(), mip_rel_gap=1e-4)
        return np.round(highs.values) if highs.solve() == "optimal" else np.ceil(values - _NEARLY_WHOLE)

    def _relax(self, part: Problem) -> tuple[float, Floats] | None:
        """A lower bound for the part and the point that has it, or None if the part is infeasible."""
        relaxed = netted(replace(part, integer=np.zeros_like(part.integer), start=None))
        with _unless_infeasible():
            start = estimate(relaxed, self.run.quietly())
            if start is not None and start.converged:
                doubt = duality_gap(relaxed, start.values, start.row_duals)
                if relative_gap(start.objective, start.objective - doubt) <= max(self.run.gap, FINEST_GAP) / 2:
                    return start.objective - doubt, start.values
            solution = solve_sizes_first(relaxed, self.run.quietly())
            if solution.status != "optimal":
                raise self.run.out_of_time()
            return checked_bound(relaxed, solution), solution.values
        return None

    def _try(self, values: Floats) -> float:
        """Solve with the lasting integers at these values, and give the bound that this proves for them."""
        values = np.clip(values, self._root.lower, self._root.upper)
        key = (values[self.lasting] + 0.0).tobytes()
        if key not in self._tried:
            self._tried[key] = math.inf
            with _unless_infeasible():
                solution = self.solver(pinned(self.problem, self.lasting, values), self.run.quietly())
                self.best, self._tried[key] = better(solution, self.best), bound_of(solution)
                self._unproven += solution.gap > self.run.gap
        return self._tried[key]


@contextmanager
def _unless_infeasible() -> Iterator[None]:
    try:
        yield
    except NoOptimumError as error:
        if error.reason == "unbounded":
            raise
