"""A problem indexed by time, so that cutting a window out of it takes work in proportion to the window alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers import Problem
from flowstore.studies.rolling.implied_bounds import Box
from flowstore.studies.rolling.spans import Span


@dataclass(frozen=True)
class BillRows:
    """Rows that a window must not ease by what later steps could do, as it would count on the best of all cases.

    Attributes:
        to_date: Sums in which the steps after a window count as zero.
        at_the_end: Rows without a timed column that hold only in a window that sees their last step.
    """

    to_date: Ints
    at_the_end: Ints


class Layout:
    """Tells timed columns, which belong to one step, from lasting ones, such as a peak, which stay open for longer.

    Attributes:
        problem: That of the whole horizon.
        limits: The bounds of each column, with those that are written as rows.
        series: For each column, a number that it shares with those for the same thing in other steps.
        timed: The entries of the timed columns, in the order of their steps.
        least_after, most_after: For each of those entries, the range of the sum of the later ones in its row.
        lasting: The entries of the lasting columns.
        row_first, row_last: The first and the last step that each row is about.
        last_timed_step: That of each row's own timed columns; -1 if it has none.
        column_last: The step after which each lasting column is settled; -1 if it is given from the start.
        standing_rows: Those that a window has even without a timed column of theirs.
        loose_columns: The open lasting columns that are in no row.
    """

    def __init__(self, problem: Problem, limits: Box, lasting: Bools, series: Ints, steps: int, bill: BillRows) -> None:
        self._steps = steps
        self.problem, self.limits, self.series, self.bill = problem, limits, series, bill
        self._order, self._edges = _by_step(np.where(lasting, -1, problem.step), steps)
        self._pair_order, self._pair_edges = _by_step(problem.step[problem.pairs[:, :2]].max(axis=1), steps)
        self.timed = problem.matrix.tocsc()[:, self._order]
        self.lasting = csr_array(problem.matrix.multiply(lasting))
        self.lasting.eliminate_zeros()

        rows, columns, factors = self.entries(0, steps)
        self.least_after, self.most_after = (_sums_after(rows, terms) for terms in limits.terms(columns, factors))
        to_date = np.isin(rows, bill.to_date)
        self.least_after[to_date] = self.most_after[to_date] = 0.0
        self.row_first, self.row_last = np.full(problem.row_lower.size, steps), np.full(problem.row_lower.size, -1)
        np.minimum.at(self.row_first, rows, problem.step[columns])
        np.maximum.at(self.row_last, rows, problem.step[columns])
        self.last_timed_step = self.row_last.copy()
        self.standing_rows = np.union1d(np.flatnonzero(self.row_last < 0), bill.to_date)
        is_open = lasting & ((limits.lower != limits.upper) | (problem.step >= 0))
        self.column_last = self._date_lasting(is_open, steps)
        self.loose_columns = np.setdiff1d(np.flatnonzero(is_open), self.lasting.indices)

    def columns(self, start: int, end: int) -> Ints:
        """The timed columns of these steps."""
        return self._order[self._edges[start] : self._edges[end]]

    def places(self, start: int, end: int) -> slice:
        """Where their entries lie in `timed`."""
        return slice(self.timed.indptr[self._edges[start]], self.timed.indptr[self._edges[end]])

    def entries(self, start: int, end: int) -> tuple[Ints, Ints, Floats]:
        """The row, the column and the factor of each of their entries."""
        places, counts = self.places(start, end), np.diff(self.timed.indptr[self._edges[start] : self._edges[end] + 1])
        return self.timed.indices[places], np.repeat(self.columns(start, end), counts), self.timed.data[places]

    def pairs(self, start: int, end: int) -> Ints:
        """The pairs of these steps, with neighbours in time still adjacent."""
        return self.problem.pairs[np.sort(self._pair_order[self._pair_edges[start] : self._pair_edges[end]])]

    @cached_property
    def has_open_columns(self) -> Bools:
        """For each row, whether it has a lasting column that is not given."""
        return np.asarray(abs(self.lasting) @ (self.column_last >= 0) > 0)

    def reaching(self, rows: Ints, span: Span) -> Bools:
        """Which of a window's rows are eased by the steps after it."""
        return np.asarray((self.row_last[rows] >= span.end) & self._is_eased[rows])

    def after(self, rows: Ints, end: int) -> tuple[Floats, Floats]:
        """The range of what the steps from `end` on add to rows that begin before it; endless for any other, or -1."""
        order, keys = self._by_row
        last = (np.searchsorted(keys, rows * self._steps + end) - 1).clip(min=0)
        found = keys[last] // self._steps == rows
        least, most = self.least_after[order[last]], self.most_after[order[last]]
        return np.where(found, least, -np.inf), np.where(found, most, np.inf)

    @cached_property
    def _is_eased(self) -> Bools:
        return ~np.isin(np.arange(self.row_last.size), self.standing_rows)

    @cached_property
    def _by_row(self) -> tuple[Ints, Ints]:
        rows, columns, _ = self.entries(0, self._steps)
        order = np.argsort(rows, kind="stable")
        return order, rows[order].astype(np.int64) * self._steps + self.problem.step[columns[order]]

    def _date_lasting(self, is_open: Bools, steps: int) -> Ints:
        """Lasting columns that untimed rows tie together, and those rows, span the steps of all their other rows."""
        entries = self.lasting.tocoo()
        rows, columns = entries.row[is_open[entries.col]], entries.col[is_open[entries.col]]
        untimed = self.row_last[rows] < 0
        ties = coo_array((np.ones(untimed.sum()), (rows[untimed], columns[untimed])), shape=entries.shape)
        count, group = connected_components(ties.T @ ties, directed=False)
        first, last = np.full(count, steps), np.zeros(count, dtype=int)
        np.minimum.at(first, group[columns], self.row_first[rows])
        np.maximum.at(last, group[columns], self.row_last[rows])
        standing = np.isin(rows, self.standing_rows)
        np.minimum.at(self.row_first, rows[standing], first[group[columns[standing]]])
        np.maximum.at(self.row_last, rows[untimed], last[group[columns[untimed]]])
        self.row_first[self.row_first == steps] = 0
        self.row_last[self.row_last < 0] = 0
        self.row_first[self.bill.at_the_end] = self.row_last[self.bill.at_the_end]
        return np.where(is_open, last[group], -1)


def _by_step(step: Ints, steps: int) -> tuple[Ints, Ints]:
    """The positions that have a step in the order of their steps, and where each step begins among them."""
    order = np.argsort(step, kind="stable")[np.count_nonzero(step < 0) :]
    return order, np.searchsorted(step[order], np.arange(steps + 1))


def _sums_after(rows: Ints, terms: Floats) -> Floats:
    """For each term, the sum of the later ones of its row. Nothing is subtracted, so infinity does no harm."""
    order = np.argsort(rows, kind="stable")
    rows, sums = rows[order], np.zeros(terms.size)
    inner, stride = np.flatnonzero(rows[:-1] == rows[1:]), 1
    sums[inner] = terms[order[inner + 1]]
    while inner.size:
        sums[inner] += sums[inner + stride]
        stride *= 2
        inner = inner[inner + stride < rows.size]
        inner = inner[rows[inner] == rows[inner + stride]]
    result = np.empty_like(sums)
    result[order] = sums
    return result
