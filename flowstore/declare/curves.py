"""Curves as a datasheet gives them: the types of such fields, and the straight lines that join their points."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Self, TypeGuard

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Discriminator, Tag

from flowstore.declare.arrays import Bools, Floats
from flowstore.declare.fields import BRANCHES, Efficiency, Fraction, FrozenDict, NonNegative, Number, Profile, Within

Points = Mapping[float, float]

ROUNDING = 1e-9
"""The share by which two places, or two slopes, may differ and still be the same."""


def _with_numbers_as_keys(points: object) -> object:
    """JSON has only text keys."""
    if not isinstance(points, Mapping):
        raise ValueError("should map each point to its value, such as {0.5: 0.95, 1.0: 0.9}.")
    read = {}
    for key, value in points.items():
        with suppress(ValueError):
            key = float(key) if isinstance(key, str) else key
        if key in read:
            raise ValueError(f"has two points at {key}; keep one.")
        read[key] = value
    return read


def _in_order(points: Points) -> FrozenDict:
    if not points:
        raise ValueError("has no points; give at least one.")
    return FrozenDict(sorted(points.items()))


def _above_zero(points: Points) -> FrozenDict:
    """A value per unit has no units to apply to at 0. Datasheets often begin with a 0 there."""
    if points.get(0):
        raise ValueError("has a point at 0, where a value per unit counts for nothing; move that point above 0.")
    return _in_order({place: value for place, value in points.items() if place})


_READ, _SORTED, _PER_UNIT = (
    BeforeValidator(_with_numbers_as_keys),
    AfterValidator(_in_order),
    AfterValidator(_above_zero),
)

Curve = Annotated[Mapping[Fraction, NonNegative], _READ, _SORTED]
"""From shares to numbers of at least 0."""
SignedCurve = Annotated[Mapping[Fraction, Number], _READ, _SORTED]
CostCurve = Annotated[SignedCurve, _PER_UNIT]
FactorCurve = Annotated[Curve, _PER_UNIT, Within(0, open_below=True)]
"""From loads, as shares of a size, to a factor above 0."""
EfficiencyCurve = Annotated[FactorCurve, Within(0, 1)]
"""From loads to a share above 0."""


def is_curve(value: object) -> TypeGuard[Points]:
    """Whether a field that holds a number, a profile or a curve holds the last."""
    return isinstance(value, Mapping) and not any(key in BRANCHES for key in value)


_FORM = Discriminator(lambda value: "<curve>" if is_curve(value) else "<plain>")
EfficiencyByLoad = Annotated[
    Annotated[Efficiency, Tag("<plain>")] | Annotated[EfficiencyCurve, Tag("<curve>")],
    _FORM,
]
"""An efficiency as a profile, or by load, such as {0.5: 0.38, 1.0: 0.42}."""
FactorByLoad = Annotated[
    Annotated[Profile, Within(0, open_below=True), Tag("<plain>")] | Annotated[FactorCurve, Tag("<curve>")],
    _FORM,
]
"""The same for one that may be above 1."""
_BySize = Annotated[Mapping[NonNegative, Number], _READ, _SORTED]
CostBySize = Annotated[
    Annotated[Number, Tag("<plain>")] | Annotated[_BySize, _PER_UNIT, Tag("<curve>")],
    Discriminator(lambda value: "<curve>" if isinstance(value, Mapping) else "<plain>"),
]


def axes(curve: Points) -> tuple[Floats, Floats]:
    """The places, rising, and the number at each."""
    return np.array(list(curve)), np.array(list(curve.values()))


def padded(rows: Sequence[Floats | Bools], fill: float = np.nan) -> Floats:
    """Rows of different lengths as one array, of at least one column."""
    table = np.full((len(rows), max(1, *map(len, rows))), fill)
    for cells, row in zip(table, rows, strict=True):
        cells[: len(row)] = row
    return table


@dataclass(frozen=True, eq=False)
class Polyline:
    """A total, such as a rate or a cost, that is straight between points. Beyond the last, its ratio to x stays."""

    x: Floats
    y: Floats

    @classmethod
    def through(cls, points: Points) -> Self:
        """It begins at the origin, unless there is a point at 0."""
        return cls(*axes({0.0: 0.0, **points}))

    @classmethod
    def per_unit(cls, points: Points | float, *, inverse: bool = False) -> Self:
        """x·value at each point, or x ÷ value."""
        points = points if isinstance(points, Mapping) else {1.0: points}
        return cls.through({x: x / value if inverse else x * value for x, value in points.items()})

    def __call__(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        return np.asarray(np.where(x > self.x[-1], x * (self.y[-1] / self.x[-1]), np.interp(x, self.x, self.y)))

    def slopes(self, knots: Floats) -> Floats:
        """From each knot to the next."""
        return np.asarray(np.diff(self(knots)) / np.diff(knots))


def value_at(points: Points | float, x: float) -> float:
    """A value per unit at some x. Between the points of a curve, it is x·value that is straight."""
    if not isinstance(points, Mapping):
        return points
    x = max(x, min(points))
    return float(Polyline.per_unit(points)(x)) / x


def knots_of(lines: Sequence[Polyline], start: float = 0.0, end: float = 1.0) -> Floats:
    """The start, the places at which any line bends, and the end unless it is the start."""
    if end <= start:
        return np.array([start])
    inner = np.unique(np.concatenate([line.x for line in lines]))
    inner = inner[np.diff(inner, prepend=-np.inf) > ROUNDING * inner]
    knots = np.array([start, *inner[(inner > start * (1 + ROUNDING)) & (inner < end * (1 - ROUNDING))], end])
    slopes = np.array([line.slopes(knots) for line in lines])
    bends = np.abs(np.diff(slopes)) > ROUNDING * np.abs(slopes).max(axis=1, keepdims=True)
    return np.asarray(knots[[True, *bends.any(axis=0), True]])
