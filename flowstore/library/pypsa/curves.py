"""PyPSA's piecewise costs, in which the value at each point prices the stretch from the point before it."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Discriminator, Tag

from flowstore.extend import FrozenDict, Number, Profile, is_curve


def _from_zero(points: Mapping[float, float]) -> FrozenDict:
    if len(points) < 2 or min(points) != 0:
        raise ValueError("should have a point at 0 and at least one above it, as in PyPSA.")
    return FrozenDict(sorted(points.items()))


def _to_one(points: Mapping[float, float]) -> FrozenDict:
    if max(points, default=0) != 1:
        raise ValueError("should end at a share of 1, as in PyPSA.")
    return _from_zero(points)


_FORM = Discriminator(lambda value: "<curve>" if is_curve(value) else "<plain>")
_ByLoad = Annotated[Mapping[float, Number], AfterValidator(_to_one), Tag("<curve>")]
_BySize = Annotated[Mapping[float, Number], AfterValidator(_from_zero), Tag("<curve>")]
MarginalCost = Annotated[Annotated[Profile, Tag("<plain>")] | _ByLoad, _FORM]
CapitalCost = Annotated[Annotated[Number, Tag("<plain>")] | _BySize, _FORM]


def average_costs(points: Mapping[float, float], factor: float = 1.0) -> dict[float, float]:
    """The cost per unit of the whole up to each point, as flowstore's curves have it."""
    places, prices = np.transpose([*points.items()])
    averages = factor * np.cumsum(np.diff(places) * prices[1:]) / places[1:]
    return dict(zip(places[1:].tolist(), averages.tolist(), strict=True))


def cost_fields(marginal_cost: Any) -> dict[str, Any]:
    """The field of a `Flow` that says the same."""
    return {"cost_curve": average_costs(marginal_cost)} if is_curve(marginal_cost) else {"cost": marginal_cost}
