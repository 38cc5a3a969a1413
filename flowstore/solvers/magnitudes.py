"""Estimate how large each column's values will be, whatever units the user chose.

A series is the columns of one variable over time, and rows with the same series in them are one kind of row. The
coefficients say how the units of series relate, as a converter from W to MW does. Demands and limits then say how
large the numbers are. All sums here are over base-2 logarithms.
"""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csc_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers.problem import Problem

_SAME_UNIT = 5
"""Series that differ by less, as by an efficiency, share one unit."""
_LARGEST = 18
"""Scaled numbers stay below this, so that their rounding errors stay below the solvers' tolerances."""
_NEVER = 20
"""A limit this far above the smallest number may just stand for "never"."""
_ROUNDING = 40
"""A number this far below the largest demand is a rounding error in the input."""


def series_by_steps(step: Ints) -> Ints:
    """Number the series of a problem that does not say: a new one begins wherever time does not go on."""
    return np.cumsum((np.diff(step, prepend=step[:1]) <= 0) | (np.roll(step, 1) < 0)) - 1


def largest_of_each(groups: Ints, numbers: Floats, count: int) -> Floats:
    """The logarithm of the largest finite size in each group; −inf where all are zero."""
    largest, sizes = np.zeros(count), np.abs(numbers, dtype=float)
    sizes[~np.isfinite(sizes)] = 0.0
    np.maximum.at(largest, groups, sizes)
    with np.errstate(divide="ignore"):
        return np.log2(largest)


def column_units(problem: Problem, series: Ints) -> Floats:
    """For each column a power of two in which its values are of moderate size; 1 for an integer."""
    if not series.size:
        return np.empty(0)
    graph = _Graph(problem, series)
    region, relative = graph.regions()
    units = relative + _units_of_regions(region, graph.demand - relative, graph.limit - relative)[region]
    if np.isnan(units[: graph.series_count]).any():
        units = graph.filled_in(units)
    return np.where(problem.integer, 1.0, np.exp2(np.round(units[series])))


def _kinds_of_row(problem: Problem, series: Ints) -> Ints:
    """Number the rows alike that hold the same series, which is when they have the same sum of random marks."""
    matrix, marks = problem.matrix, np.random.default_rng(0).integers(1, 2**31, series.max() + 1).astype(float)
    pattern = csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
    fingerprints: Floats = pattern @ marks[series] + 0.5 * (problem.row_lower == problem.row_upper)
    return np.asarray(pd.factorize(fingerprints, size_hint=1)[0], dtype=np.int64)


