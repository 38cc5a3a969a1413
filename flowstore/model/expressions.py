"""Moving between linopy expressions and arrays of variable labels, in which -1 stands for zero."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Variable
from scipy import sparse

from flowstore.declare.arrays import Bools, Floats, Ints

TERM = "_term"

Linear = Variable | LinearExpression

_semantics_lock = threading.RLock()


@contextmanager
def strict_arithmetic() -> Iterator[None]:
    """Make linopy refuse NaN and mismatched labels. The option is process-wide, so it is set only for a while."""
    with _semantics_lock, linopy.options as options:
        options["semantics"] = "v1"
        yield


def coords_of(labelled: Linear | xr.DataArray) -> list[pd.Index]:
    """The index of each dimension, in order."""
    return [labelled.indexes[dim] for dim in labelled.dims if dim != TERM]


def columns_of(variable: Linear) -> xr.DataArray:
    """The label of the one variable in each cell."""
    if isinstance(variable, Variable):
        return variable.labels
    if variable.nterm != 1:
        raise TypeError("This needs a plain variable, not a sum of several.")
    return variable.vars.squeeze(TERM, drop=True)


def from_terms(
    model: linopy.Model, columns: Ints, coefficients: Floats, constant: Any, coords: Sequence[pd.Index]
) -> LinearExpression:
    """An expression from arrays whose last axis lists the terms."""
    dims = [str(index.name) for index in coords]
    data = {
        "coeffs": ([*dims, TERM], coefficients),
        "vars": ([*dims, TERM], columns),
        "const": (dims, np.broadcast_to(np.asarray(constant, dtype=float), columns.shape[:-1])),
    }
    return LinearExpression(xr.Dataset(data, coords=dict(zip(dims, coords, strict=True))), model)


def from_columns(model: linopy.Model, columns: Ints, coords: Sequence[pd.Index]) -> LinearExpression:
    """One variable per cell. Unlike a masked linopy variable, a missing one does not take its whole row with it."""
    columns = columns[..., None]
    return from_terms(model, columns, np.broadcast_to(1.0, columns.shape), 0.0, coords)


def from_matrix(
    model: linopy.Model, matrix: sparse.csr_array, constant: Floats, coords: Sequence[pd.Index]
) -> LinearExpression:
    """An expression from a row for each cell and a column for each variable label."""
    counts = np.diff(matrix.indptr)
    filled = np.arange(counts.max(initial=1)) < counts[:, None]
    columns, coefficients = np.full(filled.shape, -1), np.zeros(filled.shape)
    columns[filled], coefficients[filled] = matrix.indices, matrix.data
    shape = (*map(len, coords), filled.shape[1])
    return from_terms(model, columns.reshape(shape), coefficients.reshape(shape), constant.reshape(shape[:-1]), coords)


def weighted_sums(weights: Any, values: LinearExpression, coords: Sequence[pd.Index]) -> LinearExpression:
    """weights @ values, for a sparse matrix with a column for each cell of the values and a row for each new cell."""
    dims = values.coord_dims
    columns, factors = (each.transpose(*dims, TERM).to_numpy() for each in (values.vars, values.coeffs))
    used, weights = columns >= 0, sparse.csr_array(weights)
    cells = np.flatnonzero(used) // max(used.shape[-1], 1), columns[used]
    terms = sparse.csr_array((factors[used], cells), shape=(weights.shape[1], columns.max(initial=0) + 1))
    constant = weights @ values.const.transpose(*dims).to_numpy().ravel()
    return from_matrix(values.model, sparse.csr_array(weights @ terms), constant, coords)


def sums_over_steps(weights: sparse.csr_array, values: LinearExpression, named_after: Ints) -> LinearExpression:
    """A weighted sum of steps for each row of `weights`, such as a day; labelled with a step that messages can name."""
    *others, time = coords_of(values.const)
    repeated = sparse.kron(sparse.eye_array(values.const.size // len(time)), weights, format="csr")
    return weighted_sums(repeated, values, [*others, time[named_after]])


def at_steps(variable: Linear, steps: Ints) -> LinearExpression:
    """The variable as it is in other steps, and zero where `steps` is negative. `steps` broadcasts against it."""
    columns = columns_of(variable)
    steps = np.broadcast_to(steps, columns.shape)
    taken = np.take_along_axis(columns.to_numpy(), np.maximum(steps, 0), axis=-1)
    return from_columns(variable.model, np.where(steps < 0, -1, taken), coords_of(columns))


def sum_of_recent(variable: Linear, counted: Bools) -> LinearExpression:
    """For each step, a sum over it and those before. The last axis of `counted` goes back in time, from 0 steps on."""
    columns = columns_of(variable)
    earlier = np.arange(counted.shape[-2])[:, None] - np.arange(counted.shape[-1])
    terms = np.where(counted & (earlier >= 0), columns.to_numpy()[..., earlier], -1)
    return from_terms(variable.model, terms, np.ones(terms.shape), 0.0, coords_of(columns))


def previous(variable: Linear) -> LinearExpression:
    """The variable one step earlier, and zero in the first step."""
    return at_steps(variable, np.arange(variable.sizes["time"]) - 1)


def spread(values: float | xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """Broadcast to the dimensions of another array; labels that differ are an error."""
    if not isinstance(values, xr.DataArray):
        return like.copy(deep=False, data=np.broadcast_to(values, like.shape))
    xr.align(values, like, join="exact", copy=False)
    return like.copy(deep=False, data=values.variable.set_dims(dict(like.sizes)).transpose(*like.dims).data)
