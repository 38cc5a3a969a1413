"""Tell whether a window fails only because earlier ones have put a target out of reach."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from flowstore.components import Storage
from flowstore.declare.arrays import Bools, Floats
from flowstore.model import Batch, Firmness, Model
from flowstore.results.failures.conflicts import penalties
from flowstore.solvers import Problem, Settings
from flowstore.studies.rolling.decisions import Decisions
from flowstore.studies.rolling.failure import has_solution
from flowstore.studies.rolling.implied_bounds import Box, own_limits
from flowstore.studies.rolling.layout import Layout
from flowstore.studies.rolling.positions import columns_named, rows_named
from flowstore.studies.rolling.sliced import SlicedModel
from flowstore.studies.rolling.spans import Span

_LIMITS_OF_LEVELS = "storage_level_min", "storage_level_max", "storage_return", "vehicle_trip"


class Targets:
    """The least totals, and what a storage must hold for its own sake: set points, departures, trips and losses."""

    def __init__(self, storages: Batch[Storage], model: Model, sliced: SlicedModel) -> None:
        self._storages, self._model = storages, model
        self._layout, self._lasting, self._wraps = sliced.layout, sliced.lasting, sliced.levels.wraps

    def are_to_blame(self, decided: Decisions, span: Span, settings: Settings) -> bool:
        """Whether a window has a solution without them, and without what later ones ask of its last step."""
        eased = decided.until(span.start, self._eased)
        limits = self._eased.problem
        eased.bounds.lower[self._wraps] = limits.lower[self._wraps]
        eased.bounds.upper[self._wraps] = limits.upper[self._wraps]
        return has_solution(eased.window(span).problem, span, settings)

    @cached_property
    def _eased(self) -> Layout:
        give, whole, target = penalties(self._model), self._layout.problem, Firmness.TARGET.value
        soft_lower, soft_upper = ((side == target) & (whole.step >= 0) for side in (give.lower, give.upper))
        problem = replace(
            whole,
            lower=np.where(soft_lower, -np.inf, whole.lower),
            upper=np.where(soft_upper, np.inf, whole.upper),
            row_lower=np.where(give.row_lower == target, -np.inf, whole.row_lower),
            row_upper=whole.row_upper.copy(),
        )
        if self._storages:
            self._free_levels(problem, own_limits(problem))
        steps = len(self._storages.horizon.stamps)
        return Layout(problem, own_limits(problem), self._lasting, self._layout.series, steps, self._layout.bill)

    def _free_levels(self, problem: Problem, limits: Box) -> None:
        """Allow each level its widest range in any step, and spare it its losses at the lower end of that.

        It gets no energy to give away, so a demand that finds it empty still fails.
        """
        storages, hours = self._storages, self._storages.horizon.hours
        level = columns_named(self._model, "storage_level", storages.alive.shape)
        alive = level >= 0
        lowest, highest = -_most(-limits.lower[level], alive), _most(limits.upper[level], alive)
        problem.lower[level[alive]], problem.upper[level[alive]] = lowest[alive], highest[alive]
        rows = rows_named(self._model, *_LIMITS_OF_LEVELS)
        problem.row_lower[rows], problem.row_upper[rows] = -np.inf, np.inf

        fixed, relative, share = (
            storages.profile(field).to_numpy() for field in ("fixed_loss", "relative_fixed_loss", "loss_per_hour")
        )
        lost = hours * (fixed + relative * np.nan_to_num(highest, posinf=0.0))
        lost += (1 - (1 - share) ** hours) * lowest.clip(min=0)
        problem.row_upper[rows_named(self._model, "storage_balance")] += lost.clip(min=0)[alive]


def _most(limits: Floats, alive: Bools) -> Floats:
    """The highest finite limit of each storage and scenario, in all its steps; infinite if there is none."""
    most = np.where(alive & np.isfinite(limits), limits, -np.inf).max(axis=-1, keepdims=True)
    return np.broadcast_to(np.where(np.isfinite(most), most, np.inf), limits.shape)
