"""A bound on the optimum as the sum of the windows' bounds (Lagrangian decomposition).

With the duals y and reduced costs d of a linear problem, any solution x costs as much as that problem's own, x̄, plus
Σ y·A(x − x̄) over the rows and Σ d·(x − x̄) over the columns. Each window takes the terms of its steps and finds their
least sum under its own rows, with a copy of its own of each size and of whatever else those rows touch. A term that no
window takes, such as a budget's, cannot be negative.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import distance_transform_cdt

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers.algebra import TOLERANCE, pinned
from flowstore.solvers.methods.pieces import Span, TimeAxis
from flowstore.solvers.methods.windows.schedule import core_length, fractional
from flowstore.solvers.methods.windows.search import Searcher
from flowstore.solvers.optimality import checked_bound, reduced_costs, slack, usable
from flowstore.solvers.problem import Problem, Solution

CORES_IN_A_WINDOW = 4
_FAR = 1e4
_SHARE_OF_THE_GAP = 0.8
"""How much of the gap that lies in windows one round goes after."""


class Bound:
    """The bound that one reference proves: the relaxation, or the optimum with some integers held.

    Attributes:
        rises: For each window, the least by which its terms exceed those of the reference.
    """

    def __init__(self, axis: TimeAxis, reference: Solution, spans: Sequence[Span] = ()) -> None:
        self.axis, self.values = axis, reference.values
        problem = axis.problem
        self.base = checked_bound(pinned(problem, problem.integer, self.values), reference)
        self.row_duals = usable(problem, reference.row_duals if reference.proof is None else reference.proof)
        duals, _ = reduced_costs(problem, self.values, self.row_duals)
        room = slack(duals, self.values, problem.lower, problem.upper)
        # The base has paid for reduced costs that lean on no bound.
        self.column_duals = np.where(problem.integer | (room < _FAR), duals, 0.0)
        # What an integer that was held could gain by its dual alone: the bound until its window is searched.
        gains = np.abs(duals) * np.where(problem.integer, room, 0.0)
        self._matters: Bools = fractional(problem, self.values) | (gains > TOLERANCE)
        self.base -= float(gains[axis.position < 0].sum())
        self.rises = {span: -float(gains[axis.columns(span)].sum()) for span in spans or self._first_spans()}

    @property
    def value(self) -> float:
        return self.base + math.fsum(self.rises.values())

    def join(self, spans: Sequence[Span]) -> None:
        """Put each of these in the place of the windows that it is made of."""
        for span in spans:
            parts = [part for part in self.rises if span[0] <= part[0] < span[1]]
            self.rises[span] = math.fsum([self.rises.pop(part) for part in parts])

    def raise_in(self, spans: Sequence[Span], best: Floats, searcher: Searcher) -> None:
        """Search those of these windows in which any decision is in doubt."""
        spans = [span for span in spans if self._matters[self.axis.columns(span)].any()]
        windows = [(window, best[columns]) for window, columns in map(self._window, spans)]
        for span, found in zip(spans, searcher.search(windows), strict=True):
            self.rises[span] = max(self.rises[span], found.bound)

    def where_the_gap_sits(self, best: Floats, allowance: float) -> list[Span]:
        """Pairs of neighbouring windows, joined, in which a solution lies furthest above the bound."""
        spans = sorted(self.rises)
        gaps = {span: self._terms(span, best) - self.rises[span] for span in spans}
        pairs = [(one, other) for one, other in pairwise(spans) if other[0] % self.axis.steps]
        pairs += [(span, span) for span in spans if span[1] - span[0] == self.axis.steps]
        wanted, joined = _SHARE_OF_THE_GAP * sum(gaps.values()), []
        for pair in sorted(pairs, key=lambda pair: -gaps[pair[0]] - gaps[pair[1]]):
            if wanted > 0 and set(pair) <= gaps.keys() and max(map(gaps.__getitem__, pair)) > allowance:
                wanted -= sum(gaps.pop(span) for span in set(pair))
                joined.append((pair[0][0], pair[1][1]))
        return sorted(joined)

    def _first_spans(self) -> list[Span]:
        """Each cut is moved to where it is furthest from any decision that is in doubt."""
        axis, length = self.axis, CORES_IN_A_WINDOW * core_length(self.axis)
        if axis.is_in_periods:
            return axis.spans(length)
        is_quiet = np.ones(axis.length, dtype=bool)
        is_quiet[axis.position[self._matters & (axis.position >= 0)]] = False
        distance = np.asarray(distance_transform_cdt(is_quiet))
        shifts = np.array(sorted(range(-length // 6, length // 6), key=abs))
        cuts = [
            start + int(shifts[distance[start + shifts].argmax()]) * bool(start % axis.steps)
            for start, _ in axis.spans(length)
        ]
        return list(pairwise([*cuts, axis.length]))

    def _terms(self, span: Span, values: Floats) -> float:
        window, columns = self._window(span)
        return float(window.cost @ values[columns] + window.offset)

    def _window(self, span: Span) -> tuple[Problem, Ints]:
        axis, problem = self.axis, self.axis.problem
        rows, own = np.append(axis.rows(span), axis.lasting_rows), axis.columns(span)
        matrix = problem.matrix[rows]
        columns = np.union1d(matrix.indices, own)
        matrix = matrix[:, columns]
        share = (span[1] - span[0]) / axis.length  # of the terms without a step
        row_shares = np.where(axis.row_position[rows] < 0, share, 1.0)
        column_shares = np.isin(columns, own) + share * (axis.lasting & ~problem.integer)[columns]
        cost = column_shares * self.column_duals[columns] + matrix.T @ (row_shares * self.row_duals[rows])
        window = Problem(
            cost=cost,
            lower=problem.lower[columns],
            upper=problem.upper[columns],
            integer=problem.integer[columns],
            matrix=matrix,
            row_lower=problem.row_lower[rows],
            row_upper=problem.row_upper[rows],
            step=problem.step[columns],
            offset=-float(cost @ self.values[columns]),
        )
        return window, columns
