"""The points of a sweep, from a grid or a list, and the coordinates that name them."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from itertools import permutations, product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flowstore.declare.limits import POINTS
from flowstore.declare.nesting import Keys
from flowstore.errors import InputError
from flowstore.studies.paths import keys_of
from flowstore.system import System

Changes = Mapping[str, Any] | Sequence[Mapping[str, Any]] | pd.DataFrame


@dataclass(frozen=True)
class Points:
    """The changes at each point, in the order in which they fill the dimensions.

    Attributes:
        shape: The length of each dimension: one for each path of a grid, or `point` for a list.
        coords: The value of each path along them, or its name if it is no plain value.
    """

    changes: list[dict[Keys, Any]]
    shape: dict[str, int]
    coords: dict[str, xr.Variable]


def points_of(system: System, changes: Changes) -> Points:
    """Check the paths, and spell out the points."""
    if isinstance(changes, pd.DataFrame):
        rows = changes.to_dict("records")
        changes = [{str(path): value for path, value in row.items() if not _is_blank(value)} for row in rows]
    if isinstance(changes, Mapping) and changes:
        return _grid(system, changes)
    if isinstance(changes, list | tuple) and changes and all(isinstance(point, Mapping) for point in changes):
        return _listed(system, changes)
    raise InputError(
        "A sweep needs a grid, such as {'battery.capacity': [5, 10]}, or a list of points, such as "
        "[{'battery.capacity': 5}, {'battery.capacity': 10}]."
    )


def _grid(system: System, grid: Mapping[str, Any]) -> Points:
    keys = _keys(system, grid)
    for path, values in grid.items():
        if (
            isinstance(values, str)
            or not isinstance(values, Sized)
            or getattr(values, "ndim", 1) == 0
            or not len(values)
        ):
            raise InputError("needs a list of values, or a mapping from names to values.", component=path)
        if isinstance(values, pd.Series) and isinstance(values.index, pd.DatetimeIndex):
            raise InputError(
                "is given one series; to vary profiles, map names to them: {'low': series}.", component=path
            )
    shape = {path: len(values) for path, values in grid.items()}
    POINTS.check(math.prod(shape.values()), "The sweep")
    axes, coords = [], {}
    for path, values in grid.items():
        axes.append([_plain(value) for value in (values.values() if isinstance(values, Mapping) else values)])
        labels = pd.Index(_labels(list(values) if isinstance(values, Mapping) else axes[-1]))
        if labels.has_duplicates:
            raise InputError(f"has the value {labels[labels.duplicated()][0]} twice; keep one.", component=path)
        coords[path] = xr.Variable(path, labels.to_numpy())
    return Points([dict(zip(keys, values, strict=True)) for values in product(*axes)], shape, coords)


def _listed(system: System, points: Sequence[Mapping[str, Any]]) -> Points:
    POINTS.check(len(points), "The sweep")
    keys = {paths: _keys(system, paths) for paths in dict.fromkeys(map(tuple, points))}
    changes = [dict(zip(keys[tuple(point)], map(_plain, point.values()), strict=True)) for point in points]
    coords = {"point": xr.Variable("point", np.arange(len(points)))}
    for path in dict.fromkeys(path for paths in keys for path in paths):
        coords[path] = xr.Variable("point", _labels([_plain(point.get(path, math.nan)) for point in points]))
    return Points(changes, {"point": len(points)}, coords)


def _keys(system: System, paths: Iterable[str]) -> list[Keys]:
    keys = {path: keys_of(system, path) for path in paths}
    for (outer, head), (inner, whole) in permutations(keys.items(), 2):
        if whole[: len(head)] == head:
            raise InputError(f"is also set by {outer!r}; keep one of the two.", component=inner)
    return list(keys.values())


def _labels(values: list[Any]) -> np.ndarray:
    """Numbers stay numbers. Among others, all become text, and what has no short form is named by its position."""
    if all(isinstance(value, Real) for value in values):
        return np.array(values)
    return np.array([_text(value, position) for position, value in enumerate(values)], dtype=object)


def _text(value: object, position: int) -> str:
    if _is_blank(value):
        return ""
    return str(value) if value is None or isinstance(value, Real | str) else f"#{position}"


def _is_blank(value: object) -> bool:
    return value is pd.NA or (isinstance(value, float) and math.isnan(value))


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic | xr.DataArray) and not value.ndim else value