class _Graph:
    """Series and then kinds of row are the nodes; each edge has the largest coefficient between the two."""

    def __init__(self, problem: Problem, series: Ints) -> None:
        matrix, self.series_count = problem.matrix, int(series.max()) + 1
        lengths, is_equation = np.diff(matrix.indptr), problem.row_lower == problem.row_upper
        kind = _kinds_of_row(problem, series)
        sample = np.empty(kind.max(initial=-1) + 1, dtype=int)
        sample[kind] = np.arange(kind.size)
        self.count = self.series_count + sample.size
        edge, pairs = pd.factorize(np.repeat(kind * self.series_count, lengths) + series[matrix.indices], size_hint=1)
        sizes = largest_of_each(edge, matrix.data, pairs.size)
        rows, columns = pairs // self.series_count + self.series_count, pairs % self.series_count
        del edge

        lower, upper = np.append(problem.lower, problem.row_lower), np.append(problem.upper, problem.row_upper)
        node = np.append(series, kind + self.series_count)
        self.demand = largest_of_each(node, np.maximum(np.maximum(lower, -upper), 0.0), self.count)
        self.limit = np.maximum(*(largest_of_each(node, side, self.count) for side in (lower, upper)))
        # A limit that is lifted to 1e9 in a few steps must not hide the ordinary one in the others.
        has_limit = np.isfinite(upper) & (upper > 0)
        steps = np.bincount(node[has_limit], minlength=self.count)
        total = np.bincount(node[has_limit], np.log2(upper[has_limit]), self.count)
        usual = np.where(steps > 0, total / np.maximum(steps, 1), np.inf)
        self.limit = np.where(usual < self.limit - _NEVER / 2, np.maximum(usual, self.limit - _NEVER), self.limit)
        counted = np.bincount(series, problem.integer)[columns] > 0
        np.maximum.at(self.limit, rows[counted], sizes[counted])  # A big-M or a module is a limit on its row.
        if problem.hessian is not None and (curved := (curvature := problem.hessian.diagonal()) > 0).any():
            optimum = largest_of_each(series[curved], problem.cost[curved] / curvature[curved], self.count)
            self.limit = np.where(np.isinf(self.limit), optimum, self.limit)

        kept = ~counted & np.isfinite(sizes)
        self.rows, self.columns, self.sizes = rows[kept], columns[kept], sizes[kept]
        # A cap on emissions or a row for risk adds up terms of any size, so it says little about their units.
        is_sum = ~is_equation[sample] & (lengths[sample] > 2)
        self.ties = ~(is_sum[self.rows - self.series_count] & (np.bincount(self.rows)[self.rows] > 1))

    def regions(self) -> tuple[Ints, Floats]:
        """For each node the set of those whose units are tied to its own, and its unit against their usual one."""
        rows, columns = self.rows[self.ties], self.columns[self.ties]
        links = coo_array((np.ones(rows.size), (rows, columns)), shape=(self.count, self.count))
        _, region = connected_components(links, directed=False)
        _, first = np.unique(region, return_index=True)
        weights = np.zeros(self.count)
        weights[first] = 1.0
        units = self._fitted(self.ties, np.zeros(self.count), weights)
        order = np.lexsort((units, region))
        members = np.bincount(region)
        units -= units[order[np.cumsum(members) - members // 2 - 1]][region]
        return region, np.where(np.abs(units) < _SAME_UNIT, 0.0, units)

    def filled_in(self, units: Floats) -> Floats:
        """A series with no number of its own, such as a threshold of risk, follows the sums that it enters."""
        is_known = ~np.isnan(units) & (np.arange(self.count) < self.series_count)
        has_limit = np.isfinite(self.limit)
        wanted = np.where(is_known, units, np.where(has_limit, self.limit, 0.0))
        weights = np.where(is_known, 1e4, np.where(has_limit, 1e-2, 1e-6))
        return np.where(is_known, units, self._fitted(np.ones_like(self.ties), wanted, weights))

    def _fitted(self, edges: Bools, wanted: Floats, weights: Floats) -> Floats:
        """Least squares for: a row's unit is each coefficient times its column's, and nodes have the wanted units."""
        ends, edge = np.append(self.rows[edges], self.columns[edges]), np.tile(np.arange(edges.sum()), 2)
        signs = np.repeat([1.0, -1.0], edges.sum())
        incidence = csc_array((signs, (ends, edge)), shape=(self.count, int(edges.sum())))
        normal = csc_array(incidence @ incidence.T + diags_array(weights))
        return np.atleast_1d(spsolve(normal, incidence @ self.sizes[edges] + weights * wanted))


def _units_of_regions(region: Ints, demand: Floats, limit: Floats) -> Floats:
    """The smallest number becomes 1, unless that makes the largest too large. NaN for a region without numbers."""
    most_demand, most_limit, least = np.full((3, region.max() + 1), [[-np.inf], [-np.inf], [np.inf]])
    np.maximum.at(most_demand, region, demand)
    np.maximum.at(most_limit, region, limit)
    for numbers in (demand, limit):
        np.minimum.at(least, region, np.where(numbers > most_demand[region] - _ROUNDING, numbers, np.inf))
    most = np.maximum(most_demand, np.minimum(most_limit, least + _NEVER))
    return np.where(np.isinf(least), np.nan, np.maximum(least, most - _LARGEST))
