"""What has been decided so far, and the problem that this leaves for the next window."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers import Problem, Solution
from flowstore.studies.rolling.implied_bounds import Box
from flowstore.studies.rolling.layout import Layout
from flowstore.studies.rolling.positions import positions_among
from flowstore.studies.rolling.spans import Span
from flowstore.studies.rolling.variants import snapped

_NOISE_OF_A_TERM, _NOISE_OF_A_SUM = 2e-7, 1e-9
"""Shares of the largest that a term has been so far, and of the sum of the sizes of all terms."""


@dataclass(frozen=True)
class Window:
    """The problem of one span.

    Attributes:
        rows, columns: Where its own lie in the whole problem, in rising order.
        constant: For each row, what the past and the settled columns add to it.
        noise: For each row, by how much the solver's rounding in the past may have shifted it.
    """

    span: Span
    problem: Problem
    rows: Ints
    columns: Ints
    constant: Floats
    noise: Floats


class Decisions:
    """The values and duals of the steps before `step`.

    Attributes:
        bounds: Those of each column. On a lasting one they hold what the past asks of it, such as a peak already paid.
        activity: What the steps so far add to each row.
        largest: The largest magnitude that each series has had.
    """

    def __init__(self, layout: Layout) -> None:
        problem = layout.problem
        self.layout = layout
        self.step = 0
        self.bounds = Box(problem.lower, problem.upper).copy()
        self.values = np.where(layout.limits.lower == layout.limits.upper, layout.limits.lower, 0.0)
        self.row_duals, self.column_duals = np.zeros(problem.row_lower.size), np.zeros(problem.cost.size)
        self.largest = np.zeros(layout.series.max() + 1)
        self.activity, self._turnover, self._largest_term = np.zeros((3, problem.row_lower.size))
        self._waiting = layout.standing_rows

    def until(self, step: int, layout: Layout | None = None) -> "Decisions":
        """A copy that has forgotten the steps from this one on, perhaps for the same problem with other limits."""
        layout = layout or self.layout
        earlier = Decisions(layout)
        earlier.row_duals, earlier.column_duals = self.row_duals.copy(), self.column_duals.copy()
        earlier.values = np.where(layout.problem.step < step, self.values, earlier.values)
        earlier.advance(step)
        return earlier

    def window(self, span: Span) -> Window:
        """Rows that reach past the window are eased by what the later columns could contribute within their limits."""
        layout, whole = self.layout, self.layout.problem
        timed_rows, timed_columns, timed_factors = layout.entries(span.start, span.end)
        rows = self._rows(timed_rows, span.end)
        places, lasting_columns, lasting_factors, settled = self._lasting(rows)
        loose = layout.loose_columns if span.start == 0 else layout.loose_columns[:0]
        columns = np.unique(np.concatenate([layout.columns(span.start, span.end), lasting_columns, loose]))

        timed_places = np.searchsorted(rows, timed_rows)
        cells = np.append(timed_places, places), np.searchsorted(columns, np.append(timed_columns, lasting_columns))
        least, most = np.zeros((2, rows.size))
        entries = layout.places(span.start, span.end)
        least[timed_places], most[timed_places] = layout.least_after[entries], layout.most_after[entries]  # Last wins.
        constant = self.activity[rows] + settled
        hessian, slope = self._curvature(columns)
        pairs = positions_among(columns, layout.pairs(span.start, span.end))
        problem = Problem(
            cost=whole.cost[columns] + slope,
            lower=self.bounds.lower[columns],
            upper=self.bounds.upper[columns],
            integer=whole.integer[columns],
            matrix=csr_array((np.append(timed_factors, lasting_factors), cells), shape=(rows.size, columns.size)),
            row_lower=whole.row_lower[rows] - constant - most,
            row_upper=whole.row_upper[rows] - constant - least,
            step=whole.step[columns],
            hessian=hessian,
            pairs=pairs[(pairs[:, :2] >= 0).all(axis=1)],
            tie_break=None if whole.tie_break is None else whole.tie_break[columns],
            units=None if whole.units is None else whole.units[columns],
        )
        noise = _NOISE_OF_A_TERM * self._largest_term[rows] + _NOISE_OF_A_SUM * (self._turnover[rows] + np.abs(settled))
        return Window(span, problem, rows, columns, constant, noise)

    def commit(self, window: Window, solution: Solution) -> None:
        """Keep the window's own steps, clipped to their bounds, and drop its lookahead."""
        span, problem, layout = window.span, window.problem, self.layout
        values = snapped(problem, solution.values)
        kept = (problem.step < span.stop) | (layout.column_last[window.columns] >= 0)
        self.values[window.columns[kept]] = values[kept]
        self.column_duals[window.columns[kept]] = solution.column_duals[kept]
        ending = (layout.row_last[window.rows] >= span.start) & (layout.row_last[window.rows] < span.stop)
        self.row_duals[window.rows[ending]] = solution.row_duals[ending]
        self.advance(span.stop)

    def settled(self) -> Bools:
        """The columns that no later window may change."""
        layout = self.layout
        return (layout.problem.step < self.step) & (layout.column_last < self.step)

    def advance(self, stop: int) -> None:
        """Move on over steps whose values are set.

        A row that is over waits while two of its lasting columns are open. With one, it becomes a bound.
        """
        rows, columns, factors = self.layout.entries(self.step, stop)
        terms = factors * self.values[columns]
        np.add.at(self.activity, rows, terms)
        np.add.at(self._turnover, rows, np.abs(terms))
        series = self.layout.series[columns]
        np.maximum.at(self.largest, series, np.abs(self.values[columns]))
        np.maximum.at(self._largest_term, rows, np.abs(factors) * self.largest[series])
        self.step = stop

        rows = self._rows(rows, stop)
        over = rows[self.layout.row_last[rows] < stop]
        places, columns, factors, settled = self._lasting(over)
        open_columns = np.bincount(places, minlength=over.size)
        alone = open_columns[places] == 1
        limits = (self.layout.problem.row_lower, self.layout.problem.row_upper)
        room = (limit[over] - self.activity[over] - settled for limit in limits)
        self.bounds.narrow(columns[alone], factors[alone], *(side[places[alone]] for side in room))
        self._waiting = np.append(self._waiting[self.layout.row_last[self._waiting] >= stop], over[open_columns > 1])

    def _rows(self, timed_rows: Ints, end: int) -> Ints:
        return np.union1d(timed_rows, self._waiting[self.layout.row_first[self._waiting] < end])

    def _lasting(self, rows: Ints) -> tuple[Ints, Ints, Floats, Floats]:
        """The place, column and factor of each open lasting entry of these rows, and each row's sum of the others."""
        entries = self.layout.lasting[rows].tocoo()
        is_open = self.layout.column_last[entries.col] >= self.step
        settled = np.bincount(entries.row, entries.data * self.values[entries.col] * ~is_open, rows.size)
        return entries.row[is_open], entries.col[is_open], entries.data[is_open], settled.astype(float)

    def _curvature(self, columns: Ints) -> tuple[csc_array | None, Floats]:
        """The quadratic cost among these columns, and the linear one from their products with the others."""
        if self.layout.problem.hessian is None:
            return None, np.zeros(columns.size)
        entries = self.layout.problem.hessian[:, columns].tocoo()
        places = positions_among(columns, entries.row)
        inside = places >= 0
        slope = np.bincount(entries.col, entries.data * self.values[entries.row] * ~inside, columns.size)
        cells = places[inside], entries.col[inside]
        hessian = csc_array((entries.data[inside], cells), shape=(columns.size, columns.size))
        return hessian if inside.any() else None, slope.astype(float)
