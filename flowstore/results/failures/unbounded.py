"""Say in the user's words what grows when the cost falls without end."""

from collections import defaultdict

import numpy as np

from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Floats
from flowstore.errors import Finding
from flowstore.model import Model
from flowstore.results.locating import locate

_WHAT_GROWS = {
    "flow_rate": ("rate", "size"),
    "flow_size_new": ("size", "size.maximum"),
    "storage_level": ("level", "capacity"),
    "storage_capacity_new": ("capacity", "capacity.maximum"),
    "reserve_offer": ("offer", "providers"),
}
"""For a block of variables, what it is called and the field that would limit it."""


def what_grows(assembly: Assembly, model: Model, direction: Floats) -> list[Finding]:
    """A finding for each size and then each series that moves along a direction in which the cost falls."""
    growing: dict[tuple[str, str], list[int]] = defaultdict(list)
    for place in locate(model, "column", np.flatnonzero(direction)):
        growing[place.label, place.block] += [] if place.cell is None else [place.cell]
    findings = []
    named = {label for label, block in growing if block in _WHAT_GROWS}
    for (label, block), cells in sorted(growing.items(), key=lambda item: bool(item[1])):
        if label in named and block not in _WHAT_GROWS:
            continue  # A peak or a count of modules only follows.
        what, field = _WHAT_GROWS.get(block, (block, block))
        component, field = assembly.as_declared(label, field)
        when = f", first at {assembly.horizon.describe(min(cells))}" if cells else ""
        text = f"{label}: its {what} grows without end{when}" if label else f"{what} grows without end{when}"
        findings.append(Finding(component, field, tuple(assembly.horizon.index[sorted(cells)]), np.inf, text))
    return findings
