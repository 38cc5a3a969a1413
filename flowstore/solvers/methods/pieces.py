"""Cut a problem along time into pieces that are solved apart, each with all other columns held."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, hstack
from scipy.sparse.csgraph import connected_components

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers.algebra import is_feasible, objective_at
from flowstore.solvers.backends.highs import Highs
from flowstore.solvers.magnitudes import series_by_steps
from flowstore.solvers.methods.structure import PIECE_STEPS, RowSpans
from flowstore.solvers.optimality import reduced_costs, unfinished
from flowstore.solvers.problem import Problem, Solution
from flowstore.solvers.run import Run, Solver

Span = tuple[int, int]
"""Positions on a `TimeAxis`, from the first to the one after the last."""

_MOST_GROUPS_OF_PARTS = 64


@dataclass(frozen=True)
class Piece:
    """A problem whose first columns, and whose rows, are these of the whole."""

    problem: Problem
    columns: Ints
    rows: Ints


class TimeAxis:
    """Where each column and row lies in time. Parts that meet only in sizes, as scenarios do, lie end to end.

    Attributes:
        steps: The length of one part.
        position: Of each column; -1 if it is fixed or has no step.
        row_position: Of each row's last column; -1 if it has none in time, or is a budget.
        lasting: Whether a column is open and has no step, as a size.
        lasting_rows: The rows among such columns alone.
    """

    def __init__(self, problem: Problem, periods: Ints | None = None) -> None:
        """With `periods`, each column lies at the step that this gives it, and such a period is never cut."""
        self.is_in_periods, step = periods is not None, problem.step if periods is None else periods
        self.problem, self.by_column = problem, problem.matrix.tocsc()
        self.steps, count = int(problem.step.max(initial=0)) + 1, problem.row_lower.size
        is_open = problem.lower < problem.upper
        timed, self.lasting = is_open & (step >= 0), is_open & (step < 0)
        reach = RowSpans(replace(problem, step=step))
        self.memory, self.is_budget = reach.memory, reach.is_budget
        row, column = (index[~self.is_budget[reach.row]] for index in (reach.row, reach.column))
        self.position: Ints = np.where(timed, _parts(problem, timed, row, column) * self.steps + step, -1)
        self.row_position: Ints = np.full(count, -1)
        np.maximum.at(self.row_position, row, self.position[column])
        self.length = -(-(int(self.position.max(initial=0)) + 1) // self.steps) * self.steps
        self.lasting_rows = np.flatnonzero(
            (self.row_position < 0) & ~self.is_budget & (abs(problem.matrix) @ self.lasting > 0)
        )
        self._is_switch = np.isin(np.arange(problem.cost.size), problem.pairs[:, 2])
        self._columns, self._rows = _Sorted(self.position), _Sorted(self.row_position)

    def spans(self, length: int, shift: int = 0) -> list[Span]:
        """The whole axis in spans of about that length, none of which passes from one part to the next."""
        if self.is_in_periods:
            return list(pairwise([*np.unique(self.position[self.position >= 0]).tolist(), self.length]))
        inner = [cut for cut in range(shift or length, self.steps, length) if cut <= self.steps - length // 3]
        cuts = [start + cut for start in range(0, self.length, self.steps) for cut in (0, *inner)]
        return list(zip(cuts, [*cuts[1:], self.length], strict=True))

    def widened(self, span: Span, margin: int) -> Span:
        """With that many steps more on each side, as far as its part goes."""
        start = span[0] // self.steps * self.steps
        return max(span[0] - margin, start), min(span[1] + margin, start + self.steps)

    def columns(self, span: Span) -> Ints:
        return self._columns.within(span)

    def rows(self, span: Span) -> Ints:
        return self._rows.within(span)

    def switches_among(self, columns: Ints) -> Ints:
        """The `pairs` of a problem of these columns, as far as it takes to know its switches."""
        return np.flatnonzero(self._is_switch[columns])[:, None].repeat(3, axis=1)

    def pieces(
        self, columns: Sequence[Ints], values: Floats, row_duals: Floats, overdraft: float = np.inf
    ) -> list[Piece]:
        """The problems of moving each set of columns while all else keeps its values.

        Pieces that meet in a row share its slack, so their solutions fit together. A budget is also priced at its
        dual, and can be overdrawn for `overdraft` times that price on top.
        """
        problem = self.problem
        rows = [np.unique(self.by_column[:, each].indices) for each in columns]
        sharing = np.bincount(np.concatenate(rows), minlength=problem.row_lower.size)
        activity = problem.matrix @ values
        prices = np.where(self.is_budget, row_duals, 0.0)
        cost = problem.cost - problem.matrix.T @ prices
        found = []
        for own_rows, own in zip(rows, columns, strict=True):
            matrix = csr_array(self.by_column[:, own][own_rows])
            own_activity = matrix @ values[own]
            lower, upper = (
                own_activity + (limit[own_rows] - activity[own_rows]) / sharing[own_rows]
                for limit in (problem.row_lower, problem.row_upper)
            )
            part = Problem(
                cost[own],
                problem.lower[own],
                problem.upper[own],
                problem.integer[own],
                matrix,
                lower,
                upper,
                problem.step[own],
                offset=-float(cost[own] @ values[own]),
                pairs=self.switches_among(own),
            )
            if np.isfinite(overdraft) and (budgets := np.flatnonzero(self.is_budget[own_rows])).size:
                part = _overdrawable(part, budgets, overdraft * np.abs(prices[own_rows[budgets]]))
            found.append(Piece(part, own, own_rows))
        return found


def solve_parts_apart(problem: Problem, run: Run, solver: Solver) -> Solution | None:
    """Solve a linear problem whose parts, such as scenarios with given sizes, do not meet at all; else None."""
    axis = TimeAxis(problem)
    if axis.length <= axis.steps or axis.lasting.any():
        return None
    values, row_duals = np.clip(0.0, problem.lower, problem.upper), np.zeros_like(problem.row_lower)
    parts = axis.spans(axis.steps)
    groups = np.array_split(np.array(parts), min(len(parts), _MOST_GROUPS_OF_PARTS))
    pieces = axis.pieces([axis.columns((group[0, 0], group[-1, 1])) for group in groups], values, row_duals)
    if np.bincount(np.concatenate([piece.rows for piece in pieces])).max(initial=0) > 1:
        return None
    run.report("solving the parts")
    solutions = run.each(solver, [piece.problem for piece in pieces])
    proof = row_duals.copy()
    for piece, found in zip(pieces, solutions, strict=True):
        values[piece.columns], row_duals[piece.rows] = found.values, found.row_duals
        proof[piece.rows] = found.proving_duals
    if not is_feasible(problem, values):  # in a row that has only fixed columns
        return None
    if np.isnan(row_duals).any():
        return unfinished(problem, values, None, solutions[0].method)
    column_duals, _ = reduced_costs(problem, values, row_duals)
    for piece, found in zip(pieces, solutions, strict=True):
        column_duals[piece.columns] = found.column_duals
    objective = objective_at(problem, values)
    return Solution("optimal", objective, 0.0, values, row_duals, column_duals, solutions[0].method, proof)


def improved_piece_by_piece(problem: Problem, values: Floats, row_duals: Floats, run: Run) -> Floats | None:
    """The best vertex with sizes held and with what each piece hands to the next; None if a piece has none."""
    axis = TimeAxis(problem)
    columns = [each for span in axis.spans(PIECE_STEPS) if (each := axis.columns(span)).size]
    pieces = axis.pieces(columns, values, row_duals) if columns else []
    values = values.copy()
    for piece, found in zip(pieces, run.each(_vertex, [piece.problem for piece in pieces]), strict=True):
        if found is None:
            return None
        values[piece.columns] = found
    return values


def _vertex(problem: Problem, run: Run) -> Floats | None:
    highs = Highs(problem, run)
    return highs.values if highs.solve_near_the_edge() == "optimal" else None


class _Sorted:
    def __init__(self, positions: Ints) -> None:
        self._order = np.argsort(positions, kind="stable")
        self._positions = positions[self._order]

    def within(self, span: Span) -> Ints:
        start, stop = np.searchsorted(self._positions, span)
        return np.sort(self._order[start:stop])


def _parts(problem: Problem, timed: Bools, row: Ints, column: Ints) -> Ints:
    """For each column the number of the set of series that those entries tie it to."""
    series = series_by_steps(problem.step)
    count = int(series.max()) + 1
    tied = (row[1:] == row[:-1]) & (series[column[1:]] != series[column[:-1]])
    ends = series[column[1:][tied]], series[column[:-1][tied]]
    part = connected_components(coo_array((np.ones(tied.sum()), ends), shape=(count, count)), directed=False)[1][series]
    in_use = np.zeros(count, dtype=bool)
    in_use[part[timed]] = True
    return np.asarray((np.cumsum(in_use) - 1)[part])


def _overdrawable(part: Problem, rows: Ints, fees: Floats) -> Problem:
    picks, count = eye_array(part.row_lower.size, format="csc")[:, rows], 2 * rows.size
    return replace(
        part,
        cost=np.append(part.cost, np.tile(fees, 2)),
        lower=np.append(part.lower, np.zeros(count)),
        upper=np.append(part.upper, np.full(count, np.inf)),
        integer=np.append(part.integer, np.zeros(count, dtype=bool)),
        matrix=csr_array(hstack([part.matrix, picks, -picks])),
        step=np.append(part.step, np.full(count, -1)),
    )
