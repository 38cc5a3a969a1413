"""One model of the whole horizon, made ready to have windows cut out of it and solved."""

from dataclasses import replace
from functools import cached_property
from hashlib import sha256

import numpy as np

from flowstore.components import Storage
from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Floats, Ints
from flowstore.model import Model
from flowstore.studies.rolling.budgets import Budgets
from flowstore.studies.rolling.decisions import Window
from flowstore.studies.rolling.guide import Guide
from flowstore.studies.rolling.implied_bounds import Box, own_limits, within_reach
from flowstore.studies.rolling.layout import BillRows, Layout
from flowstore.studies.rolling.levels import Levels
from flowstore.studies.rolling.positions import marked, rows_named, series_of_columns
from flowstore.system import problem_of


class SlicedModel:
    """It does not hold on to the linopy model, as a forecast can take many.

    Attributes:
        problem: The model's own, without the changes that windows need.
        lasting: The columns that belong to no single step.
        is_budget: For each row, whether it is among the budgets.
        is_sum: For each row, whether it adds up what happens in several steps, each at that step's own factor.
    """

    def __init__(self, assembly: Assembly, model: Model, guide: Guide) -> None:
        self.problem = problem = problem_of(model)
        problem.matrix.eliminate_zeros()
        limits = own_limits(problem)
        self.levels = Levels(assembly.batch(Storage), model, limits, guide)
        self.lasting = problem.step < 0
        self.lasting[self.levels.wraps] = True
        row_lower = problem.row_lower.copy()
        row_lower[rows_named(model, "tariff_least_share")] = -np.inf  # They are known only for a whole month.
        wishes = self.levels.tie_break()
        if problem.tie_break is not None:  # The model's own count for less than keeping a level.
            wishes = problem.tie_break if wishes is None else wishes + problem.tie_break / 100
        problem = replace(problem, tie_break=wishes, row_lower=row_lower)
        bill = BillRows(rows_named(model, "tariff_amount_sum"), rows_named(model, "tariff_minimum"))
        steps = len(assembly.horizon.stamps)
        self.layout = Layout(problem, limits, self.lasting, series_of_columns(model), steps, bill)
        self.budgets = Budgets(assembly, model, self.layout, guide.pace)
        self.is_budget = marked(self.budgets.rows, row_lower.size)
        arrivals = rows_named(model, "link_arrival", "link_back_arrival", "reservoir_arrival")
        self.is_sum = marked(np.concatenate([self.budgets.rows, bill.to_date, arrivals]), row_lower.size)
        self._is_paced = guide.pace is not False
        self._reach: tuple[bytes, Box] | None = None

    @cached_property
    def links(self) -> bytes:
        """A digest of all through which later steps bear on earlier ones: the rows between them, and their limits."""
        layout, problem = self.layout, self.layout.problem
        rows = np.flatnonzero(layout.row_last > layout.row_first)
        matrix, limits = problem.matrix[rows], layout.limits
        parts = [matrix.indptr, matrix.indices, matrix.data, problem.row_lower[rows], problem.row_upper[rows]]
        parts += [rows, limits.lower[matrix.indices], limits.upper[matrix.indices]]
        return sha256(b"".join(part.tobytes() for part in parts)).digest()

    def reach(self, wraps: Box) -> Box:
        """It changes only when a window has chosen the level that a cyclic storage must return to."""
        key = wraps.lower.tobytes() + wraps.upper.tobytes()
        if self._reach is None or self._reach[0] != key:
            limits, columns = self.layout.limits.copy(), self.levels.wraps
            limits.lower[columns] = np.maximum(limits.lower[columns], wraps.lower)
            limits.upper[columns] = np.minimum(limits.upper[columns], wraps.upper)
            self._reach = key, within_reach(self.layout.problem, limits)
        return self._reach[1]

    def paced(self, window: Window, rows: Ints, spent: Floats) -> Box | None:
        """The bounds of a window's rows that keep each budget to its share; None if they need no change.

        `rows` says where the window's rows lie in this model, and `spent` what the past has added to each.
        """
        budgets, end = self.budgets, window.span.end
        if not self._is_paced:
            return None
        own = np.flatnonzero(np.isin(rows, budgets.rows[self.layout.row_last[budgets.rows] >= end]))
        places = np.searchsorted(budgets.rows, rows[own])
        sign, bounds = budgets.sign[places], Box(window.problem.row_lower, window.problem.row_upper).copy()
        left = sign * budgets.allowed(places, end) - spent[own]
        bounds.lower[own] = np.maximum(bounds.lower[own], np.where(sign < 0, left, -np.inf))
        bounds.upper[own] = np.minimum(bounds.upper[own], np.where(sign > 0, left, np.inf))
        return bounds if own.size else None
