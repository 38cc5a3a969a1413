"""What the flows at a bus can take from it together, which bounds a flow that has no size of its own."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from flowstore.declare.arrays import Floats
from flowstore.model.expressions import spread
from flowstore.model.size import share_of
from flowstore.time.profiles import align

if TYPE_CHECKING:
    from flowstore.model.model import Model


def _rate_limits(model: "Model", label: str, flow: Any) -> tuple[Floats, Floats]:
    """The least and the most that a flow's rate can be in each step: by its bounds, its size and its states."""
    rates, size = model.linopy.variables["flow_rate"], np.array(model.sizes[label].largest)
    position = rates.indexes["flow"].get_loc(label)
    own = rates.labels.to_numpy()[position]
    lowest, highest = (share_of(size, align(share, model.horizon)) for share in (flow.relative_min, flow.relative_max))
    lower = np.maximum(rates.lower.to_numpy()[position], lowest.clip(max=0))
    upper = np.minimum(rates.upper.to_numpy()[position], highest.clip(min=0))
    for columns, least, most in model.state_limits:
        if columns.shape[1:] == own.shape:
            for i in np.flatnonzero((columns.to_numpy() == own).reshape(len(columns), -1).all(axis=1)):
                lower = np.maximum(lower, spread(least, columns).to_numpy()[i].clip(max=0))
                upper = np.minimum(upper, spread(most, columns).to_numpy()[i].clip(min=0))
    return np.where(own >= 0, lower, 0.0), np.where(own >= 0, upper, 0.0)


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
