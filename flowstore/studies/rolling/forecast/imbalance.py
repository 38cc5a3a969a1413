"""What the grids charge for buying or selling other than planned."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Floats, Ints
from flowstore.library import Grid
from flowstore.model.ledger import COST, Entry
from flowstore.solvers import Problem
from flowstore.studies.rolling.decisions import Window
from flowstore.studies.rolling.positions import picked
from flowstore.studies.rolling.variants import with_misses


class Imbalance:
    """Its arrays are over the grids that have an imbalance price, the scenarios and the steps."""

    def __init__(self, assembly: Assembly, flows: Ints) -> None:
        self._horizon = horizon = assembly.horizon
        grids = [grid for grid in assembly.batch(Grid) if grid.profile("imbalance_price", horizon).any()]
        self._names = [grid.name for grid in grids]
        flows = np.concatenate([flows, np.full_like(flows[:1], -1)])
        self._buy, self._sell = (
            flows[assembly.flows.labels.get_indexer(pd.Index([f"{name}.{side}" for name in self._names]))]
            for side in ("buy", "sell")
        )
        prices = np.reshape([grid.profile("imbalance_price", horizon) for grid in grids], self._buy.shape)
        self._prices = prices * horizon.hours * horizon.cost_weight

    def added_to(self, problem: Problem, window: Window, plan: Floats) -> Problem:
        """A window's problem in which deviations from a plan are paid for."""
        if not self._names:
            return problem
        steps = np.s_[..., window.span.start : window.span.stop]
        buy, sell = self._buy[steps], self._sell[steps]
        planned = picked(plan, buy, np.nan) - picked(plan, sell, 0.0)
        priced = ~np.isnan(planned)
        columns, count = np.append(buy[priced], sell[priced]), int(priced.sum())
        rows, signs, exists = np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count), columns >= 0
        cells = rows[exists], np.searchsorted(window.columns, columns[exists])
        net = csr_array((signs[exists], cells), shape=(count, problem.cost.size))
        costs = (self._prices[steps] * self._horizon.probability[:, None])[priced]
        return with_misses(problem, net, planned[priced], np.tile(costs, 2))

    def costs(self, values: Floats, plan: Floats) -> Floats:
        """What is paid in each step."""
        off = np.nan_to_num(values - plan)
        return np.asarray(self._prices * np.abs(picked(off, self._buy, 0.0) - picked(off, self._sell, 0.0)))

    def entry(self, costs: Floats) -> Entry:
        """Those costs for the ledger."""
        amounts = np.add.reduceat(costs, np.flatnonzero(self._horizon.period_starts), axis=-1)
        return Entry(COST, "imbalance", self._names, csr_array((amounts.size, 1)), amounts, operating=True)
