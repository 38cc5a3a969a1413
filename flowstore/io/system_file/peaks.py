"""Notice a charge on peaks that `resample` has averaged away."""

from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from flowstore.components import Flow
from flowstore.components.assembly import Part
from flowstore.declare.fields import numbers_in
from flowstore.declare.nesting import children, nested
from flowstore.io.tables import Averaged
from flowstore.library import DemandCharge
from flowstore.system import System
from flowstore.time.step_lengths import step_text

_USUAL_INTERVAL = 0.25


def lost_peaks(system: System, averaged: Sequence[Averaged]) -> Iterator[str]:
    """A warning for each component that pays for peaks in a network with a rate that was averaged from finer rows."""
    if not averaged:
        return
    # Demands come first, as theirs are the peaks that a user thinks of.
    ports = sorted(system.assembly.ports.values(), key=lambda pair: pair[1].feeds)
    network = nx.Graph(system.graph.edges())
    for part, port in ports:
        for interval, is_tariff in _peak_charges(part, port.flow):
            connected = nx.node_connected_component(network, port.flow.bus)
            flows = (other.flow for _, other in ports if other.flow.bus in connected)
            too_long = [column for column in averaged if column.step_hours > interval * 1.001]
            lost = (column for flow in flows for column in too_long if _follows(flow, column))
            if column := next(lost, None):
                yield f"{part.declared.name}: {_warning(column, interval, is_tariff=is_tariff)}"


def _follows(flow: Flow, column: Averaged) -> bool:
    def holds(value: object) -> bool:
        if isinstance(value, np.ndarray):
            return np.array_equal(value, column.values)
        return any(map(holds, children(value).values()))

    return holds([flow.fixed, flow.relative_min, flow.relative_max])


def _peak_charges(part: Part, flow: Flow) -> Iterator[tuple[float, bool]]:
    """The hours over which each is metered, or 0 if it does not say; and whether it is of a tariff."""
    if numbers_in(flow.peak_cost).any():
        yield 0.0, False
    for _, charge in nested(part.declared, DemandCharge):
        if charge.price is None or numbers_in(charge.price).any():
            yield charge.interval or 0.0, True


def _warning(column: Averaged, interval: float, *, is_tariff: bool) -> str:
    rows, steps = column.row_hours, column.step_hours
    metered = interval or (max(rows, _USUAL_INTERVAL) if steps > _USUAL_INTERVAL else rows)
    warning = (
        f"the peaks that are paid for may be too low, as {column.place} was averaged over steps of {step_text(steps)}. "
        f"Make the steps as short as the meter's interval: under `time`, set `step: {step_text(metered)}`, and "
        f"multiply any `steps` by {steps / metered:.4g}."
    )
    if interval or steps > 24:
        return warning
    charge = "give the demand charge" if is_tariff else "replace `peak_cost` by a demand charge in a `tariff`, with"
    return f"{warning} If peaks are metered over {step_text(steps)}, {charge} `interval: {steps:.4g}`."
