"""Where a model's variables and rows lie in the arrays of its problem."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flowstore.declare.arrays import Bools, Ints
from flowstore.model import Model


def columns_named(model: Model, name: str, shape: tuple[int, ...]) -> Ints:
    """The columns of a variable in this shape; -1 where there is none."""
    variables = model.linopy.variables
    if name not in variables:
        return np.full(np.abs(shape), -1)
    labels = variables[name].labels.to_numpy().reshape(shape)
    return np.where(labels < 0, -1, variables.label_index.label_to_pos[labels])


def rows_named(model: Model, *names: str) -> Ints:
    """The rows of those of these blocks that the model has."""
    blocks = model.linopy.constraints
    edges = [np.searchsorted(blocks.label_index.clabels, blocks[name].range) for name in names if name in blocks]
    return np.concatenate([np.empty(0, dtype=int), *(np.arange(*each) for each in edges)])


def series_of_columns(model: Model) -> Ints:
    """A number that the columns of one variable and one label share, such as all levels of a storage."""
    variables = model.linopy.variables
    labels = variables.label_index.vlabels
    starts = []
    for _, variable in variables.items():
        within = variable.shape if variable.dims[:1] == ("time",) else variable.shape[1:]
        starts.append(np.arange(*variable.range, max(int(np.prod(within)), 1)))
    return np.searchsorted(np.sort(np.concatenate(starts)), labels, side="right") - 1


def counterparts(model: Model, other: Model) -> tuple[Ints, Ints]:
    """For each column and each row, the one with the same name and labels in another model; -1 if it has none."""
    own, theirs = model.linopy, other.linopy
    return (
        _matched(own.variables, theirs.variables, *(each.variables.label_index.vlabels for each in (own, theirs))),
        _matched(
            own.constraints, theirs.constraints, *(each.constraints.label_index.clabels for each in (own, theirs))
        ),
    )


def _matched(blocks: Any, their_blocks: Any, labels: Ints, their_labels: Ints) -> Ints:
    found = np.full(labels.size, -1)
    for name in (name for name in blocks if name in their_blocks):
        own, theirs = blocks[name].labels, their_blocks[name].labels
        if own.dims != theirs.dims:
            continue
        if own.shape != theirs.shape or not all(
            index.equals(theirs.indexes[dim]) for dim, index in own.indexes.items()
        ):
            if not all(dim in theirs.indexes and theirs.indexes[dim].is_unique for dim in own.dims):
                continue
            theirs = theirs.reindex_like(own, fill_value=-1)
        here, there = own.to_numpy().ravel(), theirs.to_numpy().ravel()
        both = (here >= 0) & (there >= 0)
        found[np.searchsorted(labels, here[both])] = np.searchsorted(their_labels, there[both])
    return found


def inverse(positions: Ints, size: int) -> Ints:
    """Counterparts the other way round."""
    found = np.full(size + 1, -1)
    found[positions] = np.arange(positions.size)
    return found[:-1]


def positions_among(among: Ints, wanted: Ints) -> Ints:
    """Where each wanted number lies among others; -1 if nowhere."""
    order = np.append(np.argsort(among, kind="stable"), -1)
    places = order[np.searchsorted(among, wanted, sorter=order[:-1])]
    return np.where(np.append(among, -2)[places] == wanted, places, -1)


def marked(positions: Ints, size: int) -> Bools:
    """True at some positions, of which -1 stands for none."""
    found = np.zeros(size + 1, dtype=bool)
    found[positions] = True
    return found[:-1]


def picked(values: NDArray[Any], positions: Ints, missing: ArrayLike) -> NDArray[Any]:
    """The values at some positions, of which -1 stands for none."""
    return np.where(positions >= 0, values[positions] if values.size else missing, missing)
