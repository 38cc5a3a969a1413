"""The record of every cost and effect: what it is for, whose it is, and its terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression
from scipy import sparse

from flowstore.declare.arrays import Floats
from flowstore.model.expressions import TERM, from_matrix
from flowstore.time.horizon import Horizon

COST = ""
"""The account of money; every other account is named after its effect."""


@dataclass(frozen=True)
class Entry:
    """Linear sums, one for each label, scenario and period.

    Attributes:
        matrix: A row for each sum, a column for each linopy variable label that existed when it was made.
        constant: The constant of each sum, in the shape (labels, scenarios, periods).
        operating: Whether it arises from running the system, as opposed to building it.
        squared: Whether the variables enter as squares.
    """

    account: str
    kind: str
    labels: Sequence[str]
    matrix: sparse.csr_array
    constant: Floats
    operating: bool
    squared: bool = False

    @classmethod
    def of(cls, account: str, kind: str, amount: LinearExpression, horizon: Horizon, step_weight: Floats) -> Self:
        """Sum an expression over all but its first dimension, the scenario and the period."""
        dims = [str(dim) for dim in amount.coord_dims]
        by_label = bool(dims) and dims[0] not in ("scenario", "period", "time")
        labels = [str(label) for label in amount.indexes[dims[0]]] if by_label else [kind]
        shape = (len(labels), len(horizon.probability), len(horizon.years))

        def along(dim: str, values: np.ndarray) -> xr.Variable:
            return xr.Variable(dim, values) if dim in dims else xr.Variable((), values.dtype.type(0))

        row = along("scenario", _positions(amount, "scenario", horizon.scenarios) * shape[2])
        row = row + along("period", _positions(amount, "period", horizon.periods))
        steps = _positions(amount, "time", horizon.coords[-1])
        row = row + along("time", horizon.period[steps])
        if by_label:
            row = row + xr.Variable(dims[0], np.arange(shape[0]) * shape[1] * shape[2])
        weight = xr.Variable("time", step_weight[steps]) if "time" in dims else xr.Variable((), 1.0)

        sizes = {dim: amount.sizes[dim] for dim in dims}
        rows, weights = (np.asarray(each.set_dims(sizes).transpose(*dims)) for each in (row, weight))
        columns = amount.vars.transpose(*dims, TERM).to_numpy()
        coefficients = amount.coeffs.transpose(*dims, TERM).to_numpy() * weights[..., None]
        used = (columns >= 0) & (coefficients != 0)
        cells = np.broadcast_to(rows[..., None], used.shape)[used], columns[used]
        matrix = sparse.csr_array((coefficients[used], cells), shape=(np.prod(shape), columns.max(initial=0) + 1))
        constants = np.nan_to_num(amount.const.transpose(*dims).to_numpy()) * weights
        constant = np.bincount(rows.ravel(), constants.ravel(), minlength=np.prod(shape)).astype(float).reshape(shape)

        if "scenario" not in dims and shape[1] > 1:  # The same in every scenario.
            first = np.broadcast_to(np.arange(constant.size).reshape(shape)[:, :1], shape)
            matrix, constant = matrix[first.ravel()], constant.ravel()[first]
        return cls(account, kind, labels, matrix, constant, operating="scenario" in dims or "time" in dims)

    def at(self, values: Floats) -> Floats:
        """The sums at a solution."""
        point = values[: self.matrix.shape[1]]
        return self.constant + np.reshape(self.matrix @ (point**2 if self.squared else point), self.constant.shape)

    def merged(self, label: str, factor: Floats | float = 1.0) -> Self:
        """The sum of all labels under one, times a factor for each scenario and period."""
        factors = np.broadcast_to(factor, self.constant.shape[1:])
        adder = sparse.hstack([sparse.diags_array(factors.ravel())] * len(self.labels), format="csr")
        constant = self.constant.sum(axis=0, keepdims=True) * factors
        return replace(self, labels=[label], matrix=sparse.csr_array(adder @ self.matrix), constant=constant)


def _positions(amount: LinearExpression, dim: str, known: pd.Index) -> np.ndarray:
    """Where the expression's labels on a dimension lie in the horizon; it may cover only some."""
    if dim not in amount.coord_dims or known.empty:
        return np.zeros(amount.sizes.get(dim, 1), dtype=int)
    return known.get_indexer(amount.indexes[dim])


def sums(
    model: linopy.Model, groups: Sequence[Sequence[Entry]], labels: pd.Index, horizon: Horizon
) -> LinearExpression:
    """The total of each group of entries as an expression over (labels, [scenario], period)."""
    periods = horizon.period_coord
    coords = [labels, *horizon.scenario_coords, periods]
    cells = len(horizon.probability) * len(periods)
    width = max((entry.matrix.shape[1] for group in groups for entry in group), default=1)
    blocks, constant = [], np.zeros((len(labels), cells))
    for i, group in enumerate(groups):
        blocks.append(sparse.csr_array((cells, width)))
        for entry in (entry.merged("") for entry in group):
            terms = entry.matrix
            blocks[i] = blocks[i] + sparse.csr_array((terms.data, terms.indices, terms.indptr), shape=(cells, width))
            constant[i] += entry.constant.ravel()
    return from_matrix(model, sparse.csr_array(sparse.vstack(blocks, format="csr")), constant, coords)
