"""What the flows at a bus can take from it together, which bounds a flow that has no size of its own."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from flowstore.declare.arrays import Floats
from flowstore.model.audit import share_of
from flowstore.time.profiles import align

if TYPE_CHECKING:
    from flowstore.model.model import Model


def _rate_limits(model: "Model", label: str, flow: object) -> tuple[Floats, Floats]:
    """The least and the most that a flow's rate can be in each step, by its bounds and its largest size."""
    rates, size = model.linopy.variables["flow_rate"], np.array(model.sizes[label].largest)
    position = rates.indexes["flow"].get_loc(label)
    lowest, highest = (share_of(size, align(getattr(flow, f"relative_{end}"), model.horizon)) for end in ("min", "max"))
    lower = np.maximum(rates.lower.to_numpy()[position], lowest.clip(max=0))
    upper = np.minimum(rates.upper.to_numpy()[position], highest.clip(min=0))
    exists = rates.labels.to_numpy()[position] >= 0
    return np.where(exists, lower, 0.0), np.where(exists, upper, 0.0)


def net_draw(model: "Model", bus: str, apart_from: Collection[str]) -> tuple[Floats, Floats]:
    """The least and the most that all but some flows draw from a bus in each step, less what they feed into it."""
    least, most = np.zeros((2, *model.horizon.shape))
    edges = [*model.graph.in_edges(bus, keys=True, data=True), *model.graph.out_edges(bus, keys=True, data=True)]
    for start, _, label, edge in edges:
        if label not in apart_from:
            draws = align(1.0, model.horizon) if start == bus else -align(edge["efficiency"], model.horizon)
            one, other = (share_of(limit, draws) for limit in _rate_limits(model, label, edge["flow"]))
            least, most = least + np.minimum(one, other), most + np.maximum(one, other)
    return least, most
