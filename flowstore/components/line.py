"""An AC line, whose flow follows from the reactances of the grid."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Self

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from flowstore.components.component import Port
from flowstore.components.flow import Flow
from flowstore.components.link import Branch
from flowstore.declare.fields import Number, Profile, mapped
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.model.expressions import columns_of, from_terms

Cycle = list[tuple[int, int]]
"""The position of each line in a loop, with 1 if it points along the loop and -1 if against it."""


class Line(Branch):
    """A lossless line in the linear power flow. Its flow has the line's name and is negative when it runs backwards."""

    reactance: Number
    """Only its ratio to that of the other lines matters, unless there is a phase shift. [angle/rate]"""
    phase_shift: Profile = 0.0
    """What a transformer adds to the difference in angle, reactance × rate, between its ends. [angle]"""

    def ports(self) -> Iterable[Port]:
        backwards = mapped(self.relative_max, np.negative)
        flow = Flow(self.from_bus, size=self.size, relative_min=backwards, relative_max=self.relative_max)
        return [Port(self.name, flow, feeds=False, to=self.to_bus)]

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        """Kirchhoff's voltage law: around each loop, reactance·rate + phase_shift sums to zero."""
        horizon = model.horizon
        grids, grid_of_period = np.unique(batch.lives, axis=1, return_inverse=True)
        loops = [(grid, cycle) for grid, alive in enumerate(grids.T) for cycle in _cycles(batch, alive)]
        if not loops:
            return
        lines = np.zeros((len(loops), max(len(cycle) for _, cycle in loops)), dtype=int)
        signs = np.zeros(lines.shape)
        for i, (_, cycle) in enumerate(loops):
            lines[i, : len(cycle)], signs[i, : len(cycle)] = zip(*cycle, strict=True)
        reactance = batch.numbers("reactance").to_numpy()[lines] * signs
        # Reactances per unit can be as small as the solver's tolerances.
        scale = np.abs(reactance).max(axis=1, keepdims=True)
        scale[scale == 0] = 1.0

        columns = np.moveaxis(columns_of(model.rate(batch.labels)).to_numpy()[lines], 1, -1)
        coefficients = (reactance / scale).reshape(len(loops), *[1] * len(horizon.shape), -1)
        shift = np.einsum("lk,lk...->l...", signs / scale, batch.profile("phase_shift").to_numpy()[lines])
        coords = [pd.RangeIndex(len(loops), name="loop"), *horizon.coords]
        angle = from_terms(model.linopy, columns, np.broadcast_to(coefficients, columns.shape), shift, coords)
        grid_of_loop = xr.DataArray([grid for grid, _ in loops], coords=coords[:1])
        exists = grid_of_loop == horizon.along_time(grid_of_period.ravel()[horizon.period])
        model.add_rows("line_loop", angle == 0, where=exists, field="reactance", firmness=Firmness.LAW)

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        """The law holds if there are angles at the buses that explain the drop along every line."""
        reactance = batch.numbers("reactance").to_numpy().reshape(-1, *[1] * len(audit.horizon.shape))
        drop = reactance * audit.series("flows", batch.labels) + batch.profile("phase_shift").to_numpy()
        drop /= np.abs(reactance).max() or 1.0
        unexplained = np.zeros(drop.shape)
        for period, alive in enumerate(batch.lives.T):
            if alive.any():
                cells = np.ix_(alive, *map(range, audit.horizon.shape[:-1]), audit.horizon.period == period)
                unexplained[cells] = _unexplained(batch.where(alive), drop[cells])
        audit.equal(batch, "reactance", unexplained, 0.0, scale=np.abs(drop).max())


def _cycles(lines: Batch[Line], alive: np.ndarray) -> Iterator[Cycle]:
    """A basis of short loops, which make sparse rows: each line closes one by the shortest way over those before it."""
    grid: nx.MultiGraph[str] = nx.MultiGraph()
    for i in np.flatnonzero(alive).tolist():
        grid.add_edge(lines.items[i].from_bus, lines.items[i].to_bus, i)
    laid: nx.Graph[str] = nx.Graph()
    for start, end, line in nx.edge_bfs(grid, [min(island) for island in nx.connected_components(grid)]):
        if start in laid and end in laid:
            way_back = pairwise(nx.shortest_path(laid, end, start))
            steps = [(start, line), *((bus, laid[bus][onward]["line"]) for bus, onward in way_back)]
            yield [(i, 1 if lines.items[i].from_bus == bus else -1) for bus, i in steps]
        laid.add_edge(start, end, line=line)


def _unexplained(lines: Batch[Line], drop: np.ndarray) -> np.ndarray:
    ends, _ = pd.factorize(np.array([bus for line in lines for bus in (line.from_bus, line.to_bus)], dtype=object))
    incidence = sparse.csc_array((np.tile([1.0, -1.0], len(lines)), (np.arange(len(ends)) // 2, ends)))
    _, island = connected_components(incidence.T @ incidence)
    references = np.unique(island, return_index=True)[1]
    incidence = incidence[:, np.setdiff1d(np.arange(len(island)), references)]
    drops = drop.reshape(len(lines), -1)
    angles = splu(sparse.csc_array(incidence.T @ incidence)).solve(incidence.T @ drops)
    return np.asarray(drops - incidence @ angles).reshape(drop.shape)
