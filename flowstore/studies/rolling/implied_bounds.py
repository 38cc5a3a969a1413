"""What rows imply for single columns, given the bounds of the others."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers import Problem

_OVERFLOW = 1e150
_BEYOND_REACH = 1e9
"""How many times the largest given number a bound may grow to, through losses, before it is dropped."""


@dataclass(frozen=True)
class Box:
    """A lower and an upper bound for each column."""

    lower: Floats
    upper: Floats

    def copy(self) -> "Box":
        return Box(self.lower.copy(), self.upper.copy())

    def of(self, columns: Ints) -> "Box":
        return Box(self.lower[columns], self.upper[columns])

    def terms(self, columns: Ints, factors: Floats) -> tuple[Floats, Floats]:
        """The least and the most that each factor, which is not 0, times its column can be."""
        one, other = factors * self.lower[columns], factors * self.upper[columns]
        return np.minimum(one, other), np.maximum(one, other)

    def narrow(self, columns: Ints, factors: Floats, least: Floats, most: Floats) -> Bools:
        """Apply least ≤ factor·column ≤ most, as far as that leaves a value; tell where it changed anything."""
        with np.errstate(over="ignore"):
            low, high = np.where(factors > 0, least, most) / factors, np.where(factors > 0, most, least) / factors
        lower, upper = self.lower[columns], self.upper[columns]
        np.maximum.at(self.lower, columns, np.minimum(np.where(low < _OVERFLOW, low, -np.inf), upper))
        np.minimum.at(self.upper, columns, np.maximum(np.where(high > -_OVERFLOW, high, np.inf), self.lower[columns]))
        return (self.lower[columns] > lower) | (self.upper[columns] < upper)


@dataclass(frozen=True)
class _Rows:
    """Rows that are each solved for one of their columns; `place` tells the row of each other entry."""

    lower: Floats
    upper: Floats
    columns: Ints
    factors: Floats
    place: Ints
    other_columns: Ints
    other_factors: Floats

    @classmethod
    def of(cls, problem: Problem, entries: coo_array, wanted: Bools, order: Ints | None = None) -> Self:
        """The rows with exactly one wanted entry, sorted by `order`."""
        rows = np.flatnonzero(np.bincount(entries.row[wanted], minlength=problem.row_lower.size) == 1)
        rows = rows if order is None else rows[np.argsort(order[rows], kind="stable")]
        position = np.full(problem.row_lower.size, -1)
        position[rows] = np.arange(rows.size)
        kept = np.flatnonzero(position[entries.row] >= 0)
        kept = kept[np.argsort(position[entries.row[kept]], kind="stable")]
        own, other = kept[wanted[kept]], kept[~wanted[kept]]
        return cls(
            lower=problem.row_lower[rows],
            upper=problem.row_upper[rows],
            columns=entries.col[own],
            factors=entries.data[own],
            place=position[entries.row[other]],
            other_columns=entries.col[other],
            other_factors=entries.data[other],
        )

    def narrow(self, box: Box, first: int = 0, end: int | None = None) -> Ints:
        """Tighten the box by some of the rows, and give the columns that changed."""
        end = self.columns.size if end is None else end
        rows, others = slice(first, end), slice(*np.searchsorted(self.place, [first, end]))
        terms = box.terms(self.other_columns[others], self.other_factors[others])
        least, most = (np.bincount(self.place[others] - first, each, end - first) for each in terms)
        changed = box.narrow(self.columns[rows], self.factors[rows], self.lower[rows] - most, self.upper[rows] - least)
        return self.columns[rows][changed]


def own_limits(problem: Problem) -> Box:
    """The bounds of each column, with the rows in which all else is given, such as those under a pinned size."""
    entries, box = problem.matrix.tocoo(), Box(problem.lower, problem.upper).copy()
    while True:
        given = (problem.step < 0) & (box.lower == box.upper)
        changed = _Rows.of(problem, entries, ~given[entries.col]).narrow(box)
        whole = changed[problem.integer[changed]]
        box.lower[whole], box.upper[whole] = np.ceil(box.lower[whole] - 1e-6), np.floor(box.upper[whole] + 1e-6)
        if not ((problem.step[changed] < 0) & (box.lower[changed] == box.upper[changed])).any():
            return box


def within_reach(problem: Problem, limits: Box) -> Box:
    """Where each column must be for its later limits to stay reachable, by the rows that link one step to the next.

    Rows within one step, such as a bus balance, are left out, so that a window learns nothing of later demand.
    """
    entries, box = problem.matrix.tocoo(), limits.copy()
    step = problem.step[entries.col]
    last, first = np.full(problem.row_lower.size, -1), np.full(problem.row_lower.size, problem.step.max() + 1)
    np.maximum.at(last, entries.row, step)
    np.minimum.at(first, entries.row[step >= 0], step[step >= 0])
    links = _Rows.of(problem, entries, (last - first == 1)[entries.row] & (step == first[entries.row]), first)

    edges = np.searchsorted(problem.step[links.columns], np.arange(problem.step.max() + 2)).tolist()
    moved = np.zeros(len(edges), dtype=bool)
    moved[problem.step[links.narrow(box)]] = True
    for earlier in reversed(range(len(edges) - 2)):
        if moved[earlier + 1]:
            moved[earlier] |= links.narrow(box, edges[earlier], edges[earlier + 1]).size > 0
    given = np.abs(np.concatenate([limits.lower, limits.upper, problem.row_lower, problem.row_upper]))
    huge = _BEYOND_REACH * given[np.isfinite(given)].max(initial=0.0)
    return Box(
        np.where(box.lower > huge, limits.lower, box.lower), np.where(box.upper < -huge, limits.upper, box.upper)
    )
