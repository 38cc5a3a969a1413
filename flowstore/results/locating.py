"""Find which variable or row of the model a position in the solver's arrays belongs to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from flowstore.declare.arrays import Ints
from flowstore.model import Model


@dataclass(frozen=True)
class Place:
    """One cell of a block of variables or rows.

    Attributes:
        block: The block's name in linopy.
        label: The cell's label on the block's first dimension, if that holds names.
        cell: Its position in a flattened profile, or None if the block has no steps.
        number: Its linopy label.
    """

    block: str
    label: str
    cell: int | None
    number: int


def blocks(model: Model, kind: Literal["row", "column"]) -> tuple[Ints, list[tuple[str, Any]]]:
    """The linopy label at each of the solver's positions, and the named blocks that own those labels."""
    if kind == "row":
        return model.linopy.constraints.label_index.clabels, list(model.linopy.constraints.items())
    return model.linopy.variables.label_index.vlabels, list(model.linopy.variables.items())


def locate(model: Model, kind: Literal["row", "column"], positions: Ints) -> list[Place]:
    """The place of each position, in the same order."""
    labels, named = blocks(model, kind)
    numbers = labels[positions]
    found: dict[int, Place] = {}
    for name, block in named:
        first, end = block.range
        inside = numbers[(numbers >= first) & (numbers < end)]
        if inside.size:
            found |= {place.number: place for place in _places(model, name, block, inside)}
    return [found[number] for number in numbers.tolist()]


def _places(model: Model, name: str, block: Any, numbers: Ints) -> Iterator[Place]:
    grid, horizon = block.labels, model.horizon
    along = (
        dict(zip(grid.dims, np.unravel_index(numbers - block.range[0], grid.shape), strict=True)) if grid.dims else {}
    )
    coords = {dim: grid.indexes[dim][positions] for dim, positions in along.items() if dim in grid.indexes}
    named = next((dim for dim in grid.dims[:1] if dim in coords and dim not in ("time", "scenario")), None)
    labels = [label if isinstance(label, str) else "" for label in coords[named]] if named else [""] * len(numbers)
    cells: Sequence[int | None] = [None] * len(numbers)
    if "time" in coords and (steps := horizon.coords[-1].get_indexer(coords["time"])).min() >= 0:
        scenarios = horizon.scenarios.get_indexer(coords["scenario"]) if "scenario" in coords else 0
        cells = (scenarios * len(horizon.stamps) + steps).tolist()
    for label, cell, number in zip(labels, cells, numbers.tolist(), strict=True):
        yield Place(name, label, cell, number)
