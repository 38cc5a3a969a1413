"""A curve as a datasheet gives it: a few points, from a share of the capacity to a number."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from flowstore.declare.arrays import Floats
from flowstore.declare.fields import FrozenDict, NonNegative, Within


def _with_numbers_as_keys(points: object) -> object:
    """JSON has only text keys."""
    if not isinstance(points, Mapping):
        return points
    read = {}
    for key, value in points.items():
        with suppress(ValueError):
            key = float(key) if isinstance(key, str) else key
        if key in read:
            raise ValueError(f"has two points at {key}; keep one.")
        read[key] = value
    return read


def _in_order(points: Mapping[float, float]) -> FrozenDict:
    if not points:
        raise ValueError("has no points; give at least one.")
    return FrozenDict(sorted(points.items()))


Curve = Annotated[
    Mapping[Annotated[NonNegative, Within(0, 1)], NonNegative],
    BeforeValidator(_with_numbers_as_keys),
    AfterValidator(_in_order),
]


def axes(curve: Mapping[float, float]) -> tuple[Floats, Floats]:
    """The shares, rising, and the number at each."""
    return np.array(list(curve)), np.array(list(curve.values()))


def padded(rows: Sequence[Floats]) -> Floats:
    """Rows of different lengths as one array, filled up with NaN."""
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for cells, row in zip(table, rows, strict=True):
        cells[: len(row)] = row
    return table
