"""Where a model's variables and rows lie in the arrays of its problem."""

import numpy as np

from flowstore.declare.arrays import Ints
from flowstore.model import Model


def columns_named(model: Model, name: str, shape: tuple[int, ...]) -> Ints:
    """The columns of a variable in this shape; -1 where there is none."""
    variables = model.linopy.variables
    if name not in variables:
        return np.full(shape, -1)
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
