"""A size that may be unlimited, a number or a variable, so that one equation serves all three."""

from dataclasses import dataclass
from typing import NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression
from numpy.typing import ArrayLike

from flowstore.declare.arrays import Floats
from flowstore.model.expressions import from_columns, from_terms


class SizeRecord(NamedTuple):
    """One size: its given part, the variable for its new part, and the range of their sum."""

    existing: float
    column: int
    smallest: float
    largest: float


@dataclass(frozen=True)
class Size:
    """The sizes of several flows or storages, along one dimension."""

    model: linopy.Model
    labels: pd.Index
    records: list[SizeRecord]

    def _each(self, field: str) -> xr.DataArray:
        return xr.DataArray(np.array([getattr(record, field) for record in self.records]), coords=[self.labels])

    @property
    def existing(self) -> xr.DataArray:
        """The part that is given; infinite where there is no limit."""
        return self._each("existing")

    @property
    def smallest(self) -> xr.DataArray:
        """The least that each can be."""
        return self._each("smallest")

    @property
    def largest(self) -> xr.DataArray:
        """The most that each can be, which is the only honest big-M; may be infinite."""
        return self._each("largest")

    @property
    def is_open(self) -> xr.DataArray:
        """Whether the optimiser chooses it."""
        return self._each("column") >= 0

    @property
    def new(self) -> LinearExpression:
        """The part that the optimiser chooses; zero for a fixed size."""
        return from_columns(self.model, self._each("column").to_numpy(), [self.labels])

    @property
    def total(self) -> LinearExpression:
        """Existing plus new. An unlimited size counts as zero, so leave those out of any row."""
        columns, existing = self._each("column").to_numpy()[:, None], self.existing.to_numpy()
        constant = np.where(np.isfinite(existing), existing, 0.0)
        return from_terms(self.model, columns, np.ones(columns.shape), constant, [self.labels])

    def where(self, mask: ArrayLike) -> "Size":
        """Those for which the mask is true."""
        kept = np.flatnonzero(mask)
        return Size(self.model, self.labels[kept], [self.records[i] for i in kept])


def share_of(size: Floats, share: Floats) -> Floats:
    """Size times share, where no share of an unlimited size is zero rather than NaN."""
    return np.where(share == 0, 0.0, size) * share


def scaled(size: xr.DataArray, share: xr.DataArray) -> xr.DataArray:
    """The same for labelled arrays."""
    with np.errstate(invalid="ignore"):
        product = share * size
    return product if np.isfinite(size).all() else product.where(share != 0, 0.0)
