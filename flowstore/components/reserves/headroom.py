"""The power behind offers: if all were called at once, each flow would still keep its limits."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
from linopy import LinearExpression

from flowstore.components.flow import Flow
from flowstore.components.reserves.offers import SIGN, Direction, Offers, claimed, taken
from flowstore.components.storage import Storage, charge_discharge
from flowstore.components.storage.taper import add_taper, tapered_limit
from flowstore.declare.arrays import Floats
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.model.audit import TOLERANCE
from flowstore.patterns import basic_bounds, bounds_with_state, scaled_bounds
from flowstore.patterns.bounds import scaled_limits

_RISING: dict[Direction, charge_discharge.Side] = {"up": "discharge", "down": "charge"}


def _involved(offers: Offers, direction: Direction) -> tuple[pd.Index, Batch[Flow], Batch[Storage]]:
    """All that has claims on its headroom, their flows, and the storages among them."""
    holders = pd.Index(list(offers.power[direction]), name="provider", dtype=object)
    flows = offers.flows.labels.isin([flow for holder in holders for flow in offers.flows_of(holder)])
    return holders, offers.flows.where(flows), offers.storages.where(offers.storages.labels.isin(holders))


def add_headroom(offers: Offers, model: Model, offer: LinearExpression, direction: Direction) -> None:
    """Σ offers ≤ called rate − rate, seen from the bus; a storage adds up the margins of both its flows."""
    if not offers.power[direction]:
        return
    holders, flows, storages = _involved(offers, direction)
    called = f"reserve_called_{direction}"
    _add_called_rates(flows, model, called)
    add_taper(storages, model, _RISING[direction], called, f"{called}_taper")

    excess = claimed(offers.power[direction], offer, holders)
    flows_of = [offers.flows_of(holder) for holder in holders]
    for nth in range(max(map(len, flows_of))):
        labels = [each[nth] if nth < len(each) else None for each in flows_of]
        sign = pd.Series([offers.towards_bus(flow) if flow else 0.0 for flow in labels], holders).to_xarray()
        excess -= (model.variable(called, labels, holders) - model.rate(labels, holders)) * (SIGN[direction] * sign)
    model.add_rows(f"reserve_headroom_{direction}", excess <= 0, field="headroom", firmness=Firmness.LAW)


def _add_called_rates(flows: Batch[Flow], model: Model, name: str) -> None:
    """A second rate for each flow, within the same limits and in the same state as the first."""
    called = model.add_variable(name, flows.coords, where=flows.alive)
    if steady := flows.where(lambda flow: flow.status is None):
        shares = steady.profile("relative_min"), steady.profile("relative_max")
        scaled_bounds(model, name, model.variable(name, steady.labels), model.size(steady.labels), *shares)
    if switched := flows.having("status"):
        rate, on = (model.variable(each, switched.labels) for each in (name, "flow_on"))
        shares = switched.profile("relative_min"), switched.profile("relative_max")
        bounds_with_state(model, f"{name}_state", rate, on, *shares, model.size(switched.labels))
    points = flows.profile("fixed", gaps=True)
    basic_bounds(model, called, points, points, field="fixed", firmness=Firmness.DUTY)


def audit_headroom(offers: Offers, audit: Audit, offer: Floats, direction: Direction) -> None:
    """Check the claims against the distance from each rate to its limit."""
    if not offers.power[direction]:
        return
    holders, flows, storages = _involved(offers, direction)
    rising, falling = _room(flows, audit)
    side = _RISING[direction]
    if tapered := storages.having(f"{side}_taper"):
        labels = charge_discharge.labels(tapered, side)
        rows = flows.labels.get_indexer(pd.Index(labels))
        rising[rows] = np.minimum(rising[rows], tapered_limit(tapered, audit, side) - audit.series("flows", labels))
    margins = {
        flow: rising[i] if offers.towards_bus(flow) == SIGN[direction] else falling[i]
        for i, flow in enumerate(flows.labels)
    }
    headroom = [np.sum([margins[flow] for flow in offers.flows_of(holder)], axis=0) for holder in holders]
    scale = [np.abs(audit.series("flows", offers.flows_of(holder))).max(axis=0) for holder in holders]
    named = replace(offers.batch, items=list(holders), labels=holders)  # The audit only reads their labels.
    wanted = taken(offers.power[direction], offer, holders)
    audit.within(named, f"the headroom for {direction} reserves", wanted, upper=headroom, scale=scale)


def _room(flows: Batch[Flow], audit: Audit) -> tuple[Floats, Floats]:
    """How far each rate of a result could rise, and how far it could fall."""
    rate = audit.series("flows", flows.labels)
    on = flows.alive.to_numpy() * audit.series("on", flows.labels, missing=1.0)
    lowest, highest = scaled_limits(audit, flows, on)
    is_free = flows.profile("fixed", gaps=True).isnull().to_numpy()
    return np.where(is_free, highest - rate, 0.0), np.where(is_free, rate - lowest, 0.0)


def warn_of_narrow_connections(offers: Offers, audit: Audit, offer: Floats, direction: Direction) -> None:
    """What is sold has to leave the bus when it is called, and no row makes sure that it can."""
    ports = {label: port for label, (_, port) in offers.assembly.ports.items()}
    sold: dict[str, list[int]] = defaultdict(list)
    for i, (reserve, provider) in enumerate(zip(offers.batch, offers.providers, strict=True)):
        if reserve.price is not None and reserve.direction in (direction, "symmetric"):
            sold[ports[offers.flows_of(provider)[0]].flow.bus].append(i)
    for bus, positions in sold.items():
        own = {flow for i in positions for flow in offers.flows_of(offers.providers[i])}
        others = offers.flows.where(
            [bus in (port.flow.bus, port.to) and label not in own for label, port in ports.items()]
        )
        if not others:
            continue
        rising, falling = _room(others, audit)
        feeds = [ports[label].feeds or ports[label].to == bus for label in others.labels]
        room = sum(falling[i] if adds == (direction == "up") else rising[i] for i, adds in enumerate(feeds))
        total = offer[positions].sum(axis=0)
        if (beyond := total - room > max(TOLERANCE * total.max(), audit.resolution)).any():
            audit.warn(
                f"{bus}: up to {(total - room).max():.6g} more {direction} reserve is sold than its other flows could "
                f"pass on, {audit.when(beyond)}. If one of them is the grid connection, limit the providers to it."
            )
