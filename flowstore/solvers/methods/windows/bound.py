"""A bound on the optimum as the sum of the windows' bounds (Lagrangian decomposition).

With the duals y and reduced costs d of a linear problem, any solution x costs as much as that problem's own, x̄, plus
Σ y·A(x − x̄) over the rows and Σ d·(x − x̄) over the columns. Each window takes the terms of its steps and finds their
least sum under its own rows, with a copy of its own of each size and of whatever else those rows touch. A term that no
window takes, such as a budget's, cannot be negative.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import distance_transform_cdt

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers.algebra import TOLERANCE, objective_at, pinned, scattered
from flowstore.solvers.methods.pieces import Span, TimeAxis
from flowstore.solvers.methods.windows.repricing import Sample, next_surcharges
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
        self.row_duals = usable(problem, reference.proving_duals)
        duals, _ = reduced_costs(problem, self.values, self.row_duals)
        room = slack(duals, self.values, problem.lower, problem.upper)
        # The base has paid for reduced costs that lean on no bound.
        self.column_duals = np.where(problem.integer | (room < _FAR), duals, 0.0)
        # What an integer that was held could gain by its dual alone: the bound until its window is searched.
        gains = np.abs(duals) * np.where(problem.integer, room, 0.0)
        self._matters: Bools = fractional(problem, self.values) | (gains > TOLERANCE)
        self.base -= float(gains[axis.position < 0].sum())
        self.rises = {span: -float(gains[axis.columns(span)].sum()) for span in spans or self._first_spans()}
        self._sizes = np.flatnonzero(axis.lasting)
        self._surcharges = {span: np.zeros(self._sizes.size) for span in self.rises}
        self._samples: dict[Span, list[Sample]] = {span: [] for span in self.rises}

    @property
    def value(self) -> float:
        return self.base + math.fsum(self.rises.values())

    def join(self, spans: Sequence[Span]) -> None:
        """Put each of these in the place of the windows that it is made of."""
        for span in spans:
            parts = [part for part in self.rises if span[0] <= part[0] < span[1]]
            self.rises[span] = math.fsum([self.rises.pop(part) for part in parts])
            self._surcharges[span] = np.sum([self._surcharges.pop(part) for part in parts], axis=0)
            self._samples[span] = []

    def raise_in(self, spans: Sequence[Span], best: Floats, searcher: Searcher) -> None:
        """Search those of these windows in which any decision is in doubt."""
        spans = [span for span in spans if self._matters[self.axis.columns(span)].any()]
        for span, rise in self._search({span: self._surcharges[span] for span in spans}, best, searcher).items():
            self.rises[span] = max(self.rises[span], rise)

    def reprice(self, best: Floats, wanted: float, searcher: Searcher) -> bool:
        """Try other prices for the copies of the sizes, and keep them if they prove more. False if that is no use."""
        spans = sorted(self.rises)
        if not self._sizes.size:
            return False
        samples = [[*self._samples[span], self._sample(span, best[self._window(span)[1]])] for span in spans]
        current = np.array([self._surcharges[span] for span in spans])
        lower, upper = np.array([self._limits_of_surcharges(span) for span in spans]).swapaxes(0, 1)
        found = next_surcharges(samples, current, lower, upper, wanted, searcher.run.quietly())
        if found is None:
            return False
        surcharges = dict(zip(spans, found, strict=True))
        rises = self._search(surcharges, best, searcher)
        if (total := math.fsum(rises.values())) > math.fsum(self.rises.values()):
            self.rises, self._surcharges = rises, surcharges
        return math.isfinite(total)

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

    def _search(self, surcharges: Mapping[Span, Floats], best: Floats, searcher: Searcher) -> dict[Span, float]:
        """The rises of those windows under those surcharges."""
        windows = [self._window(span, surcharge) for span, surcharge in surcharges.items()]
        findings = searcher.search([(window, best[columns]) for window, columns in windows])
        for span, found in zip(surcharges, findings, strict=True):
            if found.values is not None and self._sizes.size:
                self._samples[span].append(self._sample(span, found.values))
        return {span: found.bound for span, found in zip(surcharges, findings, strict=True)}

    def _sample(self, span: Span, values: Floats) -> Sample:
        window, columns = self._window(span)
        return Sample(objective_at(window, values), self._of_sizes(values - self.values[columns], columns))

    def _limits_of_surcharges(self, span: Span) -> tuple[Floats, Floats]:
        """A copy that can grow for ever must not be paid for it, and a window without a copy has no say."""
        window, columns = self._window(span)
        lower = np.where(np.isinf(window.upper), np.minimum(-window.cost, 0.0), -np.inf)
        upper = np.where(np.isinf(window.lower), np.maximum(-window.cost, 0.0), np.inf)
        return self._of_sizes(lower, columns), self._of_sizes(upper, columns)

    def _of_sizes(self, numbers: Floats, columns: Ints) -> Floats:
        """From a number for each column of a window, one for each size; 0 if it has no copy."""
        return scattered(numbers[self.axis.lasting[columns]], np.isin(self._sizes, columns))

    def _terms(self, span: Span, values: Floats) -> float:
        window, columns = self._window(span, self._surcharges[span])
        return objective_at(window, values[columns])

    def _window(self, span: Span, surcharges: Floats | None = None) -> tuple[Problem, Ints]:
        axis, problem = self.axis, self.axis.problem
        rows, own = np.append(axis.rows(span), axis.lasting_rows), axis.columns(span)
        matrix = problem.matrix[rows]
        columns = np.union1d(matrix.indices, own)
        matrix = matrix[:, columns]
        share = (span[1] - span[0]) / axis.length  # of the terms without a step
        row_shares = np.where(axis.row_position[rows] < 0, share, 1.0)
        column_shares = np.isin(columns, own) + share * (axis.lasting & ~problem.integer)[columns]
        cost = column_shares * self.column_duals[columns] + matrix.T @ (row_shares * self.row_duals[rows])
        if surcharges is not None:
            cost[axis.lasting[columns]] += surcharges[np.isin(self._sizes, columns)]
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
            pairs=axis.switches_among(columns),
        )
        return window, columns
